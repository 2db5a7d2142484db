//! Evenly spaced variables and observations on a circle.

use core::num::NonZeroUsize;

use super::Geometry;
use crate::Real;

/// The geometry of Lorenz-96: variables one unit apart on a circle, observed where they
/// lie. Distances are taken the short way around. It needs no memory.
///
/// ```
/// use kalmanac_core::*;
///
/// assert!(Ring::new(40).nearby(0, 1.0).eq([(0, 0.0), (1, 1.0), (39, 1.0)]));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ring {
    size: usize,
    stride: NonZeroUsize,
}

impl Ring {
    /// `size` variables, each observed, as by [`Identity`](crate::Identity).
    pub const fn new(size: usize) -> Self {
        Self { size, stride: NonZeroUsize::MIN }
    }

    /// With observations at 0, stride, 2·stride, …, as by [`EveryNth`](crate::EveryNth).
    pub const fn with_stride(self, stride: NonZeroUsize) -> Self {
        Self { stride, ..self }
    }
}

impl<T: Real> Geometry<T> for Ring {
    fn size(&self) -> usize {
        self.size
    }

    fn observation_count(&self) -> usize {
        self.size.div_ceil(self.stride.get())
    }

    /// In the order of their indices.
    #[inline(always)]
    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let (n, stride) = (self.size, self.stride.get());
        assert!(variable < n, "no such variable");
        let reach = radius.to_f64() as usize;
        // The variables in reach are those from 0 up to `wrapped`, and from `start` up to `end`.
        let [wrapped, start, end] = if reach >= n / 2 {
            [0, 0, n]
        } else if variable < reach {
            [variable + reach + 1, variable + n - reach, n]
        } else {
            let end = variable + reach + 1;
            [end.saturating_sub(n), variable - reach, end.min(n)]
        }
        .map(|position| position.div_ceil(stride));
        (0..wrapped + end - start).map(move |index| {
            let observation = if index < wrapped { index } else { index - wrapped + start };
            let apart = variable.abs_diff(observation * stride);
            (observation, T::from_count(apart.min(n - apart) as u64))
        })
    }
}

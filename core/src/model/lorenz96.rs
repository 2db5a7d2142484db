//! The Lorenz-96 model.

use core::ops::RangeInclusive;

use crate::{Dynamics, Lanes, Real};

/// dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂)·xᵢ₋₁ − xᵢ + F on a ring (Kobayashi et al., Eq. 37).
///
/// At F = 8 it is chaotic, and 0.05 time units stand for 6 hours of weather.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut rate = [1.0; 5];
/// Lorenz96::new(8.0).tendency(&[8.0; 5], &mut rate);
/// assert_eq!(rate, [0.0; 5]); // x = F is a fixed point
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lorenz96<T> {
    forcing: T,
}

impl<T: Real> Lorenz96<T> {
    /// The model with forcing F.
    pub const fn new(forcing: T) -> Self {
        Self { forcing }
    }
}

impl<T: Real> Dynamics<T> for Lorenz96<T> {
    const SIZES: RangeInclusive<usize> = 4..=usize::MAX;

    #[inline(always)]
    fn tendency<V: Lanes<T>>(&self, x: &[V], rate: &mut [V]) {
        self.for_each_rate(x, rate, |_, rate, out| *out = rate);
    }

    #[inline(always)]
    fn for_each_rate<V: Lanes<T>>(
        &self,
        x: &[V],
        out: &mut [V],
        mut visit: impl FnMut(usize, V, &mut V),
    ) {
        let (n, forcing) = (x.len(), self.forcing);
        let out = &mut out[..n];
        let mut window = [x[n - 2], x[n - 1], x[0]];
        for i in 0..n - 1 {
            let right = x[i + 1];
            visit(i, advect(window, right) + forcing, &mut out[i]);
            window = [window[1], window[2], right];
        }
        visit(n - 1, advect(window, x[0]) + forcing, &mut out[n - 1]);
    }
}

#[inline(always)]
fn advect<T: Real, V: Lanes<T>>([second_left, left, here]: [V; 3], right: V) -> V {
    (right - second_left) * left - here
}

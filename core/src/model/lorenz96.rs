//! The Lorenz-96 model.

use core::ops::RangeInclusive;

use crate::{Dynamics, Lanes, Real};

/// dxᵢ/dt = (xᵢ₊₁ − xᵢ₋₂)·xᵢ₋₁ − xᵢ + F on a ring (Kobayashi et al., Eq. 37).
///
/// At F = 8 it is chaotic, and 0.05 time units stand for 6 hours of weather.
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
        let forcing: T = self.forcing;
        let n: usize = x.len();
        let rate: &mut [V] = &mut rate[..n];
        rate[0] = advect(x[n - 2], x[n - 1], x[0], x[1]) + forcing;
        rate[1] = advect(x[n - 1], x[0], x[1], x[2]) + forcing;
        for (rate, x) in rate[2..].iter_mut().zip(x.windows(4)) {
            *rate = advect(x[0], x[1], x[2], x[3]) + forcing;
        }
        rate[n - 1] = advect(x[n - 3], x[n - 2], x[n - 1], x[0]) + forcing;
    }
}

#[inline(always)]
fn advect<T: Real, V: Lanes<T>>(second_left: V, left: V, here: V, right: V) -> V {
    (right - second_left) * left - here
}

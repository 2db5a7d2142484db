//! The Lorenz-63 model.

use core::ops::RangeInclusive;

use crate::{Dynamics, Lanes, Real};

/// dx/dt = σ(y − x), dy/dt = x(ρ − z) − y, dz/dt = xy − βz.
///
/// The default is the chaotic σ = 10, ρ = 28, β = 8/3.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut rate = [0.0; 3];
/// Lorenz63::<f64>::default().tendency(&[1.0, 2.0, 0.0], &mut rate);
/// assert_eq!(rate, [10.0, 26.0, 2.0]);
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Lorenz63<T> {
    sigma: T,
    rho: T,
    beta: T,
}

impl<T: Real> Lorenz63<T> {
    /// The model with the given constants.
    pub const fn new(sigma: T, rho: T, beta: T) -> Self {
        Self { sigma, rho, beta }
    }
}

impl<T: Real> Default for Lorenz63<T> {
    fn default() -> Self {
        Self::new(T::from_f64(10.0), T::from_f64(28.0), T::from_f64(8.0 / 3.0))
    }
}

impl<T: Real> Dynamics<T> for Lorenz63<T> {
    const SIZES: RangeInclusive<usize> = 3..=3;

    #[inline(always)]
    fn tendency<V: Lanes<T>>(&self, state: &[V], rate: &mut [V]) {
        let (x, y, z) = (state[0], state[1], state[2]);
        rate[0] = (y - x) * self.sigma;
        rate[1] = x * (V::splat(self.rho) - z) - y;
        rate[2] = x * y - z * self.beta;
    }
}

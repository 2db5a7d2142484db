//! The classical fourth-order Runge–Kutta scheme.

use core::ops::RangeInclusive;

use crate::arithmetic::real::is_positive;
use crate::{Dynamics, Error, Lanes, Model, Real};

/// A [`Model`] that integrates [`Dynamics`] by the classical Runge–Kutta scheme.
///
/// ```
/// use kalmanac_core::*;
///
/// // Two members of Lorenz-63. The first sits on a fixed point.
/// let mut values = [0.0, 1.0, 0.0, 1.0, 0.0, 1.0];
/// let mut memory = [0.0; Scratch::<f64>::len_for_forecast(3, 2)];
/// let model = Rk4::new(Lorenz63::default(), 0.01)?;
/// EnsembleViewMut::new(&mut values, 2)?.forecast(&model, 10, &mut Scratch::new(&mut memory))?;
/// assert!(values[0] == 0.0 && values[1] > 2.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rk4<T, D> {
    dynamics: D,
    dt: T,
}

impl<T: Real, D: Dynamics<T>> Rk4<T, D> {
    /// Integrates with the time step `dt`, which must be finite and above 0.
    pub fn new(dynamics: D, dt: T) -> Result<Self, Error> {
        if !is_positive(dt) {
            return Err(Error::InvalidTimeStep);
        }
        Ok(Self { dynamics, dt })
    }
}

impl<T: Real, D: Dynamics<T>> Model<T> for Rk4<T, D> {
    const SIZES: RangeInclusive<usize> = D::SIZES;

    #[inline(always)]
    fn step<V: Lanes<T>>(&self, x: &mut [V], [next, sum, stage]: [&mut [V]; 3]) {
        let n = x.len();
        let (mut next, sum, mut stage) = (&mut next[..n], &mut sum[..n], &mut stage[..n]);
        let half_step = self.dt * T::from_f64(0.5);

        self.dynamics.for_each_rate(
            x,
            stage,
            #[inline(always)]
            |i, rate, stage| (sum[i], *stage) = (rate, x[i] + rate * half_step),
        );
        for reach in [half_step, self.dt] {
            self.dynamics.for_each_rate(
                stage,
                next,
                #[inline(always)]
                |i, rate, next| (sum[i], *next) = (sum[i] + (rate + rate), x[i] + rate * reach),
            );
            core::mem::swap(&mut stage, &mut next);
        }
        let sixth_step = self.dt / T::from_f64(6.0);
        self.dynamics.for_each_rate(
            stage,
            next,
            #[inline(always)]
            |i, rate, _| x[i] = x[i] + (sum[i] + rate) * sixth_step,
        );
    }
}

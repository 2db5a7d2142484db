//! What carries a state forward in time.

mod forecast;
mod lorenz63;
mod lorenz96;
mod rk4;
mod shallow_water;

use core::ops::RangeInclusive;

pub(crate) use forecast::{ForecastBuffers, lane_buffer_len};
pub use lorenz63::Lorenz63;
pub use lorenz96::Lorenz96;
pub use rk4::Rk4;
pub use shallow_water::ShallowWater;

use crate::{Lanes, Real};

/// Differential equations dx/dt = f(x). [`Rk4`] makes a [`Model`] of them.
///
/// ```
/// use core::ops::RangeInclusive;
/// use kalmanac_core::{Dynamics, Lanes};
///
/// struct Pendulum;
///
/// impl Dynamics<f32> for Pendulum {
///     const SIZES: RangeInclusive<usize> = 2..=2;
///
///     #[inline(always)]
///     fn tendency<V: Lanes<f32>>(&self, x: &[V], rate: &mut [V]) {
///         rate[0] = x[1];
///         rate[1] = x[0].map(libm::sinf) * -9.81;
///     }
/// }
/// ```
pub trait Dynamics<T: Real> {
    /// The numbers of state variables that the equations are written for.
    const SIZES: RangeInclusive<usize>;

    /// Writes every element of `rate`, the time derivative of `state`.
    ///
    /// Mark it `#[inline(always)]` to have it compiled for the widest vectors.
    fn tendency<V: Lanes<T>>(&self, state: &[V], rate: &mut [V]);

    /// Hands `visit` each variable's index, its rate and its element of `out`, which it may
    /// overwrite. A model that makes its rates one by one saves storing them.
    #[doc(hidden)]
    #[inline(always)]
    fn for_each_rate<V: Lanes<T>>(
        &self,
        state: &[V],
        out: &mut [V],
        mut visit: impl FnMut(usize, V, &mut V),
    ) {
        self.tendency(state, out);
        for (index, out) in out.iter_mut().enumerate() {
            visit(index, *out, out);
        }
    }
}

/// A rule that advances a state by one time step.
///
/// Implement it for a map or a scheme of your own; for differential equations,
/// [`Dynamics`] is less to write.
///
/// ```
/// use kalmanac_core::*;
///
/// /// The logistic map, with its rate as a second variable for the filter to estimate.
/// struct Logistic;
///
/// impl Model<f64> for Logistic {
///     const SIZES: core::ops::RangeInclusive<usize> = 2..=2;
///
///     fn step<V: Lanes<f64>>(&self, x: &mut [V], _: [&mut [V]; 3]) {
///         x[0] = x[1] * x[0] * (-x[0] + 1.0);
///     }
/// }
///
/// let mut values = [0.5, 0.5, /* the rates: */ 2.0, 3.0];
/// let mut memory = [0.0; Scratch::<f64>::len_for_forecast(2, 2)];
/// EnsembleViewMut::new(&mut values, 2)?.forecast(&Logistic, 1, &mut Scratch::new(&mut memory))?;
/// assert_eq!(values[..2], [0.5, 0.75]);
/// # Ok::<(), Error>(())
/// ```
pub trait Model<T: Real> {
    /// The numbers of state variables that the model is written for.
    const SIZES: RangeInclusive<usize>;

    /// Advances `state` by one step. Each slice in `work` is as long as the state, and
    /// must be written before it is read.
    ///
    /// Mark it `#[inline(always)]` to have it compiled for the widest vectors.
    fn step<V: Lanes<T>>(&self, state: &mut [V], work: [&mut [V]; 3]);
}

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
}

/// A rule that advances a state by one time step.
///
/// Implement it for a map or a scheme of your own; for differential equations,
/// [`Dynamics`] is less to write.
pub trait Model<T: Real> {
    /// The numbers of state variables that the model is written for.
    const SIZES: RangeInclusive<usize>;

    /// Advances `state` by one step. Each slice in `work` is as long as the state, and
    /// must be written before it is read.
    ///
    /// Mark it `#[inline(always)]` to have it compiled for the widest vectors.
    fn step<V: Lanes<T>>(&self, state: &mut [V], work: [&mut [V]; 3]);
}

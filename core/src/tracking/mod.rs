//! A model's equations as a filter for a chip: the [cycle](crate::cycle), fed by sensors.
//!
//! `kalmanac export` writes the [`Equations`] of a model's file, and a [`Tracker`] runs them with
//! the bits of `kalmanac filter`. They can also be written by hand:
//!
//! ```
//! use kalmanac_core::tracking::*;
//!
//! struct Cooling;
//!
//! impl Equations<f32, 1, 1> for Cooling {
//!     const SETTINGS: Settings<f32> = Settings::with_steps(1.0, 100).members(4);
//!     const VARIABLES: &[Variable<f32>; 1] = &[Variable::new(90.0, 25.0)];
//!     const SENSORS: &[Sensor<f32>; 1] = &[Sensor::PLAIN];
//!
//!     fn motion(_: &Now<'_, f32>, members: Members<'_, f32>) {
//!         members.map(|[heat]| [-0.1 * (heat - 20.0)]);
//!     }
//!
//!     fn reading(_sensor: usize, _: &Now<'_, f32>, members: Members<'_, f32>) {
//!         members.map(|[heat]| [heat]);
//!     }
//!
//!     fn variance(_sensor: usize, _: &Now<'_, f32>) -> f32 {
//!         1.0
//!     }
//! }
//!
//! let mut tracker = Tracker::<Cooling, f32, 1, 1, { Cooling::LEN }>::new();
//! tracker.start(0.0)?;
//! tracker.update([80.0], &[])?;
//! tracker.predict_to(5.0, [&[], &[]])?;
//! tracker.update([57.0], &[])?;
//! assert!((tracker.estimates()[0].mean - 56.723).abs() < 0.001);
//! # Ok::<(), kalmanac_core::Error>(())
//! ```

mod adapters;
mod formulas;
mod sensor;
mod storage;
mod tracker;
mod variable;

pub use formulas::{Members, Now, slope};
pub use sensor::{Innovation, Sensor};
pub use storage::Shape;
pub use tracker::Tracker;
pub use variable::{Estimate, Variable, draw_len, draw_members};

use crate::Real;
use crate::flow::Scheme;

/// A model of `N` variables and `P` sensors, in the precision `T`.
pub trait Equations<T: Real, const N: usize, const P: usize> {
    /// How it is filtered.
    const SETTINGS: Settings<T>;
    /// The states, and the parameters that are estimated.
    const VARIABLES: &'static [Variable<T>; N];
    /// What is measured.
    const SENSORS: &'static [Sensor<T>; P];
    /// The inputs that must be there, and finite, in every call. Default: none.
    const NEEDED_INPUTS: &'static [usize] = &[];
    /// What [`draw_members`] gives for its seed, row after row. With these, a model that has no noise
    /// links no generator of random numbers. Default: they are drawn at each start.
    const FIRST_MEMBERS: Option<&'static [T]> = None;
    /// The length of its [`Tracker`]'s storage. Leave it as it is.
    const LEN: usize = Shape::new(Self::VARIABLES, P, Self::SETTINGS.members).len();

    /// Gives each member's rates; in discrete time, its next values.
    fn motion(now: &Now<'_, T>, members: Members<'_, T>);

    /// Gives what each member would make one sensor read.
    fn reading(sensor: usize, now: &Now<'_, T>, members: Members<'_, T>);

    /// Of that sensor's error.
    fn variance(sensor: usize, now: &Now<'_, T>) -> T;
}

/// How a [`Tracker`] steps, and its ensemble. Unless changed: 40 members, the seed 1, and no
/// inflation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings<T> {
    scheme: Scheme,
    max_steps: u32,
    members: usize,
    seed: u64,
    covariance_inflation: T,
}

impl<T: Real> Settings<T> {
    /// For discrete time: one step for each prediction.
    pub const DISCRETE: Self = Self {
        scheme: Scheme::Map(1),
        max_steps: 1,
        members: 40,
        seed: 1,
        covariance_inflation: T::ONE,
    };

    /// For continuous time: at most `max_steps` for each prediction, none longer than `dt`.
    pub const fn with_steps(dt: f64, max_steps: u32) -> Self {
        Self { scheme: Scheme::Fixed(dt), max_steps, ..Self::DISCRETE }
    }

    /// With this size of the ensemble, from 2 on.
    pub const fn members(self, members: usize) -> Self {
        assert!(members >= 2, "an ensemble needs at least 2 members");
        Self { members, ..self }
    }

    /// With this seed for the first members and the noise.
    pub const fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Multiplying the covariance by ρ before each analysis.
    pub const fn covariance_inflation(self, covariance_inflation: T) -> Self {
        Self { covariance_inflation, ..self }
    }
}

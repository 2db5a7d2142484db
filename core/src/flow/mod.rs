//! Equations with noise and bounds, carried from one time to another.
//!
//! A [`System`] gives the rates of all members at once. A [`Flow`] integrates them, by one of three
//! [`Scheme`]s, and adds their noise without [sampling error](crate::sampling). All members take the
//! same steps, so on a linear model the ensemble's mean and covariance are the Kalman filter's.
//!
//! ```
//! use kalmanac_core::cycle::Process;
//! use kalmanac_core::flow::{Flow, Scheme, System, Variable};
//! use kalmanac_core::*;
//!
//! struct Decay;
//!
//! impl System<f64> for Decay {
//!     fn evaluate(&mut self, _time: f64, states: &[f64], rates: &mut [f64]) {
//!         for (rate, state) in rates.iter_mut().zip(states) {
//!             *rate = -state;
//!         }
//!     }
//! }
//!
//! let mut variable = Variable::default();
//! variable.noise_variance = 2.0;
//! let variables = [variable];
//! let mut flow = Flow::new(&variables, Scheme::Adaptive)?;
//!
//! let mut values = [3.0; 4];
//! let mut ensemble = EnsembleViewMut::new(&mut values, 4)?;
//! let mut memory = [0.0; Flow::<f64>::scratch_len(1, 1, 4)];
//! let noise = Noise::new(1, Stream::ModelNoise(0));
//! flow.leg(&mut Decay, [0.0, 20.0], noise).advance(&mut ensemble, &mut Scratch::new(&mut memory))?;
//! assert!((ensemble.view().spread() - 1.0).abs() < 1e-6); // it has settled at √(q/2)
//! # Ok::<(), Error>(())
//! ```

mod adaptive;
mod diffusion;
mod field;
mod fixed;
mod implicit;
mod tableau;
mod tolerance;
mod work;

use crate::arithmetic::real::is_positive;
use crate::bounds::Bounds;
use crate::cycle::Process;
use crate::{EnsembleViewMut, Error, Noise, Real, Scratch, Size};
pub use fixed::fixed_steps;
use work::Work;
pub(crate) use work::{LEAN_BUFFERS, Randomness, lean_values};

/// The most steps that [`Scheme::Adaptive`] takes for one leg. It fails as soon as its pace shows
/// that it would need more.
pub const MAX_STEPS: u64 = 10_000_000;

/// The right-hand sides of a model's equations.
pub trait System<T: Real> {
    /// Writes each variable's rate, or under [`Scheme::Map`] its next value. Both slices have a row
    /// for each variable and a column for each member, and `states` is within its bounds.
    fn evaluate(&mut self, time: f64, states: &[T], out: &mut [T]);

    /// The first switch or peak of a term in the time, from `from` to `to`: the last time before it,
    /// and the first one after. No step goes across it.
    fn next_switch(&mut self, _from: f64, _to: f64) -> Option<[f64; 2]> {
        None
    }

    /// Whether a rate jumps as a state crosses a threshold, so that members may get caught on it.
    fn has_thresholds(&self) -> bool {
        false
    }

    /// Once this is true, the leg ends with [`Error::TooManySteps`].
    fn should_stop(&self) -> bool {
        false
    }
}

/// What holds for one variable besides its rate.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable<T> {
    /// The variance that noise adds in each unit of time, or in each step of a map. Default 0.
    pub noise_variance: T,
    /// The rates stop it at these, and the noise is reflected. Default: none.
    pub bounds: Bounds<T>,
    /// Whether each leg starts it from 0. Default false.
    pub resets: bool,
}

impl<T: Real> Variable<T> {
    pub(crate) const PLAIN: Self =
        Self { noise_variance: T::ZERO, bounds: Bounds::none(), resets: false };
}

impl<T: Real> Default for Variable<T> {
    fn default() -> Self {
        Self::PLAIN
    }
}

/// How a [`Flow`] steps.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Scheme {
    /// Steps that keep their error to a millionth of each variable's spread: Dormand and Prince's
    /// 5(4) pair, and where the model is stiff, Kennedy and Carpenter's implicit ESDIRK4(3).
    Adaptive,
    /// Equal steps of the classical Runge–Kutta scheme, none longer than this, with the noise of
    /// each at its middle.
    Fixed(f64),
    /// The system gives the next state. A leg is this many steps, whatever its length.
    Map(usize),
}

/// What happened on the latest leg.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// How far it came.
    pub time: f64,
    /// The variable at fault, if it failed or has a [`Doubt`].
    pub variable: usize,
    /// The steps that were tried.
    pub steps: u64,
    /// Those of them that were implicit.
    pub implicit_steps: u64,
    /// The first reason to doubt the result.
    pub doubt: Option<Doubt>,
}

/// Why a leg may be less accurate than asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Doubt {
    /// A fixed step errs by a thousandth of a variable's size, or half its spread.
    CoarseStep,
    /// A fixed step is past the scheme's limit of stability.
    UnstableStep,
    /// A pulse is shorter than a fixed step.
    ShortPulse,
    /// A rate jumps in the time, by so much that it matters where in a fixed step that falls.
    Jump,
    /// Members were caught on a threshold, so steps of a thousandth of the leg were taken unchecked.
    Chatter,
    /// The noise meets the model's nonlinearity within less than the shortest stretch for which it
    /// is added, a 128th of the leg.
    RoughNoise,
}

/// An integrator, which remembers its step from one leg to the next.
#[derive(Clone, Debug)]
pub struct Flow<'a, T> {
    variables: &'a [Variable<T>],
    scheme: Scheme,
    least_steps: u32,
    max_steps: Option<u32>,
    /// The next explicit step to try.
    step: f64,
    /// The next stretch of time to add the noise for at once.
    stretch: f64,
    report: Report,
}

impl<'a, T: Real> Flow<'a, T> {
    /// For an ensemble that starts with these variables. It may have more rows: they stay as they
    /// are, and the noise is uncorrelated with them too, as a smoother needs.
    pub fn new(variables: &'a [Variable<T>], scheme: Scheme) -> Result<Self, Error> {
        if variables.is_empty() {
            return Err(Error::UnsupportedStateSize { size: 0 });
        }
        if matches!(scheme, Scheme::Fixed(dt) if !is_positive(dt)) {
            return Err(Error::InvalidTimeStep);
        }
        let is_valid = |variance: T| variance == T::ZERO || is_positive(variance);
        if let Some(row) = variables.iter().position(|one| !is_valid(one.noise_variance)) {
            return Err(Error::InvalidNoise { row });
        }
        let (step, stretch) = (f64::INFINITY, f64::INFINITY);
        let report = Report::default();
        Ok(Self { variables, scheme, least_steps: 1, max_steps: None, step, stretch, report })
    }

    /// Has [`Scheme::Adaptive`] take at least `count` steps for each leg, for a system that cannot
    /// name all its switches.
    pub fn with_least_steps(self, count: u32) -> Self {
        Self { least_steps: count.max(1), ..self }
    }

    /// Has [`Scheme::Fixed`] refuse a leg of more than `count` steps, with [`Error::TooManySteps`].
    pub fn with_max_steps(self, count: Option<u32>) -> Self {
        Self { max_steps: count, ..self }
    }

    /// The length of the [`Scratch`] that a leg needs for `size` variables in an ensemble of `rows`.
    pub const fn scratch_len(size: usize, rows: usize, members: usize) -> usize {
        work::scratch_len(size, rows, members)
    }

    /// What the implicit method needs besides. Without it, a stiff model takes explicit steps.
    pub const fn implicit_len(size: usize, members: usize) -> usize {
        work::implicit_len(size, members)
    }

    /// The way from one time to another, which is not earlier.
    pub fn leg<'l>(
        &'l mut self,
        system: &'l mut dyn System<T>,
        times: [f64; 2],
        noise: Noise,
    ) -> Leg<'l, 'a, T> {
        Leg { flow: self, system, times, noise }
    }

    /// About the latest leg, also if it failed.
    pub fn report(&self) -> Report {
        self.report
    }
}

/// A [`Flow`] between two times, as a cycle's [`Process`].
pub struct Leg<'l, 'a, T> {
    flow: &'l mut Flow<'a, T>,
    system: &'l mut dyn System<T>,
    times: [f64; 2],
    noise: Noise,
}

impl<T: Real> Process<T> for Leg<'_, '_, T> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let is_noisy = self.flow.variables.iter().any(|variable| variable.noise_variance > T::ZERO);
        let noise = is_noisy.then_some(&mut self.noise as &mut dyn Randomness<T>);
        self.flow.carry::<false>(self.system, self.times, noise, ensemble, scratch)
    }
}

impl<T: Real> Flow<'_, T> {
    /// One leg. A `LEAN` one, for a chip, has the same bits, but neither controls nor checks its
    /// error. It needs only [`lean_values`], and its ensemble has no more rows than the variables.
    #[inline(always)]
    pub(crate) fn carry<const LEAN: bool>(
        &mut self,
        system: &mut dyn System<T>,
        times: [f64; 2],
        noise: Option<&mut dyn Randomness<T>>,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let span = times[1] - times[0];
        if !(span.is_finite() && span >= 0.0) {
            return Err(Error::InvalidTimeStep);
        }
        Size::Variables.fit(self.variables.len(), ensemble.view().size())?;
        let noise = noise.map(|noise| noise as &mut dyn Randomness<T>);
        let mut work = Work::new::<LEAN>(self, system, times, noise, ensemble.view(), scratch)?;
        let result = match self.scheme {
            Scheme::Map(steps) => work.iterate(steps),
            _ if span == 0.0 => Ok(()),
            Scheme::Fixed(dt) => work.take_fixed_steps::<LEAN>(dt, self.max_steps),
            Scheme::Adaptive if LEAN => Err(Error::InvalidTimeStep),
            Scheme::Adaptive => work.adapt(),
        };
        self.report = work.report;
        result?;
        (self.step, self.stretch) = (work.step, work.stretch);
        ensemble.values.copy_from_slice(work.state);
        Ok(())
    }
}

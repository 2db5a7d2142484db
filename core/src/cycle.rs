//! The one cycle that every filter run goes through: forecast, model noise, bounds, analysis,
//! learning.
//!
//! A [`Process`] says how the members move, and a [`Feed`] what was observed. A
//! [twin experiment](crate::twin) feeds it from a simulated truth, the command line from a table,
//! and a chip from its sensors.

use crate::{
    EnsembleView, EnsembleViewMut, Error, Filter, Model, ObservationOperator, Observations, Real,
    Scratch,
};

/// How the members move from one analysis to the next.
pub trait Process<T: Real> {
    /// Carries every member to the next analysis: through the model, with any noise of its own,
    /// and within any bounds. If that fails, the ensemble stays as it was.
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error>;
}

/// A number of steps of a model that has no noise.
#[derive(Clone, Copy, Debug)]
pub struct Steps<'a, M> {
    model: &'a M,
    count: usize,
}

impl<'a, M> Steps<'a, M> {
    /// `count` steps of `model`.
    pub const fn new(model: &'a M, count: usize) -> Self {
        Self { model, count }
    }
}

impl<T: Real, M: Model<T>> Process<T> for Steps<'_, M> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        ensemble.forecast(self.model, self.count, scratch)
    }
}

/// An ensemble, and what its members would make the instruments read.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Observed<'a, T> {
    /// The members.
    pub ensemble: EnsembleView<'a, T>,
    /// Their image in observation space.
    pub image: EnsembleView<'a, T>,
}

/// Where the observations come from, and who learns from the result.
///
/// [`Observations`] are the plainest feed: they are what they are, and learn nothing.
pub trait Feed<T: Real> {
    /// The observations for this `forecast`, which a feed may need to make or to screen them.
    fn observations(&mut self, forecast: Observed<'_, T>) -> Result<Observations<'_, T>, Error>;

    /// Sees the `analysis`, for which the forecast's covariance was multiplied by
    /// `covariance_inflation`.
    fn learn(&mut self, _analysis: Observed<'_, T>, _covariance_inflation: T) -> Result<(), Error> {
        Ok(())
    }

    /// Whether to call [`learn`](Self::learn), which costs an image of the analysis.
    fn learns(&self) -> bool {
        true
    }
}

impl<T: Real> Feed<T> for Observations<'_, T> {
    fn observations(&mut self, _: Observed<'_, T>) -> Result<Observations<'_, T>, Error> {
        Ok(*self)
    }
}

/// An ensemble in borrowed storage, on its way from one observation time to the next.
///
/// ```
/// use kalmanac_core::cycle::{Cycle, Steps};
/// use kalmanac_core::*;
///
/// let mut members = [1.0, 2.0, 1.5, /* y: */ 2.0, 3.0, 3.5, /* z: */ 15.0, 17.0, 16.0];
/// let (mut image, mut memory) = ([0.0; 9], [0.0; 400]);
/// let ensemble = EnsembleViewMut::new(&mut members, 3)?;
/// let mut cycle = Cycle::new(ensemble, &mut image, Scratch::new(&mut memory));
///
/// let model = Rk4::new(Lorenz63::default(), 0.01)?;
/// let mut filter = Etkf::new(1.02)?;
/// for readings in [[2.2, 3.9, 14.2], [3.2, f64::NAN, 13.1]] {
///     cycle.predict(&mut Steps::new(&model, 5))?;
///     let mut observations = Observations::new(&readings, ObservationErrors::independent(0.1))?;
///     cycle.update(&Identity, &mut filter, &mut observations)?;
/// }
/// assert!(cycle.ensemble().spread() < 0.4);
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Cycle<'a, T> {
    pub(crate) ensemble: EnsembleViewMut<'a, T>,
    pub(crate) image: &'a mut [T],
    pub(crate) scratch: Scratch<'a, T>,
}

impl<'a, T: Real> Cycle<'a, T> {
    /// `image` has room for p·m values, and `scratch` is long enough for the process and for the
    /// filter.
    pub fn new(
        ensemble: EnsembleViewMut<'a, T>,
        image: &'a mut [T],
        scratch: Scratch<'a, T>,
    ) -> Self {
        Self { ensemble, image, scratch }
    }

    /// The members: after [`predict`](Self::predict) the forecast, and after
    /// [`update`](Self::update) the analysis.
    pub fn ensemble(&self) -> EnsembleView<'_, T> {
        self.ensemble.view()
    }

    /// The first half: forecast, model noise and bounds.
    pub fn predict(&mut self, process: &mut (impl Process<T> + ?Sized)) -> Result<(), Error> {
        process.advance(&mut self.ensemble, &mut self.scratch)
    }

    /// The second half: analysis and learning. If the analysis fails, the members are still the
    /// forecast.
    pub fn update(
        &mut self,
        operator: &impl ObservationOperator<T>,
        filter: &mut (impl Filter<T> + ?Sized),
        feed: &mut (impl Feed<T> + ?Sized),
    ) -> Result<(), Error> {
        let image = self.ensemble.view().observe(operator, self.image)?;
        let observations = feed.observations(Observed { ensemble: self.ensemble.view(), image })?;
        filter.assimilate(&mut self.ensemble, image, &observations, &mut self.scratch)?;
        if !feed.learns() {
            return Ok(());
        }

        let image = self.ensemble.view().observe(operator, self.image)?;
        let analysis = Observed { ensemble: self.ensemble.view(), image };
        feed.learn(analysis, filter.covariance_inflation())
    }
}

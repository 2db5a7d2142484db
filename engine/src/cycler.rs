//! An ensemble that alternates between a model and analyses.

use kalmanac_core::cycle::{Cycle, Process};
use kalmanac_core::{EnsembleViewMut, Error as CoreError, Real, Scratch};
use rayon::prelude::*;

use crate::analysis::analyze_by;
use crate::array::transpose;
use crate::filter::FilterSettings;
use crate::learning::Learner;
use crate::{Analyzed, Ensemble, EnsembleMut, Error, Layout, Observations, Settings};

/// Owns an ensemble, and takes it through the cycle of forecasts and analyses. The observations
/// may differ from one analysis to the next.
///
/// To save it, keep its [`ensemble`](Self::ensemble) and its count of
/// [`analyses`](Self::analyses).
///
/// ```
/// use kalmanac_engine::*;
///
/// // A position, and a speed that nothing measures.
/// let start = [0.0, 0.0, /* the other members: */ 1.0, 3.0, -1.0, 2.0];
/// let mut cycler = Cycler::new(Ensemble::new(&start, 3, Layout::MembersAsRows)?, Settings::default());
/// for position in [1.1, 1.9, 3.0, 4.1] {
///     cycler.forecast_each(|state: &mut [f64]| state[0] += state[1])?;
///     cycler.assimilate(&Observations::of_variables(&[0], &[position], Errors::independent([0.01])))?;
/// }
/// let members = cycler.ensemble().values_in(Layout::MembersAsRows);
/// assert!(members.chunks(2).all(|state| (state[1] - 1.0).abs() < 0.1));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cycler<T> {
    /// A row for each variable.
    values: Vec<T>,
    members: usize,
    settings: Settings,
    analyses: u64,
}

impl<T: Real> Cycler<T> {
    /// Starts from a copy of `ensemble`.
    pub fn new(ensemble: Ensemble<'_, T>, settings: Settings) -> Self {
        Self::resume(ensemble, settings, 0)
    }

    /// Goes on where another left off after so many `analyses`, with the same random numbers.
    pub fn resume(ensemble: Ensemble<'_, T>, settings: Settings, analyses: u64) -> Self {
        let values = ensemble.by_variable().into_owned();
        Self { values, members: ensemble.members, settings, analyses }
    }

    /// The latest forecast or analysis.
    pub fn ensemble(&self) -> Ensemble<'_, T> {
        Ensemble { values: &self.values, members: self.members, layout: Layout::MembersAsColumns }
    }

    /// How many analyses there have been.
    pub fn analyses(&self) -> u64 {
        self.analyses
    }

    /// Forecasts by a process, such as the [`Steps`](kalmanac_core::cycle::Steps) of a model.
    pub fn forecast(&mut self, process: &mut impl Process<T>) -> Result<(), Error> {
        let len = Scratch::<T>::len_for_forecast(self.ensemble().size(), self.members);
        let mut memory = vec![T::ZERO; len];
        let scratch = Scratch::new(&mut memory).with_simd(self.settings.simd)?;
        let ensemble = EnsembleViewMut::new(&mut self.values, self.members)?;
        Ok(Cycle::new(ensemble, &mut [], scratch).predict(process)?)
    }

    /// Forecasts by a function that advances one member's state. The members run in parallel.
    pub fn forecast_each(&mut self, model: impl Fn(&mut [T]) + Sync) -> Result<(), Error> {
        self.forecast(&mut EachMember(model))
    }

    /// Turns the forecast into the analysis, as [`analyze`](crate::analyze) does.
    pub fn assimilate(&mut self, observations: &Observations<'_, T>) -> Result<Analyzed<T>, Error> {
        self.assimilate_by(self.settings.filter, observations)
    }

    /// [`assimilate`](Self::assimilate) with the errors and the inflation that `learner` has come
    /// to, which then learns from the result. [`learning`](crate::learning) has an example.
    pub fn assimilate_and_learn(
        &mut self,
        observations: &Observations<'_, T>,
        learner: &mut (impl Learner<T> + ?Sized),
    ) -> Result<Analyzed<T>, Error> {
        let mut filter = self.settings.filter;
        if let Some(inflation) = learner.covariance_inflation() {
            filter.covariance_inflation = inflation.to_f64();
        }
        let errors = learner.errors().unwrap_or(&observations.errors).clone();

        let forecast = self.values.clone();
        let analyzed = self.assimilate_by(filter, &observations.with_errors(errors))?;
        let record = &analyzed.record;
        let learned = record.innovations().and_then(|seen| learner.record(&seen, record.image()?));
        if learned.is_err() {
            self.values = forecast;
            self.analyses -= 1;
        }
        learned.map(|()| analyzed)
    }

    fn assimilate_by(
        &mut self,
        filter: FilterSettings,
        observations: &Observations<'_, T>,
    ) -> Result<Analyzed<T>, Error> {
        let ensemble = EnsembleMut::new(&mut self.values, self.members, Layout::MembersAsColumns)?;
        let filter = filter.after_analyses(self.analyses);
        let analyzed = analyze_by(filter, ensemble, observations, &self.settings)?;
        self.analyses += 1;
        Ok(analyzed)
    }
}

struct EachMember<F>(F);

impl<T: Real, F: Fn(&mut [T]) + Sync> Process<T> for EachMember<F> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        _: &mut Scratch<'_, T>,
    ) -> Result<(), CoreError> {
        let size = ensemble.view().size();
        if size == 0 {
            return Err(CoreError::UnsupportedStateSize { size });
        }
        let mut states =
            Ensemble::from(ensemble.view()).values_in(Layout::MembersAsRows).into_owned();
        states.par_chunks_mut(size).for_each(&self.0);
        if !states.iter().all(|value| value.is_finite()) {
            return Err(CoreError::ModelBlewUp);
        }
        transpose(&states, size, ensemble.values_mut());
        Ok(())
    }
}

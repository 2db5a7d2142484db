//! Any of the filters, chosen at run time and spread over threads.

mod kept;
mod methods;
mod threaded;

use kalmanac_core::filter::Recipient;
use kalmanac_core::{
    Adjusted, Analysis, EnsembleView, EnsembleViewMut, Error as CoreError, Etkf, Filter, Geometry,
    Letkf, Localization, Noise, Numerics, Observations, Real, Scratch, Stream,
};
pub(crate) use kept::KeptAnalysis;
pub use methods::Method;
use threaded::{Scope, Threaded};

use crate::Error;
use crate::localization::RowOrder;

/// Gives back some of the spread that an analysis took away, by a factor from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Relaxation {
    /// None of it.
    #[default]
    Off,
    /// RTPP: toward the forecast's perturbations.
    ToPriorPerturbations(f64),
    /// RTPS: toward each variable's forecast spread.
    ToPriorSpread(f64),
}

impl Relaxation {
    pub(crate) fn to_core<T: Real>(self) -> Result<kalmanac_core::Relaxation<T>, CoreError> {
        match self {
            Self::Off => Ok(kalmanac_core::Relaxation::OFF),
            Self::ToPriorPerturbations(factor) => {
                kalmanac_core::Relaxation::to_prior_perturbations(T::from_f64(factor))
            }
            Self::ToPriorSpread(factor) => {
                kalmanac_core::Relaxation::to_prior_spread(T::from_f64(factor))
            }
        }
    }
}

/// A filter, and what follows its analysis. The default is the plain ETKF.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FilterSettings {
    /// The filter.
    pub method: Method,
    /// ρ, which multiplies the forecast covariance.
    pub covariance_inflation: f64,
    /// RTPP or RTPS.
    pub relaxation: Relaxation,
    /// δ, which multiplies the analysis perturbations.
    pub analysis_inflation: f64,
    /// Whether the members are mixed by a random rotation that keeps their mean and covariance.
    pub rotation: bool,
    /// Decides the rotations and the EnKF's perturbations. Give each call of
    /// [`analyze`](crate::analyze) its own; a [`Cycler`](crate::Cycler) sees to that itself.
    pub seed: u64,
    /// A variable whose analysis is kept for [`Analyzer::kept_analysis`].
    pub keep_analysis_of: Option<usize>,
    /// The version of the arithmetic. Default: the newest. Name one to keep its bits in later releases.
    pub numerics: Numerics,
}

impl Default for FilterSettings {
    fn default() -> Self {
        Self {
            method: Method::Etkf,
            covariance_inflation: 1.0,
            relaxation: Relaxation::Off,
            analysis_inflation: 1.0,
            rotation: false,
            seed: 1,
            keep_analysis_of: None,
            numerics: Numerics::LATEST,
        }
    }
}

impl FilterSettings {
    /// For a filter that takes over after `count` analyses, and must not draw their random numbers
    /// again.
    pub fn after_analyses(self, count: u64) -> Self {
        Self { seed: self.seed ^ count.rotate_right(24), ..self }
    }

    /// The filter, with one analysis for the whole state.
    pub fn global<'g, T: Real>(&self) -> Result<Analyzer<'g, T>, Error> {
        let filter = self.method.build(self)?;
        self.adjusted(Scope::Global(filter))
    }

    /// What follows an analysis that has been `solved` already.
    pub(crate) fn applying<'g, T: Real>(
        &self,
        solved: KeptAnalysis<T>,
    ) -> Result<Analyzer<'g, T>, Error> {
        self.adjusted(Scope::Global(Box::new(solved)))
    }

    /// The filter, with an analysis for each variable of any geometry.
    pub fn local<'g, T: Real, G: Geometry<T> + Sync + 'g>(
        &self,
        localization: Localization<T, G>,
    ) -> Result<Analyzer<'g, T>, Error> {
        self.local_if(localization, None, false)
    }

    /// With `is_expendable`, a failure may leave the ensemble partly updated.
    pub(crate) fn local_if<'g, T: Real, G: Geometry<T> + Sync + 'g>(
        &self,
        localization: Localization<T, G>,
        order: Option<RowOrder>,
        is_expendable: bool,
    ) -> Result<Analyzer<'g, T>, Error> {
        if self.method != Method::Etkf {
            return Err(Error::NotLocalizable);
        }
        let etkf = Etkf::new(T::from_f64(self.covariance_inflation))?.with_numerics(self.numerics);
        let filter = Box::new(Letkf::new(etkf, localization));
        self.adjusted(Scope::Local { filter, order, is_expendable })
    }

    fn adjusted<'g, T: Real>(&self, scope: Scope<'g, T>) -> Result<Analyzer<'g, T>, Error> {
        let mut filter = Adjusted::new(Threaded::new(scope, self.keep_analysis_of))
            .with_relaxation(self.relaxation.to_core()?)
            .with_inflation(T::from_f64(self.analysis_inflation))?;
        if self.rotation {
            filter = filter.with_rotation(Noise::new(self.seed, Stream::Rotations));
        }
        Ok(Analyzer(filter))
    }
}

/// The [`Filter`] that some [`FilterSettings`] describe. It spreads a large state over threads.
///
/// ```
/// use kalmanac_core::{EnsembleView, EnsembleViewMut, Filter, ObservationErrors, Observations, Scratch};
/// use kalmanac_engine::filter::{FilterSettings, Method};
///
/// let mut settings = FilterSettings::default();
/// settings.method = Method::Denkf;
/// settings.keep_analysis_of = Some(0);
/// let mut filter = settings.global()?;
///
/// let mut members = [1.0, 2.0, 3.0];
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let mut memory = vec![0.0; filter.scratch_len(1, 1, 3)];
/// let mut ensemble = EnsembleViewMut::new(&mut members, 3)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(filter.kept_analysis().is_some_and(|analysis| analysis.weights()[2] > 0.0));
/// # Ok::<(), kalmanac_engine::Error>(())
/// ```
pub struct Analyzer<'g, T: Real>(Adjusted<T, Threaded<'g, T>>);

impl<T: Real> Analyzer<'_, T> {
    /// The latest analysis of the variable that the settings name, before any relaxation, later
    /// inflation or rotation.
    pub fn kept_analysis(&self) -> Option<Analysis<'_, T>> {
        self.0.inner().kept_analysis()
    }
}

impl<T: Real> Filter<T> for Analyzer<'_, T> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        self.0.scratch_len(size, observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), CoreError> {
        self.0.assimilate(ensemble, image, observations, scratch)
    }

    fn hand_over(
        &mut self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), CoreError> {
        self.0.hand_over(variable, image, observations, scratch, recipient)
    }

    fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), CoreError> {
        self.0.set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        self.0.reaches(variable, observations)
    }
}

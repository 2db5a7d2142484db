//! Which observations helped a forecast (EFSO), and which were given the wrong error (EFSR), after
//! Hotta et al. No adjoint is needed.
//!
//! ```
//! use kalmanac_engine::sensitivity::{Verification, forecast_sensitivity};
//! use kalmanac_engine::*;
//!
//! let (mut members, settings) = ([1.0, 2.0, 3.0], Settings::default());
//! let observations = Observations::of_variables(&[0], &[4.0], Errors::independent([1.0]));
//! let ensemble = EnsembleMut::new(&mut members, 3, Layout::MembersAsColumns)?;
//! let analyzed = analyze(ensemble, &observations, &settings)?;
//!
//! // The model leaves the state alone. It turns out to be 3.5, where the old forecast said 2.
//! let forecast = Ensemble::new(&members, 3, Layout::MembersAsColumns)?;
//! let verification = Verification::new(forecast, &[3.5]).with_previous(&[2.0]);
//! let found = forecast_sensitivity(&analyzed, &verification, &settings)?;
//!
//! assert!(found.impacts.as_ref().is_some_and(|impacts| impacts.each[0] < 0.0)); // it helped
//! assert!(found.gradient().to_scale(0) > 0.0); // and deserved a smaller variance
//! # Ok::<(), Error>(())
//! ```

use kalmanac_core::{
    EnsembleView, Geometry, Gradient, Innovations, Localization, Real, Ring, Scratch, Sensitivity,
    SensitivityTuner, SimdPath,
};

use crate::filter::Relaxation;
use crate::localization::Sites;
use crate::saved::{self, Kind};
use crate::{AnalysisRecord, Analyzed, Ensemble, Error, Observations, Settings};

/// A forecast from an analysis, and what it is judged against. Its error is the weighted sum of
/// the squared differences between its mean and the verifying state.
#[derive(Clone, Copy, Debug)]
pub struct Verification<'a, T> {
    forecast: Ensemble<'a, T>,
    verifying: &'a [T],
    previous: Option<&'a [T]>,
    norm: Option<&'a [T]>,
}

impl<'a, T: Real> Verification<'a, T> {
    /// The members of `forecast` start from those of the analysis, in their order.
    pub fn new(forecast: Ensemble<'a, T>, verifying: &'a [T]) -> Self {
        Self { forecast, verifying, previous: None, norm: None }
    }

    /// With the mean forecast for the same time from the analysis before, which the impacts need.
    pub fn with_previous(self, mean: &'a [T]) -> Self {
        Self { previous: Some(mean), ..self }
    }

    /// With a weight for each variable, in place of 1.
    pub fn with_norm(self, weights: &'a [T]) -> Self {
        Self { norm: Some(weights), ..self }
    }
}

/// How one forecast's error depends on the observations of its analysis. One forecast says little;
/// average over many.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensitivities<T> {
    /// EFSO, if the previous forecast was given.
    pub impacts: Option<Impacts<T>>,
    gradient_storage: Vec<T>,
    forecast_error: T,
}

/// What the observations did to a forecast's error.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Impacts<T> {
    /// Each observation's share of the change, which is below 0 if it helped.
    pub each: Vec<T>,
    /// The real change, which the shares about add up to.
    pub change: T,
}

impl<T: Real> Sensitivities<T> {
    /// EFSR: the derivatives of the error with respect to R and the inflation.
    pub fn gradient(&self) -> Gradient<'_, T> {
        Gradient::from_storage(&self.gradient_storage, self.forecast_error)
    }
}

/// The sensitivities of a forecast from `analyzed`. `settings` are those of that analysis, but
/// the taper may be wider, to allow for how far the flow has carried the observations' effect.
///
/// [The module](self) has an example.
pub fn forecast_sensitivity<T: Real>(
    analyzed: &Analyzed<T>,
    verification: &Verification<'_, T>,
    settings: &Settings,
) -> Result<Sensitivities<T>, Error> {
    analyzed.record.sensitivities_at(&analyzed.sites, verification, settings)
}

impl<T: Real> AnalysisRecord<T> {
    /// [`forecast_sensitivity`] for a record that was kept. Of its `observations`, only their places
    /// are used.
    pub fn sensitivities_of(
        &self,
        observations: &Observations<'_, T>,
        verification: &Verification<'_, T>,
        settings: &Settings,
    ) -> Result<Sensitivities<T>, Error> {
        let size = verification.forecast.size();
        observations.check(size, verification.forecast.members)?;
        let sites = observations.sites(settings.localization.as_ref(), size)?;
        self.sensitivities_at(&sites, verification, settings)
    }

    fn sensitivities_at(
        &self,
        sites: &Sites,
        verification: &Verification<'_, T>,
        settings: &Settings,
    ) -> Result<Sensitivities<T>, Error> {
        let is_relaxed = settings.filter.relaxation.to_core::<T>()? != Relaxation::Off.to_core()?;
        if is_relaxed || settings.filter.analysis_inflation != 1.0 {
            return Err(Error::AdjustedSpread);
        }
        let Some(localization) = &settings.localization else {
            return self.sensitivities::<Ring>(verification, None, settings.simd);
        };
        let count = self.innovations()?.count();
        let lacks_levels = localization.vertical.is_some() && sites.levels.len() != count;
        if lacks_levels || sites.points.len() != count {
            return Err(Error::UnplacedObservations);
        }
        let mut nodes = Vec::new();
        let indexed = localization.scene(sites)?.index(settings.filter.numerics, &mut nodes)?;
        self.sensitivities(verification, Some(&indexed.to_core()), settings.simd)
    }

    /// [`forecast_sensitivity`] for an analysis that was made elsewhere, with any geometry.
    pub fn sensitivities<G: Geometry<T>>(
        &self,
        verification: &Verification<'_, T>,
        localization: Option<&Localization<T, G>>,
        simd: SimdPath,
    ) -> Result<Sensitivities<T>, Error> {
        let innovations = self.innovations()?;
        let (p, m) = (innovations.count(), verification.forecast.members);
        let errors = self.errors.to_core()?;
        let forecast = verification.forecast.by_variable();
        let forecast = EnsembleView::new(&forecast, m)?;

        let mut sensitivity = Sensitivity::new(innovations, errors, self.image()?, forecast)?;
        if let Some(weights) = verification.norm {
            sensitivity = sensitivity.with_norm(weights)?;
        }
        let sensitivity = sensitivity.localized(localization)?;

        let mut len = Sensitivity::<T>::scratch_len(p, m);
        if errors.covariance().is_some() {
            len += Scratch::<T>::len_for_covariance(p, m);
        }
        let mut memory = vec![T::ZERO; len];
        let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;

        let verifying = verification.verifying;
        let mut gradient_storage = vec![T::ZERO; 3 * p];
        let gradient = sensitivity.gradient(verifying, &mut gradient_storage, &mut scratch)?;
        let forecast_error = gradient.forecast_error();

        let mut impacts = None;
        if let Some(previous) = verification.previous {
            let mut each = vec![T::ZERO; p];
            let change = sensitivity.impacts(verifying, previous, &mut each, &mut scratch)?;
            impacts = Some(Impacts { each, change });
        }
        Ok(Sensitivities { impacts, gradient_storage, forecast_error })
    }
}

/// Adapts each observation's variance, and the inflation, so as to lower the forecasts' error, by
/// the core's [`SensitivityTuner`].
///
/// ```
/// use kalmanac_engine::sensitivity::{SensitivityTuning, Verification, forecast_sensitivity};
/// use kalmanac_engine::*;
///
/// let mut tuning = SensitivityTuning::new(&[1.0], 1.0)?;
/// let (mut members, settings) = ([1.0, 2.0, 3.0], Settings::default());
/// let observations = Observations::of_variables(&[0], &[4.0], Errors::independent(tuning.variances()));
/// let analyzed = analyze(EnsembleMut::new(&mut members, 3, Layout::MembersAsColumns)?, &observations, &settings)?;
///
/// // The observation was right, and should have been trusted more.
/// let forecast = Ensemble::new(&members, 3, Layout::MembersAsColumns)?;
/// tuning.descend(&forecast_sensitivity(&analyzed, &Verification::new(forecast, &[4.0]), &settings)?)?;
/// assert!(tuning.variances()[0] < 1.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SensitivityTuning<T>(SensitivityTuner<T, Vec<T>>);

impl<T: Real> SensitivityTuning<T> {
    /// Starts from a variance for each observation, and the covariance inflation ρ.
    pub fn new(variances: &[T], covariance_inflation: T) -> Result<Self, Error> {
        let storage = vec![T::ZERO; 2 * variances.len()];
        Ok(Self(SensitivityTuner::new(variances, covariance_inflation, storage)?))
    }

    /// Sets the paper's step γ, and the share ε of the error that a step must promise to save.
    pub fn with_steps(self, step: T, threshold: T) -> Result<Self, Error> {
        Ok(Self(self.0.with_steps(step, threshold)?))
    }

    /// The variances for the next analysis.
    pub fn variances(&self) -> &[T] {
        self.0.variances()
    }

    /// The ρ for the next analysis.
    pub fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    /// One step of the paper's algorithm.
    pub fn descend(&mut self, found: &Sensitivities<T>) -> Result<(), Error> {
        Ok(self.0.descend(&found.gradient())?)
    }

    /// A smaller step that also keeps the scale of R right. `latest` is the analysis that verified
    /// the forecast.
    pub fn descend_steadily(
        &mut self,
        found: &Sensitivities<T>,
        latest: &Innovations<'_, T>,
    ) -> Result<(), Error> {
        Ok(self.0.descend_steadily(&found.gradient(), latest)?)
    }

    /// All that it has learned, as numbers that every later release can [`restore`](Self::restore).
    pub fn save(&self) -> Vec<f64> {
        let (numbers, variances) = self.0.state();
        saved::write(Kind::SensitivityTuning, &[&numbers, variances])
    }

    /// Goes on from what [`save`](Self::save) gave, with the same bits.
    pub fn restore(saved: &[f64]) -> Result<Self, Error> {
        let [numbers, variances] = saved::read(Kind::SensitivityTuning, saved)?;
        let tuner = SensitivityTuner::resume(saved::exactly(numbers)?, variances);
        tuner.map(Self).map_err(|_| Error::InvalidSavedState)
    }
}

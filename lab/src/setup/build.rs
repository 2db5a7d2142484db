//! Turns the settings into the engine's and the core's values, in the run's precision.

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{Error as CoreError, Etkf, Localization, Real, SimdPath, Taper};
use kalmanac_engine::filter::{Analyzer, FilterSettings};
use kalmanac_engine::models::Stepper;
use kalmanac_engine::{Error, Errors};

use super::{Operator, Setup};
use crate::settings::TaperSettings;

/// A twin whose model is chosen at run time.
pub(crate) type LabTwin<'a, T> = Twin<'a, T, (), Operator<'a, T>>;

pub(crate) fn taper<T: Real>(settings: TaperSettings) -> Result<Taper<T>, CoreError> {
    settings.taper().ok_or(CoreError::InvalidLength)?.to_core()
}

impl Setup {
    pub(crate) fn stepper<T: Real>(&self) -> Result<Stepper<T>, Error> {
        match &self.own_model {
            Some(own) => Ok(own.simulation.stepper(self.model_settings().dt)),
            None => self.model.build(&self.model_settings()),
        }
    }

    pub(crate) fn filter_settings(&self) -> FilterSettings {
        let mut filter = FilterSettings::default();
        filter.method = self.method;
        filter.covariance_inflation = self.covariance_inflation;
        filter.relaxation = self.relaxation.into();
        filter.analysis_inflation = self.analysis_inflation;
        filter.rotation = self.rotation;
        filter.seed = self.seed;
        filter.numerics = self.chosen_numerics();
        filter
    }

    /// `filter`, localized as the keys say.
    pub(crate) fn analyzer<T: Real>(
        &self,
        filter: FilterSettings,
    ) -> Result<Analyzer<'static, T>, Error> {
        let Some(localization) = self.localization else { return filter.global() };
        let taper = taper(localization)?;
        match self.sensors().ring() {
            Some(ring) => filter.local(Localization::new(taper, ring)),
            None => filter.local(Localization::new(taper, self.sensors().neighborhood()?)),
        }
    }

    pub(crate) fn twin<'a, T: Real>(
        &'a self,
        simd: SimdPath,
        true_errors: &'a Errors<T>,
        storage: &'a mut [T],
    ) -> Result<LabTwin<'a, T>, CoreError> {
        // Each cycle is given its filter, so this one is never used.
        let mut settings = TwinSettings::new(self.size(), self.members, Etkf::new(T::ONE)?);
        settings.seed = self.seed;
        settings.member_draw = self.member_draw;
        settings.true_errors = true_errors.to_core()?;
        settings.missing = T::from_f64(self.missing);
        settings.simd = simd;
        Twin::without_model(settings, self.operator(simd), storage)
    }
}

//! Turns an experiment's settings into the core's values, in the run's precision.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{
    Adjusted, Denkf, Enkf, EnkfN, Error as CoreError, Etkf, EveryNth, Filter, Lanes, Letkf,
    Localization, Lorenz63, Lorenz96, Model, Noise, ObservationErrors, PerObservation, Real,
    Relaxation, Ring, Rk4, SimdPath, Stream, Taper,
};

use super::threaded::Threaded;
use crate::Experiment;
use crate::experiment::{self, Errors, Method, ModelName, TaperName, Values};

pub(super) type LabTwin<'a, T> = Twin<'a, T, BuiltIn<T>, EveryNth>;

/// One of the models that an experiment can name.
pub(super) enum BuiltIn<T> {
    Lorenz96(Rk4<T, Lorenz96<T>>),
    Lorenz63(Rk4<T, Lorenz63<T>>),
}

impl<T: Real> BuiltIn<T> {
    pub(super) fn new(experiment: &Experiment) -> Result<Self, CoreError> {
        let [forcing, dt] = [experiment.forcing, experiment.dt].map(T::from_f64);
        match experiment.model {
            ModelName::Lorenz96 => Rk4::new(Lorenz96::new(forcing), dt).map(Self::Lorenz96),
            ModelName::Lorenz63 => Rk4::new(Lorenz63::default(), dt).map(Self::Lorenz63),
        }
    }
}

impl<T: Real> Model<T> for BuiltIn<T> {
    /// [`Experiment::check`] knows each model's.
    const SIZES: RangeInclusive<usize> = 3..=usize::MAX;

    #[inline(always)]
    fn step<V: Lanes<T>>(&self, state: &mut [V], work: [&mut [V]; 3]) {
        match self {
            Self::Lorenz96(model) => model.step(state, work),
            Self::Lorenz63(model) => model.step(state, work),
        }
    }
}

/// An error or a spread that no state on the model's attractor comes near.
pub(super) fn far_off(experiment: &Experiment) -> f64 {
    match experiment.model {
        // Its spread is below F/2.
        ModelName::Lorenz96 => 2.0 * (1.0 + experiment.forcing.abs()),
        // Its spread is about 8.5.
        ModelName::Lorenz63 => 50.0,
    }
}

/// [`Errors`] in the run's precision.
pub(super) struct ErrorsIn<T>([Vec<T>; 2]);

impl<T: Real> ErrorsIn<T> {
    pub(super) fn new(errors: &Errors) -> Self {
        let cast = |values: &Values| values.as_slice().iter().copied().map(T::from_f64).collect();
        Self([cast(&errors.variance), cast(&errors.cross_correlation)])
    }

    pub(super) fn borrow(&self) -> ObservationErrors<'_, T> {
        let [variance, a] = self.0.each_ref().map(|values| match values[..] {
            [value] => PerObservation::Uniform(value),
            _ => PerObservation::Each(values),
        });
        ObservationErrors::independent(variance).with_cross_correlation(a)
    }
}

fn stride(experiment: &Experiment) -> NonZeroUsize {
    NonZeroUsize::new(experiment.stride).unwrap_or(NonZeroUsize::MIN)
}

pub(super) fn operator(experiment: &Experiment) -> EveryNth {
    EveryNth::new(stride(experiment))
}

pub(super) fn twin<'a, T: Real>(
    experiment: &Experiment,
    simd: SimdPath,
    [true_errors, assumed_errors]: &'a [ErrorsIn<T>; 2],
    storage: &'a mut [T],
) -> Result<LabTwin<'a, T>, CoreError> {
    // Each cycle is given its filter, so this one is never used.
    let mut settings = TwinSettings::new(experiment.size(), experiment.members, Etkf::new(T::ONE)?);
    settings.seed = experiment.seed;
    settings.member_draw = experiment.member_draw;
    settings.steps_per_cycle = experiment.every;
    settings.true_errors = true_errors.borrow();
    settings.assumed_errors = assumed_errors.borrow();
    settings.missing = T::from_f64(experiment.missing);
    settings.simd = simd;
    Twin::new(settings, BuiltIn::new(experiment)?, operator(experiment), storage)
}

/// The filter without what follows its analysis.
pub(super) fn method<T: Real>(experiment: &Experiment) -> Result<Box<dyn Filter<T>>, CoreError> {
    let rho: T = T::from_f64(experiment.covariance_inflation);
    Ok(match (experiment.method, experiment.localization) {
        (Method::Etkf, None) => Box::new(Etkf::new(rho)?),
        (Method::Etkf, Some(taper)) => {
            Box::new(Threaded(Letkf::new(Etkf::new(rho)?, localization(experiment, taper)?)))
        }
        (Method::Enkf, _) => {
            Box::new(Enkf::new(rho, Noise::new(experiment.seed, Stream::Perturbations))?)
        }
        (Method::Denkf, _) => Box::new(Denkf::new(rho)?),
        (Method::EnkfN, _) => Box::new(EnkfN::new(rho)?),
    })
}

pub(super) fn adjusted<T: Real, F: Filter<T>>(
    experiment: &Experiment,
    method: F,
) -> Result<Adjusted<T, F>, CoreError> {
    let filter: Adjusted<T, F> = Adjusted::new(method)
        .with_relaxation(relaxation(experiment.relaxation)?)
        .with_inflation(T::from_f64(experiment.analysis_inflation))?;
    Ok(match experiment.rotation {
        true => filter.with_rotation(Noise::new(experiment.seed, Stream::Rotations)),
        false => filter,
    })
}

pub(super) fn relaxation<T: Real>(
    factors: experiment::Relaxation,
) -> Result<Relaxation<T>, CoreError> {
    match factors.rtps == 0.0 {
        true => Relaxation::to_prior_perturbations(T::from_f64(factors.rtpp)),
        false => Relaxation::to_prior_spread(T::from_f64(factors.rtps)),
    }
}

pub(super) fn localization<T: Real>(
    experiment: &Experiment,
    taper: experiment::Localization,
) -> Result<Localization<T, Ring>, CoreError> {
    let width: T = T::from_f64(taper.width().ok_or(CoreError::InvalidLength)?);
    let taper: Taper<T> = match taper.name() {
        TaperName::Gaussian => Taper::gaussian(width),
        TaperName::GaspariCohn => Taper::gaspari_cohn(width),
        TaperName::Box => Taper::boxcar(width),
    }?;
    Ok(Localization::new(taper, Ring::new(experiment.size()).with_stride(stride(experiment))))
}

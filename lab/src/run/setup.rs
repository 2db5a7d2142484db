//! Turns an experiment's settings into the core's values, in the run's precision.

use std::ops::RangeInclusive;

use kalmanac_core::twin::{Twin, TwinSettings};
use kalmanac_core::{
    Adjusted, Covariance, Denkf, Enkf, EnkfN, Ensrkf, Error as CoreError, Etkf, Filter, Lanes,
    Letkf, Localization, Lorenz63, Lorenz96, Model, Noise, ObservationErrors, PerObservation, Real,
    Relaxation, Rk4, Scratch, ShallowWater, SimdPath, Stream, Taper,
};

use super::network::{self, Layout, Spaced};
use super::threaded::Threaded;
use crate::Experiment;
use crate::experiment::{self, Errors, Method, ModelName, Start, TaperName, WATER_SIDE};

/// The shallow water's depth and grid spacing, in meters.
const WATER_DEPTH: f64 = 100.0;
const WATER_SPACING: f64 = 100e3;

pub(crate) type LabTwin<'a, T> = Twin<'a, T, BuiltIn<T>, Spaced>;

/// One of the models that an experiment can name.
pub(crate) enum BuiltIn<T> {
    Lorenz96(Rk4<T, Lorenz96<T>>),
    Lorenz63(Rk4<T, Lorenz63<T>>),
    ShallowWater(ShallowWater<T, WATER_SIDE>),
}

impl<T: Real> BuiltIn<T> {
    pub(super) fn new(experiment: &Experiment) -> Result<Self, CoreError> {
        let [forcing, dt] = [experiment.forcing, experiment.dt()].map(T::from_f64);
        match experiment.model {
            ModelName::Lorenz96 => Rk4::new(Lorenz96::new(forcing), dt).map(Self::Lorenz96),
            ModelName::Lorenz63 => Rk4::new(Lorenz63::default(), dt).map(Self::Lorenz63),
            ModelName::ShallowWater => {
                ShallowWater::new(T::from_f64(WATER_DEPTH), T::from_f64(WATER_SPACING), dt)
                    .map(Self::ShallowWater)
            }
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
            Self::ShallowWater(model) => model.step(state, work),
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
        // It keeps the energy that it starts with, and a velocity weighs 3.2 heights.
        ModelName::ShallowWater => {
            10.0 * experiment.initial_variance.unwrap_or(1.0).sqrt().max(1.0)
        }
    }
}

/// The true state before the spin-up, unless it is noise.
pub(super) fn initial_truth<T: Real>(experiment: &Experiment) -> Option<Vec<T>> {
    let n = experiment.size();
    let value: &dyn Fn(usize) -> f64 = match (experiment.model, experiment.start) {
        (ModelName::ShallowWater, _) => &|variable| {
            let [x, y] = [variable / WATER_SIDE, variable % WATER_SIDE]
                .map(|index| (index as f64 - 10.5) / 4.0);
            if variable < experiment.observable() { libm::sin(x * x + y * y).max(0.0) } else { 0.0 }
        },
        (_, Start::Rest) => {
            &|variable| experiment.forcing + if variable + 1 == n / 2 { 0.2 } else { 0.0 }
        }
        (_, Start::Noise) => return None,
    };
    Some((0..n).map(value).map(T::from_f64).collect())
}

/// [`Errors`] in the run's precision.
pub(super) struct ErrorsIn<T> {
    pub(super) variance: Vec<T>,
    cross_correlation: Vec<T>,
    /// R, unless it is diagonal.
    pub(super) matrix: Vec<T>,
    factor: Vec<T>,
}

impl<T: Real> ErrorsIn<T> {
    pub(super) fn new(experiment: &Experiment, errors: &Errors) -> Self {
        let matrix = experiment.covariance(errors).unwrap_or_default();
        let [variance, cross_correlation, matrix] =
            [errors.variance.as_slice(), errors.cross_correlation.as_slice(), &matrix]
                .map(|values| values.iter().copied().map(T::from_f64).collect());
        Self { variance, cross_correlation, matrix, factor: Vec::new() }
    }

    /// Factors R, if it is not diagonal.
    pub(super) fn borrow(&mut self) -> Result<ObservationErrors<'_, T>, CoreError> {
        let [variance, a] =
            [&self.variance, &self.cross_correlation].map(|values| match values[..] {
                [value] => PerObservation::Uniform(value),
                _ => PerObservation::Each(values),
            });
        self.factor.resize(self.matrix.len(), T::ZERO);
        let errors = match self.matrix.len().isqrt() {
            0 => ObservationErrors::independent(variance),
            order => ObservationErrors::correlated(Covariance::new(
                &self.matrix,
                order,
                &mut self.factor,
            )?),
        };
        Ok(errors.with_cross_correlation(a))
    }
}

/// The scratch that the filter's full R takes, if it has one.
pub(super) fn covariance_len<T: Real>(experiment: &Experiment) -> usize {
    match experiment.assumed_errors.is_full() || experiment.online.is_some() {
        true => {
            Scratch::<T>::len_for_covariance(experiment.observation_count(), experiment.members)
        }
        false => 0,
    }
}

pub(super) fn twin<'a, T: Real>(
    experiment: &Experiment,
    simd: SimdPath,
    true_errors: &'a mut ErrorsIn<T>,
    storage: &'a mut [T],
) -> Result<LabTwin<'a, T>, CoreError> {
    // Each cycle is given its filter, so this one is never used.
    let mut settings = TwinSettings::new(experiment.size(), experiment.members, Etkf::new(T::ONE)?);
    settings.seed = experiment.seed;
    settings.member_draw = experiment.member_draw;
    settings.steps_per_cycle = experiment.every;
    settings.true_errors = true_errors.borrow()?;
    settings.missing = T::from_f64(experiment.missing);
    settings.simd = simd;
    Twin::new(settings, BuiltIn::new(experiment)?, Spaced::new(experiment), storage)
}

pub(super) fn filter<T: Real>(
    experiment: &Experiment,
    seed: u64,
) -> Result<Box<dyn Filter<T>>, CoreError> {
    let rho = T::from_f64(experiment.covariance_inflation);
    let (etkf, extra) = (Etkf::new(rho)?, covariance_len::<T>(experiment));
    let run = (experiment, seed);
    match (experiment.method, experiment.localization.map(taper).transpose()?) {
        (Method::Etkf, None) => adjusted(run, etkf),
        (Method::Etkf, Some(taper)) if experiment.model == ModelName::ShallowWater => {
            let localization = Localization::new(taper, Layout::new(experiment)?);
            adjusted(run, Threaded(Letkf::new(etkf, localization), extra))
        }
        // A plain ring keeps the choice of layout out of the innermost loop.
        (Method::Etkf, Some(taper)) => {
            let localization = Localization::new(taper, network::ring(experiment));
            adjusted(run, Threaded(Letkf::new(etkf, localization), extra))
        }
        (Method::Ensrkf, _) => adjusted(run, Ensrkf::new(rho)?),
        (Method::Enkf, _) => {
            adjusted(run, Enkf::new(rho, Noise::new(seed, Stream::Perturbations))?)
        }
        (Method::Denkf, _) => adjusted(run, Denkf::new(rho)?),
        (Method::EnkfN, _) => adjusted(run, EnkfN::new(rho)?),
    }
}

/// With what follows its analysis.
fn adjusted<T: Real, F: Filter<T> + 'static>(
    (experiment, seed): (&Experiment, u64),
    method: F,
) -> Result<Box<dyn Filter<T>>, CoreError> {
    let filter = Adjusted::new(method)
        .with_relaxation(relaxation(experiment.relaxation)?)
        .with_inflation(T::from_f64(experiment.analysis_inflation))?;
    Ok(Box::new(if experiment.rotation {
        filter.with_rotation(Noise::new(seed, Stream::Rotations))
    } else {
        filter
    }))
}

pub(crate) fn relaxation<T: Real>(
    factors: experiment::Relaxation,
) -> Result<Relaxation<T>, CoreError> {
    match factors.rtps == 0.0 {
        true => Relaxation::to_prior_perturbations(T::from_f64(factors.rtpp)),
        false => Relaxation::to_prior_spread(T::from_f64(factors.rtps)),
    }
}

pub(super) fn taper<T: Real>(taper: experiment::Localization) -> Result<Taper<T>, CoreError> {
    let width = T::from_f64(taper.width().ok_or(CoreError::InvalidLength)?);
    match taper.name() {
        TaperName::Gaussian => Taper::gaussian(width),
        TaperName::GaspariCohn => Taper::gaspari_cohn(width),
        TaperName::Box => Taper::boxcar(width),
    }
}

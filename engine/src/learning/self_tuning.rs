//! Learns the cross-correlation a, the variance r and the inflation ρ.

use kalmanac_core::learning::tuning::{Station, UniformTuner};
use kalmanac_core::{EnsembleView, Innovations, Numerics, Real, SelfTuner};

use super::Learner;
use crate::saved::{self, Kind};
use crate::{Error, Errors};

/// Learns one a, one r and the inflation for all observations, by the core's [`UniformTuner`], or
/// under numerics 1 by its [`SelfTuner`].
///
/// [The module](super) has an example.
#[derive(Clone, Debug)]
pub struct SelfTuning<T> {
    method: Method<T>,
    errors: Errors<T>,
}

#[derive(Clone, Debug)]
enum Method<T> {
    V1(SelfTuner<T, Vec<T>>),
    V2(Box<UniformTuner<T, Vec<Station>>>),
}

impl<T: Real> Method<T> {
    fn a_and_r(&self) -> (T, T) {
        match self {
            Self::V1(tuner) => (tuner.cross_correlation(), tuner.variance()),
            Self::V2(tuner) => (tuner.cross_correlation(), tuner.variance()),
        }
    }
}

impl<T: Real> SelfTuning<T> {
    /// For so many `observations`, from guesses of a and r and the least ρ that it may choose.
    pub fn new(
        observations: usize,
        cross_correlation: T,
        variance: T,
        covariance_inflation: T,
    ) -> Result<Self, Error> {
        Self::under(
            Numerics::LATEST,
            observations,
            cross_correlation,
            variance,
            covariance_inflation,
        )
    }

    /// [`new`](Self::new) with the method of these `numerics`.
    pub fn under(
        numerics: Numerics,
        observations: usize,
        cross_correlation: T,
        variance: T,
        covariance_inflation: T,
    ) -> Result<Self, Error> {
        let (a, r, rho) = (cross_correlation, variance, covariance_inflation);
        Ok(Self::of(if numerics == Numerics::V1 {
            Method::V1(SelfTuner::new(a, r, rho, vec![T::ZERO; observations])?)
        } else {
            Method::V2(UniformTuner::new(a, r, rho, vec![Station::NEW; observations])?.into())
        }))
    }

    fn of(method: Method<T>) -> Self {
        let (a, r) = method.a_and_r();
        Self { method, errors: Errors::independent([r]).with_cross_correlation([a]) }
    }

    /// The a for the next analysis.
    pub fn cross_correlation(&self) -> T {
        self.errors.cross_correlation(0)
    }

    /// The r for the next analysis.
    pub fn variance(&self) -> T {
        self.errors.variance(0)
    }

    /// The ρ for the next analysis.
    pub fn inflation(&self) -> T {
        match &self.method {
            Method::V1(tuner) => tuner.covariance_inflation(),
            Method::V2(tuner) => tuner.covariance_inflation(),
        }
    }

    /// All that it has learned, as numbers that every later release can [`restore`](Self::restore).
    pub fn save(&self) -> Vec<f64> {
        match &self.method {
            Method::V1(tuner) => {
                let (numbers, increments) = tuner.state();
                saved::write(Kind::SelfTuning, &[&numbers, increments])
            }
            Method::V2(tuner) => {
                let (numbers, stations) = tuner.state();
                let stations: Vec<_> = stations.iter().flat_map(Station::state).collect();
                saved::write(Kind::SelfTuningV2, &[&numbers, &stations])
            }
        }
    }

    /// Goes on from what [`save`](Self::save) gave, under its numerics and with the same bits.
    pub fn restore(saved: &[f64]) -> Result<Self, Error> {
        let method = if let Ok([numbers, increments]) = saved::read(Kind::SelfTuning, saved) {
            SelfTuner::resume(saved::exactly(numbers)?, increments).ok().map(Method::V1)
        } else {
            let [numbers, stations] = saved::read(Kind::SelfTuningV2, saved)?;
            let stations = saved::records(&stations, Station::resume)?;
            UniformTuner::resume(saved::exactly(numbers)?, stations).map(Box::new).map(Method::V2)
        };
        method.map(Self::of).ok_or(Error::InvalidSavedState)
    }
}

impl<T: Real> Learner<T> for SelfTuning<T> {
    fn errors(&self) -> Option<&Errors<T>> {
        Some(&self.errors)
    }

    fn covariance_inflation(&self) -> Option<T> {
        Some(self.inflation())
    }

    fn record(
        &mut self,
        innovations: &Innovations<'_, T>,
        image: EnsembleView<'_, T>,
    ) -> Result<(), Error> {
        match &mut self.method {
            Method::V1(tuner) => tuner.record(innovations)?,
            Method::V2(tuner) => tuner.record(innovations, image)?,
        }
        // In place, since a cycle of an experiment allocates nothing.
        (self.errors.cross_correlations[0], self.errors.variances[0]) = self.method.a_and_r();
        Ok(())
    }
}

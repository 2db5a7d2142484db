//! Observation errors as an experiment's keys give them.

use kalmanac_core::Real;
use kalmanac_engine::{Error, Errors};

use super::Setup;
use crate::settings::Values;

/// The observation errors' r and a, and their correlation with each other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct ErrorSettings {
    pub(crate) variance: Values,
    pub(crate) cross_correlation: Values,
    /// The distance L at which the correlation has fallen to a quarter, or 0.
    pub(crate) correlation_length: f64,
    /// The rows of R, in place of the variance and L.
    pub(crate) covariance: Option<Vec<Vec<f64>>>,
}

impl ErrorSettings {
    pub(crate) fn uniform(cross_correlation: f64, variance: f64) -> Self {
        Self {
            variance: Values::Uniform(variance),
            cross_correlation: Values::Uniform(cross_correlation),
            correlation_length: 0.0,
            covariance: None,
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.correlation_length > 0.0 || self.covariance.is_some()
    }

    /// One observation's r.
    pub(crate) fn variance_of(&self, observation: usize) -> f64 {
        match &self.covariance {
            Some(rows) => rows[observation][observation],
            None => self.variance.get(observation),
        }
    }

    pub(crate) fn cross_correlations<T: Real>(&self) -> Vec<T> {
        in_precision(self.cross_correlation.as_slice())
    }
}

fn in_precision<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().copied().map(T::from_f64).collect()
}

impl Setup {
    /// Element (i, j) of R. With a correlation length L it is √(rᵢrⱼ)/(1 + d/L)²
    /// (Zang and Wang, Eq. 20).
    pub(crate) fn covariance_of(&self, errors: &ErrorSettings, i: usize, j: usize) -> f64 {
        match &errors.covariance {
            Some(rows) => rows[i][j],
            None if i == j => errors.variance.get(i),
            None => {
                let decay =
                    1.0 + self.sensors().separation(i, j) as f64 / errors.correlation_length;
                errors.variance.get(i).sqrt() * errors.variance.get(j).sqrt() / (decay * decay)
            }
        }
    }

    /// In the run's precision.
    pub(crate) fn errors<T: Real>(&self, settings: &ErrorSettings) -> Result<Errors<T>, Error> {
        let p = self.observation_count();
        let errors = if settings.is_full() {
            let element = |at: usize| T::from_f64(self.covariance_of(settings, at / p, at % p));
            Errors::correlated((0..p * p).map(element).collect::<Vec<_>>())?
        } else {
            Errors::independent(in_precision(settings.variance.as_slice()))
        };
        Ok(errors.with_cross_correlation(settings.cross_correlations()))
    }
}

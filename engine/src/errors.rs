//! What is assumed about the observations' errors, as a value that owns its numbers.

use std::sync::Arc;

use kalmanac_core::{Covariance, Error as CoreError, ObservationErrors, PerObservation, Real};

use crate::Error;

/// The errors of p observations: their variances r or their full covariance R, and the share a of
/// the forecast's error that is in them. A list of one value stands for all observations.
///
/// A full R is checked at once, and the other numbers when they are used.
///
/// ```
/// use kalmanac_engine::Errors;
///
/// let gauges = Errors::independent([0.1, 0.1, 4.0]);
/// let retrievals = Errors::correlated([1.0, 0.5, 0.5, 1.0])?.with_cross_correlation([0.3]);
/// assert_eq!([gauges.variance(2), retrievals.cross_correlation(1)], [4.0, 0.3]);
/// # Ok::<(), kalmanac_engine::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Errors<T> {
    pub(crate) variances: Vec<T>,
    pub(crate) cross_correlations: Vec<T>,
    /// In place of the variances. Shared, since it may be large.
    pub(crate) covariance: Option<Arc<Factored<T>>>,
}

#[derive(Debug, PartialEq)]
pub(crate) struct Factored<T> {
    matrix: Vec<T>,
    factor: Vec<T>,
    order: usize,
}

impl<T: Real> Errors<T> {
    /// Errors that are independent of each other and of the forecast.
    pub fn independent(variances: impl Into<Vec<T>>) -> Self {
        Self { variances: variances.into(), cross_correlations: vec![T::ZERO], covariance: None }
    }

    /// Errors with the p × p covariance R, which is given row after row.
    pub fn correlated(covariance: impl Into<Vec<T>>) -> Result<Self, Error> {
        let matrix = covariance.into();
        let order = matrix.len().isqrt();
        let mut factor = vec![T::ZERO; matrix.len()];
        Covariance::new(&matrix, order, &mut factor)?;
        let covariance = Some(Arc::new(Factored { matrix, factor, order }));
        Ok(Self { covariance, ..Self::independent([]) })
    }

    /// With the share a of the forecast's error, as in the ETKFCC.
    pub fn with_cross_correlation(self, a: impl Into<Vec<T>>) -> Self {
        Self { cross_correlations: a.into(), ..self }
    }

    /// One observation's r. It may panic if there is no such observation.
    pub fn variance(&self, observation: usize) -> T {
        match &self.covariance {
            Some(full) => full.matrix[observation * (full.order + 1)],
            None => one_of(&self.variances, observation),
        }
    }

    /// One observation's a. It may panic if there is no such observation.
    pub fn cross_correlation(&self, observation: usize) -> T {
        one_of(&self.cross_correlations, observation)
    }

    /// R, if the errors are correlated with each other.
    pub fn covariance(&self) -> Option<&[T]> {
        self.covariance.as_deref().map(|full| &full.matrix[..])
    }

    /// The form that the core takes.
    pub fn to_core(&self) -> Result<ObservationErrors<'_, T>, CoreError> {
        let errors = match self.covariance.as_deref() {
            None => ObservationErrors::independent(per_observation(&self.variances)),
            Some(Factored { matrix, factor, order }) => {
                ObservationErrors::correlated(Covariance::already_factored(matrix, *order, factor)?)
            }
        };
        Ok(errors.with_cross_correlation(per_observation(&self.cross_correlations)))
    }
}

fn one_of<T: Real>(values: &[T], observation: usize) -> T {
    if let [value] = *values { value } else { values[observation] }
}

fn per_observation<T: Real>(values: &[T]) -> PerObservation<'_, T> {
    if let [value] = *values {
        PerObservation::Uniform(value)
    } else {
        PerObservation::Each(values)
    }
}

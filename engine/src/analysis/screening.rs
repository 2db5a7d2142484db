//! Leaves out the observations that are missing, out of reach or too far from the forecast.

use kalmanac_core::cycle::{Feed, Observed};
use kalmanac_core::{EnsembleView, Error as CoreError, Moments, ObservationErrors, Real};

use crate::{Observations, Usage};

/// Feeds an analysis the observations that pass, with NaN in place of the others.
pub(super) struct Screening<'a, T> {
    pub(super) values: Vec<T>,
    errors: ObservationErrors<'a, T>,
    pub(super) usage: Vec<Usage>,
    pub(super) forecast: Vec<Moments<T>>,
    covariance_inflation: f64,
    reject: f64,
}

impl<'a, T: Real> Screening<'a, T> {
    /// `usage` is what is known without the forecast.
    pub(super) fn new(
        observations: &'a Observations<'_, T>,
        usage: Vec<Usage>,
        covariance_inflation: f64,
        reject: Option<f64>,
    ) -> Result<Self, CoreError> {
        if reject.is_some_and(|limit| limit.is_nan() || limit <= 0.0) {
            return Err(CoreError::InvalidWeight);
        }
        Ok(Self {
            values: observations.values.to_vec(),
            errors: observations.errors.to_core()?,
            usage,
            forecast: Vec::new(),
            covariance_inflation,
            reject: reject.unwrap_or(f64::INFINITY),
        })
    }

    pub(super) fn screen(
        &mut self,
        image: EnsembleView<'_, T>,
    ) -> Result<kalmanac_core::Observations<'_, T>, CoreError> {
        // First as they are, so that no fault passes for an outlier.
        kalmanac_core::Observations::new(&self.values, self.errors)?;
        self.forecast = image.moments().collect();
        for (index, forecast) in self.forecast.iter().enumerate() {
            let kept = 1.0 - self.errors.cross_correlation(index).to_f64();
            let spread = self.covariance_inflation * kept * kept * forecast.variance.to_f64();
            let expected = (spread + self.errors.variance(index).to_f64()).sqrt();
            let deviations = (self.values[index] - forecast.mean).to_f64().abs() / expected;
            if deviations > self.reject {
                self.usage[index] = Usage::Outlier(deviations);
            }
            if self.usage[index] != Usage::Used {
                self.values[index] = T::NAN;
            }
        }
        kalmanac_core::Observations::new(&self.values, self.errors)
    }
}

impl<T: Real> Feed<T> for Screening<'_, T> {
    fn observations(
        &mut self,
        forecast: Observed<'_, T>,
    ) -> Result<kalmanac_core::Observations<'_, T>, CoreError> {
        self.screen(forecast.image)
    }
}

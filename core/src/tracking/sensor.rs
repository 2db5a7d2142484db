//! What is done with a reading before the analysis: angles are unwrapped, and outliers left out.

use crate::{Moments, Real, math};

/// What holds for a sensor besides its formula and its variance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensor<T> {
    /// The share a of the forecast's error that is in its error.
    pub cross_correlation: T,
    /// For an angle: readings that differ by this are the same.
    pub period: Option<T>,
    /// Whether its formula can put members that are close together a whole period apart.
    pub formula_wraps: bool,
    /// A reading beyond this many expected standard deviations is left out.
    pub reject: Option<T>,
}

/// How a reading compared with its forecast.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Innovation<T> {
    /// The reading less its forecast, over the standard deviation expected of that. If the model
    /// is right, its mean square is 1. NaN if there was no reading.
    pub deviations: T,
    /// Whether it was left out for being so far off.
    pub is_rejected: bool,
}

impl<T: Real> Innovation<T> {
    /// Of no reading.
    pub const NONE: Self = Self { deviations: T::NAN, is_rejected: false };
}

impl<T: Real> Sensor<T> {
    /// No angle, with errors that are independent, and with every reading used.
    pub const PLAIN: Self =
        Self { cross_correlation: T::ZERO, period: None, formula_wraps: false, reject: None };

    /// With this [share](Self::cross_correlation).
    pub const fn correlated(self, cross_correlation: T) -> Self {
        Self { cross_correlation, ..self }
    }

    /// With this [`period`](Self::period).
    pub const fn periodic(self, period: T) -> Self {
        Self { period: Some(period), ..self }
    }

    /// Whose [formula wraps](Self::formula_wraps), as `atan2` does.
    pub const fn wrapping(self) -> Self {
        Self { formula_wraps: true, ..self }
    }

    /// With this [limit](Self::reject).
    pub const fn rejecting(self, deviations: T) -> Self {
        Self { reject: Some(deviations), ..self }
    }

    /// Brings what the members would read into one turn, that of the first.
    pub fn unwrap(&self, image: &mut [T]) {
        if let (Some(period), true, Some(&first)) = (self.period, self.formula_wraps, image.first())
        {
            for value in image {
                *value = nearest_turn(*value, first, period);
            }
        }
    }

    /// The reading as it is to be used, in the forecast's turn, and how far it is from that.
    pub fn screen(
        &self,
        [reading, variance]: [T; 2],
        forecast: Moments<T>,
        covariance_inflation: T,
    ) -> (T, Innovation<T>) {
        // A NaN from the formula must not pass for a gap.
        let reading = match self.period {
            Some(period) if forecast.mean.is_finite() => {
                nearest_turn(reading, forecast.mean, period)
            }
            _ => reading,
        };
        let share = T::ONE - self.cross_correlation;
        let of_forecast = covariance_inflation * share * share * forecast.variance;
        let deviations = (reading - forecast.mean) / (of_forecast + variance).sqrt();
        let is_rejected = self.reject.is_some_and(|limit| deviations.abs() > limit);
        (reading, Innovation { deviations, is_rejected })
    }
}

/// The value a whole number of periods from `value` that is the nearest to `center`.
fn nearest_turn<T: Real>(value: T, center: T, period: T) -> T {
    value - period * math::round((value - center) / period)
}

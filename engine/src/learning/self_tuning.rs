//! Learns the cross-correlation a, the variance r and the inflation ρ.

use kalmanac_core::{Innovations, Real, SelfTuner};

use super::Learner;
use crate::saved::{self, Kind};
use crate::{Error, Errors};

/// Learns one a, one r and the inflation for all observations, by the core's [`SelfTuner`].
///
/// [The module](super) has an example.
#[derive(Clone, Debug)]
pub struct SelfTuning<T> {
    tuner: SelfTuner<T, Vec<T>>,
    errors: Errors<T>,
}

impl<T: Real> SelfTuning<T> {
    /// For so many `observations`, from guesses of a and r and the least ρ that the ensemble needs.
    pub fn new(
        observations: usize,
        cross_correlation: T,
        variance: T,
        covariance_inflation: T,
    ) -> Result<Self, Error> {
        let storage = vec![T::ZERO; observations];
        Ok(Self::of(SelfTuner::new(cross_correlation, variance, covariance_inflation, storage)?))
    }

    fn of(tuner: SelfTuner<T, Vec<T>>) -> Self {
        let errors = Errors::independent([tuner.variance()]);
        Self { errors: errors.with_cross_correlation([tuner.cross_correlation()]), tuner }
    }

    /// The a for the next analysis.
    pub fn cross_correlation(&self) -> T {
        self.tuner.cross_correlation()
    }

    /// The r for the next analysis.
    pub fn variance(&self) -> T {
        self.tuner.variance()
    }

    /// The ρ for the next analysis.
    pub fn inflation(&self) -> T {
        self.tuner.covariance_inflation()
    }

    /// All that it has learned, as numbers that every later release can [`restore`](Self::restore).
    pub fn save(&self) -> Vec<f64> {
        let (numbers, increments) = self.tuner.state();
        saved::write(Kind::SelfTuning, &[&numbers, increments])
    }

    /// Goes on from what [`save`](Self::save) gave, with the same bits.
    pub fn restore(saved: &[f64]) -> Result<Self, Error> {
        let [numbers, increments] = saved::read(Kind::SelfTuning, saved)?;
        let tuner = SelfTuner::resume(saved::exactly(numbers)?, increments);
        tuner.map(Self::of).map_err(|_| Error::InvalidSavedState)
    }
}

impl<T: Real> Learner<T> for SelfTuning<T> {
    fn errors(&self) -> Option<&Errors<T>> {
        Some(&self.errors)
    }

    fn covariance_inflation(&self) -> Option<T> {
        Some(self.inflation())
    }

    fn learn(&mut self, innovations: &Innovations<'_, T>) -> Result<(), Error> {
        self.tuner.record(innovations)?;
        self.errors.variances[0] = self.tuner.variance();
        self.errors.cross_correlations[0] = self.tuner.cross_correlation();
        Ok(())
    }
}

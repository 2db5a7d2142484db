//! A simulated truth, which feeds the cycle and scores it (Kobayashi et al., section 3).

use super::scores::survey;
use super::{Accuracy, CycleScores, SiteStatistics, TwinSettings};
use crate::arithmetic::linalg::all_finite;
use crate::cycle::{Feed, Observed};
use crate::{
    Digest, EnsembleViewMut, Error, InnovationProducts, InnovationStatistics, Moments, Noise,
    ObservationErrors, Observations, Real,
};

/// The state of a [`Twin`](super::Twin)'s random numbers and digest.
#[derive(Clone, Debug)]
pub struct Streams {
    pub(super) noise: Noise,
    pub(super) gaps: Noise,
    pub(super) digest: Digest,
}

/// The true state, and the latest cycle in observation space.
#[derive(Debug)]
pub(super) struct Truth<'a, T> {
    /// An ensemble of one member, which only this crate can make.
    pub(super) state: EnsembleViewMut<'a, T>,
    /// What the instruments would read without any error.
    pub(super) readings: &'a mut [T],
    pub(super) observed: &'a mut [T],
    pub(super) forecast_means: &'a mut [T],
    /// The forecast's variances until the analysis is scored, and then that one's means. Sharing
    /// the room keeps a chip within its RAM.
    pub(super) variances_then_means: &'a mut [T],
    pub(super) streams: Streams,
}

/// The truth as the feed of one cycle.
pub(super) struct TruthFeed<'f, 'a, T> {
    pub(super) truth: &'f mut Truth<'a, T>,
    pub(super) settings: &'f TwinSettings<'a, T>,
    pub(super) assumed: &'f ObservationErrors<'f, T>,
    pub(super) forecast: Accuracy<T>,
}

impl<T: Real> Feed<T> for TruthFeed<'_, '_, T> {
    /// Eq. 1: the observation error is a·(this filter's forecast error) + η.
    fn observations(&mut self, forecast: Observed<'_, T>) -> Result<Observations<'_, T>, Error> {
        let truth = &mut *self.truth;
        let errors = self.settings.true_errors;

        // Missing observations use up noise too, so that the others do not change.
        truth.streams.noise.fill_gaussian(truth.observed);
        if let Some(covariance) = errors.covariance {
            covariance.correlate(truth.observed)?;
        }
        self.forecast =
            survey(self.settings.simd, forecast, truth.state.values, |index, moments| {
                truth.forecast_means[index] = moments.mean;
                truth.variances_then_means[index] = moments.variance;
            });
        for (index, &mean) in truth.forecast_means.iter().enumerate() {
            let reading = truth.readings[index];
            let leaked = errors.cross_correlation.get(index) * (mean - reading);
            let noise = errors.variance.get(index).sqrt() * truth.observed[index];
            truth.observed[index] = reading + (leaked + noise);
        }

        // A NaN from the operator must not pass for a gap.
        if let Some(observation) = truth.observed.iter().position(|value| !value.is_finite()) {
            let is_sound = all_finite(forecast.image.row(observation))
                && truth.readings[observation].is_finite();
            return Err(if is_sound {
                Error::Overflow
            } else {
                Error::NonFiniteImage { observation }
            });
        }
        if self.settings.missing > T::ZERO {
            for value in truth.observed.iter_mut() {
                if truth.streams.gaps.uniform::<T>() < self.settings.missing {
                    *value = T::NAN;
                }
            }
        }
        Ok(Observations { values: truth.observed, errors: *self.assumed })
    }
}

impl<T: Real> TruthFeed<'_, '_, T> {
    /// This is not the feed's `learn`, since the scores would then lie on a chip's stack all through
    /// the analysis.
    pub(super) fn score(
        self,
        analysis: Observed<'_, T>,
        rho: T,
        sites: &mut [SiteStatistics<T>],
    ) -> Result<CycleScores<T>, Error> {
        let Self { truth, settings, forecast, .. } = self;
        truth.streams.digest.update_on(settings.simd, analysis.ensemble.values);

        let mut innovations = InnovationStatistics::new();
        let mut squared_errors = T::ZERO;
        let analysis = survey(settings.simd, analysis, truth.state.values, |index, analysis| {
            let (observed, reading) = (truth.observed[index], truth.readings[index]);
            let forecast = Moments {
                mean: truth.forecast_means[index],
                variance: truth.variances_then_means[index],
            };
            truth.variances_then_means[index] = analysis.mean;
            let Some(products) = InnovationProducts::new(observed, forecast, analysis, rho) else {
                return;
            };
            innovations.record(products);
            squared_errors += (observed - reading) * (observed - reading);
            if let Some(site) = sites.get_mut(index) {
                site.innovations.record(products);
                site.record_errors(forecast.mean - reading, observed - reading);
            }
        });

        let count = innovations.count();
        let observation_rmse = (count > 0).then(|| (squared_errors / T::from_count(count)).sqrt());

        let total = forecast.mse + forecast.variance + analysis.mse + analysis.variance;
        if !(total + squared_errors).is_finite() {
            return Err(Error::Overflow);
        }
        Ok(CycleScores { forecast, analysis, observation_rmse, innovations })
    }
}

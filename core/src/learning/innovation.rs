//! Innovation statistics, and the estimates of a and r that follow from them.
//!
//! Kobayashi et al., section 2.3. With the observation y and the forecast and analysis
//! means in observation space: ob = y − forecast, ab = analysis − forecast, oa = y − analysis.
//!
//! The equations for one observation (27, 28, 31–33) and for uniform parameters (29, 30,
//! 34–36) differ only in what is averaged: a trace over p is a mean over observations.
//! So keep an [`InnovationStatistics`] for each observation, or one for all, or one for
//! each type of instrument.

use crate::arithmetic::means::Means;
use crate::arithmetic::real::finite;
use crate::{Error, Moments, Real, Size};

/// One analysis in observation space: the observed values, and the means of the forecast and the
/// analysis. Every estimator of observation errors starts from these.
///
/// A missing observation has NaN for ob and oa. The methods panic if there is no such observation.
///
/// ```
/// use kalmanac_core::*;
///
/// let innovations = Innovations::new(&[3.0], &[1.0], &[2.5])?;
/// assert_eq!([innovations.ob(0), innovations.oa(0), innovations.ab(0)], [2.0, 0.5, 1.5]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Innovations<'a, T> {
    observed: &'a [T],
    forecast: &'a [T],
    analysis: &'a [T],
}

impl<'a, T: Real> Innovations<'a, T> {
    /// A NaN in `observed` is a missing observation.
    pub fn new(observed: &'a [T], forecast: &'a [T], analysis: &'a [T]) -> Result<Self, Error> {
        Size::Observations.expect(observed.len(), forecast.len())?;
        Size::Observations.expect(observed.len(), analysis.len())?;
        let innovations = Self { observed, forecast, analysis };
        for observation in innovations.present() {
            if !observed[observation].is_finite() {
                return Err(Error::InfiniteObservation { observation });
            }
            if !innovations.ob(observation).is_finite() || !innovations.oa(observation).is_finite()
            {
                return Err(Error::NonFiniteImage { observation });
            }
        }
        Ok(innovations)
    }

    /// The number of observations p, with the missing ones.
    pub fn count(&self) -> usize {
        self.observed.len()
    }

    /// The observed values, with NaN for the missing.
    pub fn observed(&self) -> &'a [T] {
        self.observed
    }

    /// The forecast's mean.
    pub fn forecast(&self) -> &'a [T] {
        self.forecast
    }

    /// The analysis's mean.
    pub fn analysis(&self) -> &'a [T] {
        self.analysis
    }

    /// The observed values, the forecast and the analysis, all at once.
    pub fn parts(&self) -> [&'a [T]; 3] {
        [self.observed, self.forecast, self.analysis]
    }

    /// Observation minus forecast.
    #[inline]
    pub fn ob(&self, observation: usize) -> T {
        self.observed[observation] - self.forecast[observation]
    }

    /// Observation minus analysis.
    #[inline]
    pub fn oa(&self, observation: usize) -> T {
        self.observed[observation] - self.analysis[observation]
    }

    /// Analysis minus forecast.
    #[inline]
    pub fn ab(&self, observation: usize) -> T {
        self.analysis[observation] - self.forecast[observation]
    }

    /// The indices of the observations that are not missing.
    #[inline]
    pub fn present(&self) -> impl Iterator<Item = usize> + Clone + use<'a, T> {
        crate::observation::present(self.observed)
    }
}

/// Products of innovations and ensemble variances in observation space: one sample of
/// them, or their means.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct InnovationProducts<T> {
    /// ob·ob (Eq. 23).
    pub ob_ob: T,
    /// ab·ob (Eq. 24).
    pub ab_ob: T,
    /// ab·oa (Eq. 26).
    pub ab_oa: T,
    /// The inflated forecast variance, B = ρ·HPᶠHᵀ.
    pub forecast_variance: T,
    /// The analysis variance, HPᵃHᵀ.
    pub analysis_variance: T,
}

/// The paper's three pairs of equations for a and r, named after the products they use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Estimator {
    /// a from ab·ob, r from ob·ob: Eq. 27 and 31, or 29 and 34. The most accurate,
    /// because an error in the spread cancels in r.
    #[default]
    AbOb,
    /// a from ab·oa, r from ob·ob: Eq. 28 and 32, or 30 and 35.
    AbOaWithObOb,
    /// a from ab·oa, r from oa·ob: Eq. 28 and 33, or 30 and 36.
    AbOaWithOaOb,
}

/// Estimated parameters of [`ObservationErrors`](crate::ObservationErrors).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate<T> {
    /// The share a of the forecast error that leaks into the observations.
    ///
    /// Too high when the ensemble is over-dispersed, so tune the inflation first.
    pub cross_correlation: T,
    /// The variance r of the independent part. From a badly tuned filter or few samples
    /// it can be negative; check before you hand it to a filter.
    pub variance: T,
}

impl<T: Real> InnovationProducts<T> {
    /// One sample. `forecast` is before inflation. `None` if the observation is missing.
    #[inline]
    pub fn new(
        observed: T,
        forecast: Moments<T>,
        analysis: Moments<T>,
        covariance_inflation: T,
    ) -> Option<Self> {
        let ob = observed - forecast.mean;
        let ab = analysis.mean - forecast.mean;
        let oa = observed - analysis.mean;
        (!observed.is_nan()).then_some(Self {
            ob_ob: ob * ob,
            ab_ob: ab * ob,
            ab_oa: ab * oa,
            forecast_variance: covariance_inflation * forecast.variance,
            analysis_variance: analysis.variance,
        })
    }

    /// oa·ob (Eq. 25). When a = 0 its mean is Desroziers' estimate of the error variance.
    pub fn oa_ob(&self) -> T {
        self.ob_ob - self.ab_ob
    }

    /// a and r from mean products. `None` until the ensemble has shown some spread.
    pub fn estimate(&self, estimator: Estimator) -> Option<Estimate<T>> {
        let b = self.forecast_variance;
        // A spread that is lost in the innovations' rounding would give noise as an estimate.
        if b <= T::EPSILON * self.ob_ob {
            return None;
        }
        let a = match estimator {
            // Eq. 27, 29
            Estimator::AbOb => T::ONE - self.ab_ob / b,
            // Eq. 28, 30
            _ => (self.analysis_variance - self.ab_oa) / b,
        };
        let r = match estimator {
            // Eq. 31, 34
            Estimator::AbOb => self.ob_ob - self.ab_ob * self.ab_ob / b,
            // Eq. 32, and 35 without the stray square that it is printed with
            Estimator::AbOaWithObOb => self.ob_ob - b * (T::ONE - a) * (T::ONE - a),
            // Eq. 33, 36
            Estimator::AbOaWithOaOb => self.oa_ob() + b * a * (T::ONE - a),
        };
        Some(Estimate { cross_correlation: finite(a)?, variance: finite(r)? })
    }
}

impl<T> From<[T; 5]> for InnovationProducts<T> {
    /// From the fields in their order, as for averaging.
    fn from([ob_ob, ab_ob, ab_oa, forecast_variance, analysis_variance]: [T; 5]) -> Self {
        Self { ob_ob, ab_ob, ab_oa, forecast_variance, analysis_variance }
    }
}

impl<T> From<InnovationProducts<T>> for [T; 5] {
    /// The fields in their order, as for averaging.
    fn from(p: InnovationProducts<T>) -> Self {
        [p.ob_ob, p.ab_ob, p.ab_oa, p.forecast_variance, p.analysis_variance]
    }
}

/// Running means of [`InnovationProducts`], in constant memory.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut statistics = InnovationStatistics::new();
/// let [forecast, analysis] = [(0.0, 2.0), (0.5, 1.0)].map(|(mean, variance)| Moments { mean, variance });
/// InnovationProducts::new(2.0, forecast, analysis, 1.0).inspect(|&sample| statistics.record(sample));
/// let estimate = statistics.estimate(Estimator::AbOb);
/// assert_eq!(estimate.map(|estimate| estimate.cross_correlation), Some(0.5));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct InnovationStatistics<T>(Means<T, 5>);

impl<T: Real> InnovationStatistics<T> {
    /// No samples yet.
    pub const fn new() -> Self {
        Self(Means::new())
    }

    /// Adds one sample.
    #[inline]
    pub fn record(&mut self, sample: InnovationProducts<T>) {
        self.0.record(sample.into());
    }

    /// Adds all the samples of `other`.
    pub fn merge(&mut self, other: &Self) {
        self.0.merge(&other.0);
    }

    /// The number of samples.
    pub fn count(&self) -> u64 {
        self.0.count()
    }

    /// The mean products. `None` with no samples.
    pub fn means(&self) -> Option<InnovationProducts<T>> {
        self.0.get().map(InnovationProducts::from)
    }

    /// a and r. `None` until there are samples and the ensemble has shown some spread.
    pub fn estimate(&self, estimator: Estimator) -> Option<Estimate<T>> {
        self.means()?.estimate(estimator)
    }
}

impl<T: Real> Default for InnovationStatistics<T> {
    fn default() -> Self {
        Self::new()
    }
}

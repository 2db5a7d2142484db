//! The statistics of one group of observations, in constant memory.

use kalmanac_core::{Estimate, Estimator, InnovationProducts, InnovationStatistics, Moments};

use super::{GAUSSIAN_99, Innovation};
use crate::RunningMean;

/// What one group's innovations say. Intervals are 99%, for independent observations, and need at
/// least five of them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct GroupErrors {
    /// The group's name.
    pub name: String,
    /// Its observations.
    pub count: u64,
    /// The mean of the variances that were stated.
    pub stated_variance: Option<f64>,
    /// The estimated error variance. From a badly tuned filter it can be negative.
    pub variance: f64,
    /// The uncertainty of that.
    pub variance_interval: Option<[f64; 2]>,
    /// The mean of observation − forecast.
    pub bias: f64,
    /// The uncertainty of that.
    pub bias_interval: Option<[f64; 2]>,
    /// The a and r of Kobayashi et al., from the observations that came with both spreads.
    /// `None` also where r would be negative.
    pub cross_correlation: Option<Estimate<f64>>,
}

/// A mean, and its uncertainty if the samples are independent (Welford).
#[derive(Clone, Copy, Debug, Default)]
struct Sample {
    count: u64,
    mean: f64,
    squares: f64,
}

impl Sample {
    fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
    }

    /// With Student's t to second order in 1/N.
    fn interval(self) -> Option<[f64; 2]> {
        let z = GAUSSIAN_99;
        let freedom = self.count as f64 - 1.0;
        let first_order = (z * z + 1.0) / (4.0 * freedom);
        let second_order = ((5.0 * z * z + 16.0) * z * z + 3.0) / (96.0 * freedom * freedom);
        let t = z * (1.0 + first_order + second_order);
        let half = t * (self.squares / freedom / self.count as f64).sqrt();
        (self.count >= 5).then_some([self.mean - half, self.mean + half])
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Group {
    stated: RunningMean,
    /// oa·ob.
    product: Sample,
    /// ob.
    bias: Sample,
    /// oa.
    residual: RunningMean,
    statistics: InnovationStatistics<f64>,
}

impl Group {
    pub(super) fn add(&mut self, innovation: &Innovation<'_>) {
        let Innovation { observed, forecast, analysis, .. } = *innovation;
        self.product.add((observed - analysis) * (observed - forecast));
        self.bias.add(observed - forecast);
        self.residual.add(observed - analysis);
        if let Some(variance) = innovation.variance {
            self.stated.add(variance);
        }
        if let Some([before, after]) = innovation.spreads {
            let forecast = Moments { mean: forecast, variance: before * before };
            let analysis = Moments { mean: analysis, variance: after * after };
            if let Some(products) = InnovationProducts::new(observed, forecast, analysis, 1.0) {
                self.statistics.record(products);
            }
        }
    }

    /// Whether the increments are too large for the forecast's spread, whatever a and r are.
    pub(super) fn contradicts_its_spread(&self) -> bool {
        self.statistics.estimate(Estimator::AbOb).is_some_and(|estimate| estimate.variance < 0.0)
    }

    pub(super) fn errors(&self, name: String, removes_bias: bool) -> GroupErrors {
        let residual = self.residual.mean().unwrap_or(0.0);
        let shift = if removes_bias { self.bias.mean * residual } else { 0.0 };
        GroupErrors {
            name,
            count: self.product.count,
            stated_variance: self.stated.mean(),
            variance: self.product.mean - shift,
            variance_interval: self.product.interval().map(|ends| ends.map(|end| end - shift)),
            bias: self.bias.mean,
            bias_interval: self.bias.interval(),
            cross_correlation: self
                .statistics
                .estimate(Estimator::AbOb)
                .filter(|_| !self.contradicts_its_spread()),
        }
    }
}

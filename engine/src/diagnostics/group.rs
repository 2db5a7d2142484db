//! The statistics of one group of observations, in constant memory.

use kalmanac_core::{Estimate, Estimator, InnovationProducts, InnovationStatistics, Moments};

use super::Innovation;
use super::sample::{CenteredProducts, Sample};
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

#[derive(Clone, Debug, Default)]
pub(super) struct Group {
    stated: RunningMean,
    /// oa·ob.
    product: Sample,
    /// The same, without the means of oa and ob.
    centered: CenteredProducts,
    /// ob.
    bias: Sample,
    /// oa.
    residual: RunningMean,
    statistics: InnovationStatistics<f64>,
    /// ob and ab, of the observations in those statistics.
    with_spreads: [RunningMean; 2],
}

impl Group {
    pub(super) fn add(&mut self, innovation: &Innovation<'_>) {
        let Innovation { observed, forecast, analysis, .. } = *innovation;
        self.product.add((observed - analysis) * (observed - forecast));
        self.centered.add([observed - analysis, observed - forecast]);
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
                self.with_spreads[0].add(observed - forecast.mean);
                self.with_spreads[1].add(analysis.mean - forecast.mean);
            }
        }
    }

    /// a and r.
    fn estimate(&self, removes_bias: bool) -> Option<Estimate<f64>> {
        let mut products = self.statistics.means()?;
        if removes_bias {
            let [ob, ab] = [self.with_spreads[0].mean()?, self.with_spreads[1].mean()?];
            products.ob_ob -= ob * ob;
            products.ab_ob -= ab * ob;
        }
        products.estimate(Estimator::AbOb)
    }

    /// Whether the increments are too large for the forecast's spread, whatever a and r are.
    pub(super) fn contradicts_its_spread(&self, removes_bias: bool) -> bool {
        self.estimate(removes_bias).is_some_and(|estimate| estimate.variance < 0.0)
    }

    pub(super) fn errors(&self, name: String, removes_bias: bool) -> GroupErrors {
        let (variance, variance_interval) = if removes_bias {
            let variance = self.product.mean - self.bias.mean * self.residual.mean().unwrap_or(0.0);
            (variance, self.centered.interval(variance))
        } else {
            (self.product.mean, self.product.interval())
        };
        GroupErrors {
            name,
            count: self.product.count,
            stated_variance: self.stated.mean(),
            variance,
            variance_interval,
            bias: self.bias.mean,
            bias_interval: self.bias.interval(),
            cross_correlation: self.estimate(removes_bias).filter(|found| found.variance >= 0.0),
        }
    }
}

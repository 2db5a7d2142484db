//! The statistics of one group of observations, in constant memory.

use kalmanac_core::{Estimate, Estimator, InnovationProducts, InnovationStatistics, Moments};

use super::sources::Record;
use crate::statistics::{GAUSSIAN_99, Sum};

/// A mean, and its uncertainty if the samples are independent (Welford).
#[derive(Clone, Copy, Default)]
pub(super) struct Sample {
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

    pub(super) fn mean(self) -> f64 {
        self.mean
    }

    /// 99%, with Student's t to second order in 1/N. `None` of fewer than 5.
    pub(super) fn interval(self) -> Option<[f64; 2]> {
        let (z, freedom) = (GAUSSIAN_99, self.count as f64 - 1.0);
        let t = z
            * (1.0
                + (z * z + 1.0) / (4.0 * freedom)
                + ((5.0 * z * z + 16.0) * z * z + 3.0) / (96.0 * freedom * freedom));
        let half = t * (self.squares / freedom / self.count as f64).sqrt();
        (self.count >= 5).then_some([self.mean - half, self.mean + half])
    }
}

#[derive(Default)]
pub(super) struct Group {
    pub(super) stated: Sum,
    /// oa·ob, whose mean is Desroziers' estimate of the error variance.
    pub(super) product: Sample,
    /// ob.
    pub(super) bias: Sample,
    /// oa.
    residual: Sum,
    /// Of those that have both spreads.
    statistics: InnovationStatistics<f64>,
}

impl Group {
    pub(super) fn add(&mut self, [observed, forecast, analysis]: [f64; 3], record: &Record<'_>) {
        self.product.add((observed - analysis) * (observed - forecast));
        self.bias.add(observed - forecast);
        self.residual.add(observed - analysis);
        record.variance.into_iter().for_each(|variance| self.stated.add(variance));
        let products = record.spreads.and_then(|[before, after]| {
            InnovationProducts::new(
                observed,
                Moments { mean: forecast, variance: before * before },
                Moments { mean: analysis, variance: after * after },
                1.0,
            )
        });
        products.into_iter().for_each(|products| self.statistics.record(products));
    }

    pub(super) fn count(&self) -> u64 {
        self.product.count
    }

    /// The estimate and its interval; `unbiased`, less the product of the two mean innovations.
    pub(super) fn variance(&self, unbiased: bool) -> (f64, Option<[f64; 2]>) {
        let shift =
            if unbiased { self.bias.mean * self.residual.mean().unwrap_or(0.0) } else { 0.0 };
        (self.product.mean - shift, self.product.interval().map(|ends| ends.map(|end| end - shift)))
    }

    pub(super) fn cross_correlation(&self) -> Option<Estimate<f64>> {
        self.statistics.estimate(Estimator::AbOb)
    }
}

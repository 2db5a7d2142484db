//! Means, medians, histories, and bootstrap intervals for functions of time means.

use kalmanac_core::Noise;
use kalmanac_engine::RunningMean;
use serde::{Deserialize, Serialize};

/// Intervals leave out this share of the resamples at each end: 99% confidence.
const TAIL: f64 = 0.005;

/// `None` of no values.
pub(crate) fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0_u64), |(sum, count), value| (sum + value, count + 1));
    (count > 0).then(|| sum / count as f64)
}

/// `None` of no values. A missing value counts as larger than any other, as a run that blew up is.
pub(crate) fn median(values: impl Iterator<Item = Option<f64>>) -> Option<f64> {
    let mut values: Vec<f64> = values.map(|value| value.unwrap_or(f64::INFINITY)).collect();
    values.sort_by(f64::total_cmp);
    let middle = (values.get(values.len() / 2)? + values[(values.len() - 1) / 2]) / 2.0;
    middle.is_finite().then_some(middle)
}

/// `None` if any is missing, or there are none.
pub(crate) fn largest(values: impl IntoIterator<Item = Option<f64>>) -> Option<f64> {
    values.into_iter().reduce(|most, value| Some(most?.max(value?)))?
}

/// Series over the cycles of a run, as means over equal spans so that memory stays bounded.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct History {
    /// Cycles in each point.
    pub(crate) span: u64,
    /// Each span's last cycle, and its sum for each series.
    bins: Vec<(u64, Vec<RunningMean>)>,
}

impl History {
    pub(crate) const MAX_POINTS: usize = 400;

    pub(crate) fn new(cycles: u64) -> Self {
        Self { span: cycles.div_ceil(Self::MAX_POINTS as u64), bins: Vec::new() }
    }

    /// Takes a value or a gap for each series. Cycles count from 1, and only go forward.
    pub(crate) fn record(&mut self, cycle: u64, values: impl IntoIterator<Item = Option<f64>>) {
        if self.bins.last().is_none_or(|(last, _)| (last - 1) / self.span < (cycle - 1) / self.span)
        {
            self.bins.push((cycle, Vec::new()));
        }
        let Some((last, sums)) = self.bins.last_mut() else { return };
        *last = cycle;
        for (series, value) in values.into_iter().enumerate() {
            sums.resize(sums.len().max(series + 1), RunningMean::default());
            if let Some(value) = value {
                sums[series].add(value);
            }
        }
    }

    /// The cycles and values of one series.
    pub(crate) fn series(&self, series: usize) -> impl Iterator<Item = (f64, Option<f64>)> {
        self.bins
            .iter()
            .map(move |(cycle, sums)| (*cycle as f64, sums.get(series).and_then(|sum| sum.mean())))
    }
}

/// The means of `K` series in each of many resamples of their cycles. The series are
/// resampled together, which keeps their dependence on each other.
pub(crate) struct Bootstrap<const K: usize>(Vec<[f64; K]>);

impl<const K: usize> Bootstrap<K> {
    /// Draws runs of `block` cycles, wrapping around at the end. A block of 1 treats cycles
    /// as independent; one longer than their memory keeps their autocorrelation.
    pub(crate) fn new(
        series: &[[f64; K]],
        block: usize,
        resamples: usize,
        noise: &mut Noise,
    ) -> Self {
        let add = |a: [f64; K], b: &[f64; K]| std::array::from_fn(|k| a[k] + b[k]);
        let len = series.len();
        let block_sums: Vec<[f64; K]> = (0..len)
            .map(|start| (start..start + block).map(|at| &series[at % len]).fold([0.0; K], add))
            .collect();
        let draws = len.div_ceil(block);
        let mut resample = || {
            let blocks = (0..draws).map(|_| &block_sums[noise.index(len as u32) as usize]);
            blocks.fold([0.0; K], add).map(|sum: f64| sum / (draws * block) as f64)
        };
        Self((0..resamples).map(|_| resample()).collect())
    }

    /// The 99% percentile interval of `statistic`. `None` if any resample has no finite value.
    pub(crate) fn interval(&self, statistic: impl Fn([f64; K]) -> Option<f64>) -> Option<[f64; 2]> {
        let finite = |&means: &[f64; K]| statistic(means).filter(|value| value.is_finite());
        let mut values = self.0.iter().map(finite).collect::<Option<Vec<_>>>()?;
        values.sort_by(f64::total_cmp);
        let outside = (TAIL * values.len() as f64) as usize;
        Some([*values.get(outside)?, values[values.len() - 1 - outside]])
    }
}

#[cfg(test)]
mod tests {
    use kalmanac_core::Stream;

    use super::*;

    /// The half-width of the interval for the mean of a unit-variance AR(1) series, as a
    /// multiple of the normal theory's for independent samples.
    fn relative_width(memory: f64, block: usize) -> f64 {
        let mut noise = Noise::new(1, Stream::User(0));
        let mut series = vec![[0.0]; 20_000];
        noise.fill_gaussian(series.as_flattened_mut());
        for at in 1..series.len() {
            series[at][0] =
                memory * series[at - 1][0] + (1.0 - memory * memory).sqrt() * series[at][0];
        }
        let bootstrap = Bootstrap::new(&series, block, 4000, &mut noise);
        let [low, high] = bootstrap.interval(|[mean]| Some(mean)).unwrap();
        let mean = mean(series.iter().map(|sample| sample[0])).unwrap();
        assert!(low < mean && mean < high);
        (high - low) / 2.0 / (2.576 / 20_000_f64.sqrt())
    }

    #[test]
    fn independent_samples_get_the_normal_interval() {
        assert!((relative_width(0.0, 1) - 1.0).abs() < 0.1);
    }

    #[test]
    fn only_blocks_see_autocorrelation() {
        // The standard error grows by √((1 + φ)/(1 − φ)), which is 3 at φ = 0.8.
        assert!((relative_width(0.8, 1) - 1.0).abs() < 0.1);
        assert!((relative_width(0.8, 100) / 3.0 - 1.0).abs() < 0.15);
    }
}

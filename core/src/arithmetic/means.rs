//! Running means that keep their accuracy over long runs, also in `f32`.

use crate::Real;

/// The means of `K` quantities that are sampled together, by Kahan's compensated sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Means<T, const K: usize> {
    sums: [T; K],
    /// By how much rounding has made each sum too large.
    excess: [T; K],
    count: u64,
}

impl<T: Real, const K: usize> Means<T, K> {
    pub(crate) const fn new() -> Self {
        Self { sums: [T::ZERO; K], excess: [T::ZERO; K], count: 0 }
    }

    pub(crate) fn record(&mut self, sample: [T; K]) {
        self.add(sample, 1);
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.add(other.sums, other.count);
    }

    fn add(&mut self, values: [T; K], count: u64) {
        for ((sum, excess), value) in self.sums.iter_mut().zip(&mut self.excess).zip(values) {
            let term = value - *excess;
            let total = *sum + term;
            *excess = (total - *sum) - term;
            *sum = total;
        }
        self.count += count;
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// NaN with no samples.
    pub(crate) fn unchecked(&self) -> [T; K] {
        self.sums.map(|sum| sum / T::from_count(self.count))
    }

    /// `None` with no samples, or if a mean is not finite.
    pub(crate) fn get(&self) -> Option<[T; K]> {
        let means = self.unchecked();
        means.iter().all(|mean| mean.is_finite()).then_some(means)
    }
}

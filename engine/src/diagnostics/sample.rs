//! Means and their uncertainty, one value at a time. The values are taken to be independent.

use super::GAUSSIAN_99;

/// By Welford's method.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sample {
    pub(super) count: u64,
    pub(super) mean: f64,
    squares: f64,
}

impl Sample {
    pub(super) fn add(&mut self, value: f64) {
        self.count += 1;
        let step = value - self.mean;
        self.mean += step / self.count as f64;
        self.squares += step * (value - self.mean);
    }

    pub(super) fn interval(self) -> Option<[f64; 2]> {
        interval(self.mean, self.squares, self.count)
    }
}

/// The scatter of the products (x − x̄)(y − ȳ), although x̄ and ȳ are known only at the end.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CenteredProducts {
    count: u64,
    /// The first pair. The others are measured from it, so that a large mean costs no digits.
    origin: Option<[f64; 2]>,
    /// Of xy, x and y.
    means: [f64; 3],
    /// The sums of the products of their deviations.
    scatter: [[f64; 3]; 3],
}

impl CenteredProducts {
    pub(super) fn add(&mut self, pair: [f64; 2]) {
        let origin = *self.origin.get_or_insert(pair);
        let [x, y] = [pair[0] - origin[0], pair[1] - origin[1]];
        let values = [x * y, x, y];
        let steps = [0, 1, 2].map(|i| values[i] - self.means[i]);
        self.count += 1;
        for (mean, step) in self.means.iter_mut().zip(steps) {
            *mean += step / self.count as f64;
        }
        for (row, step) in self.scatter.iter_mut().zip(steps) {
            for (j, sum) in row.iter_mut().enumerate() {
                *sum += step * (values[j] - self.means[j]);
            }
        }
    }

    /// Around the products' `mean`.
    pub(super) fn interval(&self, mean: f64) -> Option<[f64; 2]> {
        // A product is xy − ȳx − x̄y, and a constant.
        let weights = [1.0, -self.means[2], -self.means[1]];
        let mut squares = 0.0;
        for (row, weight) in self.scatter.iter().zip(weights) {
            squares += weight * (0..3).map(|j| row[j] * weights[j]).sum::<f64>();
        }
        interval(mean, squares.max(0.0), self.count)
    }
}

/// From the sum of the `squares` of the deviations, with Student's t to second order in 1/N.
fn interval(mean: f64, squares: f64, count: u64) -> Option<[f64; 2]> {
    let z = GAUSSIAN_99;
    let freedom = count as f64 - 1.0;
    let first_order = (z * z + 1.0) / (4.0 * freedom);
    let second_order = ((5.0 * z * z + 16.0) * z * z + 3.0) / (96.0 * freedom * freedom);
    let t = z * (1.0 + first_order + second_order);
    let half = t * (squares / freedom / count as f64).sqrt();
    (count >= 5).then_some([mean - half, mean + half])
}

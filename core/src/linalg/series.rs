//! (I + G)^(−1/2) as one polynomial, for the narrow spectra of a cycling filter.
//!
//! The Legendre polynomials have the generating function
//! (1 − 2qx + q²)^(−1/2) = Σ Pₖ(x)·qᵏ. With x = 1 − γg and γ = (1 − q)²/2q, the left
//! side is (1 + g)^(−1/2)/(1 − q), and x stays in [−1, 1] for g up to 2/γ. There
//! |Pₖ| ≤ 1, so cutting the series after degree d errs by at most 2q^(d+1), even with the
//! tail folded into the last term to make g = 0 exact.
//!
//! The polynomial is evaluated by Horner's rule in X³ (Paterson and Stockmeyer): degree
//! 3r costs r products besides G². A fourth power would save half a product on average,
//! but needs one more matrix than a 64 KiB chip has room for.

use super::{combine, symmetric_product};
use crate::{Real, SimdPath};

const MAX_DEGREE: usize = 36;

/// A truncated series in powers of x, and the spectrum that it covers.
#[derive(Clone, Copy)]
pub(super) struct Series {
    degree: usize,
    gamma: f64,
    coefficients: [f64; MAX_DEGREE + 1],
}

// Each table ends before q reaches √2 − 1, past which the powers of x start to cancel.
static DOUBLE: [Series; 12] = table(4.0 * f64::EPSILON);
static SINGLE: [Series; 5] = table(4.0 * f32::EPSILON as f64);

const fn table<const LEN: usize>(tolerance: f64) -> [Series; LEN] {
    let mut table: [Series; LEN] = [Series::new(3, tolerance); LEN];
    let mut index: usize = 1;
    while index < LEN {
        table[index] = Series::new(3 * (index + 1), tolerance);
        index += 1;
    }
    table
}

/// `value^(1/order)` for a value in (0, 1), by bisection, since `powf` is not `const`.
const fn root_by_bisection(value: f64, order: usize) -> f64 {
    let (mut low, mut high): (f64, f64) = (0.0, 1.0);
    while high - low > 1e-9 {
        let middle: f64 = 0.5 * (low + high);
        let (mut power, mut factors): (f64, usize) = (1.0, 0);
        while factors < order {
            power *= middle;
            factors += 1;
        }
        if power > value { high = middle } else { low = middle }
    }
    low
}

impl Series {
    const fn new(degree: usize, tolerance: f64) -> Self {
        let q: f64 = root_by_bisection(tolerance, degree + 1);
        let mut coefficients: [f64; MAX_DEGREE + 1] = [0.0; MAX_DEGREE + 1];
        let mut previous: [f64; MAX_DEGREE + 1] = coefficients;
        let mut legendre: [f64; MAX_DEGREE + 1] = coefficients;
        legendre[0] = 1.0;
        let (mut k, mut q_to_k): (usize, f64) = (0, 1.0);
        while k <= degree {
            let weight: f64 = if k < degree { (1.0 - q) * q_to_k } else { q_to_k };
            // (k + 1)·Pₖ₊₁ = (2k + 1)·x·Pₖ − k·Pₖ₋₁
            let mut next: [f64; MAX_DEGREE + 1] = [0.0; MAX_DEGREE + 1];
            let mut power: usize = 0;
            while power <= degree {
                coefficients[power] += weight * legendre[power];
                let shifted: f64 = if power > 0 { legendre[power - 1] } else { 0.0 };
                next[power] =
                    ((2 * k + 1) as f64 * shifted - k as f64 * previous[power]) / (k + 1) as f64;
                power += 1;
            }
            (previous, legendre) = (legendre, next);
            q_to_k *= q;
            k += 1;
        }
        Self { degree, gamma: (1.0 - q) * (1.0 - q) / (2.0 * q), coefficients }
    }

    /// The shortest series that is exact to rounding for eigenvalues of G in [0, `bound`].
    pub(super) fn covering<T: Real>(bound: T) -> Option<&'static Self> {
        let table: &[Self] = if size_of::<T>() == size_of::<f64>() { &DOUBLE } else { &SINGLE };
        table.iter().find(|series| bound * T::from_f64(series.gamma) <= T::from_f64(2.0))
    }

    /// Writes (I + `gram`)^(−1/2) to `root`, given `square` = `gram`².
    pub(super) fn evaluate<T: Real>(
        &self,
        simd: SimdPath,
        (root, order): (&mut [T], usize),
        [gram, square]: [&[T]; 2],
        [cube, spare]: [&mut [T]; 2],
    ) {
        let gamma: T = T::from_f64(self.gamma);
        let three: T = T::from_f64(3.0);
        symmetric_product(simd, cube, gram, square, order);
        let terms: [(T, &[T]); 2] = [(-three * gamma, gram), (three * gamma * gamma, square)];
        combine(simd, (cube, order), -gamma * gamma * gamma, terms, T::ONE);

        // c₀ + c₁X + c₂X² is added in terms of G and G², which saves forming X and X².
        let add_block = |sum: &mut [T], own: T, block: usize| {
            let [c0, c1, c2] = [0, 1, 2].map(|i| T::from_f64(self.coefficients[3 * block + i]));
            let terms: [(T, &[T]); 2] =
                [(-gamma * (c1 + c2 + c2), gram), (gamma * gamma * c2, square)];
            combine(simd, (sum, order), own, terms, c0 + c1 + c2);
        };
        let blocks: usize = self.degree / 3;
        // The two buffers swap once for each product; start so as to end in `root`.
        let (mut sum, mut next) = if blocks % 2 == 1 { (root, spare) } else { (spare, root) };
        sum.copy_from_slice(cube);
        add_block(sum, T::from_f64(self.coefficients[self.degree]), blocks - 1);
        for block in (0..blocks - 1).rev() {
            symmetric_product(simd, next, sum, cube, order);
            add_block(next, T::ONE, block);
            core::mem::swap(&mut sum, &mut next);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_series_meets_its_bound_over_its_whole_interval() {
        for (table, epsilon) in [(&DOUBLE[..], f64::EPSILON), (&SINGLE[..], f32::EPSILON.into())] {
            for series in table {
                for step in 0..=1000 {
                    let x = 1.0 - f64::from(step) / 500.0;
                    let value = series.coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c);
                    let exact = 1.0 / (1.0 + (1.0 - x) / series.gamma).sqrt();
                    let error = (value - exact).abs();
                    assert!(error <= 8.0 * epsilon, "degree {} at {x}: {error}", series.degree);
                }
            }
        }
    }
}

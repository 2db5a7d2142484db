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

use super::algebra::Combination;
use super::{Algebra, combine};
use crate::arithmetic::simd::from_lanes;
use crate::{Lanes, Real};

/// A truncated series in powers of x, and the spectrum that it covers.
pub(super) struct Series {
    gamma: f64,
    /// From the constant term up. The degree is a multiple of 3.
    coefficients: &'static [f64],
}

/// For each degree, the series with the widest spectrum that meets the tolerance.
macro_rules! table {
    ($tolerance:expr; $($degree:literal)+) => {
        &[$({
            const Q: f64 = root_by_bisection($tolerance, $degree + 1);
            const COEFFICIENTS: [f64; $degree + 1] = expand(Q);
            Series { gamma: (1.0 - Q) * (1.0 - Q) / (2.0 * Q), coefficients: &COEFFICIENTS }
        }),+]
    };
}

// Each table ends before q reaches √2 − 1, past which the powers of x start to cancel.
static DOUBLE: &[Series] = table!(4.0 * f64::EPSILON; 3 6 9 12 15 18 21 24 27 30 33 36);
static SINGLE: &[Series] = table!(4.0 * f32::EPSILON as f64; 3 6 9 12 15);

/// `value^(1/order)` for a value in (0, 1), by bisection, since `powf` is not `const`.
const fn root_by_bisection(value: f64, order: usize) -> f64 {
    let (mut low, mut high) = (0.0, 1.0);
    while high - low > 1e-9 {
        let middle = 0.5 * (low + high);
        let (mut power, mut factors): (f64, usize) = (1.0, 0);
        while factors < order {
            power *= middle;
            factors += 1;
        }
        if power > value { high = middle } else { low = middle }
    }
    low
}

/// (1 − q)·Σ Pₖ(x)·qᵏ in powers of x, with the tail folded into the last of its `LEN` terms.
const fn expand<const LEN: usize>(q: f64) -> [f64; LEN] {
    let degree = LEN - 1;
    let mut coefficients = [0.0; LEN];
    let mut previous = coefficients;
    let mut legendre = coefficients;
    legendre[0] = 1.0;
    let (mut k, mut q_to_k): (usize, f64) = (0, 1.0);
    while k <= degree {
        let weight = if k < degree { (1.0 - q) * q_to_k } else { q_to_k };
        // (k + 1)·Pₖ₊₁ = (2k + 1)·x·Pₖ − k·Pₖ₋₁
        let mut next = [0.0; LEN];
        let mut power = 0;
        while power <= degree {
            coefficients[power] += weight * legendre[power];
            let shifted = if power > 0 { legendre[power - 1] } else { 0.0 };
            next[power] =
                ((2 * k + 1) as f64 * shifted - k as f64 * previous[power]) / (k + 1) as f64;
            power += 1;
        }
        (previous, legendre) = (legendre, next);
        q_to_k *= q;
        k += 1;
    }
    coefficients
}

impl Series {
    /// The shortest series that is exact to rounding for eigenvalues of G in [0, `bound`].
    pub(super) fn covering<T: Real>(bound: T) -> Option<&'static Self> {
        let table = if size_of::<T>() == size_of::<f64>() { DOUBLE } else { SINGLE };
        table.iter().find(|series| bound * T::from_f64(series.gamma) <= T::from_f64(2.0))
    }

    /// Stands in for a lane that needs no series.
    pub(super) const NONE: &Self = &Self { gamma: 0.0, coefficients: &[0.0; 4] };
}

/// Writes (I + `gram`)^(−1/2) to `root`, given `square` = `gram`² and a series for each lane.
///
/// A shorter series is padded with zeros, which changes none of its bits.
pub(super) fn evaluate<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>>(
    algebra: A,
    series: &[&Series],
    (root, order): (&mut [V], usize),
    [gram, square]: [&[V]; 2],
    [cube, spare]: [&mut [V]; 2],
) {
    let coefficient = |power: usize| -> V {
        from_lanes(|lane| T::from_f64(series[lane].coefficients.get(power).map_or(0.0, |&c| c)))
    };
    let gamma: V = from_lanes(|lane| T::from_f64(series[lane].gamma));
    let (one, three) = (V::splat(T::ONE), V::splat(T::from_f64(3.0)));
    let terms = [(-three * gamma, gram), (three * gamma * gamma, square)];
    algebra.multiply_and_combine(
        (cube, order),
        [gram, square],
        (-gamma * gamma * gamma, terms, one),
    );

    // c₀ + c₁X + c₂X² is added in terms of G and G², which saves forming X and X².
    let plus_block = |own: V, block: usize| -> Combination<'_, V, 2> {
        let [c0, c1, c2] = [0, 1, 2].map(|i| coefficient(3 * block + i));
        (own, [(-gamma * (c1 + c2 + c2), gram), (gamma * gamma * c2, square)], c0 + c1 + c2)
    };
    let blocks = series.iter().fold(1, |most, one| most.max(one.coefficients.len() / 3));
    // The two buffers swap once for each product; start so as to end in `root`.
    let (mut sum, mut next) = if blocks % 2 == 1 { (root, spare) } else { (spare, root) };
    sum.copy_from_slice(cube);
    let (own, terms, diagonal) = plus_block(coefficient(3 * blocks), blocks - 1);
    combine(algebra, (sum, order), own, terms, diagonal);
    for block in (0..blocks - 1).rev() {
        algebra.multiply_and_combine((next, order), [sum, cube], plus_block(one, block));
        core::mem::swap(&mut sum, &mut next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_series_meets_its_bound_over_its_whole_interval() {
        for (table, epsilon) in [(DOUBLE, f64::EPSILON), (SINGLE, f32::EPSILON.into())] {
            for series in table {
                for step in 0..=1000 {
                    let x = 1.0 - f64::from(step) / 500.0;
                    let value = series.coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c);
                    let exact = 1.0 / (1.0 + (1.0 - x) / series.gamma).sqrt();
                    let error = (value - exact).abs();
                    assert!(
                        error <= 8.0 * epsilon,
                        "{} terms at {x}: {error}",
                        series.coefficients.len()
                    );
                }
            }
        }
    }
}

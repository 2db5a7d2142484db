//! Random rotations of the members that keep their mean and covariance.

use crate::arithmetic::linalg::{add_scaled, dot};
use crate::{Noise, Real};

/// Writes a matrix Q with QᵀQ = I and Q·1 = 1, uniformly distributed among all such.
/// `mirror` has room for one row.
pub(super) fn draw<T: Real>(noise: &mut Noise, matrix: &mut [T], mirror: &mut [T]) {
    let m = mirror.len();
    let level = T::ONE / T::from_count(m as u64).sqrt();
    // An orthonormal basis that starts with the direction of the mean, by Gram–Schmidt.
    matrix[..m].fill(level);
    for index in 1..m {
        let (basis, rest) = matrix.split_at_mut(index * m);
        let row = &mut rest[..m];
        // A draw that lies almost in the span of the others would be mostly rounding error.
        // Fewer than one in a thousand does, so the bound on the tries is never met.
        for _ in 0..64 {
            noise.fill_gaussian(row);
            // The second pass removes what rounding left of the first.
            for known in basis.chunks_exact(m).chain(basis.chunks_exact(m)) {
                add_scaled(row, -dot(row, known), known);
            }
            if dot(row, row) > T::from_f64(1e-6) {
                break;
            }
        }
        let scale = T::ONE / dot(row, row).sqrt();
        row.iter_mut().for_each(|value| *value *= scale);
    }

    // The reflection in v = e₀ − 1/√m carries the first axis back to that direction.
    let entry = |index: usize| if index == 0 { T::ONE - level } else { -level };
    mirror.fill(T::ZERO);
    for (index, row) in matrix.chunks_exact(m).enumerate() {
        add_scaled(mirror, entry(index), row);
    }
    for (index, row) in matrix.chunks_exact_mut(m).enumerate() {
        add_scaled(row, -entry(index) / entry(0), mirror);
    }
}

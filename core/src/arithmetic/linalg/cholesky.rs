//! The Cholesky factor of a positive definite matrix, and solving with it.

use super::{add_scaled, dot};
use crate::{Real, SimdPath};

/// Overwrites the lower triangle of `matrix` with L, where L·Lᵀ = `matrix`.
/// Unless the matrix is positive definite, NaN or 0 ends up on the diagonal.
pub(crate) fn factor_cholesky<T: Real>(matrix: &mut [T], order: usize) {
    // By columns: the entries of one column do not wait for each other.
    for column in 0..order {
        let (above, below) = matrix.split_at_mut((column + 1) * order);
        let (known, rest) = above[column * order..].split_at_mut(column);
        let pivot = (rest[0] - dot(known, known)).sqrt();
        rest[0] = pivot;
        for row in below.chunks_exact_mut(order) {
            row[column] = (row[column] - dot(&row[..column], known)) / pivot;
        }
    }
}

/// Overwrites `rows` (`order` × `columns`) with L⁻¹·`rows`.
pub(crate) fn solve_lower<T: Real>(
    simd: SimdPath,
    (lower, order): (&[T], usize),
    (rows, columns): (&mut [T], usize),
) {
    simd.vectorize(
        #[inline(always)]
        || {
            for index in 0..order {
                let (solved, pending) = rows[index * columns..].split_at_mut(columns);
                let scale = T::ONE / lower[index * order + index];
                for value in solved.iter_mut() {
                    *value *= scale;
                }
                for (row, below) in pending.chunks_exact_mut(columns).zip(index + 1..) {
                    add_scaled(row, -lower[below * order + index], solved);
                }
            }
        },
    );
}

/// Overwrites `vector` with L⁻ᵀ·`vector`.
pub(crate) fn solve_lower_transposed<T: Real>((lower, order): (&[T], usize), vector: &mut [T]) {
    for index in (0..order).rev() {
        let row = &lower[index * order..][..=index];
        let solved = vector[index] / row[index];
        add_scaled(&mut vector[..index], -solved, row);
        vector[index] = solved;
    }
}

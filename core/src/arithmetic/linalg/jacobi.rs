//! Eigenvectors of a symmetric matrix by cyclic Jacobi rotations, in place and bounded.

use super::set_diagonal;
use crate::{Error, Real};

/// Convergence is quadratic; 6 to 20 sweeps are usual.
const MAX_SWEEPS: usize = 60;

/// Leaves the eigenvalues of the finite, positive definite `matrix` on its diagonal and
/// the eigenvectors in the rows of `vectors`.
pub(crate) fn diagonalize<T: Real>(
    matrix: &mut [T],
    vectors: &mut [T],
    order: usize,
) -> Result<(), Error> {
    set_diagonal(vectors, order, T::ONE);
    for _ in 0..MAX_SWEEPS {
        let mut rotated = false;
        for i in 0..order {
            for j in i + 1..order {
                rotated |= annihilate(matrix, vectors, order, (i, j));
            }
        }
        if !rotated {
            return Ok(());
        }
    }
    Err(Error::IllConditioned)
}

/// Rotates entry (i, j) to zero, unless it is already negligible.
fn annihilate<T: Real>(
    matrix: &mut [T],
    vectors: &mut [T],
    order: usize,
    (i, j): (usize, usize),
) -> bool {
    let [ii, jj, ij] = [(i, i), (j, j), (i, j)].map(|(row, column)| matrix[row * order + column]);
    let smaller = if ii.abs() < jj.abs() { ii.abs() } else { jj.abs() };
    if ij.abs() <= T::EPSILON * smaller {
        return false;
    }
    // The smaller root of t² + 2θt = 1. If θ² overflows, t is 0, which is right to rounding.
    let theta = (jj - ii) / (ij + ij);
    let size = T::ONE / (theta.abs() + (theta * theta + T::ONE).sqrt());
    let tangent = if theta < T::ZERO { -size } else { size };
    let cosine = T::ONE / (tangent * tangent + T::ONE).sqrt();

    for rows in [&mut *matrix, vectors] {
        let (above, below) = rows.split_at_mut(j * order);
        for (a, b) in above[i * order..][..order].iter_mut().zip(below) {
            (*a, *b) = (cosine * (*a - tangent * *b), cosine * (*b + tangent * *a));
        }
    }
    matrix[i * order + i] = ii - tangent * ij;
    matrix[j * order + j] = jj + tangent * ij;
    matrix[i * order + j] = T::ZERO;
    matrix[j * order + i] = T::ZERO;
    for k in 0..order {
        matrix[k * order + i] = matrix[i * order + k];
        matrix[k * order + j] = matrix[j * order + k];
    }
    true
}

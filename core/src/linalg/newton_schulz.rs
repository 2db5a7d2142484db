//! (I + G)^(−1/2) by a scaled Newton–Schulz iteration, for spectra too wide for a series.
//!
//! It keeps M = Z(I + G)Z and multiplies Z by a linear polynomial of M until M = I.
//! Each step costs three products. The scaling maps both ends of the known spectrum to
//! the same point, which divides a large condition number by 27/4 at each step.

use super::{combine, set_diagonal, symmetric_product};
use crate::{Real, SimdPath};

/// A condition number of 1e6 needs 12.
const MAX_STEPS: usize = 16;

/// Writes the root, given that the eigenvalues of `gram` lie in [0, `bound`].
/// Returns whether M ended close to I.
pub(super) fn iterate<T: Real>(
    simd: SimdPath,
    (root, order): (&mut [T], usize),
    (gram, bound): (&[T], T),
    [mut residual, half, mut next]: [&mut [T]; 3],
) -> bool {
    let [two, three] = [2.0, 3.0].map(T::from_f64);
    // The margin keeps rounding in the bound from pushing an eigenvalue over the fold.
    let scale: T = T::ONE / (T::ONE + bound * T::from_f64(1.01));
    // The eigenvalues of √M lie in [lowest, 1].
    let mut lowest: T = scale.sqrt();
    residual.copy_from_slice(gram);
    combine(simd, (residual, order), scale, [], scale);
    set_diagonal(root, order, lowest);

    for step in 0..MAX_STEPS {
        let alpha: T = (three / (T::ONE + lowest + lowest * lowest)).sqrt();
        let (constant, linear): (T, T) = (three * alpha / two, -alpha * alpha * alpha / two);
        let multiply = |out: &mut [T], matrix: &[T]| {
            symmetric_product(simd, out, matrix, residual, order);
            combine(simd, (out, order), linear, [(constant, matrix)], T::ZERO);
        };
        if step == 0 {
            // Z is still a multiple of I.
            root.copy_from_slice(residual);
            combine(simd, (root, order), lowest * linear, [], lowest * constant);
        } else {
            multiply(next, root);
            root.copy_from_slice(next);
        }
        let gap: T = T::ONE - lowest;
        if gap * gap <= T::EPSILON {
            // The step just taken squared the gap. Check that M really was that close.
            combine(simd, (residual, order), T::ONE, [], -T::ONE);
            let limit: T = T::from_f64(4.0) * T::EPSILON.sqrt();
            return residual.iter().all(|value| value.abs() <= limit);
        }
        multiply(half, residual);
        multiply(next, half);
        core::mem::swap(&mut residual, &mut next);
        lowest *= constant + linear * lowest * lowest;
    }
    false
}

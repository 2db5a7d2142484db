//! Linear combinations of matrices and vectors.

use crate::{Real, SimdPath};

/// `out = own·out + Σ factor·matrix + diagonal·I`, for square matrices.
pub(crate) fn combine<T: Real, const TERMS: usize>(
    simd: SimdPath,
    (out, order): (&mut [T], usize),
    own: T,
    terms: [(T, &[T]); TERMS],
    diagonal: T,
) {
    simd.vectorize(
        #[inline(always)]
        || {
            let len: usize = out.len();
            // Cut to one length, which frees the loop of bounds checks.
            let mut terms: [(T, &[T]); TERMS] = terms;
            unrolled!(term < TERMS, terms[term].1 = &terms[term].1[..len]);
            let (own, out): (T, &mut [T]) = (own, &mut *out);
            for (at, out) in out.iter_mut().enumerate() {
                let mut value: T = own * *out;
                unrolled!(term < TERMS, value += terms[term].0 * terms[term].1[at]);
                *out = value;
            }
        },
    );
    for value in out.iter_mut().step_by(order + 1) {
        *value += diagonal;
    }
}

/// `out = diagonal·I`.
pub(crate) fn set_diagonal<T: Real>(out: &mut [T], order: usize, diagonal: T) {
    out.fill(T::ZERO);
    for value in out.iter_mut().step_by(order + 1) {
        *value = diagonal;
    }
}

/// `out += factor·vector`.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn add_scaled<T: Real>(out: &mut [T], factor: T, vector: &[T]) {
    for (sum, &value) in out.iter_mut().zip(vector) {
        *sum += factor * value;
    }
}

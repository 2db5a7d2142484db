//! Linear combinations of matrices and vectors.

use super::Algebra;
use crate::{Lanes, Real};

/// `out = own·out + Σ factor·matrix + diagonal·I`, for square matrices.
pub(crate) fn combine<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>, const TERMS: usize>(
    algebra: A,
    (out, order): (&mut [V], usize),
    own: V,
    terms: [(V, &[V]); TERMS],
    diagonal: V,
) {
    algebra.compile(
        #[inline(always)]
        || {
            let len = out.len();
            // Cut to one length, which frees the loop of bounds checks.
            let mut terms = terms;
            unrolled!(term < TERMS, terms[term].1 = &terms[term].1[..len]);
            let (own, out) = (own, &mut *out);
            for (at, out) in out.iter_mut().enumerate() {
                let mut value = algebra.times(own, *out);
                unrolled!(
                    term < TERMS,
                    value = value + algebra.times(terms[term].0, terms[term].1[at])
                );
                *out = value;
            }
            add_to_diagonal(out, order, diagonal);
        },
    );
}

#[inline(always)]
pub(super) fn add_to_diagonal<T: Real, V: Lanes<T>>(out: &mut [V], order: usize, term: V) {
    for index in 0..order {
        let value = &mut out[index * (order + 1)];
        *value = *value + term;
    }
}

/// `out = diagonal·I`.
pub(crate) fn set_diagonal<T: Real, V: Lanes<T>>(out: &mut [V], order: usize, diagonal: V) {
    out.fill(V::splat(T::ZERO));
    for value in out.iter_mut().step_by(order + 1) {
        *value = diagonal;
    }
}

/// `out += factor·vector`.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn add_scaled<T: Real, V: Lanes<T>>(out: &mut [V], factor: V, vector: &[V]) {
    for (sum, &value) in out.iter_mut().zip(vector) {
        *sum = *sum + factor * value;
    }
}

//! Sums along a slice.
//!
//! Term i joins partial sum i mod 8, and the eight are then added as a tree. That order
//! is part of the results, on every CPU; it leaves vectors free to help. They are forced inline
//! only where there are vectors; on a chip that would just fill the flash.

use crate::Real;

const PARTIAL_SUMS: usize = 8;

#[inline(always)]
fn sum_of_terms<T: Real>(a: &[T], b: &[T], term: impl Fn(T, T) -> T) -> T {
    let (a_blocks, a_tail) = a.as_chunks::<PARTIAL_SUMS>();
    let (b_blocks, b_tail) = b.as_chunks::<PARTIAL_SUMS>();
    let mut sums: [T; PARTIAL_SUMS] = [T::ZERO; PARTIAL_SUMS];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        unrolled!(lane < PARTIAL_SUMS, sums[lane] += term(a[lane], b[lane]));
    }
    for ((sum, &a), &b) in sums.iter_mut().zip(a_tail).zip(b_tail) {
        *sum += term(a, b);
    }
    let [s0, s1, s2, s3, s4, s5, s6, s7] = sums;
    ((s0 + s4) + (s2 + s6)) + ((s1 + s5) + (s3 + s7))
}

#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn dot<T: Real>(a: &[T], b: &[T]) -> T {
    sum_of_terms(a, b, |a, b| a * b)
}

/// Σ (value − center)².
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn sum_of_squares<T: Real>(values: &[T], center: T) -> T {
    sum_of_terms(values, values, |value, _| (value - center) * (value - center))
}

/// Taken about the first value, so that equal values have exactly no spread and a large
/// common offset costs no digits.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn mean<T: Real>(values: &[T]) -> T {
    let first: T = values[0];
    let offset: T = sum_of_terms(values, values, |value, _| value - first);
    first + offset / T::from_count(values.len() as u64)
}

/// Has no early exit, which lets it vectorize.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn all_finite<T: Real>(values: &[T]) -> bool {
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}

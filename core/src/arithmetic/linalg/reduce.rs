//! Sums along a slice.
//!
//! Term i joins partial sum i mod 8, and the eight are then added as a tree. That order
//! is part of the results, on every CPU; it leaves vectors free to help. They are forced inline
//! only where there are vectors; on a chip that would just fill the flash.

use core::ops::Mul;

use crate::arithmetic::real::{larger, smaller};
use crate::arithmetic::simd::HAS_VECTORS;
use crate::{Lanes, Real};

const PARTIAL_SUMS: usize = 8;

#[inline(always)]
fn sum_of_terms<T: Real, V: Lanes<T>, B: Copy>(a: &[V], b: &[B], term: impl Fn(V, B) -> V) -> V {
    let (a_blocks, a_tail) = a.as_chunks::<PARTIAL_SUMS>();
    let (b_blocks, b_tail) = b.as_chunks::<PARTIAL_SUMS>();
    let mut sums = [V::splat(T::ZERO); PARTIAL_SUMS];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        if cfg!(target_arch = "riscv32") {
            // These chips mostly lack an FPU, and each term is then several calls long.
            (0..PARTIAL_SUMS).for_each(|at| sums[at] = sums[at] + term(a[at], b[at]));
        } else {
            unrolled!(at < PARTIAL_SUMS, sums[at] = sums[at] + term(a[at], b[at]));
        }
    }
    if HAS_VECTORS || cfg!(target_abi = "eabihf") {
        // A loop would send the sums through memory, which is dear in a short row.
        unrolled!(
            at < PARTIAL_SUMS - 1,
            if let (Some(&a), Some(&b)) = (a_tail.get(at), b_tail.get(at)) {
                sums[at] = sums[at] + term(a, b);
            }
        );
    } else {
        for ((sum, &a), &b) in sums.iter_mut().zip(a_tail).zip(b_tail) {
            *sum = *sum + term(a, b);
        }
    }
    let [s0, s1, s2, s3, s4, s5, s6, s7] = sums;
    ((s0 + s4) + (s2 + s6)) + ((s1 + s5) + (s3 + s7))
}

#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn dot<T: Real, V: Lanes<T> + Mul<B, Output = V>, B: Copy>(a: &[V], b: &[B]) -> V {
    sum_of_terms(a, b, |a, b| a * b)
}

/// Σ (value − center)².
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn sum_of_squares<T: Real, V: Lanes<T>>(values: &[V], center: V) -> V {
    sum_of_terms(values, values, |value, _| (value - center) * (value - center))
}

/// Σ (value − origin).
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn sum_about<T: Real, V: Lanes<T>>(values: &[V], origin: V) -> V {
    sum_of_terms(values, values, |value, _| value - origin)
}

/// Taken about the first value, so that equal values have exactly no spread and a large
/// common offset costs no digits.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn mean<T: Real, V: Lanes<T>>(values: &[V]) -> V {
    let first = values[0];
    first + sum_about(values, first) / T::from_count(values.len() as u64)
}

/// Has no early exit, which lets it vectorize.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn all_finite<T: Real>(values: &[T]) -> bool {
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}

/// The least and the largest value. NaN is passed over, unless it comes first.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn extent<T: Real>(values: &[T]) -> [T; 2] {
    let (blocks, tail) = values.as_chunks::<PARTIAL_SUMS>();
    let (mut lows, mut highs) = ([values[0]; PARTIAL_SUMS], [values[0]; PARTIAL_SUMS]);
    for block in blocks {
        for at in 0..PARTIAL_SUMS {
            lows[at] = smaller(lows[at], block[at]);
            highs[at] = larger(highs[at], block[at]);
        }
    }
    let least = lows.iter().chain(tail).copied().fold(values[0], smaller);
    [least, highs.iter().chain(tail).copied().fold(values[0], larger)]
}

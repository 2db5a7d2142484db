//! Comparisons and choices on numbers, where true is 1 and false is 0.
//!
//! Unlike Rust's own, they pass NaN on, so that a formula which has no value is noticed.

use crate::Real;

#[inline]
fn truth<T: Real>(holds: bool, a: T, b: T) -> T {
    if a.is_nan() || b.is_nan() {
        T::NAN
    } else if holds {
        T::ONE
    } else {
        T::ZERO
    }
}

/// Whether a < b.
#[inline]
pub fn less<T: Real>(a: T, b: T) -> T {
    truth(a < b, a, b)
}

/// Whether a ≤ b.
#[inline]
pub fn at_most<T: Real>(a: T, b: T) -> T {
    truth(a <= b, a, b)
}

/// Whether a = b.
#[inline]
pub fn equal<T: Real>(a: T, b: T) -> T {
    truth(a == b, a, b)
}

/// `then`, unless `condition` is 0. The value that is not chosen may be NaN.
#[inline]
pub fn choose<T: Real>(condition: T, then: T, otherwise: T) -> T {
    if condition.is_nan() {
        condition
    } else if condition != T::ZERO {
        then
    } else {
        otherwise
    }
}

/// The smaller one.
#[inline]
pub fn min<T: Real>(a: T, b: T) -> T {
    if a < b || a.is_nan() { a } else { b }
}

/// The larger one.
#[inline]
pub fn max<T: Real>(a: T, b: T) -> T {
    if a > b || a.is_nan() { a } else { b }
}

/// −1, 0 or 1.
#[inline]
pub fn sign<T: Real>(x: T) -> T {
    if x > T::ZERO {
        T::ONE
    } else if x < T::ZERO {
        -T::ONE
    } else {
        x
    }
}

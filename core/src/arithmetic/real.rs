//! The number types that every algorithm is generic over.

use core::fmt::{Debug, Display};
use core::ops::{Add, AddAssign, Div, Mul, MulAssign, Neg, Sub, SubAssign};

use crate::arithmetic::simd::Dispatch;

/// `f32` or `f64`, limited to operations that give the same bits on every CPU.
///
/// The trait is sealed.
pub trait Real:
    Dispatch
    + Debug
    + Display
    + PartialOrd
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + AddAssign
    + SubAssign
    + MulAssign
{
    /// 0.
    const ZERO: Self;
    /// 1.
    const ONE: Self;
    /// The gap between 1 and the next larger number.
    const EPSILON: Self;
    /// Not a number; as an observation, a missing one.
    const NAN: Self;
    /// Above every number.
    const INFINITY: Self;
    /// Below every number.
    const NEG_INFINITY: Self;

    /// The nearest value of this type.
    fn from_f64(value: f64) -> Self;
    /// The nearest value to a count.
    fn from_count(count: u64) -> Self;
    /// The same value, exactly.
    fn to_f64(self) -> f64;
    /// The absolute value.
    fn abs(self) -> Self;
    /// The correctly rounded square root.
    fn sqrt(self) -> Self;
    /// The natural logarithm, by `libm`.
    fn ln(self) -> Self;
    /// Whether the value is neither infinite nor NaN.
    fn is_finite(self) -> bool;
    /// Whether the value is NaN.
    fn is_nan(self) -> bool;
}

macro_rules! impl_real {
    ($float:ty) => {
        impl Real for $float {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const EPSILON: Self = <$float>::EPSILON;
            const NAN: Self = <$float>::NAN;
            const INFINITY: Self = <$float>::INFINITY;
            const NEG_INFINITY: Self = <$float>::NEG_INFINITY;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as $float
            }
            #[inline(always)]
            fn from_count(count: u64) -> Self {
                count as $float
            }
            #[inline(always)]
            fn to_f64(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn abs(self) -> Self {
                <$float>::abs(self)
            }
            // On x86, `libm` emits a legacy SSE instruction. Inlined into AVX code, that
            // stalls the CPU for hundreds of cycles.
            #[inline(never)]
            fn sqrt(self) -> Self {
                libm::Libm::<$float>::sqrt(self)
            }
            #[inline]
            fn ln(self) -> Self {
                libm::Libm::<$float>::log(self)
            }
            #[inline(always)]
            fn is_finite(self) -> bool {
                <$float>::is_finite(self)
            }
            #[inline(always)]
            fn is_nan(self) -> bool {
                <$float>::is_nan(self)
            }
        }
    };
}

impl_real!(f32);
impl_real!(f64);

pub(crate) fn is_positive<T: Real>(value: T) -> bool {
    value.is_finite() && value > T::ZERO
}

pub(crate) fn finite<T: Real>(value: T) -> Option<T> {
    value.is_finite().then_some(value)
}

#[inline(always)]
pub(crate) fn clamp<T: Real>(value: T, range: [f64; 2]) -> T {
    let [low, high] = range.map(T::from_f64);
    if value < low {
        low
    } else if value > high {
        high
    } else {
        value
    }
}

/// `first`, unless `second` is larger.
#[inline(always)]
pub(crate) fn larger<T: Real>(first: T, second: T) -> T {
    if second > first { second } else { first }
}

/// `first`, unless `second` is smaller.
#[inline(always)]
pub(crate) fn smaller<T: Real>(first: T, second: T) -> T {
    if second < first { second } else { first }
}

/// A number above 0 that is well clear of those that have lost digits to underflow.
#[inline(always)]
pub(crate) fn smallest<T: Real>() -> T {
    T::from_f64(if size_of::<T>() == size_of::<f32>() { 1e-35 } else { 1e-290 })
}

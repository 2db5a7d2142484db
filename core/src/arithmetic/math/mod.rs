//! Functions for models and sensors, with the same bits on every CPU.
//!
//! `f64` goes through `libm`. `f32` never leaves `f32` and integers, so it is cheap on a chip whose
//! floating-point unit has no `f64`. Each function states its largest error in `f32`, over all
//! arguments, in units of the last place (ulp). All of them pass NaN on.
//!
//! ```
//! use kalmanac_core::math;
//!
//! assert_eq!(math::sin(0.5_f32), 0.479_425_55);
//! assert_eq!(math::choose(math::less(1.0, 2.0), 10.0, 20.0), 10.0);
//! ```

mod logic;
mod single;

pub use logic::{at_most, choose, equal, less, max, min, sign};

use crate::Real;

macro_rules! functions {
    ($($(#[$doc:meta])+ $name:ident($($argument:ident),+) = $single:path, $double:path;)+) => {$(
        $(#[$doc])+
        #[inline]
        pub fn $name<T: Real>($($argument: T),+) -> T {
            if size_of::<T>() == size_of::<f32>() {
                bytemuck::cast($single($(bytemuck::cast($argument)),+))
            } else {
                bytemuck::cast($double($(bytemuck::cast($argument)),+))
            }
        }
    )+};
}

functions! {
    /// The absolute value, exactly.
    abs(x) = f32::abs, f64::abs;
    /// The next whole number at or below `x`, exactly.
    floor(x) = libm::floorf, libm::floor;
    /// The nearest whole number, exactly. A half goes away from 0.
    round(x) = libm::roundf, libm::round;
    /// The square root, correctly rounded.
    sqrt(x) = libm::sqrtf, libm::sqrt;
    /// √(x² + y²), without overflow on the way. Within 1.5 ulp.
    hypot(x, y) = single::hypot, libm::hypot;
    /// `x` to the power `y`. Within 1 ulp.
    pow(x, y) = libm::powf, libm::pow;
    /// eˣ. Within 1 ulp.
    exp(x) = libm::expf, libm::exp;
    /// eˣ − 1, which keeps its digits near 0. Within 1 ulp.
    exp_m1(x) = libm::expm1f, libm::expm1;
    /// The natural logarithm. Within 1 ulp.
    ln(x) = libm::logf, libm::log;
    /// The logarithm to the base 2. Within 1 ulp.
    log2(x) = libm::log2f, libm::log2;
    /// The logarithm to the base 10. Within 1 ulp.
    log10(x) = libm::log10f, libm::log10;
    /// The sine. Within 2.5 ulp.
    sin(x) = single::sin, libm::sin;
    /// The cosine. Within 2.5 ulp.
    cos(x) = single::cos, libm::cos;
    /// The tangent. Within 4 ulp.
    tan(x) = single::tan, libm::tan;
    /// The inverse of the sine. Within 3 ulp.
    asin(x) = single::asin, libm::asin;
    /// The inverse of the cosine. Within 1 ulp.
    acos(x) = libm::acosf, libm::acos;
    /// The inverse of the tangent. Within 1 ulp.
    atan(x) = libm::atanf, libm::atan;
    /// The angle of the point (x, y), from −π to π. Within 2 ulp.
    atan2(y, x) = libm::atan2f, libm::atan2;
    /// The hyperbolic sine. Within 3 ulp.
    sinh(x) = libm::sinhf, libm::sinh;
    /// The hyperbolic cosine. Within 2 ulp.
    cosh(x) = libm::coshf, libm::cosh;
    /// The hyperbolic tangent. Within 3 ulp.
    tanh(x) = libm::tanhf, libm::tanh;
}

//! The `f32` functions that `libm` works out in `f64`.

use core::f32::consts::{FRAC_2_PI, FRAC_PI_4};

/// The bits of 2/π, from that of 2³¹ down.
const TWO_OVER_PI: [u32; 8] =
    [0, 0xa2f9_836e, 0x4e44_1529, 0xfc27_57d1, 0xf534_ddc0, 0xdb62_9599, 0x3c43_9041, 0xfe51_63ab];

/// π/2, times 2³¹.
const HALF_PI: u64 = 0xc90f_daa2;

/// An angle, as whole quarter turns and a rest of at most an eighth of a turn either way.
struct Reduced {
    quarters: u32,
    rest: f32,
}

/// Cody and Waite's method, up to 128: π/2 in three parts, of which the first two have so few digits
/// that their multiples are exact.
#[inline(always)]
fn reduce(x: f32) -> Reduced {
    const PARTS: [f32; 3] = [1.570_800_8, -4.454_399_5e-6, -5.564_431_6e-11];
    /// A sum with this has no fraction, and ends in the bits of the whole number.
    const ROUNDER: f32 = 12_582_912.0;
    if x.abs() <= FRAC_PI_4 {
        return Reduced { quarters: 0, rest: x };
    }
    if x.abs() < 128.0 {
        let shifted = x * FRAC_2_PI + ROUNDER;
        let whole = shifted - ROUNDER;
        let rest = ((x - whole * PARTS[0]) - whole * PARTS[1]) - whole * PARTS[2];
        return Reduced { quarters: shifted.to_bits(), rest };
    }
    reduce_far(x)
}

/// Payne and Hanek's method, in integers: only 96 bits of 2/π matter to any one `f32`. The rest is
/// right to half an ulp and a little, however large `x` is. Infinity and NaN give NaN.
#[inline(never)]
fn reduce_far(x: f32) -> Reduced {
    if !x.is_finite() {
        return Reduced { quarters: 0, rest: f32::NAN };
    }
    let bits = x.abs().to_bits();
    let mantissa = u64::from(bits & 0x007f_ffff | 0x0080_0000);

    // Any bit before this one would only add whole turns.
    let first_bit = (bits >> 23) - 120;
    let (first_word, shift) = ((first_bit / 32) as usize, first_bit % 32);
    let times_word = |index: usize| {
        let [high, low] = [TWO_OVER_PI[first_word + index], TWO_OVER_PI[first_word + index + 1]];
        mantissa * u64::from(high << shift | low >> 1 >> (31 - shift))
    };
    // A whole turn is 2⁶⁴.
    let turn = (times_word(0) << 32).wrapping_add(times_word(1) + (times_word(2) >> 32));
    let quarters = (turn.wrapping_add(1 << 61) >> 62) as u32;
    let of_quarter = (turn << 2).cast_signed();

    let size = of_quarter.unsigned_abs() | 1;
    let zeros = size.leading_zeros();
    let digits = (((size << zeros >> 32) * HALF_PI) >> 32) as u32;
    let scale = f32::from_bits((127 - 31 - zeros) << 23);
    let rest = if of_quarter < 0 { -scale } else { scale } * digits as f32;

    if x < 0.0 {
        Reduced { quarters: quarters.wrapping_neg(), rest: -rest }
    } else {
        Reduced { quarters, rest }
    }
}

/// For |x| ≤ π/4. The polynomial has the least relative error there: 0.07 ulp.
#[inline(always)]
fn sin_near_zero(x: f32) -> f32 {
    let square = x * x;
    let series = -0.166_666_55 + square * (0.008_332_16 + square * -0.000_195_152_74);
    // The sum alone would turn −0 into 0.
    (x + x * square * series).copysign(x)
}

/// For |x| ≤ π/4. The polynomial has the least relative error there: 0.002 ulp.
#[inline(always)]
fn cos_near_zero(x: f32) -> f32 {
    let square = x * x;
    let series = 0.041_666_646 + square * (-0.001_388_731_6 + square * 2.443_315e-5);
    1.0 - square * (0.5 - square * series)
}

/// The sine of `x` and so many more quarter turns.
#[inline(never)]
fn shifted_sin(x: f32, shift: u32) -> f32 {
    let Reduced { quarters, rest } = reduce(x);
    let quarters = quarters.wrapping_add(shift);
    let size = if quarters & 1 == 0 { sin_near_zero(rest) } else { cos_near_zero(rest) };
    if quarters & 2 == 0 { size } else { -size }
}

#[inline]
pub(super) fn sin(x: f32) -> f32 {
    shifted_sin(x, 0)
}

#[inline]
pub(super) fn cos(x: f32) -> f32 {
    shifted_sin(x, 1)
}

#[inline]
pub(super) fn tan(x: f32) -> f32 {
    sin(x) / cos(x)
}

/// The angle whose cosine is √(1 − x²). In two factors, that keeps its digits near ±1.
pub(super) fn asin(x: f32) -> f32 {
    let square = if x.abs() < 0.5 { 1.0 - x * x } else { (1.0 - x) * (1.0 + x) };
    libm::atanf(x / libm::sqrtf(square))
}

/// Where a square might overflow or underflow, both are first scaled by a power of 2.
pub(super) fn hypot(x: f32, y: f32) -> f32 {
    const FAR: f32 = (1_u64 << 45) as f32;
    if x.is_infinite() || y.is_infinite() {
        return f32::INFINITY;
    }
    let scale = match x.abs().max(y.abs()) {
        size if size > FAR => 1.0 / (FAR * FAR),
        size if size < 1.0 / FAR => FAR * FAR,
        _ => 1.0,
    };
    let (x, y) = (x * scale, y * scale);
    libm::sqrtf(x * x + y * y) / scale
}

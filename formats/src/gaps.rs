//! Numbers that stand for no value.

use std::fmt::Display;

use crate::{Float, Reading};

/// What loggers and models usually write for a gap.
const SMALL_CODES: [f64; 9] =
    [-99.99, -999.0, -999.9, -999.99, -6999.0, -7999.0, -9999.0, -99999.0, -888888.0];

/// The same from CMIP, GRIB, netCDF, CDO and others, with either sign and to any digits.
const HUGE_CODES: [f64; 10] =
    [1e20, 9.999e20, 1e30, 9e33, 1e34, 1e35, 1e36, 9.96921e36, 1e37, 3.402823e38];

/// The numbers that the user has named as gaps.
#[derive(Clone, Debug, Default)]
pub struct GapCodes(pub(crate) Vec<f64>);

impl GapCodes {
    /// Whether `value` is one of them, also after a time as an f32.
    pub(crate) fn include(&self, value: f64) -> bool {
        let is_single = f64::from(value as f32) == value;
        self.0.iter().any(|&code| value == code || (is_single && value as f32 == code as f32))
    }

    /// Whether `value` is one of them, or no finite number.
    #[inline]
    pub fn is_gap(&self, value: f64) -> bool {
        !value.is_finite() || (!self.0.is_empty() && self.include(value))
    }
}

/// Whether `value` is more likely a code for a gap than a measurement.
#[inline]
pub(crate) fn is_suspect(value: f64) -> bool {
    let is_small_code = |&code: &f64| value == code || value == f64::from(code as f32);
    let is_huge_code = |code: &f64| (value.abs() / code - 1.0).abs() < 1e-5;
    (value < -99.0 && SMALL_CODES.iter().any(is_small_code))
        || (value.abs() > 1e19 && HUGE_CODES.iter().any(is_huge_code))
}

/// The least and the largest of `values`, passing over NaN. In an array only these are suspect,
/// since among millions of values some will equal a code by chance.
pub(crate) fn extremes<T: Float>(values: &[T]) -> [f64; 2] {
    // Side by side, which the compiler turns into vector code.
    let (mut lows, mut highs) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8]);
    let mut take = |block: &[T]| {
        for ((low, high), &value) in lows.iter_mut().zip(&mut highs).zip(block) {
            let value = value.into();
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    };
    let (blocks, rest) = values.as_chunks::<8>();
    for block in blocks {
        take(block);
    }
    take(rest);
    [
        lows.into_iter().fold(f64::INFINITY, f64::min),
        highs.into_iter().fold(f64::NEG_INFINITY, f64::max),
    ]
}

pub(crate) fn warn_of_suspect(reading: &Reading, place: impl Display, value: f64) {
    let is_single = f64::from(value as f32) == value;
    let code = match (value.abs() > 1e19, is_single) {
        (true, true) => format!("{:e}", value as f32),
        (true, false) => format!("{value:e}"),
        (false, true) => (value as f32).to_string(),
        (false, false) => value.to_string(),
    };
    reading.warnings.add(format!(
        "{place}: {code} was read as a number; if it marks a gap, give --missing {code}"
    ));
}

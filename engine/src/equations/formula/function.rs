//! The operations of a formula: on numbers, and on ranges of them.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

/// The least and the largest value.
pub(super) type Range = [f64; 2];

const ANY: Range = [f64::NEG_INFINITY, f64::INFINITY];

/// A comparison gives 1 or 0. Every operation passes NaN on, so that it is reported; only the branch
/// that `If` does not take may be NaN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Abs,
    Sqrt,
    Exp,
    Log,
    Log10,
    Log2,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Floor,
    Sign,
    Min,
    Max,
    Pow,
    Atan2,
    Hypot,
    Less,
    AtMost,
    Equal,
    If,
}

impl Function {
    /// The arguments that it does not take repeat the first.
    #[inline]
    pub(super) fn apply(self, [a, b, c]: [f64; 3]) -> f64 {
        let truth = |holds: bool| if a.is_nan() || b.is_nan() { f64::NAN } else { holds.into() };
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => libm::exp(a),
            Self::Log => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Log2 => libm::log2(a),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Asin => libm::asin(a),
            Self::Acos => libm::acos(a),
            Self::Atan => libm::atan(a),
            Self::Sinh => libm::sinh(a),
            Self::Cosh => libm::cosh(a),
            Self::Tanh => libm::tanh(a),
            Self::Floor => libm::floor(a),
            Self::Sign if a == 0.0 || a.is_nan() => a,
            Self::Sign => 1_f64.copysign(a),
            Self::Min if a < b || a.is_nan() => a,
            Self::Max if a > b || a.is_nan() => a,
            Self::Min | Self::Max => b,
            Self::Pow => libm::pow(a, b),
            Self::Atan2 => libm::atan2(a, b),
            Self::Hypot => libm::hypot(a, b),
            Self::Less => truth(a < b),
            Self::AtMost => truth(a <= b),
            Self::Equal => truth(a == b),
            Self::If if a.is_nan() => a,
            Self::If if a != 0.0 => b,
            Self::If => c,
        }
    }

    /// Whether its value jumps as an argument changes.
    pub(super) fn jumps(self) -> bool {
        matches!(
            self,
            Self::Floor | Self::Sign | Self::Less | Self::AtMost | Self::Equal | Self::If
        )
    }

    /// A range that holds its values for all arguments in these. It is NaN if it has none there.
    pub(super) fn enclose(self, [a, b, c]: [Range; 3]) -> Range {
        let is_passed = |phase: f64, period: f64| {
            libm::ceil((a[0] - phase) / period) <= libm::floor((a[1] - phase) / period)
        };
        let wave = |crest: f64| {
            let [least, most] = self.at_corners(a, b);
            let has_trough = is_passed(crest + PI, TAU);
            [if has_trough { -1.0 } else { least }, if is_passed(crest, TAU) { 1.0 } else { most }]
        };
        match self {
            Self::Sin => wave(FRAC_PI_2),
            Self::Cos => wave(0.0),
            Self::Tan if is_passed(FRAC_PI_2, PI) => ANY,
            Self::Divide if holds_zero(b) => ANY,
            Self::Pow if holds_zero(a) && b[0] < 0.0 => ANY,
            Self::Atan2 if holds_zero(a) && b[0] <= 0.0 => [-PI, PI],
            Self::Asin | Self::Acos => self.at_corners(a.map(|end| end.clamp(-1.0, 1.0)), b),
            Self::Equal if a[0] <= b[1] && b[0] <= a[1] => [self.at_corners(a, b)[0], 1.0],
            Self::If if !holds_zero(a) => b,
            Self::If if a == [0.0; 2] => c,
            Self::If => [b[0].min(c[0]), b[1].max(c[1])],
            _ => self.at_corners(a, b),
        }
    }

    /// The range of a function that in each argument turns at 0, if at all.
    fn at_corners(self, a: Range, b: Range) -> Range {
        let corners = |[least, most]: Range| [least, most, 0_f64.max(least).min(most)];
        let mut range = [f64::NAN; 2];
        for a in corners(a) {
            for b in corners(b) {
                let value = self.apply([a, b, a]);
                range = [range[0].min(value), range[1].max(value)];
            }
        }
        range
    }
}

fn holds_zero([least, most]: Range) -> bool {
    least <= 0.0 && most >= 0.0
}

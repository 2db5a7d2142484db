//! The operations of a formula: on numbers, and on ranges of them.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use kalmanac_core::{Real, math};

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

pub(super) enum Spelling {
    Sum(char),
    Product(char),
    Negation,
    /// Of the core's `math`, with the number of its arguments.
    Call(&'static str, usize),
}

impl Function {
    /// The arguments that it does not take repeat the first.
    #[inline]
    pub(super) fn apply<T: Real>(self, [a, b, c]: [T; 3]) -> T {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Negate => -a,
            Self::Abs => math::abs(a),
            Self::Sqrt => math::sqrt(a),
            Self::Exp => math::exp(a),
            Self::Log => math::ln(a),
            Self::Log10 => math::log10(a),
            Self::Log2 => math::log2(a),
            Self::Sin => math::sin(a),
            Self::Cos => math::cos(a),
            Self::Tan => math::tan(a),
            Self::Asin => math::asin(a),
            Self::Acos => math::acos(a),
            Self::Atan => math::atan(a),
            Self::Sinh => math::sinh(a),
            Self::Cosh => math::cosh(a),
            Self::Tanh => math::tanh(a),
            Self::Floor => math::floor(a),
            Self::Sign => math::sign(a),
            Self::Min => math::min(a, b),
            Self::Max => math::max(a, b),
            Self::Pow => math::pow(a, b),
            Self::Atan2 => math::atan2(a, b),
            Self::Hypot => math::hypot(a, b),
            Self::Less => math::less(a, b),
            Self::AtMost => math::at_most(a, b),
            Self::Equal => math::equal(a, b),
            Self::If => math::choose(a, b, c),
        }
    }

    /// What [`apply`](Self::apply) does, as Rust spells it.
    pub(super) fn spelling(self) -> Spelling {
        use Spelling::{Call, Negation, Product, Sum};
        match self {
            Self::Add => Sum('+'),
            Self::Subtract => Sum('-'),
            Self::Multiply => Product('*'),
            Self::Divide => Product('/'),
            Self::Negate => Negation,
            Self::Abs => Call("abs", 1),
            Self::Sqrt => Call("sqrt", 1),
            Self::Exp => Call("exp", 1),
            Self::Log => Call("ln", 1),
            Self::Log10 => Call("log10", 1),
            Self::Log2 => Call("log2", 1),
            Self::Sin => Call("sin", 1),
            Self::Cos => Call("cos", 1),
            Self::Tan => Call("tan", 1),
            Self::Asin => Call("asin", 1),
            Self::Acos => Call("acos", 1),
            Self::Atan => Call("atan", 1),
            Self::Sinh => Call("sinh", 1),
            Self::Cosh => Call("cosh", 1),
            Self::Tanh => Call("tanh", 1),
            Self::Floor => Call("floor", 1),
            Self::Sign => Call("sign", 1),
            Self::Min => Call("min", 2),
            Self::Max => Call("max", 2),
            Self::Pow => Call("pow", 2),
            Self::Atan2 => Call("atan2", 2),
            Self::Hypot => Call("hypot", 2),
            Self::Less => Call("less", 2),
            Self::AtMost => Call("at_most", 2),
            Self::Equal => Call("equal", 2),
            Self::If => Call("choose", 3),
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

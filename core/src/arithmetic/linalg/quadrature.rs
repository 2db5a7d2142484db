//! t^(−1/2) as Σ wⱼ/(t + sⱼ), for t from 1 to κ (Hale, Higham and Trefethen 2008, method 3).
//!
//! t^(−1/2) is (2/π)·∫ dτ/(t + τ²) over τ > 0. With τ = sc(u), Jacobi's elliptic function of the
//! complementary modulus κ^(−1/2), the midpoint rule of N terms errs by a share of
//! 4·exp(−π²/(2·ln g)), where g^(4N) is about 16κ. So one g serves each precision, and N alone
//! decides how far a rule reaches. In theta functions of the nome q = g^(−4N), the nodes are
//! sums of powers of g, which the compiler works out.

use crate::arithmetic::simd::{MAX_LANES, each_lane, each_lane_mut};
use crate::{Lanes, Real};

/// A g, and its logarithm.
type Spacing = [f64; 2];

/// For an error of 2e-15.
const DOUBLE_SPACING: Spacing = [1.15, 0.139_761_942_375_158_63];

/// For an error of 8e-8.
const SINGLE_SPACING: Spacing = [1.32, 0.277_631_736_598_279_55];

struct Rule<T: 'static> {
    /// κ.
    reach: T,
    /// Each weight w, and its shift s.
    terms: &'static [[T; 2]],
}

macro_rules! rules {
    ($float:ty, $spacing:expr; $($count:literal)+) => {
        &[$({
            const TERMS: [[$float; 2]; $count] = {
                let mut terms = [[0.0; 2]; $count];
                let mut index = 0;
                while index < $count {
                    let [weight, shift] = term($spacing, $count, index);
                    terms[index] = [weight as $float, shift as $float];
                    index += 1;
                }
                terms
            };
            Rule { reach: reach(nome($spacing, $count)) as $float, terms: &TERMS }
        }),+]
    };
}

// The last rule of each reaches 1/ε², beyond which t^(−1/2) is lost in rounding beside 1.
static DOUBLE: &[Rule<f64>] = rules!(f64, DOUBLE_SPACING; 8 12 16 20 24 28 32 48 72 100 136);
static SINGLE: &[Rule<f32>] = rules!(f32, SINGLE_SPACING; 4 5 6 8 12 20 32);

const fn power(base: f64, exponent: usize) -> f64 {
    let (mut product, mut factors) = (1.0, 0);
    while factors < exponent {
        product *= base;
        factors += 1;
    }
    product
}

const fn nome([growth, _]: Spacing, count: usize) -> f64 {
    1.0 / power(growth, 4 * count)
}

/// θ₁/(2i·q^¼), θ₂/(2q^¼), θ₃ and θ₄, at i·ln `point`.
const fn thetas(nome: f64, point: f64) -> [f64; 4] {
    let mut sums = [0.0, 0.0, -1.0, -1.0];
    let (mut n, mut sign) = (0, 1.0);
    while n < 5 {
        let (even, odd) = (power(point, 2 * n), power(point, 2 * n + 1));
        let (square, oblong) = (power(nome, n * n), power(nome, n * (n + 1)));
        sums[0] += sign * oblong * (odd - 1.0 / odd) / 2.0;
        sums[1] += oblong * (odd + 1.0 / odd) / 2.0;
        sums[2] += square * (even + 1.0 / even);
        sums[3] += sign * square * (even + 1.0 / even);
        (n, sign) = (n + 1, -sign);
    }
    sums
}

const fn reach(nome: f64) -> f64 {
    let [_, two, three, _] = thetas(nome, 1.0);
    power(three / two, 4) / (16.0 * nome)
}

/// The weight and the shift of one of `count` terms.
const fn term(spacing: Spacing, count: usize, index: usize) -> [f64; 2] {
    let ([growth, step], nome) = (spacing, nome(spacing, count));
    let [_, two_at_0, three_at_0, four_at_0] = thetas(nome, 1.0);
    let [one, two, three, four] = thetas(nome, power(growth, 2 * index + 1));
    let node = three_at_0 / two_at_0 * one / four;
    let slope = power(four_at_0 / four, 2) * two * three / (two_at_0 * three_at_0);
    [4.0 * step / core::f64::consts::PI * three_at_0 * three_at_0 * slope, node * node]
}

/// The terms of the shortest rule that reaches `condition`, or else of the longest.
fn terms_for<T: Real>(condition: T) -> &'static [[T; 2]] {
    fn pick<T: Real, U: Real>(rules: &[Rule<U>], condition: T) -> &'static [[T; 2]] {
        let condition = bytemuck::cast::<T, U>(condition);
        let rule = rules.iter().find(|rule| condition <= rule.reach);
        bytemuck::cast_slice(rule.unwrap_or(&rules[rules.len() - 1]).terms)
    }
    if const { size_of::<T>() == size_of::<f64>() } {
        pick(DOUBLE, condition)
    } else {
        pick(SINGLE, condition)
    }
}

/// A rule for each lane.
pub(crate) struct Quadrature<T: 'static> {
    rules: [&'static [[T; 2]]; MAX_LANES],
    /// Whether they are turned to serve t from 1/κ to 1.
    is_below_one: bool,
}

impl<T: Real> Quadrature<T> {
    /// For t from 1 to each lane's `condition`, or with `is_below_one` for the inverses of those.
    pub(crate) fn new(conditions: impl Lanes<T>, is_below_one: bool) -> Self {
        let mut rules = [&[][..]; MAX_LANES];
        for (rule, &condition) in rules.iter_mut().zip(each_lane(&conditions)) {
            *rule = terms_for(condition);
        }
        Self { rules, is_below_one }
    }

    /// The length of the longest rule.
    pub(super) fn len(&self) -> usize {
        self.rules.iter().fold(0, |longest, rule| longest.max(rule.len()))
    }

    /// A weight and its shift. Past the end of a lane's rule the weight is 0, which changes no bit.
    #[inline(always)]
    pub(super) fn term<V: Lanes<T>>(&self, index: usize) -> [V; 2] {
        let (mut weights, mut shifts) = (V::splat(T::ZERO), V::splat(T::ONE));
        let lanes = each_lane_mut(&mut weights).iter_mut().zip(each_lane_mut(&mut shifts));
        for ((weight, shift), rule) in lanes.zip(&self.rules) {
            if let Some(&term) = rule.get(index) {
                [*weight, *shift] = term;
            }
        }
        if self.is_below_one {
            [weights / shifts, V::splat(T::ONE) / shifts]
        } else {
            [weights, shifts]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worst_error<T: Real>(rules: &[Rule<T>]) -> f64 {
        let mut worst = 0.0_f64;
        for rule in rules {
            assert_eq!(terms_for(rule.reach).len(), rule.terms.len());
            for step in 0..=2000 {
                let t = libm::pow(rule.reach.to_f64(), f64::from(step) / 2000.0);
                let terms = rule.terms.iter().map(|[w, s]| w.to_f64() / (t + s.to_f64()));
                worst = worst.max((terms.sum::<f64>() * t.sqrt() - 1.0).abs());
            }
        }
        worst
    }

    #[test]
    fn each_rule_is_exact_to_rounding_over_its_whole_reach() {
        let errors = [worst_error(DOUBLE), worst_error(SINGLE)];
        assert!(errors[0] < 5e-15 && errors[1] < 2e-7, "{errors:?}");
        assert!(DOUBLE.last().unwrap().reach * f64::EPSILON * f64::EPSILON > 1.0);
        assert!(SINGLE.last().unwrap().reach * f32::EPSILON * f32::EPSILON > 1.0);
    }
}

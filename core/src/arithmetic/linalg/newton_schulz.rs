//! (I + G)^(−1/2) by a scaled Newton–Schulz iteration, for spectra too wide for a series.
//!
//! It keeps M = Z(I + G)Z and multiplies Z by a linear polynomial of M until M = I.
//! Each step costs three products. The scaling maps both ends of the known spectrum to
//! the same point, which divides a large condition number by 27/4 at each step.

use super::{Algebra, combine, set_diagonal};
use crate::arithmetic::simd::{each_lane, from_lanes};
use crate::{Lanes, Real};

/// A condition number of 1e6 needs 12.
const MAX_STEPS: usize = 16;

/// Writes the root, given that the eigenvalues of `gram` lie in [0, `bound`].
/// Returns a bit for each lane in which M ended close to I.
///
/// A lane that has finished is multiplied by exactly 1 until the others have.
pub(super) fn iterate<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>>(
    algebra: A,
    (root, order): (&mut [V], usize),
    (gram, bound): (&[V], V),
    [mut residual, half, mut next]: [&mut [V]; 3],
) -> u32 {
    let [zero, one, two, three] = [0.0, 1.0, 2.0, 3.0].map(|value| V::splat(T::from_f64(value)));
    // The margin keeps rounding in the bound from pushing an eigenvalue over the fold.
    let scale = one / (one + bound * T::from_f64(1.01));
    // The eigenvalues of √M lie in [lowest, 1].
    let mut lowest = scale.map(T::sqrt);
    residual.copy_from_slice(gram);
    combine(algebra, (residual, order), scale, [], scale);
    set_diagonal(root, order, lowest);

    let mut finished = 0;
    for step in 0..MAX_STEPS {
        let alpha = (three / (one + lowest + lowest * lowest)).map(T::sqrt);
        let (constant, linear) = (three * alpha / two, -alpha * alpha * alpha / two);
        let multiply = |out: &mut [V], matrix: &[V], finished: u32| {
            let unless_finished = |value: V, idle: T| -> V {
                from_lanes(
                    |lane| if finished >> lane & 1 == 1 { idle } else { each_lane(&value)[lane] },
                )
            };
            let term = (unless_finished(constant, T::ONE), matrix);
            let own = unless_finished(linear, T::ZERO);
            algebra.multiply_and_combine((out, order), [matrix, residual], (own, [term], zero));
        };
        if step == 0 {
            // Z is still a multiple of I.
            root.copy_from_slice(residual);
            combine(algebra, (root, order), lowest * linear, [], lowest * constant);
        } else {
            multiply(next, root, finished);
            root.copy_from_slice(next);
        }
        finished |= lanes_where((one - lowest) * (one - lowest), |gap| gap <= T::EPSILON);
        if finished == lanes_where(one, |_| true) {
            // The step just taken squared the gap. Check that M really was that close.
            combine(algebra, (residual, order), one, [], -one);
            let limit = T::from_f64(4.0) * T::EPSILON.sqrt();
            let close = |value: V| lanes_where(value, |number| number.abs() <= limit);
            return residual.iter().fold(finished, |lanes, &value| lanes & close(value));
        }
        multiply(half, residual, finished);
        multiply(next, half, finished);
        core::mem::swap(&mut residual, &mut next);
        lowest = lowest * (constant + linear * lowest * lowest);
    }
    0
}

#[inline(always)]
fn lanes_where<T: Real, V: Lanes<T>>(value: V, test: impl Fn(T) -> bool) -> u32 {
    let lanes = each_lane(&value).iter().enumerate();
    lanes.fold(0, |bits, (lane, &number)| bits | u32::from(test(number)) << lane)
}

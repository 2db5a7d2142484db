//! One step of the implicit scheme.
//!
//! Each stage solves Y = base + γh·f(Y) by Newton's method. Members may differ widely in their
//! stiffness, so each has its own matrix I − γh·J, and they lie side by side in the vector lanes.

use super::tableau::{DIAGONAL, ESDIRK};
use super::tolerance::Excess;
use super::work::{Work, combine};
use crate::{Real, SimdPath};

const MAX_ITERATIONS: usize = 8;

/// The correction at which a stage is solved, in units of the tolerance.
const SOLVED: f64 = 0.2;

/// What a stage that is not solved counts as: an error that cuts the step to a third.
const UNSOLVED: f64 = 50.0;

impl<T: Real> Work<'_, T> {
    pub(super) fn try_implicit_step(&mut self, time: f64, h: f64) -> Excess {
        self.report.implicit_steps += 1;
        let (len, m, simd) = (self.len, self.members, self.simd);
        let (start, factor) = (&self.state[..len], T::from_f64(DIAGONAL * h));
        self.field.write_newton_matrices((time, factor), start, self.error, self.matrices);
        decompose(simd, self.matrices, len / m, m);

        self.trial.copy_from_slice(start);
        for stage in 1..ESDIRK.nodes.len() {
            let (known, rest) = self.stages.split_at_mut(stage * len);
            let rates = &mut rest[..len];
            combine(simd, self.base, Some(start), h, ESDIRK.rows[stage], known);

            let mut previous = f64::INFINITY;
            for iteration in 1.. {
                self.field.rates(time + ESDIRK.nodes[stage] * h, self.trial, rates);
                for (at, &rate) in rates.iter().enumerate() {
                    self.error[at] = (self.base[at] - self.trial[at]) + factor * rate;
                }
                solve(simd, self.matrices, self.error, m);
                for (value, &correction) in self.trial.iter_mut().zip(&*self.error) {
                    *value += correction;
                }
                if iteration == 1 {
                    self.tolerance.set(simd, h, [start, self.trial]);
                }
                let correction = self.tolerance.excess(simd, self.error);
                if correction.ratio <= SOLVED {
                    break;
                }
                if correction.ratio >= previous || iteration == MAX_ITERATIONS {
                    return Excess { ratio: UNSOLVED, ..correction };
                }
                previous = correction.ratio;
            }
            // The system's own rates would magnify what is left of the correction.
            for (at, rate) in rates.iter_mut().enumerate() {
                *rate = (self.trial[at] - self.base[at]) / factor;
            }
        }

        // Of an error, only that counts which the fast rates do not damp at once.
        self.estimate_error(&ESDIRK, h);
        solve(simd, self.matrices, self.error, m);
        self.tolerance.excess(simd, self.error)
    }
}

/// Overwrites each lane's matrix with its factors L and U. Lanes cannot pivot apart, so none does; a
/// poor factor only keeps Newton's method from converging, and the step is then shortened.
fn decompose<T: Real>(simd: SimdPath, matrices: &mut [T], n: usize, m: usize) {
    simd.vectorize(
        #[inline(always)]
        || {
            for index in 0..n {
                let (upper, lower) = matrices.split_at_mut((index + 1) * n * m);
                let (pivot, right) = upper[(index * n + index) * m..].split_at(m);
                for row in lower.chunks_exact_mut(n * m) {
                    let (multiplier, rest) = row[index * m..].split_at_mut(m);
                    if multiplier.iter().all(|&value| value == T::ZERO) {
                        continue;
                    }
                    divide(multiplier, pivot);
                    for (element, above) in rest.chunks_exact_mut(m).zip(right.chunks_exact(m)) {
                        subtract_product(element, multiplier, above);
                    }
                }
            }
        },
    );
}

/// Overwrites `rows` with U⁻¹·L⁻¹·`rows`, in each lane.
fn solve<T: Real>(simd: SimdPath, factors: &[T], rows: &mut [T], m: usize) {
    let n = rows.len() / m;
    simd.vectorize(
        #[inline(always)]
        || {
            for (index, lower) in factors.chunks_exact(n * m).enumerate() {
                let (solved, rest) = rows.split_at_mut(index * m);
                for (element, known) in lower.chunks_exact(m).zip(solved.chunks_exact(m)) {
                    subtract_product(&mut rest[..m], element, known);
                }
            }
            for (index, upper) in factors.chunks_exact(n * m).enumerate().rev() {
                let (row, solved) = rows[index * m..].split_at_mut(m);
                let (pivot, right) = upper[index * m..].split_at(m);
                for (element, known) in right.chunks_exact(m).zip(solved.chunks_exact(m)) {
                    subtract_product(row, element, known);
                }
                divide(row, pivot);
            }
        },
    );
}

#[inline(always)]
fn subtract_product<T: Real>(out: &mut [T], left: &[T], right: &[T]) {
    for ((out, &left), &right) in out.iter_mut().zip(left).zip(right) {
        *out -= left * right;
    }
}

#[inline(always)]
fn divide<T: Real>(out: &mut [T], divisors: &[T]) {
    for (out, &divisor) in out.iter_mut().zip(divisors) {
        *out = *out / divisor;
    }
}

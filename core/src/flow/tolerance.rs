//! How large an error each variable may have in one step.
//!
//! A filter's result is a mean and a spread, so an error counts against the spread. That needs no
//! unit, and no offset disturbs it.

use crate::arithmetic::linalg::{all_finite, extent};
use crate::arithmetic::real::{larger, smallest};
use crate::arithmetic::scratch::{Arena, padded};
use crate::{Real, SimdPath};

const OF_SPREAD: f64 = 1e-6;

/// Where the spread is small or none, an error may reach this share of the size, but no more than
/// the next share of any spread that there is.
const OF_SIZE: f64 = 1e-9;
const MOST_OF_SPREAD: f64 = 1e-3;

/// A variable that has decayed to this share of its size on this leg counts as 0.
const OF_PEAK: f64 = 1e-30;

/// In units of the last place: what rounding does to a state, and to a rate.
const ROUNDING: f64 = 16.0;

/// An error in units of its tolerance, for the variable where that is the largest.
#[derive(Clone, Copy)]
pub(super) struct Excess {
    pub(super) ratio: f64,
    pub(super) variable: usize,
}

impl Excess {
    pub(super) const NONE: Self = Self { ratio: 0.0, variable: 0 };

    pub(super) fn include(&mut self, ratio: f64, variable: usize) {
        if ratio > self.ratio {
            *self = Self { ratio, variable };
        }
    }
}

/// How far from 0 a variable's members reach, and about their standard deviation.
#[inline(always)]
pub(super) fn size_and_spread<T: Real>(row: &[T]) -> [T; 2] {
    let [least, most] = extent(row);
    let quarter = T::from_f64(0.25);
    [larger(most, -least), quarter * most - quarter * least]
}

pub(super) struct Tolerance<'a, T> {
    allowed: &'a mut [T],
    peaks: &'a mut [T],
    /// The spread that noise has caused, and that the members have yet to get.
    pub(super) spreads_to_come: &'a mut [T],
    /// For each variable: the rounding error of its rate, and how fast it forgets an error.
    roundings: &'a mut [[T; 2]],
}

impl<'a, T: Real> Tolerance<'a, T> {
    pub(super) const fn len(n: usize) -> usize {
        3 * padded(n) + padded(2 * n)
    }

    #[inline(always)]
    pub(super) fn new(n: usize, arena: &mut Arena<'a, T>) -> Self {
        Self {
            allowed: arena.take_zeros(n),
            peaks: arena.take_zeros(n),
            spreads_to_come: arena.take_zeros(n),
            roundings: arena.take_zeros(2 * n).as_chunks_mut().0,
        }
    }

    /// A rate that is a small difference of large terms is mostly rounding, which no step resolves.
    pub(super) fn learn_rounding(&mut self, jacobian: &[T], states: &[T]) {
        let n = self.allowed.len();
        self.roundings.fill([T::ZERO; 2]);
        for (column, row) in states.chunks_exact(states.len() / n).enumerate() {
            let rounding = size_and_spread(row)[0] * (T::from_f64(ROUNDING) * T::EPSILON);
            for (index, [sum, _]) in self.roundings.iter_mut().enumerate() {
                *sum += jacobian[index * n + column].abs() * rounding;
            }
            self.roundings[column][1] = jacobian[column * n + column].abs();
        }
    }

    /// For a step of `h` from `start` to `end`.
    pub(super) fn set(&mut self, simd: SimdPath, h: f64, [start, end]: [&[T]; 2]) {
        let m = start.len() / self.allowed.len();
        let rows = start.chunks_exact(m).zip(end.chunks_exact(m));
        for (index, (start, end)) in rows.enumerate() {
            let [before, after] = simd.vectorize(
                #[inline(always)]
                || [size_and_spread(start).map(T::to_f64), size_and_spread(end).map(T::to_f64)],
            );
            let peak = self.peaks[index].to_f64().max(before[0]);
            self.peaks[index] = T::from_f64(peak);
            let size = before[0].max(after[0]);
            let spread = before[1].max(after[1]).max(self.spreads_to_come[index].to_f64());

            let resolution = ROUNDING * T::EPSILON.to_f64() * size;
            let mut of_size = OF_SIZE * size;
            if spread > resolution {
                of_size = of_size.min(MOST_OF_SPREAD * spread);
            }
            let [rounding, forgetting] = self.roundings[index].map(T::to_f64);
            let floor = resolution.max(h * rounding / (1.0 + h * forgetting)).max(OF_PEAK * peak);
            let allowed = (OF_SPREAD * spread).max(of_size).max(floor);
            self.allowed[index] = T::from_f64(allowed) + smallest();
        }
    }

    /// Infinite if an error is not finite.
    pub(super) fn excess(&self, simd: SimdPath, errors: &[T]) -> Excess {
        let rows = errors.chunks_exact(errors.len() / self.allowed.len());
        let mut excess = Excess::NONE;
        simd.vectorize(
            #[inline(always)]
            || {
                for (variable, (row, allowed)) in rows.zip(&*self.allowed).enumerate() {
                    let ratio = size_and_spread(row)[0].to_f64() / allowed.to_f64();
                    let is_sound = all_finite(row) && allowed.is_finite();
                    excess.include(if is_sound { ratio } else { f64::INFINITY }, variable);
                }
            },
        );
        excess
    }
}

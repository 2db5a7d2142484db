//! A system as the schemes see it: within its bounds, and between two of its switches.

use super::{System, Variable};
use crate::arithmetic::real::{larger, smaller};
use crate::arithmetic::scratch::{Arena, padded};
use crate::{Moments, Real, SimdPath};

pub(super) struct Field<'a, T> {
    pub(super) system: &'a mut dyn System<T>,
    pub(super) variables: &'a [Variable<T>],
    /// The system sees no time outside these, so a step that ends on a switch sees one side of it.
    pub(super) window: [f64; 2],
    /// ∂rateᵢ/∂xⱼ at the ensemble's mean, row after row, as of the last [`Self::linearize`].
    pub(super) jacobian: &'a mut [T],
    members: usize,
    simd: SimdPath,
    is_bounded: bool,
    clamped: &'a mut [T],
    /// States next to the real ones, and their rates.
    probe: &'a mut [T],
    probe_rates: &'a mut [T],
    /// For each variable: below its mean, the mean, and above it.
    points: &'a mut [[T; 3]],
}

impl<'a, T: Real> Field<'a, T> {
    pub(super) const fn len(n: usize, m: usize) -> usize {
        padded(n * n) + 3 * padded(n * m) + padded(3 * n)
    }

    /// It can linearize so many `probed` variables: all, or none.
    #[inline(always)]
    pub(super) fn new(
        system: &'a mut dyn System<T>,
        variables: &'a [Variable<T>],
        (m, simd): (usize, SimdPath),
        (window, is_bounded): ([f64; 2], bool),
        probed: usize,
        arena: &mut Arena<'a, T>,
    ) -> Self {
        Self {
            system,
            variables,
            window,
            jacobian: arena.take(probed * probed),
            members: m,
            simd,
            is_bounded,
            clamped: arena.take(if is_bounded { variables.len() * m } else { 0 }),
            probe: arena.take(probed * m),
            probe_rates: arena.take(probed * m),
            points: arena.take(3 * probed).as_chunks_mut().0,
        }
    }

    fn within_window(&self, time: f64) -> f64 {
        smaller(larger(time, self.window[0]), self.window[1])
    }

    pub(super) fn clamp(&self, states: &mut [T]) {
        if self.is_bounded {
            clamp(self.simd, self.variables, states, self.members);
        }
    }

    /// The system's own values, at the nearest states within the bounds.
    pub(super) fn evaluate(&mut self, time: f64, states: &[T], out: &mut [T]) {
        let time = self.within_window(time);
        if !self.is_bounded {
            return self.system.evaluate(time, states, out);
        }
        self.clamped.copy_from_slice(states);
        clamp(self.simd, self.variables, self.clamped, self.members);
        self.system.evaluate(time, self.clamped, out);
    }

    /// The rates, of which none leads out of the bounds.
    pub(super) fn rates(&mut self, time: f64, states: &[T], rates: &mut [T]) {
        self.evaluate(time, states, rates);
        if !self.is_bounded {
            return;
        }
        let rows = rates.chunks_exact_mut(self.members).zip(states.chunks_exact(self.members));
        for ((rates, states), Variable { bounds, .. }) in rows.zip(self.variables) {
            for (rate, &state) in rates.iter_mut().zip(states) {
                *rate = if bounds.stop(state, *rate) { T::ZERO } else { *rate };
            }
        }
    }

    /// Finds the Jacobian midway through a step of `h`, by central differences that are as wide as
    /// the ensemble. Each member's lane takes one of them.
    pub(super) fn linearize(&mut self, time: f64, h: f64, [start, end]: [&[T]; 2]) {
        let (n, m) = (self.variables.len(), self.members);
        let least_share = T::EPSILON.sqrt() * T::from_f64(64.0);
        for (index, variable) in self.variables.iter().enumerate() {
            let [before, after] = [start, end].map(|states| moments(&states[index * m..][..m]));
            let center = variable.bounds.clamp((before.mean + after.mean) * T::from_f64(0.5));
            let variance = larger(after.variance, variable.noise_variance * T::from_f64(h));
            let mut reach = larger(variance.sqrt(), least_share * center.abs());
            if reach == T::ZERO {
                reach = least_share;
            }
            self.points[index] =
                [center - reach, center, center + reach].map(|point| variable.bounds.clamp(point));
        }

        self.jacobian.fill(T::ZERO);
        let time = self.within_window(time);
        for first in (0..2 * n).step_by(m) {
            let differences = first..(first + m).min(2 * n);
            for (row, points) in self.probe.chunks_exact_mut(m).zip(&*self.points) {
                row.fill(points[1]);
            }
            for (lane, difference) in differences.clone().enumerate() {
                let (column, side) = (difference / 2, 2 * (difference % 2));
                self.probe[column * m + lane] = self.points[column][side];
            }
            self.system.evaluate(time, self.probe, self.probe_rates);
            for (lane, difference) in differences.enumerate() {
                for (row, rates) in self.probe_rates.chunks_exact(m).enumerate() {
                    // The lower point comes first.
                    let element = &mut self.jacobian[row * n + difference / 2];
                    *element = rates[lane] - *element;
                }
            }
        }
        for row in self.jacobian.chunks_exact_mut(n) {
            for (element, [below, _, above]) in row.iter_mut().zip(&*self.points) {
                let slope = *element / (*above - *below);
                // A formula may have no value there, though it has one for every member.
                *element = if slope.is_finite() { slope } else { T::ZERO };
            }
        }
    }

    /// Writes I − `factor`·J for each member's own Jacobian J, by forward differences. `rates` is
    /// room for those of `states`.
    pub(super) fn write_newton_matrices(
        &mut self,
        (time, factor): (f64, T),
        states: &[T],
        rates: &mut [T],
        matrices: &mut [T],
    ) {
        let (n, m) = (self.variables.len(), self.members);
        let time = self.within_window(time);
        // Wide, since rounding in a fast rate would swamp the slow ones, and curvature does not.
        let share = T::EPSILON.sqrt().sqrt();
        self.system.evaluate(time, states, rates);
        self.probe.copy_from_slice(states);
        for (column, Variable { bounds, .. }) in self.variables.iter().enumerate() {
            let (own, lanes) = (&states[column * m..][..m], column * m..(column + 1) * m);
            let size = own.iter().fold(T::ZERO, |size, value| larger(size, value.abs()));
            let least = if size > T::ZERO { size * T::from_f64(1e-3) } else { share };
            for (probe, &value) in self.probe[lanes.clone()].iter_mut().zip(own) {
                let reach = share * larger(value.abs(), least);
                let has_room = bounds.max - value >= smaller(reach, value - bounds.min);
                *probe = bounds.clamp(if has_room { value + reach } else { value - reach });
            }
            self.system.evaluate(time, self.probe, self.probe_rates);
            for row in 0..n {
                let identity = if row == column { T::ONE } else { T::ZERO };
                for lane in 0..m {
                    let rise = self.probe_rates[row * m + lane] - rates[row * m + lane];
                    let slope = rise / (self.probe[column * m + lane] - own[lane]);
                    let slope = if slope.is_finite() { slope } else { T::ZERO };
                    matrices[(row * n + column) * m + lane] = identity - factor * slope;
                }
            }
            self.probe[lanes].copy_from_slice(own);
        }
    }
}

/// Also of one member, which has no spread.
pub(super) fn moments<T: Real>(row: &[T]) -> Moments<T> {
    match *row {
        [only] => Moments { mean: only, variance: T::ZERO },
        _ => Moments::of(row),
    }
}

fn clamp<T: Real>(simd: SimdPath, variables: &[Variable<T>], states: &mut [T], members: usize) {
    simd.vectorize(
        #[inline(always)]
        || {
            for (row, variable) in states.chunks_exact_mut(members).zip(variables) {
                for value in row {
                    *value = variable.bounds.clamp(*value);
                }
            }
        },
    );
}

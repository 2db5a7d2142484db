//! What the model makes of its noise over a stretch of time.
//!
//! With the Jacobian J and the noise's variances q, the covariance that the noise has caused follows
//!
//! ```text
//! dQ/dt = J·Q + Q·Jᵀ + diag(q)
//! ```
//!
//! That is solved exactly for as long as J stays the same, and the members get noise of covariance Q
//! at the stretch's end. For a linear model this is exact however long the stretch and however stiff
//! the model. For any other, the stretch is kept so short that the noise feels little curvature.

use super::Variable;
use super::field::moments;
use super::tolerance::Excess;
use super::work::Work;
use crate::arithmetic::linalg::{add_scaled, all_finite};
use crate::arithmetic::real::{larger, smallest};
use crate::arithmetic::scratch::{Arena, padded};
use crate::sampling::Sources;
use crate::{EnsembleViewMut, Error, Real, SimdPath};

/// Taylor's series has so many terms, for a time of at most this over the norm of J.
const TERMS: u32 = 8;
const TAYLOR_REACH: f64 = 0.125;

/// What the curvature may do to the noise, as a share of it. That share of the spread counts too.
const CURVATURE: f64 = 0.02;
const SPREAD_SHARE: f64 = 0.1;

/// The steps after which the tolerance hears of the noise so far.
const SETTLE_EVERY: u64 = 32;

pub(super) struct Diffusion<'a, T> {
    simd: SimdPath,
    n: usize,
    /// Q, without the time that is `pending`.
    covariance: &'a mut [T],
    /// The Jacobian of that time.
    jacobian: &'a mut [T],
    pending: f64,
    /// exp(J·t) − I, which keeps the digits of the slow rates.
    change: &'a mut [T],
    /// The Q of the pending time alone; in the end, the patterns of the noise.
    added: &'a mut [T],
    term: &'a mut [T],
    product: &'a mut [T],
}

impl<'a, T: Real> Diffusion<'a, T> {
    pub(super) const fn len(n: usize) -> usize {
        6 * padded(n * n)
    }

    #[inline(always)]
    pub(super) fn new(n: usize, simd: SimdPath, arena: &mut Arena<'a, T>) -> Self {
        Self {
            simd,
            n,
            covariance: arena.take(n * n),
            jacobian: arena.take(n * n),
            pending: 0.0,
            change: arena.take(n * n),
            added: arena.take(n * n),
            term: arena.take(n * n),
            product: arena.take(n * n),
        }
    }

    pub(super) fn clear(&mut self) {
        self.covariance.fill(T::ZERO);
        self.pending = 0.0;
    }

    fn variance(&self, variable: usize) -> T {
        self.covariance[variable * (self.n + 1)]
    }

    /// Lets the time `h` pass, under this Jacobian.
    fn pass(&mut self, h: f64, jacobian: &[T], variables: &[Variable<T>]) {
        let share = T::EPSILON.sqrt() * T::from_f64(16.0);
        let is_alike = |(&old, &new): (&T, &T)| (new - old).abs() <= share * old.abs();
        if self.pending == 0.0 || !self.jacobian.iter().zip(jacobian).all(is_alike) {
            self.settle(variables);
            self.jacobian.copy_from_slice(jacobian);
        }
        self.pending += h;
    }

    /// Takes the pending time into Q: by Taylor's series for a small part of it, which is doubled.
    fn settle(&mut self, variables: &[Variable<T>]) {
        let (simd, n) = (self.simd, self.n);
        let mut time = core::mem::take(&mut self.pending);
        if time == 0.0 {
            return;
        }
        let sum_of_row = |row: &[T]| row.iter().map(|value| value.abs().to_f64()).sum::<f64>();
        let norm = self.jacobian.chunks_exact(n).map(sum_of_row).fold(0.0, f64::max);
        let mut doublings = 0;
        while (norm * time > TAYLOR_REACH || doublings == 0) && time > f64::MIN_POSITIVE {
            time *= 0.5;
            doublings += 1;
        }

        self.term.fill(T::ZERO);
        for (element, variable) in self.term.iter_mut().step_by(n + 1).zip(variables) {
            *element = variable.noise_variance * T::from_f64(time);
        }
        self.added.copy_from_slice(self.term);
        for power in 2..=TERMS {
            let factor = T::from_f64(time / f64::from(power));
            multiply(simd, self.product, factor, [self.jacobian, self.term], n);
            self.term.copy_from_slice(self.product);
            transpose(self.term, n);
            add_scaled(self.term, T::ONE, self.product);
            add_scaled(self.added, T::ONE, self.term);
        }

        self.term.fill(T::ZERO);
        add_scaled(self.term, T::from_f64(time), self.jacobian);
        self.change.copy_from_slice(self.term);
        for power in 2..=TERMS {
            let factor = T::from_f64(time / f64::from(power));
            multiply(simd, self.product, factor, [self.jacobian, self.term], n);
            self.term.copy_from_slice(self.product);
            add_scaled(self.change, T::ONE, self.term);
        }

        for _ in 0..doublings {
            self.term.copy_from_slice(self.added);
            carry(simd, self.term, self.change, self.product, n);
            add_scaled(self.added, T::ONE, self.term);
            multiply(simd, self.product, T::ONE, [self.change, self.change], n);
            for (change, &square) in self.change.iter_mut().zip(&*self.product) {
                *change = *change + *change + square;
            }
        }
        carry(simd, self.covariance, self.change, self.product, n);
        add_scaled(self.covariance, T::ONE, self.added);
    }

    /// Independent sources whose sum has the covariance Q, by Cholesky's method. It always takes the
    /// variable of which the most is unexplained, and so also works if Q is singular.
    fn patterns(&mut self) -> &[T] {
        let n = self.n;
        self.term.copy_from_slice(self.covariance);
        let mut count = 0;
        while count < n {
            let mut pivot = None;
            let mut most = T::EPSILON * T::from_count(16 * n as u64);
            for index in (0..n).filter(|&index| self.variance(index) > smallest()) {
                let share = self.term[index * (n + 1)] / self.variance(index);
                if share > most {
                    (pivot, most) = (Some(index), share);
                }
            }
            let Some(pivot) = pivot else { break };
            let pattern = &mut self.added[count * n..][..n];
            pattern.fill(T::ZERO);
            let scale = T::ONE / self.term[pivot * (n + 1)].sqrt();
            add_scaled(pattern, scale, &self.term[pivot * n..]);
            for (row, &share) in self.term.chunks_exact_mut(n).zip(&*pattern) {
                add_scaled(row, -share, pattern);
            }
            count += 1;
        }
        &self.added[..count * n]
    }
}

impl<T: Real> Work<'_, T> {
    /// For a step from `state` to `trial`.
    pub(super) fn gather_noise(&mut self, time: f64, h: f64) {
        if !self.is_noisy() {
            return;
        }
        self.field.linearize(time + 0.5 * h, h, [&self.state[..self.len], self.trial]);
        self.diffusion.pass(h, self.field.jacobian, self.field.variables);
        if self.report.steps.is_multiple_of(SETTLE_EVERY) {
            self.diffusion.settle(self.field.variables);
            for (variable, spread) in self.tolerance.spreads_to_come.iter_mut().enumerate() {
                let gathered = self.diffusion.variance(variable).sqrt();
                *spread = if gathered.is_finite() { gathered } else { T::ZERO };
            }
        }
    }

    /// A member that its rate presses on a bound gets no farther from it than q/(2·rate) on average,
    /// however long the noise acts. `base` has the members without the noise, and `trial` the noise.
    fn hold_on_bounds(&mut self) {
        /// The standard deviation of a Gaussian whose mean size is 1.
        const SD_OF_UNIT_SIZE: f64 = 1.253;
        let m = self.members;
        for (index, Variable { bounds, noise_variance, .. }) in
            self.field.variables.iter().enumerate()
        {
            if !bounds.are_set() {
                continue;
            }
            let free = self.diffusion.variance(index).sqrt();
            for at in index * m..(index + 1) * m {
                let rate = self.stages[at];
                let depth = *noise_variance * T::from_f64(0.5 * SD_OF_UNIT_SIZE) / rate.abs();
                if bounds.stop(self.base[at], rate) && depth < free {
                    self.state[at] = self.base[at] + self.trial[at] * depth / free;
                }
            }
        }
    }

    /// Adds the noise of a stretch that ends here, and says how far its rates are from linear.
    pub(super) fn add_gathered_noise(&mut self, stretch: f64) -> Result<Excess, Error> {
        let (len, m, time) = (self.len, self.members, self.report.time);
        self.diffusion.settle(self.field.variables);
        if !all_finite(self.diffusion.covariance) {
            self.add_plain_noise(stretch)?;
            return Ok(Excess { ratio: f64::INFINITY, variable: 0 });
        }
        self.base.copy_from_slice(&self.state[..len]);
        self.field.evaluate(time, self.base, &mut self.stages[..len]);
        let sources = Sources::Patterns(self.diffusion.patterns(), len / m);
        let mut ensemble = EnsembleViewMut { values: self.state, members: m };
        if let Some(noise) = &mut self.noise {
            noise.add(sources, &mut ensemble, &mut self.sampling)?;
        }
        self.trial.copy_from_slice(&self.state[..len]);
        add_scaled(self.trial, -T::ONE, self.base);
        self.hold_on_bounds();
        self.reflect();
        self.check_state()?;

        // f(x + ξ) − f(x) − J·ξ, in which only f has seen what the bounds did to the noise ξ.
        let (residuals, noise, linear) = (&mut *self.error, &*self.trial, &mut *self.base);
        self.field.evaluate(time, &self.state[..len], residuals);
        add_scaled(residuals, -T::ONE, &self.stages[..len]);
        multiply(self.simd, linear, T::ONE, [self.diffusion.jacobian, noise], m);
        add_scaled(residuals, -T::ONE, linear);

        let mut excess = Excess::NONE;
        for (variable, residuals) in residuals.chunks_exact(m).enumerate() {
            let own = moments(&self.state[variable * m..][..m]);
            let scale = self.diffusion.variance(variable).abs().sqrt()
                + own.variance.sqrt() * T::from_f64(SPREAD_SHARE)
                + own.mean.abs() * T::EPSILON.sqrt();
            // It acted for half the stretch on average, or for as long as the variable remembers.
            let decay = larger(-self.diffusion.jacobian[variable * (len / m + 1)], T::ZERO);
            let duration = 1.0 / (2.0 / stretch + decay.to_f64());
            let residual = moments(residuals);
            let size = (residual.mean * residual.mean + residual.variance).sqrt().to_f64();
            let ratio = duration * size / (CURVATURE * (scale + smallest()).to_f64());
            excess.include(if ratio.is_nan() { f64::INFINITY } else { ratio }, variable);
        }
        Ok(excess)
    }
}

/// `out = factor·left·right`, for a square `left` that is often sparse.
pub(super) fn multiply<T: Real>(
    simd: SimdPath,
    out: &mut [T],
    factor: T,
    [left, right]: [&[T]; 2],
    columns: usize,
) {
    let order = right.len() / columns;
    simd.vectorize(
        #[inline(always)]
        || {
            out.fill(T::ZERO);
            for (out, left) in out.chunks_exact_mut(columns).zip(left.chunks_exact(order)) {
                for (&element, right) in left.iter().zip(right.chunks_exact(columns)) {
                    if element != T::ZERO {
                        add_scaled(out, factor * element, right);
                    }
                }
            }
        },
    );
}

fn transpose<T>(matrix: &mut [T], n: usize) {
    for row in 0..n {
        for column in 0..row {
            matrix.swap(row * n + column, column * n + row);
        }
    }
}

/// Overwrites the symmetric `covariance` with Φ·`covariance`·Φᵀ, where Φ = I + `change`.
fn carry<T: Real>(simd: SimdPath, covariance: &mut [T], change: &[T], product: &mut [T], n: usize) {
    for _ in 0..2 {
        multiply(simd, product, T::ONE, [change, covariance], n);
        add_scaled(covariance, T::ONE, product);
        transpose(covariance, n);
    }
}

//! The Rauch–Tung–Striebel smoother, in coordinates in which it cannot lose digits.
//!
//! Let u be an analysis ensemble, whitened to mean 0 and covariance I, so that each quantity is its
//! mean plus L·u. The members carry u along to the next analysis, where it is regressed on that
//! row's own u′:
//!
//! ```text
//! u = b + G·u′ + e,  cov(e) = C        û = b + G·û′        S = C + G·S′·Gᵀ
//! ```
//!
//! The smoothed quantity has the mean plus L·û, and the variance L·S·Lᵀ. No covariance is inverted
//! and G never magnifies, so this also holds where the model has all but forgotten its past.

use kalmanac_core::cycle::{Observed, Process};
use kalmanac_core::{EnsembleView, EnsembleViewMut, Error, Real, Scratch, SimdPath, sampling};

use super::{Equations, Estimate};

/// Of the numbers that are kept: 2 GB.
const MAX_VALUES: usize = 250_000_000;

/// The most rows of a series that can be smoothed.
pub(super) fn most_rows(equations: &Equations) -> usize {
    let (n, p) = (equations.variables.len(), equations.sensors.len());
    MAX_VALUES / (record_len(n, n + p) + record_len(n, n) + n * n)
}

/// Of a regression: for each of `count` rows, its `n` coefficients and one more number.
fn record_len(n: usize, count: usize) -> usize {
    count * (n + 1)
}

pub(super) struct Smoother<T> {
    n: usize,
    p: usize,
    m: usize,
    /// The latest u, in both precisions.
    whitened: Vec<T>,
    basis: Vec<f64>,
    residuals: Vec<f64>,
    memory: Vec<T>,
    /// For each row and quantity: its L, and the variance that u does not explain.
    loadings: Vec<f64>,
    /// For each row and element of the u before it: its G, and its b.
    links: Vec<f64>,
    /// For each row, C.
    leftovers: Vec<f64>,
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Appends the coefficients of `row` on the `basis`, leaves the rest of it in `residual`, and returns
/// its mean.
fn regress<T: Real>(row: &[T], basis: &[f64], residual: &mut [f64], out: &mut Vec<f64>) -> f64 {
    let (first, m) = (row[0].to_f64(), row.len());
    let mean = first + row.iter().map(|value| value.to_f64() - first).sum::<f64>() / m as f64;
    for (residual, value) in residual.iter_mut().zip(row) {
        *residual = value.to_f64() - mean;
    }
    for vector in basis.chunks_exact(m) {
        let coefficient = dot(residual, vector) / (m - 1) as f64;
        for (residual, element) in residual.iter_mut().zip(vector) {
            *residual -= coefficient * element;
        }
        out.push(coefficient);
    }
    mean
}

impl<T: Real> Smoother<T> {
    pub(super) fn new([n, p, m]: [usize; 3], rows: usize) -> Self {
        Self {
            n,
            p,
            m,
            whitened: vec![T::ZERO; n * m],
            basis: vec![0.0; n * m],
            residuals: vec![0.0; n * m],
            memory: vec![T::ZERO; sampling::scratch_len(n, m)],
            loadings: Vec::with_capacity(rows * record_len(n, n + p)),
            links: Vec::with_capacity(rows * record_len(n, n)),
            leftovers: Vec::with_capacity(rows * n * n),
        }
    }

    /// Takes an analysis whose later rows are the u of the one before.
    pub(super) fn record(
        &mut self,
        analysis: Observed<'_, T>,
        inflation: f64,
        simd: SimdPath,
    ) -> Result<(), Error> {
        let (n, m, divisor) = (self.n, self.m, (self.m - 1) as f64);
        let (state, carried) = analysis.ensemble.values().split_at(n * m);
        let mut scratch = Scratch::new(&mut self.memory).with_simd(simd)?;
        EnsembleView::new(state, m)?.whiten(&mut self.whitened, &mut scratch)?;
        for (element, value) in self.basis.iter_mut().zip(&self.whitened) {
            *element = value.to_f64();
        }

        let residual = &mut self.residuals[..m];
        for row in state.chunks_exact(m).chain(analysis.image.values().chunks_exact(m)) {
            regress(row, &self.basis, residual, &mut self.loadings);
            self.loadings.push(dot(residual, residual) / divisor);
        }

        // Inflation stands for noise, which leaves the past and its covariance with the present as
        // they were. The filter has inflated both, and that is taken back here.
        let first = self.links.len();
        for (row, residual) in carried.chunks_exact(m).zip(self.residuals.chunks_exact_mut(m)) {
            let mean = regress(row, &self.basis, residual, &mut self.links);
            self.links.push(mean);
        }
        for number in &mut self.links[first..] {
            *number /= inflation;
        }
        for (i, left) in self.residuals.chunks_exact(m).enumerate() {
            for (j, right) in self.residuals.chunks_exact(m).enumerate() {
                let forgotten = if i == j { 1.0 - 1.0 / inflation } else { 0.0 };
                self.leftovers
                    .push(dot(left, right) / (divisor * inflation * inflation) + forgotten);
            }
        }
        Ok(())
    }

    /// Turns the filter's estimates into the smoother's, from the last row to the first.
    pub(super) fn smooth(&self, estimates: &mut [Estimate]) {
        let (n, quantities) = (self.n, self.n + self.p);
        // û and S.
        let (mut shift, mut covariance) = (vec![0.0; n], vec![0.0; n * n]);
        covariance.iter_mut().step_by(n + 1).for_each(|variance| *variance = 1.0);
        let (mut earlier_shift, mut products) = (shift.clone(), covariance.clone());

        for (row, estimates) in estimates.chunks_exact_mut(quantities).enumerate().rev() {
            let loadings = self.loadings[row * record_len(n, quantities)..].chunks_exact(n + 1);
            for (estimate, loading) in estimates.iter_mut().zip(loadings) {
                let terms = covariance.chunks_exact(n).zip(loading);
                let explained: f64 = terms.map(|(row, own)| own * dot(row, loading)).sum();
                estimate.mean += dot(&shift, loading);
                estimate.sd = (explained + loading[n]).abs().sqrt();
            }

            let links = self.links[row * record_len(n, n)..].chunks_exact(n + 1).take(n);
            for (i, link) in links.clone().enumerate() {
                earlier_shift[i] = link[n] + dot(&shift, link);
                for (j, column) in covariance.chunks_exact(n).enumerate() {
                    products[i * n + j] = dot(column, link);
                }
            }
            for (i, product) in products.chunks_exact(n).enumerate() {
                for (j, link) in links.clone().enumerate() {
                    covariance[i * n + j] =
                        self.leftovers[(row * n + i) * n + j] + dot(product, link);
                }
            }
            std::mem::swap(&mut shift, &mut earlier_shift);
        }
    }
}

/// Hands the latest u to the members, to carry.
impl<T: Real> Process<T> for Smoother<T> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        _: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        ensemble.values_mut()[self.whitened.len()..].copy_from_slice(&self.whitened);
        Ok(())
    }
}

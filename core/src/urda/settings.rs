//! The settings of a rapid update, and what each does to a running product.

use crate::arithmetic::linalg::{combine, mean, product, sum_of_squares, transpose};
use crate::filter::recombination::{ByProduct, Centering, Recombination};
use crate::filter::relaxation::check_factor;
use crate::{Analysis, Error, Etkf, NumericsChoice, OnlyNumerics, Real, Relaxation, SimdPath};

/// How a [`RapidUpdate`](crate::RapidUpdate) treats its running products.
///
/// With a nonlinear model, plain updates collapse the spread and spoil long leads. On
/// Lorenz-96 the paper cures both with an RTBP of 0.3 and an RTBF of 0.1 for each 6 hours.
///
/// ```
/// use kalmanac_core::*;
///
/// let urda = Urda::new(Etkf::new(1.0)?).with_rtbp(0.3)?.with_rtbf(0.1)?;
/// assert!(urda.with_rtbf(1.5).is_err());
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Urda<T, N = OnlyNumerics<1>> {
    pub(super) filter: Etkf<T, N>,
    widens: bool,
    relaxation: Relaxation<T>,
    rtbp: T,
    rtbf: T,
    carries_rtbf: bool,
}

impl<T: Real, N: NumericsChoice> Urda<T, N> {
    /// Plain updates by `filter`, with no relaxation.
    pub fn new(filter: Etkf<T, N>) -> Self {
        let relaxation = Relaxation::OFF;
        Self { filter, widens: true, relaxation, rtbp: T::ZERO, rtbf: T::ZERO, carries_rtbf: false }
    }

    /// Relaxation to baseline perturbations (Eq. 38): before each update, the perturbations
    /// move by the share α back to the baseline's. The mean stays. 0 is exactly off.
    pub fn with_rtbp(self, factor: T) -> Result<Self, Error> {
        Ok(Self { rtbp: check_factor(factor)?, ..self })
    }

    /// Relaxation to the baseline forecast (Eq. 43): with each step of lead, the forecast moves
    /// by the share α back to the baseline. 0 is exactly off, and 1 gives the baseline.
    pub fn with_rtbf(self, factor: T) -> Result<Self, Error> {
        Ok(Self { rtbf: check_factor(factor)?, ..self })
    }

    /// Whether an update starts from the forecast for its time, RTBF included, instead of from
    /// the bare product. That is worse early in a baseline and better late. Default: no.
    pub fn with_rtbf_carried(self, carries_rtbf: bool) -> Self {
        Self { carries_rtbf, ..self }
    }

    /// RTPP or RTPS on each update's square root. RTPS is here to reproduce the paper: it
    /// scales the forecast's mean along with its spread, and is unstable.
    pub fn with_relaxation(self, relaxation: Relaxation<T>) -> Self {
        Self { relaxation, ..self }
    }

    /// Whether the filter's inflation widens the forecast, as in a cycling filter (the default).
    /// If not, it only enters the solve, which reproduces the paper's multiplicative inflation.
    pub fn with_widening(self, widens: bool) -> Self {
        Self { widens, ..self }
    }

    pub(super) fn centering(&self) -> Centering {
        if self.relaxation.is_to_spread() { Centering::None } else { Centering::AboutMean }
    }

    /// (1 − α)^`lead`: what RTBF leaves of an update.
    pub(super) fn kept_after(&self, lead: usize) -> T {
        let (mut kept, mut power, mut lead) = (T::ONE, T::ONE - self.rtbf, lead);
        while lead > 0 {
            if lead % 2 == 1 {
                kept *= power;
            }
            (power, lead) = (power * power, lead / 2);
        }
        kept
    }

    /// Step 1 of Algorithm 1, on a product that was last updated `age` steps ago.
    pub(super) fn relax(&self, simd: SimdPath, (matrix, m): (&mut [T], usize), age: usize) {
        if self.carries_rtbf {
            toward_identity(simd, (matrix, m), self.kept_after(age));
        }
        if self.rtbp == T::ZERO {
            return;
        }
        // With s = (P − I)·1/m the mean weights (Eq. 40), P ← (1 − α)·P + α·(s·1ᵀ + I).
        let (kept, share) = (T::ONE - self.rtbp, T::ONE / T::from_count(m as u64));
        simd.vectorize(
            #[inline(always)]
            || {
                for (index, row) in matrix.chunks_exact_mut(m).enumerate() {
                    let shift = self.rtbp * (mean(row) - share);
                    row.iter_mut().for_each(|value| *value = kept * *value + shift);
                    row[index] += self.rtbp;
                }
            },
        );
    }

    /// Step 2: P ← P·W̃. `rows` are the baseline's rows that P serves, at this time.
    pub(super) fn chain(
        &self,
        simd: SimdPath,
        matrix: &mut [T],
        analysis: Analysis<'_, T>,
        rows: &[T],
        [step, spare]: [&mut [T]; 2],
    ) {
        let m = analysis.weights.len();
        // The analysis has δ·Z, whose columns sum to δ. Both forms bring them back to 1.
        let delta = self.filter.covariance_inflation().sqrt();
        let (scale, shift) = match self.widens {
            true => (T::ONE, (T::ONE - delta) / T::from_count(m as u64)),
            false => (T::ONE / delta, T::ZERO),
        };
        for (entry, &value) in step.iter_mut().zip(analysis.transform) {
            *entry = scale * value + shift;
        }
        if !self.relaxation.is_off() {
            let variances = || self.variances(simd, [matrix, step], rows, (spare, m));
            let [own, prior] = self.relaxation.shares(variances);
            combine(simd, (step, m), own, [], prior);
        }
        for (row, &weight) in step.chunks_exact_mut(m).zip(analysis.weights) {
            row.iter_mut().for_each(|value| *value += scale * weight);
        }
        transpose(simd, &mut spare[..m * m], (matrix, m));
        product(simd, matrix, (&spare[..m * m], m), (step, m));
    }

    /// The summed squares of the perturbations of `rows`·P·`root`, and of `rows`·P.
    fn variances(
        &self,
        simd: SimdPath,
        [matrix, root]: [&[T]; 2],
        rows: &[T],
        (spare, m): (&mut [T], usize),
    ) -> [T; 2] {
        let (forecast_room, analysis_room) = spare.split_at_mut(2 * m);
        let squares = |row: &[T]| sum_of_squares(row, mean(row));
        rows.chunks_exact(m).fold([T::ZERO; 2], |[after, before], row| {
            let forecast =
                ByProduct::new(simd, matrix, self.centering()).recombine(row, forecast_room);
            let analysis =
                ByProduct::new(simd, root, Centering::AboutMean).recombine(forecast, analysis_room);
            [after + squares(analysis), before + squares(forecast)]
        })
    }
}

/// RTBF (Eq. 43): P ← I + kept·(P − I).
pub(super) fn toward_identity<T: Real>(simd: SimdPath, matrix: (&mut [T], usize), kept: T) {
    if kept != T::ONE {
        combine(simd, matrix, kept, [], T::ONE - kept);
    }
}

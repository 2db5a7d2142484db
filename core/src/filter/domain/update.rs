//! Turns rows into their analysis, once their domains' problems are factored.

use core::ops::Range;

use super::Rows;
use super::frame::Frame;
use super::reduction::Reduction;
use crate::arithmetic::linalg::{
    Algebra, Bidiagonal, Quadrature, Reflections, Stacked, all_finite, dot,
};
use crate::arithmetic::simd::{Isa, Pack};
use crate::filter::whitening::Whitened;
use crate::{Error, Lanes, Real};

/// The rows that each lane updates.
pub(super) struct Targets<'a, T, const L: usize> {
    pub(super) rows: &'a mut dyn Rows<T>,
    pub(super) ranges: [Range<usize>; L],
    pub(super) reduction: Option<&'a Reduction<'a, T>>,
}

/// A = Q·BBᵀ·Qᵀ, or if it is inverted, A⁻¹ = Q·BᵀB·Qᵀ.
pub(super) struct Factors<'a, T: 'static, V> {
    pub(super) reflections: Reflections<'a, V>,
    pub(super) bidiagonal: Bidiagonal<'a, V>,
    pub(super) is_inverted: bool,
    /// Qᵀ·A⁻¹Sᵀd.
    pub(super) weights: &'a [V],
    pub(super) quadrature: Quadrature<T>,
}

/// One row for each lane that has any left.
pub(super) struct RowUpdate<'a, T, const L: usize> {
    pub(super) frame: Frame<T>,
    pub(super) whitened: &'a Whitened<'a, T>,
    pub(super) indices: [Option<usize>; L],
}

impl<T: Real, const L: usize> RowUpdate<'_, T, L> {
    #[inline(never)]
    pub(super) fn apply<I: Isa<T, L>>(
        &self,
        algebra: Stacked<I, L>,
        factors: &Factors<'_, T, Pack<T, L>>,
        Targets { rows, reduction, .. }: &mut Targets<'_, T, L>,
        work: &mut [Pack<T, L>],
        results: &mut [Result<(), Error>; L],
    ) {
        let (order, mean_at) = (factors.weights.len(), self.whitened.members() - 1);
        let (forecast, work) = work.split_at_mut(order);
        let (analysis, work) = work.split_at_mut(order);
        algebra.compile(
            #[inline(always)]
            || {
                forecast.fill(Pack::splat(T::ZERO));
                for lane in 0..L {
                    let Some(index) = self.indices[lane] else { continue };
                    let row = rows.row(index);
                    self.frame.enter(row, T::ONE);
                    if let Some(reduction) = reduction {
                        reduction.apply(row, false);
                    }
                    for (lanes, &value) in forecast.iter_mut().zip(&row[mean_at - order..]) {
                        lanes.0[lane] = value;
                    }
                }

                let increments =
                    factors.transform(algebra, analysis, forecast, work) * self.whitened.scale;

                for (lane, result) in results.iter_mut().enumerate() {
                    let Some(index) = self.indices[lane] else { continue };
                    let forecast_mean = rows.row(index)[mean_at];
                    let mean = rows.new_mean(index, forecast_mean, increments.0[lane]);
                    let row = rows.row(index);
                    for (value, lanes) in row[mean_at - order..].iter_mut().zip(&*analysis) {
                        *value = lanes.0[lane];
                    }
                    row[mean_at] = mean;
                    if let Some(reduction) = reduction {
                        reduction.apply(row, true);
                    }
                    self.frame.leave(row, self.whitened.widening);
                    if !all_finite(row) {
                        *result = Err(Error::Overflow);
                    }
                }
            },
        );
    }
}

impl<T: Real, V: Lanes<T>> Factors<'_, T, V> {
    /// Writes A^(−1/2)·x to `out`, and returns x·A⁻¹Sᵀd, for x = `vector`, which is lost.
    #[inline(always)]
    fn transform(
        &self,
        algebra: impl Algebra<T, Number = V>,
        out: &mut [V],
        vector: &mut [V],
        work: &mut [V],
    ) -> V {
        self.reflections.apply(algebra, vector, false);
        let increment = dot(vector, self.weights);
        // (BᵀB)^(1/2) is Bᵀ·(BBᵀ)^(−1/2)·B.
        if self.is_inverted {
            self.bidiagonal.multiply(algebra, vector);
        }
        self.bidiagonal.inverse_root(algebra, &self.quadrature, out, vector, work);
        if self.is_inverted {
            self.bidiagonal.multiply_transposed(algebra, out);
        }
        self.reflections.apply(algebra, out, true);
        increment
    }
}

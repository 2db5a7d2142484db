//! An analysis as a value, and applying it to an ensemble.

use nalgebra::{Const, MatrixView, SVectorView, U1};

use crate::arithmetic::linalg::{all_finite, dot, mean, product, transpose};
use crate::arithmetic::scratch::padded;
use crate::arithmetic::simd::{HAS_VECTORS, Pack};
use crate::ensemble::{PANEL_ROWS, check_members};
use crate::{EnsembleView, EnsembleViewMut, Error, Lanes, Real, Scratch, SimdPath, Size};

/// Mean weights w and an m × m transform W. With the forecast's mean x̄ and
/// perturbations δX, member j of the analysis is x̄ + δX·(w + column j of W).
///
/// It applies to any ensemble of the same members: a state, parameters, a later forecast.
///
/// [`Etkf`](crate::Etkf) has an example.
#[derive(Clone, Copy, Debug)]
pub struct Analysis<'a, T> {
    pub(crate) weights: &'a [T],
    pub(crate) transform: &'a [T],
    /// Lets a gap in the data leave every bit of the ensemble alone.
    pub(crate) is_identity: bool,
}

impl<'a, T: Real> Analysis<'a, T> {
    /// An analysis from m weights and an m × m transform, row after row: one that was
    /// stored, or that you have relaxed or chained with others.
    pub fn new(weights: &'a [T], transform: &'a [T]) -> Result<Self, Error> {
        check_members(weights.len())?;
        Size::Values.expect(weights.len().saturating_mul(weights.len()), transform.len())?;
        if !all_finite(weights) || !all_finite(transform) {
            return Err(Error::NonFiniteAnalysis);
        }
        let entry = |at: usize| if at.is_multiple_of(weights.len() + 1) { T::ONE } else { T::ZERO };
        let is_identity = weights.iter().all(|&weight| weight == T::ZERO)
            && transform.iter().enumerate().all(|(at, &value)| value == entry(at));
        Ok(Self { weights, transform, is_identity })
    }

    /// The length of the storage that an analysis of `members` members lives in.
    pub const fn storage_len(members: usize) -> usize {
        padded(members * members) + padded(members)
    }

    /// The mean weights w, one for each member.
    pub fn weights(&self) -> &'a [T] {
        self.weights
    }

    /// The transform W, row after row. It includes the inflation.
    pub fn transform(&self) -> &'a [T] {
        self.transform
    }

    /// w for nalgebra. Fails unless there are `M` members.
    pub fn weights_vector<const M: usize>(&self) -> Result<SVectorView<'a, T, M>, Error> {
        Size::Members.expect(self.weights.len(), M)?;
        Ok(SVectorView::from_slice(self.weights))
    }

    /// W for nalgebra. Fails unless there are `M` members.
    pub fn transform_matrix<const M: usize>(
        &self,
    ) -> Result<MatrixView<'a, T, Const<M>, Const<M>, Const<M>, U1>, Error> {
        Size::Members.expect(self.weights.len(), M)?;
        Ok(MatrixView::from_slice_with_strides_generic(self.transform, Const, Const, Const, U1))
    }

    /// Fails exactly when [applying](EnsembleViewMut::apply) it to `ensemble` would. If a state is
    /// updated in parts, check them all first, so that a failure changes none.
    pub fn check(&self, ensemble: EnsembleView<'_, T>) -> Result<(), Error> {
        Size::Members.expect(self.weights.len(), ensemble.members)?;
        SimdPath::best().vectorize(
            #[inline(always)]
            || self.check_values(ensemble),
        )
    }

    /// `panel` has room for [`PANEL_ROWS`] rows.
    pub(crate) fn apply_to(
        &self,
        simd: SimdPath,
        ensemble: &mut EnsembleViewMut<'_, T>,
        panel: &mut [T],
    ) -> Result<(), Error> {
        let members = ensemble.members;
        Size::Members.expect(self.weights.len(), members)?;
        simd.vectorize(
            #[inline(always)]
            || {
                self.check_values(ensemble.view())?;
                if !self.is_identity {
                    for rows in ensemble.values.chunks_mut(PANEL_ROWS * members) {
                        self.update_rows(simd, rows, &mut panel[..rows.len()]);
                    }
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn check_values(&self, ensemble: EnsembleView<'_, T>) -> Result<(), Error> {
        if self.cannot_overflow(ensemble.values) {
            return Ok(());
        }
        Err(ensemble.find_non_finite().unwrap_or(Error::Overflow))
    }

    /// Checked first because the update is in place, and a failed step must change nothing.
    #[inline(always)]
    fn cannot_overflow(&self, values: &[T]) -> bool {
        // A perturbation is at most 2·max|x|, and a column sums m of them times at most `norm`.
        let norm = dot(self.weights, self.weights).sqrt()
            + dot(self.transform, self.transform).sqrt()
            + T::ONE;
        let growth = norm * T::from_count(4 * self.weights.len() as u64);
        values.iter().fold(true, |safe, &value| safe & (value * growth).is_finite())
    }

    #[inline(always)]
    pub(crate) fn update_rows(&self, simd: SimdPath, rows: &mut [T], panel: &mut [T]) {
        let members = self.weights.len();
        let count = rows.len() / members;
        let mut means = [T::ZERO; PANEL_ROWS];
        if HAS_VECTORS && count == PANEL_ROWS {
            transpose(simd, panel, (rows, members));
            Pack(means) = self.center(bytemuck::cast_slice_mut(panel));
        } else {
            for (index, row) in rows.chunks_exact_mut(members).enumerate() {
                means[index] = self.center(row);
                for (column, &value) in panel.chunks_exact_mut(count).zip(&*row) {
                    column[index] = value;
                }
            }
        }
        product(simd, rows, (panel, count), (self.transform, members));
        for (row, mean) in rows.chunks_exact_mut(members).zip(means) {
            for value in row {
                *value += mean;
            }
        }
    }

    /// Leaves the perturbations in `row`, and returns its analysis mean.
    #[inline(always)]
    fn center<V: Lanes<T>>(&self, row: &mut [V]) -> V {
        let forecast_mean = mean(row);
        for value in row.iter_mut() {
            *value = *value - forecast_mean;
        }
        forecast_mean + dot::<T, V, T>(row, self.weights)
    }
}

impl<T: Real> EnsembleViewMut<'_, T> {
    /// Turns the forecast into the analysis, in place (Kobayashi et al., Eq. 8).
    pub fn apply(
        &mut self,
        analysis: &Analysis<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (len, simd) = (PANEL_ROWS * self.members, scratch.simd());
        analysis.apply_to(simd, self, scratch.arena(padded(len))?.take(len))
    }
}

//! An ensemble that owns its members.

use nalgebra::{SMatrix, SVector};

use crate::ensemble::PANEL_ROWS;
use crate::ensemble::check_members;
use crate::{Analysis, EnsembleView, EnsembleViewMut, Error, Noise, Real, SimdPath, Size};

/// Up to `M` members of `N` state variables. It takes (N + 8)·M numbers.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut ensemble = Ensemble::<f32, 2, 10>::new();
/// ensemble.set_members(&nalgebra::Matrix2x3::new(1.0, 2.0, 3.0, 5.0, 5.0, 5.0));
/// assert_eq!((ensemble.members(), ensemble.mean()[0]), (3, 2.0));
/// ```
#[derive(Clone, Debug)]
#[repr(C)]
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), repr(align(64)))]
pub struct Ensemble<T, const N: usize, const M: usize> {
    values: [[T; M]; N],
    panel: [[T; M]; PANEL_ROWS],
    /// M − m rather than m, so that a new ensemble is all zero bytes.
    unused_members: usize,
}

impl<T: Real, const N: usize, const M: usize> Ensemble<T, N, M> {
    /// `M` members, all zero. Fewer than two members do not compile:
    ///
    /// ```compile_fail,E0080
    /// let ensemble = kalmanac_core::Ensemble::<f32, 3, 1>::new();
    /// ```
    pub const fn new() -> Self {
        const { assert!(N >= 1 && M >= 2, "an ensemble needs a variable and two members") };
        Self { values: [[T::ZERO; M]; N], panel: [[T::ZERO; M]; PANEL_ROWS], unused_members: 0 }
    }

    /// The number of members in use, m.
    pub const fn members(&self) -> usize {
        M - self.unused_members
    }

    /// Starts over with `members` members, drawn around `mean` with the standard deviation
    /// `spread` for each variable.
    pub fn draw(
        &mut self,
        members: usize,
        mean: &SVector<T, N>,
        spread: &SVector<T, N>,
        noise: &mut Noise,
    ) -> Result<(), Error> {
        check_members(members)?;
        Size::Members.fit(members, M)?;
        // No draw is as far out as ten standard deviations.
        let farthest = |row: usize| mean[row].abs() + spread[row].abs() * T::from_f64(10.0);
        if let Some(row) = (0..N).find(|&row| !farthest(row).is_finite()) {
            return Err(Error::NonFiniteEnsemble { row });
        }
        self.unused_members = M - members;
        for (variable, row) in self.view_mut().values.chunks_exact_mut(members).enumerate() {
            noise.fill_gaussian(row);
            for value in row {
                *value = mean[variable] + spread[variable] * *value;
            }
        }
        Ok(())
    }

    /// Starts over with the `K` columns of `matrix` as members, where 2 ≤ `K` ≤ `M`.
    pub fn set_members<const K: usize>(&mut self, matrix: &SMatrix<T, N, K>) {
        const { assert!(2 <= K && K <= M, "the matrix needs from 2 to M columns") };
        self.unused_members = M - K;
        for (member, state) in matrix.data.0.iter().enumerate() {
            self.view_mut().set_member(member, state);
        }
    }

    /// One member's state, if there is such a member.
    pub fn member(&self, member: usize) -> Option<SVector<T, N>> {
        (member < self.members()).then(|| SVector::from_fn(|i, _| self.view().row(i)[member]))
    }

    /// The mean of each variable.
    pub fn mean(&self) -> SVector<T, N> {
        SVector::from_iterator(self.view().moments().map(|moments| moments.mean))
    }

    /// The variance of each variable, with divisor m − 1.
    pub fn variance(&self) -> SVector<T, N> {
        SVector::from_iterator(self.view().moments().map(|moments| moments.variance))
    }

    /// The members in use, to read.
    pub fn view(&self) -> EnsembleView<'_, T> {
        let members = self.members();
        EnsembleView { values: &self.values.as_flattened()[..N * members], members }
    }

    /// The members in use, to change.
    pub fn view_mut(&mut self) -> EnsembleViewMut<'_, T> {
        self.split().0
    }

    /// Turns the forecast into the analysis, in place.
    pub fn apply(&mut self, analysis: &Analysis<'_, T>) -> Result<(), Error> {
        let (mut ensemble, panel) = self.split();
        analysis.apply_to(SimdPath::best(), &mut ensemble, panel)
    }

    fn split(&mut self) -> (EnsembleViewMut<'_, T>, &mut [T]) {
        let members = self.members();
        let values = &mut self.values.as_flattened_mut()[..N * members];
        (EnsembleViewMut { values, members }, self.panel.as_flattened_mut())
    }
}

impl<T: Real, const N: usize, const M: usize> Default for Ensemble<T, N, M> {
    fn default() -> Self {
        Self::new()
    }
}

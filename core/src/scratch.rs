//! Working memory that the caller owns.

use crate::simd::MAX_LANES;
use crate::{Error, Real, SimdPath, Size};

/// Borrowed working memory, and the vector instructions to work with.
///
/// Its contents mean nothing between calls. [`len_for_forecast`](Self::len_for_forecast)
/// and [`len_for_analysis`](Self::len_for_analysis) say how much a step needs; one
/// `Scratch` of the larger length serves both.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut memory = [0.0; Scratch::<f32>::len_for_filter(10)];
/// let scratch = Scratch::new(&mut memory).with_simd(SimdPath::Scalar)?;
/// assert_eq!(scratch.simd().name(), "scalar");
/// # Ok::<(), Error>(())
/// ```
#[derive(Debug)]
pub struct Scratch<'a, T> {
    values: &'a mut [T],
    simd: SimdPath,
}

impl<'a, T: Real> Scratch<'a, T> {
    /// Works in `values`, on the fastest path that the CPU has.
    pub fn new(values: &'a mut [T]) -> Self {
        Self { values, simd: SimdPath::best() }
    }

    /// Forces a path, or fails if the CPU lacks it.
    pub fn with_simd(self, simd: SimdPath) -> Result<Self, Error> {
        if !simd.is_available() {
            return Err(Error::SimdUnavailable);
        }
        Ok(Self { simd, ..self })
    }

    /// The length needed to forecast `members` states of `size` variables.
    pub const fn len_for_forecast(size: usize, members: usize) -> usize {
        padded(size * members) + padded(crate::model::lane_buffer_len::<T>(size))
    }

    /// The length needed to solve and apply an analysis, for any number of state
    /// variables and observations.
    pub const fn len_for_analysis(members: usize) -> usize {
        let solve = 4 * padded(members * members) + padded(members);
        max(solve, padded(crate::analysis::PANEL_ROWS * members))
    }

    /// The length that an [`Etkf`](crate::Etkf), [`Enkf`](crate::Enkf), [`Denkf`](crate::Denkf) or
    /// [`EnkfN`](crate::EnkfN) needs as a [`Filter`](crate::Filter), which keeps its analysis here.
    pub const fn len_for_filter(members: usize) -> usize {
        padded(members * members) + crate::filter::etkf_len::<T>(members)
    }

    /// The length that an [`Ensrkf`](crate::Ensrkf) needs, also with a full covariance.
    pub const fn len_for_ensrkf(observations: usize, members: usize) -> usize {
        let (p, m) = (observations, members);
        2 * (padded(p * m) + padded(p * p))
            + padded(p)
            + 5 * padded(m * m)
            + padded(m)
            + padded(crate::analysis::PANEL_ROWS * m)
    }

    /// The length that an [`Adjusted`](crate::Adjusted) filter needs, if it needs `filter_len` alone.
    pub const fn len_for_adjusted(size: usize, members: usize, filter_len: usize) -> usize {
        padded(size * members) + max(filter_len, crate::filter::rotation_len::<T>(members))
    }

    /// The length that a [`Letkf`](crate::Letkf) needs for `size` state variables.
    pub const fn len_for_local_analysis(size: usize, members: usize) -> usize {
        padded(size * members) + padded(members) + crate::local::solver_len::<T>(members)
    }

    /// The length that a [`RapidUpdate`](crate::RapidUpdate) needs. It keeps one product
    /// if it is global, and one for each state variable if it is local.
    pub const fn len_for_rapid_update(
        products: usize,
        observations: usize,
        members: usize,
    ) -> usize {
        crate::urda::scratch_len::<T>(products, observations, members)
    }

    /// What any analysis needs besides when its errors have a full covariance. For a local one,
    /// `observations` is the most that a variable has in range.
    pub const fn len_for_covariance(observations: usize, members: usize) -> usize {
        padded(observations * (observations + members + 1) + 2 * members)
    }

    /// The vector instructions in use.
    pub fn simd(&self) -> SimdPath {
        self.simd
    }

    pub(crate) fn arena(&mut self, needed: usize) -> Result<Arena<'_, T>, Error> {
        Arena::new(self.values, needed)
    }

    pub(crate) fn reborrow(&mut self) -> Scratch<'_, T> {
        Scratch { values: self.values, simd: self.simd }
    }

    /// Sets `len` values aside, using up [`padded`]`(len)`, and returns them and the rest.
    /// `needed` is the length of the whole step, so that a refusal names that.
    pub(crate) fn split(
        &mut self,
        len: usize,
        needed: usize,
    ) -> Result<(&mut [T], Scratch<'_, T>), Error> {
        let mut arena = Arena::new(self.values, needed)?;
        Ok((arena.take(len), Scratch { values: arena.rest(), simd: self.simd }))
    }
}

pub(crate) const fn max(a: usize, b: usize) -> usize {
    if a > b { a } else { b }
}

/// The room that [`Arena::take`] may use up for `len` values.
pub(crate) const fn padded(len: usize) -> usize {
    len + MAX_LANES - 1
}

/// Cuts a slice into pieces that start on cache lines, where vector loads are fastest.
pub(crate) struct Arena<'a, T>(&'a mut [T]);

impl<'a, T> Arena<'a, T> {
    /// `needed` is the sum of the [`padded`] lengths that will be taken.
    pub(crate) fn new(values: &'a mut [T], needed: usize) -> Result<Self, Error> {
        Size::Values.fit(needed, values.len())?;
        Ok(Self(values))
    }

    pub(crate) fn take(&mut self, len: usize) -> &'a mut [T] {
        let skip = self.0.as_ptr().align_offset(64).min(MAX_LANES - 1);
        let (piece, rest) = core::mem::take(&mut self.0)[skip..].split_at_mut(len);
        self.0 = rest;
        piece
    }

    pub(crate) fn rest(&mut self) -> &'a mut [T] {
        core::mem::take(&mut self.0)
    }
}

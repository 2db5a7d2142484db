//! Working memory that the caller owns.

use crate::arithmetic::simd::MAX_LANES;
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

    /// The vector instructions in use.
    pub fn simd(&self) -> SimdPath {
        self.simd
    }

    pub(crate) fn arena(&mut self, needed: usize) -> Result<Arena<'_, T>, Error> {
        Arena::new(self.values, needed)
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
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

/// Cuts a slice into buffers that start on cache lines, where vector loads are fastest.
pub(crate) struct Arena<'a, T>(&'a mut [T]);

impl<'a, T> Arena<'a, T> {
    /// `needed` is the sum of the [`padded`] lengths that will be taken.
    pub(crate) fn new(values: &'a mut [T], needed: usize) -> Result<Self, Error> {
        Size::Values.fit(needed, values.len())?;
        Ok(Self(values))
    }

    /// `values` from the first that starts a cache line.
    pub(crate) fn aligned(values: &'a mut [T]) -> &'a mut [T] {
        let skip = values.as_ptr().align_offset(64).min(MAX_LANES - 1);
        &mut values[skip..]
    }

    /// An empty buffer uses up nothing.
    #[inline(always)]
    pub(crate) fn take(&mut self, len: usize) -> &'a mut [T] {
        if len == 0 { &mut [] } else { self.cut(len) }
    }

    #[inline(always)]
    pub(crate) fn take_zeros(&mut self, len: usize) -> &'a mut [T]
    where
        T: Real,
    {
        let values = self.take(len);
        values.fill(T::ZERO);
        values
    }

    fn cut(&mut self, len: usize) -> &'a mut [T] {
        let (buffer, rest) = Self::aligned(core::mem::take(&mut self.0)).split_at_mut(len);
        self.0 = rest;
        buffer
    }

    pub(crate) fn rest(&mut self) -> &'a mut [T] {
        core::mem::take(&mut self.0)
    }
}

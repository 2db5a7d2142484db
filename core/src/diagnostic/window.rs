//! A running estimate of R from the latest analyses (Zang and Wang, Eq. 16 and 17).

use core::marker::PhantomData;

use super::Repair;
use crate::arithmetic::linalg::{all_finite, product, symmetric_product};
use crate::arithmetic::scratch::padded;
use crate::{Error, Innovations, Real, Scratch, Size};

/// Which elements of R are taken to be equal, and so averaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Averaging {
    /// Only (i, j) and (j, i). The window must then be many times longer than p.
    Symmetric,
    /// All with the same i − j, around a circle: for evenly spaced observations of one kind.
    Circulant,
}

/// The innovations of the last few analyses, and the estimate of R that follows from them.
///
/// `S` is its storage: an array, a slice or a `Vec`.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut window = CovarianceWindow::new(1, 2, [0.0; 4])?;
/// for observed in [2.0, -2.0] {
///     window.record(&Innovations::new(&[observed], &[0.0], &[observed / 2.0])?)?;
/// }
/// let (mut r, mut memory) = ([0.0_f64], vec![0.0; window.scratch_len()]);
/// let repair = window.estimate(Averaging::Symmetric, &mut r, &mut Scratch::new(&mut memory))?;
/// assert!(repair.is_some() && r == [4.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct CovarianceWindow<T, S> {
    /// A row of oa for each analysis, and then a row of ob. NaN is missing.
    storage: S,
    observations: usize,
    len: usize,
    /// The row that the next analysis takes, and whether all have been taken once.
    next: usize,
    is_full: bool,
    number: PhantomData<T>,
}

impl<T: Real, S: AsRef<[T]> + AsMut<[T]>> CovarianceWindow<T, S> {
    /// A window of `len` analyses, at least 2, in `storage` of 2·`len`·`observations` values.
    pub fn new(observations: usize, len: usize, storage: S) -> Result<Self, Error> {
        Size::Times.fit(2, len)?;
        Size::Observations.fit(1, observations)?;
        Size::Values
            .fit(len.saturating_mul(observations).saturating_mul(2), storage.as_ref().len())?;
        Ok(Self { storage, observations, len, next: 0, is_full: false, number: PhantomData })
    }

    /// Goes on where another left off, from its [`state`](Self::state).
    pub fn resume(
        observations: usize,
        len: usize,
        position: usize,
        storage: S,
    ) -> Result<Self, Error> {
        let empty = Self::new(observations, len, storage)?;
        Ok(Self { next: position % len, is_full: position >= len, ..empty })
    }

    /// Its position, and its storage.
    pub fn state(&self) -> (usize, &S) {
        let turns = usize::from(self.is_full);
        (turns * self.len + self.next, &self.storage)
    }

    /// The length of the scratch that [`estimate`](Self::estimate) needs.
    pub const fn scratch_len(&self) -> usize {
        let p = self.observations;
        2 * padded(self.len * p)
            + 2 * padded(p * p)
            + padded(Repair::<T>::scratch_len(p))
            + 3 * padded(p)
    }

    /// Adds an analysis, in place of the oldest.
    pub fn record(&mut self, innovations: &Innovations<'_, T>) -> Result<(), Error> {
        let p = self.observations;
        Size::Observations.expect(p, innovations.count())?;
        let (oa, ob) = self.storage.as_mut().split_at_mut(self.len * p);
        for index in 0..p {
            (oa[self.next * p + index], ob[self.next * p + index]) =
                (innovations.oa(index), innovations.ob(index));
        }
        self.next = (self.next + 1) % self.len;
        self.is_full |= self.next == 0;
        Ok(())
    }

    /// Writes Σ oa·obᵀ/(count − 1), averaged and made positive definite, to the p × p `matrix`,
    /// and says what repair that took.
    ///
    /// `None` means not yet, and leaves `matrix` alone: the window is not full, some element has
    /// fewer than two pairs that were both present, or no variance came out above 0.
    pub fn estimate(
        &self,
        averaging: Averaging,
        matrix: &mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Option<Repair<T>>, Error> {
        let (p, simd) = (self.observations, scratch.simd());
        Size::Values.expect(p * p, matrix.len())?;
        let mut arena = scratch.arena(self.scratch_len())?;
        if !self.is_full {
            return Ok(None);
        }
        let (oa, ob) = self.storage.as_ref()[..2 * self.len * p].split_at(self.len * p);
        let (left, right) = (arena.take(oa.len()), arena.take(ob.len()));
        let (sums, degrees) = (arena.take(p * p), arena.take(p * p));
        let copy = |out: &mut [T], values: &[T], present: fn(T) -> T| {
            out.iter_mut().zip(values).for_each(|(out, &value)| {
                *out = if value.is_nan() { T::ZERO } else { present(value) }
            });
        };
        copy(left, ob, |_| T::ONE);
        symmetric_product(simd, degrees, left, left, p);
        degrees
            .iter_mut()
            .for_each(|count| *count = if *count > T::ONE { *count - T::ONE } else { T::ZERO });
        copy(left, oa, |value| value);
        copy(right, ob, |value| value);
        product(simd, sums, (left, p), (right, p));
        if !all_finite(sums) {
            return Err(Error::Overflow);
        }

        let repaired = match averaging {
            Averaging::Symmetric => {
                if degrees.contains(&T::ZERO) {
                    return Ok(None);
                }
                for (at, value) in degrees.iter_mut().enumerate() {
                    *value = (sums[at] + sums[at % p * p + at / p]) / (*value + *value);
                }
                let repair = Repair::floor_eigenvalues(
                    degrees,
                    p,
                    &mut Scratch::new(arena.rest()).with_simd(simd)?,
                );
                repair.inspect(|_| matrix.copy_from_slice(degrees))
            }
            Averaging::Circulant => {
                let [lags, cosines, spectrum] = [(); 3].map(|()| arena.take(p));
                for lag in 0..=p / 2 {
                    let pairs = (0..p)
                        .zip((lag..p).chain(0..lag))
                        .filter(|&(i, j)| degrees[i * p + j] > T::ZERO);
                    let add = |[sum, count]: [T; 2], (i, j): (usize, usize)| {
                        [sum + (sums[i * p + j] + sums[j * p + i]), count + degrees[i * p + j]]
                    };
                    let [sum, count] = pairs.fold([T::ZERO; 2], add);
                    if count == T::ZERO {
                        return Ok(None);
                    }
                    (lags[lag], lags[(p - lag) % p]) =
                        (sum / (count + count), sum / (count + count));
                }
                Repair::floor_circulant(lags, [cosines, spectrum]).inspect(|_| {
                    for (i, row) in matrix.chunks_exact_mut(p).enumerate() {
                        row.iter_mut()
                            .enumerate()
                            .for_each(|(j, value)| *value = lags[i.abs_diff(j)]);
                    }
                })
            }
        };
        match repaired {
            Err(Error::NotPositiveDefinite { .. }) => Ok(None),
            other => other.map(Some),
        }
    }
}

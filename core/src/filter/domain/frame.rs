//! A row of m members as its mean and m − 1 coordinates.
//!
//! Perturbations sum to 0, so an orthonormal basis of m − 1 vectors holds them. In m coordinates,
//! the rounding of a mean would leave a false direction, which precise observations would use.

use crate::arithmetic::linalg::{all_finite, sum_about};
use crate::filter::whitening::Whitened;
use crate::{Error, Real, SimdPath};

/// The reflection that takes the direction of the mean onto the last axis.
#[derive(Clone, Copy)]
pub(super) struct Frame<T> {
    members: T,
    /// √m.
    root: T,
    /// 1/(m + √m).
    share: T,
}

impl<T: Real> Frame<T> {
    pub(super) fn new(members: usize) -> Self {
        let members = T::from_count(members as u64);
        let root = members.sqrt();
        Self { members, root, share: T::ONE / (members + root) }
    }

    /// Turns members into their coordinates times `factor`, followed by their mean.
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    pub(super) fn enter(&self, row: &mut [T], factor: T) {
        let Some((last, others)) = row.split_last_mut() else { return };
        // About one member, so that a large common offset costs no digits.
        let (origin, total) = (*last, sum_about(others, *last));
        let shift = total * self.share;
        for value in others {
            *value = (*value - origin - shift) * factor;
        }
        *last = origin + total / self.members;
    }

    /// Turns coordinates and a mean into members, whose perturbations are multiplied by `factor`.
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    pub(super) fn leave(&self, row: &mut [T], factor: T) {
        let Some((last, others)) = row.split_last_mut() else { return };
        let (mean, total) = (*last, sum_about(others, T::ZERO));
        let shift = total * self.share;
        for value in others {
            *value = mean + (*value - shift) * factor;
        }
        *last = mean - total / self.root * factor;
    }

    /// Writes an observation's row of S in coordinates, followed by its element of d, from what the
    /// members `would_read`.
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    pub(super) fn prepare(
        &self,
        whitened: &Whitened<'_, T>,
        observation: usize,
        would_read: &[T],
        out: &mut [T],
    ) {
        let reading = whitened.reading((observation, T::ONE));
        out.copy_from_slice(would_read);
        self.enter(out, reading.factor(whitened.scale));
        if let Some(mean) = out.last_mut() {
            *mean = reading.innovation(*mean);
        }
    }
}

/// Checks every observation that is present. If `storage` has a row for each, they are kept there
/// and returned; otherwise it needs one row, and each is prepared again when a batch needs it.
pub(crate) fn prepare<'s, T: Real>(
    simd: SimdPath,
    whitened: &Whitened<'_, T>,
    storage: &'s mut [T],
) -> Result<&'s [T], Error> {
    let (m, p) = (whitened.members(), whitened.observation_count());
    let (frame, stride) = (Frame::new(m), if storage.len() >= p * m { m } else { 0 });
    simd.vectorize(
        #[inline(always)]
        || {
            for (observation, _) in whitened.all_sites() {
                let row = &mut storage[observation * stride..][..m];
                frame.prepare(whitened, observation, whitened.would_read(observation), row);
                if !all_finite(row) {
                    return Err(whitened
                        .find_non_finite(whitened.all_sites())
                        .unwrap_or(Error::Overflow));
                }
            }
            Ok(())
        },
    )?;
    Ok(&storage[..p * stride])
}

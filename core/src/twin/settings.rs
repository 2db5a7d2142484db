//! The settings of a twin experiment.

use crate::arithmetic::scratch::{max, padded};
use crate::{Analysis, Etkf, ObservationErrors, Real, Scratch, SimdPath};

/// Everything about a [`Twin`](super::Twin) besides its model and observation operator.
///
/// [`Twin`](super::Twin) has an example.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TwinSettings<'a, T> {
    /// The number of state variables, n.
    pub size: usize,
    /// The number of members, m.
    pub members: usize,
    pub(super) filter: Etkf<T>,
    /// Decides the truth, the noise and the members. Default 1.
    pub seed: u64,
    /// Picks other initial members for the same truth and noise. Default 0.
    pub member_draw: u32,
    /// Model steps between observations. Default 5.
    pub steps_per_cycle: usize,
    /// How observation errors are really made. Default: independent, of variance 1.
    pub true_errors: ObservationErrors<'a, T>,
    /// What the filter assumes of them. The same default.
    pub assumed_errors: ObservationErrors<'a, T>,
    /// The chance that an observation is missing. Default 0.
    pub missing: T,
    /// The vector instructions. Default: the fastest.
    pub simd: SimdPath,
}

impl<T: Real> TwinSettings<'_, T> {
    /// The defaults, with the given sizes and filter.
    pub fn new(size: usize, members: usize, filter: Etkf<T>) -> Self {
        Self {
            size,
            members,
            filter,
            seed: 1,
            member_draw: 0,
            steps_per_cycle: 5,
            true_errors: ObservationErrors::independent(T::ONE),
            assumed_errors: ObservationErrors::independent(T::ONE),
            missing: T::ZERO,
            simd: SimdPath::best(),
        }
    }

    /// The length of the storage that a [`Twin`](super::Twin) of these sizes needs. On a chip, for
    /// equal sizes, that is seven m × m matrices and a few vectors.
    pub const fn storage_len(size: usize, observations: usize, members: usize) -> usize {
        Self::storage_len_with(size, observations, members, 0)
    }

    /// [`storage_len`](Self::storage_len) for [`Twin::cycle_with`](super::Twin::cycle_with) a filter whose
    /// [`scratch_len`](crate::Filter::scratch_len) is given.
    pub const fn storage_len_with(
        size: usize,
        observations: usize,
        members: usize,
        scratch_len: usize,
    ) -> usize {
        let scratch = max(
            Scratch::<T>::len_for_forecast(size, members),
            Scratch::<T>::len_for_analysis(members),
        );
        padded(size)
            + padded(size * members)
            + padded(observations * members)
            + 4 * padded(observations)
            + max(padded(Analysis::<T>::storage_len(members)) + scratch, scratch_len)
    }
}

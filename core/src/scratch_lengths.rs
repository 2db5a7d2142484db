//! How much [`Scratch`] each step needs, as `const` functions for the lengths of arrays.

use crate::arithmetic::scratch::{max, padded};
use crate::{Real, Scratch};

impl<T: Real> Scratch<'_, T> {
    /// The length needed to forecast `members` states of `size` variables.
    pub const fn len_for_forecast(size: usize, members: usize) -> usize {
        padded(size * members) + padded(crate::model::lane_buffer_len::<T>(size))
    }

    /// The length needed to solve and apply an analysis, for any number of state
    /// variables and observations.
    pub const fn len_for_analysis(members: usize) -> usize {
        let solve = 4 * padded(members * members) + padded(members);
        max(solve, padded(crate::ensemble::PANEL_ROWS * members))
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
            + padded(crate::ensemble::PANEL_ROWS * m)
    }

    /// The length that an [`Adjusted`](crate::Adjusted) filter needs, if it needs `filter_len` alone.
    pub const fn len_for_adjusted(size: usize, members: usize, filter_len: usize) -> usize {
        padded(size * members) + max(filter_len, crate::filter::rotation_len::<T>(members))
    }

    /// The length that a [`Letkf`](crate::Letkf) needs for `size` state variables.
    pub const fn len_for_local_analysis(size: usize, members: usize) -> usize {
        padded(size * members) + padded(members) + crate::local::solver_len::<T>(members)
    }

    /// With this length, a [`Letkf`](crate::Letkf) of numerics 2 fills the widest vectors, and
    /// prepares each observation only once. The bits are the same as with the least length.
    pub const fn len_for_fastest_local_analysis(
        size: usize,
        observations: usize,
        members: usize,
    ) -> usize {
        let prepared = padded(max(observations, 1) * members);
        let in_lanes =
            padded(size * members) + prepared + crate::filter::domain::lanes_len::<T>(members);
        max(in_lanes, Self::len_for_local_analysis(size, members))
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
}

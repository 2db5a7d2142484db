//! The solver of numerics 2, which updates rows without forming the ETKF's root.
//!
//! A domain is the rows that share their observations and weights. With A = I + SᵀS and S, d and c
//! as in `etkf.rs`, a row's perturbations x need only c·x·A⁻¹Sᵀd and x·A^(−1/2). So A is reduced to
//! tridiagonal form once, and each row then costs a few tridiagonal solves. Nothing branches on the
//! data, so domains fill the vector lanes.
//!
//! The method and its number of terms follow from a domain's own problem, and never from the others
//! in its batch or from its number of rows. So a row's bits do not depend on how a state is cut up.

mod batch;
mod frame;
mod many;
mod precise;
mod reduction;
mod rows;
mod single;
mod update;

pub(crate) use frame::prepare;
pub(crate) use many::{LaneWeights, Neighborhoods, solve_many};
pub(crate) use precise::squared_limit;
pub(crate) use rows::{Domains, Rows, UnitRows};
pub(crate) use single::solve_single;

use reduction::Reduction;

use super::whitening::Whitened;
use crate::arithmetic::scratch::{max, padded};
use crate::arithmetic::simd::widest_lanes;
use crate::{Real, SimdPath};

/// Rows to turn into their analysis, in place. After a failure, some of them have changed.
pub(crate) struct Task<'a, T> {
    pub(crate) simd: SimdPath,
    pub(crate) whitened: &'a Whitened<'a, T>,
    pub(crate) rows: &'a mut dyn Rows<T>,
    /// At least [`least_len`] values. With [`lanes_len`], the widest vectors are used.
    pub(crate) memory: &'a mut [T],
}

/// The least memory of a [`Task`], which is never more than 4m².
pub(crate) const fn least_len<T: Real>(members: usize) -> usize {
    let few = reduction::most_alone(members);
    let reduced = Reduction::<T>::len(few, members) + batch::vector_count::<T>(few, 1, 1);
    3 * members + max(reduced, batch::vector_count::<T>(members - 1, 1, 1))
}

/// The memory with which a [`Task`] runs at full speed.
pub(crate) const fn lanes_len<T: Real>(members: usize) -> usize {
    let lanes = widest_lanes::<T>();
    let batch = batch::vector_count::<T>(members - 1, lanes, batch::WAITING_ROWS);
    max(least_len::<T>(members), 3 * members + padded(batch * lanes))
}

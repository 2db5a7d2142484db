//! With p observations and many more members, only p directions change. Reflections turn those
//! onto the last p axes, and the solver then works on a problem of order p.

use crate::arithmetic::linalg::{dot, make_reflector, reflect};
use crate::{Real, SimdPath};

// These two decide bits.

/// Up to so many observations, that gains more than sharing a batch with other domains.
pub(super) const fn most_in_a_batch(members: usize) -> usize {
    members.saturating_sub(24) / 2
}

/// Up to so many, it gains for a domain that is solved by itself anyway.
pub(super) const fn most_alone(members: usize) -> usize {
    members.saturating_sub(8) * 3 / 4
}

// After its prepared row, which comes to start with its reflector's v, an observation's record has
// that reflector's τ, the entry that v took the place of, and its weight.
const FACTOR: usize = 0;
const LANDING: usize = 1;
const WEIGHT: usize = 2;
const EXTRAS: usize = 3;

/// An LQ factorization of the prepared observations.
pub(super) struct Reduction<'a, T> {
    simd: SimdPath,
    members: usize,
    count: usize,
    records: &'a mut [T],
}

impl<'a, T: Real> Reduction<'a, T> {
    pub(super) const fn len(observations: usize, members: usize) -> usize {
        observations * (members + EXTRAS)
    }

    /// With no observations, it changes nothing.
    pub(super) fn new(simd: SimdPath, members: usize, records: &'a mut [T]) -> Self {
        Self { simd, members, count: 0, records }
    }

    pub(super) fn add(&mut self, prepared: &[T], weight: T) {
        let m = self.members;
        let record = &mut self.records[Self::len(self.count, m)..];
        record[..m].copy_from_slice(prepared);
        record[m + WEIGHT] = weight;
        self.count += 1;
    }

    /// Once all are added. The largest that is left goes next, so that a precise observation does
    /// not leave its rounding errors on the axis of a vague one.
    pub(super) fn factor(&mut self) {
        let (m, simd) = (self.members, self.simd);
        for index in 0..self.count {
            let free = m - 1 - index;
            let (next, later) = self.records[Self::len(index, m)..].split_at_mut(m + EXTRAS);
            simd.vectorize(
                #[inline(always)]
                || {
                    let mut largest = size_of_record(next, free);
                    for record in later.chunks_exact_mut(m + EXTRAS) {
                        let size = size_of_record(record, free);
                        if size > largest {
                            largest = size;
                            next.swap_with_slice(record);
                        }
                    }
                    [next[m + LANDING], next[m + FACTOR]] = make_reflector(simd, &mut next[..free]);
                    for record in later.chunks_exact_mut(m + EXTRAS) {
                        reflect(simd, (&next[..free], next[m + FACTOR]), record);
                    }
                },
            );
        }
    }

    /// Turns a row's coordinates, or turns them back.
    pub(super) fn apply(&self, row: &mut [T], is_back: bool) {
        let m = self.members;
        self.simd.vectorize(
            #[inline(always)]
            || {
                for step in 0..self.count {
                    let index = if is_back { self.count - 1 - step } else { step };
                    let record = &self.records[Self::len(index, m)..];
                    reflect(self.simd, (&record[..m - 1 - index], record[m + FACTOR]), row);
                }
            },
        );
    }

    /// Shows `visit` each observation in its last p coordinates and its d, with its weight.
    pub(super) fn each(&self, buffer: &mut [T], visit: &mut dyn FnMut(&[T], T)) {
        let (m, p) = (self.members, self.count);
        let row = &mut buffer[..=p];
        for (index, record) in self.records.chunks_exact(m + EXTRAS).enumerate() {
            row.copy_from_slice(&record[m - 1 - p..m]);
            row[..p - 1 - index].fill(T::ZERO);
            row[p - 1 - index] = record[m + LANDING];
            visit(row, record[m + WEIGHT]);
        }
    }
}

/// What an observation adds to the trace of SᵀS, on the first `free` axes.
#[inline(always)]
fn size_of_record<T: Real>(record: &[T], free: usize) -> T {
    record[record.len() - EXTRAS + WEIGHT] * dot(&record[..free], &record[..free])
}

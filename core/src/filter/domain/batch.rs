//! The analyses of as many domains as a vector has lanes.

use core::array::from_fn;

use super::frame::Frame;
use super::precise::{add_heaviest_first, is_precise};
use super::update::{Factors, RowUpdate, Targets};
use crate::arithmetic::linalg::{
    Algebra, Bidiagonal, Gram, Quadrature, Reflections, Stacked, Triangle, packed_len,
    terms_at_once,
};
use crate::arithmetic::scratch::{Arena, max, padded};
use crate::arithmetic::simd::{HAS_VECTORS, Isa, Pack, widest_lanes};
use crate::filter::whitening::Whitened;
use crate::{Error, Lanes, Real};

/// Observations that there is room to add to SᵀS in one pass over it.
/// A chip makes do with the room that it needs anyway.
pub(super) const WAITING_ROWS: usize = if HAS_VECTORS { 64 } else { 1 };

/// The factor of a full covariance mixes the rounding errors of precise observations into the
/// others. That is borne while an observation adds no more than this to the trace of SᵀS.
fn decorrelated_limit<T: Real>() -> T {
    T::from_f64(if size_of::<T>() == size_of::<f32>() { 1e10 } else { 1e20 })
}

const fn matrix_len(order: usize) -> usize {
    max(order * order, packed_len(order + 1))
}

/// The vectors that a batch works in, if so many observations are `waiting` at a time.
pub(super) const fn vector_count<T: Real>(order: usize, lanes: usize, waiting: usize) -> usize {
    let solving = (5 + 2 * terms_at_once(lanes)) * order;
    matrix_len(order) + max(solving, waiting * Gram::<T, T>::room_for_a_row(order + 1, lanes))
}

/// The most lanes that fit into `len` values.
pub(super) fn width<T: Real>(order: usize, len: usize) -> usize {
    let mut lanes = widest_lanes::<T>();
    while lanes > 1 && padded(vector_count::<T>(order, lanes, 8) * lanes) > len {
        lanes /= 2;
    }
    lanes
}

/// Takes an observation's index, its prepared row, and its weight in each lane.
pub(super) type Visitor<'v, T, const L: usize> = dyn FnMut(usize, &[T], &[T; L]) + 'v;

/// Shows a visitor each observation of a batch.
pub(super) type Source<'s, T, const L: usize> = dyn FnMut(&mut Visitor<'_, T, L>) + 's;

pub(super) struct Batch<'a, T, I, const L: usize> {
    algebra: Stacked<I, L>,
    /// The number of coordinates that can change, which are the last of a row.
    order: usize,
    frame: Frame<T>,
    whitened: &'a Whitened<'a, T>,
    /// The prepared rows of all observations, or none if they do not last.
    prepared: &'a [T],
    matrix: &'a mut [Pack<T, L>],
    work: &'a mut [Pack<T, L>],
}

/// How many observations each lane has, and which errors it has met.
pub(super) struct Outcome<const L: usize> {
    pub(super) counts: [usize; L],
    pub(super) results: [Result<(), Error>; L],
}

impl<'a, T: Real, I: Isa<T, L>, const L: usize> Batch<'a, T, I, L> {
    #[inline(always)]
    pub(super) fn new(
        isa: I,
        whitened: &'a Whitened<'a, T>,
        order: usize,
        prepared: &'a [T],
        memory: &'a mut [T],
    ) -> Self {
        let memory = if L > 1 { Arena::aligned(memory) } else { memory };
        let vectors = bytemuck::cast_slice_mut(memory.as_chunks_mut::<L>().0);
        let (matrix, work) = vectors.split_at_mut(matrix_len(order));
        let frame = Frame::new(whitened.members());
        Self { algebra: Stacked(isa), order, frame, whitened, prepared, matrix, work }
    }

    /// Updates the rows of each lane that has at least `least` observations.
    #[inline(never)]
    pub(super) fn analyze(
        &mut self,
        source: &mut Source<'_, T, L>,
        least: usize,
        targets: &mut Targets<'_, T, L>,
    ) -> Outcome<L> {
        let mut outcome = Outcome { counts: self.sum_squares(source, least), results: [Ok(()); L] };
        if outcome.counts.iter().all(|&count| count < least) {
            return outcome;
        }
        // It bounds the eigenvalues of SᵀS.
        let mut traces = Pack::splat(T::ZERO);
        for rows in 1..=self.order {
            traces = traces + self.matrix[packed_len(rows) - 1];
        }
        for lane in 0..L {
            if outcome.counts[lane] >= least {
                outcome.results[lane] = self.check(traces.0[lane], outcome.counts[lane]);
            }
        }

        for by_qr in [false, true] {
            let takes_part: [bool; L] = from_fn(|lane| {
                let is_due = outcome.counts[lane] >= least && outcome.results[lane].is_ok();
                is_due && is_precise(traces.0[lane], outcome.counts[lane], self.order) == by_qr
            });
            if takes_part.contains(&true) {
                let traces =
                    from_fn(|lane| if takes_part[lane] { traces.0[lane] } else { T::ZERO });
                self.solve(
                    by_qr.then_some(&mut *source),
                    traces,
                    takes_part,
                    targets,
                    &mut outcome.results,
                );
            }
        }
        outcome
    }

    fn check(&self, trace: T, count: usize) -> Result<(), Error> {
        if !(trace + trace).is_finite() {
            return Err(Error::Overflow);
        }
        let limit = decorrelated_limit::<T>() * T::from_count(count as u64);
        if self.whitened.is_decorrelated && count > 1 && trace > limit {
            return Err(Error::IllConditioned);
        }
        Ok(())
    }

    /// Leaves the lower triangle of SᵀS in the matrix, followed by Sᵀd, unless no lane has `least`
    /// observations. Returns how many each has.
    #[inline(always)]
    fn sum_squares(&mut self, source: &mut Source<'_, T, L>, least: usize) -> [usize; L] {
        let algebra = self.algebra;
        let tally = |counts: &mut [usize; L], weights: &[T; L]| {
            for lane in 0..L {
                counts[lane] += usize::from(weights[lane] > T::ZERO);
            }
        };
        // With many members, a search costs nothing beside sums that no lane needs.
        if HAS_VECTORS && least > 32 {
            let mut counts = [0; L];
            source(&mut |_, _, weights| tally(&mut counts, weights));
            if counts.iter().all(|&count| count < least) {
                return counts;
            }
        }
        let mut counts = [0; L];
        let mut gram = Gram::new(self.order + 1, self.prepared, self.matrix, self.work);
        source(&mut |observation, row, weights| {
            algebra.compile(
                #[inline(always)]
                || {
                    tally(&mut counts, weights);
                    gram.add(algebra, (observation, row), Pack(*weights));
                },
            );
        });
        if counts.iter().any(|&count| count >= least) {
            gram.flush(algebra);
        }
        counts
    }

    /// Factors A from the sums, or else anew from the `precise` observations, and updates the rows
    /// of the lanes that take part.
    #[inline(always)]
    fn solve(
        &mut self,
        precise: Option<&mut Source<'_, T, L>>,
        traces: [T; L],
        takes_part: [bool; L],
        targets: &mut Targets<'_, T, L>,
        results: &mut [Result<(), Error>; L],
    ) {
        let (algebra, order, is_inverted) = (self.algebra, self.order, precise.is_some());
        let (weights, work) = self.work.split_at_mut(order);
        let (bidiagonal, work) = work.split_at_mut(2 * order);
        let mut bidiagonal = Bidiagonal(bidiagonal.as_chunks_mut().0);

        let reflections = if let Some(source) = precise {
            let mut triangle = Triangle::new(self.matrix, weights, work);
            add_heaviest_first(algebra, source, traces, &mut triangle);
            triangle.finish(algebra);
            Reflections::bidiagonalize(algebra, self.matrix, &mut bidiagonal, work)
        } else {
            weights.copy_from_slice(&self.matrix[packed_len(order)..][..order]);
            Reflections::tridiagonalize(algebra, self.matrix, &mut bidiagonal, work)
        };
        reflections.apply(algebra, weights, false);
        if !is_inverted {
            algebra.compile(
                #[inline(always)]
                || {
                    bidiagonal.factor_with_identity(algebra);
                    bidiagonal.solve(algebra, weights);
                },
            );
        }
        let quadrature = Quadrature::new(Pack(traces) + T::ONE, is_inverted);
        let factors = Factors { reflections, bidiagonal, is_inverted, weights, quadrature };

        let mut ranges = targets.ranges.clone();
        loop {
            let indices = from_fn(|lane| {
                ranges[lane].next().filter(|_| takes_part[lane] && results[lane].is_ok())
            });
            if indices.iter().all(Option::is_none) {
                return;
            }
            let row = RowUpdate { frame: self.frame, whitened: self.whitened, indices };
            row.apply(algebra, &factors, targets, work, results);
        }
    }
}

//! Solves as many grid points at once as a vector has lanes.
//!
//! Each lane goes through the operations of the ETKF's solver in its order, and so gets its
//! bits. A grid point that is anything but ordinary is left to that solver.

use core::array::from_fn;

use super::Geometry;
use super::solve::{LocalProblem, MAX_STACKED_MEMBERS, Visitor};
use crate::arithmetic::linalg::{
    NEWTON_SCHULZ_LIMIT, Stacked, all_finite, combine, stacked_inverse_roots,
};
use crate::arithmetic::scratch::{Arena, padded};
use crate::arithmetic::simd::{HAS_VECTORS, Isa, Kernel, Pack, widest_lanes};
use crate::filter::recombination::ByProduct;
use crate::filter::solver::{Solver, accumulate, multiply_twice};
use crate::filter::whitening::staged_len;
use crate::{Analysis, Error, Lanes, NumericsChoice, Real};

const MATRICES: usize = 7;

/// Observations that each lane looks up in one go.
const STAGED: usize = 8;

/// The vectors that a batch works in.
const fn vector_count(members: usize) -> usize {
    (MATRICES * members + 2) * members + STAGED * staged_len(members)
}

/// The memory for the lanes: 0 if they are not used.
pub(super) const fn len<T: Real>(members: usize) -> usize {
    if HAS_VECTORS && members <= MAX_STACKED_MEMBERS {
        padded(vector_count(members) * widest_lanes::<T>())
    } else {
        0
    }
}

/// The arguments of [`LocalProblem::for_each`].
pub(super) struct Batches<'a, 'v, T, G, N> {
    pub(super) problem: &'a LocalProblem<'a, T, G, N>,
    pub(super) solver: Solver<'a, 'a, T, N>,
    pub(super) arena: Arena<'a, T>,
    pub(super) variables: &'a [usize],
    pub(super) records: &'a mut [T],
    pub(super) record_len: usize,
    pub(super) visit: &'a mut Visitor<'v, T>,
}

impl<T: Real, G: Geometry<T>, N: NumericsChoice> Kernel<T> for Batches<'_, '_, T, G, N> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(mut self, isa: I) -> Result<(), Error> {
        let (m, record_len) = (self.solver.weights.len(), self.record_len);
        let memory = if const { L > 1 } { self.arena.take(vector_count(m) * L) } else { &mut [] };
        let memory = bytemuck::cast_slice_mut(memory);
        for (variables, first) in self.variables.chunks(L).zip((0..).step_by(L)) {
            let records = &mut self.records[first * record_len..];
            let batch = if const { L > 1 } {
                Some(Batch::solve(
                    Stacked(isa),
                    self.problem,
                    variables,
                    (records, record_len),
                    memory,
                ))
            } else {
                None
            };
            for (lane, &variable) in variables.iter().enumerate() {
                let record = &mut records[lane * record_len..][..record_len];
                let is_observed =
                    batch.as_ref().is_some_and(|batch| batch.extract(lane, &mut self.solver))
                        || self.problem.solve(&mut self.solver, variable, record)?;
                let Solver { weights, transform, .. } = &self.solver;
                (self.visit)(
                    first + lane,
                    record,
                    Analysis { weights, transform, is_identity: !is_observed },
                );
            }
        }
        Ok(())
    }
}

/// The analyses of up to `L` grid points.
struct Batch<'a, T, const L: usize> {
    weights: &'a [Pack<T, L>],
    transforms: &'a [Pack<T, L>],
    is_solved: [bool; L],
}

impl<'a, T: Real, const L: usize> Batch<'a, T, L> {
    #[inline(never)]
    fn solve<I: Isa<T, L>>(
        stacked: Stacked<I, L>,
        problem: &LocalProblem<'_, T, impl Geometry<T>, impl NumericsChoice>,
        variables: &[usize],
        (records, record_len): (&[T], usize),
        memory: &'a mut [Pack<T, L>],
    ) -> Self {
        let (whitened, count) = (&problem.whitened, variables.len());
        let m = whitened.members();
        let (weights, memory) = memory.split_at_mut(m);
        let (vector, memory) = memory.split_at_mut(m);
        let (staged, memory) = memory.split_at_mut(STAGED * staged_len(m));
        let mut matrices = memory.chunks_exact_mut(m * m);
        let [roots, gram, rows, batch_gram, root_work, more_root_work, products] =
            from_fn(|_| matrices.next().unwrap_or_default());

        // Spare lanes repeat the last grid point.
        let point = |lane: usize| lane.min(count - 1);
        let recombination = problem.recombining.map(|centering| {
            for lane in 0..L {
                for (entry, &value) in products.iter_mut().zip(&records[point(lane) * record_len..])
                {
                    entry.0[lane] = value;
                }
            }
            ByProduct::new(stacked, products, centering)
        });
        let mut pending: [_; L] = from_fn(|lane| problem.sites(variables[point(lane)]).fuse());
        let zero = Pack::splat(T::ZERO);
        let (mut counts, mut ready) = ([0; L], 0..0);
        accumulate(
            stacked,
            (gram, weights),
            [rows, batch_gram],
            #[inline(always)]
            |row, spare| {
                if ready.is_empty() {
                    ready = 0..0;
                    staged.fill(zero);
                    for lane in 0..L {
                        // On a copy, which stays in registers.
                        let mut sites = pending[lane].clone();
                        let count = whitened.stage(&mut sites, (staged, lane));
                        (pending[lane], ready.end) = (sites, ready.end.max(count));
                        counts[lane] += count;
                    }
                }
                let staged = &staged[ready.next()? * staged_len(m)..][..staged_len(m)];
                Some(whitened.staged_row(staged, &recombination, row, spare) * whitened.scale)
            },
        );

        let Pack(traces) = gram.iter().step_by(m + 1).fold(zero, |sum, &value| sum + value);
        let has_root = stacked_inverse_roots(
            stacked,
            (roots, m),
            gram,
            [rows, batch_gram, root_work, more_root_work],
        );
        multiply_twice(stacked, weights, roots, vector);
        combine(stacked, (roots, m), Pack::splat(whitened.widening), [], zero);
        // Near the limit the solver, which sums the trace otherwise, may choose observation space.
        let stays = |lane: usize| {
            counts[lane] >= m || traces[lane] < T::from_f64(0.9 * NEWTON_SCHULZ_LIMIT)
        };
        let is_solved = from_fn(|lane| has_root[lane] && counts[lane] > 0 && stays(lane));
        Self { weights, transforms: roots, is_solved }
    }

    /// Copies a lane's analysis to where `solver` would have left it, if there is one.
    #[inline(always)]
    fn extract(&self, lane: usize, solver: &mut Solver<'_, '_, T, impl NumericsChoice>) -> bool {
        if !self.is_solved[lane] {
            return false;
        }
        for (out, stacked) in
            [(&mut *solver.weights, self.weights), (solver.transform, self.transforms)]
        {
            for (value, lanes) in out.iter_mut().zip(stacked) {
                *value = lanes.0[lane];
            }
        }
        all_finite(solver.weights)
    }
}

//! The analyses of many grid points, each by the ETKF's solver.

use super::stacked::{self, Batches};
use super::taper::RootWeights;
use super::{Geometry, Localization};

use crate::filter::recombination::{ByProduct, Centering};
use crate::filter::solver::Solver;
use crate::filter::whitening::{Sites, Whitened};
use crate::{Analysis, Error, NumericsChoice, Real, Scratch, Size};

/// Up to this many members, every ordinary analysis is solved in ensemble space, so that
/// grid points with different numbers of observations can share vectors. It decides bits,
/// so it is the same on every CPU.
pub(super) const MAX_STACKED_MEMBERS: usize = 24;

/// The length of the scratch that [`LocalProblem::for_each`] needs.
pub(crate) const fn solver_len<T: Real>(members: usize) -> usize {
    Analysis::<T>::storage_len(members)
        + Scratch::<T>::len_for_analysis(members)
        + stacked::len::<T>(members)
}

/// Takes a grid point's place in the list, its record and its analysis.
pub(super) type Visitor<'v, T> = dyn FnMut(usize, &mut [T], Analysis<'_, T>) + 'v;

/// The observations of one time, as each grid point sees them.
pub(crate) struct LocalProblem<'a, T, G, N> {
    pub(super) whitened: Whitened<'a, T>,
    localization: &'a Localization<T, G>,
    root_weights: RootWeights<T>,
    /// If set, each grid point's record starts with the product through which it sees the image.
    pub(super) recombining: Option<Centering>,
    numerics: N,
}

impl<'a, T: Real, G: Geometry<T>, N: NumericsChoice> LocalProblem<'a, T, G, N> {
    pub(crate) fn new(
        whitened: Whitened<'a, T>,
        numerics: N,
        localization: &'a Localization<T, G>,
        recombining: Option<Centering>,
    ) -> Result<Self, Error> {
        Size::Observations
            .expect(localization.geometry.observation_count(), whitened.observation_count())?;
        Ok(Self {
            whitened,
            localization,
            root_weights: RootWeights::new(localization.taper),
            recombining,
            numerics,
        })
    }

    /// Shows `visit` the analysis of each of `variables`. Each has one of `records`, which are
    /// `record_len` long.
    pub(crate) fn for_each(
        &self,
        variables: &[usize],
        (records, record_len): (&mut [T], usize),
        scratch: &mut Scratch<'_, T>,
        visit: &mut Visitor<'_, T>,
    ) -> Result<(), Error> {
        let (m, simd) = (self.whitened.members(), scratch.simd());
        let count = variables.len();
        let mut arena = scratch.arena(solver_len::<T>(m))?;
        let mut solver =
            Solver::new(self.numerics, simd, m, (arena.take(m * m), arena.take(m)), &mut arena);
        let is_stacked = stacked::len::<T>(m) > 0 && !self.whitened.is_correlated();
        if !is_stacked {
            solver.spare_room = arena.rest();
        }
        let batches =
            Batches { problem: self, solver, arena, variables, records, record_len, visit };
        // A vector that is just over half full still beats the next narrower one.
        let width = if is_stacked { (2 * count).saturating_sub(1) } else { 1 };
        T::dispatch(simd, width, batches)
    }

    /// The analysis of one grid point. Returns whether it had any observation.
    pub(super) fn solve(
        &self,
        solver: &mut Solver<'_, '_, T, N>,
        variable: usize,
        record: &[T],
    ) -> Result<bool, Error> {
        let m = self.whitened.members();
        let recombination = self
            .recombining
            .map(|centering| ByProduct::new(solver.simd, &record[..m * m], centering));
        solver.is_local = true;
        solver.solve(&self.whitened, self.sites(variable), &recombination, m > MAX_STACKED_MEMBERS)
    }

    /// The observations that are present and in range.
    #[inline(always)]
    pub(super) fn sites(&self, variable: usize) -> impl Sites<T> {
        let Localization { taper, geometry } = self.localization;
        geometry.nearby(variable, taper.radius()).filter_map(
            #[inline(always)]
            move |(observation, distance)| {
                let root_weight = self.root_weights.get(self.numerics, distance);
                (root_weight > T::ZERO && self.whitened.is_present(observation))
                    .then_some((observation, root_weight))
            },
        )
    }
}

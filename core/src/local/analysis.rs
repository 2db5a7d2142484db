//! The observations of one time, ready to update any rows. The numerics part ways here.

use super::{Geometry, LocalProblem, Localization, solver_len};
use crate::arithmetic::linalg::all_finite;
use crate::arithmetic::scratch::padded;
use crate::arithmetic::simd::MAX_LANES;
use crate::filter::domain::{self, Domains, LaneWeights, Neighborhoods, Rows, Task};

use crate::filter::whitening::Whitened;
use crate::{Error, Numerics, NumericsChoice, Real, Scratch, SimdPath, Size};

/// What [`Letkf::prepare`](crate::Letkf::prepare) makes of the observations of one time. Threads
/// can share it.
pub struct LocalAnalysis<'a, T, G, N> {
    whitened: Whitened<'a, T>,
    numerics: N,
    localization: &'a Localization<T, G>,
    /// Empty if each observation is prepared when it is needed.
    prepared: &'a [T],
}

impl<'a, T: Real, G: Geometry<T>, N: NumericsChoice> LocalAnalysis<'a, T, G, N> {
    /// Under numerics 2, `storage` has room for one row at least.
    pub(super) fn new(
        simd: SimdPath,
        whitened: Whitened<'a, T>,
        numerics: N,
        localization: &'a Localization<T, G>,
        storage: &'a mut [T],
    ) -> Result<Self, Error> {
        Size::Observations
            .expect(localization.geometry.observation_count(), whitened.observation_count())?;
        let mut prepared = &[][..];
        if numerics.version() == Numerics::V2 && !whitened.is_correlated() {
            prepared = domain::prepare(simd, &whitened, storage)?;
        }
        Ok(Self { whitened, numerics, localization, prepared })
    }

    /// Turns forecast rows into their analysis, in place. Each comes with the variable at whose
    /// place it lies. `scratch` needs [`Filter::scratch_len`](crate::Filter::scratch_len) for no
    /// variables and no observations.
    ///
    /// The order changes no bit. It is fastest with the rows of one variable together, since they
    /// then share a solve, and with neighbors close behind each other.
    ///
    /// Unlike a filter's, a failure here can leave rows changed, so work on a copy. An error counts
    /// the rows as they are listed.
    pub fn update(
        &self,
        mut rows: &mut [(usize, &mut [T])],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        for (index, (variable, row)) in rows.iter().enumerate() {
            Size::Variables.fit(variable.saturating_add(1), self.localization.geometry.size())?;
            Size::Members.expect(self.whitened.members(), row.len())?;
            if !all_finite(row) {
                return Err(Error::NonFiniteEnsemble { row: index });
            }
        }
        self.update_rows(&mut rows, scratch)
    }

    pub(super) fn update_rows(
        &self,
        rows: &mut dyn Rows<T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        match self.numerics.version() {
            Numerics::V1 => self.by_roots(rows, scratch),
            Numerics::V2 if self.whitened.is_correlated() => self.one_by_one(rows, scratch),
            Numerics::V2 => self.side_by_side(rows, scratch),
        }
    }

    /// Numerics 1.
    fn by_roots(&self, rows: &mut dyn Rows<T>, scratch: &mut Scratch<'_, T>) -> Result<(), Error> {
        let (m, simd) = (self.whitened.members(), scratch.simd());
        let problem = LocalProblem::new(self.whitened, self.numerics, self.localization, None)?;
        let (panel, mut scratch) = scratch.split(m, padded(m) + solver_len::<T>(m))?;
        let (mut start, mut is_finite) = (0, true);
        while let Some(domains) = Domains::<MAX_LANES>::from(rows, start) {
            problem.for_each(
                domains.variables(),
                (&mut [], 0),
                &mut scratch,
                &mut |domain, _, analysis| {
                    for index in domains.range(domain).filter(|_| !analysis.is_identity) {
                        let row = rows.row(index);
                        analysis.update_rows(simd, row, panel);
                        is_finite &= all_finite(row);
                    }
                },
            )?;
            start = domains.end();
        }
        if is_finite { Ok(()) } else { Err(Error::Overflow) }
    }

    /// Numerics 2.
    fn side_by_side(
        &self,
        rows: &mut dyn Rows<T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (whitened, simd) = (&self.whitened, scratch.simd());
        let memory = scratch.arena(domain::least_len::<T>(whitened.members()))?.rest();
        let neighborhoods = Weighing { localization: self.localization, whitened, simd };
        domain::solve_many(Task { simd, whitened, rows, memory }, &neighborhoods, self.prepared)
    }

    /// Numerics 2 with a full covariance, of which each domain has its own factor.
    #[inline(never)]
    fn one_by_one(
        &self,
        rows: &mut dyn Rows<T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (m, simd) = (self.whitened.members(), scratch.simd());
        let problem = LocalProblem::new(self.whitened, self.numerics, self.localization, None)?;
        let mut start = 0;
        while let Some(domain) = Domains::<1>::from(rows, start) {
            let sites = problem.sites(domain.variables()[0]);
            let count = sites.clone().count();
            let room_len = Scratch::<T>::len_for_covariance(count, m);
            let memory = scratch.arena(room_len + domain::least_len::<T>(m))?.rest();
            let (room, memory) = memory.split_at_mut(room_len);
            let (image, observations) = self.whitened.decorrelate(simd, sites, &(), room)?;

            let whitened = &self.whitened.on(image, &observations);
            let all = |visit: &mut dyn FnMut(usize, T)| {
                for observation in 0..count {
                    visit(observation, T::ONE);
                }
            };
            domain::solve_single(
                Task { simd, whitened, rows, memory },
                domain.range(0),
                &all,
                &(),
            )?;
            start = domain.end();
        }
        Ok(())
    }
}

/// The observations that are present, weighted by the taper.
struct Weighing<'a, T, G> {
    localization: &'a Localization<T, G>,
    whitened: &'a Whitened<'a, T>,
    simd: SimdPath,
}

impl<T: Real, G: Geometry<T>> Neighborhoods<T> for Weighing<'_, T, G> {
    fn visit(&self, variables: &[usize], visit: &mut dyn FnMut(usize, &LaneWeights<T>)) {
        let Localization { taper, geometry } = self.localization;
        let mut weights = [T::ZERO; MAX_LANES];
        geometry.near_any(variables, taper.radius(), |observation, distances| {
            if self.whitened.is_present(observation)
                && taper.weigh(self.simd, distances, &mut weights)
            {
                visit(observation, &weights);
            }
        });
    }
}

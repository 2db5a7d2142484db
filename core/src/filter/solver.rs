//! Forms the ETKF's weights and its m × m root, in the symbols of `etkf.rs`.

use super::domain::{self, Task, UnitRows, squared_limit};
use crate::arithmetic::linalg::{
    Algebra, NEWTON_SCHULZ_LIMIT, add_scaled, all_finite, combine, dot, factor_cholesky,
    inverse_root, product, set_diagonal, solve_lower, symmetric_product, transpose,
};
use crate::arithmetic::scratch::Arena;
use crate::arithmetic::simd::widest_lanes;
use crate::filter::recombination::Recombination;
use crate::filter::whitening::{Sites, Whitened};
use crate::{
    Analysis, EnsembleView, Error, Etkf, Lanes, Numerics, NumericsChoice, Observations, Real,
    Scratch, SimdPath,
};

/// The memory of one solve: m × m matrices and vectors of m values.
pub(crate) struct Solver<'s, 'w, T, N> {
    pub(crate) numerics: N,
    pub(crate) simd: SimdPath,
    pub(crate) transform: &'s mut [T],
    pub(crate) weights: &'s mut [T],
    /// Four parts of one length, each with room for a matrix.
    pub(crate) work: &'w mut [T],
    pub(crate) vector: &'w mut [T],
    /// For errors with a full covariance, or else for the lanes of numerics 2.
    pub(crate) spare_room: &'w mut [T],
    /// Whether it serves one variable of many.
    pub(crate) is_local: bool,
}

/// The four matrices of order `m` in [`Solver::work`].
#[inline(always)]
fn matrices<T>(work: &mut [T], m: usize) -> [&mut [T]; 4] {
    let mut parts = work.chunks_exact_mut(work.len() / 4);
    [(); 4].map(|()| parts.next().map_or(&mut [][..], |part| &mut part[..m * m]))
}

impl<'s, 'w, T: Real, N: NumericsChoice> Solver<'s, 'w, T, N> {
    /// Takes [`Scratch::len_for_analysis`] values from `arena`.
    #[inline(always)]
    pub(crate) fn new(
        numerics: N,
        simd: SimdPath,
        m: usize,
        (transform, weights): (&'s mut [T], &'s mut [T]),
        arena: &mut Arena<'w, T>,
    ) -> Self {
        let work_len = 4 * (m * m).next_multiple_of(widest_lanes::<T>());
        let (work, vector) = arena.take(work_len + m).split_at_mut(work_len);
        Self {
            numerics,
            simd,
            transform,
            weights,
            work,
            vector,
            spare_room: &mut [],
            is_local: false,
        }
    }

    /// Leaves its analysis in `storage`, of [`Analysis::storage_len`] values.
    #[inline(always)]
    pub(crate) fn checked(
        numerics: N,
        m: usize,
        storage: &'s mut [T],
        scratch: &'w mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        let simd = scratch.simd();
        let mut storage = Arena::new(storage, Analysis::<T>::storage_len(m))?;
        let mut arena = scratch.arena(Scratch::<T>::len_for_analysis(m))?;
        let solver =
            Self::new(numerics, simd, m, (storage.take(m * m), storage.take(m)), &mut arena);
        Ok(Self { spare_room: arena.rest(), ..solver })
    }

    pub(crate) fn into_analysis(self, is_observed: bool) -> Analysis<'s, T> {
        Analysis { weights: self.weights, transform: self.transform, is_identity: !is_observed }
    }

    /// The analysis from every observation that is present.
    pub(crate) fn solve_globally(
        mut self,
        filter: &Etkf<T, N>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        recombination: impl Recombination<T>,
    ) -> Result<Analysis<'s, T>, Error> {
        let whitened = Whitened::new(filter, image, observations)?;

        let is_observed = self.solve(&whitened, whitened.all_sites(), &recombination, true)?;
        Ok(self.into_analysis(is_observed))
    }

    /// Leaves the analysis from `sites` in `weights` and `transform`, and returns whether
    /// there were any. Unless `may_shrink`, only a hard problem is solved in observation space.
    pub(crate) fn solve(
        &mut self,
        whitened: &Whitened<'_, T>,
        sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
        may_shrink: bool,
    ) -> Result<bool, Error> {
        if !whitened.is_correlated() {
            return self.solve_independent(whitened, sites, recombination, may_shrink);
        }
        let room = core::mem::take(&mut self.spare_room);
        let decorrelated = whitened.decorrelate(self.simd, sites, recombination, room);
        let result = decorrelated.and_then(|(image, observations)| {
            let whitened = whitened.on(image, &observations);
            self.solve_independent(&whitened, whitened.all_sites(), &(), true)
        });
        self.spare_room = room;
        result
    }

    fn solve_independent(
        &mut self,
        whitened: &Whitened<'_, T>,
        sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
        may_shrink: bool,
    ) -> Result<bool, Error> {
        let (m, p) = (self.weights.len(), sites.clone().count());
        if p == 0 {
            self.weights.fill(T::ZERO);
            set_diagonal(self.transform, m, T::ONE);
            return Ok(false);
        }
        // The trace of SᵀS bounds its eigenvalues.
        let mut is_hard = || {
            let trace = sites.clone().fold(T::ZERO, |sum, site| {
                whitened.row(site, recombination, self.vector, self.work);
                sum + dot(self.vector, self.vector)
            });
            trace > T::from_f64(NEWTON_SCHULZ_LIMIT)
        };
        // Observation space takes more steps, so it is the faster only up to about p = 3m/4.
        // From there to m it is still the more accurate on a hard problem, having no null space.
        let mut solved = if (may_shrink && 4 * p <= 3 * m) || (p < m && is_hard()) {
            self.in_observation_space(whitened, sites.clone(), recombination, p)
        } else {
            self.in_ensemble_space(whitened, sites.clone(), recombination)
        };
        if solved.is_ok() {
            combine(self.simd, (self.transform, m), whitened.widening, [], T::ZERO);
        } else if self.numerics.version() > Numerics::V1 && solved == Err(Error::IllConditioned) {
            solved = self.by_unit_rows(whitened, sites.clone(), recombination);
        }
        if solved.is_err() || !all_finite(self.weights) {
            // Looked for only now: NaN anywhere in S always ends up here.
            return Err(whitened
                .find_non_finite(sites)
                .or(solved.err())
                .unwrap_or(Error::Overflow));
        }
        Ok(true)
    }

    /// Leaves W in `transform` and w in `weights`, as the analysis of an identity matrix.
    #[inline(never)]
    fn by_unit_rows(
        &mut self,
        whitened: &Whitened<'_, T>,
        sites: impl Sites<T>,
        recombination: &dyn Recombination<T>,
    ) -> Result<(), Error> {
        let Self { transform, weights, work, spare_room, .. } = self;
        let m = weights.len();
        set_diagonal(transform, m, T::ONE);
        let rows = &mut UnitRows { transform, weights, widening: whitened.widening };
        let memory = if spare_room.len() > work.len() { spare_room } else { work };
        let neighborhood = &|visit: &mut dyn FnMut(usize, T)| {
            for (observation, root_weight) in sites.clone() {
                visit(observation, root_weight * root_weight);
            }
        };
        let task = Task { simd: self.simd, whitened, rows, memory };
        domain::solve_single(task, 0..m, neighborhood, recombination)
    }

    /// The condition number past which the eigensolver of this `order` refuses, and so hands over
    /// to the solver of numerics 2. That is the faster for all but small orders, but an ordinary
    /// global analysis keeps the bits of numerics 1.
    #[inline(always)]
    fn eigensolver_limit(&self, order: usize) -> Option<T> {
        match self.numerics.version() {
            Numerics::V1 => None,
            Numerics::V2 => {
                Some(if self.is_local && order >= 16 { T::ZERO } else { squared_limit() })
            }
        }
    }

    /// Leaves Z in `transform` and w in `weights`, through the m × m matrix SᵀS.
    fn in_ensemble_space(
        &mut self,
        whitened: &Whitened<'_, T>,
        mut sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
    ) -> Result<(), Error> {
        let (m, simd, limit) =
            (self.weights.len(), self.simd, self.eigensolver_limit(self.weights.len()));
        let [gram, rows, batch_gram, spare] = matrices(self.work, m);
        accumulate(
            simd,
            (gram, self.weights),
            [rows, batch_gram],
            #[inline(always)]
            |row, spare| {
                Some(whitened.scale * whitened.row(sites.next()?, recombination, row, spare))
            },
        );
        inverse_root(simd, (self.transform, m), gram, [rows, batch_gram, spare], limit)?;
        multiply_twice(simd, self.weights, self.transform, self.vector);
        Ok(())
    }

    /// The same through the p × p matrix SSᵀ. With Q = (I + SSᵀ)^(−1/2) and LLᵀ = I + Q,
    /// w = c·(QS)ᵀQd and Z = I − VᵀV, where V = L⁻¹QS. The condition of I + Q is at most 2.
    fn in_observation_space(
        &mut self,
        whitened: &Whitened<'_, T>,
        sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
        p: usize,
    ) -> Result<(), Error> {
        let (m, simd, limit) = (self.weights.len(), self.simd, self.eigensolver_limit(p));
        let Self { work, vector, transform, weights, .. } = self;
        let innovations = &mut vector[..p];
        let mut whiten = |rows: &mut [T], spare: &mut [T]| {
            let rows = rows.chunks_exact_mut(m).zip(innovations.iter_mut());
            for ((row, innovation), site) in rows.zip(sites.clone()) {
                *innovation = whitened.scale * whitened.row(site, recombination, row, spare);
            }
        };

        // SSᵀ
        let [rows, columns, gram, spare] = matrices(work, m);
        whiten(rows, spare);
        let columns = &mut columns[..m * p];
        transpose(simd, columns, (&rows[..p * m], m));
        symmetric_product(simd, &mut gram[..p * p], columns, columns, p);

        // Q, which takes every buffer to work in.
        let [rows, columns, gram, spare] = matrices(work, p);
        let root = &mut transform[..p * p];
        inverse_root(simd, (root, p), gram, [rows, columns, spare], limit)?;

        // w, from S made anew.
        let [rows, damped_rows, damped_innovations, spare] = matrices(work, m);
        whiten(rows, spare);
        let damped_rows = &mut damped_rows[..p * m];
        let damped_innovations = &mut damped_innovations[..p];
        product(simd, damped_rows, (root, p), (&rows[..p * m], m));
        product(simd, damped_innovations, (innovations, 1), (root, p));
        product(simd, weights, (damped_innovations, 1), (damped_rows, m));

        // Z
        combine(simd, (root, p), T::ONE, [], T::ONE);
        factor_cholesky(root, p);
        solve_lower(simd, (root, p), (damped_rows, m));
        symmetric_product(simd, transform, damped_rows, damped_rows, m);
        combine(simd, (transform, m), -T::ONE, [], T::ONE);
        Ok(())
    }
}

/// Sums SᵀS and c·Sᵀd, over batches of m observations. `next_row` writes a row of S, with
/// a spare matrix at hand, and returns its element of c·d.
#[inline(always)]
pub(crate) fn accumulate<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>>(
    algebra: A,
    (gram, projection): (&mut [V], &mut [V]),
    [rows, batch_gram]: [&mut [V]; 2],
    mut next_row: impl FnMut(&mut [V], &mut [V]) -> Option<V>,
) {
    let (m, zero, one) = (projection.len(), V::splat(T::ZERO), V::splat(T::ONE));
    projection.fill(zero);
    let (mut is_first, mut filled) = (true, rows.len());
    while filled == rows.len() {
        filled = 0;
        algebra.compile(
            #[inline(always)]
            || {
                for row in rows.chunks_exact_mut(m) {
                    let Some(innovation) = next_row(row, batch_gram) else { break };
                    add_scaled(projection, innovation, row);
                    filled += m;
                }
            },
        );
        let batch = &rows[..filled];
        if core::mem::take(&mut is_first) {
            symmetric_product(algebra, gram, batch, batch, m);
        } else if filled > 0 {
            symmetric_product(algebra, batch_gram, batch, batch, m);
            combine(algebra, (gram, m), one, [(one, batch_gram)], zero);
        }
    }
}

/// Multiplies `vector` by the square of the symmetric `root`.
#[inline(always)]
pub(crate) fn multiply_twice<T: Real, A: Algebra<T, Number = V>, V: Lanes<T>>(
    algebra: A,
    vector: &mut [V],
    root: &[V],
    spare: &mut [V],
) {
    let m = vector.len();
    product(algebra, spare, (vector, 1), (root, m));
    product(algebra, vector, (spare, 1), (root, m));
}

//! The ensemble transform Kalman filter, with or without cross-correlation.
//!
//! Kobayashi et al., Eq. 8–10, in whitened form. With c = √(ρ/(m − 1)),
//!
//! ```text
//! S = c·R^(−1/2)·(I − A)·δY      d = R^(−1/2)·(y − ȳ)      Z = (I + SᵀS)^(−1/2)
//! ```
//!
//! Eq. 9 is P̃ᵃ = c²Z², so the transform is W = √ρ·Z and the mean weights are w = c·Z²Sᵀd.
//! Only [`Whitened`] knows about R, A and a taper; A = 0 gives the ETKF (Eq. 11–13).

use crate::arithmetic::linalg::{
    Algebra, NEWTON_SCHULZ_LIMIT, add_scaled, all_finite, combine, dot, factor_cholesky,
    inverse_root, product, set_diagonal, solve_lower, symmetric_product, transpose,
};
use crate::arithmetic::real::is_positive;
use crate::arithmetic::scratch::Arena;
use crate::filter::recombination::Recombination;
use crate::filter::whitening::{Sites, Whitened};
use crate::{Analysis, EnsembleView, Error, Lanes, Observations, Real, Scratch, SimdPath};

/// The ETKF with the symmetric square root. Given observations with a cross-correlation,
/// it is the ETKFCC (Kobayashi et al., Eq. 8–10).
///
/// ```
/// use kalmanac_core::*;
///
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let mut storage = [0.0; Analysis::<f64>::storage_len(3)];
/// let mut memory = [0.0; Scratch::<f64>::len_for_analysis(3)];
/// let mut scratch = Scratch::new(&mut memory);
/// let analysis = Etkf::new(1.0)?.solve(image, &observations, &mut storage, &mut scratch)?;
///
/// // It also corrects a parameter of the same members, which nothing observed.
/// let mut values = [0.1, 0.2, 0.3];
/// let mut parameter = EnsembleViewMut::new(&mut values, 3)?;
/// parameter.apply(&analysis, &mut scratch)?;
/// assert!(parameter.view().rmse(&[0.3])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Etkf<T> {
    covariance_inflation: T,
}

impl<T: Real> Etkf<T> {
    /// A filter that multiplies the forecast covariance by ρ, and so the perturbations
    /// by √ρ. 1 is no inflation.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        if !is_positive(covariance_inflation) {
            return Err(Error::InvalidInflation);
        }
        Ok(Self { covariance_inflation })
    }

    /// ρ.
    pub fn covariance_inflation(&self) -> T {
        self.covariance_inflation
    }

    /// The analysis for a forecast whose image in observation space is `image`.
    /// It lives in `storage`, of [`Analysis::storage_len`] values.
    ///
    /// When every observation is missing it is the identity, without inflation, so that
    /// a gap in the data does not keep widening the ensemble.
    pub fn solve<'s>(
        &self,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Analysis<'s, T>, Error> {
        let solver = Solver::checked(image.members, storage, scratch)?;
        solver.solve_globally(self, image, observations, ())
    }
}

/// The memory of one solve: m × m matrices and vectors of m values.
pub(crate) struct Solver<'s, 'w, T> {
    pub(crate) simd: SimdPath,
    pub(crate) transform: &'s mut [T],
    pub(crate) weights: &'s mut [T],
    pub(crate) matrices: [&'w mut [T]; 4],
    pub(crate) vector: &'w mut [T],
    /// For errors with a full covariance.
    pub(crate) covariance_room: &'w mut [T],
}

impl<'s, 'w, T: Real> Solver<'s, 'w, T> {
    /// Takes [`Scratch::len_for_analysis`] values from `arena`.
    #[inline(always)]
    pub(crate) fn new(
        simd: SimdPath,
        m: usize,
        (transform, weights): (&'s mut [T], &'s mut [T]),
        arena: &mut Arena<'w, T>,
    ) -> Self {
        let matrices = [(); 4].map(|()| arena.take(m * m));
        Self { simd, transform, weights, matrices, vector: arena.take(m), covariance_room: &mut [] }
    }

    /// Leaves its analysis in `storage`, of [`Analysis::storage_len`] values.
    #[inline(always)]
    pub(crate) fn checked(
        m: usize,
        storage: &'s mut [T],
        scratch: &'w mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        let simd = scratch.simd();
        let mut storage = Arena::new(storage, Analysis::<T>::storage_len(m))?;
        let mut arena = scratch.arena(Scratch::<T>::len_for_analysis(m))?;
        let solver = Self::new(simd, m, (storage.take(m * m), storage.take(m)), &mut arena);
        Ok(Self { covariance_room: arena.rest(), ..solver })
    }

    pub(crate) fn into_analysis(self, is_observed: bool) -> Analysis<'s, T> {
        Analysis { weights: self.weights, transform: self.transform, is_identity: !is_observed }
    }

    /// The analysis from every observation that is present.
    pub(crate) fn solve_globally(
        mut self,
        filter: &Etkf<T>,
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
        let covariance_room = core::mem::take(&mut self.covariance_room);
        let result =
            match whitened.decorrelate(self.simd, sites.clone(), recombination, covariance_room) {
                Ok(None) => self.solve_independent(whitened, sites, recombination, may_shrink),
                Ok(Some((image, observations))) => {
                    let whitened = whitened.on(image, &observations);
                    self.solve_independent(&whitened, whitened.all_sites(), &(), true)
                }
                Err(error) => Err(error),
            };
        self.covariance_room = covariance_room;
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
                whitened.row(site, recombination, self.vector, self.matrices[0]);
                sum + dot(self.vector, self.vector)
            });
            trace > T::from_f64(NEWTON_SCHULZ_LIMIT)
        };
        // Observation space takes more steps, so it is the faster only up to about p = 3m/4.
        // From there to m it is still the more accurate on a hard problem, having no null space.
        let solved = if (may_shrink && 4 * p <= 3 * m) || (p < m && is_hard()) {
            self.in_observation_space(whitened, sites.clone(), recombination, p)
        } else {
            self.in_ensemble_space(whitened, sites.clone(), recombination)
        };
        if solved.is_err() || !all_finite(self.weights) {
            // Looked for only now: NaN anywhere in S always ends up here.
            return Err(whitened
                .find_non_finite(sites)
                .or(solved.err())
                .unwrap_or(Error::Overflow));
        }
        combine(self.simd, (self.transform, m), whitened.widening, [], T::ZERO);
        Ok(true)
    }

    /// Leaves Z in `transform` and w in `weights`, through the m × m matrix SᵀS.
    fn in_ensemble_space(
        &mut self,
        whitened: &Whitened<'_, T>,
        mut sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
    ) -> Result<(), Error> {
        let (m, simd) = (self.weights.len(), self.simd);
        let [gram, rows, batch_gram, spare] = &mut self.matrices;
        accumulate(
            simd,
            (gram, self.weights),
            [rows, batch_gram],
            #[inline(always)]
            |row, spare| {
                Some(whitened.scale * whitened.row(sites.next()?, recombination, row, spare))
            },
        );
        inverse_root(simd, (self.transform, m), gram, [rows, batch_gram, spare])?;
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
        let (m, simd) = (self.weights.len(), self.simd);
        let Self { matrices, vector, transform, weights, .. } = self;
        let innovations = &mut vector[..p];
        let mut whiten = |rows: &mut [T], spare: &mut [T]| {
            let rows = rows.chunks_exact_mut(m).zip(innovations.iter_mut());
            for ((row, innovation), site) in rows.zip(sites.clone()) {
                *innovation = whitened.scale * whitened.row(site, recombination, row, spare);
            }
        };

        // SSᵀ
        let [rows, columns, gram, spare] = &mut *matrices;
        whiten(rows, spare);
        let columns = &mut columns[..m * p];
        transpose(simd, columns, (&rows[..p * m], m));
        symmetric_product(simd, &mut gram[..p * p], columns, columns, p);

        // Q, which takes every buffer to work in.
        let [rows, columns, gram, spare] = matrices.each_mut().map(|matrix| &mut matrix[..p * p]);
        let root = &mut transform[..p * p];
        inverse_root(simd, (root, p), gram, [rows, columns, spare])?;

        // w, from S made anew.
        let [rows, damped_rows, damped_innovations, spare] = matrices;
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

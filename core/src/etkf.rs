//! The ensemble transform Kalman filter, with or without cross-correlation.
//!
//! Kobayashi et al., Eq. 8–10, in whitened form. With c = √(ρ/(m − 1)),
//!
//! ```text
//! S = c·R^(−1/2)·(I − A)·δY      d = R^(−1/2)·(y − ȳ)      Z = (I + SᵀS)^(−1/2)
//! ```
//!
//! Eq. 9 is P̃ᵃ = c²Z², so the transform is W = √ρ·Z and the mean weights are w = c·Z²Sᵀd.
//! Only [`Whitened`] knows about R and A; A = 0 gives the ETKF (Eq. 11–13).

use crate::linalg::{
    NEWTON_SCHULZ_LIMIT, add_scaled, all_finite, combine, dot, factor_cholesky, inverse_root, mean,
    product, set_diagonal, solve_lower, symmetric_product,
};
use crate::real::is_positive;
use crate::scratch::Arena;
use crate::{Analysis, EnsembleView, Error, Observations, Real, Scratch, SimdPath, Size};

/// The ETKF with the symmetric square root. Given observations with a cross-correlation,
/// it is the ETKFCC (Kobayashi et al., Eq. 8–10).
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
        let (m, simd): (usize, SimdPath) = (image.members, scratch.simd());
        let mut storage: Arena<'s, T> = Arena::new(storage, Analysis::<T>::storage_len(m))?;
        let mut arena: Arena<'_, T> = scratch.arena(Scratch::<T>::len_for_analysis(m))?;
        let solver: Solver<'s, '_, T> = Solver {
            simd,
            transform: storage.take(m * m),
            weights: storage.take(m),
            matrices: [(); 4].map(|()| arena.take(m * m)),
            vector: arena.take(m),
        };
        solver.solve(self, image, observations)
    }
}

/// The rows of S and the elements of d, made on demand so that memory does not grow with p.
struct Whitened<'a, T> {
    image: EnsembleView<'a, T>,
    observations: &'a Observations<'a, T>,
    /// c.
    scale: T,
}

impl<T: Real> Whitened<'_, T> {
    /// Writes one observation's row of S and returns its element of d.
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    fn row(&self, observation: usize, out: &mut [T]) -> T {
        let row: &[T] = self.image.row(observation);
        let center: T = mean(row);
        let errors = &self.observations.errors;
        let whiten: T = T::ONE / errors.variance.get(observation).sqrt();
        let factor: T = self.scale * whiten * (T::ONE - errors.cross_correlation.get(observation));
        for (out, &value) in out.iter_mut().zip(row) {
            *out = (value - center) * factor;
        }
        (self.observations.values[observation] - center) * whiten
    }

    /// The trace of SᵀS, which bounds its eigenvalues. `row` is room for one row of S.
    fn trace(&self, row: &mut [T]) -> T {
        self.observations.present().fold(T::ZERO, |sum, observation| {
            self.row(observation, row);
            sum + dot(row, row)
        })
    }
}

/// The memory of one solve: m × m matrices and vectors of m values.
pub(crate) struct Solver<'s, 'w, T> {
    pub(crate) simd: SimdPath,
    pub(crate) transform: &'s mut [T],
    pub(crate) weights: &'s mut [T],
    pub(crate) matrices: [&'w mut [T]; 4],
    pub(crate) vector: &'w mut [T],
}

impl<'s, T: Real> Solver<'s, '_, T> {
    pub(crate) fn solve(
        mut self,
        filter: &Etkf<T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
    ) -> Result<Analysis<'s, T>, Error> {
        Size::Observations.expect(image.size(), observations.values.len())?;
        let (m, p): (usize, usize) = (image.members, observations.present().count());
        if p == 0 {
            self.weights.fill(T::ZERO);
            set_diagonal(self.transform, m, T::ONE);
            return Ok(self.into_analysis(true));
        }
        let rho: T = filter.covariance_inflation;
        let scale: T = (rho / T::from_count(m as u64 - 1)).sqrt();
        let whitened: Whitened<'_, T> = Whitened { image, observations, scale };
        // Observation space takes more steps, so it is the faster only up to about p = 3m/4.
        // From there to m it is still the more accurate on a hard problem, having no null space.
        let is_hard = |row: &mut [T]| whitened.trace(row) > T::from_f64(NEWTON_SCHULZ_LIMIT);
        let solved: Result<(), Error> = if 4 * p <= 3 * m || (p < m && is_hard(self.vector)) {
            self.in_observation_space(&whitened, p)
        } else {
            self.in_ensemble_space(&whitened)
        };
        if solved.is_err() || !all_finite(self.weights) {
            // Looked for only now: NaN anywhere in S always ends up here.
            let row: Option<usize> = observations.present().find(|&i| !all_finite(image.row(i)));
            let cause: Option<Error> = row.map(|observation| Error::NonFiniteImage { observation });
            return Err(cause.or(solved.err()).unwrap_or(Error::Overflow));
        }
        combine(self.simd, (self.transform, m), rho.sqrt(), [], T::ZERO);
        Ok(self.into_analysis(false))
    }

    fn into_analysis(self, is_identity: bool) -> Analysis<'s, T> {
        Analysis { weights: self.weights, transform: self.transform, is_identity }
    }

    /// Leaves Z in `transform` and w in `weights`, through the m × m matrix SᵀS.
    fn in_ensemble_space(&mut self, whitened: &Whitened<'_, T>) -> Result<(), Error> {
        let (m, simd): (usize, SimdPath) = (self.weights.len(), self.simd);
        let [gram, rows, part, spare] = &mut self.matrices;
        let weights: &mut [T] = self.weights;
        weights.fill(T::ZERO);
        // SᵀS and c·Sᵀd are summed over batches of m observations.
        let mut pending = whitened.observations.present().peekable();
        let mut is_first: bool = true;
        while pending.peek().is_some() {
            let mut filled: usize = 0;
            simd.vectorize(
                #[inline(always)]
                || {
                    for (row, observation) in rows.chunks_exact_mut(m).zip(&mut pending) {
                        let innovation: T = whitened.row(observation, row);
                        add_scaled(weights, whitened.scale * innovation, row);
                        filled += m;
                    }
                },
            );
            let batch: &[T] = &rows[..filled];
            if core::mem::take(&mut is_first) {
                symmetric_product(simd, gram, batch, batch, m);
            } else {
                symmetric_product(simd, part, batch, batch, m);
                combine(simd, (gram, m), T::ONE, [(T::ONE, part)], T::ZERO);
            }
        }
        inverse_root(simd, (self.transform, m), gram, [rows, part, spare])?;
        product(simd, self.vector, (weights, 1), (self.transform, m));
        product(simd, weights, (self.vector, 1), (self.transform, m));
        Ok(())
    }

    /// The same through the p × p matrix SSᵀ. With Q = (I + SSᵀ)^(−1/2) and LLᵀ = I + Q,
    /// w = c·(QS)ᵀQd and Z = I − VᵀV, where V = L⁻¹QS. The condition of I + Q is at most 2.
    fn in_observation_space(&mut self, whitened: &Whitened<'_, T>, p: usize) -> Result<(), Error> {
        let (m, simd): (usize, SimdPath) = (self.weights.len(), self.simd);
        let [first, second, third, fourth] = &mut self.matrices;
        let innovations: &mut [T] = &mut self.vector[..p];
        let mut whiten = |rows: &mut [T]| {
            let rows = rows.chunks_exact_mut(m).zip(innovations.iter_mut());
            for ((row, innovation), observation) in rows.zip(whitened.observations.present()) {
                *innovation = whitened.scale * whitened.row(observation, row);
            }
        };

        whiten(first);
        let columns: &mut [T] = &mut second[..m * p];
        for (index, row) in first.chunks_exact(m).take(p).enumerate() {
            for (column, &value) in columns.chunks_exact_mut(p).zip(row) {
                column[index] = value;
            }
        }
        let gram: &mut [T] = &mut first[..p * p];
        symmetric_product(simd, gram, columns, columns, p);
        let root: &mut [T] = &mut self.transform[..p * p];
        let work: [&mut [T]; 3] = [&mut second[..p * p], &mut third[..p * p], &mut fourth[..p * p]];
        inverse_root(simd, (root, p), gram, work)?;

        // The root needed every buffer, so S is made a second time.
        whiten(first);
        let (damped_rows, damped_innovations) = (&mut second[..p * m], &mut third[..p]);
        product(simd, damped_rows, (root, p), (&first[..p * m], m));
        product(simd, damped_innovations, (innovations, 1), (root, p));
        product(simd, self.weights, (damped_innovations, 1), (damped_rows, m));

        combine(simd, (root, p), T::ONE, [], T::ONE);
        factor_cholesky(root, p);
        solve_lower(simd, (root, p), (damped_rows, m));
        symmetric_product(simd, self.transform, damped_rows, damped_rows, m);
        combine(simd, (self.transform, m), -T::ONE, [], T::ONE);
        Ok(())
    }
}

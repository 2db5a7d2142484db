//! The square-root filter in observation space (Zang and Wang, Eq. 8, 10 and 15).

use super::{Filter, Recipient, assimilate_by_applying};
use crate::arithmetic::linalg::{
    all_finite, combine, inverse_root, product, set_diagonal, solve_lower, symmetric_product,
    transpose,
};
use crate::arithmetic::scratch::{Arena, padded};
use crate::filter::domain::squared_limit;
use crate::filter::whitening::Whitened;
use crate::observation::covariance::factor_definite;
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, Moments, Numerics, NumericsChoice,
    ObservationErrors, Observations, OnlyNumerics, Real, Scratch, SimdPath,
};

/// The EnSRKF, which works with the p × p covariance of the innovations, C = SSᵀ + R, and never
/// with R⁻¹. Its mean weights are c·SᵀC⁻¹d and its transform is √ρ·(I − SᵀC⁻¹S)^½, where
/// S = c·(I − A)·δY and c = √(ρ/(m − 1)).
///
/// The root is the symmetric one, so the analysis is the [`Etkf`]'s, which is faster, needs less
/// memory, and loses fewer digits on precise observations. From numerics 2 on, those are left to it.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut values = [1.0, 2.0, 3.0];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_ensrkf(1, 3)];
/// let mut filter = Ensrkf::new(1.0)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[3.0])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ensrkf<T, N = OnlyNumerics<1>>(Etkf<T, N>);

impl<T: Real> Ensrkf<T> {
    /// A filter that multiplies the forecast covariance by ρ.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        Etkf::new(covariance_inflation).map(Self)
    }

    /// The same filter under another version of the arithmetic.
    pub fn with_numerics<N: NumericsChoice>(self, numerics: N) -> Ensrkf<T, N> {
        Ensrkf(self.0.with_numerics(numerics))
    }
}

impl<T: Real, N: NumericsChoice> Ensrkf<T, N> {
    /// Whether the observations are so precise that C would lose them in rounding.
    fn leaves_to_etkf(
        &self,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
    ) -> bool {
        let ratio = |index: usize| {
            Moments::of(image.row(index)).variance / observations.errors.variance(index)
        };
        self.0.numerics() > Numerics::V1
            && observations.present().map(ratio).fold(T::ZERO, T::add) > squared_limit()
    }
}

impl<T: Real, N: NumericsChoice> Filter<T> for Ensrkf<T, N> {
    fn scratch_len(&self, _: usize, p: usize, m: usize) -> usize {
        Scratch::<T>::len_for_ensrkf(p, m)
    }

    assimilate_by_applying!();

    fn hand_over(
        &mut self,
        _: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        let (m, p, simd) = (image.members, observations.present().count(), scratch.simd());
        // Whitening by a variance of 1 leaves S and d as they are.
        let errors =
            ObservationErrors { variance: T::ONE.into(), covariance: None, ..observations.errors };
        let unscaled = Observations { errors, ..*observations };
        let source = Whitened::new(&self.0, image, &unscaled)?;
        // With nothing to go on, every filter gives the identity.
        if p == 0 || self.leaves_to_etkf(image, observations) {
            return self.0.hand_over(0, image, observations, scratch, recipient);
        }
        let mut arena = scratch.arena(self.scratch_len(0, p, m))?;
        let (rows, columns, innovations) = (arena.take(p * m), arena.take(p * m), arena.take(p));
        for ((row, innovation), site) in
            rows.chunks_exact_mut(m).zip(&mut *innovations).zip(source.all_sites())
        {
            *innovation = source.scale * source.row(site, &(), row, &mut []);
        }
        let failure = |error: Error| source.find_non_finite(source.all_sites()).unwrap_or(error);

        let (total, errors) = (arena.take(p * p), arena.take(p * p));
        errors.fill(T::ZERO);
        match observations.errors.covariance {
            Some(covariance) => covariance.cut(observations.present(), (errors, p)),
            None => (errors.iter_mut().step_by(p + 1).zip(observations.present()))
                .for_each(|(entry, index)| *entry = observations.errors.variance.get(index)),
        }
        transpose(simd, columns, (rows, m));
        symmetric_product(simd, total, columns, columns, p);
        combine(simd, (total, p), T::ONE, [(T::ONE, errors)], T::ZERO);
        if !all_finite(total) {
            return Err(failure(Error::Overflow));
        }
        // With LLᵀ = C and V = L⁻¹S, SᵀC⁻¹S is VᵀV.
        factor_definite(total, p).map_err(|_| Error::IllConditioned)?;
        solve_lower(simd, (total, p), (rows, m));
        solve_lower(simd, (total, p), (innovations, 1));
        let (weights, transform) = (arena.take(m), arena.take(m * m));
        product(simd, weights, (innovations, 1), (rows, m));
        symmetric_product(simd, transform, rows, rows, m);
        combine(simd, (transform, m), -T::ONE, [], T::ONE);
        let rest = arena.rest();
        let mut work = Arena::new(rest, 4 * padded(m * m))?;
        square_root(simd, (transform, m), [(); 4].map(|()| work.take(m * m)))?;
        combine(simd, (transform, m), source.widening, [], T::ZERO);
        let analysis = Analysis { weights, transform, is_identity: false };
        recipient(analysis, &mut Scratch::new(rest).with_simd(simd)?)
    }

    fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.0.set_covariance_inflation(covariance_inflation)
    }
}

/// The symmetric root of a matrix with eigenvalues in (0, 1], as the inverse root of its inverse.
fn square_root<T: Real>(
    simd: SimdPath,
    (matrix, m): (&mut [T], usize),
    [gram, inverse_factor, work, more_work]: [&mut [T]; 4],
) -> Result<(), Error> {
    factor_definite(matrix, m).map_err(|_| Error::IllConditioned)?;
    set_diagonal(inverse_factor, m, T::ONE);
    solve_lower(simd, (matrix, m), (inverse_factor, m));
    symmetric_product(simd, gram, inverse_factor, inverse_factor, m);
    combine(simd, (gram, m), T::ONE, [], -T::ONE);
    inverse_root(simd, (matrix, m), gram, [inverse_factor, work, more_work], None).map(drop)
}

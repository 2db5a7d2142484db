//! What the diagnostic gives on average after local analyses (Waller et al., Eq. 17–19 and A3).

use crate::arithmetic::linalg::{
    add_scaled, combine, product, solve_lower, symmetric_product, transpose,
};
use crate::arithmetic::scratch::padded;
use crate::observation::covariance::check_symmetric;
use crate::{Covariance, Error, Geometry, Localization, Real, Scratch, Size};

/// The means of oa·obᵀ and ab·obᵀ, when every variable is analyzed with the true B and R from
/// the observations within a taper's radius, all at full weight.
///
/// Their difference from R and HBHᵀ is the error that no number of samples removes.
///
/// ```
/// use kalmanac_core::*;
///
/// // Two variables, each analyzed with its own observation alone.
/// let (b, h, r) = ([1.0, 0.9, 0.9, 1.0], [1.0, 0.0, 0.0, 1.0], [1.0, 0.0, 0.0, 1.0]);
/// let localization = Localization::new(Taper::boxcar(0.0)?, Ring::new(2));
/// let (mut factor, mut storage) = ([0.0; 4], [0.0_f64; 8]);
/// let mut memory = [0.0; ExpectedDiagnostic::<f64>::scratch_len(2, 2)];
/// let errors = Covariance::new(&r, 2, &mut factor)?;
/// let mut scratch = Scratch::new(&mut memory);
/// let expected = ExpectedDiagnostic::new(&b, &h, errors, &localization, &mut storage, &mut scratch)?;
/// // The diagnostic finds a correlation that the errors do not have.
/// assert!((expected.observation_covariance[1] - 0.45).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ExpectedDiagnostic<'a, T> {
    /// Rᵉ, p × p (Eq. 17).
    pub observation_covariance: &'a [T],
    /// HBᵉHᵀ, p × p (Eq. A3).
    pub forecast_covariance: &'a [T],
}

impl<'a, T: Real> ExpectedDiagnostic<'a, T> {
    /// The length of the scratch for `size` variables.
    pub const fn scratch_len(size: usize, observations: usize) -> usize {
        let p = observations;
        2 * padded(size * p) + 3 * padded(p * p) + 2 * padded(p)
    }

    /// For the n × n forecast error covariance B and the p × n operator H, both row after row.
    /// The result takes 2p² values of `storage`.
    pub fn new(
        forecast_covariance: &[T],
        operator: &[T],
        errors: Covariance<'_, T>,
        localization: &Localization<T, impl Geometry<T>>,
        storage: &'a mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        let Localization { taper, geometry } = localization;
        let (n, p, simd) = (geometry.size(), errors.order, scratch.simd());
        Size::Observations.expect(geometry.observation_count(), p)?;
        check_symmetric(forecast_covariance, n)?;
        Size::Values.expect(p * n, operator.len())?;
        Size::Values.fit(2 * p * p, storage.len())?;
        let (residual, explained) = storage[..2 * p * p].split_at_mut(p * p);
        explained.fill(T::ZERO);
        if n == 0 || p == 0 {
            return Err(Error::UnsupportedStateSize { size: n });
        }

        let mut arena = scratch.arena(Self::scratch_len(n, p))?;
        let (transposed, cross) = (arena.take(n * p), arena.take(n * p));
        let [factor, block, rows] = [(); 3].map(|()| arena.take(p * p));
        let (gain, row) = (arena.take(p), arena.take(p));
        transpose(simd, transposed, (operator, n));
        product(simd, cross, (forecast_covariance, n), (transposed, p));
        // S = HBHᵀ + R
        symmetric_product(simd, residual, transposed, cross, p);
        combine(simd, (residual, p), T::ONE, [(T::ONE, errors.matrix)], T::ZERO);
        let total = Covariance::new(residual, p, factor)?;

        for k in 0..n {
            let near = geometry
                .nearby(k, taper.radius())
                .filter(|&(_, distance)| taper.weight(distance) > T::ZERO);
            let used = near.map(|(observation, _)| observation);
            let count = used.clone().count();
            for (index, j) in used.clone().enumerate() {
                gain[index] = cross[k * p + j];
                rows[index * p..][..p].copy_from_slice(&total.matrix[j * p..][..p]);
            }
            // Row k of F is (BHᵀΦᵀ)ₖ·(ΦSΦᵀ)⁻¹·ΦS (Eq. 18 and 19).
            let lower = total.factor_of(used, block)?;
            solve_lower(simd, (lower, count), (&mut gain[..count], 1));
            solve_lower(simd, (lower, count), (&mut rows[..count * p], p));
            product(simd, row, (&gain[..count], 1), (&rows[..count * p], p));
            for (sums, &weight) in explained.chunks_exact_mut(p).zip(&transposed[k * p..]) {
                add_scaled(sums, weight, row);
            }
        }
        combine(simd, (residual, p), T::ONE, [(-T::ONE, explained)], T::ZERO);
        Ok(Self { observation_covariance: residual, forecast_covariance: explained })
    }
}

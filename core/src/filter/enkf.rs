//! The EnKF with perturbed observations.

use super::{Filter, Recipient, assimilate_by_applying, split_for_etkf};
use crate::arithmetic::linalg::{add_scaled, mean, product, set_diagonal};
use crate::filter::whitening::{Whitened, independent};
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, Noise, NumericsChoice, Observations,
    OnlyNumerics, Real, Scratch,
};

/// The stochastic EnKF: each member gets the Kalman update toward observations that have
/// noise of their own error variance added. The noise is centered, so the mean is the ETKF's.
///
/// With S and Z as in the ETKF and E the whitened noise, its transform is Z²·(√ρ·I + c·SᵀE).
///
/// ```
/// use kalmanac_core::*;
///
/// let mut values = [1.0, 2.0, 3.0];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_filter(3)];
/// let mut filter = Enkf::new(1.0, Noise::new(1, Stream::Perturbations))?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[3.0])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Enkf<T, N = OnlyNumerics<1>> {
    etkf: Etkf<T, N>,
    noise: Noise,
}

impl<T: Real> Enkf<T> {
    /// A filter that multiplies the forecast covariance by ρ, and perturbs with `noise`.
    pub fn new(covariance_inflation: T, noise: Noise) -> Result<Self, Error> {
        Ok(Self { etkf: Etkf::new(covariance_inflation)?, noise })
    }

    /// The same filter under another version of the arithmetic.
    pub fn with_numerics<N: NumericsChoice>(self, numerics: N) -> Enkf<T, N> {
        Enkf { etkf: self.etkf.with_numerics(numerics), noise: self.noise }
    }
}

impl<T: Real, N: NumericsChoice> Filter<T> for Enkf<T, N> {
    fn scratch_len(&self, _: usize, _: usize, members: usize) -> usize {
        Scratch::<T>::len_for_filter(members)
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
        let ((image, observations), mut scratch) = independent(image, observations, scratch)?;
        let (observations, m, simd) = (&observations, image.members, scratch.simd());
        let (transform, mut scratch) = scratch.split(m * m, self.scratch_len(0, 0, m))?;
        let (storage, mut scratch) = split_for_etkf(&mut scratch, m)?;
        let etkf = self.etkf.solve(image, observations, storage, &mut scratch)?;

        let whitened = Whitened::new(&self.etkf, image, observations)?;
        let mut arena = scratch.arena(Scratch::<T>::len_for_analysis(m))?;
        let (row, draws, half) = (arena.take(m), arena.take(m), arena.take(m * m));
        // The ETKF's transform is √ρ·Z, so its square has a ρ too many.
        let (rho, mut noise) = (self.covariance_inflation(), self.noise.clone());
        set_diagonal(transform, m, whitened.widening / rho);
        for site in whitened.all_sites() {
            whitened.row(site, &(), row, &mut []);
            noise.fill_gaussian(draws);
            let center = mean(draws);
            draws.iter_mut().for_each(|draw| *draw = (*draw - center) * (whitened.scale / rho));
            for (sums, &factor) in transform.chunks_exact_mut(m).zip(&*row) {
                add_scaled(sums, factor, draws);
            }
        }
        product(simd, half, (etkf.transform, m), (transform, m));
        product(simd, transform, (etkf.transform, m), (half, m));
        recipient(Analysis { transform, ..etkf }, &mut scratch)?;
        self.noise = noise;
        Ok(())
    }

    fn covariance_inflation(&self) -> T {
        self.etkf.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.etkf.set_covariance_inflation(covariance_inflation)
    }
}

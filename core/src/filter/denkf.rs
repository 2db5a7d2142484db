//! The deterministic EnKF of Sakov and Oke.

use super::{Filter, Recipient, assimilate_by_applying, split_for_etkf};
use crate::arithmetic::linalg::{combine, symmetric_product};
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, NumericsChoice, Observations,
    OnlyNumerics, Real, Scratch,
};

/// The DEnKF: the Kalman mean, and perturbations updated with half the gain,
/// δXᵃ = (I − ½KH)·δXᶠ. It keeps a little more spread than the ETKF.
///
/// Since (I − KH)·δX = δX·Z², with Z the ETKF's root, its transform is √ρ·(I + Z²)/2.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut values = [1.0, 2.0, 3.0];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_filter(3)];
/// let mut filter = Denkf::new(1.0)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[3.0])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Denkf<T, N = OnlyNumerics<1>>(Etkf<T, N>);

impl<T: Real> Denkf<T> {
    /// A filter that multiplies the forecast covariance by ρ.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        Etkf::new(covariance_inflation).map(Self)
    }

    /// The same filter under another version of the arithmetic.
    pub fn with_numerics<N: NumericsChoice>(self, numerics: N) -> Denkf<T, N> {
        Denkf(self.0.with_numerics(numerics))
    }
}

impl<T: Real, N: NumericsChoice> Filter<T> for Denkf<T, N> {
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
        let m = image.members;
        let (transform, mut scratch) = scratch.split(m * m, self.scratch_len(0, 0, m))?;
        let (storage, mut scratch) = split_for_etkf(&mut scratch, m)?;
        let etkf = self.0.solve(image, observations, storage, &mut scratch)?;
        let (half, widening) = (T::from_f64(0.5), self.covariance_inflation().sqrt());
        symmetric_product(scratch.simd(), transform, etkf.transform, etkf.transform, m);
        combine(scratch.simd(), (transform, m), half / widening, [], half * widening);
        recipient(Analysis { transform, ..etkf }, &mut scratch)
    }

    fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.0.set_covariance_inflation(covariance_inflation)
    }
}

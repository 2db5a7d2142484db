//! What all filters have in common, and the standard ones besides the ETKF.

mod adjusted;
mod denkf;
mod enkf;
mod enkf_n;
mod ensrkf;
mod rotation;

pub use adjusted::Adjusted;
pub(crate) use adjusted::rotation_len;
pub use denkf::Denkf;
pub use enkf::Enkf;
pub use enkf_n::EnkfN;
pub use ensrkf::Ensrkf;

use crate::scratch::padded;
use crate::{Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, Observations, Real, Scratch};

/// A way to turn a forecast ensemble into an analysis.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut members = [0.8, 1.1, 1.4, /* the second variable: */ 2.0, 3.0, 4.0];
/// let mut ensemble = EnsembleViewMut::new(&mut members, 3)?;
/// let observations = Observations::new(&[1.0, 3.5], ObservationErrors::independent(0.1))?;
///
/// let mut filter = Denkf::new(1.02)?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_filter(3)];
/// let mut storage = [0.0; 6];
/// let image = ensemble.view().observe(&Identity, &mut storage)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[1.2, 3.4])? < 0.1);
/// # Ok::<(), Error>(())
/// ```
pub trait Filter<T: Real> {
    /// The length of the [`Scratch`] that [`assimilate`](Self::assimilate) needs. [`Scratch`] has
    /// the same as `const` functions. For errors
    /// with a full covariance, add [`Scratch::len_for_covariance`].
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize;

    /// Turns the forecast, whose image in observation space is `image`, into the analysis.
    /// If that fails, or every observation is missing, the ensemble stays as it was.
    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error>;

    /// The ρ by which the latest analysis multiplied the forecast covariance.
    fn covariance_inflation(&self) -> T;

    /// Changes ρ for the analyses to come.
    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error>;

    /// Whether any of the observations that are present bears on `variable`.
    fn reaches(&self, _variable: usize, observations: &Observations<'_, T>) -> bool {
        observations.present().next().is_some()
    }
}

impl<T: Real> Filter<T> for Etkf<T> {
    fn scratch_len(&self, _: usize, _: usize, members: usize) -> usize {
        etkf_len::<T>(members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (storage, mut scratch) = split_for_etkf(scratch, image.members)?;
        ensemble.apply(&self.solve(image, observations, storage, &mut scratch)?, &mut scratch)
    }

    fn covariance_inflation(&self) -> T {
        Self::covariance_inflation(self)
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        Self::new(covariance_inflation).map(|filter| *self = filter)
    }
}

impl<T: Real, F: Filter<T> + ?Sized> Filter<T> for &mut F {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        F::scratch_len(self, size, observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        F::assimilate(self, ensemble, image, observations, scratch)
    }

    fn covariance_inflation(&self) -> T {
        F::covariance_inflation(self)
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        F::set_covariance_inflation(self, covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        F::reaches(self, variable, observations)
    }
}

/// Room for an analysis, and for solving and applying it.
pub(crate) const fn etkf_len<T: Real>(members: usize) -> usize {
    padded(Analysis::<T>::storage_len(members)) + Scratch::<T>::len_for_analysis(members)
}

/// The two parts of [`etkf_len`].
fn split_for_etkf<'s, T: Real>(
    scratch: &'s mut Scratch<'_, T>,
    members: usize,
) -> Result<(&'s mut [T], Scratch<'s, T>), Error> {
    scratch.split(Analysis::<T>::storage_len(members), etkf_len::<T>(members))
}

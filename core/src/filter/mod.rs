//! From a forecast to an analysis: the ETKF, the other standard filters, and what they share.
//!
//! A filter knows nothing of the model. It sees the ensemble's image in observation space, and
//! works out an [`Analysis`], which is a value: applying it is a separate step.

mod adjusted;
pub(crate) mod analysis;

mod denkf;
pub(crate) mod domain;
mod enkf;
mod enkf_n;
mod ensrkf;
pub(crate) mod etkf;
mod numerics;
pub(crate) mod recombination;
pub(crate) mod relaxation;
mod rotation;
mod serial;
pub(crate) mod solver;
pub(crate) mod whitening;

pub use adjusted::Adjusted;
pub(crate) use adjusted::rotation_len;
pub use analysis::Analysis;

pub use denkf::Denkf;
pub use enkf::Enkf;
pub use enkf_n::EnkfN;
pub use ensrkf::Ensrkf;
pub use etkf::Etkf;
pub use numerics::{Numerics, NumericsChoice, OnlyNumerics};
pub use relaxation::Relaxation;
pub use serial::Serial;

use crate::arithmetic::scratch::padded;
use crate::{EnsembleView, EnsembleViewMut, Error, Observations, Real, Scratch};

/// Takes an analysis from [`Filter::hand_over`], with the scratch that is left, which is enough to
/// apply it.
pub type Recipient<'r, T> =
    dyn FnMut(Analysis<'_, T>, &mut Scratch<'_, T>) -> Result<(), Error> + 'r;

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

    /// Works out the analysis of `variable`, and hands it to `recipient` instead of applying it. A
    /// global filter has the same one for every variable. If `recipient` fails, so does this, and
    /// the filter is as it was.
    ///
    /// A filter of your own that leaves this out gives [`Error::NoAnalysis`].
    ///
    /// ```
    /// use kalmanac_core::*;
    ///
    /// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
    /// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
    /// let mut memory = [0.0; Scratch::<f64>::len_for_filter(3)];
    /// let mut scratch = Scratch::new(&mut memory);
    /// Denkf::new(1.0)?.hand_over(0, image, &observations, &mut scratch, &mut |analysis, _| {
    ///     assert!(analysis.weights()[2] > 0.0); // the largest member was the nearest
    ///     Ok(())
    /// })?;
    /// # Ok::<(), Error>(())
    /// ```
    fn hand_over(
        &mut self,
        _variable: usize,
        _image: EnsembleView<'_, T>,
        _observations: &Observations<'_, T>,
        _scratch: &mut Scratch<'_, T>,
        _recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        Err(Error::NoAnalysis)
    }

    /// The ρ by which the latest analysis multiplied the forecast covariance.
    fn covariance_inflation(&self) -> T;

    /// Changes ρ for the analyses to come.
    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error>;

    /// Whether any of the observations that are present bears on `variable`.
    fn reaches(&self, _variable: usize, observations: &Observations<'_, T>) -> bool {
        observations.present().next().is_some()
    }
}

impl<T: Real, N: NumericsChoice> Filter<T> for Etkf<T, N> {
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

    fn hand_over(
        &mut self,
        _: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        let (storage, mut scratch) = split_for_etkf(scratch, image.members)?;
        let analysis = self.solve(image, observations, storage, &mut scratch)?;
        recipient(analysis, &mut scratch)
    }

    fn covariance_inflation(&self) -> T {
        Self::covariance_inflation(self)
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.with_inflation(covariance_inflation).map(|filter| *self = filter)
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

    fn hand_over(
        &mut self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        F::hand_over(self, variable, image, observations, scratch, recipient)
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

/// [`Filter::assimilate`] for a global filter, in terms of its [`Filter::hand_over`].
macro_rules! assimilate_by_applying {
    () => {
        fn assimilate(
            &mut self,
            ensemble: &mut EnsembleViewMut<'_, T>,
            image: EnsembleView<'_, T>,
            observations: &Observations<'_, T>,
            scratch: &mut Scratch<'_, T>,
        ) -> Result<(), Error> {
            self.hand_over(0, image, observations, scratch, &mut |analysis, scratch| {
                ensemble.apply(&analysis, scratch)
            })
        }
    };
}
use assimilate_by_applying;

/// Room for an analysis, and for solving and applying it.
pub(crate) const fn etkf_len<T: Real>(members: usize) -> usize {
    padded(Analysis::<T>::storage_len(members)) + Scratch::<T>::len_for_analysis(members)
}

/// The two parts of [`etkf_len`].
pub(crate) fn split_for_etkf<'s, T: Real>(
    scratch: &'s mut Scratch<'_, T>,
    members: usize,
) -> Result<(&'s mut [T], Scratch<'s, T>), Error> {
    scratch.split(Analysis::<T>::storage_len(members), etkf_len::<T>(members))
}

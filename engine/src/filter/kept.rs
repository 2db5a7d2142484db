//! An analysis that outlives its solve.

use kalmanac_core::filter::Recipient;
use kalmanac_core::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Filter, Observations, Real, Scratch,
};

/// As a filter, it gives itself again whatever it is shown.
#[derive(Clone)]
pub(crate) struct KeptAnalysis<T> {
    weights: Vec<T>,
    transform: Vec<T>,
}

impl<T: Real> KeptAnalysis<T> {
    pub(crate) fn of(analysis: Analysis<'_, T>) -> Self {
        Self { weights: analysis.weights().to_vec(), transform: analysis.transform().to_vec() }
    }

    pub(super) fn analysis(&self) -> Result<Analysis<'_, T>, Error> {
        Analysis::new(&self.weights, &self.transform)
    }
}

impl<T: Real> Filter<T> for KeptAnalysis<T> {
    fn scratch_len(&self, _: usize, _: usize, members: usize) -> usize {
        Scratch::<T>::len_for_analysis(members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        _: EnsembleView<'_, T>,
        _: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        ensemble.apply(&self.analysis()?, scratch)
    }

    fn hand_over(
        &mut self,
        _: usize,
        _: EnsembleView<'_, T>,
        _: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        recipient(self.analysis()?, scratch)
    }

    /// Any inflation is in the analysis already.
    fn covariance_inflation(&self) -> T {
        T::ONE
    }

    fn set_covariance_inflation(&mut self, _: T) -> Result<(), Error> {
        Err(Error::InvalidInflation)
    }
}

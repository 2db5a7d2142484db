//! Bocquet's finite-size EnKF.

use super::{Filter, Recipient, assimilate_by_applying, etkf_len, split_for_etkf};
use crate::arithmetic::linalg::dot;
use crate::filter::whitening::independent;
use crate::{
    EnsembleView, EnsembleViewMut, Error, Etkf, NumericsChoice, Observations, OnlyNumerics, Real,
    Scratch,
};

/// Three to five are usual.
const MAX_SOLVES: usize = 50;

/// The search ends when the inflation would change by less than this share.
const TOLERANCE: f64 = 1e-4;

/// The EnKF-N, which needs no tuned inflation: it allows for the sampling error of a small
/// ensemble by minimizing ½‖d − Y·w‖² + (m/2)·ln(1 + 1/m + ‖w‖²) over the mean weights w.
///
/// At the minimum, w is that of an ETKF with the inflation (m − 1)(1 + 1/m + ‖w‖²)/m.
/// Iterating the two from no inflation climbs to the nearest minimum. The inflation is kept
/// at 1 or more, so that observations that say nothing do not shrink the ensemble.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut values = [1.0, 2.0, 3.0];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let mut memory = [0.0; Scratch::<f64>::len_for_filter(3)];
/// let mut filter = EnkfN::new(1.0)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[3.0])? < 0.5);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EnkfN<T, N = OnlyNumerics<1>> {
    least: Etkf<T, N>,
    latest: Etkf<T, N>,
}

impl<T: Real> EnkfN<T> {
    /// A filter that first multiplies the forecast covariance by ρ, which is usually 1.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        Etkf::new(covariance_inflation).map(|least| Self { least, latest: least })
    }

    /// The same filter under another version of the arithmetic.
    pub fn with_numerics<N: NumericsChoice>(self, numerics: N) -> EnkfN<T, N> {
        EnkfN {
            least: self.least.with_numerics(numerics),
            latest: self.latest.with_numerics(numerics),
        }
    }
}

impl<T: Real, N: NumericsChoice> Filter<T> for EnkfN<T, N> {
    fn scratch_len(&self, _: usize, _: usize, members: usize) -> usize {
        etkf_len::<T>(members)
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
        let (storage, mut scratch) = split_for_etkf(&mut scratch, image.members)?;
        let (m, least) = (T::from_count(image.members as u64), self.least.covariance_inflation());
        let (mut filter, mut solves) = (self.least, 0);
        loop {
            let analysis = filter.solve(image, &observations, storage, &mut scratch)?;
            solves += 1;
            let squares = dot(analysis.weights, analysis.weights);
            let next = (m - T::ONE) / m * (least * (T::ONE + T::ONE / m) + squares);
            if solves == MAX_SOLVES
                || next <= filter.covariance_inflation() * T::from_f64(1.0 + TOLERANCE)
            {
                recipient(analysis, &mut scratch)?;
                self.latest = filter;
                return Ok(());
            }
            filter = filter.with_inflation(next).map_err(|_| Error::Overflow)?;
        }
    }

    fn covariance_inflation(&self) -> T {
        self.latest.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.least.set_covariance_inflation(covariance_inflation)
    }
}

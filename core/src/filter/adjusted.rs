//! What is done to an ensemble after its analysis.

use super::{Filter, Recipient, rotation};
use crate::arithmetic::linalg::{all_finite, mean};
use crate::arithmetic::real::is_positive;
use crate::arithmetic::scratch::padded;
use crate::ensemble::PANEL_ROWS;
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Moments, Noise, Observations, Real, Relaxation,
    Scratch,
};

/// Any filter, followed by relaxation, inflation and a random rotation, in that order.
/// None of them moves the mean.
///
/// A variable that the analysis left alone, for want of observations, is neither relaxed nor
/// inflated. It is rotated with the others, which keeps its covariances with them.
///
/// ```
/// use kalmanac_core::{Adjusted, Etkf, Noise, Stream};
///
/// // DAPPER's `EnKF('Sqrt', infl=1.013, rot=True)`.
/// let filter = Adjusted::new(Etkf::new(1.0)?)
///     .with_inflation(1.013)?
///     .with_rotation(Noise::new(1, Stream::Rotations));
/// # Ok::<(), kalmanac_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Adjusted<T, F> {
    filter: F,
    relaxation: Relaxation<T>,
    inflation: T,
    rotation: Option<Noise>,
}

impl<T: Real, F: Filter<T>> Adjusted<T, F> {
    /// `filter`, so far with nothing after it.
    pub fn new(filter: F) -> Self {
        Self { filter, relaxation: Relaxation::OFF, inflation: T::ONE, rotation: None }
    }

    /// Adds RTPP or RTPS.
    pub fn with_relaxation(self, relaxation: Relaxation<T>) -> Self {
        Self { relaxation, ..self }
    }

    /// Multiplies the analysis perturbations by δ, and so their covariance by δ².
    pub fn with_inflation(self, inflation: T) -> Result<Self, Error> {
        if is_positive(inflation) {
            Ok(Self { inflation, ..self })
        } else {
            Err(Error::InvalidInflation)
        }
    }

    /// Mixes the members by a random rotation that keeps their mean and covariance. It stops
    /// a square-root filter from gathering its spread in one outlier.
    pub fn with_rotation(self, noise: Noise) -> Self {
        Self { rotation: Some(noise), ..self }
    }

    /// The filter that it follows.
    pub fn inner(&self) -> &F {
        &self.filter
    }

    fn rescales(&self) -> bool {
        !self.relaxation.is_off() || self.inflation != T::ONE
    }

    fn is_idle(&self) -> bool {
        !self.rescales() && self.rotation.is_none()
    }

    fn adjust(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        forecast: &[T],
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (m, simd) = (ensemble.members, scratch.simd());
        if self.rescales() {
            for (variable, (row, before)) in
                ensemble.values.chunks_exact_mut(m).zip(forecast.chunks_exact(m)).enumerate()
            {
                // Only a row that is as it was can have been out of reach.
                if row != before || self.filter.reaches(variable, observations) {
                    self.rescale(row, before);
                }
            }
            if !all_finite(ensemble.values) {
                return Err(Error::Overflow);
            }
        }
        if let Some(mut noise) = self.rotation.clone() {
            let mut arena = scratch.arena(rotation_len::<T>(m))?;
            let (transform, weights) = (arena.take(m * m), arena.take(m));
            rotation::draw(&mut noise, transform, weights);
            weights.fill(T::ZERO);
            let rotation = Analysis { weights, transform, is_identity: false };
            rotation.apply_to(simd, ensemble, arena.take(PANEL_ROWS * m))?;
            self.rotation = Some(noise);
        }
        Ok(())
    }

    fn rescale(&self, row: &mut [T], forecast: &[T]) {
        let shares =
            self.relaxation.shares(|| [&*row, forecast].map(|row| Moments::of(row).variance));
        let [own, prior] = shares.map(|share| share * self.inflation);
        let (center, forecast_center) = (mean(row), mean(forecast));
        for (value, &before) in row.iter_mut().zip(forecast) {
            *value = center + (own * (*value - center) + prior * (before - forecast_center));
        }
    }
}

pub(crate) const fn rotation_len<T: Real>(members: usize) -> usize {
    Analysis::<T>::storage_len(members) + padded(PANEL_ROWS * members)
}

impl<T: Real, F: Filter<T>> Filter<T> for Adjusted<T, F> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        let inner = self.filter.scratch_len(size, observations, members);
        if self.is_idle() { inner } else { Scratch::<T>::len_for_adjusted(size, members, inner) }
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        if self.is_idle() || observations.present().next().is_none() {
            return self.filter.assimilate(ensemble, image, observations, scratch);
        }
        let needed = self.scratch_len(ensemble.view().size(), image.size(), ensemble.members);
        let (forecast, mut scratch) = scratch.split(ensemble.values.len(), needed)?;
        forecast.copy_from_slice(ensemble.values);
        self.filter.assimilate(ensemble, image, observations, &mut scratch)?;
        self.adjust(ensemble, forecast, observations, &mut scratch)
            .inspect_err(|_| ensemble.values.copy_from_slice(forecast))
    }

    /// The inner filter's, before any relaxation, inflation or rotation.
    fn hand_over(
        &mut self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        self.filter.hand_over(variable, image, observations, scratch, recipient)
    }

    fn covariance_inflation(&self) -> T {
        self.filter.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.filter.set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        self.filter.reaches(variable, observations)
    }
}

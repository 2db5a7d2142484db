//! Observed values, and what is assumed about their errors.

use crate::arithmetic::real::is_positive;
use crate::{Covariance, Error, Real, Size};

/// A setting that is the same for all observations, or given for each.
///
/// A number, a slice and a reference to an array all convert into it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum PerObservation<'a, T> {
    /// One value for all.
    Uniform(T),
    /// A value for each, in order.
    Each(&'a [T]),
}

impl<T: Real> PerObservation<'_, T> {
    #[inline(always)]
    pub(crate) fn get(&self, observation: usize) -> T {
        match *self {
            Self::Uniform(value) => value,
            Self::Each(values) => values[observation],
        }
    }

    fn check_len(&self, of: Size, count: usize) -> Result<(), Error> {
        match self {
            Self::Uniform(_) => Ok(()),
            Self::Each(values) => of.expect(count, values.len()),
        }
    }
}

impl<T: Real> From<T> for PerObservation<'_, T> {
    fn from(value: T) -> Self {
        Self::Uniform(value)
    }
}

impl<'a, T: Real> From<&'a [T]> for PerObservation<'a, T> {
    fn from(values: &'a [T]) -> Self {
        Self::Each(values)
    }
}

impl<'a, T: Real, const P: usize> From<&'a [T; P]> for PerObservation<'a, T> {
    fn from(values: &'a [T; P]) -> Self {
        Self::Each(values)
    }
}

/// The error of observation i is aᵢ·(its forecast's error) + ηᵢ, where η is Gaussian noise
/// (Kobayashi et al., Eq. 1): independent with the variances rᵢ, or with a full covariance R.
///
/// [`Observations`] has an example.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ObservationErrors<'a, T> {
    pub(crate) variance: PerObservation<'a, T>,
    pub(crate) cross_correlation: PerObservation<'a, T>,
    /// With one, `variance` is 1.
    pub(crate) covariance: Option<Covariance<'a, T>>,
}

impl<'a, T: Real> ObservationErrors<'a, T> {
    /// Errors of the given variance r that are independent of the forecast: a = 0.
    pub fn independent(variance: impl Into<PerObservation<'a, T>>) -> Self {
        Self {
            variance: variance.into(),
            cross_correlation: PerObservation::Uniform(T::ZERO),
            covariance: None,
        }
    }

    /// Errors that are correlated with each other, but not with the forecast. A filter then needs
    /// [`Scratch::len_for_covariance`](crate::Scratch::len_for_covariance) more values of scratch.
    pub fn correlated(covariance: Covariance<'a, T>) -> Self {
        Self { covariance: Some(covariance), ..Self::independent(T::ONE) }
    }

    /// Adds the share `a` of the forecast error. The variance remains that of η alone.
    pub fn with_cross_correlation(self, a: impl Into<PerObservation<'a, T>>) -> Self {
        Self { cross_correlation: a.into(), ..self }
    }

    /// One observation's r, or its element of the diagonal of R. It may panic if there is no such
    /// observation.
    pub fn variance(&self, observation: usize) -> T {
        match self.covariance {
            Some(covariance) => covariance.matrix[observation * (covariance.order + 1)],
            None => self.variance.get(observation),
        }
    }

    /// One observation's a. It may panic if there is no such observation.
    pub fn cross_correlation(&self, observation: usize) -> T {
        self.cross_correlation.get(observation)
    }

    /// R, if the errors are correlated with each other.
    pub fn covariance(&self) -> Option<Covariance<'a, T>> {
        self.covariance
    }

    /// Checks the lengths, and the settings of the observations that `is_used` picks.
    pub(crate) fn check(&self, count: usize, is_used: impl Fn(usize) -> bool) -> Result<(), Error> {
        Size::Variances
            .expect(count, self.covariance.map_or(count, |covariance| covariance.order))?;
        self.variance.check_len(Size::Variances, count)?;
        self.cross_correlation.check_len(Size::CrossCorrelations, count)?;
        for observation in (0..count).filter(|&observation| is_used(observation)) {
            if !is_positive(self.variance.get(observation)) {
                return Err(Error::InvalidVariance { observation });
            }
            if !self.cross_correlation.get(observation).is_finite() {
                return Err(Error::InvalidCrossCorrelation { observation });
            }
        }
        Ok(())
    }
}

/// The observations of one time, checked.
///
/// ```
/// use kalmanac_core::*;
///
/// let errors = ObservationErrors::independent(&[1.0, 1.0, 4.0]).with_cross_correlation(0.3);
/// let observations = Observations::new(&[0.5, f64::NAN, 2.0], errors)?;
/// assert!(observations.present().eq([0, 2]));
/// assert_eq!([observations.values()[2], observations.errors().variance(2)], [2.0, 4.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Observations<'a, T> {
    pub(crate) values: &'a [T],
    pub(crate) errors: ObservationErrors<'a, T>,
}

impl<'a, T: Real> Observations<'a, T> {
    /// A NaN in `values` is a missing observation: it alone is skipped, and its error
    /// settings are not looked at.
    pub fn new(values: &'a [T], errors: ObservationErrors<'a, T>) -> Result<Self, Error> {
        errors.check(values.len(), |observation| !values[observation].is_nan())?;
        match values.iter().position(|value| !value.is_finite() && !value.is_nan()) {
            Some(observation) => Err(Error::InfiniteObservation { observation }),
            None => Ok(Self { values, errors }),
        }
    }

    /// The values, with NaN for the missing.
    pub fn values(&self) -> &'a [T] {
        self.values
    }

    /// What is assumed about their errors.
    pub fn errors(&self) -> ObservationErrors<'a, T> {
        self.errors
    }

    /// The indices of the observations that are not missing.
    #[inline(always)]
    pub fn present(&self) -> impl Iterator<Item = usize> + Clone + use<'a, T> {
        present(self.values)
    }
}

#[inline(always)]
pub(crate) fn present<T: Real>(values: &[T]) -> impl Iterator<Item = usize> + Clone {
    (0..values.len()).filter(move |&observation| !values[observation].is_nan())
}

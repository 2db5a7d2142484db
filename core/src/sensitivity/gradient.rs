//! The derivatives of a forecast's error.

use crate::arithmetic::linalg::dot;
use crate::{Error, Real, Size};

/// How one forecast's error e changes with what its analysis was given (EFSR). All are 0 for a
/// missing observation. One forecast says little; average over many.
///
/// The methods panic if there is no such observation.
///
/// [`Sensitivity`](crate::Sensitivity) has an example.
#[derive(Clone, Copy, Debug)]
pub struct Gradient<'a, T> {
    pub(super) by_value: &'a [T],
    /// oa.
    pub(super) residuals: &'a [T],
    /// R⁻¹·oa.
    pub(super) weighted_residuals: &'a [T],
    pub(super) forecast_error: T,
}

impl<'a, T: Real> Gradient<'a, T> {
    /// The gradient that [`Sensitivity::gradient`](crate::Sensitivity::gradient) left in the 3p values
    /// of `storage`, for a caller that kept those and its forecast error.
    pub fn from_storage(storage: &'a [T], forecast_error: T) -> Self {
        let p = storage.len() / 3;
        let (by_value, rest) = storage.split_at(p);
        Self {
            by_value,
            residuals: &rest[..p],
            weighted_residuals: &rest[p..2 * p],
            forecast_error,
        }
    }

    /// e.
    pub fn forecast_error(&self) -> T {
        self.forecast_error
    }

    /// With respect to the observed value yᵢ (Eq. 4).
    pub fn to_value(&self, i: usize) -> T {
        self.by_value[i]
    }

    /// With respect to element (i, j) of R alone (Eq. 9).
    pub fn to_element(&self, i: usize, j: usize) -> T {
        -self.weighted_residuals[j] * self.by_value[i]
    }

    /// With respect to a factor on observation i's error variance (Eq. 12). Below 0, the forecast
    /// would gain from a larger one.
    pub fn to_scale(&self, i: usize) -> T {
        -self.residuals[i] * self.by_value[i]
    }

    /// The same for each group, which must have no error correlation with the others.
    /// `groups` has each observation's index into `sums`.
    pub fn to_group_scales(&self, groups: &[usize], sums: &mut [T]) -> Result<(), Error> {
        Size::Observations.expect(self.by_value.len(), groups.len())?;
        Size::Bins.fit(groups.iter().max().map_or(0, |last| last.saturating_add(1)), sums.len())?;
        sums.fill(T::ZERO);
        groups.iter().enumerate().for_each(|(i, &group)| sums[group] += self.to_scale(i));
        Ok(())
    }

    /// With respect to a factor on the forecast covariance (Eq. 16). Below 0, the forecast would
    /// gain from more inflation.
    pub fn to_inflation(&self) -> T {
        dot(self.residuals, self.by_value)
    }
}

//! The EnKF-N.

use kalmanac_core::{EnkfN, Error, Numerics, Real};

use super::{Description, FilterSettings};

pub(super) const DESCRIPTION: Description = Description { name: "enkf-n", keeps_pairs: false };

pub(super) fn build<T: Real>(settings: &FilterSettings) -> Result<EnkfN<T, Numerics>, Error> {
    let filter = EnkfN::new(T::from_f64(settings.covariance_inflation))?;
    Ok(filter.with_numerics(settings.numerics))
}

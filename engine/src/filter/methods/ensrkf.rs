//! The EnSRKF.

use kalmanac_core::{Ensrkf, Error, Numerics, Real};

use super::{Description, FilterSettings};

pub(super) const DESCRIPTION: Description = Description { name: "ensrkf", keeps_pairs: true };

pub(super) fn build<T: Real>(settings: &FilterSettings) -> Result<Ensrkf<T, Numerics>, Error> {
    let filter = Ensrkf::new(T::from_f64(settings.covariance_inflation))?;
    Ok(filter.with_numerics(settings.numerics))
}

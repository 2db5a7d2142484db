//! The DEnKF.

use kalmanac_core::{Denkf, Error, Numerics, Real};

use super::{Description, FilterSettings};

pub(super) const DESCRIPTION: Description = Description { name: "denkf", keeps_pairs: false };

pub(super) fn build<T: Real>(settings: &FilterSettings) -> Result<Denkf<T, Numerics>, Error> {
    let filter = Denkf::new(T::from_f64(settings.covariance_inflation))?;
    Ok(filter.with_numerics(settings.numerics))
}

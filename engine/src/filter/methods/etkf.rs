//! The ETKF.

use kalmanac_core::{Error, Etkf, Numerics, Real};

use super::{Description, FilterSettings};

pub(super) const DESCRIPTION: Description = Description { name: "etkf", keeps_pairs: false };

pub(super) fn build<T: Real>(settings: &FilterSettings) -> Result<Etkf<T, Numerics>, Error> {
    let filter = Etkf::new(T::from_f64(settings.covariance_inflation))?;
    Ok(filter.with_numerics(settings.numerics))
}

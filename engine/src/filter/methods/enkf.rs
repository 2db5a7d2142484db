//! The EnKF.

use kalmanac_core::{Enkf, Error, Noise, Numerics, Real, Stream};

use super::{Description, FilterSettings};

pub(super) const DESCRIPTION: Description = Description { name: "enkf", keeps_pairs: false };

pub(super) fn build<T: Real>(settings: &FilterSettings) -> Result<Enkf<T, Numerics>, Error> {
    let filter = Enkf::new(
        T::from_f64(settings.covariance_inflation),
        Noise::new(settings.seed, Stream::Perturbations),
    )?;
    Ok(filter.with_numerics(settings.numerics))
}

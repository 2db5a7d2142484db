//! The EnKF.

use kalmanac_core::{Enkf, Error, Noise, Real, Stream};

use super::Description;

pub(super) const DESCRIPTION: Description = Description { name: "enkf", keeps_pairs: false };

pub(super) fn build<T: Real>(covariance_inflation: T, seed: u64) -> Result<Enkf<T>, Error> {
    Enkf::new(covariance_inflation, Noise::new(seed, Stream::Perturbations))
}

//! The EnSRKF.

use kalmanac_core::{Ensrkf, Error, Real};

use super::Description;

pub(super) const DESCRIPTION: Description = Description { name: "ensrkf", keeps_pairs: true };

pub(super) fn build<T: Real>(covariance_inflation: T, _seed: u64) -> Result<Ensrkf<T>, Error> {
    Ensrkf::new(covariance_inflation)
}

//! The ETKF.

use kalmanac_core::{Error, Etkf, Real};

use super::Description;

pub(super) const DESCRIPTION: Description = Description { name: "etkf", keeps_pairs: false };

pub(super) fn build<T: Real>(covariance_inflation: T, _seed: u64) -> Result<Etkf<T>, Error> {
    Etkf::new(covariance_inflation)
}

//! The DEnKF.

use kalmanac_core::{Denkf, Error, Real};

use super::Description;

pub(super) const DESCRIPTION: Description = Description { name: "denkf", keeps_pairs: false };

pub(super) fn build<T: Real>(covariance_inflation: T, _seed: u64) -> Result<Denkf<T>, Error> {
    Denkf::new(covariance_inflation)
}

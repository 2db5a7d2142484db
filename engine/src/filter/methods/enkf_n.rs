//! The EnKF-N.

use kalmanac_core::{EnkfN, Error, Real};

use super::Description;

pub(super) const DESCRIPTION: Description = Description { name: "enkf-n", keeps_pairs: false };

pub(super) fn build<T: Real>(covariance_inflation: T, _seed: u64) -> Result<EnkfN<T>, Error> {
    EnkfN::new(covariance_inflation)
}

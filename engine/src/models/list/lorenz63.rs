//! Lorenz-63.

use kalmanac_core::{Error, Lorenz63, Real, Rk4};

use crate::models::{Description, ModelSettings, Terrain};

pub(super) const DESCRIPTION: Description = Description {
    name: "lorenz63",
    title: "Lorenz-63",
    sizes: 3..=3,
    usual_size: 3,
    dt: 0.01,
    spin_up_steps: 7300,
    is_forced: false,
    terrain: Terrain::Unplaced,
    start: |_| None,
    // Its spread is about 8.5.
    far_off: |_| 50.0,
};

pub(super) fn build<T: Real>(settings: &ModelSettings) -> Result<Rk4<T, Lorenz63<T>>, Error> {
    Rk4::new(Lorenz63::default(), T::from_f64(settings.dt))
}

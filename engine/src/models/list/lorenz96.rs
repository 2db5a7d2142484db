//! Lorenz-96.

use kalmanac_core::{Error, Lorenz96, Real, Rk4};

use crate::models::{Description, ModelSettings, Terrain};

pub(super) const DESCRIPTION: Description = Description {
    name: "lorenz96",
    title: "Lorenz-96",
    sizes: 4..=usize::MAX,
    usual_size: 40,
    dt: 0.01,
    spin_up_steps: 7300,
    is_forced: true,
    terrain: Terrain::Ring,
    start,
    // Its spread is below half the forcing.
    far_off: |settings| 2.0 * (1.0 + settings.forcing.abs()),
};

pub(super) fn build<T: Real>(settings: &ModelSettings) -> Result<Rk4<T, Lorenz96<T>>, Error> {
    Rk4::new(Lorenz96::new(T::from_f64(settings.forcing)), T::from_f64(settings.dt))
}

/// At rest every variable equals the forcing. The middle one is nudged off it.
fn start(settings: &ModelSettings) -> Option<Vec<f64>> {
    let nudge = |variable: usize| if variable + 1 == settings.size / 2 { 0.2 } else { 0.0 };
    let state = (0..settings.size).map(|variable| settings.forcing + nudge(variable));
    settings.starts_at_rest.then(|| state.collect())
}

//! The shallow water of Zang and Wang.

use kalmanac_core::{Error, Real, ShallowWater};

use crate::models::{Description, ModelSettings, Terrain};

/// Grid points along each edge.
const SIDE: usize = 22;
const SIZE: usize = 3 * SIDE * SIDE;

/// In meters.
const DEPTH: f64 = 100.0;
const SPACING: f64 = 100e3;

pub(super) const DESCRIPTION: Description = Description {
    name: "shallow-water",
    title: "shallow water",
    sizes: SIZE..=SIZE,
    usual_size: SIZE,
    dt: 600.0,
    spin_up_steps: 0,
    is_forced: false,
    terrain: Terrain::Torus { side: SIDE, fields: 3 },
    start,
    // It keeps the energy that it starts with, and a velocity weighs 3.2 heights.
    far_off: |settings| 10.0 * settings.initial_spread.max(1.0),
};

pub(super) fn build<T: Real>(settings: &ModelSettings) -> Result<ShallowWater<T, SIDE>, Error> {
    ShallowWater::new(T::from_f64(DEPTH), T::from_f64(SPACING), T::from_f64(settings.dt))
}

/// Rings of height around the middle, in water that is still.
fn start(_: &ModelSettings) -> Option<Vec<f64>> {
    let mut state = vec![0.0; SIZE];
    for (point, height) in state[..SIDE * SIDE].iter_mut().enumerate() {
        let [x, y] = [point / SIDE, point % SIDE].map(|index| (index as f64 - 10.5) / 4.0);
        *height = libm::sin(x * x + y * y).max(0.0);
    }
    Some(state)
}

//! The arithmetic that a new forecast takes, by a rapid update and by a rerun of the model.
//!
//! Operations are counted rather than timed, so that a study's files are the same on every
//! machine. `benches/compare` times them.

use kalmanac_core::{Geometry, Ring, Taper};

use crate::experiment::Experiment;

/// The symmetric products of a typical inverse square root, each of about m³ operations.
const ROOT_PRODUCTS: f64 = 12.0;

/// For one variable of one member: four tendencies of 4 operations, and 13 to combine them.
const RK4_STEP: f64 = 29.0;

/// Floating-point operations.
#[derive(Clone, Copy)]
pub(super) struct Cost {
    pub(super) analysis: f64,
    /// For each step of lead.
    pub(super) step: f64,
}

impl Cost {
    /// An LETKF analysis with the scale `sigma`, and then the model.
    pub(super) fn of_rerun(experiment: &Experiment, sigma: f64) -> Self {
        let (n, m) = (experiment.setup.size() as f64, experiment.setup.members as f64);
        let analysis = n * (solve(m, local_observations(experiment, sigma)) + 2.0 * m * m);
        Self { analysis, step: n * m * RK4_STEP * experiment.setup.every as f64 }
    }

    /// The same solve on remixed rows, one more product, and then a row times a matrix.
    pub(super) fn of_update(experiment: &Experiment, sigma: f64) -> Self {
        let (n, m) = (experiment.setup.size() as f64, experiment.setup.members as f64);
        let p = local_observations(experiment, sigma);
        Self { analysis: n * (solve(m, p) + 2.0 * (p + m) * m * m), step: n * m * (2.0 * m + 6.0) }
    }

    pub(super) fn for_steps(self, steps: usize) -> f64 {
        self.analysis + self.step * steps as f64
    }
}

fn solve(m: f64, p: f64) -> f64 {
    (p + ROOT_PRODUCTS * m) * m * m
}

fn local_observations(experiment: &Experiment, sigma: f64) -> f64 {
    let radius = Taper::gaussian(sigma).map_or(0.0, |taper| taper.radius());
    Ring::new(experiment.setup.size()).nearby(0, radius).count() as f64
}

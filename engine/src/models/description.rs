//! What a model says about itself, and what can be set of it.

use std::ops::RangeInclusive;

/// What the rest of Kalmanac needs to know of a model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Description {
    /// Its name in an experiment.
    pub name: &'static str,
    /// Its name for people.
    pub title: &'static str,
    /// The numbers of variables that it can have.
    pub sizes: RangeInclusive<usize>,
    /// The number that it has by default.
    pub usual_size: usize,
    /// Its usual time step.
    pub dt: f64,
    /// The steps that bring a state from its start onto the attractor.
    pub spin_up_steps: usize,
    /// Whether it has a forcing, and a state of rest under that.
    pub is_forced: bool,
    /// Where its variables lie.
    pub terrain: Terrain,
    /// The state before the spin-up. `None` is noise.
    pub(super) start: fn(&ModelSettings) -> Option<Vec<f64>>,
    /// An error or a spread that no state on the attractor comes near.
    pub(super) far_off: fn(&ModelSettings) -> f64,
}

impl Description {
    pub(crate) fn of_equations(size: usize, dt: f64) -> Self {
        Self {
            name: "equations",
            title: "a model of your own",
            sizes: size..=size,
            usual_size: size,
            dt,
            spin_up_steps: 0,
            is_forced: false,
            terrain: Terrain::Unplaced,
            start: |_| None,
            far_off: |_| f64::INFINITY,
        }
    }

    /// Its settings by default.
    pub fn usual_settings(&self) -> ModelSettings {
        let Self { usual_size: size, dt, .. } = *self;
        ModelSettings { size, dt, forcing: 8.0, starts_at_rest: false, initial_spread: 1.0 }
    }

    /// The state before the spin-up. `None` if it is drawn.
    pub fn start(&self, settings: &ModelSettings) -> Option<Vec<f64>> {
        (self.start)(settings)
    }

    /// An error or a spread that no state on its attractor comes near.
    pub fn far_off(&self, settings: &ModelSettings) -> f64 {
        (self.far_off)(settings)
    }
}

/// Where a model's variables lie. Distances count in grid points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Terrain {
    /// Nowhere, so it cannot be localized.
    Unplaced,
    /// Evenly around a circle.
    Ring,
    /// On a square whose edges are joined, one field after the other. Only the first field can be
    /// observed.
    Torus {
        /// The points along each edge.
        side: usize,
        /// The variables at each point.
        fields: usize,
    },
}

impl Terrain {
    /// How many of the first of `size` variables can be observed.
    pub fn observable(self, size: usize) -> usize {
        if let Self::Torus { side, .. } = self { side * side } else { size }
    }
}

/// What can be set of a model. Start from [`BuiltIn::usual_settings`](super::BuiltIn::usual_settings).
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct ModelSettings {
    /// The number of variables, n.
    pub size: usize,
    /// The time step.
    pub dt: f64,
    /// The forcing, if it has one.
    pub forcing: f64,
    /// Whether it starts next to its state of rest, if it has one.
    pub starts_at_rest: bool,
    /// The standard deviation of the first members around the start.
    pub initial_spread: f64,
}

//! What follows from an experiment's keys.

use super::{Errors, Experiment, ModelName, WATER_SIDE};

impl Experiment {
    /// The number of state variables, n.
    pub(crate) fn size(&self) -> usize {
        self.size.unwrap_or(self.usual_size())
    }

    pub(super) fn usual_size(&self) -> usize {
        match self.model {
            ModelName::Lorenz96 => 40,
            ModelName::Lorenz63 => 3,
            ModelName::ShallowWater => 3 * WATER_SIDE * WATER_SIDE,
        }
    }

    pub(crate) fn dt(&self) -> f64 {
        self.dt.unwrap_or(if self.model == ModelName::ShallowWater { 600.0 } else { 0.01 })
    }

    pub(crate) fn spin_up_steps(&self) -> usize {
        self.spin_up_steps.unwrap_or(if self.model == ModelName::ShallowWater { 0 } else { 7300 })
    }

    /// How many of the first variables can be observed: of shallow water, the heights.
    pub(crate) fn observable(&self) -> usize {
        if self.model == ModelName::ShallowWater { WATER_SIDE * WATER_SIDE } else { self.size() }
    }

    /// The number of observations, p.
    pub(crate) fn observation_count(&self) -> usize {
        self.count.unwrap_or(self.observable().div_ceil(self.stride))
    }

    /// Observation i reads variable ⌊i·first/second⌋.
    pub(crate) fn spacing(&self) -> [usize; 2] {
        self.count.map_or([self.stride, 1], |count| [self.observable(), count])
    }

    /// How far apart two observations are, around a circle: in grid points, but for shallow
    /// water along their index.
    pub(crate) fn separation(&self, i: usize, j: usize) -> usize {
        let (apart, around) = match self.model {
            ModelName::ShallowWater => (i.abs_diff(j), self.observation_count()),
            _ => (i.abs_diff(j) * self.stride, self.size()),
        };
        apart.min(around - apart)
    }

    /// Element (i, j) of R. With a correlation length L it is √(rᵢrⱼ)/(1 + d/L)²
    /// (Zang and Wang, Eq. 20).
    pub(crate) fn covariance_of(&self, errors: &Errors, i: usize, j: usize) -> f64 {
        match &errors.covariance {
            Some(rows) => rows[i][j],
            None if i == j => errors.variance.get(i),
            None => {
                let decay = 1.0 + self.separation(i, j) as f64 / errors.correlation_length;
                errors.variance.get(i).sqrt() * errors.variance.get(j).sqrt() / (decay * decay)
            }
        }
    }

    /// R, row after row, unless it is diagonal.
    pub(crate) fn covariance(&self, errors: &Errors) -> Option<Vec<f64>> {
        let p = self.observation_count();
        errors
            .is_full()
            .then(|| (0..p * p).map(|at| self.covariance_of(errors, at / p, at % p)).collect())
    }
}

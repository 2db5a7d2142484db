//! Where an experiment's observations are.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use kalmanac_core::{
    Count, EnsembleView, Error as CoreError, Geometry, Grid, ObservationOperator, Real, Ring,
    Space, State,
};

use crate::Experiment;
use crate::experiment::{ModelName, WATER_SIDE};

/// Observes evenly spaced variables directly.
#[derive(Clone, Copy)]
pub(crate) struct Spaced {
    count: usize,
    spacing: [usize; 2],
}

impl Spaced {
    pub(crate) fn new(experiment: &Experiment) -> Self {
        Self { count: experiment.observation_count(), spacing: experiment.spacing() }
    }

    /// The variable that an observation reads.
    #[inline]
    pub(crate) fn variable(&self, observation: usize) -> usize {
        match self.spacing {
            [stride, 1] => observation * stride,
            [span, count] => observation * span / count,
        }
    }
}

impl<T: Real> ObservationOperator<T> for Spaced {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.count
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        state[self.variable(observation)]
    }

    #[inline]
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        out.copy_from_slice(ensemble.row(self.variable(observation)));
    }
}

/// The geometry of a Lorenz model.
pub(super) fn ring(experiment: &Experiment) -> Ring {
    Ring::new(experiment.size())
        .with_stride(NonZeroUsize::new(experiment.stride).unwrap_or(NonZeroUsize::MIN))
}

/// The geometry of any model, in grid points.
#[derive(Clone, Copy)]
pub(crate) enum Layout<T> {
    Ring(Ring),
    /// With at most 484 observations, looking at them all is as fast as a search.
    Water(Grid<T, 2>, Spaced),
}

impl<T: Real> Layout<T> {
    pub(crate) fn new(experiment: &Experiment) -> Result<Self, CoreError> {
        if experiment.model != ModelName::ShallowWater {
            return Ok(Self::Ring(ring(experiment)));
        }
        let grid = Grid::new([WATER_SIDE; 2], [T::ONE; 2])?.with_periodic([true; 2]).with_fields(3);
        Ok(Self::Water(grid, Spaced::new(experiment)))
    }
}

impl<T: Real> Geometry<T> for Layout<T> {
    fn size(&self) -> usize {
        match self {
            Self::Ring(ring) => Geometry::<T>::size(ring),
            Self::Water(grid, _) => grid.size(),
        }
    }

    fn observation_count(&self) -> usize {
        match self {
            Self::Ring(ring) => Geometry::<T>::observation_count(ring),
            Self::Water(_, spaced) => spaced.count,
        }
    }

    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let (on_ring, on_grid) = match self {
            Self::Ring(ring) => (Some(ring.nearby(variable, radius)), None),
            Self::Water(grid, spaced) => {
                let here = grid.position(variable);
                (
                    None,
                    Some((0..spaced.count).map(move |index| {
                        (index, grid.distance(&here, &grid.position(spaced.variable(index))))
                    })),
                )
            }
        };
        on_ring.into_iter().flatten().chain(on_grid.into_iter().flatten())
    }
}

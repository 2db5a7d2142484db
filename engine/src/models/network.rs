//! Where a built-in model is observed.

use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use kalmanac_core::{
    Count, EnsembleView, Error, Geometry, Grid, ObservationOperator, Real, Ring, Space, State,
};

use super::Terrain;

/// Evenly spaced sensors, each of which reads one variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sensors {
    terrain: Terrain,
    size: usize,
    count: usize,
    /// Sensor i reads variable ⌊i·`span`/`sensors_in_span`⌋.
    span: usize,
    sensors_in_span: usize,
}

impl Sensors {
    /// At every `stride`-th observable variable of a model that has `size` in all.
    pub fn every(stride: usize, terrain: Terrain, size: usize) -> Self {
        let span = stride.max(1);
        let count = terrain.observable(size).div_ceil(span);
        Self { terrain, size, count, span, sensors_in_span: 1 }
    }

    /// `count` of them, spread over the first field of a [`Terrain::Torus`]. `None` on any other
    /// terrain, or if they do not fit.
    pub fn spread(count: usize, terrain: Terrain, size: usize) -> Option<Self> {
        let span = terrain.observable(size);
        let fits = matches!(terrain, Terrain::Torus { .. }) && (1..=span).contains(&count);
        fits.then_some(Self { terrain, size, count, span, sensors_in_span: count })
    }

    /// How many there are, p.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The variable that a sensor reads.
    #[inline]
    pub fn variable(&self, sensor: usize) -> usize {
        match self.sensors_in_span {
            // The usual case is spared the division.
            1 => sensor * self.span,
            sensors => sensor * self.span / sensors,
        }
    }

    /// How far apart two sensors are, around a circle: in grid points, but on a torus along their
    /// index.
    pub fn separation(&self, i: usize, j: usize) -> usize {
        let (apart, around) = match self.terrain {
            Terrain::Torus { .. } => (i.abs_diff(j), self.count),
            _ => (i.abs_diff(j) * self.span, self.size),
        };
        apart.min(around - apart)
    }

    /// Their geometry, unless the model lies on a torus. It is faster than a [`Neighborhood`].
    pub fn ring(&self) -> Option<Ring> {
        if let Terrain::Torus { .. } = self.terrain {
            return None;
        }
        Some(Ring::new(self.size).with_stride(NonZeroUsize::new(self.span)?))
    }

    /// Their geometry on any terrain.
    pub fn neighborhood<T: Real>(&self) -> Result<Neighborhood<T>, Error> {
        let Terrain::Torus { side, fields } = self.terrain else {
            return Ok(Neighborhood(Shape::Ring(self.ring().ok_or(Error::InvalidLength)?)));
        };
        let grid = Grid::new([side; 2], [T::ONE; 2])?.with_periodic([true; 2]).with_fields(fields);
        Ok(Neighborhood(Shape::Torus(grid, *self)))
    }
}

impl<T: Real> ObservationOperator<T> for Sensors {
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

/// Which [`Sensors`] are near each variable.
#[derive(Clone, Copy, Debug)]
pub struct Neighborhood<T>(Shape<T>);

#[derive(Clone, Copy, Debug)]
enum Shape<T> {
    Ring(Ring),
    /// With a few hundred sensors, looking at them all is as fast as a search.
    Torus(Grid<T, 2>, Sensors),
}

impl<T: Real> Geometry<T> for Neighborhood<T> {
    fn size(&self) -> usize {
        match &self.0 {
            Shape::Ring(ring) => Geometry::<T>::size(ring),
            Shape::Torus(grid, _) => grid.size(),
        }
    }

    fn observation_count(&self) -> usize {
        match &self.0 {
            Shape::Ring(ring) => Geometry::<T>::observation_count(ring),
            Shape::Torus(_, sensors) => sensors.count,
        }
    }

    fn fields(&self) -> usize {
        match &self.0 {
            Shape::Ring(_) => 1,
            Shape::Torus(grid, _) => grid.fields(),
        }
    }

    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let (on_ring, on_torus) = match &self.0 {
            Shape::Ring(ring) => (Some(ring.nearby(variable, radius)), None),
            Shape::Torus(grid, sensors) => {
                let here = grid.position(variable);
                let measure = move |sensor: usize| {
                    let there = grid.position(sensors.variable(sensor));
                    (sensor, grid.distance(&here, &there))
                };
                (None, Some((0..sensors.count).map(measure)))
            }
        };
        on_ring.into_iter().flatten().chain(on_torus.into_iter().flatten())
    }
}

//! State variables on a regular grid.

use super::Space;
use crate::arithmetic::real::is_positive;
use crate::{Error, Real};

/// A regular grid in `D` dimensions, with straight-line distances.
///
/// Variables count along the last axis first, from the origin. If there are several fields,
/// one whole field follows the other.
///
/// ```
/// use kalmanac_core::*;
///
/// let grid = Grid::new([10, 10], [2.0, 2.0])?.with_periodic([true, false]);
/// let mut nodes = [NetworkNode::EMPTY; 2];
/// let network = Network::new(grid, &[[17.0, 4.0], [0.0, 17.0]], &mut nodes)?;
/// // From the origin, the first observation is near across the joined edge.
/// let near = network.nearby(0, 6.0).filter(|&(_, distance)| distance <= 6.0);
/// assert!(near.eq([(0, 5.0)]));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid<T, const D: usize> {
    shape: [usize; D],
    spacing: [T; D],
    is_periodic: [bool; D],
    fields: usize,
}

impl<T: Real, const D: usize> Grid<T, D> {
    /// One field, with `shape` points that are `spacing` apart along each axis, and open edges.
    pub fn new(shape: [usize; D], spacing: [T; D]) -> Result<Self, Error> {
        if shape.contains(&0) {
            return Err(Error::UnsupportedStateSize { size: 0 });
        }
        if !spacing.into_iter().all(is_positive) {
            return Err(Error::InvalidLength);
        }
        Ok(Self { shape, spacing, is_periodic: [false; D], fields: 1 })
    }

    /// Joins the two ends of each axis that is marked.
    pub fn with_periodic(self, is_periodic: [bool; D]) -> Self {
        Self { is_periodic, ..self }
    }

    /// With this many variables at each point.
    pub fn with_fields(self, fields: usize) -> Self {
        Self { fields, ..self }
    }
}

impl<T: Real, const D: usize> Space<T> for Grid<T, D> {
    type Position = [T; D];

    fn size(&self) -> usize {
        self.shape.into_iter().fold(self.fields, usize::saturating_mul)
    }

    fn fields(&self) -> usize {
        self.fields
    }

    fn position(&self, mut variable: usize) -> [T; D] {
        let mut position = self.spacing;
        for (coordinate, points) in position.iter_mut().zip(self.shape).rev() {
            *coordinate *= T::from_count((variable % points) as u64);
            variable /= points;
        }
        position
    }

    fn distance(&self, a: &[T; D], b: &[T; D]) -> T {
        let apart = |axis: usize| {
            let mut direct = (a[axis] - b[axis]).abs();
            if !self.is_periodic[axis] {
                return direct;
            }
            let period = self.spacing[axis] * T::from_count(self.shape[axis] as u64);
            if direct > period {
                direct = T::from_f64(libm::fmod(direct.to_f64(), period.to_f64()));
            }
            if period - direct < direct { period - direct } else { direct }
        };
        (0..D).map(apart).fold(T::ZERO, |sum, apart| sum + apart * apart).sqrt()
    }
}

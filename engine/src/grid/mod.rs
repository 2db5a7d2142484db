//! Finds places on a model's grid, and the weights that interpolate to them.
//!
//! ```
//! use kalmanac_engine::Metric;
//! use kalmanac_engine::grid::Mesh;
//!
//! // Two latitudes by four longitudes, which go around the Earth.
//! let mesh = Mesh::rectilinear(Metric::Sphere, &[10.0, 0.0], &[0.0, 90.0, 180.0, 270.0])?;
//! let found = mesh.locate(&[[10.0, -45.0, 0.0], [20.0, 0.0, 0.0]])?;
//! let value = |values: [f64; 8]| found[0].map(|corners| corners.iter().map(|&(at, share)| share * values[at]).sum());
//! assert_eq!(value([1.0, 0.0, 0.0, 2.0, 0.0, 0.0, 0.0, 0.0]), Some(1.5));
//! assert!(found[1].is_none());
//! # Ok::<(), kalmanac_engine::Error>(())
//! ```

mod axis;
mod curved;

pub use axis::Axis;
use curved::Curved;

use crate::{Coordinates, Error, Metric};

/// A place counts as on the grid if it is outside by no more than this share of a cell, since
/// coordinates are often rounded.
pub const TOLERANCE: f64 = 1e-3;

/// The points around a place, each with its weight. The weights add up to 1.
pub type Corners = [(usize, f64); 4];

/// The points of a horizontal grid, which are counted row after row.
#[derive(Clone, Debug)]
pub struct Mesh(Shape);

#[derive(Clone, Debug)]
enum Shape {
    Rectilinear { axes: [Axis; 2], is_transposed: bool },
    Curved(Curved),
}

impl Mesh {
    /// A row for each latitude or x in `first`, and a column for each longitude or y in `second`.
    /// An axis wraps around only if it covers the metric's whole period.
    pub fn rectilinear(metric: Metric, first: &[f64], second: &[f64]) -> Result<Self, Error> {
        let periods = periods(metric);
        let axes = [Axis::periodic(first, periods[0])?, Axis::periodic(second, periods[1])?];
        Ok(Self(Shape::Rectilinear { axes, is_transposed: false }))
    }

    /// As [`rectilinear`](Self::rectilinear), but with a column for each of `first`.
    pub fn transposed(metric: Metric, first: &[f64], second: &[f64]) -> Result<Self, Error> {
        let mut mesh = Self::rectilinear(metric, first, second)?;
        if let Shape::Rectilinear { is_transposed, .. } = &mut mesh.0 {
            *is_transposed = true;
        }
        Ok(mesh)
    }

    /// Rows of so many `columns`, with both coordinates for each point. NaN is a hole, and so
    /// are neighbors at one and the same place.
    pub fn curvilinear(
        metric: Metric,
        columns: usize,
        points: Vec<[f64; 2]>,
    ) -> Result<Self, Error> {
        Curved::new(metric, columns, points).map(|curved| Self(Shape::Curved(curved)))
    }

    /// Where a point is. It may panic if there is no such point.
    pub fn coordinates(&self, point: usize) -> Coordinates {
        match &self.0 {
            Shape::Rectilinear { axes: [first, second], is_transposed } => {
                let (i, j) = match is_transposed {
                    false => (point / second.len(), point % second.len()),
                    true => (point % first.len(), point / first.len()),
                };
                [first.value(i), second.value(j), 0.0]
            }
            Shape::Curved(curved) => curved.coordinates(point),
        }
    }

    /// For each place, the corners that interpolate linearly in the coordinates' own units, or
    /// `None` if it is outside.
    pub fn locate(&self, places: &[Coordinates]) -> Result<Vec<Option<Corners>>, Error> {
        let ([first, second], is_transposed) = match &self.0 {
            Shape::Rectilinear { axes, is_transposed } => (axes, *is_transposed),
            Shape::Curved(curved) => return curved.locate(places),
        };
        let point = |i: usize, j: usize| {
            if is_transposed { j * first.len() + i } else { i * second.len() + j }
        };
        let locate = |place: &Coordinates| {
            let (rows, columns) = (first.locate(place[0])?, second.locate(place[1])?);
            Some(std::array::from_fn(|corner| {
                let ((i, row_share), (j, column_share)) = (rows[corner / 2], columns[corner % 2]);
                (point(i, j), row_share * column_share)
            }))
        };
        Ok(places.iter().map(locate).collect())
    }
}

/// After which each of the two coordinates wraps around, or 0.
fn periods(metric: Metric) -> [f64; 2] {
    match metric {
        Metric::Sphere => [0.0, 360.0],
        Metric::Planar([x, y, _]) => [x, y],
    }
}

/// `difference`, the short way round.
fn shortest(difference: f64, period: f64) -> f64 {
    if period > 0.0 { difference - period * libm::round(difference / period) } else { difference }
}

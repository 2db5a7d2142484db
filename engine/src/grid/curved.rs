//! A grid whose coordinates are given point by point.

use kalmanac_core::{Geometry, Network, NetworkNode};
use rayon::prelude::*;

use super::axis::{WIDEST_SEAM, within_cell};
use super::{Corners, periods, shortest};
use crate::localization::{Places, Point};
use crate::{Coordinates, Error, Metric};

/// A cell is searched this many times as far as its diagonal reaches, since its edges may bulge.
const BULGE: f64 = 1.2;

/// Nearer to a pole than this latitude, a cell may have no sensible shape in degrees.
const POLAR: f64 = 80.0;

/// Nor has one there that spans more degrees of longitude than this.
const WIDEST_POLAR_CELL: f64 = 15.0;

/// A cell's corners in the plane, as seen from the place that is looked for.
type Quadrilateral = [[f64; 2]; 4];

#[derive(Clone, Debug)]
pub(super) struct Curved {
    metric: Metric,
    columns: usize,
    points: Vec<[f64; 2]>,
}

/// A cell that holds a place.
struct Hit {
    place: usize,
    /// With the cell's size. Of several cells, the least wins.
    rank: (Fit, f64),
    corners: Corners,
}

/// Whether it was found on the plane that touches the sphere, and how far outside the place is.
type Fit = (bool, f64);

impl Curved {
    pub(super) fn new(
        metric: Metric,
        columns: usize,
        points: Vec<[f64; 2]>,
    ) -> Result<Self, Error> {
        if points.is_empty() || !points.len().is_multiple_of(columns) {
            return Err(Error::InvalidAxis);
        }
        // Ocean models give one made-up place to all points of a block that has only land.
        let is_repeated = |index: usize| {
            let column = index % columns;
            let beside = [
                index.checked_sub(1).filter(|_| column > 0),
                Some(index + 1).filter(|_| column + 1 < columns),
            ];
            let mut neighbors = beside
                .into_iter()
                .chain([index.checked_sub(columns), Some(index + columns)])
                .flatten();
            let is_pole = metric == Metric::Sphere && points[index][0].abs() == 90.0;
            !is_pole && neighbors.any(|neighbor| points.get(neighbor) == Some(&points[index]))
        };
        let point = |index: usize| if is_repeated(index) { [f64::NAN; 2] } else { points[index] };
        Ok(Self { metric, columns, points: (0..points.len()).map(point).collect() })
    }

    pub(super) fn coordinates(&self, point: usize) -> Coordinates {
        let [first, second] = self.points[point];
        [first, second, 0.0]
    }

    /// Each cell looks for the places in it, so that only those need a search tree.
    pub(super) fn locate(&self, places: &[Coordinates]) -> Result<Vec<Option<Corners>>, Error> {
        let sites = self.metric.points(places)?;
        let point = |index: usize| self.metric.point(self.coordinates(index), index).ok();
        let points: Vec<_> = (0..self.points.len()).into_par_iter().map(point).collect();
        // Chords serve for the search, and are cheaper than arcs.
        let metric = if self.metric == Metric::Sphere { Metric::OPEN } else { self.metric };
        let mut nodes = vec![NetworkNode::<f64>::EMPTY; sites.len()];
        Network::new(Places { metric, points: &[[0.0; 3]] }, &sites, &mut nodes)?;

        let apart = |a: usize, b: usize| Some(metric.distance(&points[a]?, &points[b]?));
        let search = |first: usize| {
            let cell = self.cell(first, &apart)?;
            let corners = [points[cell[0]]?, points[cell[1]]?, points[cell[2]]?, points[cell[3]]?];
            let distances = corners.iter().map(|corner| metric.distance(&corners[0], corner));
            let radius = BULGE * distances.fold(0.0, f64::max);
            let space = Places { metric, points: &corners[..1] };
            let network = Network::already_built(space, &sites, &nodes);
            let hit = |(place, _): (usize, f64)| {
                let (fit, weights) = self.weights(cell, &corners, places[place], &sites[place])?;
                Some(Hit {
                    place,
                    rank: (fit, radius),
                    corners: std::array::from_fn(|at| (cell[at], weights[at])),
                })
            };
            Some(network.nearby(0, radius).filter_map(hit).collect::<Vec<_>>())
        };
        let cells = (0..self.points.len()).into_par_iter();
        let hits: Vec<Hit> =
            cells.flat_map_iter(|first| search(first).unwrap_or_default()).collect();

        let mut best: Vec<Option<Hit>> = places.iter().map(|_| None).collect();
        for hit in hits {
            let slot = &mut best[hit.place];
            if slot.as_ref().is_none_or(|earlier| hit.rank < earlier.rank) {
                *slot = Some(hit);
            }
        }
        Ok(best.into_iter().map(|hit| Some(hit?.corners)).collect())
    }

    /// The corners of the cell that starts at the point `first`: that, the next in its row, and the
    /// two below them. From the last row or column it goes on to the first, if that lies beside it.
    fn cell(
        &self,
        first: usize,
        apart: &impl Fn(usize, usize) -> Option<f64>,
    ) -> Option<[usize; 4]> {
        let rows = self.points.len() / self.columns;
        let next = |point: usize, index: usize, len: usize, stride: usize| {
            if index + 1 < len {
                return Some(point + stride);
            }
            if len < 4 {
                return None;
            }
            let start = point - index * stride;
            let step = apart(start, start + stride)?.max(apart(point, point - stride)?);
            (apart(point, start)? <= WIDEST_SEAM * step).then_some(start)
        };
        let (row, column) = (first / self.columns, first % self.columns);
        let right = |point: usize| next(point, column, self.columns, 1);
        let below = |point: usize| next(point, row, rows, self.columns);
        let (beside, under) = (right(first)?, below(first)?);
        let across = right(under).filter(|&point| Some(point) == below(beside))?;
        Some([first, beside, under, across])
    }

    /// Of the cell's corners, if it holds the place.
    fn weights(
        &self,
        cell: [usize; 4],
        corners: &[Point; 4],
        place: Coordinates,
        site: &Point,
    ) -> Option<(Fit, [f64; 4])> {
        let periods = periods(self.metric);
        let origin = self.points[cell[0]];
        let from_origin =
            |to: &[f64]| [0, 1].map(|axis| shortest(to[axis] - origin[axis], periods[axis]));
        let own = from_origin(&place);
        let relative = |point: usize| {
            let corner = from_origin(&self.points[point]);
            [corner[0] - own[0], corner[1] - own[1]]
        };
        let in_own_units = cell.map(relative);

        let is_sphere = self.metric == Metric::Sphere;
        let is_polar = is_sphere && place[0].abs() >= POLAR;
        let widest = if is_polar { WIDEST_POLAR_CELL } else { 90.0 };
        let is_twisted =
            is_sphere && in_own_units.iter().any(|corner| (corner[1] + own[1]).abs() > widest);
        if let Some((outside, weights)) = bilinear(in_own_units).filter(|_| !is_twisted) {
            return Some(((false, outside), weights));
        }
        if !is_polar && !is_twisted {
            return None;
        }
        let (outside, weights) = bilinear(on_tangent_plane(corners, place, site)?)?;
        Some(((true, outside), weights))
    }
}

/// Seen from the Earth's center, on the plane that touches it at the place.
fn on_tangent_plane(
    corners: &[Point; 4],
    place: Coordinates,
    site: &Point,
) -> Option<Quadrilateral> {
    let (sin_lat, cos_lat) = libm::sincos(place[0].to_radians());
    let (sin_lon, cos_lon) = libm::sincos(place[1].to_radians());
    let east = [-sin_lon, cos_lon, 0.0];
    let north = [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat];
    let dot = |a: &Point, b: &Point| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
    let project =
        |corner: Point| [north, east].map(|axis| dot(&corner, &axis) / dot(&corner, site));
    corners.iter().all(|corner| dot(corner, site) > 0.0).then(|| corners.map(project))
}

/// The weights that interpolate to (0, 0), by Newton's method, and by what share of the cell that
/// lies outside.
fn bilinear(corners: Quadrilateral) -> Option<(f64, [f64; 4])> {
    let weights = |s: f64, t: f64| [(1.0 - s) * (1.0 - t), s * (1.0 - t), (1.0 - s) * t, s * t];
    let combine = |weights: [f64; 4]| {
        [0, 1].map(|axis| (0..4).map(|at| weights[at] * corners[at][axis]).sum::<f64>())
    };
    let cross = |a: [f64; 2], b: [f64; 2]| a[0] * b[1] - a[1] * b[0];
    let (mut s, mut t) = (0.5, 0.5);
    for _ in 0..40 {
        let miss = combine(weights(s, t));
        let by_s = combine([t - 1.0, 1.0 - t, -t, t]);
        let by_t = combine([s - 1.0, -s, 1.0 - s, s]);
        let determinant = cross(by_s, by_t);
        let (step_s, step_t) = (cross(miss, by_t) / determinant, cross(by_s, miss) / determinant);
        s -= step_s;
        t -= step_t;
        if step_s.abs() + step_t.abs() < 1e-10 {
            let (inside_s, inside_t) = (within_cell(s)?, within_cell(t)?);
            let outside = (s - inside_s).abs() + (t - inside_t).abs();
            return Some((outside, weights(inside_s, inside_t)));
        }
    }
    None
}

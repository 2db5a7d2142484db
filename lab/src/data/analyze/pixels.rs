//! Lays the pixels of a map over a field, around its observations.

use kalmanac_engine::grid::Corners;
use kalmanac_formats::Axes;
use kalmanac_formats::netcdf::Field;
use kalmanac_formats::read::Observation;

use super::profile::{MOST_POINTS, thinned};
use crate::data::grid::Scene;
use crate::error::Error;
use crate::figure::extent;

/// Of a map, across and up.
const COUNTS: [usize; 2] = [146, 98];

/// Around the observations, a map shows this many times their reach.
const SURROUNDINGS: f64 = 2.0;

pub(super) const KM_IN_A_DEGREE: f64 = 111.2;

/// A least and a largest coordinate.
pub(super) type Span = [f64; 2];

pub(super) struct Pixels {
    /// Across and up. A line has none up.
    pub(super) centers: [Vec<f64>; 2],
    /// Column after column, the row and column of the nearest point in the field's plane.
    pub(super) points: Vec<Option<[usize; 2]>>,
}

impl Pixels {
    /// `frame` chooses a part of the whole field, across and up.
    pub(super) fn over(
        scene: &Scene,
        field: &Field,
        frame: &dyn Fn([Span; 2]) -> [Span; 2],
    ) -> Result<Self, Error> {
        let (region, mesh) = (field.plane_region(), &scene.meshes[field.plane]);
        let [_, columns] = scene.grid.planes[field.plane].shape();
        let spot = |point: usize| [region.index_along(0)(point), region.index_along(1)(point)];
        let place = |[row, column]: [usize; 2]| mesh.coordinates(row * columns + column);
        if region.shape().contains(&1) {
            let points = thinned(&(0..region.count()).collect::<Vec<_>>(), MOST_POINTS);
            let x = |&point: &usize| {
                if field.plane_positions.len() == 1 { place(spot(point))[0] } else { point as f64 }
            };
            let centers = [points.iter().map(x).collect(), Vec::new()];
            return Ok(Self { centers, points: points.into_iter().map(spot).map(Some).collect() });
        }

        let is_sphere = scene.table.axes == Axes::Sphere;
        let along = |axis: usize| {
            (0..region.count())
                .map(move |point| place(spot(point))[axis])
                .filter(|value| value.is_finite())
        };
        let whole = match is_sphere {
            true => [arc(along(1)), extent(along(0)).map(|latitude| latitude.clamp(-90.0, 90.0))],
            false => [extent(along(0)), extent(along(1))],
        };
        let spans = frame(whole);
        let centers = [0, 1].map(|axis| {
            let ([low, high], count) = (spans[axis], COUNTS[axis]);
            (0..count)
                .map(|pixel| low + (high - low) * (pixel as f64 + 0.5) / count as f64)
                .collect::<Vec<_>>()
        });

        let mut places = Vec::new();
        for &x in &centers[0] {
            places.extend(centers[1].iter().map(|&y| [x, y]));
        }
        Ok(Self { centers, points: nearest_points(scene, field, &places)? })
    }
}

/// For `places` on a map, the row and column of the nearest selected point in the field's plane.
pub(super) fn nearest_points(
    scene: &Scene,
    field: &Field,
    places: &[[f64; 2]],
) -> Result<Vec<Option<[usize; 2]>>, Error> {
    let (region, [_, columns]) = (field.plane_region(), scene.grid.planes[field.plane].shape());
    let is_sphere = scene.table.axes == Axes::Sphere;
    let places = places.iter().map(|&[x, y]| if is_sphere { [y, x, 0.0] } else { [x, y, 0.0] });
    let nearest = |corners: Option<Corners>| {
        let (point, _) = corners?.into_iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
        let index = [point / columns, point % columns];
        (region.0[0].contains(&index[0]) && region.0[1].contains(&index[1])).then_some(index)
    };
    Ok(scene.corners(field, places.collect())?.into_iter().map(nearest).collect())
}

/// A part of the `whole` that is `zoom` times smaller, as near to the `center` as fits.
pub(super) fn zoomed(whole: [Span; 2], zoom: f64, center: Option<[f64; 2]>) -> [Span; 2] {
    [0, 1].map(|axis| {
        let ([low, high], reach) = (whole[axis], 0.5 * width(whole[axis]) / zoom.max(1.0));
        let middle = center.map_or(low.midpoint(high), |center| center[axis]);
        let middle = middle.min(high - reach).max(low + reach);
        [middle - reach, middle + reach]
    })
}

/// The surroundings of the observations, across and up, if they are a small part of the `whole`.
pub(super) fn around(
    scene: &Scene,
    observations: &[&Observation],
    whole: [Span; 2],
) -> Option<[Span; 2]> {
    let tapers = scene.tapers.as_ref()?;
    let reach = SURROUNDINGS
        * observations.iter().map(|one| tapers.reach(one.half_width)).reduce(f64::max)?;
    let along = |axis: usize| observations.iter().map(move |one| one.place[axis]);
    let tight = |axis: usize| {
        [along(axis).fold(f64::INFINITY, f64::min), along(axis).fold(f64::NEG_INFINITY, f64::max)]
    };
    let widened = |[low, high]: Span, margin: f64| [low - margin, high + margin];
    let within = |[low, high]: Span, [least, most]: Span| [low.max(least), high.min(most)];

    let spans = match scene.table.axes {
        Axes::Planar { periods: [0.0, 0.0, _], .. } => {
            [0, 1].map(|axis| within(widened(tight(axis), reach), whole[axis]))
        }
        Axes::Planar { .. } => return None,
        Axes::Sphere => {
            let latitudes = within(widened(tight(0), reach / KM_IN_A_DEGREE), whole[1]);
            let shrinkage = libm::cos(latitudes[0].midpoint(latitudes[1]).to_radians());
            let own = if tight(1)[0] == tight(1)[1] { tight(1) } else { arc(along(1)) };
            let longitudes = widened(own, reach / KM_IN_A_DEGREE / shrinkage);
            let turns =
                ((whole[0][0].midpoint(whole[0][1]) - own[0].midpoint(own[1])) / 360.0).round();
            let is_global = width(whole[0]) > 320.0;
            [
                if is_global {
                    longitudes
                } else {
                    within(longitudes.map(|end| end + 360.0 * turns), whole[0])
                },
                latitudes,
            ]
        }
    };
    let shares = [0, 1].map(|axis| width(spans[axis]) / width(whole[axis]));
    (shares.iter().all(|share| (1e-6..=1.0).contains(share)) && shares[0] * shares[1] < 0.25)
        .then_some(spans)
}

fn width([low, high]: Span) -> f64 {
    high - low
}

/// The span of `longitudes`, counted from −180 or from 0 or as they are, whichever is shortest.
fn arc(longitudes: impl Iterator<Item = f64> + Clone) -> Span {
    let own = extent(longitudes.clone());
    let from = |start: f64| {
        extent(longitudes.clone().map(|longitude| start + (longitude - start).rem_euclid(360.0)))
    };
    // Of a global grid, another start would be shorter by less than a cell.
    let shorter =
        [from(-180.0), from(0.0)].into_iter().filter(|&span| width(span) < width(own) - 40.0);
    shorter.min_by(|&a, &b| width(a).total_cmp(&width(b))).unwrap_or(own)
}

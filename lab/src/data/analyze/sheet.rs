//! One slice of a field, under the pixels of a map, and its panels.

use kalmanac_formats::Axes;
use kalmanac_formats::netcdf::Field;
use kalmanac_formats::text::abridge;

use super::pixels::{Pixels, Span, nearest_points};
use super::profile::{self, Change, shown};
use crate::data::grid::Scene;
use crate::error::Error;
use crate::figure::{Cell, Chart, Heatmap, Hue, Line, Panel, Scale};

/// The share of the spreads that the color scale covers, so that a few wild points do not flatten
/// the rest.
const COVERED: f64 = 0.99;

pub(super) struct Sheet {
    pub(super) field: usize,
    /// The slice's first point.
    pub(super) index: Vec<usize>,
    /// The centers of the pixels, across and up. A line has none up.
    pub(super) centers: [Vec<f64>; 2],
    /// Column after column, the nearest point of the field's selected region, if it is on the grid.
    pub(super) points: Vec<Option<usize>>,
}

impl Sheet {
    /// `frame` chooses a part of the whole field, across and up.
    pub(super) fn new(
        scene: &Scene,
        field: usize,
        index: Vec<usize>,
        frame: &dyn Fn([Span; 2]) -> [Span; 2],
    ) -> Result<Self, Error> {
        let Pixels { centers, points } = Pixels::over(scene, &scene.grid.fields[field], frame)?;
        let mut sheet = Self { field, index, centers, points: Vec::new() };
        sheet.points = points.iter().map(|&spot| Some(sheet.point(scene, spot?))).collect();
        Ok(sheet)
    }

    /// From its row and column in the plane.
    fn point(&self, scene: &Scene, spot: [usize; 2]) -> usize {
        let (field, mut index) = (&scene.grid.fields[self.field], self.index.clone());
        for (&position, own) in field.plane_positions.iter().zip(spot) {
            index[position] = own;
        }
        field.region.point(&index)
    }

    /// The point that is nearest to a `place` in its panels.
    pub(super) fn point_at(&self, scene: &Scene, place: [f64; 2]) -> Result<Option<usize>, Error> {
        let [xs, ys] = &self.centers;
        if ys.is_empty() {
            let apart = |pixel: &usize| (xs[*pixel] - place[0]).abs();
            let nearest = (0..xs.len()).min_by(|a, b| apart(a).total_cmp(&apart(b)));
            return Ok(nearest.and_then(|pixel| self.points[pixel]));
        }
        let spots = nearest_points(scene, &scene.grid.fields[self.field], &[place])?;
        Ok(spots[0].map(|spot| self.point(scene, spot)))
    }

    /// What follows the name of a quantity in a title.
    fn subject(&self, scene: &Scene) -> String {
        let Field { name, units, .. } = &scene.grid.fields[self.field];
        let short = |text: &str| abridge(&text.chars().take(24).collect::<String>());
        match units.is_empty() {
            true => format!(": {}", short(name)),
            false => format!(": {} ({})", short(name), short(units)),
        }
    }

    fn has_x(&self, scene: &Scene) -> bool {
        scene.grid.fields[self.field].plane_positions.len() == 1
    }

    fn labels(&self, scene: &Scene) -> [&'static str; 2] {
        match self.centers[1].is_empty() {
            true => [if self.has_x(scene) { "x" } else { "point" }, ""],
            false if scene.table.axes == Axes::Sphere => ["longitude", "latitude"],
            false => ["x", "y"],
        }
    }

    /// With a `value` for each pixel, and dots at the places of the `marks`.
    fn map(
        &self,
        scene: &Scene,
        (value, scale): (&dyn Fn(usize) -> Option<f64>, Scale),
        marks: &[[f64; 3]],
    ) -> Heatmap {
        let [xs, ys] = &self.centers;
        let is_sphere = scene.table.axes == Axes::Sphere;
        let middle = |centers: &[f64]| centers[0].midpoint(centers[centers.len() - 1]);
        let on_map = |place: &[f64; 3]| match is_sphere {
            true => [place[1] - 360.0 * ((place[1] - middle(xs)) / 360.0).round(), place[0]],
            false => [place[0], place[1]],
        };
        let chart = Chart {
            x_scale: if is_sphere { libm::cos(middle(ys).to_radians()) } else { 1.0 },
            marks: marks.iter().map(on_map).collect(),
            chosen: None,
        };
        let cell = |pixel: usize| Cell::new(self.points[pixel].and_then(|_| value(pixel)));
        let column = |i: usize| (i * ys.len()..(i + 1) * ys.len()).map(cell).collect();
        let cells = (0..xs.len()).map(column).collect();
        Heatmap { chart: Some(chart), ..Heatmap::new(self.centers.clone(), cells, "", scale) }
    }

    /// The increment, and the spread before and after.
    pub(super) fn panels(&self, scene: &Scene, change: &Change, marks: &[[f64; 3]]) -> [Panel; 3] {
        let (subject, labels, [xs, ys]) = (self.subject(scene), self.labels(scene), &self.centers);
        if ys.is_empty() {
            let marks = marks.iter().filter(|_| self.has_x(scene));
            let marks: Vec<_> = marks.map(|place| place[0]).collect();
            return profile::panels(&subject, labels, xs, change, &marks);
        }

        let inside = (0..self.points.len()).filter(|&pixel| self.points[pixel].is_some());
        let spreads = inside.flat_map(|pixel| shown(change, pixel).into_iter().skip(1));
        let mut spreads: Vec<_> = spreads.flatten().collect();
        spreads.sort_by(f64::total_cmp);
        let ceiling = spreads
            .get((COVERED * spreads.len() as f64) as usize)
            .filter(|&&spread| spread > 0.0)
            .or(spreads.last())
            .copied();

        let map = |quantity: usize, scale: Scale| {
            self.map(scene, (&|pixel| shown(change, pixel)[quantity], scale), marks)
        };
        let spread = |quantity: usize| {
            let map = map(quantity, Scale::Sequential).covering([0.0, ceiling.unwrap_or(1.0)]);
            Heatmap { ceiling, ..map }
        };
        let maps = [
            ("Increment", map(0, Scale::Diverging)),
            ("Spread before", spread(1)),
            ("Spread after", spread(2)),
        ];
        maps.map(|(title, map)| Panel::heatmap(format!("{title}{subject}"), labels, map))
    }

    /// The mean of the analysis.
    pub(super) fn mean(&self, scene: &Scene, [_, after]: &Change, marks: &[[f64; 3]]) -> Panel {
        let (title, labels) = (format!("Mean after{}", self.subject(scene)), self.labels(scene));
        let mean = |pixel: usize| Some(after[pixel].mean).filter(|mean| mean.is_finite());
        let [xs, ys] = &self.centers;
        if ys.is_empty() {
            let points = xs.iter().enumerate().map(|(pixel, &x)| (x, mean(pixel)));
            return Panel::lines(title, labels, vec![Line::new("mean", Hue::Blue, points)]);
        }
        Panel::heatmap(title, labels, self.map(scene, (&mean, Scale::Sequential), marks))
    }
}

/// As in "t at level 850 hPa, time 0".
pub(super) fn describe_slice(field: &Field, index: &[usize]) -> String {
    let mut parts = Vec::new();
    for (position, dimension) in field.dimensions.iter().enumerate() {
        match field.levels.as_ref().filter(|levels| levels.position == position) {
            _ if field.plane_positions.contains(&position) || dimension.len == 1 => {}
            Some(levels) => {
                let level = levels.values[index[position]] as f32;
                parts.push(
                    format!("{} {level} {}", abridge(&levels.name), abridge(&levels.units))
                        .trim_end()
                        .to_owned(),
                );
            }
            None => parts.push(format!("{} index {}", abridge(&dimension.name), index[position])),
        }
    }
    let name = abridge(&field.name);
    if parts.is_empty() { name } else { format!("{name} at {}", parts.join(", ")) }
}

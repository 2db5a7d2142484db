//! The figure of a grid's analysis: maps of the increment and the spread, with the observations.

use std::collections::BTreeMap;
use std::ops::Range;

use kalmanac_formats::Axes;
use kalmanac_formats::netcdf::{Field, FieldAxis};
use kalmanac_formats::text::abridge;

use super::pixels::Pixels;
use super::profile::{self, Change, DEFINITIONS, MOST_POINTS, TITLE, moments, shown, thinned};
use crate::data::account::Fate;
use crate::data::grid::{Interpolation, Scene, Term, span};
use crate::error::Error;
use crate::figure::{Cell, Chart, Figure, Heatmap, Panel, Scale};

const MOST_FIELDS: usize = 4;

/// The share of the spreads that the color scale covers, so that a few wild points do not flatten the rest.
const COVERED: f64 = 0.99;

/// One slice of a field, which gets a row of panels.
struct Sheet {
    field: usize,
    /// The slice's first point.
    index: Vec<usize>,
    /// The centers of the pixels, across and up. A line has none up.
    centers: [Vec<f64>; 2],
    /// Among those of all sheets, column after column.
    pixels: Range<usize>,
}

pub(super) struct Maps<'a> {
    scene: &'a Scene,
    sheets: Vec<Sheet>,
    /// Each takes the nearest point.
    pixels: Interpolation,
    /// Whether each is on the grid.
    is_inside: Vec<bool>,
}

impl<'a> Maps<'a> {
    /// For the fields, levels and times that the `observations` bear on most.
    pub(super) fn plan(scene: &'a Scene, observations: &Interpolation) -> Result<Self, Error> {
        let grid = &scene.grid;
        let (mut weights, mut located) = (vec![0.0; grid.fields.len()], Vec::new());
        for term in observations.terms() {
            weights[term.field] += term.weight;
            located.push(&scene.table.observations[term.reading]);
        }
        let mut fields: Vec<_> =
            (0..grid.fields.len()).filter(|&field| grid.fields[field].is_analyzed).collect();
        fields.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));

        let (mut sheets, mut terms, mut is_inside) = (Vec::new(), Vec::new(), Vec::new());
        for number in fields.into_iter().take(MOST_FIELDS) {
            let field = &grid.fields[number];
            let index = most_observed_slice(scene, number, observations);
            let Pixels { centers, points } = Pixels::over(scene, field, &located)?;
            let first = is_inside.len();
            for spot in points {
                if let Some(spot) = spot {
                    let mut index = index.clone();
                    field
                        .plane_positions
                        .iter()
                        .zip(spot)
                        .for_each(|(&position, own)| index[position] = own);
                    terms.push(Term {
                        reading: is_inside.len(),
                        field: number,
                        point: field.region.point(&index),
                        weight: 1.0,
                    });
                }
                is_inside.push(spot.is_some());
            }
            sheets.push(Sheet { field: number, index, centers, pixels: first..is_inside.len() });
        }
        Ok(Self {
            scene,
            sheets,
            pixels: Interpolation::new(grid, terms, is_inside.len()),
            is_inside,
        })
    }

    pub(super) fn pixels(&self) -> &Interpolation {
        &self.pixels
    }

    /// From the pixels' `values` in so many `members`, before and after. Fields that are not
    /// varied are left out, unless none is.
    pub(super) fn draw(
        &self,
        values: [&[f64]; 2],
        members: usize,
        is_varied: &[bool],
        fates: &[Fate<'_>],
    ) -> Figure {
        let used: Vec<_> = fates
            .iter()
            .filter(|fate| fate.reason.is_none())
            .map(|fate| fate.observation.place)
            .collect();
        let marks = thinned(&used, MOST_POINTS);
        let is_any_varied = self.sheets.iter().any(|sheet| is_varied[sheet.field]);
        let (mut panels, mut slices) = (Vec::new(), Vec::new());
        for sheet in self.sheets.iter().filter(|sheet| is_varied[sheet.field] || !is_any_varied) {
            let change =
                values.map(|values| moments(&values[span(&sheet.pixels, members)], members));
            panels.extend(self.panels(sheet, &change, &marks));
            slices.push(describe_slice(&self.scene.grid.fields[sheet.field], &sheet.index));
        }
        let dots = match marks.len() == used.len() {
            true => "Dots are the observations that were used, of all fields, levels and times"
                .to_owned(),
            false => format!(
                "Dots are {} of the {} observations that were used",
                marks.len(),
                used.len()
            ),
        };
        let caption = format!(
            "{}. {DEFINITIONS}, whose largest 1% share the top color. {dots}. White is masked, or \
             outside the grid.",
            slices.join("; ")
        );
        Figure::new("analysis", [TITLE, &caption], 3, panels)
    }

    fn panels(&self, sheet: &Sheet, change: &Change, marks: &[[f64; 3]]) -> [Panel; 3] {
        let field = &self.scene.grid.fields[sheet.field];
        let short = |text: &str| abridge(&text.chars().take(24).collect::<String>());
        let units = if field.units.is_empty() {
            String::new()
        } else {
            format!(" ({})", short(&field.units))
        };
        let subject = format!(": {}{units}", short(&field.name));
        let [xs, ys] = &sheet.centers;
        if ys.is_empty() {
            let has_x = field.plane_positions.len() == 1;
            let marks: Vec<_> = marks.iter().filter(|_| has_x).map(|place| place[0]).collect();
            return profile::panels(
                &subject,
                [if has_x { "x" } else { "point" }, ""],
                xs,
                change,
                &marks,
            );
        }

        let is_sphere = self.scene.table.axes == Axes::Sphere;
        let middle = |centers: &[f64]| centers[0].midpoint(centers[centers.len() - 1]);
        let on_map = |place: &[f64; 3]| match is_sphere {
            true => [place[1] - 360.0 * ((place[1] - middle(xs)) / 360.0).round(), place[0]],
            false => [place[0], place[1]],
        };
        let chart = Chart {
            x_scale: if is_sphere { libm::cos(middle(ys).to_radians()) } else { 1.0 },
            marks: marks.iter().map(on_map).collect(),
        };
        let is_inside = &self.is_inside[sheet.pixels.clone()];
        let value = |pixel: usize, quantity: usize| {
            shown(change, pixel)[quantity].filter(|_| is_inside[pixel])
        };
        let mut spreads: Vec<_> = (0..is_inside.len())
            .flat_map(|pixel| [value(pixel, 1), value(pixel, 2)])
            .flatten()
            .collect();
        spreads.sort_by(f64::total_cmp);
        let ceiling = spreads
            .get((COVERED * spreads.len() as f64) as usize)
            .filter(|&&spread| spread > 0.0)
            .or(spreads.last())
            .copied();

        let labels = if is_sphere { ["longitude", "latitude"] } else { ["x", "y"] };
        let panel = |quantity: usize, title: &str| {
            let column = |i: usize| {
                (0..ys.len()).map(|j| Cell::new(value(i * ys.len() + j, quantity))).collect()
            };
            let cells = (0..xs.len()).map(column).collect();
            let map = match quantity {
                0 => Heatmap::new(sheet.centers.clone(), cells, "", Scale::Diverging),
                _ => {
                    let map = Heatmap::new(sheet.centers.clone(), cells, "", Scale::Sequential);
                    Heatmap { ceiling, ..map.covering([0.0, ceiling.unwrap_or(1.0)]) }
                }
            };
            Panel::heatmap(
                format!("{title}{subject}"),
                labels,
                Heatmap { chart: Some(chart.clone()), ..map },
            )
        };
        [panel(0, "Increment"), panel(1, "Spread before"), panel(2, "Spread after")]
    }
}

/// The level and the time that are nearest to those of most observations: the field's own, if it
/// has any.
fn most_observed_slice(scene: &Scene, number: usize, observations: &Interpolation) -> Vec<usize> {
    let (fields, field) = (&scene.grid.fields, &scene.grid.fields[number]);
    let is_observed = observations.terms().any(|term| term.field == number);
    let mut index: Vec<_> = field.region.0.iter().map(|range| range.start).collect();
    let axes: [fn(&Field) -> Option<&FieldAxis>; 2] =
        [|field| field.levels.as_ref(), |field| field.times.as_ref()];
    for axis_of in axes {
        let mut weights = BTreeMap::<u64, f64>::new();
        for term in observations.terms().filter(|term| term.field == number || !is_observed) {
            if let Some(axis) = axis_of(&fields[term.field]) {
                let value =
                    axis.values[fields[term.field].region.index_along(axis.position)(term.point)];
                *weights.entry(value.to_bits()).or_default() += term.weight;
            }
        }
        let heaviest = weights.into_iter().max_by(|a, b| a.1.total_cmp(&b.1));
        if let (Some(axis), Some((bits, _))) = (axis_of(field), heaviest) {
            let apart = |&own: &usize| (axis.values[own] - f64::from_bits(bits)).abs();
            let nearest =
                field.region.0[axis.position].clone().min_by(|a, b| apart(a).total_cmp(&apart(b)));
            index[axis.position] = nearest.unwrap_or(0);
        }
    }
    index
}

/// As in "t at level 850 hPa, time 0".
fn describe_slice(field: &Field, index: &[usize]) -> String {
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

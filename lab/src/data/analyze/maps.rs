//! The figure of a grid's analysis: maps of the increment and the spread, with the observations.

use std::collections::BTreeMap;
use std::ops::Range;

use kalmanac_formats::netcdf::{Field, FieldAxis};

use super::pixels::around;
use super::profile::{DEFINITIONS, MOST_POINTS, TITLE, moments, thinned};
use super::sheet::{Sheet, describe_slice};
use crate::data::account::Fate;
use crate::data::grid::{Interpolation, Scene, Term, span};
use crate::error::Error;
use crate::figure::Figure;

const MOST_FIELDS: usize = 4;

pub(super) struct Maps<'a> {
    scene: &'a Scene,
    /// Each gets a row of panels, and has its own range of the `pixels`.
    sheets: Vec<(Sheet, Range<usize>)>,
    /// Each takes the nearest point.
    pixels: Interpolation,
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

        let frame = |whole| around(scene, &located, whole).unwrap_or(whole);
        let (mut sheets, mut terms, mut count) = (Vec::new(), Vec::new(), 0);
        for field in fields.into_iter().take(MOST_FIELDS) {
            let index = most_observed_slice(scene, field, observations);
            let sheet = Sheet::new(scene, field, index, &frame)?;
            for (point, reading) in sheet.points.iter().zip(count..) {
                terms.extend(point.map(|point| Term { reading, field, point, weight: 1.0 }));
            }
            let pixels = count..count + sheet.points.len();
            count = pixels.end;
            sheets.push((sheet, pixels));
        }
        Ok(Self { scene, sheets, pixels: Interpolation::new(grid, terms, count) })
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
        let (marks, dots) = marks(fates);
        let is_any_varied = self.sheets.iter().any(|(sheet, _)| is_varied[sheet.field]);
        let (mut panels, mut slices) = (Vec::new(), Vec::new());
        for (sheet, pixels) in &self.sheets {
            if is_varied[sheet.field] || !is_any_varied {
                let change = values.map(|values| moments(&values[span(pixels, members)], members));
                panels.extend(sheet.panels(self.scene, &change, &marks));
                slices.push(describe_slice(&self.scene.grid.fields[sheet.field], &sheet.index));
            }
        }
        let caption = format!(
            "{}. {DEFINITIONS}, whose largest 1% share the top color. {dots}. White is masked, or \
             outside the grid.",
            slices.join("; ")
        );
        Figure::new("analysis", [TITLE, &caption], 3, panels)
    }
}

/// The places of some of the observations that are used, and a sentence about them.
pub(super) fn marks(fates: &[Fate<'_>]) -> (Vec<[f64; 3]>, String) {
    let used = fates.iter().filter(|fate| fate.reason.is_none());
    let used: Vec<_> = used.map(|fate| fate.observation.place).collect();
    let marks = thinned(&used, MOST_POINTS);
    let dots = match marks.len() == used.len() {
        true => "Dots are the observations that were used, of all fields, levels and times".into(),
        false => {
            format!("Dots are {} of the {} observations that were used", marks.len(), used.len())
        }
    };
    (marks, dots)
}

/// The level and the time that are nearest to those of most observations: the field's own, if it
/// has any.
pub(super) fn most_observed_slice(
    scene: &Scene,
    number: usize,
    observations: &Interpolation,
) -> Vec<usize> {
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

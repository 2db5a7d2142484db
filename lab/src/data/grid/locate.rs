//! Finds each observation on the grid: in the plane, between levels, and between times.

use kalmanac_engine::grid::{Axis, Corners};
use kalmanac_engine::{Coordinates, Usage};
use kalmanac_formats::netcdf::{Field, FieldAxis};
use kalmanac_formats::read::Observation;
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Times, at_line};

use super::{Interpolation, Scene, Term, without_masked};
use crate::data::account::Reason;
use crate::error::Error;

/// Indices into a field, each with a weight.
type Stencil = Vec<(Vec<usize>, f64)>;

/// The levels or the times of a field, ready to be searched.
struct Searchable<'a> {
    own: &'a FieldAxis,
    axis: Axis,
}

/// The time of the observation `row` as a value of `axis`. `None` if the calendar has no such day.
pub(in crate::data) fn time_coordinate(
    scene: &Scene,
    axis: &FieldAxis,
    times: &Times,
    row: usize,
) -> Result<Option<f64>, Error> {
    match &axis.clock {
        _ if !times.are_dates => Ok(Some(times.values[row])),
        Some(clock) => Ok(clock.coordinate(times.values[row])),
        None => Err(Error::bad_input(
            at_line(&scene.path, scene.table.observations[row].line),
            format!(
                "the time is a date, but `{}` is in \"{}\", which gives no dates",
                abridge(&axis.name),
                abridge(&axis.units)
            ),
            "give the times as numbers in that unit",
        )),
    }
}

impl Scene {
    /// Whether an observation's time has a bearing on what it reads.
    pub(in crate::data) fn has_several_times(&self) -> bool {
        let has_several = |&field: &usize| {
            self.grid.fields[field].times.as_ref().is_some_and(|times| times.values.len() > 1)
        };
        self.observed_fields.iter().any(has_several)
    }

    /// The observations' interpolation, and why each is left out if it is. Without `times`, all are
    /// at the first that is selected.
    pub(in crate::data) fn locate(
        &self,
        times: Option<&Times>,
    ) -> Result<(Interpolation, Vec<Option<Reason>>), Error> {
        let observations = &self.table.observations;
        let mut reasons = vec![Some(Reason::Usage(Usage::Missing)); observations.len()];
        let mut terms = Vec::new();
        for (number, field) in self.grid.fields.iter().enumerate() {
            let is_its_own = |&row: &usize| {
                self.field_of(&observations[row]) == number && !observations[row].value.is_nan()
            };
            let rows: Vec<_> = (0..observations.len()).filter(is_its_own).collect();
            let Some(&first) = rows.first() else { continue };
            self.check_observable(field, &observations[first])?;
            let places: Vec<_> = rows.iter().map(|&row| observations[row].place).collect();
            let levels = self.searchable(field.levels.as_ref().or(field.fixed_level.as_ref()))?;
            let own_times = self.searchable(
                field.times.as_ref().filter(|own| own.values.len() > 1 && times.is_some()),
            )?;

            for (row, corners) in rows.into_iter().zip(self.corners(field, places)?) {
                let level = self.level_shares(field, levels.as_ref(), &observations[row])?;
                let mut time = Some(Vec::new());
                if let Some((own, times)) = own_times.as_ref().zip(times) {
                    let coordinate = time_coordinate(self, own.own, times, row)?;
                    time = coordinate.and_then(|coordinate| time_shares(field, own, coordinate));
                }
                match self.stencil(field, corners, level, time) {
                    Err(outside) => reasons[row] = Some(Reason::Outside(outside)),
                    Ok(stencil) => {
                        let term = |(index, weight): (Vec<usize>, f64)| Term {
                            reading: row,
                            field: number,
                            point: field.region.point(&index),
                            weight,
                        };
                        terms.extend(stencil.into_iter().map(term));
                        reasons[row] = None;
                    }
                }
            }
        }
        Ok((Interpolation::new(&self.grid, terms, observations.len()), reasons))
    }

    /// Of each place, on the field's plane. A coordinate that the plane lacks does not count.
    pub(in crate::data) fn corners(
        &self,
        field: &Field,
        mut places: Vec<Coordinates>,
    ) -> Result<Vec<Option<Corners>>, Error> {
        for place in &mut places {
            place[field.plane_positions.len()..].fill(0.0);
        }
        self.meshes[field.plane]
            .locate(&places)
            .map_err(|error| Error::internal(self.path.display(), error))
    }

    /// Refuses a field with a dimension that observations have no column for.
    fn check_observable(&self, field: &Field, one: &Observation) -> Result<(), Error> {
        let Some(dimension) = field.untold_dimension() else { return Ok(()) };
        let name = abridge(&dimension.name);
        Err(Error::bad_input(
            at_line(&self.path, one.line),
            format!(
                "`{}` in {} has a dimension `{name}`, whose axis cannot be told",
                abridge(&field.name),
                self.grid.path().display()
            ),
            format!(
                "give --axis z={name} or --axis time={name}, or choose a slice with --select \
                 {name}=INDEX"
            ),
        ))
    }

    fn searchable<'a>(&self, own: Option<&'a FieldAxis>) -> Result<Option<Searchable<'a>>, Error> {
        let Some(own) = own else { return Ok(None) };
        let axis = Axis::new(&own.values).map_err(|_| {
            let cause = format!("`{}` has a gap, or one value twice", abridge(&own.name));
            Error::bad_input(
                self.grid.path().display(),
                cause,
                "correct it, or name another coordinate with --axis",
            )
        })?;
        Ok(Some(Searchable { own, axis }))
    }

    /// `None` if it is outside, and empty if the field has no levels.
    fn level_shares(
        &self,
        field: &Field,
        levels: Option<&Searchable<'_>>,
        one: &Observation,
    ) -> Result<Option<Vec<(usize, f64)>>, Error> {
        let Some(Searchable { own, axis }) = levels else { return Ok(Some(Vec::new())) };
        if one.level.is_nan() {
            let unit = if own.units.is_empty() {
                String::new()
            } else {
                format!(", in {}", abridge(&own.units))
            };
            return Err(Error::bad_input(
                at_line(&self.path, one.line),
                format!("`{}` has levels, but this observation has no `z`", abridge(&field.name)),
                format!("give it as a value of `{}`{unit}", abridge(&own.name)),
            ));
        }
        Ok(axis.locate(one.level).map(Vec::from))
    }

    /// The product of the shares along each axis, or what the observation is outside of.
    fn stencil(
        &self,
        field: &Field,
        corners: Option<Corners>,
        level: Option<Vec<(usize, f64)>>,
        time: Option<Vec<(usize, f64)>>,
    ) -> Result<Stencil, &'static str> {
        let first: Vec<_> = field.region.0.iter().map(|range| range.start).collect();
        let [_, columns] = self.grid.planes[field.plane].shape();
        let corner = |(point, weight): (usize, f64)| {
            let mut index = first.clone();
            for (&position, own) in
                field.plane_positions.iter().zip([point / columns, point % columns])
            {
                index[position] = own;
            }
            (index, weight)
        };
        let mut stencil: Stencil = corners.ok_or("the grid")?.into_iter().map(corner).collect();
        for (axis, shares, name) in
            [(&field.levels, level, "the grid's levels"), (&field.times, time, "the grid's times")]
        {
            let shares = shares.ok_or(name)?;
            let Some(axis) = axis.as_ref().filter(|_| !shares.is_empty()) else { continue };
            let mut product = Vec::new();
            for (mut index, weight) in stencil {
                for &(own, share) in &shares {
                    index[axis.position] = own;
                    product.push((index.clone(), weight * share));
                }
            }
            stencil = product;
        }

        let is_selected = |index: &[usize]| {
            field.region.0.iter().zip(index).all(|(range, own)| range.contains(own))
        };
        let lost: f64 =
            stencil.iter().filter(|(index, _)| !is_selected(index)).map(|(_, weight)| weight).sum();
        stencil.retain(|(index, weight)| *weight > 0.0 && is_selected(index));
        for (_, weight) in &mut stencil {
            *weight = without_masked(*weight, lost).ok_or("the selected slice")?;
        }
        if stencil.is_empty() { Err("the selected slice") } else { Ok(stencil) }
    }
}

/// Linear between two times. One time that is selected takes those that are nearer to it than to
/// its neighbors, and as far to its other side at an end.
fn time_shares(
    field: &Field,
    times: &Searchable<'_>,
    coordinate: f64,
) -> Option<Vec<(usize, f64)>> {
    let (values, selected) = (&times.own.values, &field.region.0[times.own.position]);
    if selected.len() > 1 {
        return times.axis.locate(coordinate).map(Vec::from);
    }
    let mirrored = 2.0 * values[selected.start] - coordinate;
    let shares = times.axis.locate(coordinate).or_else(|| times.axis.locate(mirrored))?;
    let nearest = if shares[0].1 >= 0.5 { shares[0].0 } else { shares[1].0 };
    let is_nearest = nearest == selected.start;
    Some(if is_nearest { vec![(selected.start, 1.0)] } else { shares.into() })
}

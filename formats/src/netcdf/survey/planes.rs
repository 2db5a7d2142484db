//! Reads the values of coordinates, and makes horizontal grids of them.

use super::Surveyor;
use super::names::{list, signature};
use crate::netcdf::axes::Coordinate;
use crate::netcdf::codec::Kind;
use crate::netcdf::library::Variable;
use crate::netcdf::{Dimension, Plane, PlaneKind, Region};
use crate::text::abridge;
use crate::{Axes, Error, GapCodes};

/// Of one coordinate, which is held in memory.
const MAX_POINTS: usize = 50_000_000;

impl Surveyor<'_> {
    /// Along its own dimensions, in its own order. Of any others, the selected or first slice is read.
    pub(super) fn values(
        &self,
        coordinate: &Coordinate<'_>,
        field: &Variable,
    ) -> Result<Vec<f64>, Error> {
        let range = |dimension: &Dimension| {
            let selected = self.request.select.iter().find(|(name, _)| *name == dimension.name);
            let index = selected.map_or(0, |&(_, index)| index);
            if coordinate.dimensions.contains(&dimension.name.as_str()) {
                0..dimension.len
            } else {
                index..index + 1
            }
        };
        let region =
            Region(coordinate.variable.unwrap_or(field).dimensions.iter().map(range).collect());
        if region.count() > MAX_POINTS {
            let cause = format!(
                "`{}` has {} points, and the limit is {MAX_POINTS}",
                abridge(coordinate.name()),
                region.count()
            );
            return Err(self.refuse(cause, "cut the grid into regions"));
        }
        let Some(variable) = coordinate.variable else {
            return Ok((0..region.count()).map(|index| index as f64).collect());
        };
        self.dataset.storage(variable)?;
        // The user's codes are for the fields, and a valid range is often wrong for longitudes.
        let (kind, codec) = self.codec(variable, &GapCodes::default())?;
        let stored = self.dataset.read(variable, kind, &region)?;
        if coordinate.dimensions.len() == 2 {
            self.check_unmoving(variable, kind, (&region, &stored))?;
        }
        let mut values = vec![0.0; region.count()];
        codec.without_valid_range().decode(&stored, &mut values);
        if self.request.places == Axes::Sphere && variable.text("units").starts_with("rad") {
            values.iter_mut().for_each(|angle| *angle = angle.to_degrees());
        }
        Ok(values)
    }

    /// Refuses a coordinate whose last slice is not the `first`, as that of a moving nest.
    fn check_unmoving(
        &self,
        variable: &Variable,
        kind: Kind,
        (first, stored): (&Region, &[u8]),
    ) -> Result<(), Error> {
        for (position, dimension) in variable.dimensions.iter().enumerate() {
            let is_selected = self.request.select.iter().any(|(name, _)| *name == dimension.name);
            if is_selected || first.0[position].len() == dimension.len {
                continue;
            }
            let mut last = first.clone();
            last.0[position] = dimension.len - 1..dimension.len;
            if self.dataset.read(variable, kind, &last)? != stored {
                let name = abridge(&dimension.name);
                let cause =
                    format!("the grid moves: `{}` changes along `{name}`", abridge(&variable.name));
                return Err(self.refuse(
                    cause,
                    format!("give members of one grid, or one time with --select {name}=INDEX"),
                ));
            }
        }
        Ok(())
    }

    /// The number of the plane with these coordinates, which is added if it is new.
    pub(super) fn plane(
        &mut self,
        field: &Variable,
        coordinates: &[Coordinate<'_>],
    ) -> Result<usize, Error> {
        let names: Vec<_> =
            coordinates.iter().map(|coordinate| coordinate.name().to_owned()).collect();
        if let Some(known) = self.survey.planes.iter().position(|plane| plane.names == names) {
            return Ok(known);
        }
        let is_along = |own: &&Dimension| {
            coordinates.iter().any(|coordinate| coordinate.dimensions.contains(&own.name.as_str()))
        };
        let dimensions: Vec<_> = field.dimensions.iter().filter(is_along).cloned().collect();
        if dimensions.len() != coordinates.len() {
            let cause = format!(
                "{} of {} do not span a grid of rows and columns",
                list(names.iter().map(String::as_str)),
                signature(field)
            );
            let remedy = "name other coordinates with --axis; give scattered points as a table, \
                with --coordinates";
            return Err(self.refuse(cause, remedy));
        }
        let mut values = Vec::new();
        for coordinate in coordinates {
            values.push(self.values(coordinate, field)?);
        }
        if self.request.places == Axes::Sphere
            && let Some(latitude) =
                values.first().and_then(|own| own.iter().find(|latitude| latitude.abs() > 90.001))
        {
            let cause =
                format!("`{}` is taken for the latitude, but holds {latitude}", abridge(&names[0]));
            return Err(self.refuse(
                cause,
                "name the right one with --axis lat=NAME, or give it a _FillValue",
            ));
        }

        let kind = if coordinates.iter().all(|coordinate| coordinate.dimensions.len() == 1) {
            let is_transposed =
                coordinates.first().is_some_and(|first| first.dimensions[0] != dimensions[0].name);
            let mut axes = values.into_iter();
            let [first, second] = [(); 2].map(|()| axes.next().unwrap_or_else(|| vec![0.0]));
            PlaneKind::Rectilinear { first, second, is_transposed }
        } else {
            let [rows, columns] = [0, 1].map(|axis| dimensions[axis].len);
            let at = |coordinate: &Coordinate<'_>, row: usize, column: usize| match (
                coordinate.dimensions.len(),
                coordinate.dimensions[0] == dimensions[0].name,
            ) {
                (1, true) => row,
                (1, false) => column,
                (_, true) => row * columns + column,
                (_, false) => column * rows + row,
            };
            let point = |point: usize| {
                [0, 1].map(|axis| {
                    values[axis][at(&coordinates[axis], point / columns, point % columns)]
                })
            };
            PlaneKind::Curvilinear((0..rows * columns).map(point).collect())
        };
        self.survey.planes.push(Plane { dimensions, names, kind });
        Ok(self.survey.planes.len() - 1)
    }
}

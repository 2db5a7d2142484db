//! An ensemble's files, once they are known to hold one grid.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use super::library::Dataset;
use super::survey::{Stored, Survey};
use super::{Field, FieldAxis, Plane, PlaneKind, Region, Role, in_order, is_netcdf};
use crate::text::abridge;
use crate::{Axes, Error, Reading};

/// Of all members and fields together: 400 GB of f32.
const MAX_VALUES: u64 = 100_000_000_000;

/// Of all members and fields at one horizontal place, which is the least that is held in memory.
const MAX_VALUES_IN_A_COLUMN: usize = 100_000_000;

/// Coordinates that differ by no more than this share of their size are the same in single precision.
const ROUNDING: f64 = 1e-6;

/// What the user has said of the files.
pub struct Request<'a> {
    /// The fields to analyze. Empty for all.
    pub variables: &'a [String],
    /// The names that the observations use, each with the place of its first use.
    pub observed: &'a [(String, String)],
    pub member_dimension: Option<&'a str>,
    pub select: &'a [(String, usize)],
    pub axes: &'a [(Role, String)],
    /// The observations' kind of place, which is looked for in the files.
    pub places: Axes,
    pub max_members: usize,
}

/// One of the files.
pub(super) struct Input {
    pub(super) path: PathBuf,
    pub(super) len: u64,
    /// Those that it holds, of all.
    pub(super) members: std::ops::Range<usize>,
    /// For each field.
    pub(super) stored: Vec<Stored>,
}

pub struct Grid {
    pub planes: Vec<Plane>,
    pub fields: Vec<Field>,
    pub(super) inputs: Vec<Input>,
    member_dimension: Option<String>,
}

impl Grid {
    pub fn open(
        paths: &[PathBuf],
        request: &Request<'_>,
        reading: &Reading,
    ) -> Result<Self, Error> {
        check_distinct(paths)?;
        let codes = reading.gap_codes();
        let survey = |path: &Path| {
            let dataset = Dataset::open(path)?;
            Ok((Survey::of(&dataset, request, &codes, paths.len() == 1)?, dataset.len))
        };
        let input = |path: &Path, own: Survey, len: u64| {
            let members = 0..own.member_dimension.map_or(1, |dimension| dimension.len);
            Input { path: path.to_owned(), len, members, stored: own.stored }
        };
        let (mut first, len) = survey(&paths[0])?;
        let others = paths[1..].par_iter().map(|path| {
            let (own, len) = survey(path)?;
            match difference(&first, &own) {
                None => Ok(input(path, own, len)),
                Some(cause) => Err(Error::bad_input(
                    path.display(),
                    format!("it differs from {}: {cause}", paths[0].display()),
                    "give members of one grid and one time, or name the fields that they share \
                     with --variables",
                )),
            }
        });
        let others = in_order(others.collect())?;

        if !first.passed_over.is_empty() {
            reading.warnings.add(format!(
                "{}: these have no {}, and are left as they are: {}; --variables and --axis \
                 change that",
                paths[0].display(),
                request.places.names().join(" and "),
                abridge(&first.passed_over.join(", "))
            ));
        }
        if let Some(field) =
            first.fields.iter().find(|field| field.is_analyzed && field.has_checksum)
        {
            reading.warnings.add(format!(
                "{}: `{}` has an attribute `checksum`, which is kept and so goes stale; remove \
                 it if the model checks it",
                paths[0].display(),
                abridge(&field.name)
            ));
        }
        let mut grid = Self {
            planes: std::mem::take(&mut first.planes),
            fields: std::mem::take(&mut first.fields),
            member_dimension: first
                .member_dimension
                .as_ref()
                .map(|dimension| dimension.name.clone()),
            inputs: vec![input(&paths[0], first, len)],
        };
        for mut input in others {
            let start = grid.members();
            input.members = start..start.saturating_add(input.members.len());
            grid.inputs.push(input);
        }
        grid.check_sizes(request.max_members)?;
        Ok(grid)
    }

    fn check_sizes(&self, max_members: usize) -> Result<(), Error> {
        let members = self.members();
        let total =
            self.fields.iter().fold(0_usize, |sum, field| sum.saturating_add(field.region.count()));
        let (cause, remedy) = if !(2..=max_members).contains(&members) {
            (
                format!("there are {members} members"),
                format!("give from 2 to {max_members}; is --member-dimension right?"),
            )
        } else if (total as u64).saturating_mul(members as u64) > MAX_VALUES {
            (
                format!(
                    "{total} points in {members} members are past the limit of {MAX_VALUES} values"
                ),
                "choose a part with --variables or --select".to_owned(),
            )
        } else if (0..self.planes.len())
            .any(|plane| self.column_len(plane) > MAX_VALUES_IN_A_COLUMN)
        {
            (
                format!(
                    "one horizontal place has more than the limit of {MAX_VALUES_IN_A_COLUMN} \
                     values"
                ),
                "choose a part with --variables or --select".to_owned(),
            )
        } else {
            return Ok(());
        };
        Err(Error::bad_input(self.path().display(), cause, remedy))
    }

    /// The first file, which stands for all in a message.
    pub fn path(&self) -> &Path {
        &self.inputs[0].path
    }

    pub fn members(&self) -> usize {
        self.inputs.last().map_or(0, |input| input.members.end)
    }

    /// Its file, and its index if that has several.
    pub fn describe_member(&self, member: usize) -> String {
        let input = &self.inputs[self.inputs.partition_point(|input| input.members.end <= member)];
        match self.member_dimension.as_ref().filter(|_| input.members.len() > 1) {
            Some(name) => format!(
                "{}, {}={}",
                input.path.display(),
                abridge(name),
                member - input.members.start
            ),
            None => input.path.display().to_string(),
        }
    }

    /// The numbers of the fields on a plane.
    pub fn fields_on(&self, plane: usize) -> impl Iterator<Item = usize> {
        (0..self.fields.len()).filter(move |&field| self.fields[field].plane == plane)
    }

    /// The values at one of a plane's points, in all members.
    fn column_len(&self, plane: usize) -> usize {
        let in_field = |field: usize| {
            self.fields[field].region.count() / self.fields[field].plane_region().count()
        };
        self.fields_on(plane).map(in_field).sum::<usize>() * self.members()
    }

    /// Each plane's selected points, in order, cut into tiles of about `most` values.
    pub fn tiles(&self, most: usize) -> Vec<(usize, Region)> {
        let mut tiles = Vec::new();
        for plane in 0..self.planes.len() {
            if let Some(field) = self.fields_on(plane).next() {
                let region = self.fields[field].plane_region();
                let shape = region.tile_shape(&[1, 1], most / self.column_len(plane));
                tiles.extend(region.tiles(shape).map(|tile| (plane, tile)));
            }
        }
        tiles
    }
}

fn check_distinct(paths: &[PathBuf]) -> Result<(), Error> {
    let mut seen = std::collections::BTreeSet::new();
    for path in paths {
        let resolved =
            path.canonicalize().map_err(|error| crate::source::unreadable(path, error))?;
        if !is_netcdf(path) {
            let remedy =
                "give netCDF files alone, or one table; has the model finished writing it?";
            return Err(Error::bad_input(path.display(), "this is no netCDF file", remedy));
        }
        if !seen.insert(resolved) {
            return Err(Error::bad_input(
                path.display(),
                "this member is given twice",
                "give each once",
            ));
        }
    }
    Ok(())
}

/// The first thing in which `own` is not on the grid of `first`.
fn difference(first: &Survey, own: &Survey) -> Option<String> {
    let names =
        |survey: &Survey| survey.fields.iter().map(|field| field.name.clone()).collect::<Vec<_>>();
    if names(first) != names(own) {
        let [these, those] = [own, first].map(|survey| abridge(&names(survey).join(", ")));
        return Some(format!("its fields are {these}, not {those}"));
    }
    for (expected, field) in first.fields.iter().zip(&own.fields) {
        let name = abridge(&field.name);
        let shape = |field: &Field| {
            let lens: Vec<_> = field
                .dimensions
                .iter()
                .map(|own| format!("{} = {}", abridge(&own.name), own.len))
                .collect();
            lens.join(", ")
        };
        if expected.dimensions != field.dimensions {
            return Some(format!(
                "`{name}` has the dimensions ({}), not ({})",
                shape(field),
                shape(expected)
            ));
        }
        if expected.member_position != field.member_position || expected.plane != field.plane {
            return Some(format!(
                "`{name}` has other coordinates, or its members along another dimension"
            ));
        }
        if expected.units != field.units {
            return Some(format!(
                "`{name}` is in \"{}\", not \"{}\"",
                abridge(&field.units),
                abridge(&expected.units)
            ));
        }
        for axes in [
            [&expected.levels, &field.levels],
            [&expected.times, &field.times],
            [&expected.fixed_level, &field.fixed_level],
            [&expected.fixed_time, &field.fixed_time],
        ] {
            if let Some(difference) = axis_difference(axes.map(Option::as_ref)) {
                return Some(format!("`{name}` has {difference}"));
            }
        }
    }
    first
        .planes
        .iter()
        .zip(&own.planes)
        .find_map(|(expected, plane)| plane_difference(expected, plane))
}

fn axis_difference(axes: [Option<&FieldAxis>; 2]) -> Option<String> {
    let [Some(expected), Some(axis)] = axes else {
        return axes.iter().any(Option::is_some).then(|| "other levels or times".to_owned());
    };
    let differs = |&(&wanted, &value): &(&f64, &f64)| match (&expected.clock, &axis.clock) {
        _ if wanted.is_nan() && value.is_nan() => false,
        (Some(clock), Some(own)) => !clock.agrees(wanted, (own, value)),
        _ => expected.units != axis.units || !is_same(wanted, value, wanted.abs()),
    };
    let (wanted, value) = expected.values.iter().zip(&axis.values).find(differs)?;
    let [own_units, units] = [axis, expected].map(|axis| abridge(&axis.units));
    Some(format!("`{}` at {value} {own_units}, not {wanted} {units}", abridge(&axis.name)))
}

fn plane_difference(expected: &Plane, plane: &Plane) -> Option<String> {
    let values = |plane: &Plane, axis: usize| match &plane.kind {
        PlaneKind::Rectilinear { first, second, .. } => [first, second][axis].clone(),
        PlaneKind::Curvilinear(points) => points.iter().map(|point| point[axis]).collect(),
    };
    (0..plane.names.len()).find_map(|axis| {
        let (wanted, own) = (values(expected, axis), values(plane, axis));
        let size = wanted.iter().fold(0.0, |size, value| value.abs().max(size));
        let name = abridge(&plane.names[axis]);
        if wanted.len() != own.len() {
            return Some(format!("`{name}` has {} values, not {}", own.len(), wanted.len()));
        }
        let at = (0..own.len()).find(|&at| !is_same(wanted[at], own[at], size))?;
        Some(format!("`{name}` is {} at index {at}, not {}", own[at], wanted[at]))
    })
}

fn is_same(a: f64, b: f64, size: f64) -> bool {
    (a - b).abs() <= ROUNDING * size || (a.is_nan() && b.is_nan())
}

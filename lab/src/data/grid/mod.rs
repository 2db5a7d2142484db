//! A netCDF ensemble and its observations, for `analyze` and `update`.

mod doubts;
mod flags;
mod health;
mod interpolation;
mod locate;

use std::ops::Range;
use std::path::{Path, PathBuf};

pub(crate) use flags::GridFlags;
pub(super) use health::Health;
pub(super) use interpolation::{Gathering, Interpolation, Term, WeightedSums, without_masked};
use kalmanac_engine::Coordinates;
use kalmanac_engine::grid::Mesh;
use kalmanac_formats::netcdf::{Destination, Grid, Plane, PlaneKind, Region, Request};
use kalmanac_formats::read::{Observation, ObservationTable};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Axes, Reading, at_line};
pub(super) use locate::time_coordinate;

use super::account::{Fate, Reason};
use super::bounds::BoundFlags;
use super::flags::{AnalysisFlags, LocalizationFlags, VerticalFlags};
use super::metric_of;
use super::tapers::Tapers;
use crate::error::Error;
use crate::settings::MAX_MEMBERS;

/// What the command line says of a grid.
pub(super) struct Wishes<'a> {
    pub(super) files: &'a [PathBuf],
    pub(super) observations: &'a Path,
    pub(super) needs_time: bool,
    pub(super) needs_variance: bool,
    pub(super) grid: &'a GridFlags,
    pub(super) analysis: &'a AnalysisFlags,
    pub(super) localization: (&'a LocalizationFlags, &'a VerticalFlags),
    pub(super) bounds: &'a BoundFlags,
}

/// All that is known before a field is read.
pub(super) struct Scene {
    pub(super) grid: Grid,
    /// For each plane.
    pub(super) meshes: Vec<Mesh>,
    pub(super) table: ObservationTable,
    /// The table's.
    pub(super) path: PathBuf,
    /// For each of the table's variables.
    observed_fields: Vec<usize>,
    pub(super) tapers: Option<Tapers>,
    /// For each field.
    pub(super) bounds: Vec<[f64; 2]>,
}

impl Scene {
    pub(super) fn read(wishes: &Wishes<'_>, reading: &Reading) -> Result<Self, Error> {
        let Wishes { files, observations: path, grid: flags, localization, .. } = *wishes;
        if wishes.analysis.coordinates.is_some() {
            let remedy = "leave it out; --axis names them if they cannot be told";
            return Err(Error::bad_input(
                "--coordinates",
                "netCDF has its own coordinates",
                remedy,
            ));
        }
        let periods = &localization.0.period;
        let table = ObservationTable::read_of_grid(
            path,
            reading,
            periods,
            (wishes.needs_variance, wishes.needs_time),
        )
        .map_err(Error::of_file)?;
        localization.0.check_periods(table.axes)?;
        let tapers = Tapers::of(localization, &table, path)?;

        // The names are listed in the order of their first use.
        let mut observed = Vec::new();
        for one in &table.observations {
            if one.index == observed.len() {
                observed.push((
                    table.variables[one.index].clone(),
                    at_line(path, one.line).to_string(),
                ));
            }
        }
        let request = Request {
            variables: &flags.variables,
            observed: &observed,
            member_dimension: flags.member_dimension.as_deref(),
            select: flags.selections()?,
            axes: &flags.axis,
            places: table.axes,
            max_members: MAX_MEMBERS,
        };
        let grid = Grid::open(files, &request, reading).map_err(Error::of_file)?;
        let field_named = |name: &String| {
            grid.fields.iter().position(|field| field.name == name.trim_start_matches('/'))
        };
        let observed_fields =
            table.variables.iter().map(|name| field_named(name).unwrap_or(0)).collect();
        let meshes = grid
            .planes
            .iter()
            .map(|plane| mesh(plane, table.axes, grid.path()))
            .collect::<Result<_, _>>()?;

        let analyzed = grid.fields.iter().filter(|field| field.is_analyzed);
        let ranges = wishes.bounds.ranges(analyzed.map(|field| field.name.as_str()))?;
        let bounds = grid.fields.iter().map(|field| ranges.of(&field.name)).collect();
        let mut scene =
            Self { grid, meshes, table, path: path.to_owned(), observed_fields, tapers, bounds };
        scene.fill_in_levels();
        scene.check_tapers(reading)?;
        Ok(scene)
    }

    /// With other widths, for the same files.
    pub(super) fn localize(
        &mut self,
        flags: (&LocalizationFlags, &VerticalFlags),
        reading: &Reading,
    ) -> Result<(), Error> {
        self.tapers = Tapers::of(flags, &self.table, &self.path)?;
        self.check_tapers(reading)
    }

    /// The number of the field that it observes.
    pub(super) fn field_of(&self, observation: &Observation) -> usize {
        self.observed_fields[observation.index]
    }

    pub(super) fn fate<'a>(
        &'a self,
        observation: &'a Observation,
        reason: Option<Reason>,
    ) -> Fate<'a> {
        Fate {
            observation,
            variable: Some(&self.grid.fields[self.field_of(observation)].name),
            reason,
        }
    }

    /// Where only one level is there or selected, an observation need not say it. A fixed level of
    /// another kind than the others, such as 2 m among pressures, counts as none.
    fn fill_in_levels(&mut self) {
        let fields = &mut self.grid.fields;
        let all = fields.iter().filter_map(|field| field.levels.clone());
        if let Some(first) =
            all.chain(fields.iter().filter_map(|field| field.fixed_level.clone())).next()
        {
            for field in fields {
                field
                    .fixed_level
                    .take_if(|own| !doubts::are_alike(own, &first) || own.values[0].is_nan());
            }
        }
        for one in self.table.observations.iter_mut().filter(|one| one.level.is_nan()) {
            let field = &self.grid.fields[self.observed_fields[one.index]];
            if let Some(levels) = &field.levels
                && let range = &field.region.0[levels.position]
                && range.len() == 1
            {
                one.level = levels.values[range.start];
            } else if let Some(fixed) = &field.fixed_level {
                one.level = fixed.values[0];
            }
        }
    }

    /// Where each point of a `region` of a field is: its coordinates, and its level or NaN.
    pub(super) fn places_in<'a>(
        &'a self,
        field: usize,
        region: &Region,
    ) -> impl Fn(usize) -> (Coordinates, f64) + Sync + use<'a> {
        let field = &self.grid.fields[field];
        let (mesh, [_, columns]) =
            (&self.meshes[field.plane], self.grid.planes[field.plane].shape());
        let [row, column] =
            [0, 1].map(|axis| field.plane_positions.get(axis).map(|&at| region.index_along(at)));
        let levels =
            field.levels.as_ref().map(|axis| (&axis.values, region.index_along(axis.position)));
        let fixed_level = field.fixed_level.as_ref().map_or(f64::NAN, |fixed| fixed.values[0]);
        move |point| {
            let [row, column] =
                [&row, &column].map(|index| index.as_ref().map_or(0, |index| index(point)));
            let level = levels.as_ref().map_or(fixed_level, |(values, index)| values[index(point)]);
            (mesh.coordinates(row * columns + column), level)
        }
    }

    /// A point of a `region` of a field in one `member`, for a message.
    pub(super) fn describe_point(
        &self,
        (field, region): (usize, &Region),
        point: usize,
        member: usize,
    ) -> String {
        format!(
            "{}, {}",
            self.grid.describe_member(member),
            self.grid.fields[field].describe(&region.index(point))
        )
    }
}

/// The part of `values` that these `rows` of so many `members` take.
pub(super) fn span(rows: &Range<usize>, members: usize) -> Range<usize> {
    rows.start * members..rows.end * members
}

/// Where the output goes. `others` are the command's other outputs.
pub(super) fn destination(
    out: &Path,
    (members, inputs): (&[PathBuf], &[&Path]),
    others: &[&Path],
    reading: &Reading,
) -> Result<Destination, Error> {
    let destination = Destination::prepare(out, members, inputs).map_err(Error::of_file)?;
    for other in others {
        destination.check_spares(other).map_err(Error::of_file)?;
    }
    for folder in destination.leftovers() {
        let advice =
            "this is the unfinished work of another call; delete it unless that is still running";
        reading.warnings.add(format!("{}: {advice}", folder.display()));
    }
    Ok(destination)
}

fn mesh(plane: &Plane, axes: Axes, path: &Path) -> Result<Mesh, Error> {
    let metric = metric_of(axes);
    let mesh = match &plane.kind {
        PlaneKind::Rectilinear { first, second, is_transposed: false } => {
            Mesh::rectilinear(metric, first, second)
        }
        PlaneKind::Rectilinear { first, second, .. } => Mesh::transposed(metric, first, second),
        PlaneKind::Curvilinear(points) => {
            Mesh::curvilinear(metric, plane.shape()[1], points.clone())
        }
    };
    mesh.map_err(|_| {
        let cause = format!("{} has a gap, or one value twice", abridge(&plane.names.join(" or ")));
        Error::bad_input(path.display(), cause, "correct it, or name other coordinates with --axis")
    })
}

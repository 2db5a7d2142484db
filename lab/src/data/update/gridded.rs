//! The update of a forecast in netCDF, which is held in memory.

use kalmanac_engine::Coordinates;
use kalmanac_engine::grid::{Axis, TOLERANCE};
use kalmanac_formats::netcdf::{FieldAxis, Slab, WorkingCopy};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Reading, Times};

use super::batches::{Batches, Entry, no_such_time};
use super::{Flags, Problem, Written};
use crate::data::account::Reason;
use crate::data::gaps::{Members, Row, describe_ragged};
use crate::data::grid::{self, Health, Scene, Wishes, time_coordinate, without_masked};
use crate::data::{Summary, bounds};
use crate::error::Error;
use crate::options::Options;

/// Of all times and members.
const MAX_VALUES: usize = 500_000_000;

/// A whole field, with a row for each point and a column for each sound member.
struct Loaded<'a> {
    field: usize,
    slab: Slab<'a>,
    values: Vec<f64>,
    /// From a point to itself at the next time.
    time_stride: usize,
    /// Those of the first time that have a place, and no gap at any time. They are its rows in the state.
    points: Vec<usize>,
}

pub(super) fn run(
    flags: &Flags,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Summary, Error> {
    let inputs = (&flags.forecast[..], &flags.inputs()[..]);
    let destination = grid::destination(&flags.out, inputs, &flags.other_outputs(), reading)?;
    let wishes = Wishes {
        files: &flags.forecast,
        observations: &flags.observations,
        needs_time: true,
        needs_variance: true,
        grid: &flags.grid,
        analysis: &flags.analysis,
        localization: (&flags.localization, &flags.vertical),
        bounds: &flags.bounds,
    };
    let scene = Scene::read(&wishes, reading)?;
    let (fields, time_axis) = timed_fields(&scene, reading)?;
    let steps = time_axis.values.len();
    check_sizes(flags, &scene, &fields, steps)?;
    let names = spell(time_axis);
    let own_steps = steps_of_observations(flags, &scene, (time_axis, &names))?;

    let copy = WorkingCopy::new(&scene.grid, &destination, &|_| true).map_err(Error::of_file)?;
    let (mut loaded, members) = load(&scene, &copy, &fields, (steps, reading))?;
    let m = members.sound.len();
    let mut values = Vec::new();
    for step in 0..steps {
        for own in &loaded {
            values.extend(
                own.points
                    .iter()
                    .flat_map(|point| &own.values[(point + step * own.time_stride) * m..][..m]),
            );
        }
    }
    let (coordinates, levels) = places(&scene, &loaded);
    let problem = Problem {
        values: &values,
        size: coordinates.len(),
        members: m,
        times: (&time_axis.values, names),
        local: scene.tapers.as_ref().map(|tapers| (tapers, &coordinates[..], &levels[..])),
        axes: scene.table.axes,
        is_of_grid: true,
        batches: batches(&scene, &loaded, &own_steps)?,
    };

    flags.apply(problem, (reading, options), |updated, first_step| {
        let mut rows = updated.chunks_exact_mut(m).skip(first_step * coordinates.len());
        let mut cut = 0;
        for step in first_step..steps {
            for own in &mut loaded {
                for (point, row) in own.points.iter().zip(&mut rows) {
                    let stored = &mut own.values[(point + step * own.time_stride) * m..][..m];
                    if scene.grid.fields[own.field].is_analyzed
                        && Row::of(stored, f64::is_nan) == Row::Varied
                    {
                        cut += bounds::cut(row, scene.bounds[own.field]);
                        stored.copy_from_slice(row);
                    }
                }
            }
        }
        for own in loaded {
            own.slab
                .write(&copy, (&members.sound, &own.values), &scene.bounds)
                .map_err(Error::of_file)?;
        }
        let checked = copy.check(&|_| true).map_err(Error::of_file)?;
        Ok(Written { place: Box::new(|| checked.place()), cut })
    })
}

/// The fields that run through the forecast's times, and those times.
fn timed_fields<'a>(
    scene: &'a Scene,
    reading: &Reading,
) -> Result<(Vec<usize>, &'a FieldAxis), Error> {
    let (file, fields) = (scene.grid.path().display(), &scene.grid.fields);
    let observed = &fields[scene.field_of(&scene.table.observations[0])];
    let Some(axis) = &observed.times else {
        let cause = format!("`{}` has no axis of time that can be told", abridge(&observed.name));
        return Err(Error::bad_input(file, cause, "name it with --axis time=NAME"));
    };
    if observed.region.0[axis.position].len() < axis.values.len()
        || !axis.values.is_sorted_by(|a, b| a < b)
    {
        let cause =
            format!("an update needs all times of `{}`, and they must rise", abridge(&axis.name));
        return Err(Error::bad_input(file, cause, "sort them, and do not --select one"));
    }

    let is_timed =
        |&field: &usize| fields[field].times.as_ref().is_some_and(|own| own.name == axis.name);
    let (timed, others): (Vec<_>, Vec<_>) = (0..fields.len()).partition(is_timed);
    let names = abridge(
        &others.iter().map(|&field| fields[field].name.as_str()).collect::<Vec<_>>().join(", "),
    );
    let lack = format!("these do not run along `{}`", abridge(&axis.name));
    if scene.table.observations.iter().any(|one| others.contains(&scene.field_of(one))) {
        return Err(Error::bad_input(
            file,
            format!("{lack}: {names}"),
            "observe only fields that do",
        ));
    }
    if !others.is_empty() {
        reading.warnings.add(format!("{file}: {lack}, and are left as they are: {names}"));
    }
    Ok((timed, axis))
}

fn check_sizes(flags: &Flags, scene: &Scene, fields: &[usize], steps: usize) -> Result<(), Error> {
    let points: usize = fields.iter().map(|&field| scene.grid.fields[field].region.count()).sum();
    let members = scene.grid.members();
    if points * members > MAX_VALUES {
        let cause =
            format!("{} values are past the limit of {MAX_VALUES} for an update", points * members);
        return Err(Error::bad_input(
            scene.grid.path().display(),
            cause,
            "choose a part with --variables or --select",
        ));
    }
    if scene.tapers.is_some() { flags.check_products(points / steps, members) } else { Ok(()) }
}

/// As dates where the calendar is ours, and otherwise as numbers.
fn spell(axis: &FieldAxis) -> Vec<String> {
    let spell = |&value: &f64| match axis.clock.and_then(|clock| clock.days(value)) {
        Some(days) => Times::of_days(Vec::new()).spell(days),
        None => value.to_string(),
    };
    axis.values.iter().map(spell).collect()
}

fn steps_of_observations(
    flags: &Flags,
    scene: &Scene,
    (own, names): (&FieldAxis, &[String]),
) -> Result<Vec<usize>, Error> {
    let times =
        scene.table.times(&scene.path, flags.time_format.as_deref()).map_err(Error::of_file)?;
    let axis = Axis::new(&own.values).map_err(|error| {
        Error::bad_input(scene.grid.path().display(), error, "correct its times")
    })?;
    let step = |row: usize| {
        let shares = time_coordinate(scene, own, &times, row)?
            .and_then(|coordinate| axis.locate(coordinate));
        let on_it = shares
            .and_then(|shares| shares.into_iter().find(|&(_, share)| share >= 1.0 - TOLERANCE));
        let line = scene.table.observations[row].line;
        on_it
            .map(|(step, _)| step)
            .ok_or_else(|| no_such_time(&scene.path, line, &times.spell(times.values[row]), names))
    };
    (0..times.values.len()).map(step).collect()
}

fn load<'a>(
    scene: &Scene,
    copy: &'a WorkingCopy<'a>,
    fields: &[usize],
    (steps, reading): (usize, &Reading),
) -> Result<(Vec<Loaded<'a>>, Members), Error> {
    let grid = &scene.grid;
    let (mut loaded, mut health) = (Vec::new(), Health::new(grid));
    for &number in fields {
        let field = &grid.fields[number];
        let slab = copy.read(&[number], &field.plane_region()).map_err(Error::of_file)?;
        health.add(&slab);
        let time_stride =
            field.times.as_ref().map_or(1, |times| field.region.stride(times.position));
        loaded.push(Loaded {
            field: number,
            slab,
            values: Vec::new(),
            time_stride,
            points: Vec::new(),
        });
    }
    let members = health.finish(reading)?;

    let mut ragged = Vec::new();
    for own in &mut loaded {
        own.slab.decode(&members.sound, &mut own.values);
        let kinds: Vec<_> = own
            .values
            .chunks_exact(members.sound.len())
            .map(|row| Row::of(row, f64::is_nan))
            .collect();
        let place = scene.places_in(own.field, &grid.fields[own.field].region);
        for point in
            (0..kinds.len()).filter(|point| (point / own.time_stride).is_multiple_of(steps))
        {
            let through_time = || (0..steps).map(|step| kinds[point + step * own.time_stride]);
            if !through_time().any(Row::has_gap) {
                own.points
                    .extend(place(point).0.iter().all(|value| value.is_finite()).then_some(point));
            } else if !through_time().all(|kind| kind == Row::Masked) {
                let step = through_time().position(Row::has_gap).unwrap_or(0);
                let gap = point + step * own.time_stride;
                ragged.push((own.field, gap, members.first_lacking(&own.values, gap)));
            }
        }
    }
    if let Some(&(field, point, member)) = ragged.first() {
        let first = scene.describe_point((field, &grid.fields[field].region), point, member);
        reading.warnings.add(describe_ragged(&first, ragged.len()));
    }
    if loaded.iter().all(|own| own.points.is_empty()) {
        let remedy = "give points that have a value for each member and time";
        return Err(Error::bad_input(grid.path().display(), "every point has a gap", remedy));
    }
    Ok((loaded, members))
}

/// Of the state's rows.
fn places(scene: &Scene, loaded: &[Loaded<'_>]) -> (Vec<Coordinates>, Vec<f64>) {
    let of_field = |own: &Loaded<'_>| {
        let place = scene.places_in(own.field, &scene.grid.fields[own.field].region);
        own.points.iter().map(|&point| place(point)).collect::<Vec<_>>()
    };
    loaded.iter().flat_map(of_field).unzip()
}

fn batches<'a>(
    scene: &'a Scene,
    loaded: &[Loaded<'_>],
    steps: &[usize],
) -> Result<Batches<'a>, Error> {
    let (interpolation, reasons) = scene.locate(None)?;
    let row_of = |field: usize, point: usize| {
        let at = loaded.iter().position(|own| own.field == field)?;
        let earlier: usize = loaded[..at].iter().map(|own| own.points.len()).sum();
        Some(earlier + loaded[at].points.binary_search(&point).ok()?)
    };
    let (mut terms, mut lost) = (vec![Vec::new(); steps.len()], vec![0.0; steps.len()]);
    for term in interpolation.terms() {
        match row_of(term.field, term.point) {
            Some(row) => terms[term.reading].push((row, term.weight)),
            None => lost[term.reading] += term.weight,
        }
    }

    let mut batches = Batches::default();
    for (row, (observation, terms)) in scene.table.observations.iter().zip(terms).enumerate() {
        let scale = without_masked(1.0, lost[row]);
        let reason = reasons[row].or(scale.is_none().then_some(Reason::Masked));
        let terms =
            terms.into_iter().map(|(row, weight)| (row, weight * scale.unwrap_or(0.0))).collect();
        batches.add(steps[row], Entry { fate: scene.fate(observation, reason), terms });
    }
    Ok(batches)
}

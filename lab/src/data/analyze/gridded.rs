//! The analysis of a netCDF ensemble, which may be larger than memory.

use kalmanac_core::Real;
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{AnalysisInParts, Ensemble, Observations};
use kalmanac_formats::netcdf::{Checked, WorkingCopy};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Float, Times, at_line};

use super::maps::Maps;
use super::outcome::{Outcome, Verdicts};
use super::passes::{Passes, UPDATE_WORK};
use super::{Assumptions, Call};
use crate::data::Summary;
use crate::data::account::{Columns, Fate, Reason};
use crate::data::grid::{self, Scene, Wishes};
use crate::error::Error;

pub(super) fn run<T: Real + Float>(mut call: Call<'_>) -> Result<Summary, Error> {
    let (flags, options) = (call.flags, call.options);
    let inputs = (&flags.ensemble[..], &flags.inputs()[..]);
    let prepare = || grid::destination(&flags.out, inputs, &flags.other_outputs(), &call.reading);
    let destination = call.writes.then(prepare).transpose()?;
    let scene = call.read_scene()?;
    let (interpolation, reasons) = scene.locate(call.read_times(&scene)?.as_ref())?;
    let covariance = call.read_covariance(reasons.len())?;
    let maps = flags.figure.as_ref().map(|_| Maps::plan(&scene, &interpolation)).transpose()?;

    // Copying, the first pass and reading back count for one each.
    let points: usize = scene.grid.fields.iter().map(|field| field.region.count()).sum();
    let readings_of_a_value = if call.writes { 3 } else { 1 } + UPDATE_WORK;
    options.progress.start(readings_of_a_value * (points * scene.grid.members()) as u64);
    let advance = |values: u64| {
        options.progress.advance(values);
        !options.is_cancelled()
    };
    let of_file =
        |error| if options.is_cancelled() { Error::cancelled() } else { Error::of_file(error) };
    let copy = destination.as_ref().map(|out| WorkingCopy::new(&scene.grid, out, &advance));
    let copy = copy.transpose().map_err(of_file)?;
    let pixels = maps.as_ref().map(Maps::pixels);
    let passes = Passes::new::<T>(&scene, copy.as_ref(), (&interpolation, pixels), flags.slab_size);

    let (members, before) = passes.survey(&call)?;
    let m = members.sound.len();
    let fates = fates(&scene, reasons, &before.readings, m);
    let readings = narrowed::<T>(before.readings);
    let assumptions = call.assume(&fates, &readings, covariance);
    let analysis = call.prepare(&scene, &fates, (readings, m), &assumptions);
    let analysis = analysis.map_err(|error| call.failed(error))?;

    let (tally, after) = passes.update(&call, &analysis, &members)?;
    let readings = narrowed::<T>(after.readings);
    let analyzed =
        Ensemble::new(&readings, m, MembersAsColumns).and_then(|image| analysis.finish(image));
    let analyzed = analyzed.map_err(|error| call.failed(error))?;
    let verdicts = Verdicts::new((&scene.table, fates), &analyzed, &assumptions);
    let checked = copy.as_ref().map(|copy| copy.check(&advance)).transpose().map_err(of_file)?;

    let pixels = [&before.pixels[..], &after.pixels];
    let fields = || scene.grid.fields.iter().filter(|field| field.is_analyzed);
    let outcome = Outcome {
        size: fields().map(|field| field.region.count()).sum(),
        fields: fields().map(|field| field.name.clone()).collect(),
        members,
        masked: tally.masked,
        cut: tally.cut,
        digest: tally.digest,
        figure: maps.as_ref().map(|maps| maps.draw(pixels, m, &tally.is_varied, &verdicts.fates)),
    };
    call.finish(&verdicts, &outcome, || checked.map_or(Ok(()), Checked::place))
}

/// What is known of each observation before the analysis.
pub(super) fn fates<'a>(
    scene: &'a Scene,
    reasons: Vec<Option<Reason>>,
    readings: &[f64],
    members: usize,
) -> Vec<Fate<'a>> {
    let mut fates = Vec::new();
    for ((observation, reason), row) in
        scene.table.observations.iter().zip(reasons).zip(readings.chunks(members))
    {
        let is_masked = row.iter().any(|value| value.is_nan());
        fates.push(scene.fate(observation, reason.or(is_masked.then_some(Reason::Masked))));
    }
    fates
}

/// With 0 for the gaps, which are those of observations that are left out.
pub(super) fn narrowed<T: Real>(readings: Vec<f64>) -> Vec<T> {
    readings
        .into_iter()
        .map(|value| if value.is_nan() { T::ZERO } else { T::from_f64(value) })
        .collect()
}

impl Call<'_> {
    pub(super) fn read_scene(&self) -> Result<Scene, Error> {
        let flags = self.flags;
        if flags.observed_ensemble.is_some() {
            let remedy = "store what the members would read as a field of theirs, and observe that";
            return Err(Error::bad_input(
                "--observed-ensemble",
                "it is for tables, not for netCDF",
                remedy,
            ));
        }
        let wishes = Wishes {
            files: &flags.ensemble,
            observations: &flags.observations,
            needs_time: false,
            needs_variance: flags.covariance.is_none(),
            grid: &flags.grid,
            analysis: &flags.analysis,
            localization: (&flags.localization, &flags.vertical),
            bounds: &flags.bounds,
        };
        Scene::read(&wishes, &self.reading)
    }

    /// The observations' times, if they have a bearing.
    pub(super) fn read_times(&self, scene: &Scene) -> Result<Option<Times>, Error> {
        if !scene.has_several_times() {
            // Times that cannot be read do no harm here.
            if let Ok(times) = scene.table.times(&scene.path, self.flags.time_format.as_deref()) {
                scene.warn_of_another_time(&times, &self.reading);
            }
            return Ok(None);
        }
        if !scene.table.stamps.is_empty() {
            return scene
                .table
                .times(&scene.path, self.flags.time_format.as_deref())
                .map(Some)
                .map_err(Error::of_file);
        }
        for one in &scene.table.observations {
            let field = &scene.grid.fields[scene.field_of(one)];
            if let Some(times) =
                field.times.as_ref().filter(|times| field.region.0[times.position].len() > 1)
            {
                let name = abridge(&field.dimensions[times.position].name);
                return Err(Error::bad_input(
                    at_line(&scene.path, one.line),
                    format!(
                        "{} has {} times, but the observations have none",
                        scene.grid.path().display(),
                        times.values.len()
                    ),
                    format!("give them a column `time`, or choose one with --select {name}=INDEX"),
                ));
            }
        }
        Ok(None)
    }

    /// `readings` are the forecast's, in so many `members`.
    pub(super) fn prepare<T: Real>(
        &self,
        scene: &Scene,
        fates: &[Fate<'_>],
        (readings, members): (Vec<T>, usize),
        assumptions: &Assumptions<T>,
    ) -> Result<AnalysisInParts<T>, kalmanac_engine::Error> {
        let tapers = scene.tapers.as_ref();
        let localization = tapers.map(|tapers| tapers.localization(Vec::new(), Vec::new()));
        let settings = self.settings(assumptions, localization.transpose()?);
        let columns = Columns::of(fates, tapers);
        let image = Ensemble::new(&readings, members, MembersAsColumns)?;
        let observations =
            Observations::of_readings(image, &columns.values, assumptions.errors.clone());
        AnalysisInParts::new(&columns.place(observations), &settings)
    }
}

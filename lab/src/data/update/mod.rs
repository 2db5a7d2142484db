//! `kalmanac update`: brings a stored forecast up to date, one batch of observations at a time.

mod batches;
mod gridded;
mod state;
mod table;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use batches::{Batch, Batches, digest_of};
use kalmanac_core::EnsembleView;
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::rapid::{RapidSettings, RapidUpdate, StoredForecast};
use kalmanac_engine::{Coordinates, Ensemble, Errors, Observations, SimdPath};
use kalmanac_formats::netcdf::are_netcdf;
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Axes, Reading, write};
use serde_json::json;
use state::{MAX_NUMBERS, State};

use super::account::{self, Columns, Fate, Reason};
use super::bounds::{self, BoundFlags};
use super::flags::{
    AnalysisFlags, LocalizationFlags, ReadingFlags, VerticalFlags, VerticalScale, share,
};
use super::grid::GridFlags;
use super::innovations::{Innovations, Seen};
use super::tapers::Tapers;
use super::turn::Turn;
use super::{Summary, analysis_failed};
use crate::error::Error;
use crate::options::Options;
use crate::output::hex;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// The stored forecast, the same in every call: netCDF, as one file or one for each member; a
    /// table with the columns time, index and one for each member; or .npy of shape (time, state,
    /// member), whose times are 0, 1, 2, …
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    forecast: Vec<PathBuf>,

    /// A table with the columns time, value and variance, and index (from 0); or for netCDF variable,
    /// lat and lon (or x and y), and any z
    #[arg(long, value_name = "FILE")]
    observations: PathBuf,

    /// Keeps the running product between calls; made by the first
    #[arg(long, value_name = "FILE")]
    state: PathBuf,

    /// The forecast, updated from the latest observations' time on: netCDF as it came; otherwise .npy,
    /// or else CSV
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Also write a table of the fresh observations for `kalmanac diagnose`
    #[arg(long, value_name = "FILE")]
    innovations: Option<PathBuf>,

    /// Before each update, relax to the stored forecast's perturbations, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    rtbp: f64,

    /// With each step of lead, relax to the stored forecast, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    rtbf: f64,

    /// How times are written, such as %d/%m/%Y or number, where the files leave it open
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,

    /// Put the rows of a forecast's table in the order of time
    #[arg(long)]
    sort: bool,

    #[command(flatten)]
    analysis: AnalysisFlags,

    #[command(flatten)]
    bounds: BoundFlags,

    #[command(flatten)]
    localization: LocalizationFlags,

    #[command(flatten)]
    vertical: VerticalFlags,

    #[command(flatten)]
    grid: GridFlags,

    #[command(flatten)]
    reading: ReadingFlags,
}

/// A forecast and its observations, whatever their files.
struct Problem<'a> {
    /// By time, variable and member.
    values: &'a [f64],
    size: usize,
    members: usize,
    /// As numbers, and as they are spelled.
    times: (&'a [f64], Vec<String>),
    /// With where each variable is, and its level. `None` for a global update.
    local: Option<(&'a Tapers, &'a [Coordinates], &'a [f64])>,
    axes: Axes,
    is_of_grid: bool,

    batches: Batches<'a>,
}

/// One observation of a fresh batch.
struct Applied<'a> {
    step: usize,
    fate: Fate<'a>,
    /// If innovations are wanted.
    seen: Option<Seen>,
}

/// Puts the updated forecast in place.
type Placing<'a> = Box<dyn FnOnce() -> Result<(), kalmanac_formats::Error> + 'a>;

/// The updated forecast, written beside its place.
struct Written<'a> {
    place: Placing<'a>,
    /// The values that were cut to their bounds.
    cut: usize,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    let mut outputs = flags.other_outputs();
    outputs.extend((flags.forecast.len() == 1).then_some(flags.out.as_path()));
    write::check_outputs(&flags.inputs(), &outputs).map_err(Error::of_file)?;
    let reading = Reading { sort: flags.sort, ..flags.reading.reading() };
    let summary = match are_netcdf(&flags.forecast) {
        true => gridded::run(flags, &reading, options),
        false => table::run(flags, &reading, options),
    };
    summary.map_err(|error| error.with_warnings(&reading.warnings))
}

impl Flags {
    fn inputs(&self) -> Vec<&Path> {
        let all =
            self.forecast.iter().chain([&self.observations]).chain(&self.analysis.coordinates);
        all.map(PathBuf::as_path).collect()
    }

    /// Those besides the forecast.
    fn other_outputs(&self) -> Vec<&Path> {
        [&self.state].into_iter().chain(&self.innovations).map(PathBuf::as_path).collect()
    }

    /// Refuses local products for `size` variables that a state could not hold.
    fn check_products(&self, size: usize, members: usize) -> Result<(), Error> {
        if size.saturating_mul(members * members) <= MAX_NUMBERS {
            return Ok(());
        }
        let cause = format!(
            "local products of {size} variables and {members} members are past the limit of \
             {MAX_NUMBERS} numbers"
        );
        let remedy = "update regions or fields one by one, or leave out the localization";
        Err(Error::bad_input(self.forecast[0].display(), cause, remedy))
    }

    /// Applies the fresh batches. `write` takes the updated forecast, and the first step that has
    /// changed; it cuts the values to their bounds.
    fn apply<'w>(
        &self,
        mut problem: Problem<'_>,
        (reading, options): (&Reading, &Options<'_>),
        write: impl FnOnce(&mut [f64], usize) -> Result<Written<'w>, Error>,
    ) -> Result<Summary, Error> {
        let _turn = Turn::take(&self.state, &reading.warnings);
        let mut state = self.read_state(&problem, options)?;
        problem.batches.set_aside_applied(&state, &problem.times.1, &self.observations)?;
        let updated = self.update(&problem, &mut state, options.simd);
        let (mut values, applied) =
            updated.map_err(|error| analysis_failed(self.observations.display(), error))?;

        let Written { place, cut } =
            write(&mut values, state.reference_time().unwrap_or(problem.times.1.len()))?;
        let mut files = Vec::new();
        // A call that applies nothing leaves the innovations of the one that did.
        if let Some(path) =
            self.innovations.as_ref().filter(|path| !applied.is_empty() || !path.exists())
        {
            let fates: Vec<_> = applied.iter().map(|one| one.fate).collect();
            let mut innovations = Innovations::new(
                &fates,
                (problem.axes, problem.is_of_grid),
                self.analysis.covariance_inflation,
            );
            for (one, seen) in applied.iter().filter_map(|one| Some((one, one.seen.as_ref()?))) {
                innovations.push(&one.fate, seen, &problem.times.1[one.step]);
            }
            files.push(innovations.stage(path)?);
        }
        files.push(state.stage(&self.state)?);
        // The state goes last: after a crash before that, the same call does the same again.
        place().map_err(Error::of_file)?;
        for file in files {
            file.place().map_err(Error::of_file)?;
        }
        let digest = hex(digest_of(&[&values]));
        Ok(self.summarize(&problem, &applied, &state, (&digest, cut), reading.warnings.all()))
    }

    /// The stored state if it belongs to this forecast and these flags, or a new one.
    fn read_state(&self, problem: &Problem<'_>, options: &Options<'_>) -> Result<State, Error> {
        let Self { analysis, localization, vertical, .. } = self;
        let places = |(_, coordinates, levels): (&Tapers, &[Coordinates], &[f64])| {
            hex(digest_of(&[coordinates.as_flattened(), levels]))
        };
        let is_logarithmic = vertical.vertical_scale == Some(VerticalScale::Log);
        let settings = json!({
            "covariance-inflation": analysis.covariance_inflation,
            "rtpp": analysis.rtpp,
            "rtps": analysis.rtps,
            "cross-correlation": analysis.cross_correlation,
            "rtbp": self.rtbp,
            "rtbf": self.rtbf,
            "sigma": localization.sigma,
            "half-width": localization.half_width,
            "radius": localization.radius,
            "period": localization.period,
            "coordinates": problem.local.map(places),
            "vertical-half-width": vertical.vertical_half_width,
            "vertical-scale": is_logarithmic.then_some("log"),
        });
        let shape = [problem.times.0.len(), problem.size, problem.members].map(|len| len as f64);
        let forecast = hex(digest_of(&[&shape, problem.times.0, problem.values]));
        State::read_or_start(&self.state, forecast, settings, options)
    }

    /// Advances `state`. Returns the forecast that it then gives, and what became of the fresh batches.
    fn update<'a>(
        &self,
        problem: &Problem<'a>,
        state: &mut State,
        simd: SimdPath,
    ) -> Result<(Vec<f64>, Vec<Applied<'a>>), kalmanac_engine::Error> {
        let mut settings = RapidSettings::default();
        settings.covariance_inflation = self.analysis.covariance_inflation;
        settings.relaxation = self.analysis.relaxation();
        settings.rtbp = self.rtbp;
        settings.rtbf = self.rtbf;
        settings.numerics = state.numerics();
        settings.simd = simd;
        let mut localization = None;
        if let Some((tapers, coordinates, levels)) = problem.local {
            localization = Some(tapers.localization(coordinates.to_vec(), levels.to_vec())?);
        }

        let Problem { values, size: n, members: m, .. } = *problem;
        let stored = StoredForecast::new(values, n, m, MembersAsColumns)?;
        let mut rapid = RapidUpdate::new(&stored, settings, localization.as_ref())?;
        if state.reference_time().is_some() {
            rapid = rapid.resumed(state.products(), state.reference_time())?;
        }

        let mut applied = Vec::new();
        for (&step, batch) in &problem.batches.fresh {
            let fates = batch.fates();
            let columns = Columns::of(&fates, problem.local.map(|local| local.0));
            let variances: Vec<_> = fates.iter().map(|fate| fate.observation.variance).collect();
            let errors = Errors::independent(variances)
                .with_cross_correlation([self.analysis.cross_correlation]);
            let readings = batch.readings(&values[step * n * m..], m);
            let observations = Observations::of_readings(
                Ensemble::new(&readings, m, MembersAsColumns)?,
                &columns.values,
                errors,
            );

            let moments =
                |rapid: &mut RapidUpdate<'_, f64>| -> Result<Vec<_>, kalmanac_engine::Error> {
                    if self.innovations.is_none() {
                        return Ok(Vec::new());
                    }
                    Ok(EnsembleView::new(&batch.readings(&rapid.forecast(step)?, m), m)?
                        .moments()
                        .collect())
                };
            let before = moments(&mut rapid)?;
            let usage = rapid.update(step, &columns.place(observations))?;
            let after = moments(&mut rapid)?;
            for (row, fate) in fates.into_iter().enumerate() {
                let seen = before
                    .get(row)
                    .map(|&before| Seen::new(before, after[row], fate.observation.variance));
                applied.push(Applied {
                    step,
                    fate: Fate { reason: Reason::of(usage[row]), ..fate },
                    seen,
                });
            }
            state.applied.push((step, batch.digest()));
        }
        state.set_products(rapid.products());
        Ok((rapid.forecast_all()?, applied))
    }

    fn summarize(
        &self,
        problem: &Problem<'_>,
        applied: &[Applied<'_>],
        state: &State,
        (digest, cut): (&str, usize),
        mut warnings: Vec<String>,
    ) -> Summary {
        let Problem { times: (_, times), batches, .. } = problem;
        for batch in applied.chunk_by(|a, b| a.step == b.step) {
            if batch.iter().all(|one| one.fate.reason.is_some()) {
                warnings.push(format!(
                    "no observation of the time {} is near a variable; to apply corrected ones, \
                     give --state a new name, and all the observations so far",
                    times[batch[0].step]
                ));
            }
        }
        let mut fates: Vec<_> = applied.iter().map(|one| one.fate).collect();
        for fate in batches.applied_before.values().flat_map(Batch::fates) {
            fates.push(Fate { reason: Some(Reason::AppliedBefore), ..fate });
        }
        fates.extend(&batches.left_out);
        fates.sort_by_key(|fate| fate.observation.line);

        let times_of = |batches: &BTreeMap<usize, Batch<'_>>| -> Vec<String> {
            batches.keys().map(|&step| times[step].clone()).collect()
        };
        let skipped = times_of(&batches.applied_before);
        if !skipped.is_empty() {
            let times = abridge(&skipped.join(", "));
            warnings.push(format!(
                "the observations of {times} were already applied, and are not applied again"
            ));
        }

        let reference_time = state.reference_time().map(|step| &times[step]);
        let extent = match &reference_time {
            Some(time) => format!("updated from time {time} on; earlier times are as stored"),
            None => "not updated yet".to_owned(),
        };
        let (used, out) = (
            account::to_text(&fates) + &bounds::describe_cut(&self.bounds, cut),
            self.out.display(),
        );
        let text = format!("{used}digest {digest}\nwrote {out}: {extent}\n");
        let json = json!({
            "reference_time": reference_time,
            "applied": times_of(&batches.fresh),
            "already_applied": skipped,
            "digest": digest,
            "numerics": state.numerics().number(),
            "observations": account::to_json(&fates),
            "cut": cut,
        });
        Summary { json, text, warnings }
    }
}

//! `kalmanac update`: brings a stored forecast up to date, one batch of observations at a time.

mod batches;
mod state;

use std::collections::BTreeMap;
use std::path::PathBuf;

use batches::{Batch, Batches, digest_of};
use kalmanac_engine::rapid::{RapidSettings, RapidUpdate, StoredForecast};
use kalmanac_engine::{Errors, Layout, Observations, SimdPath, Usage};
use kalmanac_formats::read::{Forecast, ObservationNeeds, ObservationTable, Places};
use kalmanac_formats::text::abridge;
use kalmanac_formats::{Reading, write};
use serde_json::json;
use state::{MAX_NUMBERS, State};

use super::account::{self, Columns, Fate};
use super::flags::{AnalysisFlags, LocalizationFlags, ReadingFlags, share};
use super::{Summary, analysis_failed};
use crate::error::Error;
use crate::options::Options;
use crate::output::hex;
use crate::settings::MAX_MEMBERS;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// The stored forecast, the same in every call: a table with the columns time, index and one for
    /// each member, or .npy of shape (time, state, member), whose times are 0, 1, 2, …
    #[arg(long, value_name = "FILE")]
    forecast: PathBuf,

    /// A table with the columns time, index (from 0), value and variance
    #[arg(long, value_name = "FILE")]
    observations: PathBuf,

    /// Keeps the running product between calls; made by the first
    #[arg(long, value_name = "FILE")]
    state: PathBuf,

    /// The forecast, updated from the latest observations' time on: .npy, or else CSV
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// Before each update, relax to the stored forecast's perturbations, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    rtbp: f64,

    /// With each step of lead, relax to the stored forecast, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    rtbf: f64,

    /// How times are written, such as %d/%m/%Y or number, where the files leave it open
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,

    #[command(flatten)]
    analysis: AnalysisFlags,

    #[command(flatten)]
    localization: LocalizationFlags,

    #[command(flatten)]
    reading: ReadingFlags,
}

/// What the files hold.
struct Problem {
    forecast: Forecast,
    places: Option<Places>,
    batches: Batches,
}

struct Updated {
    /// In the shape of the stored forecast.
    values: Vec<f64>,
    /// Of each fresh batch.
    usage: Vec<Vec<Usage>>,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    let mut inputs = vec![flags.forecast.as_path(), &flags.observations];
    inputs.extend(flags.analysis.coordinates.as_deref());
    write::check_outputs(&inputs, &[&flags.state, &flags.out]).map_err(Error::of_file)?;

    let reading = flags.reading.reading();
    let mut problem = flags.read(&reading)?;
    let _turn = state::take_turn(&flags.state);
    let mut state = flags.read_state(&problem, options)?;
    problem.batches.set_aside_applied(&state, &problem.forecast, &flags.observations)?;

    let updated = flags.update(&problem, &mut state, options.simd);
    let updated = updated.map_err(|error| analysis_failed(flags.observations.display(), error))?;

    let staged_forecast = write::stage_forecast(&flags.out, &problem.forecast, &updated.values)
        .map_err(Error::of_file)?;
    let staged_state = state.stage(&flags.state)?;
    // The state goes last: after a crash between the two, the same call does the same again.
    staged_forecast.place().map_err(Error::of_file)?;
    staged_state.place().map_err(Error::of_file)?;
    Ok(flags.summarize(&problem, &updated, &state, reading.warnings.all()))
}

impl Flags {
    fn read(&self, reading: &Reading) -> Result<Problem, Error> {
        let time_format = self.time_format.as_deref();
        let forecast = Forecast::read(&self.forecast, reading, time_format, MAX_MEMBERS)
            .map_err(Error::of_file)?;
        let (n, m) = (forecast.size, forecast.members());
        let places = self.analysis.read_places(&self.localization, n, reading)?;
        if places.is_some() && n * m * m > MAX_NUMBERS {
            let cause = format!(
                "local products of {n} variables and {m} members are past the limit of \
                 {MAX_NUMBERS} numbers"
            );
            let remedy = "update regions one by one, or leave out the localization";
            return Err(Error::bad_input(self.forecast.display(), cause, remedy));
        }

        let needs = ObservationNeeds {
            rows: n,
            members: m,
            observes_state: true,
            variance: true,
            time: true,
            places: places.as_ref(),
        };
        let table =
            ObservationTable::read(&self.observations, reading, &needs).map_err(Error::of_file)?;
        let times = table.times(&self.observations, time_format).map_err(Error::of_file)?;
        let batches = Batches::sort(table, &times, &forecast, &self.observations)?;
        Ok(Problem { forecast, places, batches })
    }

    /// The stored state if it belongs to this forecast and these flags, or a new one.
    fn read_state(
        &self,
        Problem { forecast, places, .. }: &Problem,
        options: &Options<'_>,
    ) -> Result<State, Error> {
        let Self { analysis, localization, .. } = self;
        let coordinates = places.as_ref().map(|places| places.coordinates.as_flattened());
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
            "coordinates": coordinates.map(|values| hex(digest_of(&[values]))),
        });
        let shape = forecast.shape().map(|len| len as f64);
        let forecast = hex(digest_of(&[&shape, &forecast.times.values, &forecast.values]));
        State::read_or_start(&self.state, forecast, settings, options)
    }

    /// Advances `state`, and returns the forecast that it then gives.
    fn update(
        &self,
        problem: &Problem,
        state: &mut State,
        simd: SimdPath,
    ) -> Result<Updated, kalmanac_engine::Error> {
        let mut settings = RapidSettings::default();
        settings.covariance_inflation = self.analysis.covariance_inflation;
        settings.relaxation = self.analysis.relaxation();
        settings.rtbp = self.rtbp;
        settings.rtbf = self.rtbf;
        settings.numerics = state.numerics();
        settings.simd = simd;
        let localization = self.localization.localization(problem.places.as_ref())?;

        let forecast = &problem.forecast;
        let stored = StoredForecast::new(
            &forecast.values,
            forecast.size,
            forecast.members(),
            Layout::MembersAsColumns,
        )?;
        let mut rapid = RapidUpdate::new(&stored, settings, localization.as_ref())?;
        if state.reference_time().is_some() {
            rapid = rapid.resumed(state.products(), state.reference_time())?;
        }

        let mut usage = Vec::new();
        for (&step, batch) in &problem.batches.fresh {
            let Columns { indices, values, variances, places } = Columns::of(&batch.0);
            let errors = Errors::independent(variances)
                .with_cross_correlation([self.analysis.cross_correlation]);
            let observations = Observations::of_variables(&indices, &values, errors).at(&places);
            usage.push(rapid.update(step, &observations)?);
            state.applied.push((step, batch.digest()));
        }
        state.set_products(rapid.products());
        Ok(Updated { values: rapid.forecast_all()?, usage })
    }

    fn summarize(
        &self,
        problem: &Problem,
        updated: &Updated,
        state: &State,
        mut warnings: Vec<String>,
    ) -> Summary {
        let Problem { forecast, batches, .. } = problem;
        let mut fates = Vec::new();
        for ((&step, batch), usage) in batches.fresh.iter().zip(&updated.usage) {
            fates.extend(batch.0.iter().zip(usage).map(|(one, &usage)| Fate::of(one, usage)));
            if !usage.contains(&Usage::Used) {
                warnings.push(format!(
                    "no observation of the time {} is near a variable; to apply corrected ones, \
                     give --state a new name, and all the observations so far",
                    forecast.time(step)
                ));
            }
        }
        for batch in batches.applied_before.values() {
            fates.extend(batch.0.iter().map(|one| Fate::left_out(one, "it was applied before")));
        }
        fates.extend(batches.gaps.iter().map(|one| Fate::of(one, Usage::Missing)));
        fates.sort_by_key(|fate| fate.line);

        let times_of = |batches: &BTreeMap<usize, Batch>| -> Vec<String> {
            batches.keys().map(|&step| forecast.time(step)).collect()
        };
        let skipped = times_of(&batches.applied_before);
        if !skipped.is_empty() {
            let times = abridge(&skipped.join(", "));
            warnings.push(format!(
                "the observations of {times} were already applied, and are not applied again"
            ));
        }

        let digest = hex(digest_of(&[&updated.values]));
        let reference_time = state.reference_time().map(|step| forecast.time(step));
        let extent = match &reference_time {
            Some(time) => format!("updated from time {time} on; earlier times are as stored"),
            None => "not updated yet".to_owned(),
        };
        let (used, out) = (account::to_text(&fates), self.out.display());
        let text = format!("{used}digest {digest}\nwrote {out}: {extent}\n");
        let json = json!({
            "reference_time": reference_time,
            "applied": times_of(&batches.fresh),
            "already_applied": skipped,
            "digest": digest,
            "numerics": state.numerics().number(),
            "observations": account::to_json(&fates),
        });
        Summary { json, text, warnings }
    }
}

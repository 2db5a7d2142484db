//! `kalmanac update`: brings a stored forecast up to date, one batch of observations at a time.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use kalmanac_core::{
    Baseline, Count, Digest, Error as CoreError, Localization, ObservationErrors,
    ObservationOperator, Observations, PerObservation, RapidUpdate, Scratch, SimdPath, Urda,
};
use serde_json::json;

use super::flags::share;
use super::forecast::{Forecast, TIME_OPTION};
use super::observations::{self, Needs, Observation};
use super::places::{Places, Points};
use super::problem::mark_out_of_reach;
use super::tuning::{Reach, Tuning};
use super::update_state::{self, MAX_NUMBERS, State};
use super::{Summary, analysis_failed, outputs};
use crate::input::times::Times;
use crate::input::{Reading, at_line};
use crate::output::{Staged, hex};
use crate::{Error, Options};

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Settings {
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
    tuning: Tuning,

    #[command(flatten)]
    reach: Reach,

    #[command(flatten)]
    reading: Reading,
}

/// The observations of one time.
#[derive(Default)]
struct Batch(Vec<Observation>);

impl ObservationOperator<f64> for Batch {
    const SIZES: RangeInclusive<usize> = 1..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.0.len()
    }

    fn observe(&self, observation: usize, state: kalmanac_core::State<'_, f64>) -> f64 {
        state[self.0[observation].index]
    }
}

impl Batch {
    /// The same for the same observations, in any order and however the file spells them.
    fn digest(&self) -> String {
        let mut rows: Vec<u64> = self
            .0
            .iter()
            .map(|one| digest([&[one.index as f64, one.value, one.variance], &one.place]))
            .collect();
        rows.sort_unstable();
        let mut whole = Digest::new();
        rows.into_iter().for_each(|row| whole.include(row));
        hex(whole.value())
    }
}

fn digest<const N: usize>(parts: [&[f64]; N]) -> u64 {
    let mut digest = Digest::new();
    parts.into_iter().for_each(|part| digest.update(part));
    digest.value()
}

pub(crate) fn run(settings: &Settings, options: &Options<'_>) -> Result<Summary, Error> {
    let Settings { tuning, reading, .. } = settings;
    outputs::check(
        [&settings.forecast, &settings.observations].into_iter().chain(&tuning.coordinates),
        [&settings.state, &settings.out],
    )?;
    let forecast = Forecast::read(&settings.forecast, reading, settings.time_format.as_deref())?;
    let places = Places::read(tuning, &settings.reach, forecast.shape[1], reading)?;
    let (mut batches, gaps) = settings.read_batches(&forecast, places.as_ref())?;

    let _turn = update_state::take_turn(&settings.state);
    let mut state = settings.read_state(&forecast, places.as_ref())?;
    let last = state.applied.last().map(|applied| applied.0);
    let mut fresh = batches.split_off(&last.map_or(0, |last| last + 1));
    for (&step, batch) in &mut batches {
        if state.applied.binary_search(&(step, batch.digest())).is_err() {
            let cause = format!(
                "the time {} has passed: the forecast is updated to {} with other observations, and each time takes one batch",
                forecast.time(step),
                forecast.time(last.unwrap_or(step))
            );
            return Err(Error::bad_input(
                at_line(&settings.observations, batch.0[0].line),
                cause,
                "remove those rows; or give --state a new name, and all the observations so far",
            ));
        }
        batch.0.iter_mut().for_each(|one| one.unused = Some("it was applied before".to_owned()));
    }
    let failed = |error: CoreError| analysis_failed(settings.observations.display(), error);
    let values = settings
        .apply(&forecast, places.as_ref(), &fresh, &mut state, options.simd)
        .map_err(failed)?;
    if let Some(places) = &places {
        let points = places.points(&places.coordinates);
        for (&step, Batch(list)) in &mut fresh {
            let sites = places.points(list.iter().map(|one| &one.place));
            mark_out_of_reach(list, places, [&points, &sites]).map_err(failed)?;
            if list.iter().all(|one| one.unused.is_some()) {
                reading.warnings.add(format!("no observation of the time {} is near a variable; to apply corrected ones, give --state a new name, and all the observations so far", forecast.time(step)));
            }
        }
    }
    // The state goes last: after a crash between the two, the same call does the same again.
    [forecast.stage(&settings.out, &values)?, state.stage(&settings.state)?]
        .into_iter()
        .try_for_each(Staged::place)?;

    let [applied, skipped] = [&fresh, &batches]
        .map(|batches| batches.keys().map(|&step| forecast.time(step)).collect::<Vec<String>>());
    if !skipped.is_empty() {
        reading.warnings.add(format!(
            "the observations of {} were already applied, and are not applied again",
            crate::text::abridge(&skipped.join(", "))
        ));
    }
    let mut all: Vec<Observation> = fresh
        .into_values()
        .chain(batches.into_values())
        .flat_map(|batch| batch.0)
        .chain(gaps)
        .collect();
    all.sort_by_key(|one| one.line);
    let ((entries, account), digest) = (observations::account(&all), hex(digest([&values])));
    let reference = state.applied.last().map(|applied| forecast.time(applied.0));
    let extent = reference.as_ref().map_or("not updated yet".to_owned(), |time| {
        format!("updated from time {time} on; earlier times are as stored")
    });
    Ok(Summary {
        json: json!({ "reference_time": reference, "applied": applied, "already_applied": skipped, "digest": digest, "observations": entries }),
        text: format!("{account}digest {digest}\nwrote {}: {extent}\n", settings.out.display()),
        warnings: reading.warnings.all(),
    })
}

impl Settings {
    /// The observations by their step, and those with no value.
    fn read_batches(
        &self,
        forecast: &Forecast,
        places: Option<&Places>,
    ) -> Result<(BTreeMap<usize, Batch>, Vec<Observation>), Error> {
        let [steps, n, m] = forecast.shape;
        let needs =
            Needs { shape: [n, m], observes_state: true, variance: true, time: true, places };
        let (list, stamps) = observations::read(&self.observations, &self.reading, &needs)?;
        let times =
            Times::read(&self.observations, &stamps, self.time_format.as_deref(), TIME_OPTION)?;
        let (mut batches, mut gaps): (BTreeMap<usize, Batch>, Vec<Observation>) =
            Default::default();
        for (one, &time) in list.into_iter().zip(&times.values) {
            let step = forecast
                .step_at(time)
                .filter(|_| times.are_dates == forecast.times.are_dates)
                .ok_or_else(|| {
                    let remedy = format!(
                        "give one of its {steps} times, from {} to {}",
                        forecast.time(0),
                        forecast.time(steps - 1)
                    );
                    Error::bad_input(
                        at_line(&self.observations, one.line),
                        format!("the forecast has no time {}", times.spell(time)),
                        remedy,
                    )
                })?;
            if one.unused.is_some() {
                gaps.push(one)
            } else {
                batches.entry(step).or_default().0.push(one)
            }
        }
        Ok((batches, gaps))
    }

    /// The stored state if it belongs to this forecast and these flags, or a new one.
    fn read_state(&self, forecast: &Forecast, places: Option<&Places>) -> Result<State, Error> {
        let (Self { tuning, reach, .. }, [_, n, m]) = (self, forecast.shape);
        if places.is_some() && n * m * m > MAX_NUMBERS {
            let cause = format!(
                "local products of {n} variables and {m} members are past the limit of {MAX_NUMBERS} numbers"
            );
            return Err(Error::bad_input(
                self.forecast.display(),
                cause,
                "update regions one by one, or leave out the localization",
            ));
        }
        let settings = json!({
            "covariance-inflation": tuning.covariance_inflation, "rtpp": tuning.rtpp, "rtps": tuning.rtps, "cross-correlation": tuning.cross_correlation,
            "rtbp": self.rtbp, "rtbf": self.rtbf, "sigma": reach.sigma, "half-width": reach.half_width, "radius": reach.radius, "period": reach.period,
            "coordinates": places.map(|places| hex(digest([places.coordinates.as_flattened()]))),
        });
        let own = hex(digest([
            &forecast.shape.map(|len| len as f64),
            &forecast.times.values,
            &forecast.values,
        ]));
        let Some(state) = State::read(&self.state)? else {
            return Ok(State {
                forecast: own,
                settings,
                applied: Vec::new(),
                products: Vec::new(),
            });
        };
        if state.forecast != own {
            return Err(Error::bad_input(
                self.state.display(),
                "it belongs to another forecast",
                "give the forecast of the first call, not an updated one; a new forecast needs a new --state",
            ));
        }
        match state
            .settings
            .as_object()
            .into_iter()
            .flatten()
            .find(|(flag, value)| settings[flag] != **value)
        {
            Some((flag, value)) => Err(Error::bad_input(
                self.state.display(),
                format!(
                    "it was made with --{flag} {}",
                    value.to_string().replace("null", "left out")
                ),
                "repeat the flags of the first call, or give --state a new name",
            )),
            None => Ok(state),
        }
    }

    /// Advances `state`, and returns the forecast that it then gives.
    fn apply(
        &self,
        forecast: &Forecast,
        places: Option<&Places>,
        batches: &BTreeMap<usize, Batch>,
        state: &mut State,
        simd: SimdPath,
    ) -> Result<Vec<f64>, CoreError> {
        let ([steps, n, m], (etkf, relaxation)) = (forecast.shape, self.tuning.filter()?);
        let urda = Urda::new(etkf)
            .with_relaxation(relaxation)
            .with_rtbp(self.rtbp)?
            .with_rtbf(self.rtbf)?;
        let (baseline, products) =
            (Baseline::new(&forecast.values, n, m)?, places.map_or(1, |_| n));
        let mut storage: Vec<f64> =
            state.products.iter().map(|value| value.unwrap_or(f64::NAN)).collect();
        storage.resize(RapidUpdate::<f64>::storage_len(products, m), 0.0);
        let mut rapid = match (state.applied.last(), places) {
            (Some(last), _) => RapidUpdate::resume(urda, baseline, &mut storage, Some(last.0))?,
            (None, Some(_)) => RapidUpdate::local(urda, baseline, &mut storage)?,
            (None, None) => RapidUpdate::global(urda, baseline, &mut storage)?,
        };
        let most = batches.values().map(|batch| batch.0.len()).max().unwrap_or(1);
        let mut memory = vec![0.0; Scratch::<f64>::len_for_rapid_update(products, most, m)];
        let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;
        let points = places.map(|places| places.points(&places.coordinates)).unwrap_or_default();
        for (&step, batch) in batches {
            let [values, variances] = observations::values(&batch.0);
            let errors = ObservationErrors::independent(PerObservation::Each(&variances))
                .with_cross_correlation(self.tuning.cross_correlation);
            let observations = Observations::new(&values, errors)?;
            match places {
                Some(places) => {
                    let (sites, mut nodes) =
                        (places.points(batch.0.iter().map(|one| &one.place)), Vec::new());
                    let localization = Localization::new(
                        places.taper,
                        Points(places.metric, &points).network(&sites, &mut nodes)?,
                    );
                    rapid.update_locally(
                        step,
                        batch,
                        &observations,
                        &localization,
                        &mut scratch,
                    )?;
                }
                None => rapid.update(step, batch, &observations, &mut scratch)?,
            }
            state.applied.push((step, batch.digest()));
        }
        state.products = rapid
            .state()
            .iter()
            .map(|&value| Some(value).filter(|value| !value.is_nan()))
            .collect();
        let mut values = forecast.values.clone();
        for (step, ensemble) in
            values.chunks_exact_mut(n * m).enumerate().skip(rapid.reference_time().unwrap_or(steps))
        {
            rapid.forecast(step, ensemble, &mut scratch)?;
        }
        Ok(values)
    }
}

//! `--self-tuning`: what one call has learned, kept for the next.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use kalmanac_core::{Digest, Numerics, Real};
use kalmanac_engine::Errors;
use kalmanac_engine::learning::{NetworkTuning, Sample, TunedGroup};
use kalmanac_formats::Reading;
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Staged, Table, rounded};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::Assumptions;
use crate::data::account::Fate;
use crate::data::flags::AnalysisFlags;
use crate::data::innovations::Seen;
use crate::data::state_file::{StateFile, recorded_numerics};
use crate::data::turn::Turn;
use crate::error::Error;
use crate::options::Options;
use crate::output::hex;

const FILE: StateFile = StateFile {
    kind: "self-tuning",
    format: 1,
    subject: "self-tuning",
    remedy: "restore it from a copy, or give --self-tuning a new name to learn afresh",
};

/// The observations by which a call is known again.
const SAMPLED: usize = 9;

/// Of the calls that are remembered, the most groups in all.
const REMEMBERED: usize = 2000;

#[derive(Serialize, Deserialize)]
struct State {
    numerics: u64,
    /// The first call's `--cross-correlation` and `--covariance-inflation`.
    start: [f64; 2],
    /// The latest that it has learned from.
    calls: Vec<PastCall>,
    /// What [`NetworkTuning::save`] gave.
    names: Vec<String>,
    numbers: Vec<f64>,
}

/// What a call assumed, so that it can be repeated to the bit.
#[derive(Clone, Serialize, Deserialize)]
struct PastCall {
    /// The least of the digests that its observations have, each with the forecast of it.
    digests: Vec<String>,
    covariance_inflation: f64,
    /// For each group, a and the factor on the stated variances.
    groups: BTreeMap<String, [f64; 2]>,
}

pub(super) struct Tuning {
    path: PathBuf,
    state: State,
    numerics: Numerics,
    tuner: NetworkTuning,
    /// This call, unless it is a repeat.
    fresh: Option<PastCall>,
    _turn: Option<Turn>,
}

/// As `diagnose` calls it.
fn group_of<'a>(fate: &Fate<'a>) -> &'a str {
    if fate.group().is_empty() { "all" } else { fate.group() }
}

impl Tuning {
    pub(super) fn open(
        path: &Path,
        flags: &AnalysisFlags,
        options: &Options<'_>,
        reading: &Reading,
    ) -> Result<Self, Error> {
        let _turn = Turn::take(path, &reading.warnings);
        let start = [flags.cross_correlation, flags.covariance_inflation];
        let (state, tuner) = match FILE.read::<State>(path)? {
            Some(state) => {
                let tuner = NetworkTuning::restore(&state.names, &state.numbers);
                (state, tuner.map_err(|error| FILE.damaged(path, error))?)
            }
            None => {
                let refuse = |error| {
                    Error::bad_input(
                        "--self-tuning",
                        error,
                        "correct --cross-correlation or --inflation",
                    )
                };
                let tuner = NetworkTuning::new(start[0], start[1]).map_err(refuse)?;
                let numerics = options.chosen_numerics().number().into();
                (
                    State {
                        numerics,
                        start,
                        calls: Vec::new(),
                        names: Vec::new(),
                        numbers: Vec::new(),
                    },
                    tuner,
                )
            }
        };
        for (at, (flag, default)) in
            [("--cross-correlation", 0.0), ("--inflation", 1.0)].into_iter().enumerate()
        {
            if start[at] != default && start[at] != state.start[at] {
                let path = path.display();
                reading.warnings.add(format!(
                    "{flag} counts only when {path} is made, which was with {}",
                    state.start[at]
                ));
            }
        }
        let numerics = recorded_numerics(state.numerics, path, options)?;
        Ok(Self { path: path.to_owned(), state, numerics, tuner, fresh: None, _turn })
    }

    pub(super) fn numerics(&self) -> Numerics {
        self.numerics
    }

    /// `readings` have a row for each observation, with the forecast of it.
    pub(super) fn assume<T: Real>(
        &mut self,
        fates: &[Fate<'_>],
        readings: &[T],
        reading: &Reading,
    ) -> Assumptions<T> {
        let all = digests(fates, readings);
        // Also with some observations more or fewer, it would learn the same again.
        let is_this = |call: &&PastCall| {
            2 * call.digests.iter().filter(|&own| all.contains(own)).count() > call.digests.len()
        };
        let past = self.state.calls.iter().rev().find(is_this).cloned();
        let digests = all.into_iter().take(SAMPLED).collect();
        let is_repeat = past.is_some();
        let covariance_inflation = self.tuner.inflation();
        let mut call =
            past.unwrap_or(PastCall { digests, covariance_inflation, groups: BTreeMap::new() });

        let (mut variances, mut cross_correlations) = (Vec::new(), Vec::new());
        for fate in fates {
            let &mut [a, factor] =
                call.groups.entry(group_of(fate).to_owned()).or_insert_with(|| {
                    let assumed = self.tuner.assumed(group_of(fate), 1.0);
                    [assumed.cross_correlation, assumed.variance]
                });
            variances.push(T::from_f64(factor * fate.observation.variance));
            cross_correlations.push(T::from_f64(a));
        }
        let errors = Errors::independent(variances).with_cross_correlation(cross_correlations);
        let assumptions = Assumptions { errors, covariance_inflation: call.covariance_inflation };
        if is_repeat {
            reading.warnings.add(format!(
                "{}: these observations of this forecast were given before, so the call assumes \
                 what it did then, and learns nothing more",
                self.path.display()
            ));
        } else {
            self.fresh = Some(call);
        }
        assumptions
    }

    /// From the observations that were `used`. Returns the new state, if there is one.
    pub(super) fn learn(&mut self, used: &[(&Fate<'_>, &Seen)]) -> Result<Option<Staged>, Error> {
        let Some(call) = self.fresh.take() else { return Ok(None) };
        let stations = stations(&used.iter().map(|(fate, _)| **fate).collect::<Vec<_>>());
        let mut samples = Vec::new();
        for ((fate, seen), station) in used.iter().zip(&stations) {
            let one = fate.observation;
            samples.push(Sample::new(
                group_of(fate),
                station,
                one.variance,
                one.value,
                seen.forecast,
                seen.analysis,
            ));
        }
        self.tuner.learn(&samples).map_err(|error| {
            Error::failed(
                self.path.display(),
                format!("cannot learn from this analysis: {error}"),
                "check the units and the variances",
            )
        })?;

        let calls = &mut self.state.calls;
        calls.push(call);
        while calls.len() > 1
            && calls.iter().map(|call| call.groups.len()).sum::<usize>() > REMEMBERED
        {
            calls.remove(0);
        }
        (self.state.names, self.state.numbers) = self.tuner.save();
        FILE.stage(&self.path, &self.state).map(Some)
    }

    /// As they will be used in the next call.
    pub(super) fn to_json(&self) -> Json {
        let describe = |group: TunedGroup| {
            json!({
                "name": group.name,
                "a": group.cross_correlation,
                "r_uc": group.variance,
                "factor": group.factor,
            })
        };
        let groups: Json = self.tuner.groups().into_iter().map(describe).collect();
        json!({ "covariance_inflation": self.tuner.inflation(), "groups": groups })
    }

    pub(super) fn to_text(&self) -> String {
        let mut table = Table::new(&["  group", "a", "r", "r ÷ stated"]);
        for group in self.tuner.groups().iter().take(20) {
            let numbers = [group.cross_correlation, group.variance, group.factor]
                .map(|value| rounded(Some(value)));
            table.push([format!("  {}", abridge(&group.name))].into_iter().chain(numbers));
        }
        format!(
            "learned for the next call: inflation {}\n{}",
            rounded(Some(self.tuner.inflation())),
            table.to_text()
        )
    }
}

/// Of each observation with the forecast of it, in either precision. Those with no spread, such as
/// dry days, recur from call to call, and so count only if there are no others.
fn digests<T: Real>(fates: &[Fate<'_>], readings: &[T]) -> BTreeSet<String> {
    let rows = fates.iter().zip(readings.chunks(readings.len() / fates.len()));
    let usable = rows.filter(|(fate, _)| fate.reason.is_none());
    let is_varied = |row: &[T]| row.iter().any(|&value| value != row[0]);
    let is_any_varied = usable.clone().any(|(_, row)| is_varied(row));
    let digest = |(fate, row): (&Fate<'_>, &[T])| {
        let mut digest = Digest::new();
        digest.update(&[fate.observation.value]);
        digest.update(&row.iter().map(|value| value.to_f64() as f32).collect::<Vec<_>>());
        hex(digest.value())
    };
    usable.filter(|(_, row)| is_varied(row) || !is_any_varied).map(digest).collect()
}

/// What links each observation to those of other calls: its `id`, or else its place.
pub(super) fn stations(used: &[Fate<'_>]) -> Vec<String> {
    let mut counts = BTreeMap::<_, usize>::new();
    for fate in used {
        *counts.entry((&fate.observation.id, fate.variable, group_of(fate))).or_default() += 1;
    }
    let station = |fate: &Fate<'_>| {
        let one = fate.observation;
        let is_alone = counts[&(&one.id, fate.variable, group_of(fate))] == 1;
        match (one.id.as_str(), fate.variable) {
            ("", None) => one.index.to_string(),
            ("", Some(name)) => format!("{name} {} {} {}", one.place[0], one.place[1], one.level),
            (id, None) if is_alone => id.to_owned(),
            (id, None) => format!("{id} {}", one.index),
            (id, Some(name)) if is_alone => format!("{id} {name}"),
            // One station, at several levels.
            (id, Some(name)) => format!("{id} {name} {}", one.level),
        }
    };
    used.iter().map(station).collect()
}

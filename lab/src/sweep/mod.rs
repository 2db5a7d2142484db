//! A grid of experiments.

mod figures;

use std::collections::BTreeSet;
use std::path::Path;

use kalmanac_core::{Digest, NUMERICS_VERSION};
use rayon::prelude::*;
use serde_json::{Value as Json, json};

use crate::experiment::Axis;
use crate::output::{Checkpoints, Report, Table, Trace, exact, hex, rounded};
use crate::resume::{self, Shard};
use crate::run::GIVE_UP_AFTER;
use crate::{Error, ErrorKind, Experiment, Options};

const MAX_RUNS: usize = 100_000;

/// The columns of `runs.csv` that a run's JSON fills.
const SCORES: [&str; 11] = [
    "analysis_rmse",
    "forecast_rmse",
    "rmse_ratio",
    "analysis_spread",
    "estimates/a",
    "estimates/r_uc",
    "lost_track_cycles",
    "diverged",
    "gave_up_cycle",
    "digest",
    "error",
];

pub(crate) struct Sweep {
    base: Experiment,
    /// The last one runs fastest.
    axes: Vec<Axis>,
    /// The runs of a stored result that has only some.
    only: Option<BTreeSet<usize>>,
}

/// A finished run.
struct Entry {
    /// What `run --json` prints; or its `error`, if its settings defeated the solver.
    results: Json,
    checkpoints: Checkpoints,
}

pub(crate) struct Swept {
    pub(crate) report: Report,
    is_done: Vec<bool>,
}

impl Sweep {
    /// `changes` are keys and values, as `--set` gives them.
    pub(crate) fn from_file(path: &Path, changes: &[(&str, &str)]) -> Result<Self, Error> {
        let (mut base, axes) = Experiment::with_axes(path)?;
        for (key, value) in changes {
            if let Some(axis) = axes.iter().find(|axis| axis.overlaps(key.trim())) {
                return Err(Error::bad_input(
                    format!("--set {key}"),
                    format!("`{}` is swept", axis.key),
                    "change its list in the file instead",
                ));
            }
            base.set(key, value)?;
        }
        base.give_up_after.get_or_insert(GIVE_UP_AFTER);
        Self { base, axes, only: None }.checked(&path.display().to_string())
    }

    pub(crate) fn from_json(settings: &Json, place: &str) -> Result<Self, Error> {
        let only = serde_json::from_value(settings["only"].clone()).ok();
        Self {
            base: Experiment::from_json(&settings["experiment"], place)?,
            axes: Axis::from_json(&settings["sweep"], place)?,
            only,
        }
        .checked(place)
    }

    pub(crate) fn to_json(&self) -> Json {
        json!({ "experiment": self.base.to_json(), "sweep": self.axes.iter().map(Axis::to_json).collect::<Json>() })
    }

    /// So that no run is refused after hours of others.
    fn checked(self, place: &str) -> Result<Self, Error> {
        if self.axes.is_empty() {
            return Err(Error::bad_input(
                place,
                "there is nothing to sweep",
                "add a [sweep] table with lines such as \"filter.members\" = [20, 40]",
            ));
        }
        if self.count() > MAX_RUNS {
            return Err(Error::bad_input(
                place,
                format!("the grid has {} runs, and the limit is {MAX_RUNS}", self.count()),
                "shorten its lists",
            ));
        }
        let refusal = (0..self.count()).into_par_iter().find_map_first(|run| {
            self.experiment(run).and_then(|experiment| experiment.check()).err()
        });
        refusal.map_or(Ok(self), Err)
    }

    fn count(&self) -> usize {
        self.axes.iter().fold(1, |count, axis| axis.len().saturating_mul(count))
    }

    /// Which of each axis's values a run has.
    fn position(&self, run: usize) -> Vec<usize> {
        let stride = |axis: usize| self.axes[axis + 1..].iter().map(Axis::len).product::<usize>();
        (0..self.axes.len()).map(|axis| run / stride(axis) % self.axes[axis].len()).collect()
    }

    fn experiment(&self, run: usize) -> Result<Experiment, Error> {
        let mut experiment = self.base.clone();
        self.axes
            .iter()
            .zip(self.position(run))
            .try_for_each(|(axis, at)| axis.apply(at, &mut experiment))?;
        Ok(experiment)
    }

    /// The runs of its shard. If it is cancelled, those that were finished.
    pub(crate) fn run(&self, options: &Options<'_>) -> Result<Swept, Error> {
        let is_wanted = |run: usize| {
            options.shard.owns(run) && self.only.as_ref().is_none_or(|only| only.contains(&run))
        };
        options.progress.start((0..self.count()).filter(|&run| is_wanted(run)).count() as u64);
        let jobs = (0..self.count()).into_par_iter().with_max_len(1);
        let entries = jobs
            .map(|run| if is_wanted(run) { self.entry(run, options) } else { Ok(None) })
            .collect::<Result<Vec<_>, _>>()?;
        Ok(Swept {
            report: self.report(&entries),
            is_done: entries.iter().map(Option::is_some).collect(),
        })
    }

    fn entry(&self, run: usize, options: &Options<'_>) -> Result<Option<Entry>, Error> {
        let compute = || {
            options.check_cancelled()?;
            match crate::run(&self.experiment(run)?, &options.silent()) {
                Ok(outcome) => Ok((outcome.to_json(), outcome.checkpoints)),
                Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
                Err(error) => {
                    Ok((json!({ "error": error.to_string().lines().next() }), vec![(0, 0)]))
                }
            }
        };
        let (results, checkpoints) =
            match resume::recall_or_compute(|| (run + 1).to_string(), options, compute) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Ok(None),
                finished => finished?,
            };
        options.progress.advance(1);
        Ok(Some(Entry { results, checkpoints }))
    }

    fn report(&self, entries: &[Option<Entry>]) -> Report {
        let done: Vec<(usize, &Entry)> = entries
            .iter()
            .enumerate()
            .filter_map(|(run, entry)| Some((run, entry.as_ref()?)))
            .collect();
        let keys =
            || ["run"].into_iter().chain(self.axes.iter().map(|axis| axis.key)).map(str::to_owned);
        let lead = |run: usize| {
            [(run + 1).to_string()]
                .into_iter()
                .chain(self.axes.iter().zip(self.position(run)).map(|(axis, at)| axis.spell(at)))
        };
        let (mut runs, mut digest) = (
            Table::named(keys().chain(SCORES.map(|score| score.replace("estimates/", "")))),
            Digest::new(),
        );
        for &(run, entry) in &done {
            let cell = |score: &str| match entry.results.pointer(&format!("/{score}")) {
                None | Some(Json::Null) => String::new(),
                Some(Json::String(text)) => text.clone(),
                Some(value) if value.is_f64() => exact(value.as_f64()),
                Some(value) => value.to_string(),
            };
            runs.push(lead(run).chain(SCORES.map(cell)));
            entry.checkpoints.last().into_iter().for_each(|last| digest.include(last.1));
        }
        let mut ranked: Vec<(f64, usize, &Entry)> = done
            .iter()
            .filter_map(|&(run, entry)| Some((entry.score("analysis_rmse")?, run, entry)))
            .collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut best = Table::named(
            keys().chain(["analysis RMSE", "RMSE ratio", "spread"].map(str::to_owned)),
        );
        for &(_, run, entry) in ranked.iter().take(10) {
            best.push(
                lead(run).chain(
                    ["analysis_rmse", "rmse_ratio", "analysis_spread"]
                        .map(|score| rounded(entry.score(score))),
                ),
            );
        }

        let count = |key: &str| {
            done.iter()
                .filter(|(_, entry)| !entry.results[key].is_null() && entry.results[key] != false)
                .count()
        };
        let [diverged, gave_up, failed] = ["diverged", "gave_up_cycle", "error"].map(count);
        let mut settings = self.to_json();
        if done.len() < entries.len() {
            settings["only"] = done.iter().map(|&(run, _)| run).collect();
        }
        let note = format!(
            "{} of {} runs. {diverged} diverged, of which {gave_up} were given up early, and {failed} failed. runs.csv lists them all.",
            done.len(),
            entries.len()
        );
        Report {
            kind: "sweep",
            title: if done.len() < entries.len() { "A part of a sweep" } else { "A sweep" }
                .to_owned(),
            paragraphs: vec![note],
            summaries: vec![("The best runs", best)],
            figures: figures::draw(self, entries),
            tables: vec![("runs.csv", runs.without_empty_last_column())],
            texts: Vec::new(),
            settings,
            results: json!({
                "digest": hex(digest.value()), "numerics": NUMERICS_VERSION, "runs": done.len(), "total": entries.len(), "diverged": diverged, "failed": failed,
                "best_run": ranked.first().map(|best| best.1 + 1),
            }),
            trace: Trace(done.iter().map(|(_, entry)| entry.checkpoints.clone()).collect()),
            digest: digest.value(),
        }
    }
}

impl Entry {
    /// `None` if it diverged.
    fn score(&self, name: &str) -> Option<f64> {
        self.results[name].as_f64().filter(|_| self.results["diverged"] == false)
    }
}

impl Swept {
    pub(crate) fn is_whole_shard(&self, shard: Shard) -> bool {
        self.is_done.iter().enumerate().all(|(run, &is_done)| is_done || !shard.owns(run))
    }
}

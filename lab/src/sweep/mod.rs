//! A grid of experiments.

mod figures;
mod report;

use std::collections::BTreeSet;
use std::path::Path;

use kalmanac_core::Numerics;
use rayon::prelude::*;
use serde_json::{Value as Json, json};

use crate::error::{Error, ErrorKind};
use crate::experiment::{Axis, Experiment};
use crate::journal::{Shard, Worker};
use crate::output::{Checkpoints, Report};
use crate::run::GIVE_UP_AFTER;

const MAX_RUNS: usize = 100_000;

pub(crate) struct Sweep {
    pub(crate) base: Experiment,
    /// What its file asks for. A journal and a manifest record that beside the settings.
    pub(crate) numerics: Option<Numerics>,
    /// The last one runs fastest.
    axes: Vec<Axis>,
    /// The runs of a stored result that has only some.
    only: Option<BTreeSet<usize>>,
}

struct FinishedRun {
    /// Its place in the grid, from 0.
    index: usize,
    /// What `run --json` prints; or its `error`, if its settings defeated the solver.
    results: Json,
    checkpoints: Checkpoints,
}

pub(crate) struct SweepResult {
    pub(crate) report: Report,
    /// Whether a run of its shard is still to be done.
    pub(crate) was_interrupted: bool,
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
        base.setup.give_up_after.get_or_insert(GIVE_UP_AFTER);
        let numerics = base.setup.numerics.take();
        Self { base, numerics, axes, only: None }.checked(&path.display().to_string())
    }

    pub(crate) fn from_json(settings: &Json, place: &str) -> Result<Self, Error> {
        let only = serde_json::from_value(settings["only"].clone()).ok();
        Self {
            base: Experiment::from_json(&settings["experiment"], place)?,
            numerics: None,
            axes: Axis::from_json(&settings["sweep"], place)?,
            only,
        }
        .checked(place)
    }

    pub(crate) fn to_json(&self) -> Json {
        let axes: Json = self.axes.iter().map(Axis::to_json).collect();
        json!({ "experiment": self.base.to_json(), "sweep": axes })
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
        for (axis, at) in self.axes.iter().zip(self.position(run)) {
            axis.apply(at, &mut experiment)?;
        }
        Ok(experiment)
    }

    /// Does the runs of `shard`. If it is cancelled, the report has those that were finished.
    pub(crate) fn run(&self, shard: Shard, worker: Worker<'_>) -> Result<SweepResult, Error> {
        let is_wanted = |run: &usize| {
            shard.owns(*run) && self.only.as_ref().is_none_or(|only| only.contains(run))
        };
        let wanted: Vec<_> = (0..self.count()).filter(is_wanted).collect();
        worker.options.progress.start(wanted.len() as u64);
        let attempts = wanted
            .par_iter()
            .with_max_len(1)
            .map(|&index| self.run_one(index, worker))
            .collect::<Result<Vec<_>, _>>()?;
        let finished: Vec<_> = attempts.into_iter().flatten().collect();
        let owned = (0..self.count()).filter(|&run| shard.owns(run)).count();
        Ok(SweepResult {
            report: report::write(self, &finished, worker.options.chosen_numerics()),
            was_interrupted: finished.len() < owned,
        })
    }

    /// `None` if it was cancelled.
    fn run_one(&self, index: usize, worker: Worker<'_>) -> Result<Option<FinishedRun>, Error> {
        let options = worker.options;
        let compute = || {
            options.check_cancelled()?;
            match crate::run::run(&self.experiment(index)?, &options.silent()) {
                Ok(outcome) => Ok((outcome.to_json(), outcome.checkpoints)),
                Err(error) if error.kind() == ErrorKind::Cancelled => Err(error),
                Err(error) => {
                    Ok((json!({ "error": error.to_string().lines().next() }), vec![(0, 0)]))
                }
            }
        };
        let (results, checkpoints) =
            match worker.recall_or_compute(|| (index + 1).to_string(), compute) {
                Err(error) if error.kind() == ErrorKind::Cancelled => return Ok(None),
                finished => finished?,
            };
        options.progress.advance(1);
        Ok(Some(FinishedRun { index, results, checkpoints }))
    }
}

impl FinishedRun {
    /// `None` if it diverged.
    fn score(&self, name: &str) -> Option<f64> {
        self.results[name].as_f64().filter(|_| self.results["diverged"] == false)
    }
}

impl SweepResult {
    pub(crate) fn every_run_failed(&self) -> bool {
        let results = &self.report.results;
        results["failed"] != 0 && results["failed"] == results["runs"]
    }
}

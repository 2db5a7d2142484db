//! The runs of a study, spread over threads.

use std::ops::ControlFlow;

use kalmanac_formats::write::{Table, exact};
use rayon::prelude::*;

use super::findings::RunList;
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::View;
use crate::journal::{Savable, Worker};
use crate::options::Options;
use crate::output::hex;
use crate::run::{Cycle, Outcome, Saved, TRACK_WINDOW, run_inspected, run_watched};

/// With little inflation, an occasional ensemble never finds the truth from its far-off
/// start. That says nothing about its settings, so it must not decide a tuning: a run that
/// has lost track when its burn-in ends starts again with other members, this many times.
/// No scored cycle has a say in it.
const MAX_RESTARTS: u32 = 2;

/// One finished run of a study.
pub(super) struct Run {
    /// Its part in the study.
    pub(super) role: &'static str,
    /// Gives this outcome again; its `member_draw` counts the restarts.
    pub(super) experiment: Experiment,
    pub(super) outcome: Outcome,
}

/// What a study gathers from the cycles of a run.
pub(super) trait Gathered: Default + Savable + Send {
    /// Drops what the study will not read of a finished run, to keep the journal small.
    fn trim(&mut self, _experiment: &Experiment, _outcome: &mut Outcome) {}
}

impl Gathered for () {}

impl Run {
    /// A run that starts again if it has lost track when its burn-in ends.
    pub(super) fn new(
        role: &'static str,
        mut experiment: Experiment,
        worker: Worker<'_>,
    ) -> Result<Self, Error> {
        let compute = || run_with_restarts(experiment.clone(), worker.options);
        let (draw, Saved(outcome)) = worker.recall_or_run(|| experiment.to_json(), compute)?;
        experiment.setup.member_draw = draw;
        Ok(Self { role, experiment, outcome })
    }

    /// A run in f64 that never starts again, and what `look` gathered from its cycles.
    pub(super) fn gather<S: Gathered>(
        role: &'static str,
        experiment: Experiment,
        worker: Worker<'_>,
        look: &dyn Fn(&mut S, View<'_, f64>),
    ) -> Result<(Self, S), Error> {
        let compute = || {
            let mut gathered = S::default();
            let mut outcome = run_inspected(&experiment, &worker.options.silent(), &mut |seen| {
                let view = seen.view;
                look(&mut gathered, view);
                ControlFlow::Continue(())
            })?;
            gathered.trim(&experiment, &mut outcome);
            Ok((without_sites(outcome), gathered))
        };
        let settings = || serde_json::json!(["gathered", experiment.to_json()]);
        let (Saved(outcome), gathered) = worker.recall_or_run(settings, compute)?;
        Ok((Self { role, experiment, outcome }, gathered))
    }

    /// The outcome, unless the filter diverged.
    pub(super) fn stable(&self) -> Option<&Outcome> {
        (!self.outcome.diverged).then_some(&self.outcome)
    }

    /// Runs it again for one `sample` of each scored cycle, which costs less than keeping
    /// every run's cycles.
    pub(super) fn replay<S>(
        &self,
        options: &Options<'_>,
        sample: impl Fn(&Cycle) -> S,
    ) -> Result<Vec<S>, Error> {
        let mut samples = Vec::new();
        run_watched(&self.experiment, &options.silent(), &mut |cycle| {
            if cycle.number > self.experiment.setup.burn_in {
                samples.push(sample(cycle));
            }
            ControlFlow::Continue(())
        })?;
        Ok(samples)
    }
}

/// The `member_draw` that it came to, and its outcome.
fn run_with_restarts(
    mut experiment: Experiment,
    options: &Options<'_>,
) -> Result<(u32, Saved), Error> {
    loop {
        let mut restart = false;
        let outcome = run_watched(&experiment, &options.silent(), &mut |cycle| {
            restart = cycle.number == experiment.setup.burn_in
                && cycle.has_lost_track
                && experiment.setup.member_draw < MAX_RESTARTS;
            if restart { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if !restart {
            return Ok((experiment.setup.member_draw, without_sites(outcome)));
        }
        experiment.setup.member_draw += 1;
    }
}

/// Thousands of runs are kept, and no study reads their sites.
fn without_sites(outcome: Outcome) -> Saved {
    Saved(Outcome { sites: Vec::new(), ..outcome })
}

/// Runs `experiments` in parallel, within one task; the results keep their order.
pub(super) fn run_all(
    role: &'static str,
    experiments: impl Iterator<Item = Experiment>,
    worker: Worker<'_>,
) -> Result<Vec<Run>, Error> {
    let experiments: Vec<_> = experiments.collect();
    let parallel = experiments.into_par_iter().with_max_len(1);
    parallel.map(|experiment| Run::new(role, experiment, worker)).collect()
}

/// `experiment` with the seeds 1 to `seeds`, each from its first members.
pub(super) fn seeded(
    experiment: &Experiment,
    seeds: u64,
) -> impl Iterator<Item = Experiment> + use<> {
    let mut experiment = experiment.clone();
    (1..=seeds).map(move |seed| {
        experiment.setup.seed = seed;
        experiment.setup.member_draw = 0;
        experiment.clone()
    })
}

/// The run with the lowest analysis RMSE among those that did not diverge.
pub(super) fn best<'a>(runs: impl IntoIterator<Item = &'a Run>) -> Option<&'a Run> {
    let scored = runs.into_iter().filter_map(|run| Some((run.stable()?.analysis_rmse?, run)));
    scored.min_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, run)| run)
}

/// How many runs diverged, started again or lost track.
pub(super) fn describe(runs: &[Run]) -> String {
    let count = |test: fn(&Run) -> bool| runs.iter().filter(|run| test(run)).count();
    format!(
        "{} runs, of which {} diverged. {} had lost track (an RMSE ratio above 1 over \
         {TRACK_WINDOW} cycles) at the end of the burn-in and started again with other members, \
         at most {MAX_RESTARTS} times; {} of them then held. {} lost track for a while without \
         diverging. runs.csv lists them all.",
        runs.len(),
        count(|run| run.outcome.diverged),
        count(|run| run.experiment.setup.member_draw > 0),
        count(|run| run.experiment.setup.member_draw > 0 && !run.outcome.diverged),
        count(|run| !run.outcome.diverged && run.outcome.lost_track_cycles > 0),
    )
}

/// A row for each run, with a column for each of `keys`, in which the runs differ.
pub(super) fn list(runs: &[Run], keys: &[&'static str]) -> RunList {
    let scores =
        ["analysis_rmse", "rmse_ratio", "analysis_spread", "error_correlation", "a", "r_uc"];
    let rest = ["lost_track_cycles", "diverged", "digest"];
    let mut table =
        Table::new(&[&["run", "role"], keys, &["filter.member_draw"], &scores, &rest].concat());
    for (Run { role, experiment, outcome }, number) in runs.iter().zip(1_usize..) {
        let scores = [
            outcome.analysis_rmse,
            outcome.rmse_ratio,
            outcome.analysis_spread,
            outcome.error_correlation,
            outcome.estimates.a,
            outcome.estimates.r_uc,
        ];
        let mut row = vec![number.to_string(), role.to_string()];
        row.extend(keys.iter().map(|key| experiment.get(key).unwrap_or_default()));
        row.push(experiment.setup.member_draw.to_string());
        row.extend(scores.map(exact));
        row.extend([outcome.lost_track_cycles.to_string(), outcome.diverged.to_string()]);
        row.push(hex(outcome.digest));
        table.push(row);
    }
    RunList { table, checkpoints: runs.iter().map(|run| run.outcome.checkpoints.clone()).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn experiment(settings: &str) -> Experiment {
        Experiment::from_toml(&format!("cycles = 200\nburn_in = 500\n{settings}"), "").unwrap()
    }

    #[test]
    fn a_bad_start_is_tried_again_and_can_be_repeated() {
        let options = Options::default();
        // A seed whose first members are known not to find the truth.
        let unlucky = experiment(
            "seed = 10\nobservations.cross_correlation = 0.3\nfilter.covariance_inflation = 1.05",
        );
        assert!(crate::run::run(&unlucky, &options).unwrap().diverged);
        let run = Run::new("", unlucky, Worker::without_journal(&options)).unwrap();
        assert!(run.experiment.setup.member_draw > 0 && run.stable().is_some());
        assert_eq!(crate::run::run(&run.experiment, &options).unwrap().digest, run.outcome.digest);
    }

    #[test]
    fn hopeless_settings_stop_trying_and_are_never_the_best() {
        let experiments = ["filter.members = 3", "filter.covariance_inflation = 1.5", ""];
        let options = Options::default();
        let worker = Worker::without_journal(&options);
        let runs = run_all("", experiments.map(experiment).into_iter(), worker).unwrap();
        assert_eq!(runs[0].experiment.setup.member_draw, MAX_RESTARTS);
        assert!(best(&runs[..1]).is_none());
        assert!(std::ptr::eq(best(&runs).unwrap(), &runs[2]));
    }
}

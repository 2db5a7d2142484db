//! Runs every setting on every case, and looks the scores up.

use std::ops::ControlFlow;

use kalmanac_formats::write::{Table, exact};

use super::plan::{END, Example, MAP_DAYS, Plan, STEPS_IN_A_DAY, Technique};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::rapid::{self, Case, Probe, Recorder, Score, Sums, Trial};
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;
use crate::options::Options;
use crate::output::hex;
use crate::run::{Outcome, run_inspected};
use crate::study::Extent;
use crate::study::findings::RunList;

/// The reference times whose forecasts are followed to the end: every second day.
pub(super) fn fan_times() -> impl Iterator<Item = usize> + Clone {
    (0..END).step_by(2 * STEPS_IN_A_DAY)
}

/// Mean scores at some reference times and leads.
pub(super) struct Scores {
    probes: Vec<Probe>,
    pub(super) sums: Sums,
}

impl Scores {
    /// `None` if it was not scored, or the updates were unstable by then.
    pub(super) fn at(&self, probe: Probe) -> Option<Score> {
        self.sums.mean(self.probes.binary_search(&probe).ok()?)
    }

    /// Of the forecast 6 hours after the updates of `day`.
    pub(super) fn first(&self, day: usize) -> Option<Score> {
        self.at((day * STEPS_IN_A_DAY, day * STEPS_IN_A_DAY + 1))
    }

    /// Of the forecast for day 32, after the updates of `day`.
    pub(super) fn last(&self, day: usize) -> Option<Score> {
        self.at((day * STEPS_IN_A_DAY, END))
    }
}

/// One setting of a technique's map.
pub(super) struct Setting {
    pub(super) technique: Technique,
    pub(super) factor: f64,
    pub(super) sigma: f64,
    pub(super) scores: Scores,
}

impl Setting {
    pub(super) fn rmse(&self, day: usize) -> Option<f64> {
        self.scores.first(day).map(|score| score.rmse)
    }
}

pub(super) struct Results {
    pub(super) experiment: Experiment,
    pub(super) cycling: Outcome,
    first_case: Case<f64>,
    /// The model, run from the cycling filter's analyses. From time 0 it is the baseline.
    pub(super) rerun: Scores,
    examples: Vec<Scores>,
    /// By technique, factor and σ.
    settings: Vec<Setting>,
}

fn failed(error: kalmanac_engine::Error) -> Error {
    Error::bad_input("the study's plan", error, "restore the file")
}

/// The cycling filter, how it did, and the baselines that start from it.
type Recording = (Experiment, Outcome, Vec<Case<f64>>);

fn record(plan: &Plan, options: &Options<'_>) -> Result<Recording, Error> {
    let experiment = plan.cycling()?.or_under(options.chosen_numerics());
    let mut recorder = Recorder::new(Example::Plain.settings());
    let mut cases = Vec::new();
    let cycling = run_inspected::<f64>(&experiment, &options.silent(), &mut |seen| {
        let view = seen.view;
        cases.extend(recorder.record(view));
        ControlFlow::Continue(())
    })?;
    Ok((experiment, cycling, cases))
}

/// The first `cases` of the quick study.
pub(crate) fn record_cases(cases: u64, options: &Options<'_>) -> Result<Recording, Error> {
    let mut plan = Plan::new(Extent::Quick);
    plan.cases = cases;
    record(&plan, options)
}

/// One way to forecast, scored on some of the cases.
struct Task {
    /// `None` reruns the model.
    updates: Option<rapid::Settings>,
    /// It takes every so many of the cases.
    stride: usize,
    probes: Vec<Probe>,
}

impl Task {
    /// The rerun, the examples, and then each point of the maps.
    fn all(plan: &Plan, points: &[MapPoint]) -> Vec<Self> {
        let mut tasks = vec![Self { updates: None, stride: 1, probes: example_probes(false) }];
        for example in Example::ALL {
            let updates = Some(example.settings());
            tasks.push(Self { updates, stride: 1, probes: example_probes(true) });
        }
        let map_probes = MAP_DAYS.map(|day| (day * STEPS_IN_A_DAY, day * STEPS_IN_A_DAY + 1));
        for point in points {
            let updates = Some(point.technique.settings(point.factor, point.sigma));
            tasks.push(Self { updates, stride: plan.map_stride, probes: map_probes.into() });
        }
        tasks
    }

    /// It adds up its cases in order, so the sums do not depend on the threads.
    fn score(
        &self,
        experiment: &Experiment,
        cases: &[Case<f64>],
        options: &Options<'_>,
    ) -> Result<Sums, Error> {
        let mut total = None;
        for case in cases.iter().step_by(self.stride) {
            options.check_cancelled()?;
            let trial = Trial::new(&experiment.setup, case, options.simd).map_err(failed)?;
            let sums = match self.updates {
                Some(updates) => trial.update(updates, &self.probes),
                None => trial.rerun(&self.probes),
            };
            total = Some(Sums::plus(total, sums.map_err(failed)?));
            options.progress.advance(1);
        }
        total.ok_or_else(|| Error::internal("the rapid updates", "there is no case"))
    }
}

/// A [`Setting`] that has not been scored yet.
struct MapPoint {
    technique: Technique,
    factor: f64,
    sigma: f64,
}

fn map_points(plan: &Plan) -> Vec<MapPoint> {
    let mut points = Vec::new();
    for technique in Technique::ALL {
        for &factor in plan.factors(technique) {
            for &sigma in &plan.sigmas {
                points.push(MapPoint { technique, factor, sigma });
            }
        }
    }
    points
}

impl Results {
    pub(super) fn new(plan: &Plan, dealer: &mut Dealer<'_>) -> Result<Completion<Self>, Error> {
        let (experiment, cycling, mut cases) = record(plan, dealer.options())?;
        let points = map_points(plan);
        let tasks = Task::all(plan, &points);
        dealer.start_progress(tasks.iter().map(|task| cases.len().div_ceil(task.stride)));
        let scores = dealer.deal(tasks.into_iter().zip(1_usize..), |(task, number), worker| {
            let mut was_saved = true;
            let compute = || {
                was_saved = false;
                task.score(&experiment, &cases, worker.options)
            };
            let sums = worker.recall_or_compute(|| number.to_string(), compute)?;
            if was_saved {
                worker.options.progress.advance(sums.cases);
            }
            Ok(Scores { probes: task.probes, sums })
        })?;
        let Complete(mut scores) = scores else { return Ok(Incomplete) };

        let rerun = scores.remove(0);
        let examples = scores.drain(..Example::ALL.len()).collect();
        let mut settings = Vec::new();
        for (MapPoint { technique, factor, sigma }, scores) in points.into_iter().zip(scores) {
            settings.push(Setting { technique, factor, sigma, scores });
        }
        let first_case = cases.swap_remove(0);
        Ok(Complete(Self { experiment, cycling, first_case, rerun, examples, settings }))
    }

    pub(super) fn example(&self, example: Example) -> &Scores {
        &self.examples[example as usize]
    }

    /// The baseline's score at a time.
    pub(super) fn baseline(&self, time: usize) -> Option<Score> {
        self.rerun.at((0, time))
    }

    pub(super) fn map(&self, technique: Technique) -> impl Iterator<Item = &Setting> + Clone {
        self.settings.iter().filter(move |setting| setting.technique == technique)
    }

    pub(super) fn best(&self, technique: Technique, day: usize) -> Option<&Setting> {
        best(self.map(technique), day)
    }

    /// Those of the first case at grid point 0, as far as they exist.
    pub(super) fn transforms(
        &self,
        example: Example,
        probes: &[Probe],
        options: &Options<'_>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let trial =
            Trial::new(&self.experiment.setup, &self.first_case, options.simd).map_err(failed)?;
        trial.transforms(example.settings(), probes, 0).map_err(failed)
    }

    pub(super) fn setting_count(&self) -> usize {
        self.settings.len()
    }

    pub(super) fn unstable_count(&self) -> usize {
        self.settings.iter().filter(|setting| setting.scores.sums.failure.is_some()).count()
    }

    pub(super) fn run_list(&self) -> RunList {
        let mut table = Table::new(&[
            "run",
            "role",
            "factor",
            "sigma",
            "cases",
            "first_rmse_day_30",
            "instability",
            "digest",
        ]);
        let cycling = ["1", "cycling LETKF", "", "", "", "", "", &hex(self.cycling.digest)];
        table.push(cycling.map(str::to_owned));
        let mut checkpoints = vec![self.cycling.checkpoints.clone()];
        let mut add = |role: &str, factor: Option<f64>, sigma: Option<f64>, scores: &Scores| {
            let Sums { cases, failure, digest, .. } = scores.sums;
            checkpoints.push(vec![(self.experiment.setup.total_cycles(), digest)]);
            table.push([
                checkpoints.len().to_string(),
                role.to_owned(),
                exact(factor),
                exact(sigma),
                cases.to_string(),
                exact(scores.first(30).map(|score| score.rmse)),
                failure.map(|failure| failure.to_string()).unwrap_or_default(),
                hex(digest),
            ]);
        };
        add("rerun", None, None, &self.rerun);
        for example in Example::ALL {
            add(example.label(), None, Some(1.0), self.example(example));
        }
        for Setting { technique, factor, sigma, scores } in &self.settings {
            add(technique.name(), Some(*factor), Some(*sigma), scores);
        }
        RunList { table, checkpoints }
    }
}

/// The setting with the best first forecast on `day`.
pub(super) fn best<'a>(
    settings: impl Iterator<Item = &'a Setting>,
    day: usize,
) -> Option<&'a Setting> {
    let scored = settings.filter_map(|setting| Some((setting.rmse(day)?, setting)));
    scored.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, setting)| setting)
}

/// The first forecast of every reference time, and all of the fans. With `is_cheap`, also
/// every last forecast, for which a rerun would have to go all the way.
fn example_probes(is_cheap: bool) -> Vec<Probe> {
    let is_fan = |j: usize| fan_times().any(|time| time == j);
    let is_wanted = |&(j, k): &Probe| k == j + 1 || is_fan(j) || (is_cheap && k == END);
    (0..END).flat_map(|j| (j + 1..=END).map(move |k| (j, k))).filter(is_wanted).collect()
}

//! Runs every setting on every case, and looks the scores up.

use std::ops::ControlFlow;

use kalmanac_core::Error as CoreError;

use super::plan::{END, Example, MAP_DAYS, Plan, STEPS_IN_A_DAY, Technique};
use crate::experiment::RapidUpdates;
use crate::output::{Table, exact, hex};
use crate::run::rapid::{Case, Probe, Recorder, Score, Sums, Trial};
use crate::run::run_viewed;
use crate::study::findings::Ledger;
use crate::{Error, Experiment, Options, Outcome, resume};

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

fn failed(error: CoreError) -> Error {
    Error::bad_input("the study's plan", error, "restore the file")
}

/// The cycling filter, how it did, and the baselines that start from it.
type Recording = (Experiment, Outcome, Vec<Case<f64>>);

fn record(plan: &Plan, options: &Options<'_>) -> Result<Recording, Error> {
    let experiment = plan.cycling()?;
    let (mut recorder, mut cases) = (Recorder::new(Example::Plain.settings()), Vec::new());
    let cycling = run_viewed::<f64>(&experiment, &options.silent(), &mut |_, view| {
        cases.extend(recorder.record(view));
        ControlFlow::Continue(())
    })?;
    Ok((experiment, cycling, cases))
}

/// The first `cases` of the quick study.
pub(crate) fn record_cases(cases: u64, options: &Options<'_>) -> Result<Recording, Error> {
    let mut plan = Plan::new(crate::Extent::Quick);
    plan.cases = cases;
    record(&plan, options)
}

impl Results {
    pub(super) fn new(plan: &Plan, options: &Options<'_>) -> Result<Self, Error> {
        let (experiment, cycling, mut cases) = record(plan, options)?;
        let grid: Vec<(Technique, f64, f64)> = (Technique::ALL.into_iter())
            .flat_map(|technique| {
                plan.factors(technique).iter().map(move |&factor| (technique, factor))
            })
            .flat_map(|(technique, factor)| {
                plan.sigmas.iter().map(move |&sigma| (technique, factor, sigma))
            })
            .collect();

        // Each job adds up its own cases in order, so the sums do not depend on the threads.
        let score = |stride: usize, probes: &[Probe], settings: Option<RapidUpdates>| {
            let mut total = None;
            for case in cases.iter().step_by(stride) {
                options.check_cancelled()?;
                let trial = Trial::new(&experiment, case, options.simd).map_err(failed)?;
                let sums = settings
                    .map_or_else(|| trial.rerun(probes), |settings| trial.update(settings, probes));
                total = Some(Sums::plus(total, sums.map_err(failed)?));
                options.progress.advance(1);
            }
            total.ok_or_else(|| failed(CoreError::ModelBlewUp))
        };
        let followed =
            [None].into_iter().chain(Example::ALL.map(|example| Some(example.settings())));
        let mut jobs: Vec<(usize, Vec<Probe>, Option<RapidUpdates>)> =
            followed.map(|settings| (1, example_probes(settings.is_some()), settings)).collect();
        let map_probes =
            || MAP_DAYS.map(|day| (day * STEPS_IN_A_DAY, day * STEPS_IN_A_DAY + 1)).into();
        jobs.extend(grid.iter().map(|&(technique, factor, sigma)| {
            (plan.map_stride, map_probes(), Some(technique.settings(factor, sigma)))
        }));
        let own = jobs.iter().enumerate().filter(|(job, _)| options.shard.owns(*job));
        options.progress.start(own.map(|(_, job)| cases.len().div_ceil(job.0) as u64).sum());
        let mut examples = resume::batch(
            jobs.into_iter().zip(1_usize..),
            options,
            |((stride, probes, settings), number), options| {
                let mut is_fresh = false;
                let sums = resume::recall_or_compute(
                    || number.to_string(),
                    options,
                    || {
                        is_fresh = true;
                        score(stride, &probes, settings)
                    },
                )?;
                options.progress.advance(if is_fresh { 0 } else { sums.cases });
                Ok(Scores { probes, sums })
            },
        )?;
        let maps = examples.split_off(1 + Example::ALL.len()).into_iter().zip(grid);
        let settings = maps.map(|(scores, (technique, factor, sigma))| Setting {
            technique,
            factor,
            sigma,
            scores,
        });
        let (rerun, first_case) = (examples.remove(0), cases.swap_remove(0));
        Ok(Self { experiment, cycling, first_case, rerun, examples, settings: settings.collect() })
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
        let trial = Trial::new(&self.experiment, &self.first_case, options.simd).map_err(failed)?;
        trial.transforms(example.settings(), probes, 0).map_err(failed)
    }

    pub(super) fn unstable_count(&self) -> [usize; 2] {
        let unstable = self.settings.iter().filter(|setting| setting.scores.sums.failure.is_some());
        [unstable.count(), self.settings.len()]
    }

    pub(super) fn ledger(&self) -> Ledger {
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
        let mut first = vec![String::new(); 8];
        (first[0], first[1], first[7]) =
            ("1".into(), "cycling LETKF".into(), hex(self.cycling.digest));
        table.push(first);
        let mut checkpoints = vec![self.cycling.checkpoints.clone()];
        let examples =
            Example::ALL.map(|example| (example.label(), [None, Some(1.0)], self.example(example)));
        let maps = self
            .settings
            .iter()
            .map(|s| (s.technique.name(), [Some(s.factor), Some(s.sigma)], &s.scores));
        for (role, [factor, sigma], scores) in
            [("rerun", [None; 2], &self.rerun)].into_iter().chain(examples).chain(maps)
        {
            let Sums { cases, failure, digest, .. } = scores.sums;
            checkpoints.push(vec![(self.experiment.total_cycles(), digest)]);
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
        }
        Ledger { table, checkpoints }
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

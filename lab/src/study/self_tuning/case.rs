//! The three filters at one true a.

use rayon::prelude::*;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::journal::Worker;
use crate::setup::ErrorSettings;
use crate::statistics::median;
use crate::study::runs::{Run, best, run_all, seeded};

/// (ρ, R) for the ETKF. The larger ρ is, the larger the R that can go with it.
const ETKF_GRID: [(f64, f64); 19] = [
    (1.01, 1.0),
    (1.02, 1.0),
    (1.03, 1.0),
    (1.05, 1.0),
    (1.07, 1.0),
    (1.1, 1.0),
    (1.2, 1.0),
    (1.3, 1.0),
    (1.1, 1.5),
    (1.2, 1.5),
    (1.3, 2.0),
    (1.5, 2.0),
    (1.3, 3.0),
    (1.5, 3.0),
    (1.7, 3.0),
    (1.5, 4.0),
    (1.7, 4.0),
    (2.0, 4.0),
    (2.0, 6.0),
];

const ETKFCC_INFLATIONS: [f64; 5] = [1.01, 1.02, 1.04, 1.06, 1.1];

#[derive(Clone, Copy)]
pub(super) enum Filter {
    SelfTuning,
    TunedEtkf,
    /// The ETKFCC that knows a and r.
    InformedEtkfcc,
}

impl Filter {
    pub(super) const ALL: [Self; 3] = [Self::SelfTuning, Self::TunedEtkf, Self::InformedEtkfcc];

    /// Those that were tuned with the truth.
    pub(super) const RIVALS: [Self; 2] = [Self::TunedEtkf, Self::InformedEtkfcc];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::SelfTuning => "self-tuning",
            Self::TunedEtkf => "tuned ETKF",
            Self::InformedEtkfcc => "ETKFCC, true a",
        }
    }
}

/// What the self-tuning filter learns, in the order of its outcome.
#[derive(Clone, Copy)]
pub(super) enum Learned {
    CrossCorrelation,
    Variance,
    Inflation,
}

impl Learned {
    pub(super) const ALL: [Self; 3] = [Self::CrossCorrelation, Self::Variance, Self::Inflation];
}

pub(super) struct Case {
    pub(super) a: f64,
    /// For each [`Filter`], a run for each seed; none if no setting was stable.
    runs: [Vec<Run>; 3],
    /// The grids that the rivals were tuned on.
    tuning: Vec<Run>,
}

impl Case {
    pub(super) fn run_count(seeds: u64) -> usize {
        Filter::ALL.len() * seeds as usize + ETKF_GRID.len() + ETKFCC_INFLATIONS.len()
    }

    pub(super) fn run(
        a: f64,
        base: &Experiment,
        seeds: u64,
        worker: Worker<'_>,
    ) -> Result<Self, Error> {
        let with = |inflation: f64, assumed: ErrorSettings| {
            let mut experiment = base.clone();
            experiment.setup.true_errors = ErrorSettings::uniform(a, 1.0);
            experiment.setup.assumed_errors = assumed;
            experiment.setup.covariance_inflation = inflation;
            experiment
        };
        let untuned = with(base.setup.covariance_inflation, base.setup.assumed_errors.clone());
        let self_tuning = run_self_tuning(untuned, seeds, worker)?;

        let etkfs = ETKF_GRID.iter().map(|&(rho, r)| with(rho, ErrorSettings::uniform(0.0, r)));
        let etkfs = run_all("ETKF grid", etkfs, worker)?;
        let etkfccs =
            ETKFCC_INFLATIONS.iter().map(|&rho| with(rho, ErrorSettings::uniform(a, 1.0)));
        let etkfccs = run_all("ETKFCC grid", etkfccs, worker)?;

        let repeat_best = |filter: Filter, grid: &[Run]| match best(grid) {
            Some(best) => run_all(filter.label(), seeded(&best.experiment, seeds), worker),
            None => Ok(Vec::new()),
        };
        let tuned = repeat_best(Filter::TunedEtkf, &etkfs)?;
        let informed = repeat_best(Filter::InformedEtkfcc, &etkfccs)?;
        let tuning = etkfs.into_iter().chain(etkfccs).collect();
        Ok(Self { a, runs: [self_tuning, tuned, informed], tuning })
    }

    fn runs(&self, filter: Filter) -> impl Iterator<Item = &Run> {
        self.runs[filter as usize].iter()
    }

    /// The median over the seeds.
    pub(super) fn rmse(&self, filter: Filter) -> Option<f64> {
        median(self.runs(filter).map(|run| run.outcome.analysis_rmse))
    }

    /// The self-tuning filter's RMSE over that of `rival`.
    pub(super) fn ratio_to(&self, rival: Filter) -> Option<f64> {
        Some(self.rmse(Filter::SelfTuning)? / self.rmse(rival)?)
    }

    /// The median over the seeds of its mean over time.
    pub(super) fn learned(&self, parameter: Learned) -> Option<f64> {
        let mean =
            |run: &Run| run.outcome.reports.self_tuning.as_ref()?.means[parameter as usize].mean();
        median(self.runs(Filter::SelfTuning).map(mean))
    }

    /// How many seeds lost track, for a while or for good.
    pub(super) fn lost_track(&self, filter: Filter) -> usize {
        self.runs(filter)
            .filter(|run| run.outcome.diverged || run.outcome.lost_track_cycles > 0)
            .count()
    }

    pub(super) fn into_runs(self) -> impl Iterator<Item = Run> {
        self.runs.into_iter().flatten().chain(self.tuning)
    }
}

/// Unlike its rivals, it never starts again.
fn run_self_tuning(untuned: Experiment, seeds: u64, worker: Worker<'_>) -> Result<Vec<Run>, Error> {
    let experiments: Vec<_> = seeded(&untuned.with("filter.self_tuning=true")?, seeds).collect();
    let run = |experiment| {
        let (run, ()) = Run::gather(Filter::SelfTuning.label(), experiment, worker, &|_, _| ())?;
        Ok(run)
    };
    experiments.into_par_iter().with_max_len(1).map(run).collect()
}

//! The paper's procedure for one true a.

use kalmanac_core::{Noise, Stream};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::plan::{BLOCK, Plan, TRUE_VARIANCE};
use crate::error::Error;
use crate::journal::Worker;
use crate::options::Options;
use crate::run::{Equation, Estimates, Outcome};
use crate::setup::ErrorSettings;
use crate::statistics::Bootstrap;
use crate::study::runs::{Run, best, run_all};

/// The three experiments of the paper.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Filter {
    Etkf,
    /// The ETKFCC with a and r estimated from the tuned ETKF.
    Estimated,
    /// The ETKFCC with the true a and r.
    Known,
}

impl Filter {
    pub(super) const ALL: [Self; 3] = [Self::Etkf, Self::Estimated, Self::Known];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Etkf => "ETKF",
            Self::Estimated => "ETKFCC, estimated",
            Self::Known => "ETKFCC, true",
        }
    }
}

/// How the cycles are resampled.
#[derive(Clone, Copy)]
pub(super) enum Resampling {
    /// One by one, as in the paper, which overlooks their autocorrelation.
    Cycles,
    Blocks,
}

type Interval = Option<[f64; 2]>;

/// The runs at one ETKF inflation.
pub(super) struct Row {
    /// One for each R.
    pub(super) etkf: Vec<Run>,
    /// The ETKFCC at each of its inflations, with estimates from the best of `etkf`.
    /// Empty if those all diverged, or gave no positive r.
    pub(super) etkfcc: Vec<Run>,
}

/// Everything at one true a.
pub(super) struct Case {
    pub(super) a: f64,
    pub(super) rows: Vec<Row>,
    /// The row of the best ETKF.
    tuned_row: Option<usize>,
    known: Vec<Run>,
    intervals: Intervals,
}

/// 99% intervals, each `None` if a filter that it needs diverged.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Intervals {
    /// Of each filter's RMSE ratio, by blocks.
    ratios: [Interval; 3],
    /// Of the improvement of one filter over another, for each kind of resampling.
    improvements: [[[Interval; 3]; 3]; 2],
    /// For each [`Equation`], by blocks.
    estimates: [Interval; 5],
}

/// The paper's improvement ratio, in percent, from two RMSE ratios.
fn improvement(new: f64, old: f64) -> f64 {
    100.0 * (1.0 - new / old)
}

impl Case {
    /// The units of progress in a case: its runs, and the three that are replayed.
    pub(super) fn progress_units(plan: &Plan) -> usize {
        let rows = plan.etkf_inflations.len();
        rows * plan.etkf_variances.len()
            + (rows - 1) * plan.mistuned_inflations.len()
            + 2 * plan.etkfcc_inflations.len()
            + Filter::ALL.len()
    }

    pub(super) fn run(plan: &Plan, index: usize, worker: Worker<'_>) -> Result<Self, Error> {
        let options = worker.options;
        let a = plan.true_a[index];
        let etkfcc = |role, inflations: &[f64], assumed: ErrorSettings| {
            let experiments =
                inflations.iter().map(|&rho| plan.experiment(a, rho, assumed.clone()));
            run_all(role, experiments, worker)
        };

        // Tune the ETKF over ρ and R.
        let etkf_row = |&rho: &f64| {
            let assumed =
                plan.etkf_variances.iter().map(|&variance| ErrorSettings::uniform(0.0, variance));
            let experiments = assumed.map(|assumed| plan.experiment(a, rho, assumed));
            Ok(Row { etkf: run_all("etkf", experiments, worker)?, etkfcc: Vec::new() })
        };
        let mut rows =
            plan.etkf_inflations.par_iter().map(etkf_row).collect::<Result<Vec<_>, Error>>()?;
        let tuned_row = best(rows.iter().flat_map(|row| &row.etkf)).and_then(|run| {
            plan.etkf_inflations
                .iter()
                .position(|&rho| rho == run.experiment.setup.covariance_inflation)
        });

        // Estimate a and r at every ρ, well tuned or not, and hand them to the ETKFCC.
        rows.par_iter_mut().enumerate().try_for_each(|(index, row)| {
            let estimates = row.estimates();
            let (role, inflations) = match tuned_row == Some(index) {
                true => ("etkfcc-estimated", &plan.etkfcc_inflations),
                false => ("etkfcc-mistuned", &plan.mistuned_inflations),
            };
            if let (Some(a), Some(r)) = (estimates.a, estimates.r_uc.filter(|&r| r > 0.0)) {
                row.etkfcc = etkfcc(role, inflations, ErrorSettings::uniform(a, r))?;
            }
            Ok(())
        })?;
        let known = etkfcc(
            "etkfcc-true",
            &plan.etkfcc_inflations,
            ErrorSettings::uniform(a, TRUE_VARIANCE),
        )?;

        let mut case = Self { a, rows, tuned_row, known, intervals: Intervals::default() };
        let mut noise = Noise::new(plan.base.setup.seed, Stream::Bootstrap(index as u32));
        let resample = || case.resample(plan, options, &mut noise);
        case.intervals =
            worker.recall_or_compute(|| format!("intervals {}", index + 1), resample)?;
        let runs: usize = case.rows.iter().map(|row| row.etkf.len() + row.etkfcc.len()).sum();
        options.progress.advance((Self::progress_units(plan) - runs - case.known.len()) as u64);
        Ok(case)
    }

    fn resample(
        &self,
        plan: &Plan,
        options: &Options<'_>,
        noise: &mut Noise,
    ) -> Result<Intervals, Error> {
        let mut intervals = Intervals::default();
        // Each filter's analysis and observation RMSE; NaN for one that diverged.
        let mut errors = vec![[f64::NAN; 6]; plan.base.setup.cycles as usize];
        for filter in Filter::ALL {
            let Some(run) = self.tuned(filter) else { continue };
            let samples = run.replay(options, |cycle| {
                let observation_rmse = cycle.observation_rmse.unwrap_or(f64::NAN);
                let innovations = cycle.innovations.unwrap_or([f64::NAN; 5]);
                ([cycle.analysis_rmse, observation_rmse], innovations)
            })?;
            let (pairs, innovations): (Vec<_>, Vec<_>) = samples.into_iter().unzip();
            for (errors, pair) in errors.iter_mut().zip(pairs) {
                errors.as_chunks_mut().0[filter as usize] = pair;
            }
            if filter == Filter::Etkf {
                let bootstrap = Bootstrap::new(&innovations, BLOCK, plan.resamples, noise);
                intervals.estimates = Equation::ALL.map(|equation| {
                    bootstrap.interval(|means| Estimates::new(Some(means.into())).get(equation))
                });
            }
        }

        let ratio = |means: [f64; 6], filter: Filter| {
            let [analysis, observation] = means.as_chunks().0[filter as usize];
            analysis / observation
        };
        let bootstraps =
            [1, BLOCK].map(|block| Bootstrap::new(&errors, block, plan.resamples, noise));
        let blocks = &bootstraps[Resampling::Blocks as usize];
        intervals.ratios =
            Filter::ALL.map(|filter| blocks.interval(|means| Some(ratio(means, filter))));
        intervals.improvements = bootstraps.map(|bootstrap| {
            let compare = |new: Filter, old: Filter| {
                bootstrap.interval(|means| Some(improvement(ratio(means, new), ratio(means, old))))
            };
            Filter::ALL.map(|new| Filter::ALL.map(|old| compare(new, old)))
        });
        Ok(intervals)
    }

    /// The runs over which a filter is tuned; for the ETKF, those at its best ρ.
    pub(super) fn runs(&self, filter: Filter) -> &[Run] {
        match (filter, self.tuned_row.map(|index| &self.rows[index])) {
            (Filter::Etkf, Some(row)) => &row.etkf,
            (Filter::Estimated, Some(row)) => &row.etkfcc,
            (Filter::Known, _) => &self.known,
            (_, None) => &[],
        }
    }

    /// A filter's best run, unless they all diverged.
    pub(super) fn tuned(&self, filter: Filter) -> Option<&Run> {
        best(self.runs(filter))
    }

    pub(super) fn outcome(&self, filter: Filter) -> Option<&Outcome> {
        self.tuned(filter).map(|run| &run.outcome)
    }

    /// From the tuned ETKF.
    pub(super) fn estimates(&self) -> Estimates {
        self.tuned_row.map(|index| self.rows[index].estimates()).unwrap_or_default()
    }

    pub(super) fn estimate_interval(&self, equation: Equation) -> Interval {
        self.intervals.estimates[equation as usize]
    }

    pub(super) fn ratio_interval(&self, filter: Filter) -> Interval {
        self.intervals.ratios[filter as usize]
    }

    /// By how many percent `new` has a lower RMSE ratio than `old`.
    pub(super) fn improvement(&self, new: Filter, old: Filter) -> Option<f64> {
        Some(improvement(self.outcome(new)?.rmse_ratio?, self.outcome(old)?.rmse_ratio?))
    }

    pub(super) fn improvement_interval(
        &self,
        new: Filter,
        old: Filter,
        by: Resampling,
    ) -> Interval {
        self.intervals.improvements[by as usize][new as usize][old as usize]
    }

    pub(super) fn into_runs(self) -> impl Iterator<Item = Run> {
        self.rows.into_iter().flat_map(|row| [row.etkf, row.etkfcc]).flatten().chain(self.known)
    }
}

impl Row {
    /// From the ETKF with the best R.
    pub(super) fn estimates(&self) -> Estimates {
        best(&self.etkf).map(|run| run.outcome.estimates).unwrap_or_default()
    }

    /// The RMSE ratios of the best ETKF and the best ETKFCC.
    pub(super) fn ratios(&self) -> [Option<f64>; 2] {
        [&self.etkf, &self.etkfcc].map(|runs| best(runs)?.outcome.rmse_ratio)
    }
}

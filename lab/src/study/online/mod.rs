//! Zang and Wang: filtering with an R that is correlated, and estimated as the filter runs.

mod approach;
pub(super) mod lorenz;
pub(super) mod water;

use kalmanac_engine::RunningMean;
use kalmanac_formats::write::{Table, rounded};
use serde::{Deserialize, Serialize};

use super::runs::{self, Gathered, Run};
use super::wording::compared;
use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::Hue;
use crate::followers::View;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;
use crate::run::Outcome;
use crate::statistics::{mean, median};

const INTRODUCTION: &str = "After Zang and Wang, \"Considering the impact of observation error \
    correlation in ensemble square-root Kalman filter\". The observation errors have the \
    covariance 1/(1 + d/L)² at the distance d. One filter takes R to be diagonal; one estimates it \
    from a sliding window of innovations, averaged over equal distances and repaired; and one, \
    which the paper does not have, knows it. Scores start after the first window.";

/// What a filter takes R to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum AssumedR {
    Diagonal,
    Online,
    True,
}

impl AssumedR {
    const ALL: [Self; 3] = [Self::Diagonal, Self::Online, Self::True];

    fn label(self) -> &'static str {
        match self {
            Self::Diagonal => "diagonal R",
            Self::Online => "online R",
            Self::True => "true R",
        }
    }

    fn hue(self) -> Hue {
        match self {
            Self::Diagonal => Hue::Blue,
            Self::Online => Hue::Vermilion,
            Self::True => Hue::Green,
        }
    }
}

/// What the set-ups of a study share.
struct Model {
    settings: &'static str,
    /// The model steps in a run.
    steps: u64,
    /// The cycles that an online R is estimated from.
    window: u64,
    /// How many fields of equal size the state holds.
    fields: usize,
    /// The variable whose course is kept.
    followed: usize,
}

#[derive(Clone, Copy)]
struct Setup {
    /// The model steps between observations.
    every: u64,
    inflation: f64,
    /// The correlation length L of the observation errors.
    length: f64,
}

impl Setup {
    fn experiment(self, model: &Model, assumed: AssumedR) -> Result<Experiment, Error> {
        let Self { every, inflation, length } = self;
        let Model { settings, steps, window, .. } = *model;
        let cycles = steps / every - window;
        let filter = match assumed {
            AssumedR::Diagonal => String::new(),
            AssumedR::Online => format!("filter.online_covariance.window={window}"),
            AssumedR::True => format!("filter.correlation_length={length}"),
        };
        let base = Experiment::default().with(&format!(
            "{settings} cycles={cycles} burn_in={window} observations.every={every} \
             observations.correlation_length={length} filter.covariance_inflation={inflation}"
        ))?;
        base.with(&filter)
    }
}

/// A run's errors after the first window, in more detail than its outcome has them.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Detail {
    /// Of each variable.
    squared_errors: Vec<RunningMean>,
    /// Of each field.
    rmse: Vec<RunningMean>,
    /// The truth and the analysis mean at the end.
    last: [Vec<f64>; 2],
    /// The two for the followed variable, at every cycle.
    course: Vec<[f64; 2]>,
}

impl Detail {
    fn record(&mut self, view: View<'_, f64>, model: &Model) {
        if !view.is_scored {
            return;
        }
        let truth = view.twin.truth().to_vec();
        let analysis: Vec<_> = view.twin.ensemble().moments().map(|moments| moments.mean).collect();
        let squares: Vec<_> = truth.iter().zip(&analysis).map(|(a, b)| (a - b) * (a - b)).collect();
        self.squared_errors.resize(squares.len(), RunningMean::default());
        for (sum, &square) in self.squared_errors.iter_mut().zip(&squares) {
            sum.add(square);
        }
        self.rmse.resize(model.fields, RunningMean::default());
        for (sum, field) in self.rmse.iter_mut().zip(squares.chunks(squares.len() / model.fields)) {
            sum.add((field.iter().sum::<f64>() / field.len() as f64).sqrt());
        }
        self.course.push([truth[model.followed], analysis[model.followed]]);
        self.last = [truth, analysis];
    }

    fn last_truth(&self) -> &[f64] {
        let [truth, _] = &self.last;
        truth
    }

    /// Over time.
    fn rmse_of(&self, variable: usize) -> Option<f64> {
        Some(self.squared_errors.get(variable)?.mean()?.sqrt())
    }

    fn last_errors(&self) -> impl Iterator<Item = f64> {
        let [truth, analysis] = &self.last;
        analysis.iter().zip(truth).map(|(analysis, truth)| analysis - truth)
    }
}

impl Gathered for Detail {
    fn trim(&mut self, experiment: &Experiment, outcome: &mut Outcome) {
        if let Some(online) = &mut outcome.reports.online {
            online.shorten();
        }
        // The figures follow the first seed only.
        if experiment.setup.seed > 1 {
            self.course = Vec::new();
        }
    }
}

/// The three filters on one set-up.
struct Comparison {
    setup: Setup,
    /// For each [`AssumedR`], a run for each seed.
    runs: [Vec<(Run, Detail)>; 3],
}

impl Comparison {
    /// One for each of `setups`.
    fn run_all(
        model: &Model,
        setups: &[Setup],
        seeds: u64,
        dealer: &mut Dealer<'_>,
    ) -> Result<Completion<Vec<Self>>, Error> {
        let mut tasks = Vec::new();
        for setup in setups {
            for assumed in AssumedR::ALL {
                let experiments = runs::seeded(&setup.experiment(model, assumed)?, seeds);
                tasks.extend(experiments.map(|experiment| (assumed, experiment)));
            }
        }
        dealer.start_progress(tasks.iter().map(|_| 1));
        let record = |detail: &mut Detail, view: View<'_, f64>| detail.record(view, model);
        let runs = dealer.deal(tasks, |(assumed, experiment), worker| {
            Run::gather(assumed.label(), experiment, worker, &record)
        })?;
        let Complete(runs) = runs else { return Ok(Incomplete) };

        let mut remaining = runs.into_iter();
        let mut comparisons = Vec::new();
        for &setup in setups {
            let runs = AssumedR::ALL.map(|_| remaining.by_ref().take(seeds as usize).collect());
            comparisons.push(Self { setup, runs });
        }
        Ok(Complete(comparisons))
    }

    fn of(&self, assumed: AssumedR) -> &[(Run, Detail)] {
        &self.runs[assumed as usize]
    }

    fn first_seed(&self, assumed: AssumedR) -> (&Run, &Detail) {
        let (run, detail) = &self.of(assumed)[0];
        (run, detail)
    }

    /// Over the seeds. A run that blew up counts as the worst.
    fn median(
        &self,
        assumed: AssumedR,
        score: impl Fn(&Run, &Detail) -> Option<f64>,
    ) -> Option<f64> {
        median(
            self.of(assumed)
                .iter()
                .map(|(run, detail)| score(run, detail).filter(|_| run.outcome.blow_up.is_none())),
        )
    }

    /// Of the medians.
    fn ratio(
        &self,
        [above, below]: [AssumedR; 2],
        score: impl Fn(&Run, &Detail) -> Option<f64>,
    ) -> Option<f64> {
        Some(self.median(above, &score)? / self.median(below, &score)?)
    }
}

/// How the error with an `assumed` R compares with that with a diagonal one, over all `comparisons`.
fn beside_diagonal(
    comparisons: &[Comparison],
    assumed: AssumedR,
    score: impl Fn(&Run, &Detail) -> Option<f64>,
) -> Option<String> {
    let ratios = comparisons.iter().map(|one| one.ratio([assumed, AssumedR::Diagonal], &score));
    mean(ratios.collect::<Option<Vec<_>>>()?.into_iter()).map(compared)
}

/// How often the online R was repaired, and by how much.
fn describe_repairs(comparisons: &[Comparison]) -> String {
    let estimates = || {
        comparisons
            .iter()
            .flat_map(|comparison| comparison.of(AssumedR::Online))
            .filter_map(|(run, _)| run.outcome.reports.online.as_ref())
    };
    format!(
        "{} of the {} online estimates had eigenvalues below a thousandth of the largest and were \
         repaired, which is our addition; the largest change was {:.2}%.",
        estimates().map(|online| online.repaired).sum::<u64>(),
        estimates().map(|online| online.count).sum::<u64>(),
        100.0 * estimates().map(|online| online.largest_repair).fold(0.0, f64::max)
    )
}

/// RMSEs that the paper prints.
#[derive(Clone, Copy)]
struct Printed {
    diagonal: f64,
    online: f64,
}

const fn printed(diagonal: f64, online: f64) -> Printed {
    Printed { diagonal, online }
}

/// A table of the paper, with our scores beside its own.
struct PaperTable(Table);

impl PaperTable {
    fn new() -> Self {
        let mut header = vec!["every", "RMSE of"];
        header.extend(AssumedR::ALL.map(AssumedR::label));
        header.extend(["paper: diagonal", "online"]);
        Self(Table::new(&header))
    }

    fn push(
        &mut self,
        comparison: &Comparison,
        name: String,
        score: impl Fn(&Run, &Detail) -> Option<f64>,
        printed: Printed,
    ) {
        let mut row = vec![comparison.setup.every.to_string(), name];
        row.extend(AssumedR::ALL.map(|assumed| rounded(comparison.median(assumed, &score))));
        row.extend([printed.diagonal, printed.online].map(|rmse| format!("{rmse:.2}")));
        self.0.push(row);
    }
}

const KEYS: &[&str] = &[
    "seed",
    "observations.every",
    "observations.correlation_length",
    "filter.covariance_inflation",
];

fn into_runs(comparisons: Vec<Comparison>) -> Vec<Run> {
    comparisons
        .into_iter()
        .flat_map(|comparison| comparison.runs)
        .flatten()
        .map(|(run, _)| run)
        .collect()
}

//! Zang and Wang: filtering with an R that is correlated, and estimated as the filter runs.

pub(super) mod lorenz;
pub(super) mod water;

use serde::{Deserialize, Serialize};

use super::batch::{self, Gathered, Run};
use crate::figure::Hue;
use crate::run::View;
use crate::statistics::{Sum, median};
use crate::{Error, Experiment, Options, Outcome, resume};

const SOURCE: &str = "After Zang and Wang, \"Considering the impact of observation error \
    correlation in ensemble square-root Kalman filter\". The observation errors have the \
    covariance 1/(1 + d/L)² at the distance d. One filter takes R to be diagonal; one estimates it \
    from a sliding window of innovations, averaged over equal distances and repaired; and one, \
    which the paper does not have, knows it. Scores start after the first window.";

/// What a filter takes R to be.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Knowledge {
    Diagonal,
    Online,
    True,
}

impl Knowledge {
    const ALL: [Self; 3] = [Self::Diagonal, Self::Online, Self::True];

    fn label(self) -> &'static str {
        ["diagonal R", "online R", "true R"][self as usize]
    }

    fn hue(self) -> Hue {
        [Hue::Blue, Hue::Vermilion, Hue::Green][self as usize]
    }
}

/// One set-up, of `steps` model steps in all.
struct Setup {
    model: &'static str,
    steps: u64,
    every: u64,
    window: u64,
    inflation: f64,
    length: f64,
}

/// A run's errors after the first window, in more detail than its outcome has them.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Detail {
    /// Of each variable.
    squared_errors: Vec<Sum>,
    /// Of each field.
    rmse: Vec<Sum>,
    /// The truth and the analysis mean: at the end, and of one variable at every cycle.
    last: [Vec<f64>; 2],
    course: Vec<[f64; 2]>,
}

impl Detail {
    fn record(&mut self, view: View<'_, f64>, fields: usize, followed: usize) {
        if !view.is_scored {
            return;
        }
        self.last = [
            view.twin.truth().to_vec(),
            view.twin.ensemble().moments().map(|moments| moments.mean).collect(),
        ];
        let squares: Vec<f64> =
            self.last[0].iter().zip(&self.last[1]).map(|(a, b)| (a - b) * (a - b)).collect();
        self.squared_errors.resize(squares.len(), Sum::default());
        self.squared_errors.iter_mut().zip(&squares).for_each(|(sum, &square)| sum.add(square));
        self.rmse.resize(fields, Sum::default());
        for (sum, field) in self.rmse.iter_mut().zip(squares.chunks(squares.len() / fields)) {
            sum.add((field.iter().sum::<f64>() / field.len() as f64).sqrt());
        }
        self.course.push([self.last[0][followed], self.last[1][followed]]);
    }

    /// Over time.
    fn rmse_of(&self, variable: usize) -> Option<f64> {
        Some(self.squared_errors.get(variable)?.mean()?.sqrt())
    }

    fn last_errors(&self) -> impl Iterator<Item = f64> {
        self.last[1].iter().zip(&self.last[0]).map(|(analysis, truth)| analysis - truth)
    }
}

impl Gathered for Detail {
    fn trim(&mut self, experiment: &Experiment, outcome: &mut Outcome) {
        outcome.online.iter_mut().for_each(|online| online.shorten());
        // The figures follow the first seed only.
        if experiment.seed > 1 {
            self.course = Vec::new();
        }
    }
}

/// The runs of one set-up: for each [`Knowledge`], one for each seed.
struct Trio(Vec<Vec<(Run, Detail)>>);

impl Trio {
    fn run(
        setup: &Setup,
        seeds: u64,
        (fields, followed): (usize, usize),
        options: &Options<'_>,
    ) -> Result<Self, Error> {
        let Setup { model, steps, every, window, inflation, length } = *setup;
        let base = Experiment::default().with(&format!(
            "{model} cycles={} burn_in={window} observations.every={every} \
             observations.correlation_length={length} filter.covariance_inflation={inflation}",
            steps / every - window
        ))?;
        let run = |knowledge: Knowledge| {
            let filter = match knowledge {
                Knowledge::Diagonal => String::new(),
                Knowledge::Online => format!("filter.online_covariance.window={window}"),
                Knowledge::True => format!("filter.correlation_length={length}"),
            };
            let experiments = batch::seeded(&base.clone().with(&filter)?, seeds);
            batch::gather_all(
                knowledge.label(),
                experiments,
                options,
                |detail: &mut Detail, view| detail.record(view, fields, followed),
            )
        };
        resume::each(Knowledge::ALL.into_iter().map(run)).map(Self)
    }

    fn of(&self, knowledge: Knowledge) -> &[(Run, Detail)] {
        &self.0[knowledge as usize]
    }

    /// Over the seeds. A run that blew up counts as the worst.
    fn median(
        &self,
        knowledge: Knowledge,
        score: impl Fn(&Run, &Detail) -> Option<f64>,
    ) -> Option<f64> {
        median(
            self.of(knowledge)
                .iter()
                .map(|(run, detail)| score(run, detail).filter(|_| run.outcome.blow_up.is_none())),
        )
    }

    /// Of the medians.
    fn ratio(
        &self,
        [above, below]: [Knowledge; 2],
        score: impl Fn(&Run, &Detail) -> Option<f64>,
    ) -> Option<f64> {
        Some(self.median(above, &score)? / self.median(below, &score)?)
    }
}

/// How often the online R was repaired, and by how much.
fn describe_repairs(trios: &[Trio]) -> String {
    let estimates = || {
        trios
            .iter()
            .flat_map(|trio| trio.of(Knowledge::Online))
            .filter_map(|(run, _)| run.outcome.online.as_ref())
    };
    format!(
        "{} of the {} online estimates had eigenvalues below a thousandth of the largest and were \
         repaired, which is our addition; the largest change was {:.2}%.",
        estimates().map(|online| online.repaired).sum::<u64>(),
        estimates().map(|online| online.count).sum::<u64>(),
        100.0 * estimates().map(|online| online.largest_repair).fold(0.0, f64::max)
    )
}

const KEYS: &[&str] = &[
    "seed",
    "observations.every",
    "observations.correlation_length",
    "filter.covariance_inflation",
];

fn into_runs(trios: Vec<Trio>) -> Vec<Run> {
    trios.into_iter().flat_map(|trio| trio.0).flatten().map(|(run, _)| run).collect()
}

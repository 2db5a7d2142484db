//! One run of the study, and its scores.

use kalmanac_engine::RunningMean;
use serde::{Deserialize, Serialize};

use super::adjoint::Adjoint;
use super::{LEAD, PAPER_STEP, PAPER_THRESHOLD, SIZE, SPIKE};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::View;
use crate::followers::sensitivity::{self, Tuned};
use crate::journal::Worker;
use crate::run::Outcome;
use crate::statistics::mean;
use crate::study::runs::{Gathered, Run};

/// What is gathered beside a run's outcome.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Detail {
    squared_errors: Vec<RunningMean>,
    adjoint: Adjoint,
}

impl Detail {
    fn record_errors(&mut self, view: View<'_, f64>) {
        self.squared_errors.resize(SIZE, RunningMean::default());
        if !view.is_scored {
            return;
        }
        let ensemble = view.twin.ensemble();
        let errors = ensemble.moments().zip(view.twin.truth()).map(|(at, truth)| at.mean - truth);
        for (sum, error) in self.squared_errors.iter_mut().zip(errors) {
            sum.add(error * error);
        }
    }
}

impl Gathered for Detail {
    fn trim(&mut self, _: &Experiment, _: &mut Outcome) {
        self.adjoint.stop();
    }
}

/// How a run changes its R.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tuner {
    Published {
        step: f64,
        threshold: f64,
    },
    /// Ours.
    Steady,
}

impl Tuner {
    pub(super) const OF_FIG_3: Self =
        Self::Published { step: PAPER_STEP, threshold: PAPER_THRESHOLD };

    pub(super) fn setting(self) -> String {
        match self {
            Self::Published { step, threshold } => {
                format!("sensitivity.tuning={{step={step},threshold={threshold},steady=false}}")
            }
            Self::Steady => "sensitivity.tuning=true".into(),
        }
    }

    pub(super) fn label(self) -> String {
        match self {
            Self::Published { step, threshold } => format!("γ = {step}, ε = {threshold}"),
            Self::Steady => "ours, steady".into(),
        }
    }
}

/// The standard deviations that a tuner ended with.
#[derive(Clone, Copy)]
pub(super) struct Deviations {
    pub(super) at_spike: f64,
    pub(super) mean_elsewhere: f64,
    pub(super) largest_elsewhere: f64,
}

pub(super) struct Case {
    /// `None` if its R is fixed.
    pub(super) tuner: Option<Tuner>,
    pub(super) run: Run,
    detail: Detail,
}

impl Case {
    pub(super) fn run(
        tuner: Option<Tuner>,
        experiment: Experiment,
        worker: Worker<'_>,
    ) -> Result<Self, Error> {
        let every = experiment.setup.every;
        let record = |detail: &mut Detail, view: View<'_, f64>| {
            detail.record_errors(view);
            if tuner.is_none() {
                detail.adjoint.record(view, LEAD, every);
            }
        };
        let role = if tuner.is_none() { "fixed R" } else { "adaptive" };
        let (run, detail) = Run::gather(role, experiment, worker, &record)?;
        Ok(Self { tuner, run, detail })
    }

    pub(super) fn scores(&self) -> Option<&sensitivity::Report> {
        self.run.outcome.reports.sensitivity.as_ref()
    }

    pub(super) fn tuned(&self) -> Option<&Tuned> {
        self.scores()?.tuned.as_ref()
    }

    pub(super) fn rmse_at(&self, point: usize) -> Option<f64> {
        self.run
            .outcome
            .analysis_rmse
            .and(self.detail.squared_errors.get(point)?.mean())
            .map(f64::sqrt)
    }

    pub(super) fn rmse(&self) -> Option<f64> {
        average(0..SIZE, |point| self.rmse_at(point))
    }

    /// To a factor on the point's error variance.
    pub(super) fn efsr(&self, point: usize) -> Option<f64> {
        self.scores()?.scales[point].mean()
    }

    /// The same in the adjoint form.
    pub(super) fn afsr(&self, point: usize) -> Option<f64> {
        Some(
            self.detail.adjoint.scales.get(point)?.mean()?
                / self.run.experiment.setup.assumed_errors.variance.get(point),
        )
    }

    pub(super) fn deviations(&self) -> Option<Deviations> {
        let deviations = &self.tuned()?.deviations;
        let others = || (0..SIZE).filter(|&point| point != SPIKE).map(|point| deviations[point]);
        Some(Deviations {
            at_spike: deviations[SPIKE],
            mean_elsewhere: mean(others())?,
            largest_elsewhere: others().fold(0.0, f64::max),
        })
    }
}

pub(super) fn average(
    points: impl Iterator<Item = usize>,
    value: impl Fn(usize) -> Option<f64>,
) -> Option<f64> {
    mean(points.map(value).collect::<Option<Vec<f64>>>()?.into_iter())
}

//! What the rapid updates of one experiment found.

use kalmanac_core::{Error as CoreError, Real, SimdPath};
use serde_json::{Value as Json, json};

use super::{Probe, Recorder, Score, Sums, Trial};
use crate::Experiment;
use crate::experiment::RapidUpdates;
use crate::output::rounded;
use crate::run::View;

/// What rapid updates found, as means over their baselines.
///
/// Each list has an entry for each reference time j, from 0 (no update yet) to T − 1. It is
/// `None` from the time at which the updates of any baseline became unstable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RapidScores {
    /// The number of baselines.
    pub cases: u64,
    /// What went wrong, if the updates became unstable.
    pub instability: Option<String>,
    /// The error of the first forecast, which is for time j + 1.
    pub first_rmse: Vec<Option<f64>>,
    /// Its spread.
    pub first_spread: Vec<Option<f64>>,
    /// The error of the last forecast, which is for time T.
    pub last_rmse: Vec<Option<f64>>,
    /// Its spread.
    pub last_spread: Vec<Option<f64>>,
    /// The error of the baseline at time j + 1.
    pub baseline_rmse: Vec<Option<f64>>,
    /// The error of the cycling filter's own forecast for time j + 1.
    pub rerun_rmse: Vec<Option<f64>>,
}

impl RapidScores {
    pub(crate) fn to_json(&self) -> Json {
        json!({
            "cases": self.cases,
            "unstable": self.instability.is_some(),
            "first_rmse": self.first_rmse,
            "first_spread": self.first_spread,
            "last_rmse": self.last_rmse,
            "last_spread": self.last_spread,
            "baseline_rmse": self.baseline_rmse,
            "rerun_rmse": self.rerun_rmse,
        })
    }

    /// Labels and values, for people.
    pub(crate) fn summary(&self) -> Vec<(&'static str, String)> {
        let latest: usize = self.first_rmse.len() - 1;
        let mut times: Vec<usize> =
            [16, 4, 1].map(|share| (self.first_rmse.len() / share).min(latest)).into();
        times.dedup();
        let join = |cell: &dyn Fn(usize) -> String| {
            times
                .iter()
                .map(|&j| format!("{:9}", cell(j)))
                .collect::<String>()
                .trim_end()
                .to_owned()
        };
        let state: String = match &self.instability {
            Some(cause) => format!("; unstable: {cause}"),
            None => String::new(),
        };
        vec![
            ("baselines", format!("{}{state}", self.cases)),
            ("updates", join(&|j| j.to_string())),
            ("  baseline RMSE", join(&|j| rounded(self.baseline_rmse[j]))),
            ("  updated RMSE", join(&|j| rounded(self.first_rmse[j]))),
            ("  updated spread", join(&|j| rounded(self.first_spread[j]))),
            ("  rerun RMSE", join(&|j| rounded(self.rerun_rmse[j]))),
        ]
    }
}

/// Runs and scores each baseline as soon as the run has passed its end.
pub(in crate::run) struct Tracker<T> {
    settings: RapidUpdates,
    recorder: Recorder<T>,
    /// Of the updates, the baseline and the reruns.
    sums: [Option<Sums>; 3],
}

impl<T: Real> Tracker<T> {
    pub(in crate::run) fn new(settings: RapidUpdates) -> Self {
        Self { settings, recorder: Recorder::new(settings), sums: [None, None, None] }
    }

    /// Takes a scored cycle.
    pub(in crate::run) fn record(
        &mut self,
        experiment: &Experiment,
        view: View<'_, T>,
        simd: SimdPath,
    ) -> Result<(), CoreError> {
        let Some(case) = self.recorder.record(view) else { return Ok(()) };
        let (trial, end) = (Trial::new(experiment, &case, simd)?, self.settings.steps);
        let first_and_last: Vec<Probe> = (0..end).flat_map(|j| [(j, j + 1), (j, end)]).collect();
        let baseline: Vec<Probe> = (0..end).map(|j| (0, j + 1)).collect();
        let first: Vec<Probe> = (0..end).map(|j| (j, j + 1)).collect();
        let new = [
            trial.update(self.settings, &first_and_last)?,
            trial.rerun(&baseline)?,
            trial.rerun(&first)?,
        ];
        for (total, sums) in self.sums.iter_mut().zip(new) {
            *total = Some(Sums::plus(total.take(), sums));
        }
        Ok(())
    }

    /// Of the updated forecasts so far.
    pub(in crate::run) fn digest(&self) -> Option<u64> {
        self.sums[0].as_ref().map(|updates| updates.digest)
    }

    pub(in crate::run) fn scores(&self) -> Option<RapidScores> {
        let [Some(updates), Some(baseline), Some(rerun)] = &self.sums else { return None };
        let list = |sums: &Sums, (step, offset): (usize, usize), pick: fn(Score) -> f64| {
            (0..self.settings.steps).map(|j| sums.mean(step * j + offset).map(pick)).collect()
        };
        Some(RapidScores {
            cases: updates.cases,
            instability: updates.failure.map(|failure| failure.to_string()),
            first_rmse: list(updates, (2, 0), |score| score.rmse),
            first_spread: list(updates, (2, 0), |score| score.spread),
            last_rmse: list(updates, (2, 1), |score| score.rmse),
            last_spread: list(updates, (2, 1), |score| score.spread),
            baseline_rmse: list(baseline, (1, 0), |score| score.rmse),
            rerun_rmse: list(rerun, (1, 0), |score| score.rmse),
        })
    }
}

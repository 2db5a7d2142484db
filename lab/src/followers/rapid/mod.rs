//! Rapid updates of baseline forecasts that start from a run's analyses
//! (Kawasaki et al., section 3.3).
//!
//! The updates take the observations that the cycling filter takes in the same cycles. That
//! filter is therefore the real rerun of the model that they can be compared with.

mod case;
mod report;
mod settings;
mod sums;
mod trial;

pub(crate) use case::{Case, Recorder};
use kalmanac_core::{Error as CoreError, Real, SimdPath};
use kalmanac_engine::Error;

pub use report::RapidScores;
pub(crate) use settings::Settings;
pub(super) use settings::{DESCRIPTION, check};
pub(crate) use sums::{Score, Sums};
pub(crate) use trial::{Probe, Trial};

use super::{Follower, Reports, View};
use crate::setup::Setup;

pub(crate) type Report = RapidScores;

pub(super) fn start<T: Real>(
    settings: &Settings,
    _: &Setup,
    simd: SimdPath,
) -> Result<Tracker<T>, Error> {
    Ok(Tracker { settings: *settings, simd, recorder: Recorder::new(*settings), totals: None })
}

/// Runs and scores each baseline as soon as the run has passed its end.
pub(super) struct Tracker<T> {
    settings: Settings,
    simd: SimdPath,
    recorder: Recorder<T>,
    totals: Option<Totals>,
}

struct Totals {
    /// The first and the last forecast of each reference time, in turn.
    updates: Sums,
    baseline: Sums,
    reruns: Sums,
}

impl<T: Real> Tracker<T> {
    fn score(&self, setup: &Setup, case: &Case<T>) -> Result<Totals, Error> {
        let end = self.settings.steps;
        let first_and_last: Vec<_> = (0..end).flat_map(|j| [(j, j + 1), (j, end)]).collect();
        let baseline: Vec<_> = (0..end).map(|j| (0, j + 1)).collect();
        let first: Vec<_> = (0..end).map(|j| (j, j + 1)).collect();
        let trial = Trial::new(setup, case, self.simd)?;
        Ok(Totals {
            updates: trial.update(self.settings, &first_and_last)?,
            baseline: trial.rerun(&baseline)?,
            reruns: trial.rerun(&first)?,
        })
    }
}

impl<T: Real> Follower<T> for Tracker<T> {
    fn record(&mut self, view: View<'_, T>) -> Result<(), Error> {
        let Some(case) = self.recorder.record(view) else { return Ok(()) };
        let mut new = match self.score(view.setup, &case) {
            // A free run of the model may blow up where the cycling filter does not.
            Err(Error::Core(CoreError::ModelBlewUp)) => {
                let none = Sums::without_baseline;
                Totals { updates: none(), baseline: none(), reruns: none() }
            }
            other => other?,
        };
        if let Some(so_far) = self.totals.take() {
            new.updates = Sums::plus(Some(so_far.updates), new.updates);
            new.baseline = Sums::plus(Some(so_far.baseline), new.baseline);
            new.reruns = Sums::plus(Some(so_far.reruns), new.reruns);
        }
        self.totals = Some(new);
        Ok(())
    }

    fn digest(&self) -> Option<u64> {
        self.totals.as_ref().map(|totals| totals.updates.digest)
    }

    fn report(&self, reports: &mut Reports) {
        let Some(Totals { updates, baseline, reruns }) = &self.totals else { return };
        let list =
            |value: &dyn Fn(usize) -> Option<f64>| (0..self.settings.steps).map(value).collect();
        reports.rapid = Some(RapidScores {
            cases: updates.cases,
            instability: updates.failure.map(|failure| failure.to_string()),
            first_rmse: list(&|j| Some(updates.mean(2 * j)?.rmse)),
            first_spread: list(&|j| Some(updates.mean(2 * j)?.spread)),
            last_rmse: list(&|j| Some(updates.mean(2 * j + 1)?.rmse)),
            last_spread: list(&|j| Some(updates.mean(2 * j + 1)?.spread)),
            baseline_rmse: list(&|j| Some(baseline.mean(j)?.rmse)),
            rerun_rmse: list(&|j| Some(reruns.mean(j)?.rmse)),
        });
    }
}

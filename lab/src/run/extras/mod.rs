//! What a run does besides filtering. To add something, implement [`Extra`] and list it in [`all`].

mod diagnostic;
mod online;
mod self_tuning;
mod sensitivity;
mod sensitivity_scores;

use kalmanac_core::{Error as CoreError, Filter, ObservationErrors, Real, SimdPath};
use serde_json::Value as Json;

pub(crate) use diagnostic::Diagnosis;
pub(crate) use online::OnlineEstimate;
pub(crate) use self_tuning::SelfTuned;
pub(crate) use sensitivity_scores::{SensitivityScores, Tuned};

use super::rapid::Tracker;
use super::{Outcome, View};
use crate::Experiment;
use crate::figure::Figure;
use crate::output::Table;

/// The most observations for which a run keeps and draws a whole p × p matrix.
const MAX_DRAWN: usize = 64;

/// Follows a run, and may steer its filter.
pub(crate) trait Extra<T: Real> {
    /// Before an analysis: may change the filter's inflation, and returns the errors to assume.
    fn steer<'s>(
        &'s mut self,
        _filter: &mut dyn Filter<T>,
        errors: ObservationErrors<'s, T>,
    ) -> Result<ObservationErrors<'s, T>, CoreError> {
        Ok(errors)
    }

    /// After each analysis.
    fn record(&mut self, experiment: &Experiment, view: View<'_, T>) -> Result<(), CoreError>;

    /// Of results that do not show in the analyses.
    fn digest(&self) -> Option<u64> {
        None
    }

    /// The a, r and ρ of the latest analysis, if it tunes them.
    fn tuned(&self) -> Option<[f64; 3]> {
        None
    }

    /// What it has found so far, if that is at hand.
    fn preview(&self) -> Option<&dyn Section> {
        None
    }

    /// Enters what it has found.
    fn finish(&self, outcome: &mut Outcome);
}

/// What an [`Extra`] found.
pub(crate) trait Section {
    fn to_json(&self) -> Json;

    /// Labels and values, for people.
    fn summary(&self) -> Vec<(&'static str, String)>;

    fn figure(&self, experiment: &Experiment) -> Figure;

    /// A file name, and what goes into it.
    fn table(&self) -> Option<(&'static str, Table)> {
        None
    }
}

pub(super) fn all<T: Real>(
    experiment: &Experiment,
    simd: SimdPath,
) -> Result<Vec<Box<dyn Extra<T>>>, CoreError> {
    let mut extras: Vec<Box<dyn Extra<T>>> = Vec::new();
    if experiment.self_tuning {
        extras.push(Box::new(self_tuning::SelfTuning::new(experiment)?));
    }
    if let Some(settings) = experiment.online {
        extras.push(Box::new(online::Online::new(experiment, settings, simd)?));
    }
    if let Some(settings) = experiment.rapid {
        extras.push(Box::new(Tracker::new(settings, simd)));
    }
    if let Some(settings) = experiment.diagnostic {
        extras.push(Box::new(diagnostic::Diagnosing::new(experiment, settings, simd)?));
    }
    if let Some(settings) = &experiment.sensitivity {
        extras.push(Box::new(sensitivity::Sensing::new(experiment, settings, simd)?));
    }
    Ok(extras)
}

/// Whether what was learned under `before` still holds under `after`.
pub(super) fn carry_over(before: &Experiment, after: &Experiment) -> bool {
    let basis = |e: &Experiment| {
        (
            e.self_tuning,
            e.online,
            e.spacing(),
            e.self_tuning.then_some(e.covariance_inflation.to_bits()),
            e.assumed_errors.clone(),
        )
    };
    basis(before) == basis(after)
}

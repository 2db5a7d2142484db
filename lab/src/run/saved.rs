//! An outcome as a journal keeps it.

use kalmanac_core::Numerics;
use serde::{Deserialize, Serialize};

use super::{BlowUp, Equation, Estimates, Outcome};
use crate::followers::Reports;
use crate::output::Checkpoints;
use crate::setup::{cause_of_code, code_of_cause};

/// An outcome that can be stored, as long as it has no sites, diagnosis or rapid updates.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(from = "Fields", into = "Fields")]
pub(crate) struct Saved(pub(crate) Outcome);

#[derive(Serialize, Deserialize)]
struct Fields {
    scores: [Option<f64>; 7],
    estimates: [Option<f64>; 5],
    squares: [Option<[f64; 2]>; 2],
    diverged: bool,
    /// The cycle, and the code of the cause.
    blow_up: Option<(u64, usize)>,
    gave_up_cycle: Option<u64>,
    lost_track_cycles: u64,
    digest: u64,
    /// `None` for the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    numerics: Option<u64>,
    checkpoints: Checkpoints,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    warnings: Vec<String>,
    #[serde(flatten)]
    reports: Reports,
}

impl From<Saved> for Fields {
    fn from(Saved(outcome): Saved) -> Self {
        Self {
            scores: [
                outcome.analysis_rmse,
                outcome.forecast_rmse,
                outcome.observation_rmse,
                outcome.rmse_ratio,
                outcome.analysis_spread,
                outcome.forecast_spread,
                outcome.error_correlation,
            ],
            estimates: Equation::ALL.map(|equation| outcome.estimates.get(equation)),
            squares: [outcome.forecast_squares, outcome.analysis_squares],
            diverged: outcome.diverged,
            blow_up: outcome.blow_up.map(|blow_up| (blow_up.cycle, code_of_cause(blow_up.cause))),
            gave_up_cycle: outcome.gave_up_cycle,
            lost_track_cycles: outcome.lost_track_cycles,
            digest: outcome.digest,
            numerics: (outcome.numerics > Numerics::V1).then(|| outcome.numerics.number().into()),
            checkpoints: outcome.checkpoints,
            warnings: outcome.warnings,
            reports: outcome.reports,
        }
    }
}

impl From<Fields> for Saved {
    fn from(fields: Fields) -> Self {
        let [
            analysis_rmse,
            forecast_rmse,
            observation_rmse,
            rmse_ratio,
            analysis_spread,
            forecast_spread,
            error_correlation,
        ] = fields.scores;
        let [a, r_uc, a_eq30, r_uc_eq35, r_uc_eq36] = fields.estimates;
        let [forecast_squares, analysis_squares] = fields.squares;
        Self(Outcome {
            analysis_rmse,
            forecast_rmse,
            observation_rmse,
            rmse_ratio,
            analysis_spread,
            forecast_spread,
            error_correlation,
            estimates: Estimates { a, r_uc, a_eq30, r_uc_eq35, r_uc_eq36 },
            diverged: fields.diverged,
            blow_up: fields
                .blow_up
                .map(|(cycle, code)| BlowUp { cycle, cause: cause_of_code(code) }),
            gave_up_cycle: fields.gave_up_cycle,
            lost_track_cycles: fields.lost_track_cycles,
            digest: fields.digest,
            numerics: fields.numerics.and_then(Numerics::from_number).unwrap_or(Numerics::V1),
            rapid_update: None,
            warnings: fields.warnings,
            reports: fields.reports,
            forecast_squares,
            analysis_squares,
            sites: Vec::new(),
            checkpoints: fields.checkpoints,
        })
    }
}

//! An outcome as a journal keeps it.

use kalmanac_core::Error as CoreError;
use serde::{Deserialize, Serialize};

use super::extras::{OnlineEstimate, SelfTuned, SensitivityScores};
use super::{BlowUp, Equation, Estimates, Outcome};
use crate::output::Checkpoints;

/// Part of the journal's format: add to the end only.
const CAUSES: [CoreError; 3] =
    [CoreError::ModelBlewUp, CoreError::Overflow, CoreError::IllConditioned];

pub(super) fn place_of(cause: CoreError) -> usize {
    CAUSES.iter().position(|&known| known == cause).unwrap_or(CAUSES.len())
}

pub(super) fn cause_at(place: usize) -> CoreError {
    CAUSES.get(place).copied().unwrap_or(CoreError::Overflow)
}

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
    /// The cycle, and the index of the cause.
    blow_up: Option<(u64, usize)>,
    gave_up_cycle: Option<u64>,
    lost_track_cycles: u64,
    digest: u64,
    checkpoints: Checkpoints,
    #[serde(skip_serializing_if = "Option::is_none")]
    self_tuned: Option<SelfTuned>,
    #[serde(skip_serializing_if = "Option::is_none")]
    online: Option<OnlineEstimate>,
    #[serde(skip_serializing_if = "Option::is_none")]
    sensitivity: Option<SensitivityScores>,
}

impl From<Saved> for Fields {
    fn from(Saved(o): Saved) -> Self {
        Self {
            scores: [
                o.analysis_rmse,
                o.forecast_rmse,
                o.observation_rmse,
                o.rmse_ratio,
                o.analysis_spread,
                o.forecast_spread,
                o.error_correlation,
            ],
            estimates: Equation::ALL.map(|equation| o.estimates.get(equation)),
            squares: [o.forecast_squares, o.analysis_squares],
            diverged: o.diverged,
            blow_up: o.blow_up.map(|blow_up| (blow_up.cycle, place_of(blow_up.cause))),
            gave_up_cycle: o.gave_up_cycle,
            lost_track_cycles: o.lost_track_cycles,
            digest: o.digest,
            checkpoints: o.checkpoints,
            self_tuned: o.self_tuned,
            online: o.online,
            sensitivity: o.sensitivity,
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
        let ([a, r_uc, a_eq30, r_uc_eq35, r_uc_eq36], [forecast_squares, analysis_squares]) =
            (fields.estimates, fields.squares);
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
            blow_up: fields.blow_up.map(|(cycle, place)| BlowUp { cycle, cause: cause_at(place) }),
            gave_up_cycle: fields.gave_up_cycle,
            lost_track_cycles: fields.lost_track_cycles,
            digest: fields.digest,
            rapid_update: None,
            self_tuned: fields.self_tuned,
            online: fields.online,
            diagnosis: None,
            sensitivity: fields.sensitivity,
            forecast_squares,
            analysis_squares,
            sites: Vec::new(),
            checkpoints: fields.checkpoints,
        })
    }
}

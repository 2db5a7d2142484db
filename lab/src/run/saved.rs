//! An outcome as a journal keeps it.

use kalmanac_core::Error as CoreError;
use serde::{Deserialize, Serialize};

use super::{BlowUp, Equation, Estimates, Outcome};
use crate::output::Checkpoints;

/// Part of the journal's format: add to the end only.
pub(super) const CAUSES: [CoreError; 3] =
    [CoreError::ModelBlewUp, CoreError::Overflow, CoreError::IllConditioned];

#[derive(Serialize, Deserialize)]
pub(crate) struct Saved {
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
}

impl Saved {
    /// `None` if it would not come back whole, as one with sections or sites does not.
    pub(crate) fn of(outcome: &Outcome) -> Option<Self> {
        let o: &Outcome = outcome;
        let saved: Self = Self {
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
            blow_up: o.blow_up.and_then(|blow_up| {
                Some((blow_up.cycle, CAUSES.iter().position(|&cause| cause == blow_up.cause)?))
            }),
            gave_up_cycle: o.gave_up_cycle,
            lost_track_cycles: o.lost_track_cycles,
            digest: o.digest,
            checkpoints: o.checkpoints.clone(),
        };
        let back: Self = serde_json::from_value(serde_json::to_value(&saved).ok()?).ok()?;
        (back.into_outcome() == *outcome).then_some(saved)
    }

    pub(crate) fn into_outcome(self) -> Outcome {
        let [
            analysis_rmse,
            forecast_rmse,
            observation_rmse,
            rmse_ratio,
            analysis_spread,
            forecast_spread,
            error_correlation,
        ] = self.scores;
        let ([a, r_uc, a_eq30, r_uc_eq35, r_uc_eq36], [forecast_squares, analysis_squares]) =
            (self.estimates, self.squares);
        Outcome {
            analysis_rmse,
            forecast_rmse,
            observation_rmse,
            rmse_ratio,
            analysis_spread,
            forecast_spread,
            error_correlation,
            estimates: Estimates { a, r_uc, a_eq30, r_uc_eq35, r_uc_eq36 },
            diverged: self.diverged,
            blow_up: self
                .blow_up
                .and_then(|(cycle, cause)| Some(BlowUp { cycle, cause: *CAUSES.get(cause)? })),
            gave_up_cycle: self.gave_up_cycle,
            lost_track_cycles: self.lost_track_cycles,
            digest: self.digest,
            rapid_update: None,
            self_tuned: None,
            online: None,
            diagnosis: None,
            sensitivity: None,
            forecast_squares,
            analysis_squares,
            sites: Vec::new(),
            checkpoints: self.checkpoints,
        }
    }
}

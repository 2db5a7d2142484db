//! The commands that work on users' own data.

pub(crate) mod analyze;
pub(crate) mod diagnose;
mod flags;
mod forecast;
mod observations;
mod outputs;
mod places;
mod problem;
pub(crate) mod series;
mod tuning;
pub(crate) mod update;
mod update_state;

use kalmanac_core::Error as CoreError;
use serde_json::Value as Json;

use crate::Error;
use crate::experiment::MAX_MEMBERS;

/// What a command has to say, for scripts and for people.
pub(crate) struct Summary {
    pub(crate) json: Json,
    pub(crate) text: String,
    pub(crate) warnings: Vec<String>,
}

/// For an analysis of input that has been checked.
fn analysis_failed(place: impl std::fmt::Display, error: CoreError) -> Error {
    Error::failed(
        place,
        error,
        "check the units and the variances: the errors may be far too small for this spread",
    )
}

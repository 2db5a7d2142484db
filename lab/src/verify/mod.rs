//! Checks that results come out the same, bit for bit.

mod analysis_cases;
mod equation_cases;
mod references;
mod stored;

pub(crate) use references::{check_references, record_references};
pub(crate) use stored::{check_stored, expect_result};

use serde_json::{Value as Json, json};

use crate::error::Error;

/// What a verification found.
pub(crate) struct Verdict {
    /// For people.
    pub(crate) text: String,
    /// For scripts, besides what [`to_json`](Self::to_json) adds.
    details: Json,
    /// Its name for scripts, and its message.
    pub(crate) problem: Option<(&'static str, Error)>,
}

impl Verdict {
    pub(crate) fn to_json(&self) -> Json {
        let mut json = json!({
            "verified": self.problem.is_none(),
            "problem": self.problem.as_ref().map(|(name, _)| name),
            "message": self.problem.as_ref().map(|(_, error)| error.to_string()),
            "numerics": kalmanac_core::Numerics::LATEST.number(),
        });
        for (key, value) in self.details.as_object().into_iter().flatten() {
            json[key] = value.clone();
        }
        json
    }
}

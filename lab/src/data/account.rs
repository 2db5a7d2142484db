//! A table's observations on their way to the engine, and what became of each.

use kalmanac_engine::{Coordinates, Usage};
use kalmanac_formats::read::Observation;
use serde_json::{Value as Json, json};

/// The most observations that the terminal names.
const LISTED: usize = 20;

/// Observations as the engine takes them.
pub(super) struct Columns {
    pub(super) indices: Vec<usize>,
    pub(super) values: Vec<f64>,
    pub(super) variances: Vec<f64>,
    pub(super) places: Vec<Coordinates>,
}

impl Columns {
    pub(super) fn of(observations: &[Observation]) -> Self {
        Self {
            indices: observations.iter().map(|one| one.index).collect(),
            values: observations.iter().map(|one| one.value).collect(),
            variances: observations.iter().map(|one| one.variance).collect(),
            places: observations.iter().map(|one| one.place).collect(),
        }
    }
}

/// What became of one observation.
pub(super) struct Fate {
    pub(super) line: u64,
    index: usize,
    /// Why it was left out.
    reason: Option<String>,
}

impl Fate {
    pub(super) fn of(observation: &Observation, usage: Usage) -> Self {
        let reason = (usage != Usage::Used).then(|| usage.to_string());
        Self { line: observation.line, index: observation.index, reason }
    }

    pub(super) fn left_out(observation: &Observation, reason: &str) -> Self {
        Self { line: observation.line, index: observation.index, reason: Some(reason.to_owned()) }
    }
}

/// All of them, for scripts.
pub(super) fn to_json(fates: &[Fate]) -> Json {
    let entry = |Fate { line, index, reason }: &Fate| json!({ "line": line, "index": index, "used": reason.is_none(), "reason": reason });
    fates.iter().map(entry).collect()
}

/// How many were used, and the first that were not, for people.
pub(super) fn to_text(fates: &[Fate]) -> String {
    let unused: Vec<_> =
        fates.iter().filter_map(|fate| Some((fate.line, fate.reason.as_ref()?))).collect();
    let mut text = format!("used {} of {} observations\n", fates.len() - unused.len(), fates.len());
    for (line, reason) in unused.iter().take(LISTED) {
        text += &format!("  line {line}: not used, {reason}\n");
    }
    if unused.len() > LISTED {
        text += &format!("  and {} more, which --json lists\n", unused.len() - LISTED);
    }
    text
}

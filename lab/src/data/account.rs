//! A table's observations on their way to the engine, and what became of each.

use std::collections::BTreeMap;
use std::fmt;

use kalmanac_core::Real;
use kalmanac_engine::{Coordinates, Observations, Usage};
use kalmanac_formats::read::Observation;
use kalmanac_formats::text::abridge;
use serde_json::{Value as Json, json};

use super::tapers::Tapers;

/// The most lines that the terminal gets.
const LISTED: usize = 20;

/// Why an observation was left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reason {
    /// The engine's.
    Usage(Usage),
    /// Of what, as in "the grid".
    Outside(&'static str),
    Masked,
    AppliedBefore,
}

impl Reason {
    pub(super) fn of(usage: Usage) -> Option<Self> {
        (usage != Usage::Used).then_some(Self::Usage(usage))
    }

    /// The same for all that are counted together.
    fn kind(self) -> String {
        match self {
            Self::Usage(Usage::Outlier(_)) => "outliers".to_owned(),
            other => other.to_string(),
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Usage(usage) => usage.fmt(f),
            Self::Outside(what) => write!(f, "outside {what}"),
            Self::Masked => f.write_str("on land or another masked point"),
            Self::AppliedBefore => f.write_str("it was applied before"),
        }
    }
}

/// Observations as the engine takes them.
pub(super) struct Columns<T> {
    /// NaN for those that are left out already.
    pub(super) values: Vec<T>,
    places: Vec<Coordinates>,
    levels: Vec<f64>,
    half_widths: Vec<f64>,
}

impl<T: Real> Columns<T> {
    pub(super) fn of(fates: &[Fate<'_>], tapers: Option<&Tapers>) -> Self {
        let value = |fate: &Fate<'_>| {
            if fate.reason.is_some() { T::NAN } else { T::from_f64(fate.observation.value) }
        };
        let observations = || fates.iter().map(|fate| fate.observation);
        let level = |one: &Observation| tapers.map_or(f64::NAN, |tapers| tapers.level(one.level));
        Self {
            values: fates.iter().map(value).collect(),
            places: observations().map(|one| one.place).collect(),
            levels: observations().map(level).collect(),
            half_widths: observations().map(|one| one.half_width).collect(),
        }
    }

    /// Adds where they are, and how far each counts.
    pub(super) fn place<'a>(&'a self, observations: Observations<'a, T>) -> Observations<'a, T> {
        observations.at(&self.places).at_levels(&self.levels).with_half_widths(&self.half_widths)
    }
}

/// What became of one observation.
#[derive(Clone, Copy)]
pub(super) struct Fate<'a> {
    pub(super) observation: &'a Observation,
    /// The field that it observes, of a grid.
    pub(super) variable: Option<&'a str>,
    pub(super) reason: Option<Reason>,
}

impl<'a> Fate<'a> {
    /// Its own, or else its field's name. Empty if it has neither.
    pub(super) fn group(&self) -> &'a str {
        match self.observation.group.as_str() {
            "" => self.variable.unwrap_or_default(),
            own => own,
        }
    }

    fn to_json(self) -> Json {
        let mut entry = json!({ "line": self.observation.line });
        match self.variable {
            Some(name) => entry["variable"] = name.into(),
            None => entry["index"] = self.observation.index.into(),
        }
        entry["used"] = self.reason.is_none().into();
        entry["reason"] = self.reason.map(|reason| reason.to_string()).into();
        entry
    }
}

/// All of them, for scripts.
pub(super) fn to_json(fates: &[Fate<'_>]) -> Json {
    fates.iter().copied().map(Fate::to_json).collect()
}

/// Those of one group.
#[derive(Default)]
struct Tally {
    used: usize,
    count: usize,
    /// For each kind of reason: how many, and the line and reason of the first.
    unused: BTreeMap<String, (usize, u64, Reason)>,
}

/// Counts by group and reason, for people.
pub(super) fn to_text(fates: &[Fate<'_>]) -> String {
    let mut groups = BTreeMap::<&str, Tally>::new();
    for fate in fates {
        let tally = groups.entry(fate.group()).or_default();
        tally.count += 1;
        match fate.reason {
            Some(reason) => {
                tally.unused.entry(reason.kind()).or_insert((0, fate.observation.line, reason)).0 +=
                    1
            }
            None => tally.used += 1,
        }
    }

    let mut lines = Vec::new();
    let indent = if groups.len() > 1 { "    " } else { "  " };
    for (&name, Tally { used, count, unused }) in &groups {
        if groups.len() > 1 {
            let name = if name.is_empty() { "no group".to_owned() } else { abridge(name) };
            lines.push(format!("  {name}: {used} of {count}\n"));
        }
        for (kind, &(count, line, reason)) in unused {
            lines.push(match count {
                1 => format!("{indent}line {line}: not used, {reason}\n"),
                _ => format!("{indent}{count} not used, first on line {line}: {kind}\n"),
            });
        }
    }
    if lines.len() > LISTED {
        lines.truncate(LISTED);
        lines.push(format!(
            "  and more, of {} groups; --json lists every observation\n",
            groups.len()
        ));
    }
    let used: usize = groups.values().map(|tally| tally.used).sum();
    format!("used {used} of {} observations\n{}", fates.len(), lines.concat())
}

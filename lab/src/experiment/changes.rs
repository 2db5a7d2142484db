//! Keys that change in the middle of a run.

use serde_json::Value as Json;

use super::Experiment;
use super::assign::is_within;
use super::keys::KEYS;
use super::value::{Refusal, Value};
use crate::Error;

const MAX_CHANGES: usize = 10_000;

/// What may change, apart from what only matters at the start.
const CHANGEABLE: [&str; 4] = ["observations", "filter", "model.forcing", "model.dt"];
const INITIAL: [&str; 2] = ["filter.member_draw", "filter.initial_variance"];

/// Keys that take other values from `cycle` on, counting the burn-in.
#[derive(Clone, Debug)]
pub(super) struct Change {
    cycle: u64,
    entries: Vec<(String, Value)>,
}

impl Change {
    pub(super) fn list(value: &Value) -> Result<Vec<Self>, Refusal> {
        let expected = "a list of tables in the order of their `cycle`, such as [{ cycle = 100, filter.members = 20 }]";
        let changes: Vec<Self> = value.each(expected, |item| {
            let Value::Table(entries) = item else { return Err(item.refuse(expected)) };
            let (cycles, entries): (Vec<_>, Vec<_>) =
                entries.iter().cloned().partition(|entry| entry.0 == "cycle");
            let (_, cycle) = cycles
                .first()
                .ok_or_else(|| Value::Other("a table with no `cycle`").refuse(expected))?;
            Ok(Self { cycle: cycle.whole(1..=i64::MAX as u64)?, entries })
        })?;
        match changes.len() {
            ..=MAX_CHANGES if changes.is_sorted_by_key(|change| change.cycle) => Ok(changes),
            ..=MAX_CHANGES => Err(Value::Other("a list that goes back in time").refuse(expected)),
            _ => {
                Err(Value::Other("so long a list").refuse(format!("at most {MAX_CHANGES} changes")))
            }
        }
    }

    pub(super) fn to_json(&self) -> Json {
        let cycle = ("cycle".into(), Value::Whole(self.cycle.into()));
        Value::Table([cycle].into_iter().chain(self.entries.iter().cloned()).collect()).to_json()
    }
}

impl Experiment {
    /// The settings in force from each cycle on at which they change, after those at the start.
    /// None of them has changes of its own.
    pub(crate) fn phases(&self) -> impl Iterator<Item = Result<(u64, Self), Error>> {
        let mut current = Self { changes: Vec::new(), ..self.clone() };
        let first = current.clone();
        let later = self.changes.iter().zip(1_usize..).map(move |(change, number)| {
            let place = format!("{}, change {number}", self.places.get("changes").map_or("changes", String::as_str));
            let before = current.clone();
            change.entries.iter().try_for_each(|(name, value)| current.assign(name, value, &place))?;
            let is_fixed = |name: &str| INITIAL.contains(&name) || !CHANGEABLE.iter().any(|outer| is_within(name, outer));
            if let Some(key) = KEYS.iter().find(|key| is_fixed(key.name) && (key.get)(&before) != (key.get)(&current)) {
                let remedy = "change only `model.forcing`, `model.dt`, and keys of [observations] and [filter] that are not about the first members";
                return Err(Error::bad_input(place, format!("`{}` cannot change during a run", key.name), remedy));
            }
            Ok((change.cycle, current.clone()))
        });
        [Ok((1, first))].into_iter().chain(later)
    }

    /// With one more change, after any others of that cycle. It is not checked.
    pub(crate) fn with_change(&self, cycle: u64, key: &str, value: &str) -> Self {
        let mut changed = self.clone();
        let place = self.changes.partition_point(|change| change.cycle <= cycle);
        changed.changes.insert(
            place,
            Change { cycle, entries: vec![(key.to_owned(), Value::from_argument(value))] },
        );
        changed
    }

    pub(crate) fn change_count(&self) -> usize {
        self.changes.len()
    }

    pub(super) fn check_changes(&self) -> Result<(), Error> {
        if self.changes.is_empty() {
            return Ok(());
        }
        if self.rapid.is_some() || self.diagnostic.is_some() || self.sensitivity.is_some() {
            let cause = "[rapid_update], [diagnostic] and [sensitivity] average over a run that stays the same";
            return self.refuse("changes", cause, "remove the changes, or that table");
        }
        self.phases().skip(1).try_for_each(|phase| phase?.1.check())
    }
}

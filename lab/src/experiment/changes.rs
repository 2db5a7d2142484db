//! Keys that change in the middle of a run.

use serde_json::Value as Json;

use super::Experiment;
use super::assign::is_within;
use super::keys::KEYS;
use crate::error::Error;
use crate::settings::{Entry, Origin, Refusal, Value};

const MAX_CHANGES: usize = 10_000;

/// What may change, apart from what only matters at the start.
const CHANGEABLE: [&str; 4] = ["observations", "filter", "model.forcing", "model.dt"];
const INITIAL: [&str; 2] = ["filter.member_draw", "filter.initial_variance"];

/// Keys that take other values from `cycle` on, counting the burn-in.
#[derive(Clone, Debug)]
pub(super) struct Change {
    cycle: u64,
    entries: Vec<Entry>,
}

impl Change {
    pub(super) fn list(value: &Value) -> Result<Vec<Self>, Refusal> {
        let expected = "a list of tables in the order of their `cycle`, such as [{ cycle = 100, filter.members = 20 }]";
        let changes: Vec<Self> = value.each(expected, |item| {
            let Value::Table(entries) = item else { return Err(item.refuse(expected)) };
            let (cycles, entries): (Vec<_>, _) =
                entries.iter().cloned().partition(|entry| entry.key == "cycle");
            let Some(cycle) = cycles.first() else {
                return Err(Value::Other("a table with no `cycle`").refuse(expected));
            };
            Ok(Self { cycle: cycle.value.whole(1..=i64::MAX as u64)?, entries })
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
        let cycle = Entry::new("cycle", Value::Whole(self.cycle.into()));
        Value::Table([cycle].into_iter().chain(self.entries.iter().cloned()).collect()).to_json()
    }
}

impl Experiment {
    /// The settings in force from each cycle on at which they change, after those at the start.
    /// None of them has changes of its own.
    pub(crate) fn phases(&self) -> impl Iterator<Item = Result<(u64, Self), Error>> {
        let mut current = Self { changes: Vec::new(), ..self.clone() };
        let first = current.clone();
        let list = self.places.get("changes").map_or("changes", String::as_str);
        let later = self.changes.iter().zip(1_usize..).map(move |(change, number)| {
            current.apply(change, &format!("{list}, change {number}"))?;
            Ok((change.cycle, current.clone()))
        });
        [Ok((1, first))].into_iter().chain(later)
    }

    fn apply(&mut self, change: &Change, place: &str) -> Result<(), Error> {
        let before = self.clone();
        self.assign("", &change.entries, Origin::named(place))?;
        for key in KEYS.iter() {
            let name = key.name();
            let is_free = CHANGEABLE.iter().any(|outer| is_within(name, outer));
            if (!is_free || INITIAL.contains(&name)) && key.get(&before) != key.get(self) {
                let remedy = "change only `model.forcing`, `model.dt`, and keys of [observations] \
and [filter] that are not about the first members";
                return Err(Error::bad_input(
                    place,
                    format!("`{name}` cannot change during a run"),
                    remedy,
                ));
            }
        }
        Ok(())
    }

    /// With one more change, after any others of that cycle. It is not checked.
    pub(crate) fn with_change(&self, cycle: u64, key: &str, value: &str) -> Self {
        let mut changed = self.clone();
        let place = self.changes.partition_point(|change| change.cycle <= cycle);
        changed.changes.insert(
            place,
            Change { cycle, entries: vec![Entry::new(key, Value::from_argument(value))] },
        );
        changed
    }

    pub(crate) fn change_count(&self) -> usize {
        self.changes.len()
    }
}

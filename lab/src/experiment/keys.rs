//! Every key of an experiment: its own, those of its set-up, and those of its followers.

use std::sync::LazyLock;

use serde_json::{Value as Json, json};

use super::Experiment;
use super::changes::Change;
use crate::followers::{self, FollowerSettings};
use crate::settings::{FORMAT, Key, Refusal, Value, check_format};
use crate::setup::{self, Setup};

const FORMAT_KEY: &Key<Experiment> =
    &Key { name: "format", get: |_| json!(FORMAT), set: |_, value| check_format(value) };

const CHANGES_KEY: &Key<Experiment> = &Key {
    name: "changes",
    get: |experiment| {
        let changes: Json = experiment.changes.iter().map(Change::to_json).collect();
        if experiment.changes.is_empty() { Json::Null } else { changes }
    },
    set: |experiment, value| {
        experiment.changes = Change::list(value)?;
        Ok(())
    },
};

#[derive(Clone, Copy)]
pub(super) enum AnyKey {
    Own(&'static Key<Experiment>),
    OfSetup(&'static Key<Setup>),
    OfFollower(&'static Key<FollowerSettings>),
}

/// In the order of the file, with each table's keys together.
pub(super) static KEYS: LazyLock<Vec<AnyKey>> = LazyLock::new(|| {
    let mut keys = vec![AnyKey::Own(FORMAT_KEY)];
    keys.extend(setup::KEYS.iter().copied().flatten().map(AnyKey::OfSetup));
    keys.push(AnyKey::Own(CHANGES_KEY));
    for follower in followers::DESCRIPTIONS {
        keys.extend(follower.keys.iter().copied().flatten().map(AnyKey::OfFollower));
    }
    let tables: Vec<_> = keys.iter().map(|key| key.table()).collect();
    keys.sort_by_key(|key| tables.iter().position(|&table| table == key.table()));
    keys
});

impl AnyKey {
    pub(super) fn named(name: &str) -> Option<Self> {
        KEYS.iter().copied().find(|key| key.name() == name)
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Own(key) => key.name,
            Self::OfSetup(key) => key.name,
            Self::OfFollower(key) => key.name,
        }
    }

    /// Empty at the top level.
    pub(super) fn table(self) -> &'static str {
        self.name().rsplit_once('.').map_or("", |(table, _)| table)
    }

    pub(super) fn name_in_table(self) -> &'static str {
        self.name().rsplit_once('.').map_or(self.name(), |(_, name)| name)
    }

    pub(super) fn get(self, experiment: &Experiment) -> Json {
        match self {
            Self::Own(key) => (key.get)(experiment),
            Self::OfSetup(key) => (key.get)(&experiment.setup),
            Self::OfFollower(key) => (key.get)(&experiment.followers),
        }
    }

    pub(super) fn set(self, experiment: &mut Experiment, value: &Value) -> Result<(), Refusal> {
        match self {
            Self::Own(key) => (key.set)(experiment, value),
            Self::OfSetup(key) => (key.set)(&mut experiment.setup, value),
            Self::OfFollower(key) => (key.set)(&mut experiment.followers, value),
        }
    }
}

/// Starts the optional table `name` afresh, or removes it. `None` if it is no such table.
pub(super) fn reset_table(
    experiment: &mut Experiment,
    name: &str,
    is_on: bool,
) -> Option<&'static str> {
    if let Some(switch) = setup::SWITCHES.iter().find(|switch| switch.name == name) {
        (switch.reset)(&mut experiment.setup, is_on);
        return Some(switch.name);
    }
    let mut switches = followers::DESCRIPTIONS.iter().flat_map(|follower| follower.switches);
    let switch = switches.find(|switch| switch.name == name)?;
    (switch.reset)(&mut experiment.followers, is_on);
    Some(switch.name)
}

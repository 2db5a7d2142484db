//! The settings of one twin experiment.

mod assign;
mod axis;
mod changes;
mod check;
mod keys;

use std::collections::BTreeMap;
use std::path::Path;

pub(crate) use axis::Axis;
use changes::Change;
use kalmanac_core::Numerics;
use kalmanac_formats::text::{self, abridge};
use kalmanac_formats::write::exact;
use keys::{AnyKey, KEYS};
use serde_json::Value as Json;

use crate::error::Error;
use crate::followers::FollowerSettings;
use crate::settings::{Entry, Origin, Value, inline_toml};
use crate::setup::Setup;

const FILE_LIMIT_MIB: u64 = 16;

/// The settings of one twin experiment; by default, those of Kobayashi et al. with a = 0.
///
/// The keys are listed in `docs/experiments.md`. Each is checked as it is set; whether
/// they fit together is checked by [`check`](Self::check), and before a run.
///
/// ```
/// use kalmanac::Experiment;
///
/// let mut experiment = Experiment::from_toml("[filter]\nmembers = 20", "example")?;
/// experiment.set("seed", "7")?;
/// assert!(experiment.to_toml().contains("seed = 7"));
/// assert!(experiment.set("filter.membres", "30").unwrap_err().to_string().contains("filter.members"));
/// # Ok::<(), kalmanac::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Experiment {
    pub(crate) setup: Setup,
    pub(crate) followers: FollowerSettings,
    changes: Vec<Change>,
    /// Whether a follower that fails ends the run as a blow-up. That is wrong, but results of the
    /// first release say so, and must still verify.
    pub(crate) blames_model: bool,
    /// Where each key was set, even to its default: for messages, and to refuse keys of another model.
    places: BTreeMap<&'static str, String>,
}

impl Experiment {
    /// Reads a TOML file, in UTF-8, UTF-16 or a Windows code page.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::from_toml(
            &text::read(path, FILE_LIMIT_MIB).map_err(Error::of_file)?,
            &path.display().to_string(),
        )
    }

    /// Reads TOML text. Messages call it `source`.
    pub fn from_toml(text: &str, source: &str) -> Result<Self, Error> {
        let mut experiment = Self::default();
        let (origin, entries) = Origin::parse(text, source)?;
        experiment.assign("", &entries, origin)?;
        Ok(experiment)
    }

    /// Sets one key or table, such as `filter.members`, as `--set` does: `value` is TOML, and text
    /// needs no quotes. On an error nothing changes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let place = format!("--set {}", abridge(&format!("{key}={value}")));
        // On a copy, because a table may fail at its second key.
        let mut changed = self.clone();
        let entry = Entry::new(key.trim(), Value::from_argument(value.trim()));
        changed.assign("", &[entry], Origin::of_argument(&place))?;
        *self = changed;
        Ok(())
    }

    /// With the changes in `words`, each of which is `key=value`.
    pub(crate) fn with(mut self, words: &str) -> Result<Self, Error> {
        for word in words.split_whitespace() {
            let (key, value) = word.split_once('=').unwrap_or((word, ""));
            self.set(key, value)?;
        }
        Ok(self)
    }

    /// Every key that has a value, as a file that gives the same experiment.
    pub fn to_toml(&self) -> String {
        let mut text = String::new();
        let mut current = "";
        for (key, value) in self.entries() {
            let (table, name) = (key.table(), key.name_in_table());
            if std::mem::replace(&mut current, table) != table {
                text += &format!("\n[{table}]\n");
            }
            text += &format!("{name} = {}\n", inline_toml(&value));
        }
        text
    }

    /// Every key that has a value, nested as in the file.
    pub(crate) fn to_json(&self) -> Json {
        let mut json = Json::Null;
        for (key, value) in self.entries() {
            *key.name().split('.').fold(&mut json, |table, name| &mut table[name]) = value;
        }
        json
    }

    /// The inverse of [`to_json`](Self::to_json). Messages call it `source`.
    pub(crate) fn from_json(json: &Json, source: &str) -> Result<Self, Error> {
        let mut experiment = Self::default();
        let Value::Table(entries) = Value::from_json(json) else {
            return Err(Error::bad_input(source, "the settings are missing", "restore the file"));
        };
        experiment.assign("", &entries, Origin::named(source))?;
        Ok(experiment)
    }

    /// One key's value, as [`set`](Self::set) takes it. `None` if it has none, or there is no such key.
    pub fn get(&self, key: &str) -> Option<String> {
        match AnyKey::named(key)?.get(self) {
            Json::Null => None,
            Json::String(word) => Some(word),
            value if value.is_f64() => Some(exact(value.as_f64())),
            value => Some(inline_toml(&value)),
        }
    }

    /// `key=value` for each key that is not at its default.
    pub(crate) fn differences(&self) -> Vec<String> {
        let mut differences = Vec::new();
        for key in KEYS.iter() {
            let name = key.name();
            let defaults = if ["model.name", "model.equations"].contains(&name) {
                Self::default()
            } else {
                self.defaults_of_its_model()
            };
            if key.get(self) != key.get(&defaults) {
                differences.extend(self.get(name).map(|value| format!("{name}={value}")));
            }
        }
        differences
    }

    fn defaults_of_its_model(&self) -> Self {
        Self { setup: self.setup.defaults_of_its_model(), ..Self::default() }
    }

    /// With `numerics`, unless it names its own.
    pub(crate) fn or_under(&self, numerics: Numerics) -> Self {
        let mut experiment = self.clone();
        experiment.setup.numerics.get_or_insert(numerics);
        experiment
    }

    /// Ending at the cycle `last`. If that leaves nothing to score, without a burn-in.
    pub(crate) fn lasting(mut self, last: u64) -> Self {
        if last <= self.setup.burn_in {
            self.setup.burn_in = 0;
            // No run is given up during its burn-in.
            self.setup.give_up_after = None;
        }
        self.setup.cycles = last - self.setup.burn_in;
        self
    }

    pub(crate) fn lasting_as(mut self, other: &Self) -> Self {
        self.setup.burn_in = other.setup.burn_in;
        self.setup.cycles = other.setup.cycles;
        self
    }

    fn entries(&self) -> impl Iterator<Item = (AnyKey, Json)> {
        KEYS.iter().map(|&key| (key, key.get(self))).filter(|(_, value)| !value.is_null())
    }
}

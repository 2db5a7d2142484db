//! The settings of one twin experiment.

mod assign;
mod axis;
mod changes;
mod check;
mod check_extras;
mod derived;
mod keys;
mod parse;
mod parts;
mod value;

use std::collections::BTreeMap;
use std::path::Path;

use serde_json::Value as Json;

use crate::Error;
use crate::output::exact;
pub(crate) use axis::Axis;
use changes::Change;
use keys::{KEYS, Key};
pub(crate) use keys::{MAX_MEMBERS, check_format};
pub(crate) use parse::Document;
pub(crate) use parts::{
    Diagnostic, Errors, Localization, Method, ModelName, OnlineCovariance, Precision, RapidUpdates,
    Relaxation, Sensitivity, Start, TaperName, Values, Verification, WATER_SIDE,
};
pub(crate) use value::{Domain, Refusal, Value};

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
#[derive(Clone, Debug)]
pub struct Experiment {
    pub(crate) seed: u64,
    pub(crate) cycles: u64,
    pub(crate) burn_in: u64,
    /// 0 is never, as is `None`, which a sweep fills in.
    pub(crate) give_up_after: Option<u64>,
    pub(crate) precision: Precision,
    changes: Vec<Change>,
    pub(crate) model: ModelName,
    /// Here and for the next two, `None` is the model's own.
    size: Option<usize>,
    dt: Option<f64>,
    spin_up_steps: Option<usize>,
    pub(crate) forcing: f64,
    pub(crate) start: Start,
    pub(crate) every: usize,
    pub(crate) stride: usize,
    count: Option<usize>,
    pub(crate) missing: f64,
    pub(crate) true_errors: Errors,
    pub(crate) method: Method,
    pub(crate) members: usize,
    pub(crate) member_draw: u32,
    pub(crate) initial_variance: Option<f64>,
    pub(crate) covariance_inflation: f64,
    pub(crate) relaxation: Relaxation,
    pub(crate) analysis_inflation: f64,
    pub(crate) rotation: bool,
    pub(crate) assumed_errors: Errors,
    pub(crate) localization: Option<Localization>,
    pub(crate) self_tuning: bool,
    pub(crate) online: Option<OnlineCovariance>,
    pub(crate) rapid: Option<RapidUpdates>,
    pub(crate) diagnostic: Option<Diagnostic>,
    pub(crate) sensitivity: Option<Sensitivity>,
    /// Where each key was set, even to its default: for messages, and to refuse keys of another model.
    places: BTreeMap<&'static str, String>,
}

impl Default for Experiment {
    fn default() -> Self {
        Self {
            seed: 1,
            cycles: 14_600,
            burn_in: 1460,
            give_up_after: None,
            precision: Precision::Double,
            model: ModelName::Lorenz96,
            size: None,
            forcing: 8.0,
            dt: None,
            spin_up_steps: None,
            start: Start::Noise,
            changes: Vec::new(),
            every: 5,
            stride: 1,
            count: None,
            missing: 0.0,
            true_errors: Errors::uniform(0.0, 1.0),
            method: Method::Etkf,
            members: 40,
            member_draw: 0,
            initial_variance: None,
            covariance_inflation: 1.02,
            relaxation: Relaxation::default(),
            analysis_inflation: 1.0,
            rotation: false,
            assumed_errors: Errors::uniform(0.0, 1.0),
            localization: None,
            self_tuning: false,
            online: None,
            rapid: None,
            diagnostic: None,
            sensitivity: None,
            places: BTreeMap::new(),
        }
    }
}

impl Experiment {
    /// Reads a TOML file, in UTF-8, UTF-16 or a Windows code page.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        Self::from_toml(&crate::text::read(path, FILE_LIMIT_MIB)?, &path.display().to_string())
    }

    /// Reads TOML text. Messages call it `source`.
    pub fn from_toml(text: &str, source: &str) -> Result<Self, Error> {
        let mut experiment = Self::default();
        parse::document(&mut experiment, text, source)?;
        Ok(experiment)
    }

    /// Sets one key or table, such as `filter.members`, as `--set` does: `value` is TOML, and text
    /// needs no quotes. On an error nothing changes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let place = format!("--set {}", crate::text::abridge(&format!("{key}={value}")));
        // On a copy, because a table may fail at its second key.
        let mut changed = self.clone();
        changed.assign(key.trim(), &Value::from_argument(value.trim()), &place)?;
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
            let (table, name) = key.split();
            if std::mem::replace(&mut current, table) != table {
                text += &format!("\n[{table}]\n");
            }
            text += &format!("{name} = {}\n", value::inline_toml(&value));
        }
        text
    }

    /// Every key that has a value, nested as in the file.
    pub(crate) fn to_json(&self) -> Json {
        let mut json = Json::Null;
        for (key, value) in self.entries() {
            *key.name.split('.').fold(&mut json, |table, name| &mut table[name]) = value;
        }
        json
    }

    /// The inverse of [`to_json`](Self::to_json). Messages call it `source`.
    pub(crate) fn from_json(json: &Json, source: &str) -> Result<Self, Error> {
        let mut experiment = Self::default();
        let missing = || Error::bad_input(source, "the settings are missing", "restore the file");
        for (name, value) in json.as_object().ok_or_else(missing)? {
            experiment.assign(name, &Value::from_json(value), source)?;
        }
        Ok(experiment)
    }

    /// One key's value, as [`set`](Self::set) takes it. `None` if it has none, or there is no such key.
    pub fn get(&self, key: &str) -> Option<String> {
        match (KEYS.iter().find(|known| known.name == key)?.get)(self) {
            Json::Null => None,
            Json::String(word) => Some(word),
            value if value.is_f64() => Some(exact(value.as_f64())),
            value => Some(value::inline_toml(&value)),
        }
    }

    /// `key=value` for each key that is not at its default.
    pub(crate) fn differences(&self) -> Vec<String> {
        let defaults = [Self::default(), Self { model: self.model, ..Self::default() }];
        let differing = KEYS.iter().filter(|key| {
            (key.get)(self) != (key.get)(&defaults[usize::from(key.name != "model.name")])
        });
        differing.filter_map(|key| Some(format!("{}={}", key.name, self.get(key.name)?))).collect()
    }

    /// Ending at the cycle `last`. If that leaves nothing to score, without a burn-in.
    pub(crate) fn lasting(self, last: u64) -> Self {
        match last > self.burn_in {
            true => Self { cycles: last - self.burn_in, ..self },
            // No run is given up during its burn-in.
            false => Self { burn_in: 0, cycles: last, give_up_after: None, ..self },
        }
    }

    pub(crate) fn lasting_as(self, other: &Self) -> Self {
        Self { burn_in: other.burn_in, cycles: other.cycles, ..self }
    }

    fn entries(&self) -> impl Iterator<Item = (&'static Key, Json)> {
        KEYS.iter().map(|key| (key, (key.get)(self))).filter(|(_, value)| !value.is_null())
    }

    pub(crate) fn total_cycles(&self) -> u64 {
        self.burn_in + self.cycles
    }
}

//! The settings of one twin experiment.

mod check;
mod keys;
mod parse;
mod value;

use std::collections::BTreeMap;
use std::path::Path;

use crate::Error;
use keys::KEYS;

const FILE_LIMIT_MIB: u64 = 16;

/// The settings of one twin experiment; by default, those of Kobayashi et al. with a = 0.
///
/// The keys are listed in `docs/experiments.md`. Each is checked as it is set; whether
/// they fit together is checked by [`check`](Self::check), and before a run.
#[derive(Clone, Debug)]
pub struct Experiment {
    pub(crate) seed: u64,
    pub(crate) cycles: u64,
    pub(crate) burn_in: u64,
    pub(crate) precision: Precision,
    pub(crate) size: usize,
    pub(crate) forcing: f64,
    pub(crate) dt: f64,
    pub(crate) spin_up_steps: usize,
    pub(crate) every: usize,
    pub(crate) stride: usize,
    pub(crate) missing: f64,
    pub(crate) true_errors: Errors,
    pub(crate) members: usize,
    pub(crate) member_draw: u32,
    pub(crate) covariance_inflation: f64,
    pub(crate) assumed_errors: Errors,
    /// Where each key that is not a default was set, for messages.
    places: BTreeMap<&'static str, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

/// The observation errors' r and a.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Errors {
    pub(crate) variance: Values,
    pub(crate) cross_correlation: Values,
}

impl Errors {
    pub(crate) fn uniform(cross_correlation: f64, variance: f64) -> Self {
        Self {
            variance: Values::Uniform(variance),
            cross_correlation: Values::Uniform(cross_correlation),
        }
    }
}

/// One number for all observations, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Uniform(f64),
    Each(Vec<f64>),
}

impl Values {
    pub(crate) fn get(&self, observation: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::Each(values) => values[observation],
        }
    }

    pub(crate) fn as_slice(&self) -> &[f64] {
        match self {
            Self::Uniform(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

impl Default for Experiment {
    fn default() -> Self {
        Self {
            seed: 1,
            cycles: 14_600,
            burn_in: 1460,
            precision: Precision::Double,
            size: 40,
            forcing: 8.0,
            dt: 0.01,
            spin_up_steps: 7300,
            every: 5,
            stride: 1,
            missing: 0.0,
            true_errors: Errors::uniform(0.0, 1.0),
            members: 40,
            member_draw: 0,
            covariance_inflation: 1.02,
            assumed_errors: Errors::uniform(0.0, 1.0),
            places: BTreeMap::new(),
        }
    }
}

impl Experiment {
    /// Reads a TOML file, in UTF-8, UTF-16 or a Windows code page.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path: &Path = path.as_ref();
        Self::from_toml(&crate::text::read(path, FILE_LIMIT_MIB)?, &path.display().to_string())
    }

    /// Reads TOML text. Messages call it `source`.
    pub fn from_toml(text: &str, source: &str) -> Result<Self, Error> {
        let mut experiment: Self = Self::default();
        parse::document(&mut experiment, text, source)?;
        Ok(experiment)
    }

    /// Sets one key, such as `filter.members`, as `--set` does: `value` is TOML, and text
    /// needs no quotes. On an error nothing changes.
    pub fn set(&mut self, key: &str, value: &str) -> Result<(), Error> {
        let place: String = format!("--set {}", value::abridge(&format!("{key}={value}")));
        keys::assign(self, key.trim(), &value::Value::from_argument(value.trim()), place)
    }

    /// Every key, as a file that gives the same experiment.
    pub fn to_toml(&self) -> String {
        let mut text: String = String::new();
        let mut current: &str = "";
        for key in KEYS {
            let (table, name) = key.split();
            if std::mem::replace(&mut current, table) != table {
                text += &format!("\n[{table}]\n");
            }
            // These numbers, lists and plain words are written alike in JSON and TOML.
            text += &format!("{name} = {}\n", (key.get)(self));
        }
        text
    }

    /// Every key, nested as in the file.
    pub(crate) fn to_json(&self) -> serde_json::Value {
        let mut json: serde_json::Value = serde_json::Value::Null;
        for key in KEYS {
            match key.split() {
                ("", name) => json[name] = (key.get)(self),
                (table, name) => json[table][name] = (key.get)(self),
            }
        }
        json
    }

    /// The inverse of [`to_json`](Self::to_json). Messages call it `source`.
    pub(crate) fn from_json(json: &serde_json::Value, source: &str) -> Result<Self, Error> {
        let mut experiment: Self = Self::default();
        let mut assign = |name: &str, value: &serde_json::Value| {
            keys::assign(&mut experiment, name, &value::Value::from_json(value), source.into())
        };
        let missing = || Error::bad_input(source, "the settings are missing", "restore the file");
        for (name, value) in json.as_object().ok_or_else(missing)? {
            match value.as_object() {
                Some(table) => table
                    .iter()
                    .try_for_each(|(key, value)| assign(&format!("{name}.{key}"), value))?,
                None => assign(name, value)?,
            }
        }
        Ok(experiment)
    }

    /// The number of observations, p.
    pub(crate) fn observation_count(&self) -> usize {
        self.size.div_ceil(self.stride)
    }

    pub(crate) fn total_cycles(&self) -> u64 {
        self.burn_in + self.cycles
    }
}

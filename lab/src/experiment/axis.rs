//! A key of a `[sweep]` table, and the values that it takes.

use std::path::Path;

use serde_json::{Value as Json, json};

use super::assign::{is_table, is_within, unknown};
use super::keys::KEYS;
use super::{Experiment, FILE_LIMIT_MIB};
use crate::error::Error;
use crate::settings::{Entry, Origin, Value, inline_toml};

pub(crate) struct Axis {
    pub(crate) key: &'static str,
    values: Vec<Value>,
    place: String,
}

impl Experiment {
    /// Reads a file with a `[sweep]` table.
    pub(crate) fn with_axes(path: &Path) -> Result<(Self, Vec<Axis>), Error> {
        let text = kalmanac_formats::text::read(path, FILE_LIMIT_MIB).map_err(Error::of_file)?;
        let name = path.display().to_string();
        let (origin, mut entries) = Origin::parse(&text, &name)?;
        let sweep = entries.extract_if(.., |entry| entry.key == "sweep").next();

        let mut experiment = Self::default();
        experiment.assign("", &entries, origin)?;
        let mut axes = Vec::new();
        if let Some(Entry { value: Value::Table(swept), .. }) = sweep {
            collect_axes("", swept, origin, &mut axes)?;
        }
        Ok((experiment, axes))
    }
}

/// A dotted key means the same with quotes and without.
fn collect_axes(
    prefix: &str,
    entries: Vec<Entry>,
    origin: Origin<'_>,
    axes: &mut Vec<Axis>,
) -> Result<(), Error> {
    for Entry { key, offset, value } in entries {
        let name = format!("{prefix}{key}");
        match value {
            Value::Table(inner) if is_table(&name) => {
                collect_axes(&format!("{name}."), inner, origin, axes)?
            }
            _ if axes.iter().any(|axis| axis.overlaps(&name)) => {
                let cause = format!("`{name}` is swept twice, by itself or in a table");
                return Err(Error::bad_input(origin.place(offset), cause, "remove one of the two"));
            }
            list => axes.push(Axis::new(&name, list, origin.place(offset))?),
        }
    }
    Ok(())
}

impl Axis {
    fn new(name: &str, list: Value, place: String) -> Result<Self, Error> {
        let key = KEYS
            .iter()
            .flat_map(|key| [key.name(), key.table()])
            .find(|&key| key == name && !key.is_empty());
        match (key.ok_or_else(|| unknown(name, &list, &place))?, list) {
            ("numerics", _) => Err(Error::bad_input(
                place,
                "`numerics` cannot be swept, since a stored result has one version",
                "run the sweep once for each, with --numerics",
            )),
            (key, Value::List(values)) if !values.is_empty() => Ok(Self { key, values, place }),
            (key, _) => Err(Error::bad_input(
                place,
                format!("`{key}` has no list of values"),
                "give one such as [20, 40]; a key that stays the same goes outside [sweep]",
            )),
        }
    }

    /// The inverse of a list of [`to_json`](Self::to_json).
    pub(crate) fn from_json(axes: &Json, place: &str) -> Result<Vec<Self>, Error> {
        let axis = |axis: &Json| {
            Self::new(
                axis["key"].as_str().unwrap_or_default(),
                Value::from_json(&axis["values"]),
                place.to_owned(),
            )
        };
        axes.as_array().into_iter().flatten().map(axis).collect()
    }

    pub(crate) fn to_json(&self) -> Json {
        json!({ "key": self.key, "values": self.values.iter().map(Value::to_json).collect::<Json>() })
    }

    /// Whether one of the two would undo the other.
    pub(crate) fn overlaps(&self, key: &str) -> bool {
        is_within(key, self.key) || is_within(self.key, key)
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn apply(&self, at: usize, experiment: &mut Experiment) -> Result<(), Error> {
        let entry = Entry::new(self.key, self.values[at].clone());
        experiment.assign("", &[entry], Origin::named(&self.place))
    }

    /// As `--set` takes it.
    pub(crate) fn spell(&self, at: usize) -> String {
        if let Value::Text(word) = &self.values[at] {
            word.clone()
        } else {
            inline_toml(&self.values[at].to_json())
        }
    }

    /// `None` unless all are numbers.
    pub(crate) fn numbers(&self) -> Option<Vec<f64>> {
        self.values
            .iter()
            .map(|value| value.to_json().as_f64().filter(|number| number.abs() < 1e100))
            .collect()
    }
}

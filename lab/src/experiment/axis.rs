//! A key of a `[sweep]` table, and the values that it takes.

use std::path::Path;

use serde_json::{Value as Json, json};
use toml::de::{DeTable, DeValue};

use super::assign::{is_table, is_within, unknown};
use super::keys::KEYS;
use super::value::{Value, inline_toml};
use super::{Document, Experiment, FILE_LIMIT_MIB};
use crate::Error;

pub(crate) struct Axis {
    pub(crate) key: &'static str,
    values: Vec<Value>,
    place: String,
}

impl Experiment {
    /// Reads a file with a `[sweep]` table.
    pub(crate) fn with_axes(path: &Path) -> Result<(Self, Vec<Axis>), Error> {
        let (text, source) = (crate::text::read(path, FILE_LIMIT_MIB)?, path.display().to_string());
        let document = Document { text: &text, source: &source };
        let (mut root, mut experiment, mut axes) = (document.root()?, Self::default(), Vec::new());
        let sweep = root.remove("sweep");
        document.walk(&mut experiment, "", &root)?;
        if let Some(DeValue::Table(table)) = sweep.as_ref().map(|sweep| sweep.get_ref()) {
            collect(&document, "", table, &mut axes)?;
        }
        Ok((experiment, axes))
    }
}

/// A dotted key means the same with quotes and without.
fn collect(
    document: &Document<'_>,
    prefix: &str,
    table: &DeTable<'_>,
    axes: &mut Vec<Axis>,
) -> Result<(), Error> {
    for (key, value) in table {
        let (name, place) =
            (format!("{prefix}{}", key.get_ref()), document.place(key.span().start));
        match value.get_ref() {
            DeValue::Table(inner) if is_table(&name) => {
                collect(document, &format!("{name}."), inner, axes)?
            }
            _ if axes.iter().any(|axis| axis.overlaps(&name)) => {
                return Err(Error::bad_input(
                    place,
                    format!("`{name}` is swept twice, by itself or in a table"),
                    "remove one of the two",
                ));
            }
            value => axes.push(Axis::new(&name, Value::from_toml(value), place)?),
        }
    }
    Ok(())
}

impl Axis {
    fn new(name: &str, list: Value, place: String) -> Result<Self, Error> {
        let key = KEYS
            .iter()
            .flat_map(|key| [key.name, key.split().0])
            .find(|&key| key == name && !key.is_empty());
        match (key.ok_or_else(|| unknown(name, &list, &place))?, list) {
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
        experiment.assign(self.key, &self.values[at], &self.place)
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

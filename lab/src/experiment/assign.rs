//! Sets keys and tables by name, and explains a name that is neither.

use super::Experiment;
use super::keys::{KEYS, Key, SWITCHES};
use super::value::{Refusal, Value};
use crate::Error;
use crate::error::nearest;
use crate::text::abridge;

pub(super) fn is_table(name: &str) -> bool {
    !name.is_empty() && KEYS.iter().any(|key| key.split().0 == name)
}

/// Whether `name` is `outer`, or one of its keys.
pub(super) fn is_within(name: &str, outer: &str) -> bool {
    name.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl Experiment {
    /// Sets the key or table `name`, which was written at `place`.
    pub(super) fn assign(&mut self, name: &str, value: &Value, place: &str) -> Result<(), Error> {
        match (KEYS.iter().find(|key| key.name == name), value) {
            (Some(key), _) => self.assign_key(key, value, place),
            (None, Value::Table(entries)) if is_table(name) => {
                self.switch(name, true, place);
                entries.iter().try_for_each(|(key, value)| {
                    self.assign(&format!("{name}.{key}"), value, place)
                })
            }
            (None, &Value::Flag(is_on)) if self.switch(name, is_on, place) => Ok(()),
            (None, _) => Err(unknown(name, value, place)),
        }
    }

    /// Starts an optional table afresh, or removes it. Returns whether `name` is one.
    pub(super) fn switch(&mut self, name: &str, is_on: bool, place: &str) -> bool {
        let Some(switch) = SWITCHES.iter().find(|switch| switch.name == name) else { return false };
        (switch.reset)(self, is_on);
        self.places.retain(|key, _| !is_within(key, name));
        self.places.insert(switch.name, place.to_owned());
        true
    }

    fn assign_key(&mut self, key: &Key, value: &Value, place: &str) -> Result<(), Error> {
        (key.set)(self, value).map_err(|Refusal { expected, found }| {
            let default = (key.get)(&Self { model: self.model, ..Self::default() });
            let remedy = match default.is_null() || expected.starts_with(&default.to_string()) {
                true => format!("give {expected}"),
                false => format!("give {expected}; the default is {default}"),
            };
            Error::bad_input(place, format!("`{}` cannot be {found}", key.name), remedy)
        })?;
        self.places.insert(key.name, place.to_owned());
        Ok(())
    }
}

pub(super) fn unknown(name: &str, value: &Value, place: &str) -> Error {
    if name == "sweep" {
        return Error::bad_input(
            place,
            "`sweep` makes this many experiments, not one",
            "run it with `kalmanac sweep FILE --out DIR`",
        );
    }
    let names_in = |table: &str| {
        let keys = KEYS.iter().map(Key::split).filter(|key| key.0 == table);
        keys.map(|key| key.1).collect::<Vec<&str>>().join(", ")
    };
    if is_table(name) {
        let cause = format!("`{name}` is a table of keys, so it cannot be {value}");
        let is_optional = SWITCHES.iter().any(|switch| switch.name == name);
        let off = if is_optional { "; or give false, to switch it off" } else { "" };
        return Error::bad_input(
            place,
            cause,
            format!("set one of its keys: {}{off}", names_in(name)),
        );
    }
    let (table, _) = name.rsplit_once('.').unwrap_or_default();
    let mut tables: Vec<&str> = KEYS.iter().map(|key| key.split().0).collect();
    tables.dedup();
    let remedy = match nearest(name, KEYS.iter().map(|key| key.name).chain(tables.clone())) {
        Some(near) => format!("did you mean `{near}`?"),
        None if is_table(table) => format!("the keys of [{table}] are: {}", names_in(table)),
        None => {
            tables.retain(|table| !table.is_empty() && !table.contains('.'));
            format!("the keys are {}, and those of [{}]", names_in(""), tables.join("], ["))
        }
    };
    Error::bad_input(place, format!("unknown key `{}`", abridge(name)), remedy)
}

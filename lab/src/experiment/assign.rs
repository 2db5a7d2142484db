//! Sets keys and tables by name, and explains a name that is neither.

use kalmanac_formats::text::{abridge, nearest};

use super::Experiment;
use super::keys::{AnyKey, KEYS, reset_table};
use crate::error::Error;
use crate::settings::{Entry, ModelFile, Origin, Refusal, Value};

pub(super) fn is_table(name: &str) -> bool {
    !name.is_empty() && KEYS.iter().any(|key| key.table() == name)
}

/// Whether `name` is `outer`, or one of its keys.
pub(super) fn is_within(name: &str, outer: &str) -> bool {
    name.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl Experiment {
    /// Sets keys and tables whose names start with `prefix`.
    pub(super) fn assign(
        &mut self,
        prefix: &str,
        entries: &[Entry],
        origin: Origin<'_>,
    ) -> Result<(), Error> {
        for Entry { key, offset, value } in entries {
            let name = &format!("{prefix}{key}");
            let place = &origin.place(*offset);
            match (AnyKey::named(name), value) {
                (Some(key), _) => {
                    self.assign_key(key, value, place)?;
                    self.read_own_model(name, value, origin, place)?;
                }
                (None, Value::Table(entries)) if is_table(name) => {
                    self.switch(name, true, place);
                    self.assign(&format!("{name}."), entries, origin)?;
                }
                (None, &Value::Flag(is_on)) if self.switch(name, is_on, place) => {}
                (None, _) => return Err(unknown(name, value, place)),
            }
        }
        Ok(())
    }

    /// If `name` is one of the two keys that give a user's equations.
    fn read_own_model(
        &mut self,
        name: &str,
        value: &Value,
        origin: Origin<'_>,
        place: &str,
    ) -> Result<(), Error> {
        let file = match (name, value, origin.folder) {
            ("model.equations", Value::Text(text), _) => {
                ModelFile::parse(text, &format!("{place}, `model.equations`"))?
            }
            ("model.file", Value::Text(path), Some(folder)) => ModelFile::read(&folder.join(path))?,
            ("model.file", ..) => {
                let remedy = "set it once, outside [sweep] and `changes`; to compare sensors, \
                              sweep `observations.variance` and `filter.variance`";
                return Err(Error::bad_input(
                    place,
                    "`model.file` cannot be swept or changed",
                    remedy,
                ));
            }
            _ => return Ok(()),
        };
        self.setup.adopt(file, |key| self.places.contains_key(key))
    }

    /// Starts an optional table afresh, or removes it. Returns whether `name` is one.
    fn switch(&mut self, name: &str, is_on: bool, place: &str) -> bool {
        let Some(name) = reset_table(self, name, is_on) else { return false };
        self.places.retain(|key, _| !is_within(key, name));
        self.places.insert(name, place.to_owned());
        true
    }

    fn assign_key(&mut self, key: AnyKey, value: &Value, place: &str) -> Result<(), Error> {
        if let Err(Refusal { expected, found }) = key.set(self, value) {
            let default = key.get(&self.defaults_of_its_model());
            let mut remedy = format!("give {expected}");
            if !default.is_null() && !expected.starts_with(&default.to_string()) {
                remedy += &format!("; the default is {default}");
            }
            return Err(Error::bad_input(
                place,
                format!("`{}` cannot be {found}", key.name()),
                remedy,
            ));
        }
        self.places.insert(key.name(), place.to_owned());
        Ok(())
    }
}

pub(super) fn unknown(name: &str, value: &Value, place: &str) -> Error {
    if name == "sweep" {
        let cause = "`sweep` makes this many experiments, not one";
        return Error::bad_input(place, cause, "run it with `kalmanac sweep FILE --out DIR`");
    }
    let names_in = |table: &str| {
        let keys = KEYS.iter().filter(|key| key.table() == table);
        keys.map(|key| key.name_in_table()).collect::<Vec<_>>().join(", ")
    };
    if is_table(name) {
        let cause = format!("`{name}` is a table of keys, so it cannot be {value}");
        let is_optional = reset_table(&mut Experiment::default(), name, false).is_some();
        let off = if is_optional { "; or give false, to switch it off" } else { "" };
        return Error::bad_input(
            place,
            cause,
            format!("set one of its keys: {}{off}", names_in(name)),
        );
    }

    let (table, _) = name.rsplit_once('.').unwrap_or_default();
    let mut tables: Vec<_> = KEYS.iter().map(|key| key.table()).collect();
    tables.dedup();
    let remedy = match nearest(name, KEYS.iter().map(|key| key.name()).chain(tables.clone())) {
        Some(near) => format!("did you mean `{near}`?"),
        None if is_table(table) => format!("the keys of [{table}] are: {}", names_in(table)),
        None => {
            tables.retain(|table| !table.is_empty() && !table.contains('.'));
            format!("the keys are {}, and those of [{}]", names_in(""), tables.join("], ["))
        }
    };
    Error::bad_input(place, format!("unknown key `{}`", abridge(name)), remedy)
}

//! A table whose keys are the user's own names, and whose messages name the line.

use kalmanac_formats::text::{abridge, nearest};

use super::{Entry, Origin, Refusal, Value};
use crate::error::Error;

pub(crate) struct Section<'a> {
    origin: Origin<'a>,
    /// Empty if the file lacks it.
    entries: &'a [Entry],
    /// Its own name, and the dotted one with a dot at the end.
    pub(crate) key: &'a str,
    prefix: String,
    offset: usize,
}

impl<'a> Section<'a> {
    pub(crate) fn root(origin: Origin<'a>, entries: &'a [Entry]) -> Self {
        Self { origin, entries, key: "", prefix: String::new(), offset: 0 }
    }

    pub(crate) fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.entries.iter().map(|entry| entry.key.as_str())
    }

    pub(crate) fn get(&self, key: &str) -> Option<&'a Entry> {
        self.entries.iter().find(|entry| entry.key == key)
    }

    pub(crate) fn refuse(&self, key: &str, cause: &str, remedy: &str) -> Error {
        let place = self.origin.place(self.get(key).map_or(self.offset, |entry| entry.offset));
        let name = abridge(&format!("{}{key}", self.prefix));
        Error::bad_input(place, format!("`{name}` {cause}"), remedy)
    }

    /// Refuses any other key.
    pub(crate) fn allow(&self, known: &[&str]) -> Result<(), Error> {
        let Some(key) = self.keys().find(|key| !known.contains(key)) else { return Ok(()) };
        let remedy = match nearest(key, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the keys here are: {}", known.join(", ")),
        };
        Err(self.refuse(key, "is an unknown key", &remedy))
    }

    pub(crate) fn is_section(&self, key: &str) -> bool {
        self.get(key).is_some_and(|entry| matches!(entry.value, Value::Table(_)))
    }

    /// Empty if the file lacks it.
    pub(crate) fn section(&self, key: &'a str) -> Result<Self, Error> {
        let (offset, entries) = match self.get(key) {
            Some(Entry { offset, value: Value::Table(entries), .. }) => (*offset, &entries[..]),
            Some(_) => {
                let remedy = format!("put its keys under [{}{}]", self.prefix, abridge(key));
                return Err(self.refuse(key, "must be a table", &remedy));
            }
            None => (self.offset, &[][..]),
        };
        let prefix = format!("{}{key}.", self.prefix);
        Ok(Self { origin: self.origin, entries, key, prefix, offset })
    }

    pub(crate) fn sections(&self) -> Result<Vec<Self>, Error> {
        self.keys().map(|key| self.section(key)).collect()
    }

    pub(crate) fn optional<V>(
        &self,
        key: &str,
        read: impl FnOnce(&Value) -> Result<V, Refusal>,
    ) -> Result<Option<V>, Error> {
        let value = self.get(key).map(|entry| read(&entry.value)).transpose();
        value.map_err(|Refusal { expected, found }| {
            self.refuse(key, &format!("cannot be {found}"), &format!("give {expected}"))
        })
    }

    pub(crate) fn required<V>(
        &self,
        key: &str,
        read: impl FnOnce(&Value) -> Result<V, Refusal>,
    ) -> Result<V, Error> {
        let missing =
            || self.refuse(key, "is missing", "add it; `kalmanac filter --help` shows a model");
        self.optional(key, read)?.ok_or_else(missing)
    }
}

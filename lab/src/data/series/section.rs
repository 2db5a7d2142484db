//! A table of a model file, whose messages name the line.

use toml::de::{DeTable, DeValue};

use super::expression::Expression;
use crate::Error;
use crate::error::nearest;
use crate::experiment::{Document, Domain, Refusal, Value};
use crate::text::abridge;

pub(super) struct Section<'a> {
    document: &'a Document<'a>,
    /// `None` if the file lacks it.
    table: Option<&'a DeTable<'a>>,
    /// Its own name, and the dotted one with a dot at the end.
    pub(super) key: &'a str,
    prefix: String,
    offset: usize,
}

impl<'a> Section<'a> {
    pub(super) fn root(document: &'a Document<'a>, table: &'a DeTable<'a>) -> Self {
        Self { document, table: Some(table), key: "", prefix: String::new(), offset: 0 }
    }

    pub(super) fn keys(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.table.into_iter().flatten().map(|(key, _)| key.get_ref().as_ref())
    }

    /// Where a key is, and its value.
    fn get(&self, key: &str) -> Option<(usize, &'a DeValue<'a>)> {
        self.table?.get_key_value(key).map(|(key, value)| (key.span().start, value.get_ref()))
    }

    pub(super) fn refuse(&self, key: &str, cause: &str, remedy: &str) -> Error {
        let place = self.document.place(self.get(key).map_or(self.offset, |entry| entry.0));
        Error::bad_input(
            place,
            format!("`{}` {cause}", abridge(&format!("{}{key}", self.prefix))),
            remedy,
        )
    }

    /// Refuses any other key.
    pub(super) fn allow(&self, known: &[&str]) -> Result<(), Error> {
        let Some(key) = self.keys().find(|key| !known.contains(key)) else { return Ok(()) };
        let remedy = nearest(key, known.iter().copied())
            .map_or(format!("the keys here are: {}", known.join(", ")), |near| {
                format!("did you mean `{near}`?")
            });
        Err(self.refuse(key, "is an unknown key", &remedy))
    }

    pub(super) fn is_section(&self, key: &str) -> bool {
        matches!(self.get(key), Some((_, DeValue::Table(_))))
    }

    /// Empty if the file lacks it.
    pub(super) fn section(&self, key: &'a str) -> Result<Self, Error> {
        let (offset, table) = match self.get(key) {
            Some((offset, DeValue::Table(table))) => (offset, Some(table)),
            Some(_) if key == "initial" => {
                return Err(self.refuse(key, "must be a table", "write { mean = 1, sd = 0.1 }"));
            }
            Some(_) => {
                return Err(self.refuse(
                    key,
                    "must be a table",
                    &format!("put its keys under [{}{}]", self.prefix, abridge(key)),
                ));
            }
            None => (self.offset, None),
        };
        Ok(Self {
            document: self.document,
            table,
            key,
            prefix: format!("{}{key}.", self.prefix),
            offset,
        })
    }

    pub(super) fn sections(&self) -> Result<Vec<Self>, Error> {
        self.keys().map(|key| self.section(key)).collect()
    }

    pub(super) fn optional<V>(
        &self,
        key: &str,
        read: impl FnOnce(&Value) -> Result<V, Refusal>,
    ) -> Result<Option<V>, Error> {
        let value = self.get(key).map(|(_, value)| read(&Value::from_toml(value))).transpose();
        value.map_err(|Refusal { expected, found }| {
            self.refuse(key, &format!("cannot be {found}"), &format!("give {expected}"))
        })
    }

    pub(super) fn required<V>(
        &self,
        key: &str,
        read: impl FnOnce(&Value) -> Result<V, Refusal>,
    ) -> Result<V, Error> {
        self.optional(key, read)?.ok_or_else(|| {
            self.refuse(key, "is missing", "add it; `kalmanac filter --help` shows a model")
        })
    }

    /// A formula in quotes, or a number.
    pub(super) fn formula(
        &self,
        key: &str,
        names: &[(String, Expression)],
    ) -> Result<Expression, Error> {
        let text = self.required(key, |value| {
            value.number(Domain::Any).map(|number| format!("{number:?}")).or_else(|_| value.text())
        })?;
        Expression::parse(&text, names).map_err(|[cause, remedy]| {
            self.refuse(key, &format!("cannot be used: {cause}"), &remedy)
        })
    }
}

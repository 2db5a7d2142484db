//! Walks an experiment's TOML, keeping the place of every key.

use toml::de::{DeTable, DeValue};

use super::Experiment;
use super::assign::is_table;
use super::value::Value;
use crate::Error;
use crate::text::abridge;

pub(super) fn document(experiment: &mut Experiment, text: &str, source: &str) -> Result<(), Error> {
    let document = Document { text, source };
    document.walk(experiment, "", &document.root()?)
}

/// TOML text, and what messages call it.
pub(crate) struct Document<'a> {
    pub(crate) text: &'a str,
    pub(crate) source: &'a str,
}

impl<'a> Document<'a> {
    pub(crate) fn root(&self) -> Result<DeTable<'a>, Error> {
        Ok(DeTable::parse(self.text).map_err(|error| self.syntax_error(&error))?.into_inner())
    }

    /// Assigns the entries of a table whose keys start with `prefix`.
    pub(super) fn walk(
        &self,
        experiment: &mut Experiment,
        prefix: &str,
        table: &DeTable<'_>,
    ) -> Result<(), Error> {
        // The format comes first, since a newer one explains any unknown key.
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.get_ref() != "format");
        for (key, value) in entries {
            let (name, place) =
                (format!("{prefix}{}", key.get_ref()), self.place(key.span().start));
            match value.get_ref() {
                DeValue::Table(inner) if is_table(&name) => {
                    experiment.switch(&name, true, &place);
                    self.walk(experiment, &format!("{name}."), inner)?;
                }
                value => experiment.assign(&name, &Value::from_toml(value), &place)?,
            }
        }
        Ok(())
    }

    /// The text before `offset`, and where that offset's line starts.
    fn before(&self, offset: usize) -> (&str, usize) {
        let before = self.text.get(..offset).unwrap_or(self.text);
        (before, before.rfind('\n').map_or(0, |newline| newline + 1))
    }

    /// `file:line:column`, counted from 1.
    pub(crate) fn place(&self, offset: usize) -> String {
        let (before, line_start) = self.before(offset);
        let line = before.matches('\n').count() + 1;
        format!("{}:{line}:{}", self.source, before[line_start..].chars().count() + 1)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let offset = error.span().map_or(0, |span| span.start);
        let line = self.text[self.before(offset).1..].lines().next().unwrap_or_default();
        let setting = line.split('#').next().unwrap_or_default();
        let remedy = match setting.chars().find(|c| !c.is_ascii()) {
            Some(c) => format!("retype the character U+{:04X} in plain ASCII", u32::from(c)),
            None if error.message().contains("duplicate") => "remove one of the two".to_owned(),
            None => "write `key = value` lines under `[table]` headers, with text in double \
                     quotes and numbers like 0.5"
                .to_owned(),
        };
        let cause = format!("not valid TOML ({}): {}", error.message(), abridge(line));
        Error::bad_input(self.place(offset), cause, remedy)
    }
}

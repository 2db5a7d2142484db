//! Walks an experiment's TOML, keeping the place of every key.

use toml::de::{DeTable, DeValue};

use super::value::{Value, abridge};
use super::{Experiment, keys};
use crate::Error;

pub(super) fn document(experiment: &mut Experiment, text: &str, source: &str) -> Result<(), Error> {
    let document: Document<'_> = Document { text, source };
    let root: DeTable<'_> =
        DeTable::parse(text).map_err(|error| document.syntax_error(&error))?.into_inner();
    // The format comes first, since a newer one explains any unknown key.
    let mut entries: Vec<_> = root.iter().collect();
    entries.sort_by_key(|(key, _)| key.get_ref() != "format");

    for (key, value) in entries {
        let mut assign = |name: &str, offset: usize, value: &DeValue<'_>| {
            keys::assign(experiment, name, &Value::from_toml(value), document.place(offset))
        };
        match value.get_ref() {
            DeValue::Table(table) if keys::is_table(key.get_ref()) => {
                for (inner, value) in table {
                    let name: String = format!("{}.{}", key.get_ref(), inner.get_ref());
                    assign(&name, inner.span().start, value.get_ref())?;
                }
            }
            value => assign(key.get_ref(), key.span().start, value)?,
        }
    }
    Ok(())
}

struct Document<'a> {
    text: &'a str,
    source: &'a str,
}

impl Document<'_> {
    /// The text before `offset`, and where that offset's line starts.
    fn before(&self, offset: usize) -> (&str, usize) {
        let before: &str = self.text.get(..offset).unwrap_or(self.text);
        (before, before.rfind('\n').map_or(0, |newline| newline + 1))
    }

    /// `file:line:column`, counted from 1.
    fn place(&self, offset: usize) -> String {
        let (before, line_start) = self.before(offset);
        let line: usize = before.matches('\n').count() + 1;
        format!("{}:{line}:{}", self.source, before[line_start..].chars().count() + 1)
    }

    fn syntax_error(&self, error: &toml::de::Error) -> Error {
        let offset: usize = error.span().map_or(0, |span| span.start);
        let line: &str = self.text[self.before(offset).1..].lines().next().unwrap_or_default();
        let setting: &str = line.split('#').next().unwrap_or_default();
        let remedy: String = match setting.chars().find(|c| !c.is_ascii()) {
            Some(c) => format!("retype the character U+{:04X} in plain ASCII", u32::from(c)),
            None if error.message().contains("duplicate") => "remove one of the two".to_owned(),
            None => "write `key = value` lines under `[table]` headers, with text in double \
                     quotes and numbers like 0.5"
                .to_owned(),
        };
        let cause: String = format!("not valid TOML ({}): {}", error.message(), abridge(line));
        Error::bad_input(self.place(offset), cause, remedy)
    }
}

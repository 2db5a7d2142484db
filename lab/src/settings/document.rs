//! Parses TOML, and says where in it a key was written.

use std::path::Path;

use kalmanac_formats::text::abridge;
use toml::de::DeTable;

use super::{Entry, Value};
use crate::error::Error;

/// Where some settings came from.
#[derive(Clone, Copy)]
pub(crate) struct Origin<'a> {
    /// What messages call it.
    pub(crate) name: &'a str,
    /// `None` unless it is a TOML document.
    text: Option<&'a str>,
    /// Where the paths in it start from. `None` if it is stored with a result, and so may name no file.
    pub(crate) folder: Option<&'a Path>,
}

impl<'a> Origin<'a> {
    /// One that has no lines.
    pub(crate) fn named(name: &'a str) -> Self {
        Self { name, text: None, folder: None }
    }

    pub(crate) fn of_argument(name: &'a str) -> Self {
        Self { folder: Some(Path::new("")), ..Self::named(name) }
    }

    /// The entries of a TOML document. The format comes first, since a newer one explains any
    /// unknown key.
    pub(crate) fn parse(text: &'a str, name: &'a str) -> Result<(Self, Vec<Entry>), Error> {
        let origin = Self {
            name,
            text: Some(text),
            folder: Path::new(name).parent().or(Some(Path::new(""))),
        };
        let table = DeTable::parse(text).map_err(|error| origin.syntax_error(text, &error))?;
        let mut entries = Value::entries_of(table.get_ref());
        entries.sort_by_key(|entry| entry.key != "format");
        Ok((origin, entries))
    }

    /// In a document, `file:line:column`, counted from 1.
    pub(crate) fn place(&self, offset: usize) -> String {
        let Some(text) = self.text else { return self.name.to_owned() };
        let (before, line_start) = before(text, offset);
        let line = before.matches('\n').count() + 1;
        let column = before[line_start..].chars().count() + 1;
        format!("{}:{line}:{column}", self.name)
    }

    fn syntax_error(&self, text: &str, error: &toml::de::Error) -> Error {
        let offset = error.span().map_or(0, |span| span.start);
        let (_, line_start) = before(text, offset);
        let line = text[line_start..].lines().next().unwrap_or_default();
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

/// The text before `offset`, and where that offset's line starts.
fn before(text: &str, offset: usize) -> (&str, usize) {
    let before = text.get(..offset).unwrap_or(text);
    (before, before.rfind('\n').map_or(0, |newline| newline + 1))
}

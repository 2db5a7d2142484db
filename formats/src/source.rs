//! An open file, and what it does not say about itself.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use crate::Error;

/// Of a table that is held in memory.
pub(crate) const TABLE_LIMIT_GIB: u64 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

/// What files do not say about themselves, and what there was to say about them.
#[derive(Debug, Default)]
pub struct Reading {
    /// Codes for gaps, besides the usual ones.
    pub missing: Vec<String>,
    pub decimal: Option<Decimal>,
    /// The code page of text that is not Unicode.
    pub encoding: Option<String>,
    /// Of each workbook whose path names none.
    pub sheet: Option<String>,
    /// Whether rows that are out of the order of time may be put in it.
    pub sort: bool,
    pub warnings: Warnings,
}

/// What the user should know, although the work went on.
///
/// A clone shares the list.
#[derive(Clone, Debug, Default)]
pub struct Warnings(Arc<Mutex<Vec<String>>>);

impl Warnings {
    /// Unless it is there already, as when one file is read twice.
    pub fn add(&self, warning: String) {
        let mut all = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if !all.contains(&warning) {
            all.push(warning);
        }
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub(crate) fn unreadable(path: &Path, error: io::Error) -> Error {
    let cause = format!("cannot read the file: {error}");
    Error::bad_input(path.display(), cause, "give the path of a file that you may read")
}

/// The file and the sheet of a path such as `book.xlsx#obs`, unless a file has that whole name.
pub fn split_sheet(path: &Path) -> (PathBuf, Option<&str>) {
    let name = path.file_name().and_then(|name| name.to_str()).filter(|_| !path.exists());
    let name = name.unwrap_or_default();
    for (at, _) in name.match_indices('#') {
        let file = path.with_file_name(&name[..at]);
        if file.is_file() {
            return (file, Some(&name[at + 1..]));
        }
    }
    (path.to_owned(), None)
}

/// An open file, whose first bytes have been looked at. It may be a pipe.
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    /// The one that `path` names.
    pub(crate) sheet: Option<&'a str>,
    pub(crate) head: Vec<u8>,
    rest: Box<dyn Read>,
    /// `None` of a pipe.
    pub(crate) len: Option<u64>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self, Error> {
        let (file, sheet) = split_sheet(path);
        let file = File::open(file).map_err(|error| unreadable(path, error))?;
        let mut head = Vec::new();
        (&file).take(4096).read_to_end(&mut head).map_err(|error| unreadable(path, error))?;
        let len = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        Ok(Self { path, sheet, head, rest: Box::new(file), len })
    }

    pub(crate) fn expect_no_sheet(&self) -> Result<(), Error> {
        if self.sheet.is_none() {
            return Ok(());
        }
        let cause = "it is no workbook, and so has no sheets";
        Err(Error::bad_input(self.path.display(), cause, "leave out the # and what follows"))
    }

    /// Refuses a larger file at once.
    pub(crate) fn within(self, limit_gib: u64) -> Result<Self, Error> {
        if self.len > Some(limit_gib << 30) {
            let cause = format!("the file is larger than the limit of {limit_gib} GiB");
            let remedy = "check that it is the right file, or split it";
            return Err(Error::bad_input(self.path.display(), cause, remedy));
        }
        Ok(self)
    }

    pub(crate) fn into_reader(self) -> impl Read + use<> {
        Cursor::new(self.head).chain(self.rest)
    }
}

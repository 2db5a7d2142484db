//! An open file, and what it does not say about itself.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::{Mutex, PoisonError};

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
    /// Of a workbook.
    pub sheet: Option<String>,
    pub warnings: Warnings,
}

/// What the user should know, although the work went on.
#[derive(Debug, Default)]
pub struct Warnings(Mutex<Vec<String>>);

impl Warnings {
    pub fn add(&self, warning: String) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(warning);
    }

    pub fn all(&self) -> Vec<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

pub(crate) fn unreadable(path: &Path, error: io::Error) -> Error {
    let cause = format!("cannot read the file: {error}");
    Error::bad_input(path.display(), cause, "give the path of a file that you may read")
}

/// An open file, whose first bytes have been looked at. It may be a pipe.
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) head: Vec<u8>,
    rest: Box<dyn Read>,
    /// `None` of a pipe.
    pub(crate) len: Option<u64>,
}

impl<'a> Source<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self, Error> {
        let file = File::open(path).map_err(|error| unreadable(path, error))?;
        let mut head = Vec::new();
        (&file).take(4096).read_to_end(&mut head).map_err(|error| unreadable(path, error))?;
        let len = file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len());
        Ok(Self { path, head, rest: Box::new(file), len })
    }

    /// Text that stands for the file at `path`.
    pub(crate) fn of_text(path: &'a Path, text: String) -> Self {
        // The mark says that it is UTF-8, whatever encoding the user named.
        let head = "\u{feff}".as_bytes().to_vec();
        Self { path, head, rest: Box::new(Cursor::new(text)), len: None }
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

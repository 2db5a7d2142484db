//! Reads users' files, as people and programs really save them.

mod cells;
pub(crate) mod dart;
mod layout;
mod lines;
mod matrix;
pub(crate) mod npy;
mod numbers;
mod table;
pub(crate) mod times;
mod xlsx;

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::{Arc, Mutex};

pub(crate) use layout::Layout;
pub(crate) use matrix::{Labels, Matrix, warn_of_strangers};
pub(crate) use numbers::Decimal;
pub(crate) use table::{Column, TableReader};

use crate::Error;

/// Of a table that is held in memory.
pub(crate) const TABLE_LIMIT_GIB: u64 = 1;

/// What a file does not say about itself.
#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading tables")]
pub(crate) struct Reading {
    /// A code for a gap, such as -999, besides empty, NA and NaN; may be repeated
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    pub(crate) missing: Vec<String>,

    /// The decimal mark, where a number such as 1,234 leaves it open
    #[arg(long, value_name = "MARK")]
    pub(crate) decimal: Option<Decimal>,

    /// The code page of text that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    pub(crate) encoding: Option<String>,

    /// The sheet of an xlsx file [default: the first]
    #[arg(long, value_name = "NAME")]
    pub(crate) sheet: Option<String>,

    #[arg(skip)]
    pub(crate) warnings: Warnings,
}

/// What the user should know, although the work went on.
#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<String>>>);

impl Warnings {
    pub(crate) fn add(&self, warning: String) {
        self.0.lock().map(|mut all| all.push(warning)).ok();
    }

    pub(crate) fn all(&self) -> Vec<String> {
        self.0.lock().map(|all| all.clone()).unwrap_or_default()
    }
}

pub(crate) fn at_line(path: &Path, line: u64) -> impl Display {
    format!("{}:{line}", path.display())
}

fn unreadable(path: &Path, error: io::Error) -> Error {
    Error::bad_input(
        path.display(),
        format!("cannot read the file: {error}"),
        "give the path of a file that you may read",
    )
}

/// An open file, whose first bytes have been looked at. It may be a pipe.
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    head: Vec<u8>,
    file: File,
}

impl<'a> Source<'a> {
    pub(crate) fn open(path: &'a Path) -> Result<Self, Error> {
        let mut head = Vec::new();
        let file = File::open(path)
            .and_then(|file| (&file).take(4096).read_to_end(&mut head).map(|_| file));
        Ok(Self { path, file: file.map_err(|error| unreadable(path, error))?, head })
    }

    /// Refuses a larger file at once.
    pub(crate) fn within(self, limit_gib: u64) -> Result<Self, Error> {
        if self.len() > Some(limit_gib << 30) {
            let cause = format!("the file is larger than the limit of {limit_gib} GiB");
            return Err(Error::bad_input(
                self.path.display(),
                cause,
                "check that it is the right file, or split it",
            ));
        }
        Ok(self)
    }

    /// `None` of a pipe.
    fn len(&self) -> Option<u64> {
        self.file.metadata().ok().filter(|file| file.is_file()).map(|file| file.len())
    }

    fn into_reader(self) -> impl Read + use<> {
        io::Cursor::new(self.head).chain(self.file)
    }
}

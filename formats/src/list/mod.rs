//! The list of formats besides text tables. Each has a file beside this one, with its `FORMAT`.

use std::io::{self, Write};
use std::path::Path;

use crate::content::{Array, ArrayNeeds, InnovationSink};
use crate::delimited::lines::Lines;
use crate::source::Source;
use crate::{Error, Reading};

type ReadRows = for<'a> fn(Source<'a>, &'a Reading, Extent) -> Result<Lines<'a>, Error>;
type ReadArray = fn(Source<'_>, &ArrayNeeds<'_>) -> Result<Array, Error>;
type ShapeOf = fn(&[u8]) -> Option<Vec<usize>>;
/// Takes the bytes of f32 or f64 values, and their shape.
type WriteArray = fn(&mut dyn Write, &[u8], &[usize]) -> io::Result<()>;
type ReadInnovations = fn(Source<'_>, &Reading, InnovationSink<'_>) -> Result<(), Error>;

/// How much of a sheet is its table.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Extent {
    /// For a reader that picks its columns by name.
    Whole,
    /// For one that takes them all: without what stands apart, beyond an empty column.
    LargestBlock,
}

/// What can be done with the files of one format.
pub(crate) struct Format {
    /// Whether a file that starts with these bytes is one.
    recognizes: fn(&[u8]) -> bool,
    /// An output whose name ends so is meant to be one.
    extensions: &'static [&'static str],
    read_rows: Option<ReadRows>,
    pub(crate) read_array: Option<ReadArray>,
    /// The shape of its array, from its first bytes.
    pub(crate) shape_of: Option<ShapeOf>,
    pub(crate) write_array: Option<WriteArray>,
    pub(crate) read_innovations: Option<ReadInnovations>,
}

/// For the things that a format cannot do.
const NOTHING: Format = Format {
    recognizes: |_| false,
    extensions: &[],
    read_rows: None,
    read_array: None,
    shape_of: None,
    write_array: None,
    read_innovations: None,
};

macro_rules! formats {
    ($($module:ident,)+) => {
        $(mod $module;)+

        const ALL: &[Format] = &[$($module::FORMAT),+];
    };
}

formats! {
    npy,
    workbook,
    dart,
    foreign,
    netcdf,
}

impl Format {
    pub(crate) fn of_content(source: &Source<'_>) -> &'static Self {
        ALL.iter().find(|format| (format.recognizes)(&source.head)).unwrap_or(&NOTHING)
    }

    pub(crate) fn of_name(path: &Path) -> &'static Self {
        let extension = path.extension().unwrap_or_default();
        let is_named = |own: &&str| extension.eq_ignore_ascii_case(own);
        ALL.iter().find(|format| format.extensions.iter().any(is_named)).unwrap_or(&NOTHING)
    }

    /// Whether it is other than text.
    pub(crate) fn is_listed(&self) -> bool {
        !self.extensions.is_empty()
    }
}

/// The rows of a table, whether or not the file is text.
pub(crate) fn lines<'a>(
    source: Source<'a>,
    reading: &'a Reading,
    extent: Extent,
) -> Result<Lines<'a>, Error> {
    match Format::of_content(&source).read_rows {
        Some(read_rows) => read_rows(source, reading, extent),
        None => foreign::check_text(&source).and_then(|()| Lines::new(source, reading)),
    }
}

/// Classic in any of its three forms, or HDF5, which may follow a block of the user's.
pub(crate) fn starts_as_netcdf(head: &[u8]) -> bool {
    let is_hdf5_at = |offset: usize| {
        head.get(offset..).is_some_and(|rest| rest.starts_with(b"\x89HDF\r\n\x1a\n"))
    };
    matches!(head, [b'C', b'D', b'F', 1 | 2 | 5, ..])
        || [0, 512, 1024, 2048].into_iter().any(is_hdf5_at)
}

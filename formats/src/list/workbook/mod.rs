//! One sheet of a workbook: xlsx, xls or ods. Numbers and dates keep their stored values.

mod archive;
mod excel;
mod ods;
mod sheet;
mod xls_cost;

use std::fmt::Display;
use std::io::Read;
use std::path::Path;

use self::archive::Kind;
use self::sheet::Sheet;
use super::{Extent, Format, NOTHING, foreign};
use crate::delimited::lines::Lines;
use crate::source::{Source, split_sheet, unreadable};
use crate::text::abridge;
use crate::{Error, Reading};

pub(super) const FORMAT: Format = Format {
    recognizes: |head| head.starts_with(ZIP) || head.starts_with(COMPOUND_FILE),
    extensions: &["xlsx", "xlsm", "xls", "ods"],
    read_rows: Some(read_rows),
    ..NOTHING
};

const ZIP: &[u8] = b"PK\x03\x04";
const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";

const FILE_LIMIT_MIB: u64 = 128;

/// Why a workbook is not read.
enum Refusal {
    Damaged(String),
    /// Past this limit.
    TooLarge(String),
    /// Another format, and the remedy.
    Foreign(&'static str, &'static str),
    /// The sheets that there are.
    NoSuchSheet(Vec<String>),
}

impl Refusal {
    fn damaged(cause: impl Display) -> Self {
        Self::Damaged(abridge(&cause.to_string()))
    }

    fn explain(self, path: &Path) -> Error {
        let (cause, remedy) = match self {
            Self::Damaged(cause) => {
                (format!("cannot read it as a workbook: {cause}"), foreign::AS_CSV.into())
            }
            Self::TooLarge(limit) => {
                (format!("the workbook is past the limit of {limit}"), foreign::AS_CSV.into())
            }
            Self::Foreign(name, remedy) => return foreign::refuse(path, name, remedy),
            Self::NoSuchSheet(names) => {
                let remedy =
                    format!("give --sheet one of {}, or {}", list(&names), own_sheet(path, &names));
                ("it has no such sheet".to_owned(), remedy)
            }
        };
        Error::bad_input(path.display(), cause, remedy)
    }
}

/// The sheet that was read, among all.
struct Opened {
    sheet: Sheet,
    names: Vec<String>,
}

/// Whether `name` is that of the `wanted` sheet. If none is wanted, any will do.
fn is_wanted(name: &str, wanted: Option<&str>) -> bool {
    wanted.is_none_or(|wanted| wanted.trim().to_lowercase() == name.trim().to_lowercase())
}

fn read_rows<'a>(
    source: Source<'a>,
    reading: &'a Reading,
    extent: Extent,
) -> Result<Lines<'a>, Error> {
    let path = source.path;
    let wanted = source.sheet.or(reading.sheet.as_deref());
    let bytes = read_bytes(source)?;
    let Opened { mut sheet, names } =
        open(&bytes, wanted).map_err(|refusal| refusal.explain(path))?;
    if wanted.is_none() && names.len() > 1 {
        reading.warnings.add(format!(
            "{}: read the first of the sheets {}; --sheet chooses another, or {}",
            path.display(),
            list(&names),
            own_sheet(path, &names)
        ));
    }
    if extent == Extent::LargestBlock && sheet.keep_largest_block() {
        let warning = "numbers that stand apart from the table were left out";
        reading.warnings.add(format!("{}: {warning}", path.display()));
    }
    Ok(Lines::of_sheet(path, reading, sheet.into_lines()))
}

fn read_bytes(source: Source<'_>) -> Result<Vec<u8>, Error> {
    let (path, limit) = (source.path, FILE_LIMIT_MIB << 20);
    // This needs only the start, so it also names a file that is past the limit.
    if let Some(refusal) = archive::foreign_by_start(&source.head) {
        return Err(refusal.explain(path));
    }
    let is_too_large = source.len > Some(limit);
    let mut bytes = Vec::new();
    if !is_too_large {
        let mut reader = source.into_reader().take(limit + 1);
        reader.read_to_end(&mut bytes).map_err(|error| unreadable(path, error))?;
    }
    if is_too_large || bytes.len() as u64 > limit {
        return Err(Refusal::TooLarge(format!("{FILE_LIMIT_MIB} MiB")).explain(path));
    }
    Ok(bytes)
}

fn open(bytes: &[u8], wanted: Option<&str>) -> Result<Opened, Refusal> {
    if bytes.starts_with(COMPOUND_FILE) {
        xls_cost::check(bytes)?;
        return excel::read_xls(bytes, wanted);
    }
    match archive::inspect(bytes)? {
        Kind::Xlsx { asks_to_be_computed } => excel::read_xlsx(bytes, wanted, asks_to_be_computed),
        Kind::Ods => ods::read(bytes, wanted),
    }
}

fn list(names: &[String]) -> String {
    let shown: Vec<_> = names.iter().take(20).map(|name| abridge(name)).collect();
    format!("{shown:?}")
}

fn own_sheet(path: &Path, names: &[String]) -> String {
    let name = names.last().map_or("sheet".to_owned(), |name| abridge(name));
    format!("name each file's own, as in '{}#{name}'", split_sheet(path).0.display())
}

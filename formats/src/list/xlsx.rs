//! One sheet of a workbook as tab-separated text, with a line for each row.

use std::fmt::{Display, Write};
use std::io::{Cursor, Read};

use calamine::{DataRef, Reader, Xlsx};

use super::{Format, NOTHING};
use crate::source::{Source, unreadable};
use crate::{Error, Reading};

pub(super) const FORMAT: Format = Format {
    recognizes: |head| head.starts_with(b"PK\x03\x04"),
    extension: Some("xlsx"),
    to_text: Some(to_text),
    ..NOTHING
};

const FILE_LIMIT_MIB: u64 = 128;
const CELL_LIMIT: usize = 20_000_000;

fn to_text(source: Source<'_>, reading: &Reading) -> Result<String, Error> {
    let path = source.path;
    let refuse = |cause: &dyn Display| {
        Error::bad_input(
            path.display(),
            format!("cannot read it as xlsx: {cause}"),
            "save the table as CSV",
        )
    };
    let too_large =
        || refuse(&format!("it is past the limit of {FILE_LIMIT_MIB} MiB or {CELL_LIMIT} cells"));
    if source.len > Some(FILE_LIMIT_MIB << 20) {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    source
        .into_reader()
        .take(FILE_LIMIT_MIB << 20)
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(path, error))?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(|error| refuse(&error))?;
    let names = workbook.sheet_names();
    let Some(name) = names
        .iter()
        .find(|name| reading.sheet.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(name)))
    else {
        return Err(Error::bad_input(
            path.display(),
            "it has no such sheet",
            format!("give --sheet one of {names:?}"),
        ));
    };
    if reading.sheet.is_none() && names.len() > 1 {
        reading.warnings.add(format!(
            "{}: read the first of the sheets {names:?}; --sheet chooses another",
            path.display()
        ));
    }

    let mut reader = workbook.worksheet_cells_reader(name).map_err(|error| refuse(&error))?;
    let mut cells = Vec::new();
    while let Some(cell) = reader.next_cell().map_err(|error| refuse(&error))? {
        cells.extend(spell(cell.get_value()).map(|text| (cell.get_position(), text)));
        if cells.len() > CELL_LIMIT {
            return Err(too_large());
        }
    }
    cells.sort_by_key(|cell| cell.0);
    let columns = || cells.iter().map(|cell| cell.0.1);
    let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
    if cells.last().is_some_and(|cell| {
        (u64::from(cell.0.0) + 1) * (u64::from(right - left) + 1) > CELL_LIMIT as u64
    }) {
        return Err(too_large());
    }
    let (mut text, mut line) = (String::new(), 0);
    for row in cells.chunk_by(|a, b| a.0.0 == b.0.0) {
        text.extend((line..row[0].0.0).map(|_| '\n'));
        let mut at = left;
        for ((_, column), cell) in row {
            text.extend((at..*column).map(|_| '\t'));
            text += cell;
            at = *column;
        }
        text.extend((at..right).map(|_| '\t'));
        line = row[0].0.0;
    }
    Ok(text)
}

fn spell(value: &DataRef<'_>) -> Option<String> {
    // A comment stays one.
    let quoted = |text: &str| match text.replace(char::is_control, " ") {
        text if text.starts_with("# ") => text,
        text => format!("\"{}\"", text.replace('"', "\"\"")),
    };
    Some(match value {
        DataRef::Empty => return None,
        DataRef::Int(whole) => whole.to_string(),
        DataRef::Float(number) => number.to_string(),
        DataRef::Bool(flag) => flag.to_string(),
        DataRef::Error(error) => quoted(&error.to_string()),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            quoted(text)
        }
        DataRef::DateTime(moment)
            if moment.is_duration() || !(1.0..3e6).contains(&moment.as_f64()) =>
        {
            moment.as_f64().to_string()
        }
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            let mut text = format!("{year}-{month:02}-{day:02}");
            if moment.as_f64().fract() != 0.0 {
                write!(text, " {hour:02}:{minute:02}:{second:02}.{milli:03}").ok();
            }
            text
        }
    })
}

//! The cells of xlsx and xls, by way of calamine.

use std::io::Cursor;

use calamine::{Data, DataRef, ExcelDateTime, ExcelDateTimeType, Reader, Xls, XlsOptions, Xlsx};
use jiff::civil::{self, Date};

use super::sheet::{Block, Sheet, Value};
use super::xls_cost::XLS_CELL_LIMIT;
use super::{Opened, Refusal, is_wanted};
use crate::delimited::cells::Stored;
use crate::delimited::times::{DAY, MICROSECOND, Nanoseconds, read_iso, round_to, start_of};

/// The days that spreadsheets show as dates, up to the year 9999.
const DATE_SERIALS: std::ops::Range<f64> = 1.0..2_958_466.0;

/// Those that LibreOffice shows as dates, back to about 1600.
const EARLY_SERIALS: std::ops::Range<f64> = -110_000.0..-1.0;

fn choose(names: &[String], wanted: Option<&str>) -> Result<String, Refusal> {
    let name = names.iter().find(|name| is_wanted(name, wanted));
    name.cloned().ok_or_else(|| Refusal::NoSuchSheet(names.to_vec()))
}

pub(super) fn read_xlsx(
    bytes: &[u8],
    wanted: Option<&str>,
    asks_to_be_computed: bool,
) -> Result<Opened, Refusal> {
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(Refusal::damaged)?;
    let names = workbook.sheet_names();
    let name = choose(&names, wanted)?;
    let mut reader = workbook.worksheet_cells_reader(&name).map_err(Refusal::damaged)?;
    let mut sheet = Sheet::default();
    let mut has_computed_any = false;
    while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(Refusal::damaged)? {
        let is_formula = cell.formula.is_some();
        // Some libraries store 0 for every formula.
        let is_zero = match &cell.value {
            DataRef::Float(number) => *number == 0.0,
            DataRef::DateTime(moment) => moment.as_f64() == 0.0,
            _ => false,
        };
        has_computed_any |= is_formula && !is_zero && cell.value != DataRef::Empty;
        let (block, is_doubtful) = (Block::at(cell.pos), is_formula && is_zero);
        match cell.value {
            DataRef::Empty if is_formula => {
                sheet.add(block, Value::Stored(Stored::Uncomputed), false)?
            }
            DataRef::SharedString(text) => sheet.add(block, Value::Text(text), false)?,
            value => add(&mut sheet, block, &value.into(), is_doubtful)?,
        }
    }
    if asks_to_be_computed && !has_computed_any {
        sheet.distrust_formulas();
    }
    Ok(Opened { sheet, names })
}

pub(super) fn read_xls(bytes: &[u8], wanted: Option<&str>) -> Result<Opened, Refusal> {
    let mut options = XlsOptions::default();
    options.max_cells = XLS_CELL_LIMIT as usize;
    let mut workbook =
        Xls::new_with_options(Cursor::new(bytes), options).map_err(Refusal::damaged)?;
    let names = workbook.sheet_names();
    let name = choose(&names, wanted)?;
    let values = workbook.worksheet_range(&name).map_err(Refusal::damaged)?;
    let formulas = workbook.worksheet_formula(&name).map_err(Refusal::damaged)?;
    drop(workbook);

    let (top, left) = values.start().unwrap_or_default();
    let mut sheet = Sheet::default();
    let mut has_computed_any = false;
    for (row, column, value) in values.used_cells() {
        let place = (top + row as u32, left + column as u32);
        // One that can give empty text is left out of the question.
        let is_formula = |formula: &String| !formula.is_empty() && !formula.contains("\"\"");
        let is_formula = formulas.get_value(place).is_some_and(is_formula);
        // Some libraries store empty text for every formula.
        let is_blank = matches!(value, Data::String(text) if text.is_empty());
        has_computed_any |= is_formula && !is_blank;
        add(&mut sheet, Block::at(place), value, is_formula && is_blank)?;
    }
    if !has_computed_any {
        sheet.distrust_formulas();
    }
    Ok(Opened { sheet, names })
}

fn add(sheet: &mut Sheet, block: Block, data: &Data, is_doubtful: bool) -> Result<(), Refusal> {
    let spelled;
    let value = match data {
        Data::Empty => return Ok(()),
        Data::Int(whole) => Value::Stored(Stored::Number(*whole as f64)),
        Data::Float(number) => Value::Stored(Stored::Number(*number)),
        Data::DateTime(moment) => Value::Stored(of_serial(moment)),
        Data::DateTimeIso(text) => of_iso_date(text),
        Data::String(text) | Data::DurationIso(text) => Value::Text(text),
        Data::Bool(_) | Data::Error(_) => {
            spelled = data.to_string();
            Value::Text(&spelled)
        }
    };
    sheet.add(block, value, is_doubtful)
}

pub(super) fn of_iso_date(text: &str) -> Value<'_> {
    read_iso(text).map_or(Value::Text(text), |moment| Value::Stored(date_at(moment)))
}

fn date_at(moment: Nanoseconds) -> Stored {
    Stored::Date((moment / MICROSECOND) as i64)
}

fn of_serial(moment: &ExcelDateTime) -> Stored {
    let serial = moment.as_f64();
    if moment.is_duration() || (0.0..1.0).contains(&serial) {
        return Stored::Clock(serial);
    }
    if EARLY_SERIALS.contains(&serial) {
        let is_of_1904 = *moment == ExcelDateTime::new(serial, ExcelDateTimeType::DateTime, true);
        let zero = if is_of_1904 { civil::date(1904, 1, 1) } else { civil::date(1899, 12, 30) };
        return date_at(
            start_of(zero) + round_to((serial * DAY as f64) as Nanoseconds, MICROSECOND),
        );
    }
    let (year, month, day, hour, ..) = moment.to_ymd_hms_milli();
    let date = Date::new(year as i16, month as i8, day as i8);
    let Some(date) = date.ok().filter(|_| DATE_SERIALS.contains(&serial)) else {
        return Stored::Number(serial);
    };
    // calamine rounds to a millisecond, and so at times to the next day.
    let is_rounded_up = hour == 0 && serial.fract() > 0.5;
    let midnight = start_of(date) - Nanoseconds::from(is_rounded_up) * DAY;
    let microseconds = (serial.fract() * (DAY / MICROSECOND) as f64).round() as Nanoseconds;
    date_at(midnight + microseconds * MICROSECOND)
}

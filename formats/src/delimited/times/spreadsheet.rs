//! A column with cells that a workbook stores as dates or as times of day.

use jiff::civil::date;

use super::column::TimeColumn;
use super::form::Moments;
use super::{DAY, MICROSECOND, MILLISECOND, Nanoseconds, SECOND, known, round_to, start_of};
use crate::Error;
use crate::delimited::cells::Stored;

/// What fifteen digits leave of a date, as LibreOffice writes it.
const ROUNDING_ERROR: Nanoseconds = 10 * MICROSECOND;

pub(super) fn read(column: &TimeColumn<'_>) -> Result<Moments, Error> {
    let stamps = column.stamps;
    let has_date = !stamps.iter().any(|stamp| matches!(stamp.stored, Some(Stored::Clock(_))));
    // A time of day that has passed midnight is stored as a day early in 1900, or in 1904.
    let zeros = [date(1899, 12, 31), date(1904, 1, 1)].map(start_of);
    let as_clock = |moment: Nanoseconds| {
        zeros.map(|zero| moment - zero).into_iter().find(|clock| (0..60 * DAY).contains(clock))
    };

    let (mut values, mut text_rows) = (Vec::new(), Vec::new());
    for (row, stamp) in stamps.iter().enumerate() {
        let unlike = |kind: &str| {
            let others = if has_date { "dates" } else { "times of day" };
            let cause = format!("is stored as {kind}, but others as {others}");
            column.refuse(row, cause, "give the whole column one format, and enter that cell again")
        };
        values.push(match stamp.stored {
            Some(Stored::Date(microseconds)) => match Nanoseconds::from(microseconds) * MICROSECOND
            {
                moment if has_date => moment,
                moment => as_clock(moment).ok_or_else(|| unlike("a date"))?,
            },
            Some(Stored::Clock(days)) => round_to((days * DAY as f64) as Nanoseconds, MICROSECOND),
            Some(_) => return Err(unlike("a number")),
            None => {
                text_rows.push(row);
                0
            }
        });
    }
    let tick = tick(&values);
    for value in &mut values {
        *value = round_to(*value, tick);
    }

    if !text_rows.is_empty() {
        let typed = read_typed(column, &text_rows, has_date)?;
        for (row, value) in text_rows.into_iter().zip(typed) {
            values[row] = value;
        }
    }
    Ok(Moments { values, has_date })
}

/// The times in the `rows` that hold text.
fn read_typed(
    column: &TimeColumn<'_>,
    rows: &[usize],
    has_date: bool,
) -> Result<Vec<Nanoseconds>, Error> {
    let refuse = |remedy: String| column.refuse(rows[0], "is text, among stored times", remedy);
    // A spreadsheet that expects the month first leaves 13/01 as text, and swaps 12/01.
    let forms = if has_date { known::year_first() } else { known::all() };
    match column.read_texts(rows, forms) {
        Ok(typed) if typed.has_date == has_date => Ok(typed.values),
        Ok(_) => Err(refuse("give each row a date, or none".to_owned())),
        Err(error) if column.format.is_some() => Err(error),
        Err(_) => Err(refuse(format!(
            "check that the spreadsheet has not swapped day and month in the others; then enter it \
             again, or say how to read it, as in {}",
            column.give("%d/%m/%Y")
        ))),
    }
}

/// What to round to. A spreadsheet counts in milliseconds, and what lies below is the error of its
/// floats, unless rows follow each other too quickly for that.
fn tick(values: &[Nanoseconds]) -> Nanoseconds {
    let is_within = |tick: Nanoseconds, error: Nanoseconds| {
        values.iter().all(|&value| (value - round_to(value, tick)).abs() <= error)
    };
    let is_quick =
        |pair: &[Nanoseconds]| (ROUNDING_ERROR..SECOND / 2).contains(&(pair[1] - pair[0]).abs());
    if !values.windows(2).any(is_quick) || is_within(MILLISECOND, ROUNDING_ERROR) {
        return MILLISECOND;
    }
    if is_within(10 * MICROSECOND, MICROSECOND) { 10 * MICROSECOND } else { MICROSECOND }
}

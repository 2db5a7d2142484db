//! What people and loggers write around a table's numbers: units above, totals and notes below,
//! and remarks beside.

use super::cells::{Cell, Cells};
use super::header::same_name;
use super::lines::Lines;
use super::numbers::{is_gap, is_value};
use super::times::is_time;
use crate::Error;

const TOTALS: [&str; 25] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "sums",
    "mean",
    "average",
    "avg",
    "median",
    "min",
    "minimum",
    "max",
    "maximum",
    "count",
    "sd",
    "std",
    "std dev",
    "standard deviation",
    "stdev",
    "summe",
    "gesamt",
    "mittelwert",
    "totale",
    "totaal",
    "moyenne",
];

const REMARKS: [&str; 6] = ["remark", "note", "comment", "bemerkung", "kommentar", "remarque"];

/// The most lines that are taken for a table's foot.
const MAX_FOOT: usize = 20;

pub(crate) fn is_number(cell: Cell<'_>) -> bool {
    cell.stored.is_some() || (is_value(cell.text) && !is_gap(cell.text))
}

/// A number or a time, of any form. A unit has fewer digits, or counts "since" a date.
pub(super) fn is_datum(cell: Cell<'_>) -> bool {
    let digits = cell.text.bytes().filter(u8::is_ascii_digit).count();
    is_number(cell)
        || (digits >= 4 && !cell.text.contains("since"))
        || (digits > 0 && is_time(cell.text))
        || is_quantity(cell.text)
}

/// Such as "1.5 mm". A unit may start with a power of ten, as "100 m" does.
fn is_quantity(text: &str) -> bool {
    let number = text[..text.find(char::is_alphabetic).unwrap_or(0)].trim_end();
    let is_power_of_ten = number.trim_matches(['0', '.', ',']) == "1";
    number.starts_with(|c: char| c.is_ascii_digit()) && is_value(number) && !is_power_of_ten
}

/// Neither a number nor a gap.
pub(super) fn is_word(cell: Cell<'_>) -> bool {
    cell.stored.is_none() && !is_value(cell.text)
}

/// Such as a row of units. One that has more gaps spelled out than words is a row of data.
pub(super) fn has_only_words(row: &Cells) -> bool {
    let words = row.cells().filter(|&cell| is_word(cell)).count();
    let gaps = row.iter().filter(|cell| !cell.is_empty() && is_gap(cell)).count();
    words >= gaps.max(1) && !row.cells().any(is_datum)
}

pub(super) fn names_remarks(name: &str) -> bool {
    let singular = name.strip_suffix(['s', 'S']).unwrap_or(name);
    REMARKS.iter().any(|own| same_name(singular, own))
}

/// The column of a word such as "Total", if the row starts with one.
pub(crate) fn label_of_totals(row: &Cells) -> Option<usize> {
    let column = row.iter().position(|cell| !cell.is_empty())?;
    let label = row.get(column).trim_end_matches([':', '.']);
    TOTALS.iter().any(|own| own.eq_ignore_ascii_case(label)).then_some(column)
}

/// A sheet's row that holds text alone.
pub(crate) fn is_note(row: &Cells) -> bool {
    row.cells().all(|cell| cell.text.is_empty() || (is_word(cell) && !is_time(cell.text)))
}

/// Whether the present row, which looks like totals or a note, starts the table's foot. If so,
/// it warns that the rest is left out.
pub(crate) fn starts_foot(lines: &mut Lines<'_>, separator: char) -> Result<bool, Error> {
    let Some(rest) = lines.last_few(MAX_FOOT)? else { return Ok(false) };
    let mut rows = rest.iter().filter(|line| line.is_row()).map(|line| line.cells(separator));
    let is_foot = rows.all(|row| label_of_totals(&row).is_some() || is_note(&row));
    if is_foot {
        lines.warn_once(lines.number, "totals or notes from here to the end were left out");
    }
    Ok(is_foot)
}

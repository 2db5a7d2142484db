//! A table with named columns, one row at a time.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt::Display;

use super::cells::{Cell, Cells, Stored, ragged};
use super::header::{Header, same_name};
use super::lines::Lines;
use super::margins::{self, is_datum, is_number, is_word};
use super::numbers::Numbers;
use crate::text::{abridge, nearest};
use crate::{Error, at_line};

/// From 0.
pub(crate) type Column = usize;

pub(crate) struct TableReader<'a> {
    lines: Lines<'a>,
    header: Header,
    row: Cells,
    numbers: Numbers<'a>,
    /// The columns that were asked for.
    used: RefCell<BTreeSet<Column>>,
    /// The first of the columns at the right that hold remarks. It is known once a row needs it.
    remarks: Option<Column>,
    has_left_out_remarks: bool,
    rows_read: u64,
}

impl<'a> TableReader<'a> {
    /// The header is the line that has most of the names in `wanted`.
    pub(crate) fn new(mut lines: Lines<'a>, wanted: &[&str]) -> Result<Self, Error> {
        let header = Header::find(&mut lines, wanted)?;
        Ok(Self {
            numbers: Numbers::new(lines.reading, header.separator),
            lines,
            header,
            row: Cells::default(),
            used: RefCell::default(),
            remarks: None,
            has_left_out_remarks: false,
            rows_read: 0,
        })
    }

    /// Empty if the table gives none.
    pub(crate) fn unit(&self, column: Column) -> &str {
        let unit = self.header.units.get(column);
        let brackets = [('[', ']'), ('(', ')')];
        let inside = |(open, close): (char, char)| unit.strip_prefix(open)?.strip_suffix(close);
        brackets.into_iter().find_map(inside).unwrap_or(unit)
    }

    fn sampled(&self, column: Column) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.header.sample.iter().map(move |row| row.cell(column + self.header.unnamed))
    }

    /// Whether its first rows hold words and no number, or its name says so.
    pub(crate) fn holds_remarks(&self, column: Column) -> bool {
        let is_remark = |cell: Cell<'_>| is_word(cell) && !self.lines.reading.names_gap(cell.text);
        margins::names_remarks(self.header.names.get(column))
            || (self.sampled(column).any(is_remark) && !self.sampled(column).any(is_number))
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.header.names.iter().map(str::to_owned).collect()
    }

    /// About the table as a whole.
    pub(crate) fn warn(&self, warning: impl Display) {
        self.lines.reading.warnings.add(format!("{}: {warning}", self.lines.path.display()));
    }

    pub(crate) fn refuse_header(&self, cause: impl Display, remedy: impl Display) -> Error {
        Error::bad_input(at_line(self.lines.path, self.header.line), cause, remedy)
    }

    /// The column with the first of `names` that is there.
    pub(crate) fn optional(&self, names: &[&str]) -> Result<Option<Column>, Error> {
        for name in names {
            for matches in [|a: &str, b: &str| a == b, same_name] {
                let mut found = (0..self.header.names.width())
                    .filter(|&column| matches(self.header.names.get(column), name));
                match (found.next(), found.next()) {
                    (Some(column), None) => return Ok(Some(self.preview(column))),
                    (Some(_), Some(_)) => {
                        return Err(self.refuse_header(
                            format!("two columns are called `{}`", abridge(name)),
                            "rename one",
                        ));
                    }
                    _ => {}
                }
            }
        }
        Ok(None)
    }

    /// Lets a column that will be read have its say on the decimal mark, which the others must not.
    pub(crate) fn preview(&self, column: Column) -> Column {
        self.numbers.preview(self.sampled(column));
        self.used.borrow_mut().insert(column);
        column
    }

    pub(crate) fn required(&self, name: &str) -> Result<Column, Error> {
        self.optional(&[name])?.ok_or_else(|| {
            let remedy = match nearest(
                name,
                self.header.names.iter().take(1000).filter(|cell| cell.len() < 200),
            ) {
                Some(near) => format!("is it the column `{}`? The names must agree", abridge(near)),
                None => format!(
                    "add it, or a header row; this line has: {}",
                    abridge(&self.names().join(", "))
                ),
            };
            self.refuse_header(format!("there is no column `{}`", abridge(name)), remedy)
        })
    }

    /// Moves to the next row, unless there is none. A table without rows is refused.
    pub(crate) fn advance(&mut self) -> Result<bool, Error> {
        let (separator, width) = (self.header.separator, self.header.names.len());
        while self.row.read(&mut self.lines, (separator, width))? {
            if self.lines.is_sheet() && !self.keep_within_header() {
                continue;
            }
            if self.header.repeated.contains(&self.row) {
                continue;
            }
            if self.may_start_foot() && margins::starts_foot(&mut self.lines, separator)? {
                break;
            }
            if self.lines.is_sheet() {
                self.check_formulas()?;
            } else {
                self.check_length()?;
            }
            self.rows_read += 1;
            return Ok(true);
        }
        if self.rows_read == 0 {
            Err(self.refuse_header(
                "there are no rows below the header",
                "add some; is the file cut short?",
            ))
        } else {
            Ok(false)
        }
    }

    /// Drops a note beside the table, and returns whether anything is left.
    fn keep_within_header(&mut self) -> bool {
        let names = &self.header.names;
        self.row.truncate(names.width());
        let mut columns = (0..self.row.width()).filter(|&column| !names.get(column).is_empty());
        columns.any(|column| !self.row.get(column).is_empty())
    }

    /// A word such as "Total" may also name a group, so it counts only in place of a datum, or
    /// where the row lacks one.
    fn may_start_foot(&self) -> bool {
        if self.rows_read == 0 {
            return false;
        }
        let Some(label) = margins::label_of_totals(&self.row) else {
            return self.lines.is_sheet() && margins::is_note(&self.row);
        };
        let first = &self.header.sample[..self.header.sample.len().min(1)];
        let is_lacking = |column: Column| column == label || self.row.get(column).is_empty();
        let used = self.used.borrow();
        let mut columns = used.iter().map(|column| column + self.header.unnamed);
        columns
            .any(|column| is_lacking(column) && first.iter().any(|row| is_datum(row.cell(column))))
    }

    fn check_formulas(&self) -> Result<(), Error> {
        for &column in self.used.borrow().iter() {
            if self.cell(column).stored == Some(Stored::Uncomputed) {
                self.number(column)?;
            }
        }
        Ok(())
    }

    /// A row has a cell for each column, but its remarks may be left out or hold the separator.
    fn check_length(&mut self) -> Result<(), Error> {
        let expected = self.header.names.width() + self.header.unnamed;
        if self.row.len() >= expected && self.row.width() <= expected {
            return Ok(());
        }
        let remarks = self.first_of_remarks() + self.header.unnamed;
        if self.row.len() < expected {
            // A file that was cut short looks the same.
            let may_be_cut = self.lines.is_open && !self.has_left_out_remarks;
            if self.row.len() >= remarks && !may_be_cut {
                self.has_left_out_remarks = true;
                return Ok(());
            }
        } else if is_word(self.row.cell(remarks)) && !is_datum(self.row.cell(remarks)) {
            if remarks == expected {
                let warning = "words after the last column were left out, like any such below";
                self.lines.warn_once(self.lines.number, warning);
            }
            return Ok(());
        }
        let cause = format!(
            "this row has {} cells, but the header on line {} has {expected}",
            self.row.len(),
            self.header.line
        );
        Err(self.refuse(cause, ragged(self.row.len(), expected)))
    }

    fn first_of_remarks(&mut self) -> Column {
        let find = || {
            let is_needed = |&column: &Column| {
                self.used.borrow().contains(&column) || !self.holds_remarks(column)
            };
            (0..self.header.names.width()).rfind(is_needed).map_or(0, |last| last + 1)
        };
        let first = self.remarks.unwrap_or_else(find);
        *self.remarks.insert(first)
    }

    pub(crate) fn line(&self) -> u64 {
        self.lines.number
    }

    /// About the present row.
    pub(crate) fn refuse(&self, cause: impl Display, remedy: impl Display) -> Error {
        self.lines.refuse(cause, remedy)
    }

    pub(crate) fn text(&self, column: Column) -> &str {
        self.cell(column).text
    }

    pub(super) fn cell(&self, column: Column) -> Cell<'_> {
        self.row.cell(column + self.header.unnamed)
    }

    fn describe(&self, column: Column) -> String {
        format!("column `{}`", abridge(self.header.names.get(column)))
    }

    /// `None` is a gap, or a column that is not there.
    pub(crate) fn number(&self, column: impl Into<Option<Column>>) -> Result<Option<f64>, Error> {
        column.into().map_or(Ok(None), |column| {
            self.numbers.read(self.cell(column), &self.lines, &|| self.describe(column))
        })
    }

    /// Refuses a gap.
    pub(crate) fn filled(&self, column: Column) -> Result<f64, Error> {
        self.number(column)?.ok_or_else(|| {
            self.refuse(format!("{} has a gap", self.describe(column)), "fill it in")
        })
    }

    /// A number from 0 and below `count`. Past that, `remedy` says what to do.
    pub(crate) fn index(
        &self,
        column: Column,
        count: usize,
        remedy: impl FnOnce(f64) -> String,
    ) -> Result<usize, Error> {
        match self.filled(column)? {
            index if index < 0.0 || index.fract() != 0.0 => Err(self.refuse(
                format!("the index {index} is not a whole number of 0 or more"),
                "count from 0",
            )),
            index if index >= count as f64 => Err(self.refuse(
                format!("the index {} is out of range: there are {count} rows", self.text(column)),
                remedy(index),
            )),
            index => Ok(index as usize),
        }
    }
}

//! A table with named columns, one row at a time.

use std::fmt::Display;

use super::cells::{Cells, SEPARATORS, is_comment, ragged};
use super::lines::Lines;
use super::numbers::{Numbers, is_value};
use crate::source::Source;
use crate::text::abridge;
use crate::text::nearest;
use crate::{Error, Reading, at_line};

/// From 0.
pub(crate) type Column = usize;

pub(crate) struct TableReader<'a> {
    lines: Lines<'a>,
    separator: char,
    header: Cells,
    header_line: u64,
    /// 1 if the rows start with a name that has no header, as R writes them.
    unnamed: usize,
    row: Cells,
    numbers: Numbers<'a>,
    /// The first rows.
    sample: Vec<Cells>,
    rows_read: u64,
}

/// Letter case makes no difference, nor does a space or a hyphen for an underscore.
pub(super) fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.trim()
            .chars()
            .flat_map(char::to_lowercase)
            .map(|c| if c == '-' || c.is_whitespace() { '_' } else { c })
    }
    letters(a).eq(letters(b))
}

/// NumPy and MATLAB write the header as a comment.
fn as_header(line: &str, separator: char) -> Cells {
    let names = line.trim_start_matches(['#', '%']);
    // As in "# columns: time value".
    let named = names.split_once(": ").filter(|(word, _)| {
        names.len() < line.len() && word.trim().chars().all(char::is_alphabetic)
    });
    Cells::of(named.map_or(names, |parts| parts.1), separator)
}

impl<'a> TableReader<'a> {
    /// The header is the line that has most of the names in `wanted`. Whatever is above it is a title.
    pub(crate) fn new(
        source: Source<'a>,
        reading: &'a Reading,
        wanted: &[&str],
    ) -> Result<Self, Error> {
        let mut lines = Lines::new(source, reading)?;
        let sample = lines.sample()?;
        let is_row = |line: &&String| !line.trim().is_empty() && !is_comment(line);
        let rate = |(index, separator): (usize, char)| {
            let cells = as_header(&sample[index], separator);
            let found =
                wanted.iter().filter(|name| cells.iter().any(|cell| same_name(cell, name))).count();
            // A title may hold the same words, but then the numbers do not start right below it.
            let below = sample[index + 1..]
                .iter()
                .find(is_row)
                .map(|line| Cells::of(line, separator))
                .unwrap_or_default();
            let fits = cells.width() > 1
                && below.len() >= cells.width()
                && below.width() <= cells.len() + 1
                && below.iter().any(is_value);
            (found, fits, !is_comment(&sample[index]), cells.width() > 1)
        };
        let candidates =
            (0..sample.len()).filter(|&index| !sample[index].trim().is_empty()).take(500);
        let candidates =
            candidates.flat_map(|index| SEPARATORS.map(|separator| (index, separator)));
        let Some((index, separator)) =
            candidates.min_by_key(|&candidate| std::cmp::Reverse(rate(candidate)))
        else {
            return Err(lines.refuse(
                "the file is empty",
                format!("give a table with the columns {}", wanted.join(", ")),
            ));
        };
        (0..=index).try_for_each(|_| lines.advance().map(drop))?;
        let rows: Vec<Cells> = sample[index + 1..]
            .iter()
            .filter(is_row)
            .map(|line| Cells::of(line, separator))
            .collect();
        let header = as_header(&sample[index], separator);
        let has_names = |row: &Cells| row.len() == header.len() + 1;
        let is_from_r = sample[index].starts_with('"')
            && sample[index + 1..].iter().filter(is_row).all(|line| line.starts_with('"'))
            && rows.iter().all(has_names);
        let numbers = Numbers::new(reading, separator);
        let unnamed = usize::from(is_from_r && rows.iter().any(|row| row.width() > header.len()));
        Ok(Self {
            header_line: lines.number,
            lines,
            separator,
            header,
            unnamed,
            row: Cells::default(),
            numbers,
            sample: rows,
            rows_read: 0,
        })
    }

    pub(crate) fn names(&self) -> Vec<String> {
        self.header.iter().map(str::to_owned).collect()
    }

    /// About the table as a whole.
    pub(crate) fn warn(&self, warning: impl Display) {
        self.lines.reading.warnings.add(format!("{}: {warning}", self.lines.path.display()));
    }

    pub(crate) fn refuse_header(&self, cause: impl Display, remedy: impl Display) -> Error {
        Error::bad_input(at_line(self.lines.path, self.header_line), cause, remedy)
    }

    /// The column with the first of `names` that is there.
    pub(crate) fn optional(&self, names: &[&str]) -> Result<Option<Column>, Error> {
        for name in names {
            for matches in [|a: &str, b: &str| a == b, same_name] {
                let mut found = (0..self.header.width())
                    .filter(|&column| matches(self.header.get(column), name));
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
        self.numbers.preview(self.sample.iter().map(|row| row.get(column + self.unnamed)));
        column
    }

    pub(crate) fn required(&self, name: &str) -> Result<Column, Error> {
        self.optional(&[name])?.ok_or_else(|| {
            let remedy = match nearest(
                name,
                self.header.iter().take(1000).filter(|cell| cell.len() < 200),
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
        while self.row.read(&mut self.lines, (self.separator, self.header.len()))? {
            // Files that were joined repeat it.
            if self.row == self.header {
                continue;
            }
            let expected = self.header.width() + self.unnamed;
            if self.row.len() < expected || self.row.width() > expected {
                let cause = format!(
                    "this row has {} cells, but the header on line {} has {expected}",
                    self.row.len(),
                    self.header_line
                );
                return Err(self.refuse(cause, ragged(self.row.len(), expected)));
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

    pub(crate) fn line(&self) -> u64 {
        self.lines.number
    }

    /// About the present row.
    pub(crate) fn refuse(&self, cause: impl Display, remedy: impl Display) -> Error {
        self.lines.refuse(cause, remedy)
    }

    pub(crate) fn text(&self, column: Column) -> &str {
        self.row.get(column + self.unnamed)
    }

    fn describe(&self, column: Column) -> String {
        format!("column `{}`", abridge(self.header.get(column)))
    }

    /// `None` is a gap, or a column that is not there.
    pub(crate) fn number(&self, column: impl Into<Option<Column>>) -> Result<Option<f64>, Error> {
        column.into().map_or(Ok(None), |column| {
            self.numbers.read(self.text(column), &self.lines, &|| self.describe(column))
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

//! Splits lines into cells. Unlike in strict CSV, quotes may be padded and spaces may separate.

use super::lines::{LINE_LIMIT_MIB, Lines};
use crate::Error;

/// In the order of preference. A space stands for any run of spaces and tabs.
pub(crate) const SEPARATORS: [char; 5] = ['\t', ';', ',', '|', ' '];

/// What a workbook holds in a cell that is no text.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stored {
    Number(f64),
    /// Microseconds since 1970.
    Date(i64),
    /// A time of day or a duration, in days.
    Clock(f64),
    /// A formula that no program has worked out.
    Uncomputed,
}

#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    /// Of a stored value, this serves names and messages.
    pub(crate) text: &'a str,
    pub(crate) stored: Option<Stored>,
}

/// The cells of one row, unquoted and trimmed.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Cells {
    text: String,
    ends: Vec<usize>,
    /// Empty for a line of text.
    stored: Vec<Option<Stored>>,
}

pub(crate) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    // Those are a spreadsheet's errors.
    line.starts_with('#')
        && !["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
            .iter()
            .any(|error| line.starts_with(error))
}

/// What to do about a row of `found` cells.
pub(crate) fn ragged(found: usize, expected: usize) -> &'static str {
    match found < expected {
        true => "give every row a cell for each column; is the file cut short?",
        false => "put quotes around a cell that holds the separator, such as a date with a time",
    }
}

impl Cells {
    pub(crate) fn of(line: &str, separator: char) -> Self {
        let mut cells = Self::default();
        cells.split(line, separator);
        cells
    }

    /// Adds a cell of a workbook.
    pub(crate) fn push(&mut self, text: &str, stored: Option<Stored>) {
        self.text += text;
        self.ends.push(self.text.len());
        self.stored.push(stored);
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// Without the empty cells at its end.
    pub(crate) fn width(&self) -> usize {
        self.ends.partition_point(|&end| end < self.text.len()) + usize::from(!self.text.is_empty())
    }

    /// Empty past the end.
    pub(crate) fn get(&self, index: usize) -> &str {
        self.ends.get(index).map_or("", |&end| {
            &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..end]
        })
    }

    pub(crate) fn cell(&self, index: usize) -> Cell<'_> {
        Cell { text: self.get(index), stored: self.stored.get(index).copied().flatten() }
    }

    /// As far as [`width`](Self::width).
    pub(crate) fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        (0..self.width()).map(|index| self.cell(index))
    }

    /// Drops the cells from `len` on.
    pub(crate) fn truncate(&mut self, len: usize) {
        self.ends.truncate(len);
        self.stored.truncate(len);
        self.text.truncate(self.ends.last().copied().unwrap_or(0));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &str> + Clone {
        (0..self.width()).map(|index| self.get(index))
    }

    /// Takes the next row that is neither empty nor a comment, unless there is none. `width` is
    /// the number of cells to expect.
    pub(crate) fn read(
        &mut self,
        lines: &mut Lines<'_>,
        (separator, width): (char, usize),
    ) -> Result<bool, Error> {
        while lines.advance()? {
            let is_closed = match lines.stored.take() {
                Some(cells) => {
                    *self = cells;
                    true
                }
                None => self.split(&lines.text, separator),
            };
            if is_comment(&lines.text) {
                if self.len() == width
                    && self.iter().skip(1).any(|cell| cell.parse::<f64>().is_ok())
                {
                    lines.warn_once(lines.number, "skipped as a comment, like any such line below; if it is data, quote its first cell");
                }
                continue;
            }
            if !is_closed {
                self.continue_quoted(lines, separator)?;
            }
            if self.width() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A quoted cell may hold line ends.
    fn continue_quoted(&mut self, lines: &mut Lines<'_>, separator: char) -> Result<(), Error> {
        let (mut row, unclosed) =
            (lines.text.clone(), lines.refuse("a quote is never closed", "close it, or remove it"));
        lines.warn_once(
            lines.number,
            "a quoted cell goes on in the next line; if the quote is a ditto mark, rows are lost",
        );
        for _ in 0..100 {
            if row.len() > LINE_LIMIT_MIB << 20 || !lines.advance()? {
                break;
            }
            row.extend([" ", &lines.text]);
            if self.split(&row, separator) {
                return Ok(());
            }
        }
        Err(unclosed)
    }

    /// Returns whether every quote is closed.
    fn split(&mut self, line: &str, separator: char) -> bool {
        self.text.clear();
        self.ends.clear();
        let separates = |c: char| c == separator || (separator == ' ' && c == '\t');
        let mut rest = if separator == ' ' { line.trim() } else { line };
        loop {
            rest = rest
                .trim_start_matches(|c: char| c.is_whitespace() && (c != separator || c == ' '));
            if let Some(mut inside) = rest.strip_prefix('"') {
                let start = self.text.len();
                loop {
                    let Some((part, after)) = inside.split_once('"') else { return false };
                    self.text += if self.text.len() == start { part.trim_start() } else { part };
                    rest = after;
                    let Some(more) = after.strip_prefix('"') else { break };
                    self.text.push('"');
                    inside = more;
                }
                self.text.truncate(self.text.trim_end().len().max(start));
            }
            let parts = rest.split_once(separates);
            self.text += parts.map_or(rest, |parts| parts.0).trim_end();
            self.ends.push(self.text.len());
            let Some((_, after)) = parts else { return true };
            rest = after;
        }
    }
}

//! Finds the row that names a table's columns, and the rows of units under it.

use std::cmp::Reverse;

use super::cells::{Cells, SEPARATORS, is_comment};
use super::lines::{Line, Lines};
use super::margins::has_only_words;
use super::numbers::is_value;
use crate::Error;

/// Under the header, such as for units and for how each value was made.
const MAX_ROWS_OF_WORDS: usize = 3;

const TOA5_ROWS_OF_WORDS: usize = 2;

/// Letter case makes no difference, nor does a space or a hyphen for an underscore.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    fn letters(name: &str) -> impl Iterator<Item = char> {
        name.trim()
            .chars()
            .flat_map(char::to_lowercase)
            .map(|c| if c == '-' || c.is_whitespace() { '_' } else { c })
    }
    letters(a).eq(letters(b))
}

pub(super) struct Header {
    pub(super) line: u64,
    pub(super) separator: char,
    pub(super) names: Cells,
    pub(super) units: Cells,
    /// The rows that a file repeats where another was joined to it.
    pub(super) repeated: Vec<Cells>,
    /// 1 if the rows start with a name that has no header, as R writes them.
    pub(super) unnamed: usize,
    /// The first rows of data.
    pub(super) sample: Vec<Cells>,
}

impl Header {
    /// It is the line that has most of the names in `wanted`, and whatever is above it is a title.
    /// Leaves `lines` just before the data.
    pub(super) fn find(lines: &mut Lines<'_>, wanted: &[&str]) -> Result<Self, Error> {
        let mut sample = lines.sample()?;
        sample.retain(|line| !line.is_blank());
        let toa5 = toa5_separator(&sample);
        let found = toa5.map(|separator| (1, separator)).or_else(|| choose(&sample, wanted));
        let Some((index, separator)) = found else {
            let remedy = format!("give a table with the columns {}", wanted.join(", "));
            return Err(lines.refuse("the file is empty", remedy));
        };
        let names = as_header(&sample[index], separator);
        let mut below: Vec<_> = sample[index + 1..].iter().filter(|line| line.is_row()).collect();
        // A sheet's first row of data may come after some that hold nothing but a note.
        let within = |line: &Line| {
            let mut row = line.cells(separator);
            if line.stored.is_some() {
                row.truncate(names.width());
            }
            row
        };
        let is_words = |line: &&&Line| {
            let row = within(line);
            has_only_words(&row) || row.width() == 0
        };
        let count = match toa5 {
            Some(_) => below.len().min(TOA5_ROWS_OF_WORDS),
            None => below.iter().take(MAX_ROWS_OF_WORDS).take_while(is_words).count(),
        };
        let words: Vec<_> = below.drain(..count).collect();
        lines.skip_to(words.last().copied().unwrap_or(&sample[index]).number + 1);

        let mut repeated: Vec<_> = words.iter().map(|line| within(line)).collect();
        let units = repeated.first().filter(|&row| *row != names).cloned().unwrap_or_default();
        repeated.push(names.clone());
        repeated.extend(toa5.map(|_| sample[0].cells(separator)));

        let rows: Vec<_> = below.iter().map(|line| within(line)).collect();
        let is_from_r = sample[index].text.starts_with('"')
            && below.iter().all(|line| line.text.starts_with('"'))
            && rows.iter().all(|row| row.len() == names.len() + 1)
            && rows.iter().any(|row| row.width() > names.len());
        let unnamed = usize::from(is_from_r);
        Ok(Self {
            line: sample[index].number,
            separator,
            names,
            units,
            repeated,
            unnamed,
            sample: rows,
        })
    }
}

/// Of a file from one of Campbell's loggers, whose first line describes the station.
fn toa5_separator(sample: &[Line]) -> Option<char> {
    let [first, _, ..] = sample else { return None };
    SEPARATORS.into_iter().find(|&separator| first.cells(separator).get(0) == "TOA5")
}

/// The index of the header in `sample`, and the separator.
fn choose(sample: &[Line], wanted: &[&str]) -> Option<(usize, char)> {
    let count_wanted = |cells: &Cells| {
        wanted.iter().filter(|name| cells.iter().any(|cell| same_name(cell, name))).count()
    };
    let rate = |(index, separator): (usize, char)| {
        let cells = as_header(&sample[index], separator);
        let found = count_wanted(&cells);
        // A title may hold the same words, but then no numbers follow, with or without units.
        let rows = sample[index + 1..].iter().filter(|line| line.is_row());
        let reach = if found > 0 { MAX_ROWS_OF_WORDS + 1 } else { 1 };
        let mut rows = rows.take(reach).map(|line| line.cells(separator));
        let below =
            rows.find(|row| row.iter().any(is_value) || count_wanted(row) > 0).unwrap_or_default();
        let fits = cells.width() > 1
            && below.len() >= cells.width()
            && below.width() <= cells.len() + 1
            && below.iter().any(is_value);
        (found, fits, !is_comment(&sample[index].text), cells.width() > 1)
    };
    let indices = (0..sample.len()).take(500);
    let candidates = indices.flat_map(|index| SEPARATORS.map(|separator| (index, separator)));
    candidates.min_by_key(|&candidate| Reverse(rate(candidate)))
}

/// NumPy and MATLAB write the header as a comment.
fn as_header(line: &Line, separator: char) -> Cells {
    let Some(stored) = &line.stored else { return Cells::of(uncommented(&line.text), separator) };
    let mut cells = Cells::default();
    cells.push(uncommented(stored.get(0)).trim(), stored.cell(0).stored);
    for cell in stored.cells().skip(1) {
        cells.push(cell.text, cell.stored);
    }
    cells
}

fn uncommented(line: &str) -> &str {
    let names = line.trim_start_matches(['#', '%']);
    // As in "# columns: time value".
    let named = names.split_once(": ").filter(|(word, _)| {
        names.len() < line.len() && word.trim().chars().all(char::is_alphabetic)
    });
    named.map_or(names, |parts| parts.1)
}

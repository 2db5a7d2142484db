//! Tells a block of numbers from the title, the header and the index around it.

use super::cells::{Cells, SEPARATORS};
use super::header::same_name;
use super::lines::{Line, Lines};
use super::margins::{has_only_words, is_number, is_word, names_remarks};
use super::numbers::{is_value, plain};
use crate::text::abridge;
use crate::{Error, Reading, at_line};

/// What a table's first row and first column are. `None` is for the file to say.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    pub has_header: Option<bool>,
    pub has_index: Option<bool>,
    /// Whether that was said of another file, and so holds only where this one counts 0, 1, 2, … too.
    pub is_borrowed: bool,
}

/// Whether `numbers` are `start`, `start` + 1, …, and at least two.
pub(crate) fn counts_from(start: u32, numbers: impl Iterator<Item = Option<f64>>) -> bool {
    let mut count = 0;
    numbers.zip(start..).inspect(|_| count += 1).all(|(number, index)| number == Some(index.into()))
        && count >= 2
}

/// Such as "1991, 1992, 1993, …", if the `numbers` count up so, at least `least` of them. Data
/// seldom do.
pub(crate) fn long_count(
    least: usize,
    numbers: impl Iterator<Item = Option<f64>> + Clone,
) -> Option<String> {
    let start = numbers.clone().next()?.filter(|start| (0.0..1e9).contains(start))? as u32;
    let is_long = numbers.clone().nth(least - 1).is_some();
    let is_count = is_long && counts_from(start, numbers);
    is_count.then(|| format!("{start}, {}, {}, …", start + 1, start + 2))
}

/// The rows, with their line numbers.
fn split(lines: &[Line], separator: char) -> impl Iterator<Item = (u64, Cells)> {
    let rows = lines.iter().filter(|line| line.is_row());
    rows.map(move |line| (line.number, line.cells(separator))).filter(|(_, row)| row.width() > 0)
}

/// The first of the columns at the right that hold words and no number, if there are any.
fn first_of_remarks(rows: &[(u64, Cells)], reading: &Reading) -> Option<usize> {
    let has_numbers = |row: &&Cells| row.cells().filter(|&cell| is_number(cell)).count() > 1;
    let top = rows.iter().position(|row| has_numbers(&&row.1))?;
    let data = || rows[top..].iter().map(|row| &row.1).filter(has_numbers);
    // Where a row's numbers end. Those of a remark come after a word.
    let end = |row: &Cells| {
        let first = row.cells().position(is_number).unwrap_or(0);
        let is_remark = |&at: &usize| is_word(row.cell(at)) && !reading.names_gap(row.get(at));
        let remark = (first..row.width()).find(is_remark);
        let last = (first..remark.unwrap_or(row.width())).rfind(|&at| !row.get(at).is_empty());
        (last.map_or(0, |last| last + 1), remark.is_some())
    };
    let width = data().map(|row| end(row).0).max()?;
    // A slip in a row's last number is no remark.
    let is_beside = |row: &Cells| end(row).1 && !row.cells().skip(width).any(is_number);
    let has_remarks = data().any(|row| row.width() > width && is_beside(row));
    let is_named = rows[..top].iter().any(|row| names_remarks(row.1.get(width)));
    (has_remarks || is_named).then_some(width)
}

fn count_values(row: &Cells) -> usize {
    row.iter().filter(|cell| !cell.is_empty() && is_value(cell)).count()
}

/// The one that gives the most numbers.
fn separator(lines: &[Line]) -> char {
    let values = |separator: char| -> usize {
        split(lines, separator)
            .take(200)
            .filter(|row| row.1.width() > 1)
            .map(|row| count_values(&row.1))
            .sum()
    };
    SEPARATORS
        .into_iter()
        .min_by_key(|&separator| std::cmp::Reverse(values(separator)))
        .unwrap_or(',')
}

/// The last of the `rows` above the numbers, unless that gives every member the same unit.
fn names_above(rows: &[(u64, Cells)]) -> Option<&Cells> {
    let (_, last) = rows.last()?;
    let end = last.width();
    let is_units = end > 1 && last.get(end - 1) == last.get(end - 2) && has_only_words(last);
    match rows {
        [.., (_, names), _] if is_units && names.width() == end => Some(names),
        _ => Some(last),
    }
}

/// Of the `rows`, the first that is a variable. Masked ones may come before the first of `numbers`.
fn first_variable(rows: &[(u64, Cells)], numbers: usize, lines: &Lines<'_>) -> usize {
    let top = &rows[numbers].1;
    let is_gap = |cell: &str| cell.is_empty() || lines.reading.names_gap(cell);
    let has_names = !is_value(top.get(0));
    let is_masked = |row: &Cells| row.iter().skip(usize::from(has_names)).all(is_gap);
    let start = rows[..numbers].iter().rposition(|row| !is_masked(&row.1)).map_or(0, |at| at + 1);

    // A name alone is a title, unless a header is above it.
    let has_header = start > 0 && rows[start - 1].1.width() + 1 >= top.width().max(3);
    let is_title = |row: &(u64, Cells)| !has_header && row.1.width() < top.width();
    let first = rows[start..numbers].iter().rposition(is_title).map_or(start, |at| start + at + 1);

    if let Some((line, row)) = rows[..first].last() {
        let members: Vec<_> = (usize::from(has_names)..top.width()).map(|at| row.get(at)).collect();
        let is_one_word = members.len() > 1 && members.iter().all(|cell| *cell == members[0]);
        if is_one_word && (lines.is_sheet() || row.len() >= top.width()) {
            lines.reading.warnings.add(format!(
                "{}: this row was taken for a title or units; if it is a masked variable, write NaN \
                 in it, or name its code with --missing",
                at_line(lines.path, *line)
            ));
        }
    }
    first
}

/// Where the numbers begin, and how they are laid out.
pub(crate) struct Start {
    pub(crate) separator: char,
    pub(crate) line: u64,
    /// In cells, with the index.
    pub(crate) width: usize,
    pub(crate) has_index: bool,
    /// Whether a row has separators and nothing else, as pandas writes NaN.
    pub(crate) has_hollow_row: bool,
    /// Whether the cells past `width` hold remarks.
    pub(crate) has_remarks: bool,
    pub(crate) header: Vec<String>,
    pub(crate) sample: Vec<Cells>,
}

impl Start {
    /// Leaves `lines` just before the first row of numbers.
    pub(crate) fn find(lines: &mut Lines<'_>, layout: Layout) -> Result<Self, Error> {
        let (path, sample) = (lines.path, lines.sample()?);
        let separator = separator(&sample);
        let mut rows: Vec<(u64, Cells)> = split(&sample, separator).collect();
        let remarks = first_of_remarks(&rows, lines.reading);
        if let Some(width) = remarks {
            let name = rows.iter().map(|row| row.1.get(width)).find(|cell| !cell.is_empty());
            if !lines.is_sheet() && !name.is_some_and(names_remarks) {
                lines.reading.warnings.add(format!(
                    "{}: column {} (\"{}\") holds no numbers, and was left out as remarks",
                    path.display(),
                    width + 1,
                    abridge(name.unwrap_or_default())
                ));
            }
            for (_, row) in &mut rows {
                row.truncate(width);
            }
            rows.retain(|(_, row)| row.width() > 0);
        }

        // A title or a header has mostly words. A row with a slip in it has not, and must not be skipped.
        let filled: Vec<_> = rows.iter().filter(|row| count_values(&row.1) > 0).collect();
        let usual = filled.get(filled.len() / 2).map_or(0, |row| row.1.width());
        let is_broken = |cell: &str| cell.starts_with(['#', '*']);
        let is_data = |row: &Cells| {
            let values = count_values(row) + row.iter().filter(|cell| is_broken(cell)).count();
            2 * values >= row.width() && (is_value(row.get(0)) || row.width() == usual)
        };
        let empty = || {
            Error::bad_input(
                path.display(),
                "there are no rows of numbers",
                "give a table of numbers, or a .npy file",
            )
        };
        let numbers = rows.iter().position(|row| is_data(&row.1)).ok_or_else(empty)?;
        // Masked rows have no numbers, but each counts toward the indices.
        let first_row = first_variable(&rows, numbers, lines);
        let masked: Vec<_> = rows.drain(first_row..numbers).map(|(line, _)| line).collect();
        let mut first = first_row;
        let (line, top) = (rows[first].0, &rows[first].1);
        let above = names_above(&rows[..first]);
        let mut header = above.filter(|above| {
            above.width() > 1 && (above.width()..=above.width() + 1).contains(&top.width())
        });
        if above.is_some_and(|above| (top.width() + 1..=top.len()).contains(&above.width())) {
            return Err(Error::bad_input(
                at_line(path, line),
                format!("column {} has a gap, at the end of its row", top.width() + 1),
                "write NaN if there is no value",
            ));
        }
        // Words with spaces between them may be a title, however many they are.
        let has_header_above =
            header.is_some_and(|header| separator != ' ' && header.width() == top.width());
        let leads = |from: usize| rows[from..].iter().map(|row| row.1.get(0));
        let is_counted =
            |from: usize| (0..=1).any(|start| counts_from(start, leads(from).map(plain)));
        // Under an empty corner, pandas has written its index.
        let has_corner = top.get(0).is_empty()
            && rows.get(first + 1).is_some_and(|row| !row.1.get(0).is_empty());
        let first_number = usize::from(has_corner || !is_value(top.get(0)));
        let top_numbers: Vec<_> = top.iter().skip(first_number).map(plain).collect();
        let counts = |start: u32| counts_from(start, top_numbers.iter().copied());
        let is_header = match layout.has_header {
            Some(true) if counts(0) || counts(1) => !has_header_above,
            Some(true) if header.is_none() && !layout.is_borrowed => true,
            Some(false) => false,
            _ if has_corner
                && (counts(0)
                    || counts(1)
                    || is_counted(first + 1)
                    || !leads(first + 1).any(is_value)) =>
            {
                true
            }
            Some(true) => false,
            None if !has_header_above && counts(0) => {
                return Err(Error::bad_input(
                    at_line(path, line),
                    "the first row is 0, 1, 2, …, which may be a header",
                    "give --header if it is, or --no-header if it is data",
                ));
            }
            None => {
                if header.is_none()
                    && let Some(count) = long_count(4 - first_number, top_numbers.iter().copied())
                {
                    lines.reading.warnings.add(format!(
                        "{}: the first row, {count}, was read as data; if it is a header, give --header",
                        at_line(path, line)
                    ));
                }
                false
            }
        };
        if is_header {
            (header, first) = (Some(top), first + 1);
        }
        let (line, top) = rows.get(first).ok_or_else(empty)?;
        // One word among numbers is a slip, and no name.
        let has_names =
            rows[first..].iter().all(|row| !is_value(row.1.get(0)) || row.1.get(0).is_empty())
                && count_values(top) + 1 == top.width();
        let is_index = |header: &Cells| {
            ["", "index", "variable", "Unnamed: 0"]
                .iter()
                .any(|name| same_name(header.get(0), name))
        };
        let has_index = layout
            .has_index
            .filter(|&has_index| !has_index || !layout.is_borrowed || is_counted(first))
            .unwrap_or_else(|| {
                // R's header has no cell above the rows' names.
                has_names
                    || header.is_some_and(|header| {
                        is_index(header)
                            || (header.width() + 1 == top.width()
                                && header.width() > 1
                                && sample
                                    .iter()
                                    .any(|own| own.number == *line && own.text.starts_with('"')))
                    })
            });
        if top.width() <= usize::from(has_index) {
            return Err(empty());
        }
        // Without names for the rows, a header that is one short was a title.
        let header = header.filter(|header| {
            header.width() == top.width() || (has_index && header.width() + 1 == top.width())
        });
        let header = header.map_or(Vec::new(), |header| {
            (header.width()..top.width())
                .map(|_| "")
                .chain(header.iter())
                .map(str::to_owned)
                .collect()
        });
        let line = masked.first().filter(|_| !is_header).unwrap_or(line);
        lines.skip_to(*line);
        Ok(Self {
            separator,
            line: *line,
            width: top.width(),
            has_index,
            has_remarks: remarks.is_some(),
            has_hollow_row: lines.is_sheet()
                || sample
                    .iter()
                    .map(|line| line.cells(separator))
                    .any(|row| row.len() == top.width() && row.width() == 0),
            header,
            sample: rows[first..].iter().map(|row| row.1.clone()).collect(),
        })
    }
}

//! A block of numbers with no gaps, from a table or from `.npy`.

use std::path::Path;

use super::cells::{Cells, SEPARATORS, is_comment, ragged};
use super::lines::Lines;
use super::numbers::{Numbers, is_value, plain};
use super::{Reading, Source, at_line, npy, same_name};
use crate::Error;

/// Room for [`npy::MAX_VALUES`] as text.
const FILE_LIMIT_GIB: u64 = 32;

/// What a table's first row and first column are. `None` is for the file to say.
#[derive(Clone, Copy, Default)]
pub(crate) struct Layout {
    pub(crate) has_header: Option<bool>,
    pub(crate) has_index: Option<bool>,
    /// Whether that was said of another file, and so holds only where this one counts 0, 1, 2, … too.
    pub(crate) is_borrowed: bool,
}

/// The text around the numbers, to be written around the result.
#[derive(Default)]
pub(crate) struct Labels {
    /// With the corner, if the rows have names.
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<String>,
}

pub(crate) struct Matrix {
    /// Row after row.
    pub(crate) values: Vec<f64>,
    pub(crate) columns: usize,
    pub(crate) labels: Labels,
}

/// Whether `numbers` are `start`, `start` + 1, …, and at least two.
fn counts_from(start: u32, numbers: impl Iterator<Item = Option<f64>>) -> bool {
    let mut count: usize = 0;
    numbers.zip(start..).inspect(|_| count += 1).all(|(number, index)| number == Some(index.into()))
        && count >= 2
}

/// Among members named m1, m2, …, a column such as `depth` is probably none.
pub(crate) fn warn_of_strangers(path: &Path, members: &[String], reading: &Reading) {
    let (numbered, others): (Vec<&String>, Vec<&String>) =
        members.iter().partition(|name| name.ends_with(|c: char| c.is_ascii_digit()));
    if let Some(name) = others.first().filter(|_| numbered.len() >= others.len().max(2)) {
        let name: String = crate::text::abridge(name);
        reading.warnings.add(format!(
            "{}: the column `{name}` was read as a member; if it is none, remove it",
            path.display()
        ));
    }
}

impl Matrix {
    pub(crate) fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// `too_wide` is the remedy for more than `max_columns`.
    pub(crate) fn read(
        path: &Path,
        reading: &Reading,
        layout: Layout,
        (max_columns, too_wide): (usize, &str),
    ) -> Result<Self, Error> {
        let source: Source<'_> = Source::open(path)?.within(FILE_LIMIT_GIB)?;
        let check = |place: String, columns: usize| match columns > max_columns {
            true => Err(Error::bad_input(
                place,
                format!("there are {columns} columns, and the limit is {max_columns}"),
                too_wide,
            )),
            false => Ok(()),
        };
        if npy::is_npy(&source) {
            let (values, [_, columns]) =
                npy::read(source, |&[_, columns]| check(path.display().to_string(), columns))?;
            return Ok(Self { values, columns, labels: Labels::default() });
        }
        let mut lines: Lines<'_> = Lines::new(source, reading)?;
        let start: Start = Start::find(&mut lines, layout)?;
        let (first_line, skipped): (u64, usize) = (start.line, usize::from(start.has_index));
        check(at_line(path, first_line).to_string(), start.width - skipped)?;
        let numbers: Numbers<'_> = Numbers::new(reading, start.separator);
        numbers.preview(start.sample.iter().flat_map(|row| row.iter().skip(skipped)));
        warn_of_strangers(path, start.header.get(skipped..).unwrap_or_default(), reading);
        let mut matrix: Self = Self {
            values: Vec::new(),
            columns: start.width - skipped,
            labels: Labels { header: start.header, rows: Vec::new() },
        };
        let mut row: Cells = Cells::default();
        let mut previous: u64 = lines.number;
        while row.read(&mut lines, (start.separator, start.width))? {
            if std::mem::replace(&mut previous, lines.number) + 1 < lines.number
                && start.has_hollow_row
            {
                lines.warn_once(
                    lines.number,
                    "a row of empty cells above was skipped, and does not count as a variable",
                );
            }
            if row.len() < start.width || row.width() > start.width {
                let cause: String = format!(
                    "this row has {} cells, but line {first_line} has {}",
                    row.width(),
                    start.width
                );
                return Err(lines.refuse(cause, ragged(row.len(), start.width)));
            }
            if matrix.values.len() >= npy::MAX_VALUES {
                return Err(lines.refuse(
                    format!("this is past the limit of {} values", npy::MAX_VALUES),
                    "split the state",
                ));
            }
            matrix.labels.rows.extend(start.has_index.then(|| row.get(0).to_owned()));
            for column in skipped..start.width {
                let value: Option<f64> =
                    numbers.read(row.get(column), &lines, &|| format!("column {}", column + 1))?;
                matrix.values.push(value.ok_or_else(|| {
                    lines.refuse(
                        format!("column {} has a gap", column + 1),
                        "fill it in: every value is needed",
                    )
                })?);
            }
        }
        let first_column = || matrix.values.iter().step_by(matrix.columns).copied().map(Some);
        if layout.has_index.is_none() && !start.has_index {
            let place = at_line(path, first_line);
            if counts_from(0, first_column()) {
                return Err(Error::bad_input(
                    place,
                    "the first column is 0, 1, 2, …, which may be an index",
                    "give --index-column if it is, or --no-index-column if it is data",
                ));
            }
            if matrix.rows() > 3 && counts_from(1, first_column()) {
                reading.warnings.add(format!("{place}: the first column, 1, 2, 3, …, was read as data; if it is an index, give --index-column"));
            }
        }
        Ok(matrix)
    }
}

/// Where the numbers begin, and how they are laid out.
struct Start {
    separator: char,
    line: u64,
    /// In cells, with the index.
    width: usize,
    has_index: bool,
    /// Whether a row has separators and nothing else, as pandas writes NaN.
    has_hollow_row: bool,
    header: Vec<String>,
    sample: Vec<Cells>,
}

impl Start {
    /// Leaves `lines` just before the first row of numbers.
    fn find(lines: &mut Lines<'_>, layout: Layout) -> Result<Self, Error> {
        let (path, sample): (&Path, Vec<String>) = (lines.path, lines.sample()?);
        let split = |separator: char| {
            let rows = sample.iter().zip(1_u64..).filter(|(line, _)| !is_comment(line));
            rows.map(move |(line, number)| (number, Cells::of(line, separator)))
                .filter(|(_, row)| row.width() > 0)
        };
        let count_values =
            |row: &Cells| row.iter().filter(|cell| !cell.is_empty() && is_value(cell)).count();
        let separator = SEPARATORS.into_iter().min_by_key(|&separator| {
            std::cmp::Reverse(
                split(separator)
                    .take(200)
                    .filter(|row| row.1.width() > 1)
                    .map(|row| count_values(&row.1))
                    .sum::<usize>(),
            )
        });
        let separator: char = separator.unwrap_or(',');
        let rows: Vec<(u64, Cells)> = split(separator).collect();

        // A title or a header has mostly words. A row with a slip in it has not, and must not be skipped.
        let usual: usize = rows.get(rows.len() / 2).map_or(0, |row| row.1.width());
        let is_broken = |cell: &str| cell.starts_with(['#', '*']);
        let is_data = |row: &Cells| {
            let values: usize =
                count_values(row) + row.iter().filter(|cell| is_broken(cell)).count();
            2 * values >= row.width() && (is_value(row.get(0)) || row.width() == usual)
        };
        let empty = || {
            Error::bad_input(
                path.display(),
                "there are no rows of numbers",
                "give a table of numbers, or a .npy file",
            )
        };
        let mut first: usize = rows.iter().position(|row| is_data(&row.1)).ok_or_else(empty)?;
        let (line, top): (u64, &Cells) = (rows[first].0, &rows[first].1);
        let above: Option<&Cells> = first.checked_sub(1).map(|above| &rows[above].1);
        let mut header: Option<&Cells> = above.filter(|above| {
            above.width() > 1 && (above.width()..=above.width() + 1).contains(&top.width())
        });
        if above.is_some_and(|above| (top.width() + 1..=top.len()).contains(&above.width())) {
            return Err(Error::bad_input(
                at_line(path, line),
                format!("column {} has a gap", top.width() + 1),
                "fill it in: every value is needed",
            ));
        }
        // Words with spaces between them may be a title, however many they are.
        let is_titled: bool =
            header.is_some_and(|header| separator != ' ' && header.width() == top.width());
        let leads = |from: usize| rows[from..].iter().map(|row| row.1.get(0));
        let is_counted =
            |from: usize| (0..=1).any(|start| counts_from(start, leads(from).map(plain)));
        // Under an empty corner, pandas has written its index.
        let has_corner: bool = top.get(0).is_empty()
            && rows.get(first + 1).is_some_and(|row| !row.1.get(0).is_empty());
        let counts = |start: u32| {
            counts_from(
                start,
                top.iter().skip(usize::from(has_corner || !is_value(top.get(0)))).map(plain),
            )
        };
        let is_header: bool = match layout.has_header {
            Some(true) if counts(0) || counts(1) => !is_titled,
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
            None if !is_titled && counts(0) => {
                return Err(Error::bad_input(
                    at_line(path, line),
                    "the first row is 0, 1, 2, …, which may be a header",
                    "give --header if it is, or --no-header if it is data",
                ));
            }
            None => {
                if header.is_none() && top.width() > 3 && counts(1) {
                    let place = at_line(path, line);
                    lines.reading.warnings.add(format!("{place}: the first row, 1, 2, 3, …, was read as data; if it is a header, give --header"));
                }
                false
            }
        };
        if is_header {
            (header, first) = (Some(top), first + 1);
        }
        let (line, top) = rows.get(first).ok_or_else(empty)?;
        // One word among numbers is a slip, and no name.
        let has_names: bool =
            rows[first..].iter().all(|row| !is_value(row.1.get(0)) || row.1.get(0).is_empty())
                && count_values(top) + 1 == top.width();
        let is_index = |header: &Cells| {
            ["", "index", "variable", "Unnamed: 0"]
                .iter()
                .any(|name| same_name(header.get(0), name))
        };
        let has_index: bool = layout
            .has_index
            .filter(|&has_index| !has_index || !layout.is_borrowed || is_counted(first))
            .unwrap_or_else(|| {
                // R's header has no cell above the rows' names.
                has_names
                    || header.is_some_and(|header| {
                        is_index(header)
                            || (header.width() + 1 == top.width()
                                && header.width() > 1
                                && sample[*line as usize - 1].starts_with('"'))
                    })
            });
        if top.width() <= usize::from(has_index) {
            return Err(empty());
        }
        // Without names for the rows, a header that is one short was a title.
        let header: Option<&Cells> = header.filter(|header| {
            header.width() == top.width() || (has_index && header.width() + 1 == top.width())
        });
        let header: Vec<String> = header.map_or(Vec::new(), |header| {
            (header.width()..top.width())
                .map(|_| "")
                .chain(header.iter())
                .map(str::to_owned)
                .collect()
        });
        (1..*line).try_for_each(|_| lines.advance().map(drop))?;
        Ok(Self {
            separator,
            line: *line,
            width: top.width(),
            has_index,
            has_hollow_row: sample
                .iter()
                .map(|line| Cells::of(line, separator))
                .any(|row| row.len() == top.width() && row.width() == 0),
            header,
            sample: rows[first..].iter().map(|row| row.1.clone()).collect(),
        })
    }
}

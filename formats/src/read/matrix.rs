//! A block of numbers, from a table or an array.

use std::path::Path;

use super::strangers::warn_of_strangers;
use crate::content::{ArrayNeeds, MAX_VALUES, index_in};
use crate::delimited::cells::{Cells, ragged};
use crate::delimited::header::same_name;
use crate::delimited::layout::{Start, counts_from, long_count};
use crate::delimited::margins::{is_note, is_number, label_of_totals, starts_foot};
use crate::delimited::numbers::{Numbers, plain};
use crate::gaps::{extremes, is_suspect, warn_of_suspect};
use crate::list::{self, Extent, Format};
use crate::source::Source;
use crate::{Error, Float, Labels, Layout, Reading, at_line};

/// Room for [`MAX_VALUES`] as text.
const FILE_LIMIT_GIB: u64 = 32;

/// The most columns, and what to do about more.
#[derive(Clone, Copy)]
pub struct ColumnLimit {
    pub most: usize,
    pub remedy: &'static str,
}

pub struct Matrix<T> {
    /// Row after row. A gap is NaN, or still its [code](crate::GapCodes).
    pub values: Vec<T>,
    pub columns: usize,
    pub labels: Labels,
}

/// One sheet or file for both inputs would otherwise give an analysis, of two or three members.
fn refuse_observations(path: &Path, start: &Start) -> Result<(), Error> {
    let has = |name: &str| start.header.iter().any(|own| same_name(own, name));
    if !(has("value") && ["index", "variable", "variance"].into_iter().any(has)) {
        return Ok(());
    }
    Err(Error::bad_input(
        path.display(),
        "these are observations, by the column `value`, but a block of numbers is needed here",
        "give another file; a workbook can name its own sheet, as in book.xlsx#ensemble",
    ))
}

/// Warns of a value of an array that looks like a code for a gap, but was not named as one.
pub(super) fn warn_of_suspects<T: Float>(
    path: &Path,
    values: &[T],
    shape: &[usize],
    reading: &Reading,
) {
    let codes = reading.gap_codes();
    for value in
        extremes(values).into_iter().filter(|&value| is_suspect(value) && !codes.include(value))
    {
        let at = values.iter().position(|&own| own.into() == value).unwrap_or(0);
        warn_of_suspect(
            reading,
            format!("{}, element {:?}", path.display(), index_in(shape, at)),
            value,
        );
    }
}

impl<T: Float> Matrix<T> {
    pub fn rows(&self) -> usize {
        self.values.len() / self.columns
    }

    /// For one whose columns are members.
    pub fn warn_of_strangers(&self, path: &Path, reading: &Reading) {
        let has_index = !self.labels.rows.is_empty();
        let members = self.labels.header.get(usize::from(has_index)..).unwrap_or_default();
        warn_of_strangers(path, members, !has_index, reading);
    }

    /// Whether the names of the rows so far are numbers.
    fn is_counted(&self) -> bool {
        self.labels.rows.last().is_some_and(|name| plain(name).is_some())
    }

    /// The rows that a file says it has, if that can be seen without reading it. Other files can
    /// then be read beside it.
    pub fn declared_rows(path: &Path) -> Option<usize> {
        // A pipe would lose its first bytes.
        let source = Source::open(path.is_file().then_some(path)?).ok()?;
        let rows = *Format::of_content(&source).shape_of?(&source.head)?.first()?;
        // A damaged header must not size an allocation.
        (rows as u64 <= source.len? / 4).then_some(rows)
    }

    pub fn read(
        path: &Path,
        reading: &Reading,
        layout: Layout,
        limit: ColumnLimit,
    ) -> Result<Self, Error> {
        let source = Source::open(path)?.within(FILE_LIMIT_GIB)?;
        let check = |place: String, columns: usize| {
            if columns <= limit.most {
                return Ok(());
            }
            let cause = format!("there are {columns} columns, and the limit is {}", limit.most);
            Err(Error::bad_input(place, cause, limit.remedy))
        };
        if let Some(read_array) = Format::of_content(&source).read_array {
            let check_columns = &|columns| check(path.display().to_string(), columns);
            let is_single = size_of::<T>() == size_of::<f32>();
            let needs = ArrayNeeds { axes: &["rows", "columns"], is_single, check_columns };
            let array = read_array(source, &needs)?;
            let values = array.values.into_vec();
            warn_of_suspects(path, &values, &array.shape, reading);
            return Ok(Self { values, columns: array.shape[1], labels: Labels::default() });
        }

        let mut lines = list::lines(source, reading, Extent::LargestBlock)?;
        let start = Start::find(&mut lines, layout)?;
        refuse_observations(path, &start)?;
        let (first_line, skipped) = (start.line, usize::from(start.has_index));
        check(at_line(path, first_line).to_string(), start.width - skipped)?;
        let numbers = Numbers::new(reading, start.separator);
        numbers.preview(start.sample.iter().flat_map(|row| row.cells().skip(skipped)));
        let mut matrix = Self {
            values: Vec::new(),
            columns: start.width - skipped,
            labels: Labels { header: start.header, rows: Vec::new() },
        };
        let codes = reading.gap_codes();
        let mut row = Cells::default();
        let mut previous = lines.number;
        while row.read(&mut lines, (start.separator, start.width))? {
            if start.has_remarks
                || (lines.is_sheet() && !row.cells().skip(start.width).any(is_number))
            {
                row.truncate(start.width);
            }
            if row.width() == 0 {
                continue;
            }
            // A variable may be called "total", or be masked.
            let is_foot = label_of_totals(&row).is_some() || (lines.is_sheet() && is_note(&row));
            let is_named = start.has_index && !matrix.is_counted();
            if is_foot && !is_named && starts_foot(&mut lines, start.separator)? {
                break;
            }
            if std::mem::replace(&mut previous, lines.number) + 1 < lines.number
                && start.has_hollow_row
            {
                lines.warn_once(
                    lines.number,
                    "a row of empty cells above was skipped, and does not count as a variable; \
                     write NaN for a masked one",
                );
            }
            if (row.len() < start.width && !lines.is_sheet()) || row.width() > start.width {
                let cause = format!(
                    "this row has {} cells, but line {first_line} has {}",
                    row.width(),
                    start.width
                );
                return Err(lines.refuse(cause, ragged(row.len(), start.width)));
            }
            if matrix.values.len() >= MAX_VALUES {
                return Err(lines.refuse(
                    format!("this is past the limit of {} values", MAX_VALUES),
                    "split the state",
                ));
            }
            matrix.labels.rows.extend(start.has_index.then(|| row.get(0).to_owned()));
            for column in skipped..start.width {
                let text = row.get(column);
                let value =
                    numbers.read(row.cell(column), &lines, &|| format!("column {}", column + 1))?;
                // A file that was cut short looks the same.
                if text.is_empty() && column >= row.width() && row.width() > skipped {
                    let cause = format!("column {} has a gap, at the end of its row", column + 1);
                    return Err(lines.refuse(cause, "write NaN if there is no value"));
                }
                let code = || plain(text).filter(|&code| codes.include(code)).unwrap_or(f64::NAN);
                let held = T::nearest(value.unwrap_or_else(code));
                if value.is_some() && !held.into().is_finite() {
                    let cause = format!("{text} is too large for --precision f32");
                    return Err(lines.refuse(cause, "leave out that flag"));
                }
                matrix.values.push(held);
            }
        }
        if start.has_index && matrix.labels.rows.last().is_some_and(|name| same_name(name, "total"))
        {
            let place = at_line(path, previous);
            let warning = "this row was read as a variable; if it holds totals, remove it";
            reading.warnings.add(format!("{place}: {warning}"));
        }
        let first_column =
            || matrix.values.iter().step_by(matrix.columns).map(|&value| Some(value.into()));
        if layout.has_index.is_none() && !start.has_index {
            let place = at_line(path, first_line);
            if counts_from(0, first_column()) {
                return Err(Error::bad_input(
                    place,
                    "the first column is 0, 1, 2, …, which may be an index",
                    "give --index-column if it is, or --no-index-column if it is data",
                ));
            }
            if let Some(count) = long_count(4, first_column()) {
                reading.warnings.add(format!(
                    "{place}: the first column, {count}, was read as data; if it is an index, \
                     give --index-column"
                ));
            }
        }
        Ok(matrix)
    }
}

//! Every column of a log, for a look at it before a model names any.

use std::path::Path;

use super::open_table;
use super::series::FORMAT_IN_A_MODEL;
use crate::delimited::numbers::is_value;
use crate::delimited::{TableReader, TimeColumn};
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Error, Reading, Stamp, Times};

const MAX_COLUMNS: usize = 100;
const MAX_VALUES: usize = 100_000_000;

/// A column whose name starts with one of these words is taken for the times.
const TIME_WORDS: [&str; 9] =
    ["time", "timestamp", "date", "datetime", "second", "minute", "hour", "day", "year"];

/// What a model says of the times, if there is one.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct TimeHint {
    pub column: Option<String>,
    pub format: Option<String>,
}

pub struct Columns {
    /// The name of the column of the times.
    pub time: String,
    pub time_unit: String,
    /// In their order, which the rows then have too.
    pub times: Result<Times, Error>,
    pub rows: usize,
    pub others: Vec<LogColumn>,
}

pub struct LogColumn {
    pub name: String,
    pub unit: String,
    /// With NaN for a gap, or why it has none.
    pub values: Result<Vec<f64>, Error>,
}

impl Columns {
    /// Stops early, with the rows so far, once `goes_on` is false.
    pub fn read(
        path: &Path,
        reading: &Reading,
        hint: &TimeHint,
        goes_on: &dyn Fn() -> bool,
    ) -> Result<Self, Error> {
        let mut table = open(path, reading, hint)?;
        let names = table.names();
        let hinted = hint.column.as_deref().and_then(|name| table.optional(&[name]).ok()?);
        let time = hinted.unwrap_or_else(|| table.preview(guess_time(&names)));
        let mut others: Vec<_> =
            (0..names.len()).filter(|&other| other != time && !names[other].is_empty()).collect();
        if others.len() > MAX_COLUMNS {
            table
                .warn(format!("only {MAX_COLUMNS} of its columns are listed; a model may use any"));
            others.truncate(MAX_COLUMNS);
        }
        let mut values: Vec<_> =
            others.iter().map(|&other| (table.preview(other), Ok(Vec::new()))).collect();

        let (mut stamps, max_rows) = (Vec::new(), MAX_VALUES / (others.len() + 1));
        while goes_on() && table.advance()? {
            if stamps.len() == max_rows {
                table.warn(format!("only its first {max_rows} rows are drawn"));
                break;
            }
            stamps.push(Stamp::read(&table, time));
            for (column, so_far) in &mut values {
                let Ok(numbers) = so_far else { continue };
                match table.number(*column) {
                    Ok(number) => numbers.push(number.unwrap_or(f64::NAN)),
                    Err(error) => *so_far = Err(error),
                }
            }
        }

        let format = hinted.and(hint.format.as_deref());
        let column = TimeColumn { path, stamps: &stamps, format, option: FORMAT_IN_A_MODEL };
        let (times, order) = match column.read_in_order(reading) {
            Ok((times, order)) => (Ok(times), order),
            Err(error) => (Err(error), (0..stamps.len()).collect()),
        };
        let others = values.into_iter().map(|(column, values)| LogColumn {
            name: names[column].clone(),
            unit: table.unit(column).to_owned(),
            values: values.map(|values| order.iter().map(|&row| values[row]).collect()),
        });
        Ok(Self {
            time: names[time].clone(),
            time_unit: table.unit(time).to_owned(),
            times,
            rows: stamps.len(),
            others: others.collect(),
        })
    }
}

/// With no name to find the header by, it is the first line that fits the rows below it.
fn open<'a>(
    path: &'a Path,
    reading: &'a Reading,
    hint: &TimeHint,
) -> Result<TableReader<'a>, Error> {
    let source = || Source::open(path)?.within(TABLE_LIMIT_GIB);
    let has_header = |table: &TableReader<'_>| {
        let names = table.names();
        let is_name = |name: &String| !is_value(name) && name.contains(char::is_alphabetic);
        names.iter().any(is_name)
    };
    let first = source()?;
    let head = String::from_utf8_lossy(&first.head).into_owned();
    // These tell a header from a row of units below it.
    let usual = || vec!["time", "timestamp", "date", "t"];
    let wanted = hint.column.as_deref().map_or_else(usual, |column| vec![column]);
    let table = open_table(first, reading, &wanted)?;
    if has_header(&table) {
        return Ok(table);
    }

    // NumPy and MATLAB write the header as a comment.
    let comment = head.lines().take_while(|line| line.starts_with(['#', '%'])).last();
    let words = comment.unwrap_or_default().split(['#', '%', ',', ';', '\t', ' ']);
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let table = open_table(source()?, reading, &words)?;
    if has_header(&table) {
        return Ok(table);
    }
    Err(table.refuse_header("the columns have no names", "add a header row, such as `time,value`"))
}

/// By its name, or else the first that has one.
fn guess_time(names: &[String]) -> usize {
    let is_time = |name: &String| {
        let name = name.to_lowercase();
        let word = name.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
        TIME_WORDS.contains(&word.trim_end_matches('s'))
    };
    let first = names.iter().position(|name| !name.is_empty()).unwrap_or(0);
    // Further on, a `t` is as likely a temperature.
    if names[first].eq_ignore_ascii_case("t") {
        return first;
    }
    names.iter().position(is_time).unwrap_or(first)
}

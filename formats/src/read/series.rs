//! A time series.

use std::path::Path;

use super::open_table;
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Error, Reading, Stamp, Times, at_line};

/// What the table must have.
pub struct SeriesNeeds<'a> {
    pub time: &'a str,
    pub time_format: Option<&'a str>,
    pub columns: Vec<&'a str>,
    pub max_rows: usize,
}

/// Rows whose times do not run backward.
pub struct Series {
    pub times: Times,
    pub lines: Vec<u64>,
    /// Row after row, a value for each column that was asked for. NaN is a gap.
    pub values: Vec<f64>,
}

impl Series {
    pub fn read(path: &Path, reading: &Reading, needs: &SeriesNeeds<'_>) -> Result<Self, Error> {
        // A few names are enough to find the header by.
        let mut wanted = vec![needs.time];
        wanted.extend(needs.columns.iter().take(7));
        let mut table = open_table(Source::open(path)?.within(TABLE_LIMIT_GIB)?, reading, &wanted)?;
        let time = table.required(needs.time)?;
        let mut columns = Vec::new();
        for name in &needs.columns {
            columns.push(table.required(name)?);
        }

        let mut stamps = Vec::new();
        let mut values = Vec::new();
        while table.advance()? {
            if stamps.len() == needs.max_rows {
                let cause =
                    format!("this is past the limit of {} rows for this model", needs.max_rows);
                return Err(table.refuse(cause, "thin the series"));
            }
            stamps.push(Stamp::read(&table, time));
            for &column in &columns {
                values.push(table.number(column)?.unwrap_or(f64::NAN));
            }
        }

        let option = "time_format = \"{}\" in the model";
        let times = Times::read(path, &stamps, needs.time_format, option)?;
        let lines: Vec<_> = stamps.iter().map(|stamp| stamp.line).collect();
        if let Some(row) = (1..lines.len()).find(|&row| times.values[row] < times.values[row - 1]) {
            let [now, before] = [row, row - 1].map(|row| times.spell(times.values[row]));
            return Err(Error::bad_input(
                at_line(path, lines[row]),
                format!("the time runs backward, from {before} to {now}"),
                "sort the rows, with the earliest first",
            ));
        }
        Ok(Self { times, lines, values })
    }
}

//! A time series.

use std::path::Path;

use super::open_table;
use crate::delimited::TimeColumn;
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Error, Reading, Stamp, Times, at_line};

pub(super) const FORMAT_IN_A_MODEL: &str = "time_format = \"{}\" in the model";

/// What the table must have.
pub struct SeriesNeeds<'a> {
    pub time: &'a str,
    pub time_format: Option<&'a str>,
    pub columns: Vec<&'a str>,
    pub max_rows: usize,
}

/// Rows whose times do not run backward.
#[derive(Clone)]
pub struct Series {
    pub times: Times,
    pub lines: Vec<u64>,
    /// Row after row, a value for each column that was asked for. NaN is a gap.
    pub values: Vec<f64>,
    /// Of the times, and of each column. Empty where the table gives none.
    pub time_unit: String,
    pub units: Vec<String>,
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

        let width = columns.len();
        if let Some(last) =
            stamps.pop_if(|last| last.text.is_empty() && ends_in_sums(&values, width))
        {
            let warning =
                "this row has no time, and holds the sums of the others, so it was left out";
            reading.warnings.add(format!("{}: {warning}", at_line(path, last.line)));
        }

        let format = needs.time_format;
        let column = TimeColumn { path, stamps: &stamps, format, option: FORMAT_IN_A_MODEL };
        let (times, rows) = column.read_in_order(reading)?;
        Ok(Self {
            times,
            lines: rows.iter().map(|&row| stamps[row].line).collect(),
            values: rows.iter().flat_map(|&row| &values[row * width..][..width]).copied().collect(),
            time_unit: table.unit(time).to_owned(),
            units: columns.iter().map(|&column| table.unit(column).to_owned()).collect(),
        })
    }
}

/// Whether the last row of `values` adds up those above it, wherever it has a number.
fn ends_in_sums(values: &[f64], width: usize) -> bool {
    let (rows, last) = values.split_at(values.len() - width);
    let is_sum = |column: usize| {
        let above = || rows.iter().skip(column).step_by(width).filter(|value| !value.is_nan());
        let size: f64 = above().map(|value| value.abs()).sum();
        (above().sum::<f64>() - last[column]).abs() <= 1e-3 * size
    };
    let mut filled = (0..width).filter(|&column| !last[column].is_nan()).peekable();
    rows.len() > width && filled.peek().is_some() && filled.all(is_sum)
}

//! Rows of text under a header.

use std::fmt::Display;

use crate::Error;

/// For files: the shortest text that reads back to the same bits, or nothing.
pub fn exact(value: Option<f64>) -> String {
    value.map(|value| format!("{value:?}")).unwrap_or_default()
}

/// For long tables: appends a line of CSV that has a `label` which needs no quotes, and then `numbers`.
pub fn append_row(csv: &mut Vec<u8>, label: &str, numbers: impl Iterator<Item = f64>) {
    let mut digits = ryu::Buffer::new();
    csv.extend(label.as_bytes());
    for number in numbers {
        csv.push(b',');
        csv.extend(digits.format(number).as_bytes());
    }
    csv.push(b'\n');
}

/// For CSV: a user's text, kept from passing for a formula in a spreadsheet.
pub fn as_text(text: &str) -> String {
    let is_number = text.parse().is_ok_and(f64::is_finite);
    let is_formula = text.starts_with(['=', '+', '-', '@', '\t', '\r']) && !is_number;
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

/// For people.
pub fn rounded(value: Option<f64>) -> String {
    match value {
        None => "n/a".to_owned(),
        Some(value) if value == 0.0 || (1e-3..1e5).contains(&value.abs()) => format!("{value:.3}"),
        Some(value) => format!("{value:.2e}"),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&str]) -> Self {
        Self::named(header.iter().map(ToString::to_string))
    }

    pub fn named(header: impl Iterator<Item = String>) -> Self {
        Self { header: header.collect(), rows: Vec::new() }
    }

    /// A row for each element of a square matrix.
    pub fn of_matrix(values: &[f64]) -> Self {
        let (mut table, order) = (Self::new(&["i", "j", "value"]), values.len().isqrt());
        for (at, &value) in values.iter().enumerate() {
            table.push([(at / order).to_string(), (at % order).to_string(), exact(Some(value))]);
        }
        table
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    pub fn without_empty_last_column(mut self) -> Self {
        if self.rows.iter().all(|row| row.last().is_none_or(String::is_empty)) {
            self.header.pop();
            self.rows.iter_mut().for_each(|row| row.truncate(self.header.len()));
        }
        self
    }

    pub fn to_csv(&self) -> Result<Vec<u8>, Error> {
        let bug = |cause: &dyn Display| {
            Error::failed("a table", cause, "this is a bug in Kalmanac; please report it")
        };
        let mut writer = csv::Writer::from_writer(Vec::new());
        for row in std::iter::once(&self.header).chain(&self.rows) {
            writer.write_record(row).map_err(|error| bug(&error))?;
        }
        writer.into_inner().map_err(|error| bug(&error))
    }

    /// In aligned columns, for a terminal.
    pub fn to_text(&self) -> String {
        let rows = || std::iter::once(&self.header).chain(&self.rows);
        let width = |column: usize| rows().map(|row| row[column].chars().count()).max();
        let widths: Vec<usize> = (0..self.header.len()).filter_map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  "));
            cells.collect::<String>().trim_end().to_owned() + "\n"
        };
        rows().map(line).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_finite_number_may_start_with_a_sign() {
        for text in ["-1.5", "+2e3", "inf"] {
            assert_eq!(as_text(text), text);
        }
        for text in ["-inf", "+Infinity", "-nan", "-1+2", "=A1"] {
            assert_eq!(as_text(text), format!("'{text}"));
        }
    }
}

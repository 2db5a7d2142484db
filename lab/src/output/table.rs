//! Rows of text under a header.

use crate::Error;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Table {
    pub(super) header: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
}

impl Table {
    pub(crate) fn new(header: &[&str]) -> Self {
        Self::named(header.iter().map(ToString::to_string))
    }

    pub(crate) fn named(header: impl Iterator<Item = String>) -> Self {
        Self { header: header.collect(), rows: Vec::new() }
    }

    /// A row for each element of a square matrix.
    pub(crate) fn of_matrix(values: &[f64]) -> Self {
        let (mut table, order) = (Self::new(&["i", "j", "value"]), values.len().isqrt());
        for (at, &value) in values.iter().enumerate() {
            table.push([
                (at / order).to_string(),
                (at % order).to_string(),
                super::exact(Some(value)),
            ]);
        }
        table
    }

    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = String>) {
        self.rows.push(row.into_iter().collect());
    }

    pub(crate) fn without_empty_last_column(mut self) -> Self {
        if self.rows.iter().all(|row| row.last().is_none_or(String::is_empty)) {
            self.header.pop();
            self.rows.iter_mut().for_each(|row| row.truncate(self.header.len()));
        }
        self
    }

    pub(crate) fn to_csv(&self) -> Result<Vec<u8>, Error> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer
            .write_record(&self.header)
            .and_then(|()| self.rows.iter().try_for_each(|row| writer.write_record(row)))
            .map_err(|error| Error::internal("a table", error))?;
        writer.into_inner().map_err(|error| Error::internal("a table", error))
    }

    /// In aligned columns, for a terminal.
    pub(crate) fn to_text(&self) -> String {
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

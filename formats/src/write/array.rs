//! Ensembles and forecasts: in the format that the name says, or else as CSV.

use std::io::{self, Write};
use std::path::Path;

use super::{Staged, as_text};
use crate::list::Format;
use crate::read::{Forecast, Matrix};
use crate::{Error, Float};

/// With the labels that it was read with.
pub fn stage_matrix<T: Float>(path: &Path, matrix: &Matrix<T>) -> Result<Staged, Error> {
    let lead = |row: usize| matrix.labels.rows.get(row).cloned().into_iter().collect();
    stage(path, &matrix.values, &[matrix.rows(), matrix.columns], &matrix.labels.header, &lead)
}

/// Other `values` for the times, variables and members of `forecast`.
pub fn stage_forecast(path: &Path, forecast: &Forecast, values: &[f64]) -> Result<Staged, Error> {
    let mut header = vec!["time".to_owned(), "index".to_owned()];
    header.extend_from_slice(&forecast.member_names);
    let lead =
        |row: usize| vec![forecast.time(row / forecast.size), (row % forecast.size).to_string()];
    stage(path, values, &forecast.shape(), &header, &lead)
}

/// The last axis is the members. In CSV, each row starts with what `lead` gives.
fn stage<T: Float>(
    path: &Path,
    values: &[T],
    shape: &[usize],
    header: &[String],
    lead: &dyn Fn(usize) -> Vec<String>,
) -> Result<Staged, Error> {
    Staged::new(path, |out| match Format::of_name(path).write_array {
        Some(write_array) => write_array(out, bytemuck::cast_slice(values), shape),
        None => write_csv(out, values.chunks(shape[shape.len() - 1]), header, lead),
    })
}

fn write_csv<'a, T: Float>(
    out: &mut dyn Write,
    rows: impl Iterator<Item = &'a [T]>,
    header: &[String],
    lead: &dyn Fn(usize) -> Vec<String>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    let mut digits = ryu::Buffer::new();
    if !header.is_empty() {
        writer.write_record(header.iter().map(|name| as_text(name)))?;
    }
    for (index, row) in rows.enumerate() {
        for label in lead(index) {
            writer.write_field(as_text(&label))?;
        }
        for &value in row {
            writer.write_field(digits.format(value))?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

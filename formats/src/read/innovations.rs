//! Innovations, one at a time, so that a file may have any size.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;

use super::open_table;
use super::places::PlaceColumns;
use crate::content::{InnovationSink, all_present};
use crate::delimited::{Column, TableReader};
use crate::list::Format;
use crate::source::Source;
use crate::{Error, Innovation, Reading};

/// Hands each innovation in the file to `sink`.
pub fn innovations(path: &Path, reading: &Reading, sink: InnovationSink<'_>) -> Result<(), Error> {
    let source = Source::open(path)?;
    let read = Format::of_content(&source).read_innovations.unwrap_or(from_table);
    read(source, reading, sink)
}

fn from_table(
    source: Source<'_>,
    reading: &Reading,
    sink: InnovationSink<'_>,
) -> Result<(), Error> {
    let mut table = open_table(source, reading, &["observation", "forecast", "analysis"])?;
    let observed = table.required("observation")?;
    let forecast = table.required("forecast")?;
    let analysis = table.required("analysis")?;
    let group = table.optional(&["group"])?;
    let variance = table.optional(&["variance"])?;
    let time = table.optional(&["time"])?;
    let used = table.optional(&["used"])?;
    let forecast_spread = table.optional(&["forecast_spread"])?;
    let analysis_spread = table.optional(&["analysis_spread"])?;
    let places = PlaceColumns::find(&table, sink.periods, false)?;
    if sink.window.is_some() {
        table.warn("--window is ignored: in a table, rows of the same `time` are paired");
    }
    if sink.periods.len() > places.as_ref().map_or(0, |places| places.axes.names().len()) {
        table.warn("--period has more lengths than there are coordinates; the others are ignored");
    }

    while !(sink.is_cancelled)() && table.advance()? {
        let text = |column: Option<Column>| column.map_or("", |column| table.text(column));
        let is_assimilated = match text(used).to_lowercase().as_str() {
            "" | "true" | "yes" | "1" | "1.0" => true,
            "false" | "no" | "0" | "0.0" => false,
            _ => {
                return Err(
                    table.refuse("column `used` is neither true nor false", "write one of those")
                );
            }
        };
        let mut cycle = DefaultHasher::new();
        text(time).hash(&mut cycle);
        let group = if text(group).is_empty() { "all" } else { text(group) };
        let mut place = None;
        if let Some(places) = &places {
            place = places.read(&table)?.map(|coordinates| (places.axes, coordinates));
        }
        let values = [table.number(observed)?, table.number(forecast)?, table.number(analysis)?];
        let innovation = Innovation {
            group,
            kind: group,
            values: all_present(values),
            is_prior_only: false,
            is_assimilated,
            variance: size(&table, variance)?,
            spreads: all_present([size(&table, forecast_spread)?, size(&table, analysis_spread)?]),
            cycle: cycle.finish(),
            place,
        };
        (sink.take)(innovation).map_err(|fault| table.refuse(fault.cause, fault.remedy))?;
    }
    Ok(())
}

/// A number that cannot be negative.
fn size(table: &TableReader<'_>, column: Option<Column>) -> Result<Option<f64>, Error> {
    match table.number(column)? {
        Some(size) if size < 0.0 => Err(table.refuse(
            format!("a variance or a spread is {size}"),
            "correct it; if it marks a gap, give it to --missing",
        )),
        size => Ok(size),
    }
}

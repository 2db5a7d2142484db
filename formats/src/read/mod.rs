//! A reader for each kind of input, whatever its format.

mod columns;
mod forecast;
mod innovations;
mod matrix;
mod observations;
mod places;
mod series;
mod strangers;

pub use columns::{Columns, LogColumn, TimeHint};
pub use forecast::Forecast;
pub use innovations::innovations;
pub use matrix::{ColumnLimit, Matrix};
pub use observations::{Observation, ObservationNeeds, ObservationTable};
pub use places::Places;
pub use series::{Series, SeriesNeeds};

pub use crate::content::InnovationSink;
use crate::delimited::TableReader;
use crate::list::Extent;
use crate::source::Source;
use crate::{Error, Reading, list};

/// The header is the line that has most of the names in `wanted`.
fn open_table<'a>(
    source: Source<'a>,
    reading: &'a Reading,
    wanted: &[&str],
) -> Result<TableReader<'a>, Error> {
    TableReader::new(list::lines(source, reading, Extent::Whole)?, wanted)
}

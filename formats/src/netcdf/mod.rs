//! Ensembles in netCDF, by the CF conventions.
//!
//! A [`Grid`] is what the files say about themselves. A [`Copy`](WorkingCopy) of them is then
//! changed [`Slab`] by slab, read back, and put in place. Nothing else in the files changes.

mod axes;
mod calendar;
mod codec;
mod field;
mod grid;
mod library;
mod output;
mod region;
mod slab;
mod store;
mod survey;
mod working;

use std::path::Path;

pub use axes::Role;
pub use calendar::Clock;
pub use field::{Dimension, Field, FieldAxis, Plane, PlaneKind};
pub use grid::{Grid, Request};
pub use output::Destination;
pub use region::Region;
pub use slab::{Piece, Slab};
pub use working::{Checked, WorkingCopy};

use crate::source::Source;

/// By its content.
pub fn is_netcdf(path: &Path) -> bool {
    // A pipe would lose its first bytes.
    path.is_file()
        && Source::open(path).is_ok_and(|source| crate::list::starts_as_netcdf(&source.head))
}

/// Of all `results`, the first that failed, so that the error is the same on any threads.
fn in_order<T>(results: Vec<Result<T, crate::Error>>) -> Result<Vec<T>, crate::Error> {
    results.into_iter().collect()
}

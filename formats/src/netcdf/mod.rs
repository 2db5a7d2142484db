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

use std::path::{Path, PathBuf};

pub use axes::Role;
pub use calendar::Clock;
pub use field::{Dimension, Field, FieldAxis, Plane, PlaneKind};
pub use grid::{Grid, Request};
pub use output::Destination;
pub use region::Region;
pub use slab::{Holdings, Piece, Slab};
pub use working::{Checked, WorkingCopy};

use crate::source::Source;

/// By its content.
fn is_netcdf(path: &Path) -> bool {
    // A pipe would lose its first bytes.
    path.is_file()
        && Source::open(path).is_ok_and(|source| crate::list::starts_as_netcdf(&source.head))
}

/// Whether `paths`, of which there is one at least, are meant as netCDF. A model that has only
/// begun a file leaves it empty.
pub fn are_netcdf(paths: &[PathBuf]) -> bool {
    let is_begun = |path: &Path| {
        path.extension().is_some_and(|own| own == "nc")
            && path.metadata().is_ok_and(|file| file.is_file() && file.len() < 8)
    };
    paths.len() > 1 || is_netcdf(&paths[0]) || is_begun(&paths[0])
}

/// Of all `results`, the first that failed, so that the error is the same on any threads.
fn in_order<T>(results: Vec<Result<T, crate::Error>>) -> Result<Vec<T>, crate::Error> {
    results.into_iter().collect()
}

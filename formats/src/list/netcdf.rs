//! netCDF where a table is expected. As an ensemble it has [a reader of its own](crate::netcdf).

use super::{Format, NOTHING};
use crate::Error;
use crate::source::Source;

pub(super) const FORMAT: Format = Format {
    recognizes: super::starts_as_netcdf,
    read_rows: Some(|source, _, _| Err(refuse(&source))),
    ..NOTHING
};

fn refuse(source: &Source<'_>) -> Error {
    let remedy = "give a table, such as CSV; only --ensemble and --forecast take netCDF, and not \
        from a pipe";
    Error::bad_input(source.path.display(), "this is netCDF or HDF5", remedy)
}

//! netCDF where a table is expected. As an ensemble it has [a reader of its own](crate::netcdf).

use super::{Format, NOTHING};
use crate::source::Source;
use crate::{Error, Reading};

pub(super) const FORMAT: Format =
    Format { recognizes: super::starts_as_netcdf, to_text: Some(refuse), ..NOTHING };

fn refuse(source: Source<'_>, _: &Reading) -> Result<String, Error> {
    let remedy = "give a table, such as CSV; only --ensemble and --forecast take netCDF, and not \
        from a pipe";
    Err(Error::bad_input(source.path.display(), "this is netCDF or HDF5", remedy))
}

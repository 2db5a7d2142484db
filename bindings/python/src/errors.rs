//! Our errors as the package's exceptions.

use kalmanac_bindings::{Error, ErrorKind, with_default_arithmetic};
use pyo3::prelude::*;

pyo3::import_exception!(kalmanac.errors, BadInput);
pyo3::import_exception!(kalmanac.errors, Failure);

pub(crate) fn raise(error: Error) -> PyErr {
    match error.kind {
        ErrorKind::BadInput => BadInput::new_err(error.to_string()),
        _ => Failure::new_err(error.to_string()),
    }
}

pub(crate) fn raise_of_command(error: kalmanac::Error) -> PyErr {
    match error.kind() {
        kalmanac::ErrorKind::BadInput => BadInput::new_err(error.to_string()),
        _ => Failure::new_err(error.to_string()),
    }
}

/// Does `work` while other Python threads run.
pub(crate) fn released<R: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> Result<R, Error> + Send,
) -> PyResult<R> {
    py.detach(|| with_default_arithmetic(work)).map_err(raise)
}

//! Python's dictionaries and arrays as the shared layer's arguments.

use kalmanac_bindings::{Batch, Observed, Options, Places};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyKeyError;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyString};

use crate::errors::{BadInput, raise};

/// The coordinates and the levels of the variables.
pub(crate) type Located<'py> =
    (Option<PyReadonlyArray2<'py, f64>>, Option<PyReadonlyArray1<'py, f64>>);

pub(crate) fn places<'a>((coordinates, levels): &'a Located<'_>) -> PyResult<Places<'a>> {
    let mut places = Places::default();
    if let Some(coordinates) = coordinates {
        (places.coordinates, places.axes) = (coordinates.as_slice()?, coordinates.shape()[1]);
    }
    if let Some(levels) = levels {
        places.levels = levels.as_slice()?;
    }
    Ok(places)
}

pub(crate) fn options(given: &Bound<'_, PyDict>) -> PyResult<Options> {
    let mut options = Options::default();
    for (name, value) in given.iter().filter(|(_, value)| !value.is_none()) {
        let name = name.cast::<PyString>()?.to_str()?;
        let number = value.extract::<f64>();
        // An unknown name is the likelier mistake, so that is refused first.
        let set = options.set(name, *number.as_ref().unwrap_or(&1.0)).map_err(raise);
        if set.is_ok() && number.is_err() {
            return Err(BadInput::new_err(format!(
                "{name}: it is no number\n  help: give one number"
            )));
        }
        set?;
    }
    Ok(options)
}

/// It copies, so the ensemble may be among the arrays that it is given.
pub(crate) fn batch(given: &Bound<'_, PyDict>) -> PyResult<Batch> {
    let mut batch = Batch::default();
    for (name, value) in given {
        let array = || value.extract::<PyReadonlyArrayDyn<'_, f64>>();
        let floats = || Ok::<_, PyErr>(array()?.as_slice()?.to_vec());
        let columns = || Ok::<_, PyErr>(array()?.shape().last().copied().unwrap_or(0));
        match name.cast::<PyString>()?.to_str()? {
            "values" => batch.values = floats()?,
            "variances" => batch.variances = floats()?,
            "cross_correlations" => batch.cross_correlations = floats()?,
            "covariance" => batch.covariance = floats()?,
            "index" => {
                batch.index =
                    Some(value.extract::<PyReadonlyArray1<'_, i64>>()?.as_slice()?.to_vec())
            }
            "observed" => {
                batch.observed = Some(Observed { values: floats()?, members: columns()? })
            }
            "coordinates" => (batch.coordinates, batch.axes) = (floats()?, columns()?),
            "levels" => batch.levels = floats()?,
            "half_widths" => batch.half_widths = floats()?,
            "groups" => batch.groups = value.extract()?,
            "ids" => batch.ids = value.extract()?,
            other => return Err(PyKeyError::new_err(other.to_owned())),
        }
    }
    Ok(batch)
}

//! The rapid update. Python keeps its state, as arrays.

use kalmanac_bindings::engine::Usage;
use kalmanac_bindings::{Error, Progress, Rapid};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::{self, Located};
use crate::errors::released;

/// The forecast, the places, the options, the products, and the time of the latest update.
type Kept<'py> = (
    PyReadonlyArray3<'py, f64>,
    Located<'py>,
    Bound<'py, PyDict>,
    PyReadonlyArray1<'py, f64>,
    Option<usize>,
);

type New<'py, T> = Bound<'py, PyArray1<T>>;

fn with<R: Send>(
    (forecast, located, options, products, time): &Kept<'_>,
    work: impl FnOnce(&Rapid<'_, f64>, &Progress<f64>) -> Result<R, Error> + Send,
) -> PyResult<R> {
    let rapid = Rapid {
        forecast: forecast.as_slice()?,
        size: forecast.shape()[1],
        members: forecast.shape()[2],
        places: arguments::places(located)?,
        options: &arguments::options(options)?,
        first: 0,
    };
    let progress = Progress { products: products.as_slice()?.to_vec(), time: *time };
    released(forecast.py(), || work(&rapid, &progress))
}

#[pyfunction]
pub(crate) fn rapid_check(kept: Kept<'_>) -> PyResult<()> {
    with(&kept, |rapid, _| rapid.check())
}

/// Returns the new products, and which observations were used.
#[pyfunction]
pub(crate) fn rapid_update<'py>(
    kept: Kept<'py>,
    time: i64,
    batch: &Bound<'py, PyDict>,
) -> PyResult<(New<'py, f64>, New<'py, bool>)> {
    let (py, batch) = (batch.py(), arguments::batch(batch)?);
    let (progress, usage) = with(&kept, |rapid, progress| rapid.update(progress, time, &batch))?;
    let used = usage.into_iter().map(|usage| usage == Usage::Used);
    Ok((PyArray1::from_vec(py, progress.products), PyArray1::from_iter(py, used)))
}

/// Of one `time`, or else of all.
#[pyfunction]
pub(crate) fn rapid_forecast<'py>(kept: Kept<'py>, time: Option<i64>) -> PyResult<New<'py, f64>> {
    let values = with(&kept, |rapid, progress| match time {
        Some(time) => rapid.forecast(progress, time),
        None => rapid.forecast_all(progress),
    })?;
    Ok(PyArray1::from_vec(kept.0.py(), values))
}

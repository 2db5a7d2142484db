//! Finding out the observation errors: self-tuning, the online R, and sensitivities.

use kalmanac_bindings::engine::kalmanac_core::Innovations;
use kalmanac_bindings::engine::learning::{Averaging, OnlineCovariance};
use kalmanac_bindings::{Past, Trial};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::arguments::{self, Located};
use crate::errors::{raise, released};

type Vector<'py> = PyReadonlyArray1<'py, f64>;
type NewVector<'py> = Bound<'py, PyArray1<f64>>;

#[pyclass(module = "kalmanac._native")]
pub(crate) struct Tuner(pub(crate) kalmanac_bindings::Tuner);

#[pymethods]
impl Tuner {
    #[new]
    fn new(cross_correlation: f64, covariance_inflation: f64) -> PyResult<Self> {
        kalmanac_bindings::Tuner::new(cross_correlation, covariance_inflation)
            .map(Self)
            .map_err(raise)
    }

    #[staticmethod]
    fn restore(bytes: &[u8]) -> PyResult<Self> {
        kalmanac_bindings::Tuner::restore(bytes).map(Self).map_err(raise)
    }

    fn save<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.save())
    }

    fn covariance_inflation(&self) -> f64 {
        self.0.covariance_inflation()
    }

    /// Each one's name, a, r and factor.
    fn groups(&self) -> Vec<(String, f64, f64, f64)> {
        let groups = self.0.groups().into_iter();
        groups.map(|one| (one.name, one.cross_correlation, one.variance, one.factor)).collect()
    }
}

/// From the `saved` state, or else a new one with this window. Returns the next state, and any estimate.
#[pyfunction]
pub(crate) fn learn_covariance<'py>(
    saved: Option<Vector<'py>>,
    window: usize,
    is_circulant: bool,
    observed: Vector<'py>,
    forecast: Vector<'py>,
    analysis: Vector<'py>,
) -> PyResult<(NewVector<'py>, Option<NewVector<'py>>)> {
    let py = observed.py();
    let saved = saved.as_ref().map(|saved| saved.as_slice()).transpose()?;
    let (observed, forecast, analysis) =
        (observed.as_slice()?, forecast.as_slice()?, analysis.as_slice()?);
    let online = released(py, || {
        let averaging = if is_circulant { Averaging::Circulant } else { Averaging::Symmetric };
        let mut online = match saved {
            Some(saved) => OnlineCovariance::restore(saved)?,
            None => OnlineCovariance::new(observed.len(), window, averaging)?,
        };
        online.learn(&Innovations::new(observed, forecast, analysis)?)?;
        Ok(online)
    })?;
    let estimate = online.covariance().map(|matrix| PyArray1::from_slice(py, matrix));
    Ok((PyArray1::from_vec(py, online.save()), estimate))
}

/// The forecast's error, any impacts with the change, and the derivatives by the variances and by the inflation.
type Sensed<'py> = (f64, Option<(NewVector<'py>, f64)>, NewVector<'py>, f64);

#[pyfunction]
pub(crate) fn sensitivity<'py>(
    call: (Bound<'py, PyDict>, Located<'py>, Bound<'py, PyDict>),
    means_and_image: (Vector<'py>, Vector<'py>, Vector<'py>),
    forecast: PyReadonlyArray2<'py, f64>,
    verification: (Vector<'py>, Option<Vector<'py>>, Option<Vector<'py>>),
) -> PyResult<Sensed<'py>> {
    let py = forecast.py();
    let (batch, located, options) = call;
    let (before, after, image) = means_and_image;
    let (verifying, previous, norm) = verification;
    let past = Past {
        batch: &arguments::batch(&batch)?,
        places: arguments::places(&located)?,
        options: &arguments::options(&options)?,
        forecast: before.as_slice()?,
        analysis: after.as_slice()?,
        image: image.as_slice()?,
    };
    let trial = Trial {
        forecast: forecast.as_slice()?,
        members: forecast.shape()[1],
        verifying: verifying.as_slice()?,
        previous: previous.as_ref().map(|own| own.as_slice()).transpose()?,
        norm: norm.as_ref().map(|own| own.as_slice()).transpose()?,
    };
    let found = released(py, || kalmanac_bindings::sensitivity(&past, &trial))?;
    let impacts = found.impacts.map(|(each, change)| (PyArray1::from_vec(py, each), change));
    Ok((
        found.forecast_error,
        impacts,
        PyArray1::from_vec(py, found.to_variances),
        found.to_inflation,
    ))
}

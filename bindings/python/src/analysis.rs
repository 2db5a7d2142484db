//! One analysis.

use std::sync::OnceLock;

use kalmanac_bindings::engine::Usage;
use kalmanac_bindings::{Job, Layout, Real, Report, Role, State, Verdict};
use numpy::{Element, PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arguments::{self, Located};
use crate::errors::released;
use crate::learning::Tuner;

const ROLES: [Role; 4] = [Role::Whole, Role::Part, Role::Chunk, Role::Readings];

/// The digest; nine numbers for each observation; the analysis of the readings; the inflation; the
/// counts of masked variables and of values that were cut; and the warnings.
type Answer<'py> =
    (u64, Bound<'py, PyArray1<f64>>, Bound<'py, PyAny>, f64, usize, usize, Vec<String>);

/// Whether the members are the rows, the number of the role, and whether Ctrl-C may end it halfway.
type Manner = (bool, usize, bool);

fn shaped<V>(values: V, shape: &[usize], is_by_member: bool) -> State<V> {
    match is_by_member {
        true => State { values, size: shape[1], members: shape[0], layout: Layout::MembersAsRows },
        false => {
            State { values, size: shape[0], members: shape[1], layout: Layout::MembersAsColumns }
        }
    }
}

#[pyfunction]
pub(crate) fn analyze<'py>(
    state: &Bound<'py, PyAny>,
    manner: Manner,
    batch: &Bound<'py, PyDict>,
    located: Located<'py>,
    options: &Bound<'py, PyDict>,
    mut tuner: Option<PyRefMut<'py, Tuner>>,
) -> PyResult<Answer<'py>> {
    let (is_by_member, role, may_stop) = manner;
    let (batch, options) = (arguments::batch(batch)?, arguments::options(options)?);
    let interruption = OnceLock::new();
    let is_cancelled = || {
        may_stop
            && Python::attach(|py| py.check_signals())
                .is_err_and(|error| interruption.set(error).is_ok())
    };
    let places = arguments::places(&located)?;
    let job = Job {
        batch: &batch,
        places,
        options: &options,
        role: ROLES[role],
        is_cancelled: &is_cancelled,
    };
    let tuner = tuner.as_deref_mut();
    let answer = match state.cast::<PyArray2<f64>>() {
        Ok(state) => analyze_in(state, is_by_member, &job, tuner),
        Err(_) => analyze_in(state.cast::<PyArray2<f32>>()?, is_by_member, &job, tuner),
    };
    interruption.into_inner().map_or(answer, Err)
}

fn analyze_in<'py, T: Real + Element>(
    array: &Bound<'py, PyArray2<T>>,
    is_by_member: bool,
    job: &Job<'_>,
    tuner: Option<&mut Tuner>,
) -> PyResult<Answer<'py>> {
    let (py, mut borrowed) = (array.py(), array.try_readwrite()?);
    let state = shaped(borrowed.as_slice_mut()?, array.shape(), is_by_member);
    let report =
        released(py, || kalmanac_bindings::analyze(state, job, tuner.map(|own| &mut own.0)))?;

    let Report { verdicts, image, covariance_inflation, digest, masked, cut, warnings } = report;
    let table =
        verdicts.iter().zip(&job.batch.values).flat_map(|(one, &value)| numbers(one, value));
    let (table, image) = (PyArray1::from_iter(py, table), PyArray1::from_vec(py, image));
    Ok((digest, table, image.into_any(), covariance_inflation, masked, cut, warnings))
}

/// `result.py` names them.
fn numbers(verdict: &Verdict, value: f64) -> [f64; 9] {
    let Verdict { usage, forecast, analysis, variance, cross_correlation } = *verdict;
    let (code, deviations) = match usage {
        Some(Usage::Used) => (0.0, 0.0),
        Some(Usage::Outlier(deviations)) => (2.0, deviations),
        Some(Usage::OutOfReach) => (3.0, 0.0),
        Some(_) => (1.0, 0.0),
        None => (4.0, 0.0),
    };
    [
        code,
        deviations,
        value,
        forecast.mean,
        forecast.variance,
        analysis.mean,
        analysis.variance,
        variance,
        cross_correlation,
    ]
}

#[pyfunction]
pub(crate) fn digest(state: &Bound<'_, PyAny>, is_by_member: bool) -> PyResult<u64> {
    fn of<T: Real + Element>(array: PyReadonlyArray2<'_, T>, is_by_member: bool) -> PyResult<u64> {
        let state = shaped(array.as_slice()?, array.shape(), is_by_member);
        released(array.py(), || {
            kalmanac_bindings::check_shape(state.size, state.members)?;
            Ok(kalmanac_bindings::digest(&state))
        })
    }
    match state.extract::<PyReadonlyArray2<'_, f64>>() {
        Ok(array) => of(array, is_by_member),
        Err(_) => of::<f32>(state.extract()?, is_by_member),
    }
}

#[pyfunction]
pub(crate) fn may_reach<'py>(
    batch: &Bound<'py, PyDict>,
    located: Located<'py>,
    options: &Bound<'py, PyDict>,
) -> PyResult<Bound<'py, PyArray1<bool>>> {
    let py = batch.py();
    let (batch, places, options) =
        (arguments::batch(batch)?, arguments::places(&located)?, arguments::options(options)?);
    let size = places.coordinates.len() / places.axes.max(1);
    Ok(PyArray1::from_vec(py, released(py, || batch.may_reach(places, size, &options))?))
}

//! The command line's own work: on tables, experiments, and the plan of a grid.

use std::ffi::OsString;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use kalmanac::cli::in_process;
use kalmanac_bindings::{Real, with_default_arithmetic};
use numpy::{Element, PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

use crate::errors::{raise_of_command, released};

/// How often Python looks for Ctrl-C.
const PATIENCE: Duration = Duration::from_millis(50);

#[pyfunction]
pub(crate) fn main(py: Python<'_>, words: Vec<OsString>) -> u8 {
    py.detach(|| with_default_arithmetic(|| kalmanac::cli::run(words)))
}

/// What it would print with `--json`, and without. It runs on another thread, since Python handles
/// signals only on this one.
#[pyfunction]
pub(crate) fn command(py: Python<'_>, words: Vec<String>) -> PyResult<[String; 2]> {
    let (cancel, is_done, caller) =
        (AtomicBool::new(false), AtomicBool::new(false), std::thread::current());
    let work = || {
        let answer = with_default_arithmetic(|| in_process::command(&words, &cancel));
        is_done.store(true, Ordering::Release);
        caller.unpark();
        answer
    };
    py.detach(|| {
        std::thread::scope(|scope| {
            let worker = scope.spawn(work);
            while !is_done.load(Ordering::Acquire) && !worker.is_finished() {
                std::thread::park_timeout(PATIENCE);
                Python::attach(|py| py.check_signals())
                    .inspect_err(|_| cancel.store(true, Ordering::Relaxed))?;
            }
            worker
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
                .map_err(raise_of_command)
        })
    })
}

#[pyfunction]
pub(crate) fn plan_grid(
    py: Python<'_>,
    words: Vec<String>,
) -> PyResult<(String, Vec<Bound<'_, PyArray1<f64>>>)> {
    let plan = py
        .detach(|| with_default_arithmetic(|| in_process::plan_grid(&words)))
        .map_err(raise_of_command)?;
    Ok((
        plan.description,
        plan.planes.into_iter().map(|plane| PyArray1::from_vec(py, plane)).collect(),
    ))
}

/// Each term has its reading, its weight and a row of members.
#[pyfunction]
pub(crate) fn interpolate<'py>(
    readings: PyReadonlyArray1<'py, usize>,
    weights: PyReadonlyArray1<'py, f64>,
    rows: PyReadonlyArray2<'py, f64>,
    count: usize,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let terms = readings.as_slice()?.iter().copied().zip(weights.as_slice()?.iter().copied());
    let (values, members) = (rows.as_slice()?, rows.shape()[1]);
    let sums =
        released(rows.py(), || Ok(in_process::interpolate(terms, values, [count, members])))?;
    Ok(PyArray1::from_vec(rows.py(), sums))
}

#[pyfunction]
pub(crate) fn digest_of_points(
    field: &str,
    points: PyReadonlyArray1<'_, u64>,
    rows: &Bound<'_, PyAny>,
) -> PyResult<u64> {
    fn of<T: Real + Element>(
        field: &str,
        points: &[u64],
        rows: PyReadonlyArray2<'_, T>,
    ) -> PyResult<u64> {
        let (values, members) = (rows.as_slice()?, rows.shape()[1]);
        released(rows.py(), || Ok(in_process::digest_of_points(field, points, values, members)))
    }
    match rows.extract::<PyReadonlyArray2<'_, f64>>() {
        Ok(rows) => of(field, points.as_slice()?, rows),
        Err(_) => of::<f32>(field, points.as_slice()?, rows.extract()?),
    }
}

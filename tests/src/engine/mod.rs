//! The engine, on plain arrays.

mod analysis;
mod levels;
mod methods;

use kalmanac_core::Real;
use kalmanac_engine::{
    Analyzed, Ensemble, EnsembleMut, Error, Errors, Layout, Observations, Settings, analyze,
};
use nalgebra::DMatrix;

use crate::support::{Problem, from_row_major, row_major};

const LAYOUTS: [Layout; 2] = [Layout::MembersAsColumns, Layout::MembersAsRows];

fn laid_out<T: Real>(matrix: &DMatrix<f64>, layout: Layout) -> Vec<T> {
    match layout {
        Layout::MembersAsColumns => row_major(matrix),
        Layout::MembersAsRows => row_major(&matrix.transpose()),
    }
}

fn as_matrix<T: Real>(values: &[T], members: usize, layout: Layout) -> DMatrix<f64> {
    match layout {
        Layout::MembersAsColumns => from_row_major(values, members),
        Layout::MembersAsRows => from_row_major(values, values.len() / members).transpose(),
    }
}

fn in_precision<T: Real>(values: &[f64]) -> Vec<T> {
    values.iter().copied().map(T::from_f64).collect()
}

fn errors_of<T: Real>(problem: &Problem) -> Errors<T> {
    let errors = match problem.correlation {
        Some(_) => Errors::correlated(row_major(&problem.r())).unwrap(),
        None => Errors::independent(in_precision(problem.variances.as_slice())),
    };
    errors.with_cross_correlation(in_precision(problem.a.as_slice()))
}

fn on_threads<R: Send>(count: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(count).build().unwrap().install(work)
}

/// Observation i lies at x = `spacing`·i. Both layouts and thread counts must give the same bits,
/// and a failure must change nothing.
fn analyzed<T: Real>(
    problem: &Problem,
    settings: &Settings,
    spacing: f64,
) -> Result<(DMatrix<f64>, Analyzed<T>), Error> {
    let m = problem.ensemble.ncols();
    let values = in_precision::<T>(problem.observed.as_slice());
    let places: Vec<_> = (0..values.len()).map(|i| [spacing * i as f64, 0.0, 0.0]).collect();
    let mut results = Vec::new();
    for (layout, threads) in [(LAYOUTS[0], 1), (LAYOUTS[0], 3), (LAYOUTS[1], 2)] {
        let forecast = laid_out::<T>(&problem.ensemble, layout);
        let readings = laid_out::<T>(&(&problem.operator * &problem.ensemble), layout);
        let readings = Ensemble::new(&readings, m, layout)?;
        let observations =
            Observations::of_readings(readings, &values, errors_of(problem)).at(&places);
        let mut members = forecast.clone();
        let ensemble = EnsembleMut::new(&mut members, m, layout)?;
        let result = on_threads(threads, || analyze(ensemble, &observations, settings));
        assert!(result.is_ok() || members == forecast);
        results.push(result.map(|analyzed| (as_matrix(&members, m, layout), analyzed)));
    }
    let first = results.remove(0);
    for other in results {
        assert_eq!(first.as_ref().map(|found| &found.0), other.as_ref().map(|found| &found.0));
    }
    first
}

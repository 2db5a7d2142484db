//! Numerics 2 against dense formulas, and the choice between the versions.

mod choice;
mod local;
mod precise;

use kalmanac_core::*;
use nalgebra::{DMatrix, DVector};

use crate::support::{Problem, perturbations};

fn etkf<T: Real>(problem: &Problem) -> Etkf<T, Numerics> {
    Etkf::new(T::from_f64(problem.inflation)).unwrap().with_numerics(Numerics::V2)
}

/// Any distances at all: a row for each variable and a column for each observation.
struct Distances(DMatrix<f64>);

impl<T: Real> Geometry<T> for Distances {
    fn size(&self) -> usize {
        self.0.nrows()
    }

    fn observation_count(&self) -> usize {
        self.0.ncols()
    }

    /// Each variable starts somewhere else, so that lanes disagree on the order.
    fn nearby(&self, variable: usize, _: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let p = self.0.ncols();
        (0..p)
            .map(move |step| (step + variable / 2) % p)
            .map(move |i| (i, T::from_f64(self.0[(variable, i)])))
    }
}

/// The ETKF's members by an SVD of S, with each observation's inverse variance times its weight.
fn by_svd(problem: &Problem, weights: &[f64]) -> DMatrix<f64> {
    let m = problem.ensemble.ncols();
    let anomalies = perturbations(&problem.ensemble) * problem.inflation.sqrt();
    let mean = problem.ensemble.column_mean();
    let roots = DVector::from_fn(weights.len(), |i, _| (weights[i] / problem.variances[i]).sqrt());
    let scale = 1.0 / ((m - 1) as f64).sqrt();
    let s = DMatrix::from_diagonal(&roots) * problem.effective_operator() * &anomalies * scale;
    let d = (&problem.observed - &problem.operator * &mean).component_mul(&roots);

    let (u, sigma, v_t) = thin_svd(s);
    let gain = sigma.map(|sigma| scale * sigma / (1.0 + sigma * sigma));
    let shrinking = sigma.map(|sigma| 1.0 / (1.0 + sigma * sigma).sqrt() - 1.0);
    let w = v_t.transpose() * (u.transpose() * d).component_mul(&gain);
    let root = DMatrix::identity(m, m) + v_t.transpose() * DMatrix::from_diagonal(&shrinking) * v_t;
    let new_mean = mean + &anomalies * w;
    (anomalies * root).map_with_location(|row, _, value| value + new_mean[row])
}

/// By one-sided Jacobi rotations, which keep the digits of small singular values.
fn thin_svd(mut a: DMatrix<f64>) -> (DMatrix<f64>, DVector<f64>, DMatrix<f64>) {
    let m = a.ncols();
    let mut v = DMatrix::<f64>::identity(m, m);
    for _ in 0..30 {
        let mut has_turned = false;
        for (i, j) in (0..m).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let [ii, jj, ij] = [(i, i), (j, j), (i, j)].map(|(x, y)| a.column(x).dot(&a.column(y)));
            if ij.abs() <= 1e-15 * (ii * jj).sqrt() + 1e-30 {
                continue;
            }
            has_turned = true;
            let (sin, cos) = libm::sincos(0.5 * libm::atan(2.0 * ij / (ii - jj)));
            for matrix in [&mut a, &mut v] {
                for mut row in matrix.row_iter_mut() {
                    (row[i], row[j]) = (cos * row[i] + sin * row[j], cos * row[j] - sin * row[i]);
                }
            }
        }
        if !has_turned {
            break;
        }
    }
    let sigma = DVector::from_fn(m, |i, _| a.column(i).norm());
    (a.map_with_location(|_, i, value| value / sigma[i].max(1e-300)), sigma, v.transpose())
}

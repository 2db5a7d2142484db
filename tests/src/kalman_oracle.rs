//! The ensemble analysis against the dense Kalman formulas.

use nalgebra::{DMatrix, DVector};

use crate::support::*;

fn dense_kfcc(problem: &Problem) -> (DVector<f64>, DMatrix<f64>) {
    let Kalman { mean, covariance, .. } = problem.kalman();
    (mean, covariance)
}

/// The ordinary Kalman filter, with Joseph's form of the covariance.
fn dense_kalman(problem: &Problem) -> (DVector<f64>, DMatrix<f64>) {
    let (h, r) = (&problem.operator, DMatrix::from_diagonal(&problem.variances));
    let p = covariance(&problem.ensemble) * problem.inflation;
    let gain = &p * h.transpose() * (h * &p * h.transpose() + &r).try_inverse().unwrap();
    let keep = DMatrix::identity(p.nrows(), p.nrows()) - &gain * h;
    let mean = problem.ensemble.column_mean();
    let covariance = &keep * p * keep.transpose() + &gain * r * gain.transpose();
    (&mean + gain * (&problem.observed - h * &mean), covariance)
}

fn distance(solution: &Solution, (mean, expected): (DVector<f64>, DMatrix<f64>)) -> f64 {
    let errors = [
        (solution.ensemble.column_mean() - mean).norm(),
        (covariance(&solution.ensemble) - expected).norm(),
    ];
    errors[0] + errors[1]
}

/// Fewer, about as many and more observations than members, at condition numbers that
/// reach every method of the root.
fn problems(seed: u64) -> impl Iterator<Item = Problem> {
    let mut noise = noise(seed);
    (0..300).map(move |case| {
        let (n, m) = (1 + noise.index(45), 2 + noise.index(44));
        let p = [1 + noise.index(m - 1), m, m + 1 + noise.index(3 * m)][case % 3];
        let mut problem = Problem::random(&mut noise, n as usize, p as usize, m as usize);
        problem.variances *= [100.0, 10.0, 1.0, 0.1][noise.index(4) as usize];
        problem
    })
}

#[test]
fn etkfcc_equals_the_dense_kfcc() {
    let errors =
        problems(1).map(|problem| distance(&problem.solve::<f64>().unwrap(), dense_kfcc(&problem)));
    let worst = errors.inspect(|error| assert!(*error < 1e-10, "{error:e}")).fold(0.0, f64::max);
    println!("largest error: {worst:.1e}");
}

#[test]
fn without_cross_correlation_it_equals_the_kalman_filter() {
    for mut problem in problems(2) {
        problem.a.fill(0.0);
        let error = distance(&problem.solve::<f64>().unwrap(), dense_kalman(&problem));
        assert!(error < 1e-10, "{error:e}");
    }
}

#[test]
fn single_precision_equals_it_to_its_own_rounding() {
    for mut problem in problems(3) {
        problem.variances.add_scalar_mut(1.0);
        let error = distance(&problem.solve::<f32>().unwrap(), dense_kfcc(&problem));
        assert!(error < 1e-3, "{error:e}");
    }
}

#[test]
fn the_transform_is_the_symmetric_root_of_eq_9_and_gives_the_members() {
    for problem in problems(4) {
        let Solution { ensemble, weights, transform } = problem.solve::<f64>().unwrap();
        let m = weights.len();
        let y = DMatrix::from_diagonal(&problem.a.map(|a| 1.0 - a))
            * perturbations(&(&problem.operator * &problem.ensemble));
        let precision = DMatrix::identity(m, m) * ((m - 1) as f64 / problem.inflation)
            + y.transpose() * DMatrix::from_diagonal(&problem.variances.map(f64::recip)) * y;
        let square = precision.try_inverse().unwrap() * (m - 1) as f64;
        assert!((&transform * &transform - square).norm() < 1e-10);
        assert_eq!(transform, transform.transpose());
        assert!(transform.clone().cholesky().is_some());

        let mean = problem.ensemble.column_mean();
        let columns = transform.map_with_location(|row, _, value| value + weights[row]);
        let expected = (perturbations(&problem.ensemble) * columns)
            .map_with_location(|row, _, x| x + mean[row]);
        assert!((ensemble - expected).norm() < 1e-10);
    }
}

#[test]
fn a_missing_observation_is_the_same_as_one_never_made() {
    let mut noise = noise(5);
    for mut gappy in problems(5).filter(|problem| problem.observed.len() > 1) {
        let gaps: Vec<usize> = (1..gappy.observed.len()).filter(|_| noise.index(2) == 0).collect();
        let mut cut = gappy.clone();
        for vector in [&mut cut.observed, &mut cut.variances, &mut cut.a] {
            *vector = vector.clone().remove_rows_at(&gaps);
        }
        cut.operator = cut.operator.remove_rows_at(&gaps);
        for gap in gaps {
            // Nothing else about a missing observation may be looked at.
            (gappy.observed[gap], gappy.variances[gap], gappy.a[gap]) = (f64::NAN, -1.0, f64::NAN);
            gappy.operator[(gap, 0)] = f64::NAN;
        }
        assert!(distance(&gappy.solve::<f64>().unwrap(), dense_kfcc(&cut)) < 1e-10);
    }
}

/// With H = I, r → 0 and more members than variables, the analysis is the observations:
/// a closed form that stays exact where the dense formulas do not.
#[test]
fn precise_observations_pull_the_mean_onto_them() {
    let mut noise = noise(6);
    for (n, m) in [(1, 10), (6, 20), (18, 20)] {
        for variance in [1e-2, 1e-3, 1e-5, 1e-8, 1e-11] {
            let mut problem = Problem::random(&mut noise, n, n, m);
            problem.operator = DMatrix::identity(n, n);
            problem.a.fill(0.0);
            problem.variances.fill(variance);
            let prior = covariance(&problem.ensemble) * problem.inflation
                + DMatrix::identity(n, n) * variance;
            let innovation = &problem.observed - problem.ensemble.column_mean();
            let expected = &problem.observed - prior.lu().solve(&innovation).unwrap() * variance;
            let error = (problem.solve::<f64>().unwrap().ensemble.column_mean() - expected).norm();
            assert!(error < 1e-10, "n = {n}, r = {variance:e}: {error:e}");
        }
    }
}

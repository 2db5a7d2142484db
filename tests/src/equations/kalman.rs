//! The dense Kalman filter and smoother, as the oracle.

use kalmanac_engine::equations::*;
use nalgebra::{DMatrix, DVector};

use crate::support::worse;

/// dx = A·(x − center)·dt + noise, or in discrete time x ← center + A·(x − center) + noise.
#[derive(Clone)]
pub struct Linear {
    pub a: DMatrix<f64>,
    pub center: DVector<f64>,
    pub noise: DVector<f64>,
    pub start: DVector<f64>,
    pub sd: DVector<f64>,
    pub h: DMatrix<f64>,
    pub variances: DVector<f64>,
    pub shares: DVector<f64>,
    pub inflation: f64,
    pub is_discrete: bool,
}

pub fn matrix<const R: usize, const C: usize>(rows: [[f64; C]; R]) -> DMatrix<f64> {
    DMatrix::from_row_slice(R, C, rows.as_flattened())
}

pub type Gaussian = (DVector<f64>, DMatrix<f64>);

pub struct Exact {
    pub filtered: Vec<Gaussian>,
    pub smoothed: Vec<Gaussian>,
    pub log_likelihood: f64,
}

impl Linear {
    /// Starting at 0 ± 1, with sensors of variance 1.
    pub fn new(a: DMatrix<f64>, noise: &[f64], h: DMatrix<f64>) -> Self {
        let (n, p) = (a.nrows(), h.nrows());
        Self {
            a,
            center: DVector::zeros(n),
            noise: DVector::from_column_slice(noise),
            start: DVector::zeros(n),
            sd: DVector::repeat(n, 1.0),
            h,
            variances: DVector::repeat(p, 1.0),
            shares: DVector::zeros(p),
            inflation: 1.0,
            is_discrete: false,
        }
    }

    pub fn equations(&self) -> Equations {
        let sum = |matrix: &DMatrix<f64>, row: usize, is_centered: bool| {
            let mut text = "0".to_owned();
            for column in (0..matrix.ncols()).filter(|&column| matrix[(row, column)] != 0.0) {
                let center = if is_centered { self.center[column] } else { 0.0 };
                text += &format!(" + ({:?})*(x{column} - ({center:?}))", matrix[(row, column)]);
            }
            text
        };
        let variable = |i: usize| {
            let mut motion = sum(&self.a, i, true);
            if self.is_discrete {
                motion += &format!(" + ({:?})", self.center[i]);
            }
            let mean = self.center[i] + self.start[i];
            let mut variable = Variable::new(&format!("x{i}"), mean, self.sd[i], &motion);
            variable.noise_variance = self.noise[i];
            variable
        };
        let sensor = |j: usize| {
            let mut sensor = Sensor::new("y", &sum(&self.h, j, false), self.variances[j]);
            sensor.cross_correlation = self.shares[j];
            sensor
        };
        let (n, p) = (self.a.nrows(), self.h.nrows());
        let mut equations =
            Equations::new((0..n).map(variable).collect(), (0..p).map(sensor).collect());
        equations.is_discrete = self.is_discrete;
        equations.covariance_inflation = self.inflation;
        equations
    }

    /// The transition and the noise's covariance: by Van Loan's exponential, and doubling.
    pub fn over(&self, gap: f64) -> (DMatrix<f64>, DMatrix<f64>) {
        let (n, q) = (self.a.nrows(), DMatrix::from_diagonal(&self.noise));
        if self.is_discrete {
            return (self.a.clone(), q);
        }
        let doublings = libm::log2((self.a.norm() * gap).max(1.0)).ceil();
        let mut block = DMatrix::zeros(2 * n, 2 * n);
        block.view_mut((0, 0), (n, n)).copy_from(&-&self.a);
        block.view_mut((0, n), (n, n)).copy_from(&q);
        block.view_mut((n, n), (n, n)).copy_from(&self.a.transpose());
        let exponential = (block * gap / libm::exp2(doublings)).exp();
        let mut transition = exponential.view((n, n), (n, n)).transpose();
        let mut noise = &transition * exponential.view((0, n), (n, n));
        for _ in 0..doublings as u32 {
            noise += &transition * &noise * transition.transpose();
            transition = &transition * &transition;
        }
        (transition, noise)
    }

    /// Readings of a simulated truth, of which a fifth are missing.
    pub fn simulate(&self, times: &[f64], noise: &mut kalmanac_core::Noise) -> Vec<f64> {
        let n = self.a.nrows();
        let mut state = &self.start + self.sd.map(|sd| sd * super::draw(noise));
        let mut readings = Vec::new();
        for (row, time) in times.iter().enumerate() {
            if row > 0 {
                let (transition, covariance) = self.over(time - times[row - 1]);
                let eigen = covariance.symmetric_eigen();
                let draws = DVector::from_fn(n, |i, _| {
                    eigen.eigenvalues[i].abs().sqrt() * super::draw(noise)
                });
                state = transition * state + eigen.eigenvectors * draws;
            }
            for (value, variance) in (&self.h * (&state + &self.center)).iter().zip(&self.variances)
            {
                let reading = value + variance.sqrt() * super::draw(noise);
                readings.push(if noise.uniform::<f64>() < 0.2 { f64::NAN } else { reading });
            }
        }
        readings
    }

    /// The smoother is Bryson and Frazier's, which inverts no forecast covariance.
    pub fn solve(&self, times: &[f64], readings: &[f64]) -> Exact {
        let (n, p) = (self.a.nrows(), self.h.nrows());
        let identity = DMatrix::<f64>::identity(n, n);
        let mut mean = self.start.clone();
        let mut covariance = DMatrix::from_diagonal(&self.sd.component_mul(&self.sd));
        let (mut filtered, mut steps, mut log_likelihood) = (Vec::new(), Vec::new(), 0.0);
        for (row, values) in readings.chunks(p).enumerate() {
            let mut transition = identity.clone();
            if row > 0 {
                let noise;
                (transition, noise) = self.over(times[row] - times[row - 1]);
                mean = &transition * mean;
                covariance = &transition * covariance * transition.transpose() + noise;
            }
            let used: Vec<_> = (0..p).filter(|&j| !values[j].is_nan()).collect();
            if !used.is_empty() {
                covariance *= self.inflation;
            }
            let expected = self.h.select_rows(&used) * (&mean + &self.center);
            let innovation = DVector::from_column_slice(values).select_rows(&used) - expected;
            let h = (DMatrix::from_diagonal(&self.shares.map(|a| 1.0 - a)) * &self.h)
                .select_rows(&used);
            let r = DMatrix::from_diagonal(&self.variances.select_rows(&used));
            let total = &h * &covariance * h.transpose() + &r;
            let inverse = total.clone().try_inverse().unwrap();
            log_likelihood -= 0.5 * libm::log((total * std::f64::consts::TAU).determinant());
            log_likelihood -= 0.5 * innovation.dot(&(&inverse * &innovation));

            let gain = &covariance * h.transpose() * &inverse;
            let kept = &identity - &gain * &h;
            mean += &gain * &innovation;
            covariance = &kept * covariance * kept.transpose() + &gain * r * gain.transpose();
            filtered.push((&mean + &self.center, covariance.clone()));
            let weighted = h.transpose() * inverse;
            steps.push((transition, kept, &weighted * innovation, weighted * h));
        }

        let (mut pull, mut information) = (DVector::zeros(n), DMatrix::zeros(n, n));
        let mut smoothed = filtered.clone();
        for ((mean, covariance), step) in smoothed.iter_mut().zip(steps).rev() {
            *mean += &*covariance * &pull;
            *covariance -= &*covariance * &information * &*covariance;
            let (transition, kept, own_pull, own_information) = step;
            pull = transition.transpose() * (own_pull + kept.transpose() * pull);
            information = own_information + kept.transpose() * information * kept;
            information = transition.transpose() * information * transition;
        }
        Exact { filtered, smoothed, log_likelihood }
    }
}

/// The largest error of a mean, in standard deviations, and of a standard deviation, as a share.
#[track_caller]
pub fn errors(found: &FilteredSeries, exact: &[Gaussian]) -> [f64; 2] {
    let mut errors = [0.0; 2];
    for (row, (mean, covariance)) in exact.iter().enumerate() {
        for (i, estimate) in found.variables_at(row).iter().enumerate() {
            let sd = covariance[(i, i)].sqrt();
            if sd == 0.0 {
                assert!(estimate.sd < 1e-12 && (estimate.mean - mean[i]).abs() < 1e-9);
                continue;
            }
            errors[0] = worse(errors[0], (estimate.mean - mean[i]).abs() / sd);
            errors[1] = worse(errors[1], (estimate.sd / sd - 1.0).abs());
        }
    }
    errors
}

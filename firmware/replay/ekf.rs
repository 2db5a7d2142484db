//! The peer: adskalman as an extended Kalman filter of `examples/chip/pendulum.toml`.
//!
//! It has that model's start, variances and inflation, and takes one Runge–Kutta step with the same
//! sine. Its Jacobians are derived by hand. After each row it prints its means, as bits.

#![no_std]
#![no_main]
#![allow(non_snake_case, reason = "adskalman names its matrices so")]

mod log;

use core::hint::black_box;

use adskalman::{
    CovarianceUpdateMethod, ObservationModel, StateAndCovariance, TransitionModelLinearNoControl,
};
use kalmanac_core::nalgebra::{Matrix1, Matrix3, RowVector3, U1, U3, Vector1, Vector3};
use kalmanac_core::{Digest, math};
use kalmanac_firmware::{Decimal, Meter, report};
use log::{Failure, Log};
use model::Readings;

/// Of the angle, the velocity and the friction.
type Belief = StateAndCovariance<f32, U3>;

const GRAVITY: f32 = 9.81;
const INFLATION: f32 = 1.01;

fn rates(x: Vector3<f32>) -> Vector3<f32> {
    Vector3::new(x[1], -GRAVITY * math::sin(x[0]) - x[2] * x[1], 0.0)
}

struct Step {
    forward: Matrix3<f32>,
    transposed: Matrix3<f32>,
    noise: Matrix3<f32>,
}

impl TransitionModelLinearNoControl<f32, U3> for Step {
    fn F(&self) -> &Matrix3<f32> {
        &self.forward
    }

    fn FT(&self) -> &Matrix3<f32> {
        &self.transposed
    }

    fn Q(&self) -> &Matrix3<f32> {
        &self.noise
    }
}

/// The covariance moves by I + J·h + (J·h)²/2, with the Jacobian J of the step's middle.
fn predict(belief: &Belief, h: f32) -> Belief {
    let x = *belief.state();
    let k1 = rates(x);
    let k2 = rates(x + k1 * (h / 2.0));
    let middle = x + k2 * (h / 2.0);
    let k3 = rates(middle);
    let k4 = rates(x + k3 * h);

    let mut change = Matrix3::zeros();
    change[(0, 1)] = h;
    change[(1, 0)] = -GRAVITY * math::cos(middle[0]) * h;
    change[(1, 1)] = -middle[2] * h;
    change[(1, 2)] = -middle[1] * h;
    let forward = Matrix3::identity() + change + change * change * 0.5;
    let step = Step { forward, transposed: forward.transpose(), noise: Matrix3::zeros() };
    let mut forecast = step.predict(belief);
    *forecast.state_mut() = x + (k1 + (k2 + k3) * 2.0 + k4) * (h / 6.0);
    forecast
}

/// Linearized about the forecast.
struct Sensor {
    expected: f32,
    slopes: RowVector3<f32>,
    transposed: Vector3<f32>,
    variance: Matrix1<f32>,
}

impl ObservationModel<f32, U3, U1> for Sensor {
    fn predict_observation(&self, _: &Vector3<f32>) -> Vector1<f32> {
        Vector1::new(self.expected)
    }

    fn H(&self) -> &RowVector3<f32> {
        &self.slopes
    }

    fn HT(&self) -> &Vector3<f32> {
        &self.transposed
    }

    fn R(&self) -> &Matrix1<f32> {
        &self.variance
    }
}

fn update(mut belief: Belief, readings: &Readings) -> Option<Belief> {
    let x = *belief.state();
    let (value, expected, slopes, variance) = match (readings.position, readings.gyro) {
        (Some(value), _) => (value, math::sin(x[0]), Vector3::x() * math::cos(x[0]), 0.0004),
        (None, Some(value)) => (value, x[1], Vector3::y(), 0.01),
        (None, None) => return Some(belief),
    };
    *belief.covariance_mut() *= INFLATION;
    let variance = Matrix1::new(variance);
    let sensor = Sensor { expected, slopes: slopes.transpose(), transposed: slopes, variance };
    sensor.update(&belief, &Vector1::new(value), CovarianceUpdateMethod::JosephForm).ok()
}

fn replay(meter: &mut Meter) -> Result<u64, Failure> {
    let mut log = Log::open()?;
    let variances = Vector3::new(0.09, 0.25, 0.0225);
    let mut belief = Belief::new(Vector3::new(0.7, 0.0, 0.3), Matrix3::from_diagonal(&variances));
    let mut digest = Digest::new();
    let mut previous = None;
    while let Some(row) = log.next_row() {
        let analysis = match previous {
            None => update(belief, &row.readings),
            Some(time) => meter.cycle(|| {
                let analysis = update(predict(&belief, (row.time - time) as f32), &row.readings)?;
                black_box(analysis.covariance().diagonal().map(math::sqrt));
                Some(analysis)
            }),
        };
        belief = analysis.ok_or_else(|| log.failure())?;
        digest.update(belief.state().as_slice());
        report("angle", &Decimal(belief.state()[0].to_bits()));
        report("friction", &Decimal(belief.state()[2].to_bits()));
        previous = Some(row.time);
    }
    Ok(digest.value())
}

kalmanac_firmware::program!(replay);

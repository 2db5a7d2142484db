//! A program to copy from: follows a pendulum, and learns its friction, from two sensors
//! whose readings come one at a time and sometimes not at all.

#![no_std]
#![no_main]

use core::ops::RangeInclusive;

use kalmanac_core::{
    Count, Digest, Dynamics, Ensemble, Error, Etkf, Integrator, Lanes, Model, Noise,
    ObservationOperator, Readings, Rk4, State, Stream, Workspace, math,
};
use kalmanac_firmware::{Meter, report};
use static_cell::ConstStaticCell;

/// The state: angle, angular velocity and friction.
const N: usize = 3;
/// The sensors: the bob's sideways position, and a gyroscope.
const P: usize = 2;
const MEMBERS: usize = 12;
const SENSOR_VARIANCES: [f32; P] = [0.0004, 0.01];

struct Pendulum;

impl Dynamics<f32> for Pendulum {
    const SIZES: RangeInclusive<usize> = N..=N;

    #[inline(always)]
    fn tendency<V: Lanes<f32>>(&self, x: &[V], rate: &mut [V]) {
        rate[0] = x[1];
        rate[1] = x[0].map(math::sin) * -9.81 - x[2] * x[1];
        // An unknown constant is a state variable that only the filter changes.
        rate[2] = V::splat(0.0);
    }
}

fn reading(sensor: usize, angle: f32, angular_velocity: f32) -> f32 {
    if sensor == 0 { math::sin(angle) } else { angular_velocity }
}

struct Sensors;

impl ObservationOperator<f32> for Sensors {
    const SIZES: RangeInclusive<usize> = N..=N;
    const COUNT: Count = Count::Fixed(P);

    fn observe(&self, sensor: usize, x: State<'_, f32>) -> f32 {
        reading(sensor, x[0], x[1])
    }
}

static ENSEMBLE: ConstStaticCell<Ensemble<f32, N, MEMBERS>> = ConstStaticCell::new(Ensemble::new());
static INTEGRATOR: ConstStaticCell<Integrator<f32, N, MEMBERS>> =
    ConstStaticCell::new(Integrator::new());
static WORKSPACE: ConstStaticCell<Workspace<f32, P, MEMBERS>> =
    ConstStaticCell::new(Workspace::new());

fn follow(meter: &mut Meter) -> Result<u64, Error> {
    let (ensemble, integrator, workspace) = (ENSEMBLE.take(), INTEGRATOR.take(), WORKSPACE.take());
    let (guess, doubt): ([f32; N], [f32; N]) = ([0.7, 0.0, 0.3], [0.3, 0.5, 0.15]);
    ensemble.draw(MEMBERS, &guess.into(), &doubt.into(), &mut Noise::new(1, Stream::Members(0)))?;
    let model = Rk4::new(Pendulum, 0.025)?;
    let filter = Etkf::new(1.01)?;
    let mut readings = Readings::new(SENSOR_VARIANCES);
    let mut rig = Rig { truth: [1.0, 0.0, 0.12], noise: Noise::new(1, Stream::Observations) };
    let mut digest = Digest::new();

    for _ in 0..300 {
        readings.clear();
        if let Some((sensor, value)) = rig.poll(&model) {
            readings.values[sensor] = value;
        }
        meter.cycle(|| {
            integrator.forecast(ensemble, &model, 1)?;
            // With no reading, this leaves the forecast as it is.
            ensemble.apply(&workspace.solve(&filter, ensemble, &Sensors, &readings)?)
        })?;
        digest.update(ensemble.view().values());
    }
    report("friction_milli", &((1000.0 * ensemble.mean()[2]) as i32));
    Ok(digest.value())
}

kalmanac_firmware::program!(follow);

/// Stands in for your hardware.
struct Rig {
    truth: [f32; N],
    noise: Noise,
}

impl Rig {
    /// Waits one time step. Two times in three, one of the sensors has a new reading.
    fn poll(&mut self, model: &impl Model<f32>) -> Option<(usize, f32)> {
        model.step(&mut self.truth, [&mut [0.0; N], &mut [0.0; N], &mut [0.0; N]]);
        let sensor = self.noise.index(3) as usize;
        let mut error: [f32; 1] = [0.0];
        self.noise.fill_gaussian(&mut error);
        let spread = math::sqrt(*SENSOR_VARIANCES.get(sensor)?);
        Some((sensor, reading(sensor, self.truth[0], self.truth[1]) + spread * error[0]))
    }
}

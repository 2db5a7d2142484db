//! The core's tracker, on equations that are written by hand.

use kalmanac_core::tracking::{self, Members, Now, Settings, Tracker};
use kalmanac_core::{Error, Noise, math};
use kalmanac_engine::equations::*;

use crate::equations::draw;
use crate::support::noise;

/// A heading that a rudder turns, a speed within bounds, and the rudder's gain as a logarithm.
struct Boat;

impl tracking::Equations<f32, 3, 2> for Boat {
    const SETTINGS: Settings<f32> =
        Settings::with_steps(0.25, 40).members(13).covariance_inflation(1.02).seed(7);
    const NEEDED_INPUTS: &[usize] = &[0, 1];
    const VARIABLES: &[tracking::Variable<f32>; 3] = &[
        tracking::Variable::new(3.0, 0.25).noisy(0.01),
        tracking::Variable::new(0.5, 1.0).noisy(0.1).within(0.0, 2.0),
        // ln(1 + 0.5²) is the variance of the logarithm.
        tracking::Variable::new(-0.5 * 0.223_143_55, 0.223_143_55)
            .logarithmic(f32::NEG_INFINITY, f32::INFINITY),
    ];
    const SENSORS: &[tracking::Sensor<f32>; 2] = &[
        tracking::Sensor::PLAIN.periodic(std::f32::consts::TAU).wrapping().rejecting(2.0),
        tracking::Sensor::PLAIN.correlated(0.25),
    ];

    fn motion(now: &Now<'_, f32>, members: Members<'_, f32>) {
        let (rudder, throttle, swell) =
            (now.straight(0), now.held(1), math::sin(now.time()) as f32);
        members.map(|[_, speed, gain]| {
            [math::exp(gain) * rudder * speed, throttle - speed + swell, 0.0]
        });
    }

    fn reading(sensor: usize, _: &Now<'_, f32>, members: Members<'_, f32>) {
        match sensor {
            0 => {
                members.map(|[heading, _, _]| [math::atan2(math::sin(heading), math::cos(heading))])
            }
            _ => members.map(|[_, speed, _]| [speed]),
        }
    }

    fn variance(sensor: usize, now: &Now<'_, f32>) -> f32 {
        if sensor == 0 { 0.1 } else { now.held(2) * now.held(2) }
    }
}

type BoatTracker = Tracker<Boat, f32, 3, 2, { <Boat as tracking::Equations<f32, 3, 2>>::LEN }>;

fn boat() -> Equations {
    let mut heading = Variable::new("heading", 3.0, 0.5, "gain*rudder*speed");
    let mut speed = Variable::new("speed", 0.5, 1.0, "throttle - speed + sin(t)");
    let mut gain = Variable::parameter("gain", 1.0, 0.5);
    (heading.noise_variance, speed.noise_variance) = (0.01, 0.1);
    (speed.bounds, gain.is_logarithmic) = ([0.0, 2.0], true);
    let mut compass = Sensor::new("compass", "atan2(sin(heading), cos(heading))", 0.1);
    (compass.period, compass.reject) = (Some(std::f64::consts::TAU), Some(2.0));
    let mut log = Sensor::new("log", "speed", 1.0);
    (log.variance, log.cross_correlation) = (Variance::Formula("doubt^2".into()), 0.25);

    let mut equations = Equations::new(vec![heading, speed, gain], vec![compass, log]);
    equations.inputs = ["rudder", "throttle", "doubt"].map(Input::new).into();
    equations.inputs[0].is_linear = true;
    (equations.dt, equations.members, equations.seed) = (Some(0.25), Some(13), 7);
    (equations.covariance_inflation, equations.is_single_precision) = (1.02, true);
    equations
}

fn started() -> BoatTracker {
    let mut tracker = BoatTracker::new();
    tracker.start(0.0).unwrap();
    tracker
}

const CALM: [f32; 3] = [0.1, 1.0, 0.5];

#[test]
fn it_has_the_bits_of_the_desktop_and_takes_no_heap() {
    let mut noise = noise(1);
    let (mut times, mut readings, mut inputs) = (vec![1e6], Vec::new(), Vec::new());
    for row in 0..200 {
        times.push(times[row] + f64::from(noise.index(5)) * 0.21);
        let [compass, log] = [3.0 + 0.7 * draw(&mut noise), 0.5 + draw(&mut noise)];
        readings
            .extend([compass, log].map(|value| if noise.index(3) == 0 { f64::NAN } else { value }));
        inputs.extend([0.2 * draw(&mut noise), draw(&mut noise), 0.3 + noise.uniform::<f64>()]);
    }
    let series = Series::new(&times[..200], &readings).with_inputs(&inputs);
    let desktop = filter_series(&boat(), &series, &SeriesSettings::default(), &()).unwrap();
    assert!(!desktop.rejected.is_empty());

    let mut tracker = BoatTracker::new();
    let inputs_at = |row: usize| [0, 1, 2].map(|input| inputs[3 * row + input] as f32);
    let heap = allocation_counter::measure(|| {
        for (row, &time) in times[..200].iter().enumerate() {
            match row {
                0 => tracker.start(time).unwrap(),
                _ => tracker.predict_to(time, [&inputs_at(row - 1), &inputs_at(row)]).unwrap(),
            }
            let read = [0, 1].map(|sensor| readings[2 * row + sensor] as f32);
            let innovations = tracker.update(read, &inputs_at(row)).unwrap();
            assert_eq!(
                innovations[0].is_rejected,
                desktop.rejected.contains(&Reading { row, sensor: 0 })
            );
            let estimates = tracker
                .estimates()
                .map(|one| Estimate { mean: one.mean.into(), sd: one.sd.into() });
            assert_eq!(estimates, desktop.variables_at(row), "row {row}");
        }
    });
    assert_eq!(heap.count_total, 0);
}

#[test]
fn each_bad_call_names_its_cause() {
    let mut tracker = BoatTracker::new();
    assert_eq!(tracker.predict(1.0, [&CALM; 2]), Err(Error::NotStarted));
    assert_eq!(tracker.update([3.0, 1.0], &CALM), Err(Error::NotStarted));
    assert!(tracker.estimates()[0].mean.is_nan() && tracker.time().is_nan());
    assert_eq!(tracker.start(f64::NAN), Err(Error::InvalidTime));

    tracker.start(1.0).unwrap();
    tracker.predict(10.0, [&CALM; 2]).unwrap();
    tracker.update([3.0, 1.0], &CALM).unwrap();
    tracker.update([3.0, f32::NAN], &[0.1, 1.0, f32::NAN]).unwrap();
    for span in [-1e-300, f64::NAN, f64::INFINITY] {
        assert_eq!(tracker.predict(span, [&CALM; 2]), Err(Error::InvalidTime));
    }
    assert_eq!(tracker.predict_to(10.0, [&CALM; 2]), Err(Error::InvalidTime));
    for span in [10.01, 1e300] {
        assert_eq!(tracker.predict(span, [&CALM; 2]), Err(Error::TooManySteps));
    }
    assert_eq!(
        tracker.predict(1.0, [&CALM, &[0.1, f32::INFINITY]]),
        Err(Error::InvalidInput { input: 1 })
    );
    assert_eq!(tracker.update([3.0, 1.0], &[]), Err(Error::InvalidInput { input: 0 }));
    assert_eq!(
        tracker.update([f32::NAN, f32::INFINITY], &CALM),
        Err(Error::InfiniteObservation { observation: 1 })
    );
    assert_eq!(
        tracker.update([f32::NAN, 1.0], &[0.1, 1.0, 0.0]),
        Err(Error::InvalidVariance { observation: 1 })
    );
    assert_eq!(tracker.time(), 11.0);
}

fn hostile(noise: &mut Noise) -> f32 {
    const WILD: [f32; 9] = [f32::NAN, f32::INFINITY, f32::MAX, 1e30, 1e18, 1e6, 1e-20, 1e-45, 0.0];
    let size = WILD.get(noise.index(60) as usize).copied().unwrap_or(noise.uniform::<f32>() * 2.0);
    if noise.index(8) == 0 { -size } else { size }
}

/// A twin gets only the calls that succeed, so anything that a failed one left behind would show.
#[test]
fn no_call_panics_and_a_failed_one_changes_nothing() {
    let (mut failures, mut successes) = (0, 0);
    for seed in 0..300 {
        let (mut noise, mut tracker, mut twin) = (noise(seed), started(), started());
        for _ in 0..60 {
            let [span, compass, log, inputs @ ..] = [(); 9].map(|()| hostile(&mut noise));
            let predicts = noise.index(2) == 0;
            let call = |tracker: &mut BoatTracker| match predicts {
                true => tracker.predict(span.into(), [&inputs[..3], &inputs[3..]]),
                false => tracker.update([compass, log], &inputs[..3]).map(drop),
            };
            if call(&mut tracker).is_ok() {
                call(&mut twin).unwrap();
                successes += 1;
            } else {
                failures += 1;
            }
            let members = tracker.ensemble().unwrap().values();
            assert!(members.iter().all(|value| value.is_finite()));
            assert_eq!((members, tracker.time()), (twin.ensemble().unwrap().values(), twin.time()));
        }
    }
    assert!(failures > 1000 && successes > 5000, "{failures} and {successes}");
}

#[test]
fn a_second_start_forgets_everything() {
    let (mut tracker, mut fresh) = (started(), started());
    tracker.predict(3.0, [&CALM; 2]).unwrap();
    tracker.update([3.0, -4.0], &CALM).unwrap();
    tracker.start(0.0).unwrap();
    for one in [&mut tracker, &mut fresh] {
        one.predict(1.0, [&CALM; 2]).unwrap();
        one.update([3.0, 0.1], &CALM).unwrap();
    }
    assert_eq!(tracker.estimates(), fresh.estimates());
}

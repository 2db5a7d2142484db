//! Maximum likelihood, against closed forms and the dense filter's likelihood.

use kalmanac_engine::equations::*;

use super::kalman::{Linear, matrix};
use super::{attempt, counting, draw, filter, scalar};
use crate::support::noise;

fn fitting(mut equations: Equations, keys: &[Key]) -> Equations {
    equations.fit = keys.to_vec();
    equations
}

#[test]
fn the_variance_about_a_known_level_has_its_closed_form_from_any_guess() {
    let noise = &mut noise(1);
    let readings: Vec<_> = (0..50).map(|_| 3.0 * draw(noise)).collect();
    let mean_square = readings.iter().map(|y| y * y).sum::<f64>() / 50.0;
    for guess in [1e-9, 1.0, 1e9] {
        let equations = fitting(scalar([0.0, 0.0], "0", 0.0, guess), &[Key::Variance(0)]);
        let found = filter(&equations, &counting(50), &readings);
        let Fitted { value, interval, .. } = found.fitted[0];
        assert!((value / mean_square - 1.0).abs() < 1e-3, "{value}");
        for end in interval.map(Option::unwrap) {
            let deviance = 50.0 * (libm::log(end / mean_square) + mean_square / end - 1.0);
            assert!((deviance - 3.84).abs() < 0.05, "{deviance}");
        }
    }
}

#[test]
fn two_variances_reach_the_summit_of_the_dense_likelihood() {
    let mut model = Linear::new(matrix([[0.0]]), &[1500.0], matrix([[1.0]]));
    (model.sd, model.variances) = (model.sd * 1000.0, model.variances * 15000.0);
    let times = counting(150);
    let readings = model.simulate(&times, &mut noise(2));
    let height = |[q, r]: [f64; 2]| {
        let mut model = model.clone();
        (model.noise[0], model.variances[0]) = (q, r);
        model.solve(&times, &readings).log_likelihood
    };
    for [q, r] in [[1.0, 1.0], [1e-6, 1e8], [1e8, 1e-4]] {
        let keys = [Key::NoiseVariance(0), Key::Variance(0)];
        let found = filter(&fitting(scalar([0.0, 1000.0], "0", q, r), &keys), &times, &readings);
        let [q, r] = [0, 1].map(|index| found.fitted[index].value);
        assert!((found.log_likelihood - height([q, r])).abs() < 1e-6);
        for [x, y] in [[1.01, 1.0], [0.99, 1.0], [1.0, 1.01], [1.0, 0.99]] {
            assert!(height([x * q, y * r]) < found.log_likelihood, "{q} {r}");
        }
        // The profile: the best r for that q.
        for end in found.fitted[0].interval.map(Option::unwrap) {
            let heights =
                (-60..60).map(|step| height([end, r * libm::exp(0.01 * f64::from(step))]));
            let drop = found.log_likelihood - heights.fold(f64::MIN, f64::max);
            assert!((drop - 1.92).abs() < 0.05, "{drop}");
        }
    }
}

#[test]
fn a_cross_correlation_is_found() {
    // The readings hold a share of this very filter's forecast error, so they are made as it runs.
    let (a, q, r) = (0.5, 1.0, 0.2);
    let (noise, mut readings) = (&mut noise(3), Vec::new());
    let (mut truth, mut mean, mut variance) = (0.0, 0.0, 1.0);
    for _ in 0..1500 {
        let reading = truth + a * (mean - truth) + f64::sqrt(r) * draw(noise);
        let gain = (1.0 - a) * variance / ((1.0 - a) * (1.0 - a) * variance + r);
        mean += gain * (reading - mean);
        variance = variance * (1.0 - gain * (1.0 - a)) + q;
        truth += f64::sqrt(q) * draw(noise);
        readings.push(reading);
    }
    let equations = fitting(scalar([0.0, 1.0], "0", q, r), &[Key::CrossCorrelation(0)]);
    let [low, high] =
        filter(&equations, &counting(1500), &readings).fitted[0].interval.map(Option::unwrap);
    assert!(low < a && a < high && high - low < 0.15, "{low} {high}");
}

#[test]
fn outliers_do_not_spoil_a_fit_that_rejects_them() {
    let noise = &mut noise(4);
    let mut readings: Vec<_> = (0..100).map(|_| draw(noise)).collect();
    let mut equations = fitting(scalar([0.0, 0.0], "0", 0.0, 1e-4), &[Key::Variance(0)]);
    (readings[20], readings[70]) = (f64::NAN, f64::NAN);
    let clean = filter(&equations, &counting(100), &readings).fitted[0].value;
    (readings[20], readings[70]) = (500.0, -40.0);
    equations.sensors[0].reject = Some(5.0);
    let found = filter(&equations, &counting(100), &readings);
    assert!((found.fitted[0].value / clean - 1.0).abs() < 1e-2);
    assert!(found.rejected.iter().map(|reading| reading.row).eq([20, 70]));
}

#[test]
fn what_the_data_cannot_decide_is_said() {
    let noise = &mut noise(5);
    let readings: Vec<_> = (0..60).map(|_| draw(noise)).collect();
    let undecided = |equations: &Equations| {
        let found = filter(equations, &counting(60), &readings);
        let open = found.warnings.iter().filter_map(|warning| match warning {
            SeriesWarning::Undecided(fitted) => Some(fitted.interval.map(|end| end.is_none())),
            _ => None,
        });
        open.collect::<Vec<_>>()
    };
    // Without a memory, the noise and the error only show as their sum.
    let mut equations = fitting(scalar([0.0, 0.5], "0", 0.25, 1.0), &[Key::Variance(0)]);
    equations.is_discrete = true;
    assert!(undecided(&equations).is_empty());
    equations.fit.push(Key::NoiseVariance(0));
    assert_eq!(undecided(&equations), [[true, false]; 2]);

    equations.variables.push(Variable::new("unseen", 0.0, 1.0, "unseen"));
    equations.variables[1].noise_variance = 1.0;
    equations.fit[1] = Key::NoiseVariance(1);
    assert_eq!(undecided(&equations), [[true, true]]);
}

#[test]
fn a_likelihood_without_a_maximum_is_an_error() {
    let equations = fitting(scalar([0.0, 1.0], "0", 0.0, 1.0), &[Key::Variance(0)]);
    filter(&equations, &counting(4), &[1.0, 1.1, 0.9, 1.0]);
    let error = attempt(&equations, &counting(4), &[1.0; 4]).unwrap_err();
    assert!(matches!(error, SeriesError::NoMaximum { key: Key::Variance(0), .. }), "{error}");
}

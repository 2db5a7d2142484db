//! A vague start with a precise sensor, in f32.

use kalmanac_engine::equations::*;

use crate::equations::{counting, draw, filter, scalar};
use crate::support::noise;

fn on_a_chip(mut equations: Equations) -> Equations {
    (equations.is_single_precision, equations.dt, equations.members) = (true, Some(1.0), Some(12));
    equations
}

#[test]
fn a_constant_is_the_mean_of_its_readings_from_the_first_row_on() {
    let mut noise = noise(1);
    for start_sd in [1.0, 1e2, 1e4, 1e6, 1e9, 1e15] {
        let readings: Vec<_> = (0..20).map(|_| 1.5 + 1e-3 * draw(&mut noise)).collect();
        let equations = on_a_chip(scalar([0.0, start_sd], "0", 0.0, 1e-6));
        let found = filter(&equations, &counting(20), &readings);
        for row in 0..20 {
            let precision = (row + 1) as f64 * 1e6 + 1.0 / (start_sd * start_sd);
            let (mean, sd) =
                (1e6 * readings[..=row].iter().sum::<f64>() / precision, precision.sqrt().recip());
            let estimate = found.variables_at(row)[0];
            assert!((estimate.mean - mean).abs() < 0.01 * sd, "{start_sd}, {row}: {estimate:?}");
            assert!((estimate.sd / sd - 1.0).abs() < 0.01, "{start_sd}, {row}: {estimate:?}");
        }
    }
}

/// The members cannot hold both scales at once, so the first readings count for less than they
/// should. The filter must not be too sure for that, and must catch up.
#[test]
fn a_line_seen_through_a_scale_and_an_offset_comes_to_least_squares() {
    const ROWS: usize = 200;
    for (seed, start_sd) in (1..).zip([1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7]) {
        let mut noise = noise(seed);
        let times = counting(ROWS);
        let places: Vec<_> =
            times.iter().map(|time| 1.0 - 0.01 * time + 1e-3 * draw(&mut noise)).collect();
        let readings: Vec<_> = places.iter().map(|place| 2.5 * place + 0.3).collect();
        let variables =
            vec![Variable::new("x", 0.0, start_sd, "v"), Variable::new("v", 0.0, start_sd, "0")];
        let mut equations =
            on_a_chip(Equations::new(variables, vec![Sensor::new("y", "2.5*x + 0.3", 6.25e-6)]));
        equations.seed = seed;
        let found = filter(&equations, &times, &readings);

        let (count, middle) = (ROWS as f64, (ROWS - 1) as f64 / 2.0);
        let moment: f64 = times.iter().map(|time| (time - middle) * (time - middle)).sum();
        let slope =
            times.iter().zip(&places).map(|(time, place)| (time - middle) * place).sum::<f64>()
                / moment;
        let end = places.iter().sum::<f64>() / count + slope * middle;
        let sds = [1e-3 * (1.0 / count + middle * middle / moment).sqrt(), 1e-3 / moment.sqrt()];
        for ((estimate, mean), sd) in found.variables_at(ROWS - 1).iter().zip([end, slope]).zip(sds)
        {
            assert!(
                (estimate.mean - mean).abs() < 0.75 * sd,
                "{start_sd}: {estimate:?}, not {mean}"
            );
            assert!((estimate.sd / sd - 1.0).abs() < 0.1, "{start_sd}: {estimate:?}, not {sd}");
        }
        for (row, time) in times.iter().enumerate() {
            let Estimate { mean, sd } = found.variables_at(row)[0];
            assert!((mean - (1.0 - 0.01 * time)).abs() < 5.0 * sd, "{start_sd}, row {row}");
        }
    }
}

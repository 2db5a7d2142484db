//! Bounds, against truncated Gaussians and closed forms.

use kalmanac_engine::equations::*;

use super::{counting, draw, filter, scalar, smooth};
use crate::support::noise;

fn bounded(mut equations: Equations, bounds: [f64; 2]) -> Equations {
    equations.variables[0].bounds = bounds;
    equations
}

const POSITIVE: [f64; 2] = [0.0, f64::INFINITY];

#[test]
fn one_reading_beyond_a_bound_is_not_the_end() {
    for (side, bounds) in [(1.0, POSITIVE), (-1.0, [f64::NEG_INFINITY, 0.0]), (1.0, [0.0, 0.9])] {
        let readings = [-0.4, 0.25, 0.2, 0.3, 0.15, 0.25, 0.2, 0.3, 0.25, 0.2].map(|y| side * y);
        let free = scalar([side * 0.4, 0.3], "0", 0.0, 0.01);
        let exact = filter(&free, &counting(10), &readings).variables_at(9)[0];
        let equations = bounded(free, bounds);
        let found = filter(&equations, &counting(10), &readings);
        let [first, last] = [0, 9].map(|row| found.variables_at(row)[0]);
        // N(−0.32, 0.095²), cut at 0.
        assert!(
            (side * first.mean - 0.0245).abs() < 1e-3 && (first.sd - 0.0231).abs() < 1e-3,
            "{first:?}"
        );
        // By then the bound is five standard deviations away, and says nothing.
        let smoothed = smooth(&equations, &counting(10), &readings).variables_at(0)[0];
        for found in [last, smoothed] {
            assert!((found.mean - exact.mean).abs() < 0.1 * exact.sd, "{found:?} for {exact:?}");
            assert!((found.sd / exact.sd - 1.0).abs() < 0.05, "{found:?} for {exact:?}");
        }
    }
}

#[test]
fn a_bound_does_not_count_anew_in_each_row() {
    let equations = bounded(scalar([0.0, 1.0], "0", 0.0, 1e6), POSITIVE);
    let last = filter(&equations, &counting(200), &[0.0; 200]).variables_at(199)[0];
    // Half a Gaussian.
    assert!((last.mean - 0.798).abs() < 0.01 && (last.sd - 0.603).abs() < 0.01, "{last:?}");
}

#[test]
fn a_tank_runs_empty_keeps_a_spread_and_fills_again() {
    for dt in [None, Some(0.01)] {
        let mut tank = bounded(scalar([4.0, 0.1], "if(t < 8, -sqrt(h), 1)", 0.0, 0.01), POSITIVE);
        (tank.variables[0].name, tank.sensors[0].value, tank.dt) = ("h".into(), "h".into(), dt);
        let level =
            |t: f64| if t < 4.0 { (2.0 - t / 2.0) * (2.0 - t / 2.0) } else { (t - 8.0).max(0.0) };
        let times = counting(11);
        let found = filter(&tank, &times, &times.iter().map(|&t| level(t)).collect::<Vec<_>>());
        for (row, &time) in times.iter().enumerate() {
            let Estimate { mean, sd } = found.variables_at(row)[0];
            assert!(
                (mean - level(time)).abs() < 0.01 && mean >= 0.0 && sd > 0.0,
                "{time}: {mean} ± {sd}"
            );
        }
    }
}

#[test]
fn formulas_never_see_a_state_outside_its_bounds() {
    // Each of these is NaN outside, and the readings pull there.
    let mut equations = scalar([0.5, 2.0], "k*(sqrt(x) - sqrt(1 - x))", 0.5, 0.01);
    equations.variables.push(Variable::parameter("k", 1.0, 3.0));
    equations.variables[1].bounds = POSITIVE;
    equations.sensors[0].value = "asin(2*x - 1) + 0*sqrt(k)".into();
    let readings = [-5.0, 5.0, -9.0, 0.0, 30.0, -2.0];
    for (seed, dt) in [(1, None), (2, None), (3, Some(0.1))] {
        (equations.seed, equations.dt) = (seed, dt);
        let found = smooth(&bounded(equations.clone(), [0.0, 1.0]), &counting(6), &readings);
        assert!((0..6).all(|row| found.variables_at(row).iter().all(|one| one.sd > 0.0)));
    }
}

#[test]
fn a_logarithmic_parameter_is_stated_in_its_own_unit() {
    let mut equations = scalar([1.0, 0.0], "-k*x", 0.0, 1e-6);
    equations.variables.push(Variable::parameter("k", 0.2, 0.3));
    equations.variables[1].is_logarithmic = true;
    equations.covariance_inflation = 1.0;
    let start = filter(&equations, &[0.0], &[f64::NAN]).variables_at(0)[1];
    assert!((start.mean - 0.2).abs() < 1e-12 && (start.sd - 0.3).abs() < 1e-12);
    // Readings that rise ask for a k below 0.
    let found = filter(&equations, &counting(4), &[1.0, 1.1, 1.2, 1.3]).variables_at(3)[1];
    assert!(found.mean > 0.0 && found.mean < 0.1, "{found:?}");
}

/// A bucket that is filled now and then, and is empty for most of the time.
#[test]
fn resting_on_a_bound_says_nothing_about_a_parameter() {
    let fill = |row: usize| if row % 20 < 3 { 3.0 } else { 0.0 };
    let levels = |k: f64| {
        (0..100).scan(1.0, move |x, row| {
            Some(std::mem::replace(x, f64::clamp(*x + fill(row) - k, 0.0, 5.0)))
        })
    };
    for (seed, noise_variance) in (1..=8).zip([0.0, 1e-6].into_iter().cycle()) {
        let noise = &mut noise(seed);
        let readings: Vec<_> = levels(0.7).map(|x| x + 0.3 * draw(noise)).collect();
        // The posterior, on a grid.
        let grid = (0..1000).map(|step| {
            let k = 0.5 + 0.0004 * f64::from(step);
            let misfit: f64 = levels(k).zip(&readings).map(|(x, y)| (x - y) * (x - y) / 0.09).sum();
            (k, libm::exp(-0.5 * (misfit + (k - 0.5) * (k - 0.5) / 0.04)))
        });
        let [mass, first, second] =
            grid.fold([0.0; 3], |[a, b, c], (k, w)| [a + w, b + w * k, c + w * k * k]);
        let (mean, sd) = (first / mass, (second / mass - first * first / (mass * mass)).sqrt());

        let mut bucket =
            bounded(scalar([1.0, 0.0], "3*(mod(t, 20) < 3) - k", noise_variance, 0.09), [0.0, 5.0]);
        bucket.variables.push(Variable::parameter("k", 0.5, 0.2));
        let found = filter(&bucket, &counting(100), &readings);
        let k = found.variables_at(99)[1];
        assert!(
            (k.mean - mean).abs() < sd && (k.sd / sd - 1.0).abs() < 0.25,
            "{k:?} for {mean} ± {sd}"
        );
        assert!(
            !found
                .warnings
                .iter()
                .any(|warning| matches!(warning, SeriesWarning::Integration { .. }))
        );
    }
}

#[test]
fn noise_is_reflected_before_it_reaches_other_states() {
    let at = |equations: &Equations, time: f64| {
        filter(equations, &[0.0, time], &[f64::NAN]).variables_at(1).to_vec()
    };
    // x is the integral of |W|, whose mean is 2/3·√(2/π)·t^1.5 and whose mean square is 3/8·t³.
    let mut equations = bounded(scalar([0.0, 0.0], "0", 1.0, 1.0), POSITIVE);
    equations.variables.push(Variable::new("sum", 0.0, 0.0, "x"));
    equations.members = Some(400);
    let sum = at(&equations, 4.0)[1];
    assert!((sum.mean / 4.255 - 1.0).abs() < 0.1 && (sum.sd / 2.428 - 1.0).abs() < 0.15, "{sum:?}");

    // Between two bounds it spreads evenly; pressed on one, to an exponential of mean q/(2·rate).
    equations.variables.pop();
    let even = at(&bounded(equations.clone(), [0.0, 1.0]), 100.0)[0];
    assert!((even.mean - 0.5).abs() < 0.05 && (even.sd - 0.289).abs() < 0.02, "{even:?}");
    equations.variables[0].motion = Some("-10".into());
    let pressed = at(&equations, 100.0)[0];
    assert!((pressed.mean / 0.05 - 1.0).abs() < 0.1, "{pressed:?}");
}

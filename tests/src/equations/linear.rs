//! Where the Kalman filter is exact, so is ours.

use kalmanac_core::{Noise, SimdPath};
use kalmanac_engine::equations::*;
use nalgebra::DMatrix;

use super::kalman::{Linear, errors, matrix};
use super::{attempt, counting, filter, scalar, smooth};
use crate::support::{gaussian, noise, worse};

fn between(noise: &mut Noise, [least, most]: [f64; 2]) -> f64 {
    least * libm::pow(most / least, noise.uniform())
}

fn uneven_times(noise: &mut Noise, rows: usize, gaps: [f64; 2], first: f64) -> Vec<f64> {
    let mut times = vec![first];
    for row in 1..rows {
        times.push(times[row - 1] + between(noise, gaps));
    }
    times
}

/// Of the filter and of the smoother.
#[track_caller]
fn worst_error(model: &Linear, equations: &Equations, times: &[f64], noise: &mut Noise) -> f64 {
    let readings = model.simulate(times, noise);
    let exact = model.solve(times, &readings);
    let filtered = filter(equations, times, &readings);
    let is_numerical = |warning: &SeriesWarning| {
        matches!(warning, SeriesWarning::Integration { .. } | SeriesWarning::TooFewMembers { .. })
    };
    assert!(!filtered.warnings.iter().any(is_numerical), "{:?}", filtered.warnings);
    let likelihood_error = (filtered.log_likelihood - exact.log_likelihood).abs();
    let smoothed = smooth(equations, times, &readings);
    [errors(&filtered, &exact.filtered), errors(&smoothed, &exact.smoothed)]
        .concat()
        .into_iter()
        .fold(likelihood_error / times.len() as f64, worse)
}

fn random_model(noise: &mut Noise, n: usize, is_discrete: bool) -> Linear {
    let mut a = gaussian(noise, n, n) / (n as f64).sqrt();
    a.apply(|element| *element *= f64::from(noise.uniform::<f64>() < 0.6));
    if is_discrete {
        a *= 0.7;
    } else {
        a = &a - a.transpose() * 0.7 - DMatrix::identity(n, n) * between(noise, [0.2, 1.0]);
    }
    let mut variances: Vec<_> = (0..n).map(|_| between(noise, [1e-3, 1.0])).collect();
    // A constant such as an unknown drift, and states that only get their noise from the others.
    if n > 1 {
        a.row_mut(0).fill(0.0);
        a[(0, 0)] = f64::from(is_discrete);
        variances.iter_mut().step_by(2).for_each(|variance| *variance = 0.0);
    }
    let p = 1 + noise.index(n.min(6) as u32) as usize;
    let mut model = Linear::new(a, &variances, gaussian(noise, p, n));
    model.is_discrete = is_discrete;
    model.center = model.center.map(|_| between(noise, [1e-2, 1e6]));
    model.sd = model.sd.map(|_| between(noise, [0.1, 30.0]));
    model.variances = model.variances.map(|_| between(noise, [1e-3, 10.0]));
    model
}

#[test]
fn random_linear_models_give_the_dense_filter_and_smoother() {
    let mut worst = 0.0;
    for (seed, n) in (1..).zip([1, 1, 2, 2, 2, 3, 3, 3, 4, 5, 6, 8, 11, 16, 23, 30]) {
        let noise = &mut noise(seed);
        let model = random_model(noise, n, seed % 5 == 4);
        let times =
            uneven_times(noise, if n > 10 { 12 } else { 40 }, [1e-3, 8.0], 1e6 * (seed % 2) as f64);
        let mut equations = model.equations();
        equations.seed = seed;
        let error = worst_error(&model, &equations, &times, noise);
        assert!(error < 0.02, "{error} with {n} states");
        worst = worse(worst, error);
    }
    println!("linear models: the worst error is {worst:.1e}");
}

#[test]
fn noise_is_exact_however_stiff_the_model_and_however_long_the_gap() {
    for fast in [1.0, 1e3, 1e6, 1e9] {
        let a = matrix([[-0.1, 1.0, 0.0], [0.0, -fast, 0.0], [fast, 0.0, -fast]]);
        let mut model = Linear::new(a, &[0.1, 2.0 * fast, 0.0], matrix([[0.0, 1.0, 1.0]]));
        model.center.fill(5.0);
        let noise = &mut noise(1);
        let times = uneven_times(noise, 12, [1e-2, 1e4], 0.0);
        let error = worst_error(&model, &model.equations(), &times, noise);
        assert!(error < 0.02, "{error} at the rate {fast}");
    }
}

#[test]
fn a_drift_keeps_its_spread_over_a_long_series_for_any_seed() {
    let model = Linear::new(matrix([[0.0, 1.0], [0.0, 0.0]]), &[1.0, 0.0], matrix([[1.0, 0.0]]));
    for (seed, members) in [(1, None), (2, Some(6)), (3, Some(33))] {
        let mut equations = model.equations();
        (equations.seed, equations.members) = (seed, members);
        assert!(worst_error(&model, &equations, &counting(1000), &mut noise(seed)) < 1e-8);
    }
}

#[test]
fn too_few_members_are_named_with_the_number_that_is_enough() {
    let noise = &mut noise(1);
    let model = random_model(noise, 8, false);
    let (times, mut equations) = (counting(20), model.equations());
    let readings = model.simulate(&times, noise);
    let exact = model.solve(&times, &readings);
    for (run, exact, needed) in
        [(filter as fn(&_, &_, &_) -> _, exact.filtered, 13), (smooth, exact.smoothed, 21)]
    {
        equations.members = Some(needed);
        let enough = run(&equations, &times[..], &readings[..]);
        assert!(errors(&enough, &exact).iter().all(|&error| error < 1e-3));
        let warning = SeriesWarning::TooFewMembers { needed };
        assert!(!enough.warnings.contains(&warning));
        for members in [2, 5, needed - 1] {
            equations.members = Some(members);
            assert!(run(&equations, &times, &readings).warnings.contains(&warning));
        }
    }
}

#[test]
fn a_vague_start_and_precise_readings_cost_no_digits() {
    let mut model =
        Linear::new(matrix([[0.0, 1.0], [0.0, 0.0]]), &[0.0, 0.0], matrix([[1.0, 0.0]]));
    (model.sd, model.variances) = (model.sd * 1e6, model.variances * 1e-6);
    let times = counting(9);
    let readings: Vec<_> = times.iter().map(|time| 3.0 + 2.0 * time).collect();
    // The line of least squares, at the mean time.
    let [x, slope] = smooth(&model.equations(), &times, &readings).variables_at(4)[..] else {
        panic!()
    };
    assert!((x.mean - 11.0).abs() < 1e-6 && (x.sd / (1e-3 / 3.0) - 1.0).abs() < 1e-3, "{x:?}");
    assert!((slope.sd / (1e-3 / 60_f64.sqrt()) - 1.0).abs() < 1e-3, "{slope:?}");
}

#[test]
fn the_smoother_holds_where_the_model_forgets_its_start() {
    let mut model = Linear::new(matrix([[-1.0]]), &[0.0], matrix([[1.0]]));
    model.center.fill(20.0);
    let (times, noise) = (counting(80), &mut noise(1));
    let readings = model.simulate(&times, noise);
    let smoothed = smooth(&model.equations(), &times, &readings);
    // Later its spread is below the rounding of 20.
    let exact = &model.solve(&times, &readings).smoothed[..20];
    assert!(errors(&smoothed, exact).iter().all(|&error| error < 0.02));
}

#[test]
fn inflation_and_cross_correlation_enter_as_in_the_dense_formulas() {
    let noise = &mut noise(7);
    let mut model = random_model(noise, 4, false);
    model.inflation = 1.1;
    model.shares.fill(0.4);
    assert!(worst_error(&model, &model.equations(), &counting(30), noise) < 1e-3);
}

#[test]
fn the_error_of_a_fixed_step_is_of_second_order() {
    let model = Linear::new(matrix([[0.0, 1.0], [-4.0, -0.4]]), &[0.0, 1.0], matrix([[1.0, 0.0]]));
    let [coarse, fine] = [8.0, 16.0].map(|steps| {
        let mut equations = model.equations();
        equations.dt = Some(1.0 / steps);
        worst_error(&model, &equations, &counting(50), &mut noise(1))
    });
    assert!(coarse < 0.02 && (3.5..4.5).contains(&(coarse / fine)), "{coarse} {fine}");
}

#[test]
fn noise_follows_a_rate_that_changes_with_the_time() {
    let equations = scalar([0.0, 0.0], "-x/(1 + t)", 3.0, 1.0);
    let sd = filter(&equations, &[0.0, 9.0], &[f64::NAN]).variables_at(1)[0].sd;
    // ((1 + t)²·P)′ = 3·(1 + t)²
    assert!((sd / 9.99_f64.sqrt() - 1.0).abs() < 0.005, "{sd}");
}

#[test]
fn single_precision_agrees_or_says_that_it_cannot() {
    let noise = &mut noise(3);
    let mut model = random_model(noise, 4, false);
    model.center.fill(10.0);
    let mut equations = model.equations();
    equations.is_single_precision = true;
    assert!(worst_error(&model, &equations, &counting(40), noise) < 0.02);

    let mut equations = scalar([1e6, 1.0], "0", 0.01, 0.01);
    let is_rounded = |equations: &Equations| {
        let found = filter(equations, &[0.0, 1.0], &[1e6, 1e6 + 0.1]);
        found.warnings.iter().any(|warning| matches!(warning, SeriesWarning::Rounding { .. }))
    };
    assert!(!is_rounded(&equations));
    equations.is_single_precision = true;
    assert!(is_rounded(&equations));
}

#[test]
fn every_path_gives_the_same_bits() {
    let mut equations = scalar([1.0, 0.3], "-1e5*(x - cos(t)*z) + if(t > 0.5, x^2, 0)", 0.1, 0.1);
    equations.variables.push(Variable::new("z", 1.0, 0.5, "-sqrt(z)/9"));
    equations.variables[1].bounds[0] = 0.0;
    for is_single in [false, true] {
        (equations.is_single_precision, equations.members) = (is_single, Some(19));
        let on = |simd: SimdPath| {
            let mut settings = SeriesSettings::default();
            (settings.smooth, settings.simd) = (true, simd);
            let series = Series::new(&[0.0, 0.3, 1.0], &[1.1, 0.2, 0.4]);
            format!("{:?}", filter_series(&equations, &series, &settings, &()).unwrap())
        };
        assert!(SimdPath::available().all(|simd| on(simd) == on(SimdPath::Scalar)));
    }
}

#[test]
fn a_step_allocates_nothing() {
    let equations = scalar([1.0, 0.3], "-1e4*(x - sin(t)) - x^3", 0.1, 0.1);
    let [short, long] = [1.0, 30.0].map(|end| {
        allocation_counter::measure(|| drop(filter(&equations, &[0.0, end], &[1.0]))).count_total
    });
    assert!(short > 0 && long <= short + 1, "{short} {long}");
}

#[test]
fn settings_and_series_that_do_not_fit_are_refused() {
    let clean = scalar([0.0, 1.0], "0", 1.0, 1.0);
    filter(&clean, &[0.0, 1.0], &[1.0, 2.0]);
    for (times, readings) in
        [(&[1.0, 0.0][..], &[1.0][..]), (&[0.0], &[1.0, 2.0]), (&[0.0], &[]), (&[f64::NAN], &[1.0])]
    {
        assert_eq!(attempt(&clean, times, readings).unwrap_err(), SeriesError::InvalidSeries);
    }
    type Spoiler = fn(&mut Equations);
    let spoilers: [(Key, Spoiler); 6] = [
        (Key::Start(0), |equations| equations.variables[0].sd = -1.0),
        (Key::Bounds(0), |equations| equations.variables[0].bounds = [1.0, f64::NAN]),
        (Key::NoiseVariance(0), |equations| equations.variables[0].noise_variance = f64::NAN),
        (Key::Members, |equations| equations.members = Some(1)),
        (Key::Sensors, |equations| equations.sensors.clear()),
        (Key::Fit, |equations| equations.fit = vec![Key::Variance(1)]),
    ];
    for (key, spoil) in spoilers {
        let mut equations = clean.clone();
        spoil(&mut equations);
        assert_eq!(attempt(&equations, &[0.0], &[1.0]).unwrap_err(), SeriesError::Invalid(key));
    }
}

//! Stiff and discontinuous problems, against closed forms and published values.

use std::f64::consts::PI;

use kalmanac_core::flow::Doubt;
use kalmanac_engine::equations::*;
use libm::{cos, exp, sin};

use super::{attempt, filter, scalar};

/// States that are known exactly, as (name, start, rate).
fn system(states: &[(&str, f64, &str)]) -> Equations {
    let variables = states.iter().map(|&(name, start, rate)| Variable::new(name, start, 0.0, rate));
    Equations::new(variables.collect(), vec![Sensor::new("y", states[0].0, 1.0)])
}

/// Only the first warning about the integration, since the one reading is missing.
fn run(equations: &Equations, end: f64) -> (Vec<f64>, Option<SeriesWarning>) {
    let found = filter(equations, &[0.0, end], &[f64::NAN]);
    let warning =
        found.warnings.iter().find(|one| !matches!(one, SeriesWarning::NoReadings { .. }));
    (found.variables_at(1).iter().map(|estimate| estimate.mean).collect(), warning.copied())
}

#[track_caller]
fn assert_reaches(equations: &Equations, end: f64, exact: &[f64], tolerance: f64) {
    let (found, warning) = run(equations, end);
    let rate = &equations.variables[0].motion;
    assert_eq!(warning, None, "{rate:?}");
    for (found, exact) in found.iter().zip(exact) {
        assert!((found / exact - 1.0).abs() < tolerance, "{rate:?}: {found} for {exact}");
    }
}

#[test]
fn rates_over_nine_orders_of_magnitude_meet_their_closed_forms() {
    for power in -3..=9 {
        let k = libm::exp10(power.into());
        let forced = system(&[("x", 2.0, &format!("-{k:?}*(x - cos(t))"))]);
        let steady = |t: f64| k * (k * cos(t) + sin(t)) / (k * k + 1.0);
        assert_reaches(&forced, 7.0, &[steady(7.0) + (2.0 - steady(0.0)) * exp(-7.0 * k)], 1e-6);

        // a ⇌ b → c, whose two decay rates solve λ² − (2k + 1)·λ + k = 0.
        let rates = [format!("{k:?}*(b - a)"), format!("{k:?}*(a - b) - b")];
        let chain = system(&[("a", 1.0, &rates[0]), ("b", 0.0, &rates[1])]);
        let fast = k + 0.5 + (k * k + 0.25).sqrt();
        let slow = k / fast;
        let a = ((fast - k) * exp(-3.0 * slow) + (k - slow) * exp(-3.0 * fast)) / (fast - slow);
        assert_reaches(&chain, 3.0, &[a], 1e-5);
    }
}

/// The values of the Bari test set for initial value problems, and of Hairer and Wanner.
#[test]
fn the_classic_stiff_problems_give_their_published_values() {
    let robertson = system(&[
        ("a", 1.0, "-0.04*a + 1e4*b*c"),
        ("b", 0.0, "0.04*a - 1e4*b*c - 3e7*b^2"),
        ("c", 0.0, "3e7*b^2"),
    ]);
    assert_reaches(&robertson, 40.0, &[0.715_827_068_7, 9.185_534_765e-6, 0.284_163_745_7], 1e-6);
    assert_reaches(&robertson, 1e11, &[2.083_340_149_7e-8, 8.333_360_770_3e-14, 1.0], 1e-4);
    let van_der_pol = system(&[("x", 2.0, "v"), ("v", 0.0, "((1 - x^2)*v - x)/1e-6")]);
    assert_reaches(&van_der_pol, 2.0, &[1.706_167_732_170, -0.892_809_701_025], 1e-5);
}

#[test]
fn members_may_differ_widely_in_their_stiffness() {
    let mut equations = system(&[("x", 0.0, "k*(cos(t) - x)")]);
    equations.variables.push(Variable::parameter("k", 1e8, 3e8));
    equations.variables[1].is_logarithmic = true;
    assert_reaches(&equations, 4.0, &[cos(4.0), 1e8], 1e-5);
}

#[test]
fn a_chain_grows_from_exact_zeros() {
    let rates: Vec<_> =
        (1..12).map(|link| (format!("x{link}"), format!("x{} - x{link}", link - 1))).collect();
    let mut states = vec![("x0", 1.0, "-x0")];
    states.extend(rates.iter().map(|(name, rate)| (name.as_str(), 0.0, rate.as_str())));
    let poisson = (0..12)
        .scan(exp(-5.0), |term, k| Some(std::mem::replace(term, *term * 5.0 / f64::from(k + 1))));
    assert_reaches(&system(&states), 5.0, &poisson.collect::<Vec<_>>(), 1e-6);
}

#[test]
fn a_spring_comes_to_rest_where_its_rate_is_all_rounding() {
    let mut spring = system(&[("x", 0.0, "v"), ("v", 0.0, "9.81 - 7*x - v")]);
    spring.variables[0].sd = 0.1;
    assert_reaches(&spring, 1e5, &[9.81 / 7.0], 1e-9);
}

#[test]
fn no_pulse_is_stepped_over() {
    for (rate, area) in [
        ("400*(sign(t - 8) - sign(t - 8.25))/2", 100.0),
        ("if(t > 13.3 and t < 13.300001, 1e6, 0)", 1.0),
        ("(t >= 23)*(t < 24)", 1.0),
        ("(t >= 24) + (t <= 0) + 1/24", 1.0),
        ("mod(t, 0.7) < 0.001", 0.035),
        ("floor(t/5)", 5.0 + 10.0 + 15.0 + 16.0),
        ("max(0, 1 - abs(t - 17.1)/1e-3)", 1e-3),
        ("exp(-((t - 9.37)/1e-3)^2)", 1e-3 * PI.sqrt()),
        ("exp(-(t - 9.37)*(t - 9.37)*1e6)", 1e-3 * PI.sqrt()),
        ("exp(-1e4*(t^2 - 16*t + 64) - 1)", 1e-2 * PI.sqrt() / exp(1.0)),
        ("tanh((t - 3)/1e-4) - tanh((t - 3.01)/1e-4)", 0.02),
        ("1/(1 + ((t - 12)/1e-5)^2)", 2e-5 * libm::atan(1.2e6)),
        ("1 + sin(2*pi*t*16/24)^200", 24.0 * 1.056_348_479_009_256),
        ("if(t > 8, exp(-sqrt(t - 8)), 0)", 2.0 - 10.0 * exp(-4.0)),
    ] {
        for sd in [0.0, 0.01] {
            let (found, warning) = run(&scalar([0.0, sd], rate, 0.0, 1.0), 24.0);
            assert!((found[0] - area).abs() < 1e-6 * area + 1e-4 * sd, "{rate}: {}", found[0]);
            let has_no_factors = rate.contains("16*t");
            assert!(warning.is_none() || has_no_factors, "{rate}: {warning:?}");
        }
    }
}

#[test]
fn inputs_are_held_or_go_straight_and_their_switches_are_found() {
    let mut equations =
        system(&[("x", 0.0, "u"), ("y", 0.0, "max(w, z - 1)"), ("z", 0.0, "abs(w - 3) < 0.001")]);
    equations.inputs = vec![Input::new("u"), Input::new("w")];
    equations.inputs[1].is_linear = true;
    let series = Series::new(&[0.0, 2.0, 5.0, 6.0], &[f64::NAN; 3]);
    let series = series.with_inputs(&[1.0, 0.0, 10.0, 4.0, 100.0, 10.0]);
    let found = filter_series(&equations, &series, &SeriesSettings::default(), &()).unwrap();
    assert_eq!(found.warnings, [SeriesWarning::NoReadings { sensor: 0 }]);
    for (estimate, exact) in found.variables_at(3).iter().zip([132.0, 35.0, 0.001]) {
        assert!((estimate.mean / exact - 1.0).abs() < 1e-8, "{estimate:?}");
    }
}

#[test]
fn what_cannot_be_searched_or_resolved_gets_a_warning() {
    let mut uncertain = system(&[("x", 0.0, "abs(t - when) < 0.5")]);
    uncertain.variables.push(Variable::parameter("when", 8.0, 1.0));
    let (found, warning) = run(&uncertain, 24.0);
    assert!((found[0] - 1.0).abs() < 1e-4);
    assert_eq!(warning, Some(SeriesWarning::MayHaveMissedSwitch { row: 1 }));

    let doubt = |doubt| Some(SeriesWarning::Integration { row: 1, variable: 0, doubt });
    let (found, warning) = run(&scalar([1.0, 0.1], "-sign(x)", 0.0, 1.0), 3.0);
    assert!(found[0].abs() < 0.01 && warning == doubt(Doubt::Chatter), "{found:?} {warning:?}");

    let mut fixed = scalar([1.0, 0.1], "(t > 3.02)*(t < 3.04) - x", 0.0, 1.0);
    fixed.dt = Some(0.01);
    assert_eq!(run(&fixed, 5.0).1, None);
    fixed.dt = Some(0.1);
    assert_eq!(run(&fixed, 5.0).1, doubt(Doubt::ShortPulse));
}

#[test]
fn a_threshold_that_members_only_cross_is_resolved() {
    let equations = scalar([0.0, 0.1], "if(x < 1, 1, 3)", 0.0, 1.0);
    assert_reaches(&equations, 2.0, &[4.0], 1e-4);
}

#[test]
fn a_fixed_step_is_classical_runge_kutta_and_an_unstable_one_is_reported() {
    let mut equations = scalar([1.0, 0.1], "-x", 0.0, 1.0);
    equations.dt = Some(0.25);
    let factor = 1.0 - 0.25 + 0.0625 / 2.0 - 0.015625 / 6.0 + 0.00390625 / 24.0;
    assert_reaches(&equations, 2.0, &[libm::pow(factor, 8.0)], 1e-14);

    let doubt = |doubt| Some(SeriesWarning::Integration { row: 1, variable: 0, doubt });
    equations.dt = Some(1.5);
    assert_eq!(run(&equations, 3.0).1, doubt(Doubt::CoarseStep));
    for dt in [2.8, 3.0, 10.0] {
        equations.dt = Some(dt);
        match attempt(&equations, &[0.0, 4.0 * dt], &[f64::NAN]) {
            Ok(found) => assert_eq!(found.warnings.first().copied(), doubt(Doubt::UnstableStep)),
            Err(error) => assert!(matches!(error, SeriesError::Unstable { row: 1, .. }), "{error}"),
        }
    }
}

#[test]
fn a_blow_up_names_its_state_and_time() {
    let equations = system(&[("calm", 1.0, "-calm"), ("x", 1.0, "x^2")]);
    assert_reaches(&equations, 0.9, &[exp(-0.9), 10.0], 1e-6);
    let error = attempt(&equations, &[0.0, 0.5, 3.0], &[f64::NAN]).unwrap_err();
    let SeriesError::BlewUp { row: 2, variable: 1, time } = error else { panic!("{error}") };
    assert!((time - 1.0).abs() < 1e-6);

    let root = system(&[("other", 0.0, "h"), ("h", 1.0, "-1 - sqrt(h)")]);
    let error = attempt(&root, &[0.0, 3.0], &[f64::NAN]).unwrap_err();
    let SeriesError::BlewUp { row: 1, variable: 1, time } = error else { panic!("{error}") };
    assert!((time - (2.0 - 2.0 * libm::log(2.0))).abs() < 1e-4, "{time}");
}

#[test]
fn work_past_the_limit_is_refused_early() {
    for (rates, exact) in [(["v", "-x"], cos(50.0)), (["cos(t)", "0"], 1.0 + sin(50.0))] {
        let equations = system(&[("x", 1.0, rates[0]), ("v", 0.0, rates[1])]);
        assert_reaches(&equations, 50.0, &[exact], 1e-6);
        let error = attempt(&equations, &[0.0, 1e9], &[f64::NAN]).unwrap_err();
        assert!(
            matches!(error, SeriesError::TooManySteps { row: 1, time, .. } if time < 1e5),
            "{error}"
        );
    }
}

/// The stationary density of dx = −x³·dt + √2·dW is exp(−x⁴/4), of variance 2·Γ(3/4)/Γ(1/4).
#[test]
fn noise_in_a_nonlinear_model_is_added_in_short_stretches() {
    let mut equations = scalar([0.0, 0.0], "-x^3", 2.0, 1.0);
    equations.members = Some(500);
    let sd = filter(&equations, &[0.0, 4.0], &[f64::NAN]).variables_at(1)[0].sd;
    assert!((sd / 0.675_978_f64.sqrt() - 1.0).abs() < 0.06, "{sd}");
    let rough = SeriesWarning::Integration { row: 1, variable: 0, doubt: Doubt::RoughNoise };
    assert_eq!(run(&equations, 4.0).1, None);
    assert_eq!(run(&equations, 400.0).1, Some(rough));
}

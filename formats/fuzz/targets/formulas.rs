//! A model's formulas: parsed, listed as Rust and run.
//!
//! The input's first byte chooses the scheme and the precision. Its lines are then the motion of
//! `x`, a sensor's value and that sensor's variance.

#![no_main]

use kalmanac_engine::equations::*;

const TIMES: [f64; 3] = [0.0, 0.5, 1.0];
const READINGS: [f64; 3] = [1.0, f64::NAN, 2.0];
/// Of `u` and `w`, row after row.
const INPUTS: [f64; 6] = [0.0, 1.0, 2.0, -1.0, 1.0, 3.0];

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, text)) = input.split_first() else { return };
    let equations = equations(choice, &String::from_utf8_lossy(text));

    let [variables, inputs] = [["x", "v", "k"].as_slice(), &["u", "w"]]
        .map(|names| names.iter().map(|&name| name.to_owned()).collect::<Vec<_>>());
    let sensors = ["y".to_owned()];
    let identifiers = Identifiers { variables: &variables, inputs: &inputs, sensors: &sensors };
    let _ = equations.to_rust(identifiers);

    let series = Series::new(&TIMES, &READINGS).with_inputs(&INPUTS);
    if let Ok(found) = filter_series(&equations, &series, &SeriesSettings::default(), &()) {
        for estimate in (0..TIMES.len()).flat_map(|row| found.variables_at(row)) {
            assert!(estimate.mean.is_finite() && estimate.sd.is_finite(), "{estimate:?}");
        }
    }
});

fn equations(choice: u8, text: &str) -> Equations {
    let mut lines = text.lines();
    let x = Variable::new("x", 1.0, 0.5, lines.next().unwrap_or_default());
    let v = Variable::new("v", 0.0, 1.0, "x");
    let mut k = Variable::parameter("k", 0.5, 0.1);
    k.is_logarithmic = true;

    let mut sensor = Sensor::new("y", lines.next().unwrap_or("x"), 1.0);
    if let Some(formula) = lines.next() {
        sensor.variance = Variance::Formula(formula.to_owned());
    }
    sensor.period = (choice & 8 != 0).then_some(360.0);
    let mut linear = Input::new("w");
    linear.is_linear = true;

    let mut equations = Equations::new(vec![x, v, k], vec![sensor]);
    equations.constants = vec![("α".to_owned(), 0.25)];
    equations.inputs = vec![Input::new("u"), linear];
    equations.members = Some(5);
    equations.is_single_precision = choice & 4 != 0;
    match choice % 4 {
        0 => {}
        1 => equations.dt = Some(0.25),
        _ => equations.is_discrete = true,
    }
    equations
}

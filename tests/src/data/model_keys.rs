//! The keys of a model's file, and what `filter` says about them.

use serde_json::{Value, json};

use super::{Desk, real_data};

const FILTER: &str = "filter m.toml d.csv --out f.csv";

/// A state x that starts at 0 ± 10, and a column y.
fn model(top: &str, state: &str, column: &str) -> String {
    format!(
        "time = 't'\n{top}\n[state.x]\ninitial = {{ mean = 0, sd = 10 }}\n{state}\n[observe.y]\n{column}"
    )
}

const PLAIN: &str = "value = 'x'\nvariance = 1";

fn last(result: &Value, variable: usize) -> [f64; 2] {
    ["mean", "sd"].map(|key| result["variables"][variable][key].as_f64().unwrap())
}

#[track_caller]
fn assert_last(result: &Value, variable: usize, exact: [f64; 2]) {
    let found = last(result, variable);
    assert!((0..2).all(|i| (found[i] - exact[i]).abs() < 1e-6), "{found:?} for {exact:?}");
}

/// The mean and the sd of a constant that starts at 0 ± 10, from readings and their variances.
fn weighted(readings: &[[f64; 2]]) -> [f64; 2] {
    let precision = 0.01 + readings.iter().map(|[_, r]| 1.0 / r).sum::<f64>();
    [readings.iter().map(|[y, r]| y / r).sum::<f64>() / precision, precision.sqrt().recip()]
}

fn warnings(result: &Value) -> String {
    result["warnings"].to_string()
}

#[test]
fn inputs_drive_a_state_and_give_each_row_its_variance() {
    let desk = Desk::new();
    let top = "[inputs]\nu = 'Heat (W)'\nw = { between = 'linear' }\ns = 'sd'";
    desk.put("m.toml", model(top, "rate = 'u + w'", "value = 'x'\nvariance = 's^2'"));
    let data = "t,Heat (W),w,sd,y\n0,1,0,1,3\n2,5,2,,\n3,9,2,2,16\n";
    let [mean, sd] = weighted(&[[3.0, 1.0], [16.0 - 11.0, 4.0]]);
    let result = desk.put("d.csv", data).json(&format!("{FILTER} --forecast 1"));
    assert_last(&result, 0, [mean + 11.0, sd]);
    assert!((desk.matrix("f.csv")[(3, 1)] - (mean + 22.0)).abs() < 1e-6);
    assert!(warnings(&result).contains("holds each input"));

    for (old, new, parts) in [
        ("2,5,2", "2,,2", ["d.csv:3", "`Heat (W)`"]),
        ("2,2,16", "2,0,16", ["d.csv:4", "`observe.y.variance` is 0"]),
        ("2,2,16", "2,,16", ["d.csv:4", "`sd`"]),
        ("Heat", "Heater", ["d.csv", "Heat (W)"]),
    ] {
        desk.put("d.csv", data.replace(old, new)).run(FILTER).is_refusal_with(&parts);
    }
}

#[test]
fn next_takes_one_step_a_row_from_the_earlier_rows_inputs() {
    let desk = Desk::new();
    desk.put("m.toml", model("inputs.u = 'u'", "next = 'u - 2*x'\nnoise_variance = 3", PLAIN));
    let result =
        desk.put("d.csv", "t,u,y\n0,7,1\n5,100,\n").json(&format!("{FILTER} --forecast 10"));
    let [mean, sd] = weighted(&[[1.0, 1.0]]);
    assert_last(&result, 0, [7.0 - 2.0 * mean, (4.0 * sd * sd + 3.0).sqrt()]);
    assert_eq!(desk.matrix("f.csv").column(0).as_slice(), [0.0, 5.0, 10.0, 15.0]);
    assert!(!warnings(&result).contains("wider"));
    let result = desk.put("d.csv", "t,u,y\n0,0,1\n1,0,\n2,0,\n5,0,\n").json(FILTER);
    assert!(warnings(&result).contains("d.csv:5: the gap before this row is wider"));
}

#[test]
fn a_total_starts_again_after_each_row() {
    let desk = Desk::new();
    let top = "state.sum = { initial = { mean = 0, sd = 0 }, rate = 'x', reset = true }";
    let file = model(top, "rate = 0", "value = 'sum'\nvariance = 1");
    let file = file.replace(
        "[state.x]\ninitial = { mean = 0, sd = 10 }\nrate = 0",
        "[parameters]\nx = { mean = 0, sd = 10 }",
    );
    let result = desk
        .put("m.toml", file)
        .put("d.csv", "t,y\n0,\n2,6\n3,\n7,16\n")
        .json(&format!("{FILTER} --smooth"));
    let [mean, sd] = weighted(&[[3.0, 0.25], [4.0, 0.0625]]);
    assert_last(&result, 1, [mean, sd]);
    let totals = desk.matrix("f.csv").column(1).into_owned();
    assert!(
        totals
            .iter()
            .zip([0.0, 2.0, 1.0, 4.0])
            .all(|(total, gap)| (total - gap * mean).abs() < 1e-9)
    );
}

#[test]
fn an_angle_wraps_in_its_readings_and_in_its_formula() {
    let desk = Desk::new();
    desk.put("d.csv", "t,y\n0,179\n1,-178\n2,541\n");
    for value in
        ["x + 180", "mod(x + 360, 360) - 180", "atan2(-sin(x*pi/180), -cos(x*pi/180))*180/pi"]
    {
        let column = format!("value = '{value}'\nvariance = 1\nperiod = 360");
        let result = desk.put("m.toml", model("", "rate = 0", &column)).json(FILTER);
        assert_last(&result, 0, weighted(&[[-1.0, 1.0], [2.0, 1.0], [1.0, 1.0]]));
    }
}

#[test]
fn an_outlier_is_named_whether_or_not_it_is_rejected() {
    let desk = Desk::new();
    desk.put("d.csv", "# a note\nt,y\n0,1\n1,2\n2,1\n3,2\n4,1\n5,2\n6,-70\n7,1\n");
    let spoiled = desk.put("m.toml", model("", "rate = 0", PLAIN)).json(FILTER);
    assert!(warnings(&spoiled).contains("d.csv:9"), "{spoiled}");

    let result =
        desk.put("m.toml", model("", "rate = 0", &format!("{PLAIN}\nreject = 5"))).json(FILTER);
    assert_last(&result, 0, weighted(&[[1.0, 0.25], [2.0, 1.0 / 3.0]]));
    assert_eq!(
        (&result["rejected"], &result["warnings"]),
        (&json!([{ "line": 9, "column": "y" }]), &json!([]))
    );
    assert!(desk.run(FILTER).stdout.contains("rejected: d.csv:9"));

    let jump = desk.put("d.csv", "t,y\n0,1\n1,50\n2,\n3,50\n4,50\n5,50\n").json(FILTER);
    assert!(warnings(&jump).contains("d.csv:3, column `y`: 4 readings in a row"), "{jump}");
}

#[test]
fn a_slow_wave_that_the_model_lacks_shows_in_the_autocorrelation_and_the_figure() {
    let desk = Desk::new();
    let rows: String =
        (0..200).map(|t| format!("{t},{}\n", 1.3 * libm::sin(f64::from(t) / 3.0))).collect();
    let file = model("", "rate = 0", PLAIN).replace("'t'", "'Day <n>'");
    let result = desk.put("m.toml", file).put("d.csv", format!("Day <n>,y\n{rows}")).json(FILTER);
    assert!(result["columns"][0]["autocorrelation"].as_f64().unwrap() > 0.8);
    assert!(
        warnings(&result).contains("with the next") && !warnings(&result).contains("do not fit")
    );
    let figure = desk.text("f.svg");
    assert!(
        ["Day &lt;n&gt;", "Innovations of y", "Autocorrelation for y"]
            .iter()
            .all(|text| figure.contains(text))
    );
}

#[test]
fn the_example_finds_what_made_its_data() {
    let result = Desk::new().json("filter room.toml room.csv --smooth --out f.csv");
    let [leak, sd] = last(&result, 1);
    assert!((leak - 0.15).abs() < 3.0 * sd && sd < 0.01, "{result}");
    for (key, truth) in
        [("state.room.noise_variance", 0.04), ("observe.Thermometer.variance", 0.09)]
    {
        let [low, high] = [0, 1].map(|end| result["fitted_intervals"][key][end].as_f64().unwrap());
        assert!(
            (low..high).contains(&truth)
                && (low..high).contains(&result["fitted"][key].as_f64().unwrap())
        );
    }
    assert_eq!(
        (result["rejected"].as_array().unwrap().len(), &result["warnings"]),
        (1, &json!([]))
    );
}

#[test]
fn keys_that_do_not_fit_are_named_with_their_line() {
    let desk = Desk::new();
    desk.put("d.csv", "t,y\n0,1\n1,1\n2,1\n");
    let other = "[state.z]\ninitial = { mean = 0, sd = 1 }\nrate = 0";
    desk.put("m.toml", model("dt = 1", &format!("rate = 0\n{other}"), PLAIN)).json(FILTER);
    for (top, state, column, parts) in [
        ("", "rate = 0\nnext = 'x'", PLAIN, ["m.toml:6", "beside a `rate`"]),
        ("", &format!("next = 'x'\n{other}"), PLAIN, ["m.toml:8", "beside the `next` of `x`"]),
        ("dt = 1", "next = 'x'", PLAIN, ["m.toml:2", "`next`"]),
        ("", "rate = 'y'", PLAIN, ["m.toml:5", "[inputs]"]),
        ("inputs.x = 'y'", "rate = 0", PLAIN, ["m.toml:2", "is taken"]),
        ("inputs.u = { between = 'cubic' }", "rate = 0", PLAIN, ["m.toml:2", "\"linear\""]),
        (
            "parameters.k = { mean = 0, sd = 1, scale = 'log' }",
            "rate = 0",
            PLAIN,
            ["m.toml:2", "above 0"],
        ),
        ("", "rate = 0", "value = 'x'\nvariance = 'x^2'", ["m.toml:8", "names a state"]),
        ("", "rate = 0", "value = 'x'\nvariance = { fit = 0 }", ["m.toml:8", "above 0"]),
        ("precision = 'f32'", "rate = 0\nnoise_variance = 1e60", PLAIN, ["m.toml:6", "\"f64\""]),
    ] {
        desk.put("m.toml", model(top, state, column)).run(FILTER).is_refusal_with(&parts);
    }
    let unbounded = model("", "rate = 0", "value = 'x'\nvariance = { fit = 1 }");
    let failed = desk.put("m.toml", unbounded).run(FILTER);
    assert!(failed.code == 1 && failed.stderr.contains("does not converge"), "{failed:?}");
    let few = desk
        .put("m.toml", model("members = 2", "rate = 0\nnoise_variance = 1", PLAIN))
        .json(FILTER);
    assert!(warnings(&few).contains("`members = 3`"));
}

#[test]
#[ignore = "needs the cases in ../shared"]
fn real_cases_give_their_right_values() {
    let desk = Desk::new();
    for (case, variable, [mean, sd]) in [
        ("parameter-collapse", 1, [0.22099, 0.03164]),
        ("stiff-blow-up", 0, [f64::NAN; 2]),
        ("missed-pulse", 0, [45.2149, 0.003012]),
        ("close-timestamps", 0, [19.8950, 0.3818]),
        ("stuck-on-bound", 0, [0.155, 0.0287]),
        ("input-column", 0, [1.0, 0.0891]),
        ("row-variance", 0, [10.52382, 0.70665]),
        ("outlier", 0, [9.8919, 0.1275]),
        ("discrete-time", 0, [-0.875551, 0.034849]),
        ("accumulated-counts", 1, [10.49593, 0.20187]),
    ] {
        let file = |name: &str| real_data(&format!("../cases/filter/{case}/{name}"));
        desk.put("m.toml", file("model.toml")).put("d.csv", file("data.csv"));
        let mut found = last(&desk.json(&format!("{FILTER} --forecast 10")), variable);
        let mut right = [mean, sd];
        if mean.is_nan() {
            let end = desk.matrix("f.csv").row(15).into_owned();
            (found, right) = ([end[1], end[2]], [0.641344, 0.002593]);
        }
        assert!((0..2).all(|i| (found[i] - right[i]).abs() < 0.02 * right[1]), "{case}: {found:?}");
    }
}

/// The slowest input that fuzzing has found.
#[test]
fn a_rate_with_endless_switches_meets_the_limit_of_steps() {
    let desk = Desk::new();
    let model = "time = 'time'\nmembers = 5\nprecision = 'f32'\ninputs.w = { column = 'w', between = 'linear' }\n\
        state.x = { initial = { mean = 1, sd = 0.5 }, rate = '1%w*61%9' }\nobserve.y = { value = 'x', variance = 1 }";
    desk.put("m.toml", model)
        .put("d", "time,w,y\n0,1,1\n0.5,2,1")
        .json("filter m.toml d --out f.csv");
    desk.put("d", "time,w,y\n0,1,1\n0.5,-1,1");
    desk.run("filter m.toml d --out f.csv").is_refusal_with(&["d:3", "limit of 10000000 steps"]);
}

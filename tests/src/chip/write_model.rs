//! `filter --write-model`, and the limit of steps.

use serde_json::json;

use crate::data::Desk;

const FILTER: &str = "filter m.toml d.csv --out f.csv";

fn oscillator(top: &str, frequency: f64) -> String {
    format!(
        "time = 't'\n{top}\nparameters.w = {frequency}\n\
         state.x = {{ initial = {{ mean = 1, sd = 0.3 }}, rate = 'w*v' }}\n\
         state.v = {{ initial = {{ mean = 0, sd = 0.3 }}, rate = '-w*x' }}\n\
         observe.y = {{ value = 'x', variance = 0.01 }}\n"
    )
}

fn log(times: impl Iterator<Item = f64>, frequency: f64) -> String {
    let rows: String =
        times.map(|time| format!("{time},{}\n", libm::cos(frequency * time))).collect();
    format!("t,y\n{rows}")
}

#[test]
fn fitted_values_replace_every_spelling_of_a_guess_and_nothing_else() {
    let desk = Desk::new();
    let room = format!("dt = 0.25\n{}", desk.text("room.toml"));
    let rest = room.split("[observe.Thermometer]").next().unwrap();
    for sensor in [
        "[observe.Thermometer]\nvalue = 'room'\nvariance = { fit = 1 } # mine\nreject = 5",
        "[observe.Thermometer]\nvalue = 'room'\n# mine\nvariance.fit = 1\nreject = 5",
        "[observe.Thermometer]\nvalue = 'room' # mine\nreject = 5\n[observe.Thermometer.variance]\nfit = 1",
        "[observe]\nThermometer = { value = 'room', variance.fit = 1, reject = 5 } # mine",
    ] {
        let command = "filter m.toml room.csv --out f.csv";
        let fitting = desk
            .put("m.toml", format!("{rest}{sensor}\n"))
            .json(&format!("{command} --write-model m.toml"));
        let (written, settled) = (desk.text("m.toml"), desk.json(command));
        assert_eq!(
            (&settled["digest"], &settled["fitted"]),
            (&fitting["digest"], &json!({})),
            "{written}"
        );
        assert!(written.contains("# mine"), "{written}");
        assert!(
            rest.lines().all(|line| line.contains("fit =") || written.contains(line)),
            "{written}"
        );
        desk.json("export m.toml --out out");
    }
}

#[test]
fn a_tiny_fitted_value_is_written_with_an_exponent() {
    let desk = Desk::new();
    let rows: String = (0..40).map(|row| format!("{row},{}e-6\n", row % 3)).collect();
    desk.put("d.csv", format!("t,y\n{rows}")).put(
        "m.toml",
        "time = 't'\ndt = 1\nstate.x = { initial = { mean = 0, sd = 1e-5 }, rate = '0' }\n\
         observe.y = { value = 'x', variance = { fit = 1e-12 } }\n",
    );
    let result = desk.json(&format!("{FILTER} --write-model n.toml"));
    let variance = result["fitted"]["observe.y.variance"].as_f64().unwrap();
    assert!((5e-13..8e-13).contains(&variance), "{variance}");
    assert!(desk.text("n.toml").contains(&format!("variance = {variance:e} }}")));
}

#[test]
fn the_step_is_as_long_as_the_motion_allows() {
    let desk = Desk::new();
    for (frequency, steps) in [(0.5, 0.1..=0.1), (10.0, 0.01..=0.05), (100.0, 0.0005..=0.003)] {
        desk.put("m.toml", oscillator("", frequency));
        desk.put("d.csv", log((0..100).map(|row| f64::from(row) / 10.0), frequency));
        let result = desk.json(&format!("{FILTER} --write-model tuned.toml"));
        let dt = result["written_model"]["dt"].as_f64().unwrap();
        assert!(steps.contains(&dt), "{frequency}: {dt}");

        assert_eq!(
            desk.json("filter tuned.toml d.csv --out g.csv")["variables"].as_array().unwrap().len(),
            2
        );
        for (controlled, fixed) in
            desk.matrix("f.csv").row_iter().zip(desk.matrix("g.csv").row_iter())
        {
            assert!((fixed[1] - controlled[1]).abs() < 0.1 * controlled[2], "{frequency}");
        }
    }
}

#[test]
fn no_step_is_made_up() {
    let desk = Desk::new();
    let stiff = oscillator("", 1.0).replace("'-w*x'", "'1e7*(x - v)'").replace("'w*v'", "'-v'");
    for (model, data) in [(oscillator("", 1.0), "t,y\n0,1\n"), (stiff, "t,y\n0,1\n1,0.4\n2,0.1\n")]
    {
        let result = desk
            .put("m.toml", &model)
            .put("d.csv", data)
            .json(&format!("{FILTER} --write-model n.toml"));
        assert!(result["warnings"].to_string().contains("it has no `dt`"), "{result}");
        assert_eq!(desk.text("n.toml"), model);
    }
    for taken in ["d.csv", "f.csv"] {
        desk.run(&format!("{FILTER} --write-model {taken}")).is_refusal_with(&["this is also"]);
    }
}

#[test]
fn the_rounding_of_a_clock_costs_no_step_and_a_real_gap_is_refused() {
    let desk = Desk::new();
    desk.put("m.toml", oscillator("dt = 0.01\nmax_steps = 1", 1.0));
    let in_f32 = |row: i32| f64::from(row) * f64::from(0.01_f32.next_up());
    let since_1970 = |row: i32| 1.7e9 + f64::from(row) * 0.01;
    for clock in [in_f32, since_1970] {
        desk.put("d.csv", log((0..50).map(clock), 1.0));
        let result = desk.json(&format!("{FILTER} --write-model n.toml"));
        assert_eq!(result["written_model"]["most_steps"], 1);
        assert!(!result["warnings"].to_string().contains("a chip stops"), "{result}");
        let finished = desk.put("d.csv", log([0, 1, 3].into_iter().map(clock), 1.0)).run(FILTER);
        finished.is_refusal_with(&["d.csv:4", "`max_steps`"]);
    }
}

#[test]
fn readings_a_moment_apart_do_not_shorten_the_step_and_a_limit_is_named() {
    let desk = Desk::new();
    let times = (0..41).map(|row| f64::from(row / 2) + 0.001 * f64::from(row % 2));
    desk.put("m.toml", oscillator("", 0.1)).put("d.csv", log(times, 0.1));
    let command = format!("{FILTER} --write-model n.toml");
    assert_eq!(desk.json(&command)["written_model"], json!({ "dt": 0.999, "most_steps": 1 }));

    let result = desk.put("m.toml", oscillator("max_steps = 2", 3.0)).json(&command);
    assert!(result["warnings"].to_string().contains("a chip stops at 2"), "{result}");
}

#[test]
fn a_jump_that_fixed_steps_blur_is_warned_of() {
    let desk = Desk::new();
    let model = |dt: f64| {
        format!(
            "time = 't'\ndt = {dt}\nstate.x = {{ initial = {{ mean = 0, sd = 0.1 }}, rate = 'if(t > 0.37, 10, 0)' }}\n\
             observe.y = {{ value = 'x', variance = 1 }}"
        )
    };
    desk.put("d.csv", "t,y\n0,NaN\n1,NaN\n");
    for (dt, is_off) in [(0.1, true), (0.05, true), (0.001, false)] {
        let result = desk.put("m.toml", model(dt)).json(FILTER);
        assert_eq!(
            (result["variables"][0]["mean"].as_f64().unwrap() - 6.3).abs() > 0.05,
            is_off,
            "{dt}"
        );
        assert_eq!(result["warnings"].to_string().contains("jumps"), is_off, "{dt}");
    }
}

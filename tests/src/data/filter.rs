use super::{Desk, real_data};
use crate::support::noise;

const WALK: &str = "time = 'year'\n[state.level]\ninitial = { mean = 1000, sd = 1000 }\nrate = '0'\nnoise_variance = 1469.1\n[observe.volume]\nvalue = 'level'\nvariance = 15099";
const FILTER: &str = "filter m.toml d.csv --out f.csv";

fn model(state: &str, observed: &str) -> String {
    format!("time = 't'\n[state.x]\n{state}\n[observe.y]\nvalue = '{observed}'\nvariance = 0.01")
}

#[test]
fn a_random_walk_with_uneven_times_and_gaps_follows_the_exact_kalman_filter() {
    let (desk, mut noise) = (Desk::new(), noise(1));
    let (mut data, mut exact, (mut time, mut mean, mut variance)) =
        ("year,volume\n".to_owned(), Vec::new(), (0.0, 1000.0, 1e6));
    for row in 0..40 {
        let (gap, value) = (
            if row == 0 { 0.0 } else { 3.0 * noise.uniform::<f64>() },
            700.0 + 450.0 * noise.uniform::<f64>(),
        );
        (time, variance) = (time + gap, variance + 1469.1 * gap);
        let gain = if row % 5 == 4 { 0.0 } else { variance / (variance + 15099.0) };
        (mean, variance) = (mean + gain * (value - mean), (1.0 - gain) * variance);
        data += &if gain == 0.0 { format!("{time},\n") } else { format!("{time},{value}\n") };
        exact.push([mean, variance]);
    }
    exact.push([mean, variance + 1469.1 * 0.5]);
    desk.put("m.toml", WALK).put("d.csv", data).json(&format!("{FILTER} --forecast 0.5"));
    let filtered = desk.matrix("f.csv");
    assert!(desk.text("f.csv").starts_with("year,level_mean,level_sd\n") && filtered.nrows() == 41);
    for (row, [mean, variance]) in filtered.row_iter().zip(exact) {
        assert!(
            (row[1] - mean).abs() < 1e-6 && (row[2] * row[2] / variance - 1.0).abs() < 1e-9,
            "{row} {mean} {variance}"
        );
    }
}

#[test]
#[ignore = "needs the real data in ../shared"]
fn real_series_give_the_known_values() {
    let desk = Desk::new();
    let [nile, pelts] = ["series/nile.csv", "series/lynx-hare.csv"].map(real_data);
    let level = desk.put("m.toml", WALK).put("d.csv", nile).json(FILTER)["variables"][0].clone();
    let [mean, sd] = ["mean", "sd"].map(|key| level[key].as_f64().unwrap());
    assert!((mean - 798.37).abs() < 0.005 && (sd * sd - 4032.16).abs() < 0.005, "{level}");
    let likelihood = desk.json(&format!("{FILTER} --smooth"))["log_likelihood"].as_f64().unwrap();
    assert!((likelihood + 640.3805).abs() < 1e-4, "{likelihood}");
    for (row, [year, mean, sd]) in [(0, [1871.0, 1111.22, 63.37]), (27, [1898.0, 999.59, 48.24])] {
        let found = desk.matrix("f.csv").row(row).into_owned();
        assert!(
            found[0] == year && (found[1] - mean).abs() < 0.006 && (found[2] - sd).abs() < 0.006,
            "{found}"
        );
    }
    let unknown = WALK.replace("1469.1", "{ fit = 1 }").replace("15099", "{ fit = 1 }");
    let fitted = &desk.put("m.toml", unknown).json(FILTER)["fitted"];
    for (key, known) in
        [("observe.volume.variance", 15100.0), ("state.level.noise_variance", 1468.0)]
    {
        assert!((fitted[key].as_f64().unwrap() / known - 1.0).abs() < 1e-3, "{fitted}");
    }

    let model = "time = 'Year'\ndt = 0.01\ncovariance_inflation = 1.05
        state.h = { initial = { mean = 30, sd = 5 }, rate = 'a*h - b*h*l', min = 0 }
        state.l = { initial = { mean = 4, sd = 1 }, rate = 'd*h*l - c*l', min = 0 }
        parameters = { a = { mean = 0.7, sd = 0.2 }, b = { mean = 0.035, sd = 0.01 }, c = { mean = 0.7, sd = 0.2 }, d = { mean = 0.035, sd = 0.01 } }
        observe = { Hare = { value = 'h', variance = 25 }, Lynx = { value = 'l', variance = 16 } }";
    let result = desk.put("m.toml", model).put("d.csv", pelts).json(FILTER);
    for (index, expected) in (2..).zip([0.49, 0.025, 0.92, 0.027]) {
        assert!(
            (result["variables"][index]["mean"].as_f64().unwrap() / expected - 1.0).abs() < 0.25,
            "{result}"
        );
    }
}

#[test]
fn equations_are_integrated_to_their_closed_forms_on_every_path() {
    let desk = Desk::new();
    for (rate, exact) in [
        ("-2.4*x", 0.0),
        ("cos(t)", 10.0 + libm::sin(24.0)),
        ("-x^2", 10.0 / 241.0),
        ("min(t, x - x + 2)", 56.0),
    ] {
        desk.put(
            "m.toml",
            model(&format!("initial = {{ mean = 10, sd = 0 }}\nrate = '{rate}'"), "x"),
        )
        .put("d.csv", "t,y\n0,NA\n24,NA")
        .json(FILTER);
        assert!(
            (desk.matrix("f.csv")[(1, 1)] - exact).abs() < 1e-6 * exact.max(1e-6),
            "{rate}: {}",
            desk.text("f.csv")
        );
    }
    desk.put("m.toml", model("initial = { mean = 1, sd = 0.2 }\nrate = 'atan2(x, t + 1) - exp(x)'\nnoise_variance = 0.1", "x^3")).put("d.csv", "t,y\n0,1\n1,0.2");
    let scalar = crate::support::Finished::of(
        crate::support::command(desk.0.path(), &format!("{FILTER} --json"))
            .env("KALMANAC_SIMD", "scalar"),
    );
    assert!(scalar.stdout.contains(desk.json(FILTER)["digest"].as_str().unwrap()));
}

#[test]
fn a_bound_holds_for_every_member_and_a_misfit_is_reported() {
    let desk = Desk::new();
    let unbounded = "initial = { mean = 0.1, sd = 1 }\nrate = '-1'\nnoise_variance = 0.1";
    let rows: String = (0..20).map(|t| format!("{t},-3\n")).collect();
    desk.put("d.csv", format!("t,y\n{rows}"));
    // The root of any member below 0 is refused.
    let failed = desk.put("m.toml", model(unbounded, "sqrt(x)")).run(FILTER);
    assert!(failed.code == 1 && failed.stderr.contains("d.csv:2"), "{failed:?}");
    let result =
        desk.put("m.toml", model(&format!("{unbounded}\nmin = 0"), "sqrt(x)")).json(FILTER);
    assert!(desk.matrix("f.csv").min() >= 0.0);
    assert!(result["warnings"][0].as_str().unwrap().contains("do not fit"));
}

#[test]
fn bad_models_and_series_are_named_with_their_line() {
    let (desk, start) = (Desk::new(), "initial = { mean = 1, sd = 1 }");
    desk.put("d.csv", "t,y\n0,1\n5,2");
    desk.put("m.toml", model(&format!("{start}\nrate = 0"), "x"));
    desk.json("filter m.toml d.csv --out clean.csv --figure figure.csv");
    let deep = format!("{start}\nrate = '{}x{}'", "(".repeat(65), ")".repeat(65));
    for (state, parts) in [
        (format!("{start}\nrate = 'z*x'"), ["m.toml:4", "unknown name `z`"]),
        (format!("{start}\nrate = 0\nnoise = 1"), ["m.toml:5", "noise_variance"]),
        (format!("{start}\nrate = 0\nmin = 2"), ["m.toml:3", "between"]),
        (deep, ["m.toml:4", "64 levels"]),
    ] {
        desk.put("m.toml", model(&state, "x")).run(FILTER).is_refusal_with(&parts);
    }
    desk.put("m.toml", format!("dt = 1e-12\n{}", model(&format!("{start}\nrate = 0"), "x")))
        .run(FILTER)
        .is_refusal_with(&["raise `dt`"]);
    let blown = desk.put("m.toml", model(&format!("{start}\nrate = 'x^2 + 1'"), "x")).run(FILTER);
    assert!(blown.code == 1 && blown.stderr.contains("d.csv:3"), "{blown:?}");
    desk.put("d.csv", "t,y\n0,1\n5,2\n4,1").run(FILTER).is_refusal_with(&["d.csv:4", "backward"]);
    assert!(!desk.0.path().join("f.csv").exists());
}

#[test]
fn a_thinned_figure_keeps_outliers_and_the_last_row() {
    let desk = Desk::new();
    let rows: String = (0..3002)
        .map(|row| format!("{row},{}\n", if row == 1501 { 777.25 } else { 0.0 }))
        .collect();
    desk.put("d.csv", format!("t,y\n{rows}"));
    desk.put(
        "m.toml",
        format!("dt = 1\n{}", model("initial = { mean = 0, sd = 1 }\nrate = '0'", "x")),
    );
    desk.json(&format!("{FILTER} --figure figure.csv"));
    let figure = desk.text("figure.csv");
    assert!(figure.contains("777.25"));
    assert!(figure.lines().any(|line| line.contains("filtered") && line.contains(",3001")));
}

#[test]
fn an_unknown_kind_of_figure_is_refused_before_the_work() {
    let desk = Desk::new();
    desk.put("m.toml", WALK).put("d.csv", "year,volume\n1,900");
    desk.json(&format!("{FILTER} --figure f.svg"));
    desk.put("m.toml", "not even a model");
    desk.run(&format!("{FILTER} --figure f.svg")).is_refusal_with(&["m.toml:1"]);
    desk.run(&format!("{FILTER} --figure f.pdf")).is_refusal_with(&["f.pdf", ".svg"]);
}

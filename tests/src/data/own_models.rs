//! Users' equations in experiments.

use super::Desk;

const DECAY: &str =
    "state.x = { initial = { mean = 0, sd = 1 }, rate = '5*sin(t) - x', noise_variance = 2 }
observe.y = { value = '2*x + 1', variance = 4 }";
const RUN: &str =
    "run --set model.file=m.toml --set model.dt=0.1 --set cycles=4000 --set burn_in=50";

fn lorenz_63(noise: f64) -> String {
    let mut file = "dt = 0.01\n".to_owned();
    for (name, rate) in [("x", "10*(y - x)"), ("y", "x*(28 - z) - y"), ("z", "x*y - 8/3*z")] {
        let start = "initial = { mean = 5, sd = 1 }";
        file +=
            &format!("state.{name} = {{ {start}, rate = '{rate}', noise_variance = {noise} }}\n");
        file += &format!("observe.{name} = {{ value = '{name}', variance = 1 }}\n");
    }
    file
}

fn number(result: &serde_json::Value, key: &str) -> f64 {
    result[key].as_f64().unwrap_or_else(|| panic!("{key} in {result}"))
}

#[test]
fn a_linear_model_has_the_kalman_filters_steady_error() {
    let desk = Desk::new();
    // Every 0.5, with an error variance of 1 in the unit of x.
    let memory = libm::exp(-1.0);
    let steady = (0..50).fold(1.0, |analysis, _| {
        let forecast = memory * analysis + 1.0 - memory;
        forecast / (forecast + 1.0)
    });
    for top in ["", "dt = 0.3", "precision = 'f32'"] {
        let result = desk.put("m.toml", format!("{top}\n{DECAY}")).json(RUN);
        assert!(
            (number(&result, "analysis_spread") / steady.sqrt() - 1.0).abs() < 2e-3,
            "{result}"
        );
        // Of one variable, a cycle's RMSE is the size of its error.
        let mean_size = (2.0 / std::f64::consts::PI * steady).sqrt();
        assert!((number(&result, "analysis_rmse") / mean_size - 1.0).abs() < 0.05, "{result}");
    }
}

#[test]
fn lorenz_63_from_formulas_scores_as_the_built_in_one() {
    let (desk, file) = (Desk::new(), lorenz_63(0.0));
    let common =
        "run --set cycles=10000 --set filter.members=10 --set filter.covariance_inflation=1.02";
    let [own, built_in] = ["model.file=m.toml", "model.name=lorenz63"].map(|model| {
        number(&desk.put("m.toml", &file).json(&format!("{common} --set {model}")), "analysis_rmse")
    });
    assert!((own / built_in - 1.0).abs() < 0.15, "{own} {built_in}");
}

#[test]
fn a_result_and_a_sweep_keep_their_equations() {
    let desk = Desk::new();
    std::fs::create_dir(desk.0.path().join("lab")).unwrap();
    let experiment = "cycles = 30\nburn_in = 0\nmodel.file = 'm.toml'\n";
    desk.put("lab/m.toml", format!("# \"Süd\" \\ \u{7e}\n{DECAY}")).put("lab/e.toml", experiment);
    desk.put("lab/s.toml", format!("{experiment}[sweep]\n\"filter.variance\" = [1, 4]"));
    let digest = desk.digest("run lab/e.toml --out one");
    desk.json("sweep lab/s.toml --out many");

    std::fs::remove_dir_all(desk.0.path().join("lab")).unwrap();
    assert_eq!(desk.digest("run one/experiment.toml"), digest);
    assert!(
        ["one", "many"]
            .iter()
            .all(|folder| desk.json(&format!("verify {folder}"))["verified"] == true)
    );
}

#[test]
fn self_tuning_sensitivities_and_rapid_updates_follow_such_a_run() {
    let desk = Desk::new();
    let tuning = "run --set model.file=m.toml --set cycles=3000 --set filter.self_tuning=true";
    let tuned =
        desk.put("m.toml", lorenz_63(2.0)).json(&format!("{tuning} --set filter.variance=4"));
    let [a, r] = ["a", "r_uc"].map(|key| number(&tuned["self_tuning"], key));
    assert!(
        a.abs() < 0.15 && (r - 1.0).abs() < 0.15 && tuned["warnings"] == serde_json::json!([]),
        "{tuned}"
    );
    let walk = "state.x = { initial = { mean = 0, sd = 1 }, rate = '-x/10', noise_variance = 1 }
        observe.y = { value = 'x', variance = 1 }";
    let noisy = format!("{tuning} --set model.dt=0.2");
    assert_eq!(desk.put("m.toml", walk).json(&noisy)["warnings"], serde_json::json!([]));
    let failed = desk.json(&format!("{noisy} --set numerics=1"));
    assert!(failed["warnings"].to_string().contains("has not found"), "{failed}");

    // The forcing moves x by up to 2.5 in a cycle, so a forecast with the wrong clock would be far off.
    desk.put("m.toml", DECAY.replace(" - x', noise_variance = 2", "'"));
    let found =
        &desk.json(&format!("{RUN} --set cycles=100 --set sensitivity=true"))["sensitivity"];
    let [estimated, real] = ["total_impact", "real_change"].map(|key| number(found, key));
    assert!(real.abs() < 0.01 && (estimated / real - 1.0).abs() < 1e-4, "{found}");
    let updates =
        &desk.json(&format!("{RUN} --set cycles=100 --set rapid_update.steps=4"))["rapid_update"];
    let errors = updates["first_rmse"].as_array().unwrap();
    assert!(
        errors.len() == 4 && errors.iter().all(|error| error.as_f64().unwrap() < 0.5),
        "{updates}"
    );
}

#[test]
fn an_unobserved_state_is_no_divergence() {
    let desk = Desk::new();
    let unseen = "state.z = { initial = { mean = 0, sd = 30 }, rate = 0 }";
    let result = desk.put("m.toml", format!("{DECAY}\n{unseen}")).json(RUN);
    assert!(
        number(&result, "rmse_ratio") > 1.0
            && result["diverged"] == false
            && result["lost_track_cycles"] == 0,
        "{result}"
    );
    let narrow = DECAY.replace("2*x + 1", "x/4");
    assert_eq!(
        desk.put("m.toml", narrow)
            .json(&format!("{RUN} --set observations.variance=400 --set filter.variance=0.01"))["diverged"],
        true
    );
}

#[test]
fn what_an_experiment_cannot_do_is_refused() {
    let desk = Desk::new();
    desk.put("m.toml", DECAY).json(RUN);
    for (setting, part) in [
        ("model.name=lorenz63", "`model.name`"),
        ("model.size=2", "1 variables"),
        ("observations.stride=2", "[observe]"),
        ("filter.localization.sigma=2", "distances"),
        ("changes=[{cycle=5,model.file=\"m.toml\"}]", "swept or changed"),
    ] {
        desk.run(&format!("{RUN} --set {setting}")).is_refusal_with(&[part]);
    }
    for (file, parts) in [
        (format!("{DECAY}\ninputs.u = 'u'"), ["m.toml:3", "needs data"]),
        (DECAY.replace("+ 1", "+ t"), ["m.toml:2", "`t`"]),
        (DECAY.replace("sin", "sine"), ["m.toml:1", "`sin`"]),
    ] {
        desk.put("m.toml", file).run(RUN).is_refusal_with(&parts);
    }
}

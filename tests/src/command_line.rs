//! The commands, as scripts and people use them.

use std::fs;

use crate::support::*;

#[test]
fn run_prints_the_promised_keys() {
    let result = kalmanac(project(), "run --json --set cycles=500").json();
    for key in
        ["analysis_rmse", "forecast_rmse", "observation_rmse", "rmse_ratio", "analysis_spread"]
    {
        assert!((0.1..1.1).contains(&result[key].as_f64().unwrap()), "{key}");
    }
    assert!(result["estimates"]["a"].as_f64().unwrap().abs() < 0.2);
    assert!((result["estimates"]["r_uc"].as_f64().unwrap() - 1.0).abs() < 0.05);
    assert_eq!(result["diverged"], false);
    let text = kalmanac(project(), "run --set cycles=500").stdout;
    assert!(text.contains(result["digest"].as_str().unwrap()));
}

#[test]
fn a_diverged_filter_is_a_result() {
    let result = kalmanac(project(), "run --json --set cycles=300 --set filter.members=3").json();
    assert_eq!(result["diverged"], true);
    assert!(result["rmse_ratio"].as_f64().unwrap() > 1.0 && result["blow_up_cycle"].is_null());
}

#[test]
fn exact_observations_still_show_divergence() {
    let outcome = outcome("cycles=50 burn_in=0 observations.variance=1e-300");
    assert!(outcome.diverged && outcome.rmse_ratio.is_none());
}

#[test]
fn a_blow_up_is_reported_with_its_cycle() {
    let folder = tempfile::tempdir().unwrap();
    let run = |settings: &str| {
        kalmanac(folder.path(), &format!("run {SHORT} --set burn_in=0 --out out --set {settings}"))
    };
    for settings in [
        "model.dt=0.2 --set model.spin_up_steps=0",
        "filter.cross_correlation=1 --set filter.covariance_inflation=4",
        "observations.stride=8 --set filter.covariance_inflation=100 --set precision=f32",
    ] {
        let result = run(&format!("{settings} --json")).json();
        assert!(result["diverged"] == true && result["analysis_rmse"].is_null(), "{settings}");
        let cycle = result["blow_up_cycle"].as_u64().unwrap();
        assert!(
            run(&format!("{settings} --set cycles={cycle}"))
                .stdout
                .contains(&format!("cycle {cycle};"))
        );
        let shorter = run(&format!("{settings} --json --set cycles={}", cycle - 1)).json();
        assert!(shorter["blow_up_cycle"].is_null(), "{settings}");
    }
    assert_eq!(run("model.dt=0.5 --json").json()["blow_up_cycle"], 0);
}

#[test]
fn an_unsolvable_analysis_is_a_failure_with_a_remedy() {
    let solvable = "--set precision=f32 --set observations.missing=0.5";
    kalmanac(project(), &format!("run --json {SHORT} {solvable}")).json();
    for settings in [
        "filter.variance=1e-30 --numerics 1",
        "filter.variance=1e-310",
        "filter.cross_correlation=1e10 --numerics 1",
        // Fails only once enough observations come together.
        "precision=f32 --set filter.variance=1e-7 --set observations.missing=0.5 --numerics 1",
    ] {
        let finished = kalmanac(project(), &format!("run {SHORT} --set {settings}"));
        assert_eq!(finished.code, 1, "{settings}");
        assert!(finished.stderr.contains("cycle") && finished.stderr.contains("filter.variance"));
    }
}

#[test]
fn the_smallest_and_odd_sizes_run_and_draw() {
    let folder = tempfile::tempdir().unwrap();
    for settings in [
        "model.size=4 --set filter.members=2 --set cycles=1 --set burn_in=0",
        "model.size=500 --set filter.members=7",
        "model.size=5 --set filter.members=130",
        "observations.stride=99",
        "observations.missing=1",
        "model.forcing=0 --set model.spin_up_steps=100000",
    ] {
        let result =
            kalmanac(folder.path(), &format!("run --json {SHORT} --out out --set {settings}"))
                .json();
        assert!(result["analysis_rmse"].is_f64(), "{settings}");
    }
}

#[test]
fn every_example_runs() {
    // The sweep and the data have tests of their own.
    let is_experiment = |path: &std::path::PathBuf| {
        path.extension() == Some("toml".as_ref()) && !path.ends_with("sweep.toml")
    };
    let examples: Vec<_> = fs::read_dir(project().join("examples"))
        .unwrap()
        .map(|file| file.unwrap().path())
        .filter(is_experiment)
        .collect();
    assert!(!examples.is_empty());
    for example in examples {
        let mut run = command(project(), "run --json --set cycles=1000");
        assert_eq!(Finished::of(run.arg(example)).json()["diverged"], false);
    }
}

#[test]
fn files_as_editors_save_them_read_alike() {
    let clean = "# Température à 2 m\nseed = 7\n\n[filter]\nmembers = 12\n";
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
    let files: [Vec<u8>; 7] = [
        marked.clone().into(),
        clean.replace('\n', "\r").into(),
        clean.replace(" = ", "\t=\t").trim_end().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        clean.chars().map(|c| c as u8).collect(),
    ];
    let folder = tempfile::tempdir().unwrap();
    for bytes in files {
        fs::write(folder.path().join("e.toml"), bytes).unwrap();
        let read = kalmanac::Experiment::from_file(folder.path().join("e.toml")).unwrap();
        assert_eq!(read.to_toml(), experiment("seed=7 filter.members=12").to_toml());
    }
}

#[test]
fn help_has_examples_and_study_lists_the_studies() {
    for arguments in ["--help", "run --help", "study --help", "verify --help"] {
        let finished = kalmanac(project(), arguments);
        assert!(finished.code == 0 && finished.stdout.contains("Example"));
    }
    assert!(kalmanac(project(), "study").stdout.contains("cross-correlation"));
    assert_eq!(
        kalmanac(project(), "study --json").json()["studies"][0]["name"],
        "cross-correlation"
    );
}

#[test]
fn the_quick_study_stores_the_papers_figures_and_claims() {
    let folder = tempfile::tempdir().unwrap();
    let result = kalmanac(folder.path(), "study cross-correlation --json").json();
    let stored = folder.path().join("results/cross-correlation");
    let read = |name: &str| fs::read_to_string(stored.join(name)).unwrap();

    let claims = result["claims"].as_array().unwrap();
    for claim in claims {
        assert!(
            claim["expected"].is_string()
                && claim["measured"].is_f64()
                && claim["holds"].is_boolean()
        );
        assert!(read("claims.csv").contains(claim["name"].as_str().unwrap()));
    }
    for name in ["r_is_estimated", "etkf_needs_large_inflation", "gain_is_significant"] {
        assert_eq!(claims.iter().find(|claim| claim["name"] == name).unwrap()["holds"], true);
    }
    let report = read("report.html");
    assert!((1..=6).all(|figure| report.contains(&read(&format!("fig{figure}.svg")))));
    assert!(report.contains(result["digest"].as_str().unwrap()) && !report.contains("src="));
    let tuning = read("fig1.csv");
    assert_eq!(tuning.matches(",true\n").count(), 7, "one optimum for each a");
    assert!(tuning.contains("true a = 0.8,analysis RMSE,1.0,1.01,,,,false"), "divergence is blank");

    // Any row of runs.csv can be repeated on its own.
    let runs = read("runs.csv");
    let row = runs.lines().rfind(|row| row.contains("etkfcc-estimated")).unwrap();
    let cells = runs.lines().next().unwrap().split(',').zip(row.split(','));
    let settings: String = cells
        .filter(|cell| cell.0.contains('.'))
        .map(|(key, value)| format!(" {key}={value}"))
        .collect();
    assert!(row.ends_with(&format!(
        "{:016x}",
        outcome(&format!("cycles=3000 burn_in=500{settings}")).digest
    )));
}

//! Bad input gets its place, cause and remedy, and exit code 2, before any work.

use std::fs;

use crate::support::*;

/// Would take days, so a refusal that came after the work would never come.
const ENDLESS: &str = "--set cycles=1000000000";

#[test]
fn a_bad_file_is_refused_at_its_line() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("e.toml"), "[filter]\nmembers = 20").unwrap();
    kalmanac(folder.path(), &format!("run e.toml --json --out clean {SHORT}")).json();
    experiment(ENDLESS.trim_start_matches("--set")).check().unwrap();
    for (text, parts) in [
        ("[filter]\n  membres = 20", ["e.toml:2:3", "did you mean `filter.members`"]),
        ("[filter]\ninflation = 1.1", ["e.toml:2:1", "`filter.covariance_inflation`"]),
        ("[observations]\nvariances = 2", ["e.toml:2:1", "`observations.variance`"]),
        ("members = 20", ["e.toml:1:1", "`filter.members`"]),
        ("[Filters]\nmembers = 20", ["e.toml:1:2", "did you mean `filter`"]),
        ("[model]\nzzz = 1", ["e.toml:2:1", "name, size, forcing"]),
        ("filter = 3", ["e.toml:1:1", "table"]),
        ("\ncycles = \"many\"", ["e.toml:2:1", "whole number"]),
        ("[filter]\nmembers = 1", ["e.toml:2:1", "from 2 to"]),
        ("[filter]\nmembers = 2.5", ["cannot be 2.5", "whole number"]),
        ("[filter]\nvariance = 0", ["e.toml:2:1", "above 0"]),
        ("[filter]\nvariance = [1, -2]", ["item 2", "above 0"]),
        ("[filter]\nvariance = [1, 2]", ["e.toml:2:1", "list 40 values"]),
        ("[model]\nforcing = nan", ["cannot be NaN", "finite"]),
        ("[filter]\nmethod = \"magic\"", ["magic", "\"etkf\""]),
        ("precision = \"f32\"\nmodel.dt = 1e-60", ["e.toml:2:7", "range of f32"]),
        ("model.size = 1000000\nfilter.members = 2000", ["e.toml:1:7", "limit"]),
        ("novelty = 1\nformat = 2", ["e.toml:2:1", "newer Kalmanac"]),
        ("[filter]\ncovariance_inflation = 1,02", ["e.toml:2:", "numbers like 0.5"]),
        ("precision = “f32”", ["e.toml:1:", "U+201C"]),
        ("seed = 1\nseed = 2", ["e.toml:2:1", "remove one"]),
        ("[filter]\nrtpp = 1.5", ["e.toml:2:1", "from 0 to 1"]),
        ("[filter]\nrtpp = 0.5\nrtps = 0.5", ["e.toml:3:1", "set one of them to 0"]),
        ("[filter]\nlocalization = 5.5", ["e.toml:2:1", "taper, sigma"]),
        ("[filter.localization]\nsigm = 2", ["e.toml:2:1", "`filter.localization.sigma`"]),
        ("[filter.localization]", ["e.toml:1:9", "sigma = 5.5"]),
        ("filter.localization = {taper = 'box', sigma = 2}", ["e.toml:1:8", "`radius`"]),
        ("filter.localization = {sigma = 2, radius = 4}", ["e.toml:1:8", "one finite width"]),
        ("filter.localization.sigma = 2\nfilter.method = 'enkf'", ["e.toml:2:8", "only the ETKF"]),
        ("[model]\nname = 'lorenz63'\nsize = 40", ["e.toml:3:1", "has 3 variables"]),
        ("[model]\nname = 'lorenz63'\nforcing = 8", ["e.toml:3:1", "for Lorenz-96"]),
        ("[model]\nsize = 3", ["e.toml:2:1", "at least 4"]),
        ("[rapid_update]\nrtbf = -0.1", ["e.toml:2:1", "from 0 to 1"]),
        ("model.size = 100000\n[rapid_update]", ["e.toml:2:2", "limit"]),
        ("observations.cross_correlation = 0.5\n[rapid_update]", ["e.toml:1:14", "rapid update"]),
        ("[filter]\nmethod = 'letkf'", ["e.toml:2:1", "`filter.localization`"]),
        (
            "model.name = 'lorenz63'\nfilter.covariance = [[1,0,0],[0.5,1,0],[0,0,1]]",
            ["e.toml:2:8", "not symmetric: row 2, column 1 is 0.5"],
        ),
        (
            "model.name = 'lorenz63'\nfilter.covariance = [[1,2,0],[2,1,0],[0,0,1]]",
            ["e.toml:2:8", "not positive definite: the variance in row 2"],
        ),
        (
            "model.name = 'lorenz63'\nfilter.covariance = [[1,0,0],[0,1],[0,0,1]]",
            ["e.toml:2:8", "row 2 has 2 values"],
        ),
        (
            "model.size = 5000\nobservations.correlation_length = 2",
            ["e.toml:2:14", "limit of 1000"],
        ),
        ("[filter]\nself_tuning = true\n[sensitivity]", ["e.toml:3:2", "cannot both be on"]),
        ("[sensitivity]\nnorm = [1, 2]", ["e.toml:2:1", "40 state variables"]),
        ("[[changes]]\nfilter.members = 5", ["e.toml:1:3", "no `cycle`"]),
        ("[[changes]]\ncycle = 5\nmodel.size = 20", ["change 1", "cannot change"]),
        ("[[changes]]\ncycle = 5\nfilter.membres = 20", ["change 1", "`filter.members`"]),
        ("PK\u{3}\u{4}\0\0", ["e.toml", "not a text file"]),
    ] {
        fs::write(folder.path().join("e.toml"), text).unwrap();
        kalmanac(folder.path(), &format!("run e.toml --json --out out {ENDLESS}"))
            .is_refusal_with(&parts);
        assert!(!folder.path().join("out").exists());
    }
    fs::write(folder.path().join("e.toml"), vec![b'#'; 17 << 20]).unwrap();
    kalmanac(folder.path(), "run e.toml").is_refusal_with(&["e.toml", "16 MiB"]);
}

#[test]
fn no_key_takes_nan_infinity_or_the_wrong_type() {
    let mut table = String::new();
    let everything = experiment(
        "filter.initial_variance=1 filter.localization={taper='box',sigma=1,half_width=1,radius=1} \
         rapid_update.localization.sigma=1 filter.online_covariance=true diagnostic=true observations.count=3 \
         filter.covariance=[] sensitivity={groups=[],tuning=true}",
    );
    for line in everything.to_toml().lines().filter(|line| !line.is_empty()) {
        let Some((name, valid)) = line.split_once(" = ") else {
            table = format!("{}.", line.trim_matches(['[', ']']));
            continue;
        };
        // The key is known, so what is refused below is the value.
        kalmanac::Experiment::default().set(&format!("{table}{name}"), valid).unwrap();
        let flag = if valid.parse::<bool>().is_ok() { "1" } else { "true" };
        let huge = if name == "radius" { "-1" } else { "1e999" };
        for value in ["nan", "NaN", "-inf", huge, flag, "word", "", "[[[1]]]", "{}"] {
            let change = format!("--set {table}{name}={value}");
            kalmanac(project(), &format!("run {ENDLESS} {change}")).is_refusal_with(&[
                &change,
                "cannot be",
                "help:",
            ]);
        }
    }
}

#[test]
fn a_table_is_replaced_whole_or_not_at_all() {
    let mut experiment = experiment("filter.localization.sigma=2 filter.localization={radius=inf}");
    let before = experiment.to_toml();
    assert!(!before.contains("sigma") && experiment.check().is_ok());
    assert_eq!(kalmanac::Experiment::from_toml(&before, "").unwrap().to_toml(), before);
    experiment.clone().set("filter.localization", "{sigma=1,taper='gaussian'}").unwrap();
    let refusal = experiment.set("filter.localization", "{sigma=1,taper='none'}").unwrap_err();
    assert!(refusal.to_string().contains("`filter.localization.taper` cannot be"), "{refusal}");
    assert_eq!(experiment.to_toml(), before);
    experiment.set("filter.localization", "false").unwrap();
    assert_eq!(experiment.to_toml(), kalmanac::Experiment::default().to_toml());
}

#[test]
fn bad_arguments_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let mut clean = command(folder.path(), &format!("run --json --threads 1 {SHORT}"));
    Finished::of(clean.env("KALMANAC_SIMD", "scalar")).json();
    for (arguments, part) in [
        ("run absent.toml", "absent.toml: cannot read"),
        ("run .", ".: cannot read"),
        ("run --set cycles", "KEY=VALUE"),
        ("run --threads 0", "invalid value '0' for '--threads"),
        ("study cross-corelation", "did you mean `cross-correlation`"),
        ("study zzz", "the studies are"),
        ("study --full", "not provided:\n  <NAME>"),
    ] {
        kalmanac(folder.path(), arguments).is_refusal_with(&[part]);
    }
    let absent = kalmanac::SimdPath::ALL.iter().find(|path| !path.is_available()).unwrap().name();
    for path in ["sse9", absent] {
        Finished::of(command(folder.path(), "run").env("KALMANAC_SIMD", path))
            .is_refusal_with(&[path, "scalar"]);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn an_unfit_folder_is_refused_before_any_work() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("thesis")).unwrap();
    fs::write(folder.path().join("thesis/report.html"), "mine").unwrap();
    kalmanac(folder.path(), &format!("run --json {SHORT} --out thesis/new")).json();
    for (out, cause) in [
        ("thesis/report.html", "is a file"),
        ("thesis/report.html/out", "cannot write"),
        ("thesis", "holds other files"),
        (".", "working directory"),
    ] {
        for job in [&format!("run {ENDLESS}"), "study cross-correlation --full"] {
            kalmanac(folder.path(), &format!("{job} --out {out}"))
                .is_refusal_with(&[out, cause, "help:"]);
        }
    }
    assert_eq!(fs::read_to_string(folder.path().join("thesis/report.html")).unwrap(), "mine");
}

#[test]
fn damaged_files_never_panic_the_reader() {
    let clean = fs::read(project().join("tests/fixtures/run-format-1/experiment.toml")).unwrap();
    let (mut noise, mut refused) = (noise(1), 0);
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("e.toml"), &clean).unwrap();
    kalmanac::Experiment::from_file(folder.path().join("e.toml")).unwrap();
    for _ in 0..2000 {
        let mut bytes = clean[..=noise.index(clean.len() as u32) as usize].to_vec();
        for _ in 0..noise.index(4) {
            let at = noise.index(bytes.len() as u32) as usize;
            bytes[at] = noise.index(256) as u8;
        }
        fs::write(folder.path().join("e.toml"), bytes).unwrap();
        if let Err(error) = kalmanac::Experiment::from_file(folder.path().join("e.toml")) {
            assert!(error.to_string().contains("e.toml") && error.to_string().contains("help:"));
            refused += 1;
        }
    }
    assert!((1001..2000).contains(&refused), "{refused}");
}

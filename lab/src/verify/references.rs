//! The built-in reference cases, against the digests that were recorded with the source.

use std::io::Write;
use std::path::Path;

use kalmanac_core::{Numerics, SimdPath};
use kalmanac_formats::write::Table;
use rayon::prelude::*;
use serde_json::{Value as Json, json};

use super::{Verdict, analysis_cases, equation_cases};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::options::Options;
use crate::output::hex;

const RECORDED: &str = include_str!("references.json");

/// What every case starts from. `firmware/src/twin.rs` has the same settings.
const BASE: &str = "cycles = 200
burn_in = 50
model.spin_up_steps = 500
observations.cross_correlation = 0.7
filter.cross_correlation = 0.7
filter.covariance_inflation = 1.06";

/// Between them: both precisions, both solution spaces, every method of the root, sizes
/// that fill no vector, more observations than members, gaps, and every model, filter and taper.
const CASES: &[(&str, &str)] = &[
    ("twin-f64", ""),
    ("twin-f32", "precision=f32"),
    ("sparse", "model.size=23 filter.members=19 observations.stride=2 observations.missing=0.3"),
    ("few-members", "model.size=37 filter.members=11 precision=f32"),
    ("precise", "model.size=9 filter.members=9 observations.variance=1e-6 filter.variance=1e-6"),
    ("letkf", "precision=f32 filter.members=10 filter.localization.sigma=5.5"),
    (
        "letkf-threads",
        "model.size=300 cycles=10 burn_in=0 observations.stride=3 observations.missing=0.2 \
         filter.members=7 filter.localization.half_width=4 filter.rtps=0.3",
    ),
    (
        "letkf-wide",
        "cycles=5 burn_in=0 filter.members=26 filter.localization.radius=3 filter.rtpp=0.3",
    ),
    ("enkf", "model.size=12 filter.members=15 filter.method=enkf filter.initial_variance=1"),
    ("denkf", "model.size=12 filter.members=15 filter.method=denkf filter.analysis_inflation=1.02"),
    ("enkf-n", "model.name=lorenz63 filter.members=5 filter.method=enkf-n filter.rotation=true"),
    (
        "urda-global",
        "cycles=40 observations.cross_correlation=0 filter.members=20 model.size=12 \
         rapid_update={steps=16,rtpp=0.2,covariance_inflation=1.1}",
    ),
    (
        "urda-local",
        "cycles=40 observations.cross_correlation=0 filter.members=10 precision=f32 \
         filter.localization.sigma=5.5 \
         rapid_update={steps=16,rtbp=0.3,rtbf=0.1,localization.sigma=1}",
    ),
    (
        "self-tuning",
        "precision=f32 filter.self_tuning=true filter.cross_correlation=0 \
         filter.covariance_inflation=1.02",
    ),
    (
        "self-tuning-probing",
        "model.name=lorenz63 observations.every=20 observations.cross_correlation=0.3 \
         observations.missing=0.1 filter.members=8 filter.self_tuning=true filter.cross_correlation=0",
    ),
    (
        "full-r",
        "model.size=12 filter.members=9 observations.missing=0.1 \
         observations.correlation_length=3 filter.correlation_length=3",
    ),
    (
        "online-r",
        "model.size=12 filter.members=14 model.start=rest observations.correlation_length=3 \
         filter.method=ensrkf filter.online_covariance.window=10",
    ),
    (
        "online-r-general",
        "cycles=30 model.size=6 filter.members=8 observations.missing=0.1 \
         filter.online_covariance={window=12,circulant=false}",
    ),
    (
        "shallow-water",
        "cycles=2 burn_in=0 model.name=shallow-water model.spin_up_steps=0 \
         observations.count=30 filter.members=5 filter.localization.radius=3",
    ),
    (
        "diagnostic",
        "cycles=30 model.size=12 filter.members=8 filter.localization.radius=2 \
         filter.correlation_length=2 diagnostic=true",
    ),
    (
        "sensitivity",
        "cycles=30 model.size=12 filter.members=14 \
         sensitivity={localization.sigma=3,tuning.start=20}",
    ),
    (
        "sensitivity-paper",
        "cycles=30 model.size=12 filter.members=14 sensitivity.tuning={start=20,steady=false}",
    ),
    (
        "changes",
        "cycles=30 model.size=12 filter.members=8 \
         changes=[{cycle=40,filter.members=13,observations.stride=2}]",
    ),
    (
        "kuramoto-sivashinsky",
        "cycles=1 burn_in=0 model.name=kuramoto-sivashinsky model.spin_up_steps=2 filter.members=3",
    ),
    (
        "own-model",
        r#"cycles=20 burn_in=0 model.spin_up_steps=0 filter.members=6 model.equations="state.x={initial={mean=1,sd=1},rate='sin(t)-x^3',noise_variance=0.1}\nobserve.y={value='2*x',variance=1}""#,
    ),
];

/// These run under numerics 2 as well, with `-2` after their names.
const UNDER_NUMERICS_2: &[&str] = &[
    "twin-f64",
    "twin-f32",
    "precise",
    "letkf",
    "letkf-threads",
    "letkf-wide",
    "urda-local",
    "self-tuning",
    "self-tuning-probing",
    "shallow-water",
    "diagnostic",
];

/// Works out a case's digest on a path.
type Digester = Box<dyn Fn(SimdPath) -> Result<u64, Error> + Sync>;

struct Case {
    name: String,
    numerics: Numerics,
    digest: Digester,
}

fn all_cases() -> Vec<Case> {
    let mut cases = Vec::new();
    for &(name, changes) in CASES {
        let twin = |name: String, numerics: Numerics| {
            let digest = Box::new(move |simd| {
                let experiment = Experiment::from_toml(BASE, "a reference case")?.with(changes)?;
                let options = Options { simd, ..Options::default() }.under(numerics);
                Ok(crate::run::run(&experiment, &options)?.digest)
            });
            Case { name, numerics, digest }
        };
        cases.push(twin(name.into(), Numerics::V1));
        if UNDER_NUMERICS_2.contains(&name) {
            cases.push(twin(format!("{name}-2"), Numerics::V2));
        }
    }
    for &(name, model) in equation_cases::CASES {
        let digest = Box::new(move |simd| equation_cases::digest(name, model, simd));
        cases.push(Case { name: name.into(), numerics: Numerics::V1, digest });
    }
    for case in analysis_cases::CASES {
        let digest =
            Box::new(|simd| case.digest(simd).map_err(|error| Error::internal(case.name, error)));
        cases.push(Case { name: case.name.into(), numerics: case.numerics, digest });
    }
    cases
}

/// One case on one path.
struct Rerun {
    name: String,
    numerics: Numerics,
    simd: SimdPath,
    digest: String,
}

/// Those of one version, or of all.
fn rerun_all(only: Option<Numerics>) -> Result<Vec<Rerun>, Error> {
    let mut cases = all_cases();
    cases.retain(|case| only.is_none_or(|numerics| case.numerics == numerics));
    let on_each_path = |case| SimdPath::available().map(move |simd| (case, simd));
    let jobs: Vec<_> = cases.iter().flat_map(on_each_path).collect();
    let rerun = |(case, simd): (&Case, SimdPath)| {
        let digest = hex((case.digest)(simd)?);
        Ok(Rerun { name: case.name.clone(), numerics: case.numerics, simd, digest })
    };
    jobs.into_par_iter().map(rerun).collect()
}

fn recorded() -> Json {
    // If it is damaged, nothing matches.
    serde_json::from_str(RECORDED).unwrap_or_default()
}

/// Reruns every case on every path that this CPU has.
pub(crate) fn check_references(only: Option<Numerics>) -> Result<Verdict, Error> {
    Ok(judge(&rerun_all(only)?, &recorded()))
}

fn judge(reruns: &[Rerun], recorded: &Json) -> Verdict {
    let mut table = Table::new(&["case", "path", "digest", ""]);
    let mut cases = Vec::new();
    let mut failed = Vec::new();
    for Rerun { name, numerics, simd, digest } in reruns {
        let expected = &recorded["digests"][name];
        let matches = expected == digest;
        let remark = if matches { "ok".into() } else { format!("DIFFERS from {expected}") };
        table.push([name.to_string(), simd.name().into(), digest.clone(), remark]);
        cases.push(json!({
            "name": name,
            "numerics": numerics.number(),
            "simd": simd.name(),
            "digest": digest,
            "expected": expected,
            "matches": matches,
        }));
        if !matches {
            failed.push(format!("{name} on {}", simd.name()));
        }
    }

    let problem = if !failed.is_empty() {
        let remedy = "if you changed the arithmetic, see docs/same-bits.md; otherwise please report \
                      this, with your CPU and compiler flags";
        Some(("mismatch", Error::failed(failed.join(", "), "not the recorded bits", remedy)))
    } else {
        None
    };
    let closing = if problem.is_none() { "\nverified: every digest is as recorded\n" } else { "" };
    Verdict { text: table.to_text() + closing, details: json!({ "cases": cases }), problem }
}

/// Writes this build's digests to `path`, in the form of `references.json`.
pub(crate) fn record_references(path: &Path) -> Result<Verdict, Error> {
    let unwritable = |error: std::io::Error| {
        Error::bad_input(path.display(), error, "give a file in a folder that you may write to")
    };
    let holds_digests = |text: String| {
        serde_json::from_str(&text)
            .is_ok_and(|json: Json| json["digests"].is_object() && json["numerics"].is_u64())
    };
    if path.exists() && !kalmanac_formats::text::read(path, 1).is_ok_and(holds_digests) {
        let remedy = "give lab/src/verify/references.json, or a new file";
        return Err(Error::bad_input(path.display(), "this is not a file of digests", remedy));
    }
    // `Path::parent` of a bare name is empty, which is no folder.
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let create = |path: &Path| std::fs::File::create_new(path);
    let mut file = tempfile::Builder::new().make_in(folder, create).map_err(unwritable)?;

    let reruns = rerun_all(None)?;
    let fresh = renew(&reruns, &recorded())?;
    let mut verdict = judge(&reruns, &fresh);
    if verdict.problem.is_none() {
        writeln!(file, "{fresh:#}").map_err(unwritable)?;
        file.persist(path).map_err(|failure| unwritable(failure.error))?;
        verdict.text += &format!("recorded in {}\n", path.display());
    }
    Ok(verdict)
}

/// The scalar path's digests, unless a recorded one would change.
fn renew(reruns: &[Rerun], recorded: &Json) -> Result<Json, Error> {
    let mut fresh = json!({ "numerics": Numerics::LATEST.number() });
    for Rerun { name, numerics, digest, .. } in
        reruns.iter().filter(|rerun| rerun.simd == SimdPath::Scalar)
    {
        let old = &recorded["digests"][name];
        if !old.is_null() && old != digest {
            let cause = format!("its bits have moved under numerics {}", numerics.number());
            return Err(Error::failed(
                name,
                cause,
                "make the change in a new version of `Numerics`",
            ));
        }
        fresh["digests"][name] = digest.as_str().into();
    }
    Ok(fresh)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reruns(scalar: &str, vector: &str) -> [Rerun; 2] {
        [(SimdPath::Scalar, scalar), (SimdPath::Avx2, vector)].map(|(simd, digest)| Rerun {
            name: "case".into(),
            numerics: Numerics::V1,
            simd,
            digest: digest.into(),
        })
    }

    fn record() -> Json {
        json!({ "numerics": Numerics::LATEST.number(), "digests": { "case": "aa" } })
    }

    #[test]
    fn one_path_that_differs_fails_the_check() {
        let problem = |reruns: [Rerun; 2], recorded| judge(&reruns, &recorded).problem;
        assert!(problem(reruns("aa", "aa"), record()).is_none());
        let (name, error) = problem(reruns("aa", "ab"), record()).unwrap();
        assert!(name == "mismatch" && error.to_string().starts_with("case on avx2:"));
        assert!(problem(reruns("aa", "aa"), Json::Null).is_some());
    }

    #[test]
    fn moved_bits_are_never_recorded() {
        assert_eq!(renew(&reruns("aa", "aa"), &record()), Ok(record()));
        assert_eq!(renew(&reruns("aa", "aa"), &Json::Null), Ok(record()));
        let refusal = renew(&reruns("ab", "ab"), &record()).unwrap_err();
        assert!(refusal.to_string().contains("its bits have moved"));
    }

    #[test]
    fn the_reference_case_has_the_same_bits_under_both_numerics() {
        let digests = &recorded()["digests"];
        for name in ["twin-f64", "twin-f32"] {
            assert!(digests[name].is_string());
            assert_eq!(digests[name], digests[format!("{name}-2")]);
        }
    }
}

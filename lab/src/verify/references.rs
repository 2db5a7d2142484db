//! The built-in reference cases, against the digests that were recorded with the source.

use std::io::Write;
use std::path::Path;

use kalmanac_core::{NUMERICS_VERSION, SimdPath};
use kalmanac_formats::write::Table;
use rayon::prelude::*;
use serde_json::{Value as Json, json};

use super::{Verdict, equation_cases};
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

/// One case on one path.
struct Rerun {
    name: &'static str,
    simd: SimdPath,
    digest: String,
}

fn rerun_all() -> Result<Vec<Rerun>, Error> {
    let on_each_path = |case| SimdPath::available().map(move |simd| (case, simd));
    let jobs: Vec<(&(&str, &str), SimdPath)> = CASES.iter().flat_map(on_each_path).collect();
    let rerun = |(&(name, changes), simd): (&(&'static str, &str), SimdPath)| {
        let experiment = Experiment::from_toml(BASE, name)?.with(changes)?;
        let digest = crate::run::run(&experiment, &Options { simd, ..Options::default() })?.digest;
        Ok(Rerun { name, simd, digest: hex(digest) })
    };
    let mut reruns = jobs.into_par_iter().map(rerun).collect::<Result<Vec<_>, Error>>()?;
    for (&(name, model), simd) in equation_cases::CASES.iter().flat_map(on_each_path) {
        reruns.push(Rerun { name, simd, digest: hex(equation_cases::digest(name, model, simd)?) });
    }
    Ok(reruns)
}

fn recorded() -> Json {
    // If it is damaged, nothing matches.
    serde_json::from_str(RECORDED).unwrap_or_default()
}

/// Reruns every case on every path that this CPU has.
pub(crate) fn check_references() -> Result<Verdict, Error> {
    Ok(judge(&rerun_all()?, &recorded()))
}

fn judge(reruns: &[Rerun], recorded: &Json) -> Verdict {
    let mut table = Table::new(&["case", "path", "digest", ""]);
    let mut cases = Vec::new();
    let mut failed = Vec::new();
    for Rerun { name, simd, digest } in reruns {
        let expected = &recorded["digests"][name];
        let matches = expected == digest;
        let remark = if matches { "ok".into() } else { format!("DIFFERS from {expected}") };
        table.push([name.to_string(), simd.name().into(), digest.clone(), remark]);
        cases.push(json!({
            "name": name,
            "simd": simd.name(),
            "digest": digest,
            "expected": expected,
            "matches": matches,
        }));
        if !matches {
            failed.push(format!("{name} on {}", simd.name()));
        }
    }

    let regenerate = "record new digests, as docs/same-bits.md describes";
    let problem = if recorded["numerics"] != NUMERICS_VERSION {
        let cause =
            format!("they are of numerics {}, not {NUMERICS_VERSION}", recorded["numerics"]);
        Some(("other_numerics", Error::failed("the recorded digests", cause, regenerate)))
    } else if !failed.is_empty() {
        let remedy = format!(
            "if you changed the arithmetic, {regenerate}; otherwise please report this, with \
             your CPU and compiler flags"
        );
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

    let reruns = rerun_all()?;
    let fresh = renew(&reruns, &recorded())?;
    let mut verdict = judge(&reruns, &fresh);
    if verdict.problem.is_none() {
        writeln!(file, "{fresh:#}").map_err(unwritable)?;
        file.persist(path).map_err(|failure| unwritable(failure.error))?;
        verdict.text += &format!("recorded in {}\n", path.display());
    }
    Ok(verdict)
}

/// The scalar path's digests, unless they would change within one `numerics` version.
fn renew(reruns: &[Rerun], recorded: &Json) -> Result<Json, Error> {
    let mut fresh = json!({ "numerics": NUMERICS_VERSION });
    for Rerun { name, digest, .. } in reruns.iter().filter(|rerun| rerun.simd == SimdPath::Scalar) {
        let old = &recorded["digests"][name];
        if recorded["numerics"] == NUMERICS_VERSION && !old.is_null() && old != digest {
            let cause = format!("its bits have moved, but numerics is still {NUMERICS_VERSION}");
            return Err(Error::failed(
                name,
                cause,
                "raise NUMERICS_VERSION in core/src/lib.rs first",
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
            name: "case",
            simd,
            digest: digest.into(),
        })
    }

    fn record(numerics: u32) -> Json {
        json!({ "numerics": numerics, "digests": { "case": "aa" } })
    }

    #[test]
    fn one_path_that_differs_fails_the_check() {
        let problem = |reruns: [Rerun; 2], recorded| judge(&reruns, &recorded).problem;
        assert!(problem(reruns("aa", "aa"), record(NUMERICS_VERSION)).is_none());
        let (name, error) = problem(reruns("aa", "ab"), record(NUMERICS_VERSION)).unwrap();
        assert!(name == "mismatch" && error.to_string().starts_with("case on avx2:"));
        assert_eq!(problem(reruns("aa", "aa"), record(0)).unwrap().0, "other_numerics");
        assert!(problem(reruns("aa", "aa"), json!({ "numerics": NUMERICS_VERSION })).is_some());
    }

    #[test]
    fn moved_bits_are_recorded_only_under_a_new_version() {
        let refusal = renew(&reruns("ab", "ab"), &record(NUMERICS_VERSION)).unwrap_err();
        assert!(refusal.to_string().contains("its bits have moved"));
        assert_eq!(renew(&reruns("aa", "aa"), &record(0)), Ok(record(NUMERICS_VERSION)));
        assert_eq!(renew(&reruns("ab", "ab"), &record(0)).unwrap()["digests"]["case"], "ab");
    }
}

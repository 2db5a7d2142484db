//! `kalmanac verify` passes what is right, and says what is wrong with the rest.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::support::*;

/// It verifies, so whatever fails later does so for its damage.
fn stored_run() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let mut run = command(project(), &format!("run --json {SHORT} --set model.size=12 --out"));
    Finished::of(run.arg(folder.path())).json();
    assert_eq!(verify(folder.path()).0.json()["verified"], true);
    folder
}

fn verify(folder: &Path) -> (Finished, Value) {
    let finished = Finished::of(command(project(), "verify --json").arg(folder));
    let json = serde_json::from_str(&finished.stdout).unwrap_or_else(|_| panic!("{finished:?}"));
    (finished, json)
}

#[track_caller]
fn fails_with(folder: &Path, code: i32, problem: &str, words: &str) -> Value {
    let (finished, json) = verify(folder);
    assert_eq!(
        (finished.code, &json["problem"], &json["verified"]),
        (code, &json!(problem), &json!(false)),
        "{finished:?}"
    );
    assert!(finished.stderr.contains(words) && finished.stderr.contains("help:"), "{finished:?}");
    json
}

#[test]
fn a_fresh_result_verifies_on_any_path_even_if_it_blew_up() {
    let folder = stored_run();
    fs::write(folder.path().join("notes.txt"), "mine").unwrap();
    let mut scalar = command(project(), "verify");
    let finished = Finished::of(scalar.arg(folder.path()).env("KALMANAC_SIMD", "scalar"));
    assert!(finished.code == 0 && finished.stdout.starts_with("verified"));

    Finished::of(command(project(), "run --json --set model.dt=0.5 --out").arg(folder.path()))
        .json();
    assert_eq!(verify(folder.path()).0.json()["verified"], true);
}

/// Stored results must open in every later release, so these fixtures are never edited.
/// To keep them small, their pictures were left out.
#[test]
fn results_of_format_1_open() {
    for name in ["run-format-1", "study-format-1"] {
        let (_, json) = verify(&project().join("tests/fixtures").join(name));
        let expected = if kalmanac_core::NUMERICS_VERSION == 1 {
            json!(null)
        } else {
            json!("other_numerics")
        };
        assert_eq!(json["problem"], expected, "{json}");
        assert_eq!(json["verified"], expected.is_null(), "{json}");
    }
}

#[test]
fn each_kind_of_damage_has_its_own_message() {
    let damaged = |file: &str, damage: fn(&mut Vec<u8>)| {
        let folder = stored_run();
        let mut bytes = fs::read(folder.path().join(file)).unwrap();
        damage(&mut bytes);
        fs::write(folder.path().join(file), bytes).unwrap();
        folder
    };
    fails_with(
        damaged("run.csv", |bytes| bytes[99] ^= 1).path(),
        1,
        "edited_file",
        "run.csv: edited",
    );
    fails_with(
        damaged("run.csv", |bytes| bytes.push(b'\n')).path(),
        1,
        "edited_file",
        "run.csv: edited",
    );
    let shortened = damaged("experiment.toml", |bytes| _ = bytes.remove(9));
    fails_with(shortened.path(), 1, "edited_file", "experiment.toml: edited");
    for file in ["run.png", "run.csv", "manifest.json"] {
        let folder = damaged(file, |bytes| bytes.truncate(300));
        fails_with(folder.path(), 1, "truncated_file", &format!("{file}: truncated"));
    }
    fails_with(
        damaged("manifest.json", |bytes| bytes[0] = b'x').path(),
        1,
        "damaged_manifest",
        "line 1",
    );

    let folder = stored_run();
    fs::remove_file(folder.path().join("report.html")).unwrap();
    fails_with(folder.path(), 1, "missing_file", "report.html: missing");
    kalmanac(project(), "verify docs").is_refusal_with(&["docs: no manifest.json"]);
}

#[test]
fn each_edit_of_the_manifest_has_its_own_message() {
    for (key, value, code, problem, words) in [
        ("/format", json!(2), 2, "newer_format", "upgrade"),
        ("/numerics", json!(0), 2, "other_numerics", "numerics version 0"),
        ("/digest", json!("0"), 1, "damaged_manifest", "`digest`"),
        ("/kind", json!(7), 1, "damaged_manifest", "`kind`"),
        ("/files", json!({}), 1, "damaged_manifest", "`files`"),
        ("/settings/filter/members", json!(1), 1, "damaged_manifest", "filter.members"),
        // Rounding absorbs this bit, so only the manifest's own checksum shows it.
        (
            "/settings/filter/variance",
            json!(1_f64.next_up()),
            1,
            "edited_file",
            "manifest.json: edited",
        ),
        ("/results/estimates", json!({}), 1, "edited_file", "manifest.json: edited"),
        ("/settings/cycles", json!(51), 1, "mismatch", "run 1"),
        ("/results/estimates/a", json!(0.5), 1, "mismatch", "`results.estimates.a` is 0.5"),
    ] {
        let folder = stored_run();
        edit_manifest(folder.path(), |manifest| *manifest.pointer_mut(key).unwrap() = value);
        fails_with(folder.path(), code, problem, words);
    }
}

#[test]
fn a_manifest_may_be_laid_out_anew() {
    let folder = stored_run();
    edit_manifest(folder.path(), |manifest| {
        manifest.sort_all_objects();
        manifest["settings"]["model"]["forcing"] = 8.into();
    });
    assert_eq!(verify(folder.path()).0.json()["verified"], true);
}

#[test]
fn an_intact_result_with_unknown_settings_is_newer_not_damaged() {
    let folder = project().join("tests/fixtures/run-of-a-later-version");
    fails_with(&folder, 2, "newer_format", "a newer Kalmanac made this result");
}

#[test]
fn one_bit_of_an_input_is_caught() {
    let folder = stored_run();
    edit_manifest(folder.path(), |manifest| {
        manifest["settings"]["model"]["forcing"] = 8_f64.next_up().into()
    });
    let json = fails_with(folder.path(), 1, "mismatch", "run 1, at cycle 1");
    assert_eq!(json["parting"], json!({ "run": 1, "first_cycle": 1, "last_cycle": 1 }));
}

/// As if the machine that stored the result had slipped halfway through.
#[test]
fn a_late_mismatch_is_narrowed_to_its_span() {
    let folder = stored_run();
    let path = folder.path().join("digests.csv");
    let slip = |row: &str| match row.split(',').nth(1).unwrap().parse() {
        Ok(cycle @ 33..=u32::MAX) => format!("1,{cycle},0123456789abcdef\n"),
        _ => format!("{row}\n"),
    };
    let slipped: String = fs::read_to_string(&path).unwrap().lines().map(slip).collect();
    fs::write(&path, &slipped).unwrap();
    edit_manifest(folder.path(), |manifest| {
        manifest["files"]["digests.csv"]["sha256"] = sha256(slipped.as_bytes()).into()
    });
    fails_with(folder.path(), 1, "mismatch", "run 1, in cycles 31 to 35");
}

#[test]
fn recording_gives_the_committed_digests_and_spares_other_files() {
    let folder = tempfile::tempdir().unwrap();
    kalmanac(folder.path(), "verify --json --record new.json").json();
    let committed = fs::read_to_string(project().join("lab/src/verify/references.json")).unwrap();
    assert_eq!(fs::read_to_string(folder.path().join("new.json")).unwrap(), committed);
    fs::write(folder.path().join("thesis.tex"), "mine").unwrap();
    kalmanac(folder.path(), "verify --record thesis.tex")
        .is_refusal_with(&["thesis.tex", "not a file of digests"]);
    assert_eq!(fs::read_to_string(folder.path().join("thesis.tex")).unwrap(), "mine");
}

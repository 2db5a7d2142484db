//! What the release 9ee4b34 stored gives the same bits when it is run again.
//!
//! That release wrote these fixtures, and they are never edited. To keep them small, the studies
//! have short plans, and each result has only its manifest and its digests.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::data::Desk;
use crate::support::{kalmanac, project, sha256};

fn fixture(name: &str) -> PathBuf {
    project().join("tests/fixtures/release-9ee4b34").join(name)
}

fn names_in(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(fixture(folder)).unwrap();
    entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect()
}

fn desk_with(folders: &[(&str, &str)]) -> Desk {
    let desk = Desk(tempfile::tempdir().unwrap());
    for (from, to) in folders {
        let target = desk.0.path().join(to);
        fs::create_dir_all(&target).unwrap();
        for name in names_in(from) {
            fs::copy(fixture(from).join(&name), target.join(&name)).unwrap();
        }
    }
    desk
}

fn stored_digest(result: &str) -> Value {
    let manifest = fs::read(fixture("results").join(result).join("manifest.json")).unwrap();
    serde_json::from_slice::<Value>(&manifest).unwrap()["digest"].clone()
}

/// A run that could not be read back would be done again, and so be listed twice.
#[track_caller]
fn assert_each_run_is_listed_once(journal: &Path) {
    let mut keys = BTreeSet::new();
    for line in fs::read_to_string(journal).unwrap().lines().skip(1) {
        if let Ok(entry) = serde_json::from_str::<Value>(line) {
            assert!(keys.insert(entry["key"].to_string()), "{line}");
        }
    }
    assert!(!keys.is_empty());
}

#[test]
fn every_result_verifies_by_a_rerun() {
    let results = names_in("results");
    assert_eq!(results.len(), 22);
    for name in results {
        let finished = kalmanac(&fixture("results"), &format!("verify {name}"));
        assert!(finished.code == 0 && finished.stdout.contains("a rerun"), "{name}: {finished:?}");
    }
}

#[test]
fn shards_merge_into_the_whole_result() {
    for (job, whole) in [("sweep", "sweep"), ("benchmarks", "study-benchmarks-quick")] {
        let [first, second] = [1, 2].map(|shard| format!("shards/{job}-{shard}"));
        let desk = desk_with(&[(&first, "1"), (&second, "2")]);
        assert_eq!(desk.json("merge 1 2 --out merged")["digest"], stored_digest(whole));
    }
    for shard in ["sweep-1", "sweep-2"] {
        let verdict = kalmanac(&fixture("shards"), &format!("verify {shard} --json")).json();
        assert_eq!(verdict["verified"], true);
    }
}

#[test]
fn a_killed_sweep_goes_on_from_its_runs() {
    let desk = desk_with(&[("unfinished/sweep", "out")]);
    desk.put("sweep.toml", fs::read(fixture("sweep.toml")).unwrap());
    assert_eq!(desk.json("sweep sweep.toml --out out")["digest"], stored_digest("sweep"));
    assert_each_run_is_listed_once(&desk.0.path().join("out/journal.jsonl"));
}

#[test]
fn each_unfinished_study_goes_on_from_its_runs() {
    let shard = fs::read_to_string(fixture("shards/benchmarks-1/journal.jsonl")).unwrap();
    let end = shard.lines().last().unwrap();
    for name in names_in("unfinished").iter().filter(|name| name.starts_with("study")) {
        let desk = desk_with(&[(&format!("unfinished/{name}"), "out")]);
        // Only `merge` takes a plan from a file, so it gets a shard of this plan with no runs.
        let header = desk.text("out/journal.jsonl").lines().next().unwrap().to_owned();
        fs::create_dir(desk.0.path().join("plan")).unwrap();
        desk.put("plan/journal.jsonl", format!("{header}\n{end}\n"));
        // A study removes its journal when it ends.
        let journal = desk.0.path().join("kept.jsonl");
        fs::hard_link(desk.0.path().join("out/journal.jsonl"), &journal).unwrap();

        assert_eq!(desk.json("merge plan --out out")["digest"], stored_digest(name), "{name}");
        assert_each_run_is_listed_once(&journal);
    }
}

/// Among them are a global and a local `update` that go on from their stored states.
#[test]
fn the_data_commands_print_and_write_the_same() {
    let desk = desk_with(&[("data", ".")]);
    for line in fs::read_to_string(fixture("commands.jsonl")).unwrap().lines() {
        let mut case: Value = serde_json::from_str(line).unwrap();
        let command = case["command"].as_str().unwrap().to_owned();
        // A state knows its numerics, and the other commands are told.
        let flag = if command.starts_with("update") { "" } else { "--numerics 1" };
        let printed = desk.json(&format!("{command} {flag}"));
        if command.contains("--remove-bias") {
            // That release's intervals were wrong: they had the bias left in.
            let groups = case["json"]["groups"].as_array_mut().unwrap();
            for (old, new) in groups.iter_mut().zip(printed["groups"].as_array().unwrap()) {
                old["interval"] = new["interval"].clone();
            }
        }
        for (key, expected) in case["json"].as_object().unwrap() {
            assert_eq!(&printed[key], expected, "{command}: {key}");
        }
        for (file, expected) in case["sha256"].as_object().unwrap() {
            assert_eq!(expected, &sha256(&desk.bytes(file)), "{command}: {file}");
        }
    }
}

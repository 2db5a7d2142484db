//! What is stored is whole, repeatable, and replaced all at once.

use std::fs;
use std::path::Path;
use std::process::Stdio;

use crate::support::*;

/// The manifest, after checking that every file is the one it lists.
fn whole_manifest(folder: &Path) -> serde_json::Value {
    let manifest: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join("manifest.json")).unwrap()).unwrap();
    let files = manifest["files"].as_object().unwrap();
    assert!(files.contains_key("report.html"));
    for (name, entry) in files {
        assert_eq!(entry["sha256"], sha256(&fs::read(folder.join(name)).unwrap()), "{name}");
    }
    manifest
}

#[test]
fn a_stored_run_can_be_repeated_from_its_own_files() {
    let folder = tempfile::tempdir().unwrap();
    let settings = "--set model.size=4 --set filter.variance=[1,0.1,1e-3,2] --set precision=f32";
    let printed =
        kalmanac(folder.path(), &format!("run --json {SHORT} {settings} --out a/b")).json();
    let manifest = whole_manifest(&folder.path().join("a/b"));
    assert_eq!((&manifest["format"], &manifest["results"]), (&1.into(), &printed));
    assert_eq!(manifest["settings"]["model"]["size"], 4);
    kalmanac(folder.path(), "run --json a/b/experiment.toml --out again").json();
    assert_eq!(whole_manifest(&folder.path().join("again")), manifest);
}

#[test]
fn a_new_result_replaces_the_old_and_keeps_the_users_files() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    fs::create_dir(&out).unwrap();
    fs::write(out.join(".gitkeep"), "").unwrap();
    kalmanac(folder.path(), &format!("run --json {SHORT} --out out")).json();
    fs::create_dir(out.join("notes")).unwrap();
    fs::write(out.join("notes/idea.txt"), "mine").unwrap();
    kalmanac(folder.path(), &format!("run --json {SHORT} --set seed=2 --out out")).json();

    assert_eq!(whole_manifest(&out)["settings"]["seed"], 2);
    assert_eq!(fs::read_to_string(out.join("notes/idea.txt")).unwrap(), "mine");
    assert!(out.join(".gitkeep").exists());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn files_that_the_user_edited_or_replaced_are_kept_under_another_name() {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().join("out");
    kalmanac(folder.path(), &format!("run --json {SHORT} --out out/.")).json();
    fs::remove_file(out.join("run.png")).unwrap();
    fs::create_dir_all(out.join("run.png/mine")).unwrap();
    for seed in [2, 3] {
        fs::write(out.join("experiment.toml"), format!("seed = {seed} # mine")).unwrap();
        kalmanac(folder.path(), &format!("run out/experiment.toml --json {SHORT} --out out"))
            .json();
    }
    assert_eq!(whole_manifest(&out)["settings"]["seed"], 3);
    assert!(out.join("kept-run.png/mine").is_dir());
    let kept = ["kept-experiment.toml", "kept-kept-experiment.toml"];
    let kept = kept.map(|name| fs::read_to_string(out.join(name)).unwrap());
    assert_eq!(kept, ["seed = 2 # mine", "seed = 3 # mine"]);
}

#[test]
fn an_edited_manifest_is_kept_and_a_newer_one_is_not_touched() {
    let folder = copy_of_fixture("run-format-1");
    let rerun = || {
        Finished::of(command(project(), &format!("run --json {SHORT} --out")).arg(folder.path()))
    };
    edit_manifest(folder.path(), |manifest| manifest["note"] = "mine".into());
    rerun().json();
    assert!(fs::read_to_string(folder.path().join("kept-manifest.json")).unwrap().contains("mine"));
    edit_manifest(folder.path(), |manifest| manifest["format"] = 2.into());
    rerun().is_refusal_with(&["newer Kalmanac"]);
}

#[test]
fn a_full_study_is_not_replaced_by_anything_less() {
    let quick = copy_of_fixture("study-format-1");
    Finished::of(command(project(), &format!("run --json {SHORT} --out")).arg(quick.path())).json();
    let folder = copy_of_fixture("study-format-1");
    edit_manifest(folder.path(), |manifest| manifest["settings"]["full"] = true.into());
    for job in ["run --set cycles=1000000000", "study cross-correlation"] {
        let refused = Finished::of(command(project(), job).arg("--out").arg(folder.path()));
        refused.is_refusal_with(&["full study", "--out"]);
    }
}

#[test]
fn a_process_killed_while_it_writes_leaves_a_whole_result() {
    let folder = tempfile::tempdir().unwrap();
    kalmanac(folder.path(), &format!("run --json {SHORT} --out out")).json();
    fs::write(folder.path().join("out/mine.txt"), "mine").unwrap();
    let mut was_caught_writing = false;
    for (seed, file) in ["report.html", "run.png", "manifest.json"].iter().cycle().enumerate() {
        // On a busy machine the moment can be missed many times.
        if seed >= 9 && was_caught_writing {
            break;
        }
        assert!(seed < 200, "no process was killed while it wrote");
        let arguments = format!("run {SHORT} --set seed={seed} --out out");
        let mut child = command(folder.path(), &arguments).stdout(Stdio::null()).spawn().unwrap();
        let hidden = || {
            fs::read_dir(folder.path())
                .unwrap()
                .map(|entry| entry.unwrap().path())
                .filter(|path| !path.ends_with("out"))
        };
        while child.try_wait().unwrap().is_none()
            && !hidden().any(|path| path.join("result").join(file).exists())
        {}
        child.kill().and_then(|()| child.wait()).unwrap();
        whole_manifest(&folder.path().join("out"));
        assert!(folder.path().join("out/mine.txt").exists());
        for litter in hidden() {
            was_caught_writing |= litter.join("result").join(file).exists();
            fs::remove_dir_all(litter).unwrap();
        }
    }
}

#[test]
fn each_command_names_what_a_killed_one_has_left_beside_its_folder() {
    let desk = crate::data::Desk::new();
    desk.put("s.toml", "[sweep]\nseed = [1]");
    for (job, out) in [(format!("run {SHORT}"), "a"), (format!("sweep s.toml {SHORT}"), "b")] {
        let leftover = format!(".{out}.unfinished-x");
        fs::create_dir(desk.0.path().join(&leftover)).unwrap();
        let finished = desk.run(&format!("{job} --out {out}"));
        assert_eq!((finished.code, finished.stderr.matches("unfinished-").count()), (0, 1));
        assert!(finished.stderr.contains(&leftover), "{finished:?}");
    }
}

/// Users' files must open in every later release, so this fixture is never edited.
#[test]
fn an_experiment_of_format_1_opens_with_every_value() {
    let path = project().join("tests/fixtures/run-format-1/experiment.toml");
    let written = kalmanac::Experiment::from_file(&path).unwrap().to_toml();
    for line in fs::read_to_string(path).unwrap().lines().filter(|line| !line.starts_with("format"))
    {
        assert!(written.lines().any(|kept| kept == line), "{line}");
    }
}

//! `kalmanac example`, in folders that hold nothing of the checkout.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value as Json;

use crate::support::*;

/// By their names alone, from every folder below.
fn files_in(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        match entry.path().is_dir() {
            true if name == "__pycache__" => {}
            true => files.extend(files_in(&entry.path())),
            false => _ = files.insert(name, fs::read(entry.path()).unwrap()),
        }
    }
    files
}

fn examples() -> Vec<Json> {
    kalmanac(project(), "example --json").json()["examples"].as_array().unwrap().clone()
}

#[test]
fn together_the_examples_are_the_projects_files() {
    let folder = tempfile::tempdir().unwrap();
    let list = kalmanac(folder.path(), "example").stdout;
    for example in examples() {
        let name = example["name"].as_str().unwrap();
        assert!(list.contains(&format!("\n{name} ")));
        let result = kalmanac(folder.path(), &format!("example {name} --out a/b --json")).json();
        assert!(result["files"].as_array().unwrap().iter().all(|file| file["written"] == true));
    }
    let mut expected = files_in(&project().join("examples"));
    // It only made the chips' logs.
    expected.remove("simulate.py").unwrap();
    let written = files_in(&folder.path().join("a/b"));
    assert_eq!(written.keys().collect::<Vec<_>>(), expected.keys().collect::<Vec<_>>());
    assert!(written == expected);

    #[cfg(unix)]
    for name in written.keys() {
        use std::os::unix::fs::PermissionsExt;
        let mode = fs::metadata(folder.path().join("a/b").join(name)).unwrap().permissions().mode();
        assert_eq!(mode & 0o100 != 0, name.ends_with(".sh"), "{name}");
    }
}

#[test]
fn what_an_example_says_to_run_works_and_spares_its_files() {
    for example in examples().iter().filter(|example| example["kind"] != "Python") {
        let folder = tempfile::tempdir().unwrap();
        let write = format!("example {}", example["name"].as_str().unwrap());
        let printed = kalmanac(folder.path(), &write).stdout;
        for line in printed.split_once("Next:\n").unwrap().1.lines() {
            let mut run = command(folder.path(), line.strip_prefix("  kalmanac ").unwrap());
            // Experiments take long, and other tests run them.
            if example["kind"] == "experiment" {
                assert!(folder.path().join(run.get_args().nth(1).unwrap()).is_file(), "{line}");
                run.arg("--help");
            }
            let finished = Finished::of(&mut run);
            assert_eq!(finished.code, 0, "{line}\n{}", finished.stderr);
        }
        let again = kalmanac(folder.path(), &format!("{write} --json")).json();
        assert!(again["files"].as_array().unwrap().iter().all(|file| file["written"] == false));
    }
}

#[test]
fn a_changed_file_is_replaced_only_when_asked_and_then_kept() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    kalmanac(here, "example sea --json").json();
    let original = files_in(here);

    // Of the same length, and no text.
    let mut changed = original["sea.nc"].clone();
    changed[0] ^= 1;
    fs::write(here.join("sea.nc"), &changed).unwrap();
    fs::write(here.join("sea.nc.edited"), "an earlier copy").unwrap();
    fs::remove_file(here.join("sea.csv")).unwrap();
    let before = files_in(here);
    kalmanac(here, "example sea").is_refusal_with(&["your own sea.nc", "--out", "--force"]);
    assert!(files_in(here) == before);

    let forced = kalmanac(here, "example sea --force");
    assert!(forced.code == 0 && forced.stderr.contains("sea.nc.edited-2"), "{forced:?}");
    let mut expected = original;
    expected.insert("sea.nc.edited".into(), "an earlier copy".into());
    expected.insert("sea.nc.edited-2".into(), changed);
    assert!(files_in(here) == expected);
}

#[test]
fn a_wrong_name_or_place_is_refused_and_nothing_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let here = folder.path();
    kalmanac(here, "example cooling --out clean --json").json();
    fs::remove_dir_all(here.join("clean")).unwrap();

    kalmanac(here, "example coolng").is_refusal_with(&["no such example", "`cooling`"]);
    kalmanac(here, "example batch-1.csv").is_refusal_with(&["`forecast`"]);
    kalmanac(here, "example xyzzy-plugh").is_refusal_with(&["cooling, room"]);
    kalmanac(here, "example --out there").is_refusal_with(&["NAME"]);

    fs::write(here.join("file"), "mine").unwrap();
    kalmanac(here, "example cooling --out file").is_refusal_with(&["file: this is a file"]);
    kalmanac(here, "example cooling --out file/below").is_refusal_with(&["below", "--out"]);
    fs::create_dir(here.join("cooling.csv")).unwrap();
    kalmanac(here, "example cooling --force").is_refusal_with(&["cooling.csv", "a folder"]);
    assert_eq!(files_in(here), [("file".into(), "mine".into())].into());

    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("unmounted/room.csv", here.join("room.csv")).unwrap();
        kalmanac(here, "example room --force").is_refusal_with(&["room.csv", "a link"]);
        assert!(here.join("room.csv").is_symlink() && !here.join("room.toml").exists());
    }
}

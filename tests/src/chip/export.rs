//! What `export` writes, and what it refuses to.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use serde_json::json;

use crate::data::Desk;
use crate::support::{project, sha256};

const EXPORT: &str = "export m.toml --out out";
const MODEL: &str = "time = 't'\ndt = 0.5\n[state.x]\ninitial = { mean = 0, sd = 1 }\nrate = '-x'\n\
                     [observe.y]\nvalue = 'x'\nvariance = 1\n";

fn exported() -> Desk {
    let desk = Desk::new();
    desk.put("m.toml", MODEL).json(EXPORT);
    desk
}

fn files_in(folder: &Path) -> BTreeSet<String> {
    let mut files = BTreeSet::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            files.extend(files_in(&entry.path()).iter().map(|inner| format!("{name}/{inner}")));
        } else {
            files.insert(name);
        }
    }
    files
}

#[test]
fn the_crate_holds_the_whole_core_and_names_no_place_outside_itself() {
    let desk = exported();
    let out = desk.0.path().join("out");
    assert_eq!(files_in(&out.join("vendor/core/src")), files_in(&project().join("core/src")));
    for name in files_in(&out) {
        let text = desk.text(&format!("out/{name}"));
        for place in [project(), desk.0.path()] {
            assert!(!text.contains(place.to_str().unwrap()), "{name}");
        }
    }
    let pinned = desk.text("out/vendor/core/Cargo.toml");
    let version = pinned.split("libm = \"=").nth(1).unwrap().split('"').next().unwrap();
    let lock = fs::read_to_string(project().join("Cargo.lock")).unwrap().replace("\r\n", "\n");
    assert!(lock.contains(&format!("name = \"libm\"\nversion = \"{version}\"")));
}

#[test]
fn a_model_that_is_not_bounded_in_time_is_refused_with_the_way_out() {
    let desk = exported();
    for (old, new, part) in [
        ("dt = 0.5\n", "", "`dt` is missing"),
        ("variance = 1", "variance = { fit = 1 }", "m.toml:8:1: `observe.y.variance`"),
    ] {
        let finished = desk.put("m.toml", MODEL.replace(old, new)).run("export m.toml --out other");
        finished.is_refusal_with(&[part, "--write-model"]);
        assert!(!desk.0.path().join("other").exists());
    }
    desk.put("m.toml", MODEL.replace("dt = 0.5\n", "").replace("rate", "next")).json(EXPORT);
    desk.run("export m.toml --out m.toml").is_refusal_with(&["this is a file"]);
}

#[test]
fn text_from_the_model_stays_in_comments_and_strings() {
    let column = r#"*/ evil(); /* \"; evil(); \n evil(); {{name}} \u202e ??/"#;
    let model = MODEL
        .replace("'t'", &format!("\"{column}\""))
        .replace("observe.y", &format!("observe.\"{column}\""))
        .replace("state.x", "state.fn")
        .replace("'-x'", "\"-fn\\n+ 1\"")
        .replace("'x'", "'fn'");
    let desk = Desk::new();
    let result = desk.put("m.toml", model).json(EXPORT);
    assert_eq!(result["identifiers"]["variables"], json!({ "fn": "fn_" }));
    for name in
        ["src/names.rs", "src/equations.rs", "examples/replay.rs", "c/m_filter.h", "c/replay.c"]
    {
        let text = desk.text(&format!("out/{name}"));
        assert!(!text.contains('\u{202e}'));
        for line in text.lines().filter(|line| line.contains("evil(")) {
            let before = line.split("evil(").next().unwrap();
            let is_in_c_comment =
                before.contains("/* ") && line.matches("*/").count() == 1 && line.ends_with("*/");
            let is_in_string =
                before.contains("pub const") && line.contains(r#"/* \"; evil(); \n "#);
            assert!(before.contains("/// ") || is_in_c_comment || is_in_string, "{name}: {line}");
        }
    }
    assert!(desk.text("out/src/equations.rs").contains("// dfn/dt = -fn + 1\n"));
}

#[test]
fn exporting_again_never_loses_an_edit() {
    let desk = exported();
    let equations = desk.text("out/src/equations.rs");
    desk.put("out/notes.txt", "mine").put("out/src/log.rs", "// mine");
    // As Git does on Windows.
    desk.put("out/src/equations.rs", equations.replace('\n', "\r\n"));

    let result = desk.put("m.toml", MODEL.replace("-x", "-2*x")).json(EXPORT);
    assert!(result["warnings"][0].as_str().unwrap().contains("your edits in src/log.rs stay"));
    assert!(desk.text("out/src/equations.rs").contains("-2.0 * x"));
    assert_eq!(desk.text("out/src/log.rs"), "// mine");

    for copy in ["edited", "edited-2"] {
        desk.put("out/src/equations.rs", copy)
            .put("m.toml", MODEL.replace("-x", &format!("-x*{}", copy.len())));
        let model = desk.text("out/model/m.toml");
        desk.run(EXPORT).is_refusal_with(&["src/equations.rs", "--force"]);
        assert_eq!(
            [desk.text("out/src/equations.rs"), desk.text("out/model/m.toml")],
            [copy, &model]
        );

        let result = desk.json(&format!("{EXPORT} --force"));
        assert!(result["warnings"].to_string().contains(&format!("equations.rs.{copy}")));
        assert_eq!(desk.text(&format!("out/src/equations.rs.{copy}")), copy);
    }
    assert_eq!(
        [desk.text("out/src/log.rs.edited"), desk.text("out/notes.txt")],
        ["// mine", "mine"]
    );
    assert_eq!(desk.json(EXPORT)["warnings"], json!([]));
}

#[test]
fn a_folder_of_the_user_and_the_model_itself_are_left_alone() {
    let desk = exported();
    desk.put("Cargo.toml", "mine").run("export m.toml --out .").is_refusal_with(&["Cargo.toml"]);
    assert!(desk.text("Cargo.toml") == "mine" && !desk.0.path().join("src").exists());

    desk.json("export out/model/m.toml --out out --name Other");
    assert_eq!(desk.text("out/model/m.toml"), MODEL);
    let headers = files_in(&desk.0.path().join("out/c"));
    assert!(headers.contains("other_filter.h") && !headers.contains("m_filter.h"));
}

#[test]
fn an_edited_copy_of_the_model_stays_the_users_after_it_was_exported() {
    let desk = exported();
    let edited = format!("{MODEL}# mine");
    desk.put("out/model/m.toml", &edited).json("export out/model/m.toml --out out");
    assert!(desk.json(EXPORT)["warnings"].to_string().contains("model/m.toml"));
    desk.json(&format!("{EXPORT} --name other"));
    assert_eq!(desk.text("out/model/m.toml"), edited);
}

#[test]
fn no_term_hides_a_name_of_the_model() {
    let desk = Desk::new();
    let states = "state.term = { initial = { mean = 1, sd = 1 }, rate = '-sin(term)^2 - cos(term)^2' }\n\
                  state.term_ = { initial = { mean = 1, sd = 1 }, rate = '-term_' }";
    desk.put(
        "m.toml",
        format!(
            "{states}\n{}",
            MODEL
                .replace("[state.x]\ninitial = { mean = 0, sd = 1 }\nrate = '-x'", "")
                .replace("'x'", "'term'")
        ),
    );
    assert_eq!(desk.json(EXPORT)["identifiers"]["variables"]["term_"], "term_2");
    let code = desk.text("out/src/equations.rs");
    assert!(
        code.contains("let term_3 = math::cos(term);") && !code.contains("let term_2"),
        "{code}"
    );
}

#[test]
fn a_record_of_format_1_is_understood_and_removes_nothing_outside() {
    let desk = exported();
    let old = sha256(b"old");
    let record = |format: u32| json!({ "format": format, "sha256": { "src/lib.rs": old, "../outside": old } });
    desk.put("out/src/lib.rs", "old").put("outside", "old");
    desk.put("out/.kalmanac-export.json", record(2).to_string())
        .run(EXPORT)
        .is_refusal_with(&["upgrade"]);
    desk.put("out/.kalmanac-export.json", "{").run(EXPORT).is_refusal_with(&["src/lib.rs"]);
    desk.put("out/.kalmanac-export.json", record(1).to_string()).json(EXPORT);
    assert!(
        desk.text("out/src/lib.rs").contains("pub struct Filter") && desk.text("outside") == "old"
    );
}

#[test]
fn the_examples_find_what_made_their_logs() {
    for (name, variables) in [("battery", ["charge", "resistance"]), ("tilt", ["tilt", "bias"])] {
        let desk = Desk::new();
        for (from, to) in [("toml", "m.toml"), ("csv", "d.csv")] {
            desk.put(to, fs::read(project().join(format!("examples/chip/{name}.{from}"))).unwrap());
        }
        let result = desk.json("filter m.toml d.csv --out f.csv");
        assert_eq!([&result["warnings"], &desk.json(EXPORT)["warnings"]], [&json!([]); 2]);
        let log = desk.text("d.csv");
        for (truth, variable) in log.lines().last().unwrap().rsplit(',').zip(variables.iter().rev())
        {
            let found =
                result["variables"].as_array().unwrap().iter().find(|one| one["name"] == *variable);
            let [mean, sd] = ["mean", "sd"].map(|key| found.unwrap()[key].as_f64().unwrap());
            assert!(
                (mean - truth.parse::<f64>().unwrap()).abs() < 3.0 * sd && sd < 0.005,
                "{variable}"
            );
        }
    }
}

//! What survives a restart.

use egui_kittest::kittest::{NodeT, Queryable};

use super::Window;
use crate::data::Desk;
use crate::support::copy_of_fixture;

#[test]
fn settings_survive_a_restart_and_damaged_ones_are_kept_aside() {
    let folder = copy_of_fixture("settings-format-1");
    let path = folder.path().join("settings.json");
    let mut window = Window::new(Some(path.clone()));
    window.wait_for("RTBP 0.5, RTBF 0.2 and σ = 2");
    window.click("Live lab");
    assert!(
        window
            .0
            .get_all_by_label("Members")
            .any(|node| node.accesskit_node().numeric_value() == Some(17.0))
    );
    window.click("Observation errors");
    window.enter("Radius", "1");
    drop(window);
    Window::new(Some(path.clone())).wait_for("120 of 1600");

    for (damaged, number) in ["{\"format\": 1, \"view\": ", "{\"format\": 3}"].into_iter().zip(1..)
    {
        std::fs::write(&path, damaged).unwrap();
        let mut window = Window::new(Some(path.clone()));
        window.wait_for("these are the defaults");
        window.run_to(1);
        assert_eq!(
            std::fs::read_to_string(folder.path().join(format!("settings.unread-{number}.json")))
                .unwrap(),
            damaged
        );
    }
}

#[test]
fn settings_of_format_1_keep_every_value_and_their_files_open() {
    let (folder, desk) = (copy_of_fixture("settings-format-1"), Desk::new());
    let path = folder.path().join("settings.json");
    let read = || serde_json::from_slice::<serde_json::Value>(&std::fs::read(&path).unwrap());
    let mut old = read().unwrap();
    old["view"] = "my-data".into();
    old["data"] = serde_json::json!({
        "diagnoses": false,
        "model": desk.0.path().join("cooling.toml"),
        "data": desk.0.path().join("cooling.csv"),
        "missing": "88.3",
        "has_decimal_comma": false,
        "forecast": 30.0,
        "radius": 2.5,
    });
    // The live lab writes its experiments out in full.
    old["live"]["experiments"][0] =
        crate::support::experiment("filter.members=17").to_toml().into();
    std::fs::write(&path, old.to_string()).unwrap();

    let flags = "--missing 88.3 --forecast 30 --out f.csv";
    let digest = desk.digest(&format!("filter cooling.toml cooling.csv {flags}"));
    Window::new(Some(path.clone())).wait_for(&digest);
    let new = read().unwrap();
    assert_eq!((&new["format"], &new["theme"]), (&2.into(), &old["theme"]));
    for table in ["live", "rapid_update", "errors", "results", "data"] {
        for (key, value) in old[table].as_object().unwrap() {
            assert_eq!(&new[table][key], value, "{table}.{key}");
        }
    }
}

#[test]
fn settings_of_format_2_bring_back_unsaved_equations() {
    let folder = copy_of_fixture("settings-format-2");
    let mut window = Window::new(Some(folder.path().join("settings.json")));
    window.wait_for("not saved");
    assert!(window.equations().contains("# the present"));
    window.click("Earlier");
    window.click("log.toml, before Level");
    assert!(window.equations().contains("# the earlier"));
}

#[test]
fn a_second_window_keeps_the_unsaved_equations_of_the_first() {
    let (desk, folder) = (Desk::new(), tempfile::tempdir().unwrap());
    let path = Some(folder.path().join("settings.json"));
    let [mut first, mut second] = [0, 1].map(|_| Window::new(path.clone()));
    first.open(&desk.path("cooling.csv"));
    first.click("Decay");
    let equations = first.equations();
    drop(first);
    second.open(&desk.path("room.csv"));
    drop(second);

    let mut third = Window::new(path);
    third.click("Earlier");
    third.click("cooling.toml, from another window");
    assert_eq!(third.equations(), equations);
}

#[test]
fn how_to_read_one_log_is_not_carried_to_the_next() {
    let (desk, mut window) = (Desk::new(), Window::new(None));
    desk.put("a.csv", "t;y\n0;1,250\n1;2,500").put("b.csv", "t;y\n0;1.125\n1;2.5");
    window.open(&desk.path("a.csv"));
    window.wait_for("--decimal");
    window.click("How to read it");
    window.click("comma");
    window.0.key_press(eframe::egui::Key::Escape);
    assert_eq!(window.values("reading"), [1.25, 2.5]);
    window.open(&desk.path("b.csv"));
    window.0.run_steps(2);
    assert_eq!(window.values("reading"), [1.125, 2.5]);
}

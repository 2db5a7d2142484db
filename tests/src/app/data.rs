//! The workbench of "My data".

use std::path::PathBuf;

use eframe::egui::accesskit::Role;
use eframe::egui::{Event, Key, Modifiers};
use egui_kittest::kittest::{NodeT, Queryable};
use libm::{exp, sin};

use super::Window;
use crate::data::Desk;
use crate::support::{Finished, command, digest_of, gaussian, noise};

const COOLING: &str = "filter cooling.toml cooling.csv --out f.csv";

impl Desk {
    pub(super) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }
}

impl Window {
    fn with_files(desk: &Desk, names: &[&str], settings: Option<PathBuf>) -> Self {
        let mut window = Self::new(settings);
        for name in names {
            window.open(&desk.path(name));
        }
        window
    }

    fn editor(&self) -> egui_kittest::Node<'_> {
        self.0.get_by_role_and_label(Role::MultilineTextInput, "Equations")
    }

    pub(super) fn equations(&self) -> String {
        self.editor().value().unwrap_or_default()
    }

    fn edit(&mut self, old: &str, new: &str) {
        let text = self.equations();
        assert!(text.contains(old), "{text}");
        self.editor().focus();
        self.0.run_steps(2);
        self.0.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.0.event(Event::Paste(text.replace(old, new)));
        self.0.run_steps(2);
    }

    /// Waits until it shows what the command line makes of the equations in the editor.
    #[track_caller]
    fn agree(&mut self, desk: &Desk, arguments: &str) -> serde_json::Value {
        desk.put("shown.toml", self.equations());
        let result = desk.json(&format!("filter shown.toml {arguments} --out f.csv"));
        self.wait_for(&digest_of(&result));
        result
    }
}

/// A log of `signal` at the times 0, 0.5, …, with errors of sd 0.1.
fn log(rows: usize, signal: impl Fn(f64) -> f64) -> String {
    let errors = gaussian(&mut noise(3), rows, 1);
    let row = |row: usize| {
        let time = 0.5 * row as f64;
        format!("north,{},{time},7\n", signal(time) + 0.1 * errors[row])
    };
    format!("site,Depth (m),Time (s),spare\n{}", (0..rows).map(row).collect::<String>())
}

fn estimate(result: &serde_json::Value, name: &str) -> f64 {
    let variables = result["variables"].as_array().unwrap();
    variables.iter().find(|one| one["name"] == name).unwrap()["mean"].as_f64().unwrap()
}

#[test]
fn a_log_is_drawn_before_any_model_and_each_template_finds_what_made_it() {
    type Case = (&'static str, fn(f64) -> f64, &'static str, f64);
    let cases: [Case; 4] = [
        ("Level", |t| 1000.0 + sin(t / 20.0), "value", 1000.0 + sin(49.5 / 20.0)),
        ("Trend", |t| 3.0 - 0.7 * t, "slope", -0.7),
        ("Decay", |t| 5.0 + 8.0 * exp(-0.12 * t), "k", 0.12),
        ("Oscillator", |t| 2.0 + 3.0 * exp(-0.02 * t) * sin(0.9 * t), "omega", 0.9),
    ];
    let (desk, mut window) = (Desk::new(), Window::new(None));
    for (template, signal, name, truth) in cases {
        desk.put("log.csv", log(100, signal));
        window.open(&desk.path("log.csv"));
        if template == "Level" {
            window.wait_for("(a) Depth (m)");
            assert!(window.has("100 rows") && window.has("\"north\" in column `site`"));
            let drawn = window.values("reading");
            assert!(drawn.len() == 200 && (drawn[0] - 1000.0).abs() < 0.4, "{drawn:?}");
        }
        window.0.run_steps(2);
        window.click(template);
        let result = window.agree(&desk, "log.csv");
        let miss = (estimate(&result, name) - truth).abs();
        assert!(miss < (0.05 * truth.abs()).min(0.3), "{template}: {result}");
        let misfit = result["columns"][0]["misfit"].as_f64().unwrap();
        assert!((0.5..2.0).contains(&misfit), "{template}: {misfit}");
    }
}

#[test]
fn odd_logs_are_drawn_or_refused_and_no_template_of_them_is_invalid() {
    let (desk, mut window) = (Desk::new(), Window::new(None));
    for (text, expected) in [
        ("", "the file is empty"),
        ("1,2\n3,4\n", "the columns have no names"),
        ("t\n1\n2\n", "no column besides `t`"),
        ("day,y\n01/02/2020,1\n01/03/2020,2\n", "may be 2020-02-01 or 2020-01-02"),
        ("time,depth\ns,m\n1,2\n0,3\n", "depth"),
        ("# t y\n0 1\n1 3\n2 2\n", "3 rows"),
        ("t,\"a \"\"b\"\".c\"\n0,0\n", "1 rows"),
        ("date;y\n2024-01-01;2,5\n2024-01-02;\n2024-01-04;2,5\n2024-01-05;2,5\n", "4 rows"),
    ] {
        desk.put("log.csv", text);
        window.open(&desk.path("log.csv"));
        window.0.run_steps(2);
        if expected.ends_with(" rows") {
            for template in ["Level", "Trend", "Decay", "Oscillator"] {
                window.click(template);
                window.agree(&desk, "log.csv");
            }
            window.click("Columns");
        }
        window.wait_for(expected);
    }
}

#[test]
fn the_result_follows_edits_and_sliders_and_an_error_is_marked_beside_the_last_good_one() {
    let desk = Desk::new();
    let mut window = Window::with_files(&desk, &["cooling.csv", "cooling.toml"], None);
    window.wait_for(&desk.digest(COOLING));
    window.enter("room", "18.25");
    assert_eq!(window.equations(), desk.text("cooling.toml").replace("room = 20", "room = 18.25"));
    let good = digest_of(&window.agree(&desk, "cooling.csv"));

    window.edit("(heat - room)", "(haet - room)");
    let line = 1 + window.equations().lines().position(|line| line.contains("haet")).unwrap();
    assert!(window.wait_for("unknown name `haet`").contains("did you mean `heat`?"));
    window.wait_for(&format!("Error on line {line}"));
    assert!(window.has("last result that worked") && window.has(&good));
    assert!(window.0.get_by_label("Copy command").accesskit_node().is_disabled());

    window.edit("haet", "heat");
    window.click("Smooth");
    window.enter("Forecast", "10");
    window.agree(&desk, "cooling.csv --smooth --forecast 10");
    assert!(!window.has("Error on line") && !window.has("last result"));
    window.click("Save the table…");
    window.enter("Path", desk.path("table.csv").to_str().unwrap());
    window.wait_for("Saved");
    assert_eq!(desk.text("table.csv"), desk.text("f.csv"));

    window.click("Copy command");
    window.wait_for("Save the equations first");
    window.click("Save");
    let copied = window.copy_command();
    let elsewhere = Desk::new();
    let result = Finished::of(command(elsewhere.0.path(), "--json").args(copied)).json();
    assert!(window.wait_for("Copied a command").contains(&digest_of(&result)));
}

#[test]
fn a_log_that_has_changed_is_read_again_and_another_takes_the_old_result_away() {
    let desk = Desk::new();
    let mut window = Window::with_files(&desk, &["cooling.csv", "cooling.toml"], None);
    window.wait_for(&desk.digest(COOLING));
    desk.put("cooling.csv", desk.text("cooling.csv") + "99,20.5\n");
    window.0.event(Event::WindowFocused(true));
    let digest = desk.digest(COOLING);
    window.wait_for(&digest);

    window.enter("Data", desk.path("innovations.csv").to_str().unwrap());
    window.wait_for("there is no column `minute`");
    assert!(!window.has(&digest));
    window.click("Diagnose observation errors");
    assert_eq!(window.wait_for("Used 600"), desk.run("diagnose innovations.csv").stdout);
}

#[test]
fn fit_writes_in_the_command_lines_values_and_can_be_taken_back() {
    let desk = Desk::new();
    let before = desk.text("cooling.toml");
    desk.put("marked.toml", before.replace("variance = 1", "variance = { fit = 1 }"));
    let fitted = desk.json("filter marked.toml cooling.csv --out f.csv");
    let value = fitted["fitted"]["observe.reading.variance"].as_f64().unwrap();
    let value: f64 = format!("{value:.3e}").parse().unwrap();

    let mut window = Window::with_files(&desk, &["cooling.csv", "marked.toml"], None);
    window.wait_for(&digest_of(&fitted));
    for name in ["marked.toml", "cooling.toml"] {
        window.open(&desk.path(name));
        window.0.run_steps(2);
        window.click("Fit");
        window.wait_for(&format!("observe.reading.variance = {value}, with 95%"));
        assert_eq!(
            window.equations(),
            before.replace("variance = 1", &format!("variance = {value}"))
        );
        window.click("Dismiss");
    }
    window.click("Earlier");
    window.click("cooling.toml, before Fit");
    assert_eq!(window.equations(), before);
}

#[test]
fn an_export_is_that_of_the_command_line_and_spares_the_users_files() {
    let desk = Desk::new();
    desk.json(&format!("{COOLING} --write-model tuned.toml"));
    desk.json("export tuned.toml --name cooling --out expected");
    let mut window = Window::with_files(&desk, &["cooling.csv", "cooling.toml"], None);
    window.click("Export for a chip…");
    window.click("Write");
    let report = window.wait_for("wrote the crate cooling_filter");
    assert!(report.contains(&desk.digest("filter tuned.toml cooling.csv --out f.csv")), "{report}");
    let record = ".kalmanac-export.json";
    assert_eq!(desk.text(&format!("cooling/{record}")), desk.text(&format!("expected/{record}")));

    desk.put("README.md", "mine");
    window.click("Export for a chip…");
    window.enter("Path", desk.0.path().to_str().unwrap());
    assert!(window.wait_for("your own work in README.md").contains("choose another folder"));
    assert_eq!(desk.text("README.md"), "mine");
}

#[test]
fn a_notice_that_grows_is_shown_whole_without_a_move_of_the_mouse() {
    let desk = Desk::new();
    let mut window = Window::with_files(&desk, &["cooling.csv", "cooling.toml"], None);
    window.click("Save");
    window.wait_for("digest ");
    window.come_to_rest();
    window.open(&desk.path(&format!("{}missing.toml", "a long name/".repeat(40))));
    window.wait_for("missing.toml");
    window.come_to_rest();
    let notice = window.0.get_by_label_contains("missing.toml").rect();
    assert!(notice.height() > 40.0 && notice.bottom() <= 720.0, "{notice}");
}

#[test]
fn edits_survive_a_crash_and_save_asks_before_it_replaces_another_programs() {
    let desk = Desk::new();
    let (settings, original) = (desk.path("settings.json"), desk.text("cooling.toml"));
    let names = ["cooling.csv", "cooling.toml"];
    let mut window = Window::with_files(&desk, &names, Some(settings.clone()));
    window.wait_for("digest ");
    window.edit("room = 20", "room = [half typed");
    let is_stored =
        || std::fs::read_to_string(&settings).is_ok_and(|text| text.contains("half typed"));
    window.wait_until("stored edit", |_| is_stored().then_some(()));
    let edited = window.equations();
    // Nothing is saved on the way out.
    std::mem::forget(window);
    assert_eq!(desk.text("cooling.toml"), original);

    desk.put("cooling.toml", "# from another editor");
    let mut window = Window::new(Some(settings));
    window.wait_for("*cooling.toml");
    assert_eq!(window.equations(), edited);
    window.click("Save");
    window.wait_for("That file exists");
    assert_eq!(desk.text("cooling.toml"), "# from another editor");
    window.click("Replace");
    assert_eq!(desk.text("cooling.toml"), edited);
}

#[test]
fn the_examples_are_the_command_lines_and_an_edited_copy_stays() {
    let desk = Desk::new();
    let mut window = Window::new(Some(desk.path("settings.json")));
    window.click("My data");
    window.click("cooling");
    let digest = desk.digest(COOLING);
    window.wait_for(&digest);
    assert!(window.has("not saved"));

    let copy = "examples/cooling/cooling.csv";
    desk.put(copy, "mine");
    window.example("A satellite");
    window.wait_for("Used 600");
    window.example("a cup of tea");
    window.wait_for(&digest);
    assert_eq!(desk.text(copy), "mine");
    window.example("Lorenz-63");
    window.run_to(1);
}

//! The live lab.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use egui_kittest::kittest::{NodeT, Queryable};

use super::Window;
use crate::data::Desk;
use crate::support::{Finished, command};

const PLANTED: &str = "a planted fault";

#[test]
fn the_copied_command_gives_the_apps_digest_with_changes_made_on_the_way() {
    let mut window = Window::new(None);
    window.run_to(5);
    for (label, value) in
        [("Members", "24"), ("True a", "0.3"), ("Inflation ρ", "1.2"), ("Spacing", "2")]
    {
        window.enter(label, value);
        window.run_to(window.cycle() + 20);
    }
    for switch in ["Localize", "Tune itself"] {
        window.click(switch);
        window.run_to(window.cycle() + 20);
    }
    let copied = window.check_copied_command(Path::new("."));
    for key in [
        "members",
        "cross_correlation",
        "covariance_inflation",
        "stride",
        "localization",
        "self_tuning",
    ] {
        assert!(
            copied.iter().any(|word| word.starts_with("changes=") && word.contains(key)),
            "{key}: {copied:?}"
        );
    }
}

#[test]
fn the_presets_show_what_their_lessons_say() {
    let mut window = Window::new(None);
    window.enter("Speed", "5000");
    for name in ["Inflation", "Localization", "Correlated errors"] {
        window.preset(name, 1000);
        let [a, b] = ["A: ", "B: "].map(|side| window.ratio(side));
        assert!(b < 1.0 && a > 1.3 * b, "{name}: {a} {b}");
    }
    window.preset("Localization", 300);
    window.wait_for("Switch localization on");
}

#[test]
fn a_paused_lab_steps_exports_and_asks_for_no_frames() {
    let mut window = Window::new(None);
    window.rewind();
    window.click("Step");
    window.run_to(2);
    assert_eq!(window.values("truth").len(), 40);
    assert!(
        window.export("SVG").starts_with(b"<svg") && window.export("PNG").starts_with(b"\x89PNG")
    );
    window.0.run();
    assert_eq!(window.cycle(), 2);
}

#[test]
fn a_bad_file_gets_the_command_lines_message_and_a_good_one_runs() {
    let (folder, mut window) = (tempfile::tempdir().unwrap(), Window::new(None));
    let [bad, good, saved] =
        ["bad.toml", "good.toml", "saved.toml"].map(|name| folder.path().join(name));
    std::fs::write(&bad, "[filter]\nmembrs = 3").unwrap();
    std::fs::write(
        &good,
        "precision = \"f32\"\n[model]\nname = \"lorenz63\"\n[filter]\nmembers = 7",
    )
    .unwrap();
    window.run_to(30);
    window.open(&bad);
    let message = window.wait_for("membrs");
    assert_eq!(
        Finished::of(command(folder.path(), "run").arg(&bad)).stderr,
        format!("error: {message}\n")
    );
    assert!(window.cycle() >= 30);

    window.click("Open…");
    window.enter("Path", good.to_str().unwrap());
    window.wait_until("Lorenz-63", |window| {
        window.0.query_all_by_label("Forcing").next().is_none().then_some(())
    });
    window.rewind();
    window.click("Save…");
    window.enter("Path", saved.to_str().unwrap());
    window.wait_for("Saved");
    let [before, after] =
        [good, saved].map(|path| kalmanac::Experiment::from_file(path).unwrap().to_toml());
    assert_eq!(before, after);
}

#[test]
fn no_setting_of_the_controls_stops_the_worker() {
    // A restart would hide a panic before it. The tests' own threads have names.
    static HAS_PANICKED: AtomicBool = AtomicBool::new(false);
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if std::thread::current().name().is_none() && panic.payload_as_str() != Some(PLANTED) {
            HAS_PANICKED.store(true, Relaxed);
        }
        print(panic);
    }));
    let mut window = Window::new(None);
    let extremes = [
        ("Members", "2"),
        ("Variables", "4"),
        ("Spacing", "8"),
        ("Forcing", "20"),
        ("Steps between", "40"),
        ("Inflation ρ", "2"),
        ("Assumed variance", "0.01"),
        ("True a", "0.9"),
        ("Assumed a", "-1"),
        ("Members", "80"),
        ("Variables", "100"),
        ("Forcing", "0"),
        ("True variance", "10"),
    ];
    for (index, (label, value)) in extremes.into_iter().enumerate() {
        window.enter(label, value);
        window.click(["Localize", "Tune itself", "Step"][index % 3]);
    }
    window.click("Basics");
    window.wait_until("recovery", |window| (window.cycle() > 150).then_some(()));
    assert!(window.ratio("") < 0.5);
    assert!(!HAS_PANICKED.load(Relaxed));
}

#[test]
fn a_panic_in_the_live_lab_is_shown_and_reset_starts_again() {
    let mut window = Window::new(None);
    window.run_to(5);
    // The worker asks for a frame after each tick, and so runs this on its own thread.
    let (own_thread, has_panicked) = (std::thread::current().id(), AtomicBool::new(false));
    window.0.ctx.set_repaint_observer(move |_| {
        if std::thread::current().id() != own_thread && !has_panicked.swap(true, Relaxed) {
            panic!("{PLANTED}");
        }
    });
    let message = window.wait_for(PLANTED);
    assert!(message.contains("bug in Kalmanac") && message.contains("Press Reset"), "{message}");

    window.enter("Members", "17");
    assert!(window.texts().contains(&message));
    window.click("Reset");
    window.run_to(20);
    assert!(!window.texts().contains(&message));
    let mut members = window.0.get_all_by_label("Members");
    assert!(members.any(|node| node.accesskit_node().numeric_value() == Some(17.0)));
}

#[test]
fn a_refused_restart_leaves_the_run_going() {
    let mut window = Window::new(None);
    window.open(&crate::support::project().join("examples/mixed-network.toml"));
    window.wait_for("a list, from the file");
    window.enter("Speed", "20000");
    window.enter("Variables", "50");
    window.wait_for("lists");
    window.run_to(window.cycle() + 500);
}

#[test]
fn every_model_of_the_list_runs_and_beats_its_observations() {
    let mut window = Window::new(None);
    window.enter("Speed", "2000");
    for [name, title] in kalmanac::explore::models() {
        window.choose("Model", title);
        window.rewind();
        window.click("Play");
        window.run_to(if name == "shallow-water" { 30 } else { 300 });
        assert!(window.ratio("") < 1.0, "{title}: {:?}", window.texts());
        let copied = window.check_copied_command(Path::new("."));
        assert!(name == "lorenz96" || copied.contains(&format!("model.name={name}")), "{copied:?}");
    }
}

#[test]
fn a_users_equations_run_from_a_file_and_from_the_workbench() {
    let (desk, mut window) = (Desk::new(), Window::new(None));
    let pendulum = crate::support::project().join("examples/chip/pendulum.toml");
    window.choose("Model", "Your equations…");
    window.enter("Path", pendulum.to_str().unwrap());
    // The default of experiments, but not of these equations, so the command must say it.
    window.enter("Time step", "0.02");
    window.enter("Members", "40");
    window.run_to(window.cycle() + 20);
    window.rewind();
    let copied = window.check_copied_command(Path::new("."));
    assert!(copied.contains(&"filter.members=40".to_owned()), "{copied:?}");

    window.open(&desk.path("cooling.csv"));
    window.open(&desk.path("cooling.toml"));
    window.click("Simulate");
    window.rewind();
    window.click("Play");
    window.run_to(20);
    let copied = window.check_copied_command(Path::new("."));
    assert!(copied.iter().any(|word| word.contains("-k*(heat - room)")), "{copied:?}");

    window.open(&desk.path("room.csv"));
    window.open(&desk.path("room.toml"));
    window.click("Simulate");
    window.wait_for("needs data");
}

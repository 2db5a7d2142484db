//! The desktop app, driven by its labels with no display.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use eframe::egui::accesskit::Role;
use eframe::egui::{Event, Key, Modifiers, OutputCommand, PointerButton, vec2};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use kalmanac_gui::App;

use crate::support::{Finished, command, copy_of_fixture};

const PLANTED: &str = "a planted fault";

pub struct Window(pub Harness<'static, Option<App>>);

fn is_enabled(node: &egui_kittest::Node<'_>) -> bool {
    !node.accesskit_node().is_disabled()
}

impl Window {
    pub fn new(settings: Option<PathBuf>) -> Self {
        let show = move |ui: &mut eframe::egui::Ui, app: &mut Option<App>| {
            app.get_or_insert_with(|| App::new(ui.ctx(), settings.clone())).show(ui)
        };
        Self(
            Harness::builder()
                .with_size([1280.0, 720.0])
                .with_max_steps(1000)
                .build_ui_state(show, None),
        )
    }

    pub fn texts(&self) -> Vec<String> {
        self.0.query_all_by_role(Role::Label).filter_map(|node| node.value()).collect()
    }

    /// The first label that holds `part`, once there is one.
    #[track_caller]
    pub fn wait_for(&mut self, part: &str) -> String {
        self.wait_until(part, |window| window.texts().into_iter().find(|text| text.contains(part)))
    }

    #[track_caller]
    fn wait_until<T>(&mut self, what: &str, look: impl Fn(&Self) -> Option<T>) -> T {
        // Only so that a failure does not hang.
        let start = Instant::now();
        loop {
            self.0.step();
            if let Some(found) = look(self) {
                return found;
            }
            assert!(
                start.elapsed() < Duration::from_secs(180),
                "no {what:?} in {:#?}",
                self.texts()
            );
            std::thread::sleep(Duration::from_millis(40));
        }
    }

    #[track_caller]
    pub fn click(&mut self, label: &str) {
        self.wait_until(label, |window| {
            window.0.query_all_by_label(label).find(is_enabled).map(|node| node.click_accesskit())
        });
        self.0.run_steps(2);
    }

    /// Replaces the text of a field, or the number beside a slider.
    #[track_caller]
    pub fn enter(&mut self, label: &str, text: &str) {
        let is_field = |node: &egui_kittest::Node<'_>| {
            matches!(node.accesskit_node().role(), Role::SpinButton | Role::TextInput)
        };
        self.wait_until(label, |window| {
            window
                .0
                .query_all_by_label(label)
                .filter(is_enabled)
                .find(is_field)
                .map(|field| field.focus())
        });
        self.0.run_steps(2);
        self.0.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.0.event(Event::Text(text.into()));
        self.0.key_press(Key::Enter);
        self.0.run_steps(2);
    }

    pub fn open(&mut self, path: &Path) {
        self.0.state_mut().as_mut().unwrap().open(path);
    }

    fn run_to(&mut self, cycles: u64) {
        self.wait_until("later cycle", |window| (window.cycle() >= cycles).then_some(()));
    }

    fn cycle(&self) -> u64 {
        self.texts()
            .iter()
            .find_map(|text| text.strip_prefix("The live lab at cycle ")?.parse().ok())
            .unwrap_or(0)
    }

    /// Pauses at the first cycle.
    fn rewind(&mut self) {
        self.click("Pause");
        self.click("Reset");
        self.wait_until("first cycle", |window| (window.cycle() == 1).then_some(()));
    }

    fn preset(&mut self, name: &str, cycles: u64) {
        self.click("Pause");
        self.click(name);
        self.rewind();
        self.click("Play");
        self.run_to(cycles);
    }

    fn ratio(&mut self, side: &str) -> f64 {
        self.wait_for(&format!("{side}RMSE ")).rsplit(' ').next().unwrap().parse().unwrap()
    }

    /// Saves the first figure's numbers.
    fn export(&mut self, format: &str) -> Vec<u8> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(format!("figure.{}", format.to_lowercase()));
        self.click(format);
        self.enter("Path", path.to_str().unwrap());
        self.wait_for(&format!("Saved {}", path.display()));
        std::fs::read(path).unwrap()
    }

    fn values(&mut self, series: &str) -> Vec<f64> {
        let csv = String::from_utf8(self.export("CSV")).unwrap();
        csv.lines()
            .filter_map(|row| {
                row.split_once(&format!(",{series},"))?.1.split(',').nth(2)?.parse().ok()
            })
            .collect()
    }
}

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
    window.0.get_by_label("Copy command").click_accesskit();
    window.0.step();
    let copied =
        window.0.output().platform_output.commands.iter().find_map(|command| match command {
            OutputCommand::CopyText(text) => shlex::split(text),
            _ => None,
        });
    let (copied, notice) = (copied.unwrap(), window.wait_for("Copied a command"));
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
    let result = Finished::of(command(Path::new("."), "--json").args(&copied[1..])).json();
    assert!(notice.contains(result["digest"].as_str().unwrap()), "{notice} {result}");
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
fn the_study_fills_in_and_a_cell_opens_its_run() {
    let mut window = Window::new(None);
    window.click("Cross-correlation");
    window.wait_for("Fig. 4");
    window.click("Cancel");
    window.wait_for("Cancelled");
    assert!((0.05..0.2).contains(&window.values("ETKF")[0]));
    window.0.get_by_label_contains("Fig. 1.").scroll_to_me();
    window.0.run_steps(20);
    window.0.get_by_label_contains("Each panel has its own color scale").scroll_to_me();
    window.0.run_steps(20);
    let cell = window.0.get_by_label("true a = -0.5").rect().center() + vec2(0.0, 100.0);
    window.0.hover_at(cell);
    window.0.run_steps(20);
    window.wait_for("Click to open this run");
    for pressed in [true, false] {
        window.0.event(Event::PointerButton {
            pos: cell,
            button: PointerButton::Primary,
            pressed,
            modifiers: Modifiers::NONE,
        });
    }
    window.wait_for("The live lab at cycle");
    assert!(
        window
            .0
            .get_all_by_label("True a")
            .any(|node| node.accesskit_node().numeric_value() == Some(-0.5))
    );
}

#[test]
fn without_rtbp_the_updated_spread_collapses() {
    let mut window = Window::new(None);
    window.click("Rapid update");
    window.wait_for("RTBP 0.3");
    let relaxed = *window.values("6 hours after each update").last().unwrap();
    window.enter("RTBP", "0");
    window.wait_for("RTBP 0,");
    let plain = *window.values("6 hours after each update").last().unwrap();
    assert!(plain < 0.5 * relaxed, "{plain} {relaxed}");
}

#[test]
fn the_mask_follows_the_radius_and_the_bad_observation_stands_out() {
    let mut window = Window::new(None);
    window.click("Observation errors");
    window.wait_for("360 of 1600");
    window.enter("Radius", "2");
    window.wait_for("200 of 1600");
    window.click("Finding a bad observation");
    window.click("Let the filter tune itself");
    window.enter("Bad observation", "25");
    window.click("Run again");
    window
        .wait_until("the end", |window| window.0.query_by_label("Cancel").is_none().then_some(()));
    let csv = String::from_utf8(window.export("CSV")).unwrap();
    let rows = csv
        .lines()
        .filter(|row| row.contains("EFSR"))
        .map(|row| row.rsplit(',').collect::<Vec<_>>());
    let lowest = rows
        .filter_map(|row| Some((row[3].parse::<f64>().ok()?, row[5].to_owned())))
        .min_by(|a, b| a.0.total_cmp(&b.0));
    assert_eq!(lowest.map(|lowest| lowest.1).as_deref(), Some("25.0"), "{csv}");
}

#[test]
fn a_stored_result_opens_and_verifies_unless_it_was_edited() {
    let (result, mut window) = (copy_of_fixture("run-format-1"), Window::new(None));
    window.click("Results");
    window.enter("Stored result", result.path().to_str().unwrap());
    window.wait_for("analysis_rmse");
    window.click("Verify");
    window.wait_for("verified: ");
    std::fs::write(result.path().join("digests.csv"), "").unwrap();
    window.click("Verify");
    window.wait_for("digests.csv: truncated");

    window.enter("Store in", result.path().join("new").to_str().unwrap());
    window.click("Run study");
    window.click("Cancel");
    window.wait_for("Cancelled");
    assert!(!result.path().join("new/benchmarks").exists());
}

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

    for (damaged, number) in ["{\"format\": 1, \"view\": ", "{\"format\": 2}"].into_iter().zip(1..)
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
fn a_refused_restart_leaves_the_run_going() {
    let mut window = Window::new(None);
    window.open(&crate::support::project().join("examples/mixed-network.toml"));
    window.wait_for("a list, from the file");
    window.enter("Speed", "20000");
    window.enter("Variables", "50");
    window.wait_for("lists");
    window.run_to(window.cycle() + 500);
}

//! The desktop app, driven by its labels with no display.

mod data;
mod grids;
mod live;
mod settings;
mod studies;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use eframe::egui::accesskit::Role;
use eframe::egui::{Event, Key, Modifiers, OutputCommand, PointerButton, Pos2, ViewportId};
use egui_kittest::Harness;
use egui_kittest::kittest::{NodeT, Queryable};
use kalmanac_gui::App;

use crate::support::{Finished, command, digest_of};

struct Window(Harness<'static, Option<App>>);

fn is_enabled(node: &egui_kittest::Node<'_>) -> bool {
    !node.accesskit_node().is_disabled()
}

fn is_button(node: &egui_kittest::Node<'_>) -> bool {
    node.accesskit_node().role() == Role::Button
}

impl Window {
    fn new(settings: Option<PathBuf>) -> Self {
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

    fn texts(&self) -> Vec<String> {
        self.0.query_all_by_role(Role::Label).filter_map(|node| node.value()).collect()
    }

    /// The first label that holds `part`, once there is one.
    #[track_caller]
    fn wait_for(&mut self, part: &str) -> String {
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
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    /// Draws only the frames that the app asks for at once, as a window does while nobody touches it.
    fn come_to_rest(&mut self) {
        for _ in 0..1000 {
            if !self.0.output().viewport_output[&ViewportId::ROOT].repaint_delay.is_zero() {
                return;
            }
            self.0.step();
        }
        panic!("the app keeps drawing");
    }

    #[track_caller]
    fn click(&mut self, label: &str) {
        self.wait_until(label, |window| {
            window.0.query_all_by_label(label).find(is_enabled).map(|node| node.click_accesskit())
        });
        self.0.run_steps(2);
    }

    /// Replaces the text of a field, or the number beside a slider.
    #[track_caller]
    fn enter(&mut self, label: &str, text: &str) {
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

    fn open(&mut self, path: &Path) {
        self.0.state_mut().as_mut().unwrap().open(path);
    }

    fn has(&self, part: &str) -> bool {
        self.texts().iter().any(|text| text.contains(part))
    }

    fn click_at(&mut self, pos: Pos2) {
        self.0.hover_at(pos);
        self.0.step();
        for pressed in [true, false] {
            let (button, modifiers) = (PointerButton::Primary, Modifiers::NONE);
            self.0.event(Event::PointerButton { pos, button, pressed, modifiers });
        }
        self.0.run_steps(2);
    }

    /// Chooses from a list that is closed.
    fn choose(&mut self, list: &str, item: &str) {
        self.wait_until(list, |window| {
            window.0.query_by_role_and_label(Role::ComboBox, list).map(|node| node.click())
        });
        self.0.run_steps(3);
        // An open list lies above all else, and so comes last.
        self.0.get_all_by_role_and_label(Role::Button, item).last().unwrap().click();
        self.0.run_steps(3);
    }

    /// Runs the command that "Copy command" gives, which must have the digest that it promises.
    #[track_caller]
    fn check_copied_command(&mut self, folder: &Path) -> Vec<String> {
        let (copied, notice) = (self.copy_command(), self.wait_for("Copied a command"));
        let result = Finished::of(command(folder, "--json").args(&copied)).json();
        assert!(notice.contains(&digest_of(&result)), "{notice} {result} {copied:?}");
        self.click("Dismiss");
        copied
    }

    /// Chooses from the menu of all examples.
    fn example(&mut self, title: &str) {
        self.click("Examples");
        self.0.query_all_by_label_contains(title).find(is_button).unwrap().click();
        self.0.run_steps(3);
    }

    /// The arguments of the command that "Copy command" gives.
    #[track_caller]
    fn copy_command(&mut self) -> Vec<String> {
        self.wait_until("Copy command", |window| {
            window
                .0
                .query_all_by_label("Copy command")
                .find(is_enabled)
                .map(|node| node.click_accesskit())
        });
        self.0.step();
        let commands = &self.0.output().platform_output.commands;
        let copied = commands.iter().find_map(|command| match command {
            OutputCommand::CopyText(text) => shlex::split(text),
            _ => None,
        });
        copied.expect("nothing was copied").split_off(1)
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

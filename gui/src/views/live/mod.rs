//! The live lab: filters that run while their settings change.

mod controls;
mod presets;
mod worker;

use std::time::{Duration, Instant};

use eframe::egui::{Button, ComboBox, Context, Key, Modifiers, ScrollArea, Slider, Ui};
use kalmanac::explore::{self, FilterState, Snapshot, rounded};
use kalmanac::{Error, Experiment};
use serde::{Deserialize, Serialize};

use super::{Shell, is_shortcut, waiting};
use crate::style::warn;
use controls::{Control, FILTER, MODEL, OBSERVATIONS, RESTARTING};
use presets::{COMMON, PRESETS, Preset, start_of};
use worker::{Command, Edit, News, Worker};

/// A slider that is being dragged changes the run this often. Each change is kept, to repeat the run.
const EDIT_INTERVAL: Duration = Duration::from_millis(200);

const NAMES: [&str; 2] = ["A", "B"];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// As files, one for each filter.
    experiments: Vec<String>,
    cycles_per_second: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { experiments: Vec::new(), cycles_per_second: 60.0 }
    }
}

impl Settings {
    pub(crate) fn experiments(&self) -> Result<Vec<Experiment>, Error> {
        let read = |text: &String| {
            let experiment = Experiment::from_toml(text, "the live lab")?;
            experiment.check()?;
            Ok(experiment)
        };
        self.experiments.iter().take(NAMES.len()).map(read).collect()
    }
}

impl Preset {
    fn experiments(&self) -> Vec<Experiment> {
        self.filters
            .iter()
            .filter_map(|own| explore::experiment(&format!("{COMMON} {} {own}", self.shared)).ok())
            .collect()
    }
}

fn settings_of(snapshot: &Snapshot) -> Vec<Experiment> {
    snapshot.filters.iter().map(|filter| filter.settings.clone()).collect()
}

fn files_of(experiments: &[Experiment]) -> Vec<String> {
    experiments.iter().map(Experiment::to_toml).collect()
}

pub(crate) struct LiveLab {
    worker: Worker,
    snapshot: Option<Snapshot>,
    /// Why the run was lost, until there is a new one.
    crash: Option<String>,
    /// What the controls show, which is ahead of the run while an edit is on its way.
    shown: Vec<Experiment>,
    /// The filter that the controls, "Save" and "Copy command" are for.
    chosen: usize,
    /// The one that has not been sent yet.
    edit: Option<Edit>,
    last_edit: Instant,
    /// Of a restart, until it is shown.
    refusal: Option<String>,
    lesson: Option<&'static Preset>,
    is_playing: bool,
    /// As the worker has it.
    speed: f64,
}

impl LiveLab {
    pub(crate) fn new(context: &Context, settings: &Settings) -> Self {
        let mut lab = Self {
            worker: Worker::new(context),
            snapshot: None,
            crash: None,
            shown: Vec::new(),
            chosen: 0,
            edit: None,
            last_edit: Instant::now(),
            refusal: None,
            lesson: None,
            is_playing: true,
            speed: 0.0,
        };
        let saved = settings.experiments().unwrap_or_default();
        if saved.is_empty() {
            lab.start_lesson(&PRESETS[0]);
            return lab;
        }
        lab.lesson =
            PRESETS.iter().find(|preset| files_of(&preset.experiments()) == settings.experiments);
        lab.restart(saved);
        lab
    }

    pub(crate) fn open(&mut self, mut experiment: Experiment, shell: &mut Shell) {
        let before = experiment.to_toml();
        for table in ["rapid_update", "diagnostic", "sensitivity"] {
            experiment.set(table, "false").ok();
        }
        if experiment.to_toml() != before {
            shell.notice = Some("The live lab runs the filter alone. For this file's other table, use `kalmanac run`.".into());
        }
        self.lesson = None;
        self.is_playing = true;
        self.restart(vec![experiment]);
    }

    fn start_lesson(&mut self, preset: &'static Preset) {
        self.lesson = Some(preset);
        self.is_playing = true;
        self.restart(preset.experiments());
    }

    fn restart(&mut self, experiments: Vec<Experiment>) {
        // Here and not in the worker, which would have given up the run under way by then.
        if let Err(error) = experiments.iter().try_for_each(Experiment::check) {
            self.refusal = Some(error.to_string());
            self.set_shown(self.snapshot.as_ref().map_or(experiments, settings_of));
            return;
        }
        self.edit = None;
        self.worker.send(Command::Restart(experiments.clone()));
        self.set_shown(experiments);
    }

    fn set_shown(&mut self, experiments: Vec<Experiment>) {
        self.chosen = self.chosen.min(experiments.len() - 1);
        self.shown = experiments;
    }

    fn set_speed(&mut self, speed: f64) {
        if speed != self.speed {
            self.speed = speed;
            self.worker.send(Command::Speed(speed));
        }
    }

    /// Talks to the worker, in every frame. The filters rest while another view is shown.
    pub(crate) fn update(&mut self, settings: &mut Settings, is_shown: bool, shell: &mut Shell) {
        let runs = is_shown && self.is_playing;
        self.set_speed(if runs { settings.cycles_per_second.clamp(1.0, 1e5) } else { 0.0 });
        if !is_shown || self.last_edit.elapsed() >= EDIT_INTERVAL {
            self.send_edit();
        }
        let (report, is_current) = self.worker.poll();
        if let Some(refusal) = report.refusal.or(self.refusal.take()) {
            shell.notice = Some(refusal);
        }
        match report.news {
            Some(News::Snapshot(snapshot)) => {
                if is_current && self.edit.is_none() {
                    self.set_shown(settings_of(&snapshot));
                    settings.experiments = files_of(&self.shown);
                }
                self.snapshot = Some(snapshot);
                self.crash = None;
            }
            // The last snapshot stays, so that its command can be copied into a report of the bug.
            Some(News::Crash(message)) => self.crash = Some(message),
            None => {}
        }
    }

    fn send_edit(&mut self) {
        let Some(edit) = self.edit.take() else { return };
        self.last_edit = Instant::now();
        if RESTARTING.contains(&edit.key) {
            self.restart(self.shown.clone());
        } else {
            self.worker.send(Command::Change(edit));
        }
    }

    pub(crate) fn controls(&mut self, ui: &mut Ui, shell: &mut Shell) {
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().slider_width = 78.0;
            ui.spacing_mut().item_spacing = [6.0, 6.0].into();
            ui.add_space(4.0);
            self.choice_of_model(ui, shell);
            self.group(ui, None, MODEL);
            ui.strong("Observations");
            self.group(ui, None, OBSERVATIONS);
            self.choice_of_filter(ui);
            ui.strong("Filter");
            self.group(ui, Some(self.chosen), FILTER);
        });
        if self.edit.is_some() {
            ui.ctx().request_repaint_after(EDIT_INTERVAL.saturating_sub(self.last_edit.elapsed()));
        }
    }

    fn choice_of_model(&self, ui: &mut Ui, shell: &mut Shell) {
        let current = self.shown[self.chosen].get("model.name");
        let own = explore::models().find(|[name, _]| Some(*name) == current.as_deref());
        let title = own.map_or("Your equations", |[_, title]| title);
        let list = |ui: &mut Ui| {
            for [name, title] in explore::models() {
                if ui.selectable_label(Some(name) == current.as_deref(), title).clicked() {
                    shell.run_live(explore::experiment(&start_of(name)));
                }
            }
            let tip = "From a file. Simulate, in My data, runs those that you are editing.";
            if ui.button("Your equations…").on_hover_text(tip).clicked() {
                shell.files.ask_to_open("Open equations");
            }
        };
        ui.horizontal(|ui| {
            let label = ui.strong("Model").id;
            let menu = ComboBox::from_id_salt("model").selected_text(title).width(170.0);
            menu.show_ui(ui, list).response.labelled_by(label);
        });
    }

    fn choice_of_filter(&mut self, ui: &mut Ui) {
        let mut compares = self.shown.len() > 1;
        let checkbox = ui
            .checkbox(&mut compares, "Compare two filters")
            .on_hover_text("Both see the same truth and noise. This starts a new run.");
        if checkbox.changed() {
            let count = if compares { 2 } else { 1 };
            self.restart(vec![self.shown[self.chosen].clone(); count]);
        }
        if compares {
            ui.horizontal(|ui| {
                for (filter, name) in NAMES.iter().enumerate() {
                    ui.selectable_value(&mut self.chosen, filter, format!("Filter {name}"));
                }
            });
        }
    }

    fn group(&mut self, ui: &mut Ui, filter: Option<usize>, controls: &[Control]) {
        for control in controls {
            let Some(value) = control.show(ui, &self.shown[self.chosen]) else { continue };
            if self
                .edit
                .as_ref()
                .is_some_and(|edit| edit.filter != filter || edit.key != control.key)
            {
                self.send_edit();
            }
            // The worker says so if the value is refused, and its next snapshot puts the control back.
            for (index, experiment) in self.shown.iter_mut().enumerate() {
                if filter.is_none_or(|filter| filter == index) {
                    experiment.set(control.key, &value).ok();
                }
            }
            self.edit = Some(Edit { filter, key: control.key, value });
        }
        ui.separator();
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        ui.horizontal_wrapped(|ui| {
            self.transport(ui, settings);
            ui.separator();
            self.file_buttons(ui, shell);
        });
        ui.horizontal_wrapped(|ui| self.preset_buttons(ui));
        if let Some(preset) = self.lesson {
            ui.label(preset.lesson);
        }
        if let Some(crash) = &self.crash {
            warn(ui, &format!("{crash} Press Reset to start again."));
            return;
        }
        let Some(Snapshot { figure: Some(figure), filters, .. }) = &self.snapshot else {
            let mut filters = self.snapshot.iter().flat_map(|snapshot| &snapshot.filters);
            if let Some(alert) = filters.find_map(|filter| filter.alert.as_ref()) {
                warn(ui, alert);
            } else {
                waiting(ui, "Spinning the model up…");
            }
            return;
        };
        for (filter, name) in filters.iter().zip(NAMES) {
            let prefix = if filters.len() > 1 { format!("{name}: ") } else { String::new() };
            ui.horizontal_wrapped(|ui| show_scores(ui, &prefix, filter));
        }
        let height = ((ui.available_height() - 60.0) / 2.0).clamp(200.0, 420.0);
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| shell.figures(ui, [figure], height));
    }

    fn preset_buttons(&mut self, ui: &mut Ui) {
        ui.strong("Presets:");
        for preset in &PRESETS {
            let is_chosen = self.lesson.is_some_and(|lesson| lesson.name == preset.name);
            let button = Button::new(preset.name).selected(is_chosen);
            if ui.add(button).on_hover_text(preset.lesson).clicked() {
                self.start_lesson(preset);
            }
        }
    }

    fn transport(&mut self, ui: &mut Ui, settings: &mut Settings) {
        let is_free = ui.memory(|memory| memory.focused().is_none());
        let button = |ui: &mut Ui, label: &str, key: Key, tip: &str| {
            let button = Button::new(label).min_size([52.0, 0.0].into());
            let response = ui.add(button).on_hover_text(format!("{tip} ({})", key.name()));
            response.clicked()
                || (is_free && ui.input_mut(|input| input.consume_key(Modifiers::NONE, key)))
        };
        if button(ui, if self.is_playing { "Pause" } else { "Play" }, Key::Space, "Stop or go on") {
            self.is_playing = !self.is_playing;
            ui.ctx().request_repaint();
        }
        if button(ui, "Step", Key::S, "One cycle: a forecast and an analysis") {
            self.send_edit();
            self.is_playing = false;
            self.set_speed(0.0);
            self.worker.send(Command::Step);
        }
        if button(ui, "Reset", Key::R, "Start again, with the settings as they are now") {
            self.restart(self.shown.clone());
        }
        let speed = Slider::new(&mut settings.cycles_per_second, 1.0..=20_000.0)
            .logarithmic(true)
            .integer()
            .text("Speed");
        ui.add(speed).on_hover_text("Cycles in a second, as far as the machine keeps up");
    }

    fn file_buttons(&self, ui: &mut Ui, shell: &mut Shell) {
        let open =
            ui.button("Open…").on_hover_text("An experiment, or a model's equations (Ctrl+O)");
        if open.clicked() || is_shortcut(ui, Key::O) {
            shell.files.ask_to_open("Open an experiment");
        }

        let Some(snapshot) = &self.snapshot else { return };
        let Some(filter) = snapshot.filters.get(self.chosen) else { return };
        let save = ui
            .button("Save…")
            .on_hover_text("This filter's experiment, with every change made to it (Ctrl+S)");
        if save.clicked() || is_shortcut(ui, Key::S) {
            let text = filter.script.to_toml();
            shell.files.ask_to_save("Save the experiment", "experiment.toml", move |path| {
                explore::write_whole(path, text.as_bytes())
            });
        }

        let Some(so_far) = &filter.so_far else { return };
        let digest = format!("{:016x}", filter.digest);
        let copy = ui
            .button("Copy command")
            .on_hover_text("A command that repeats this filter's run up to here, bit for bit");
        if copy.clicked() {
            shell.copy_command(ui.ctx(), &explore::arguments(so_far), &digest);
        }
        ui.monospace(format!("digest {digest}"));
    }
}

fn show_scores(ui: &mut Ui, prefix: &str, filter: &FilterState) {
    let [rmse, spread, ratio] = filter.scores.map(rounded);
    let tip = "Over the last 100 cycles. The ratio is the filter's error over the observations'.";
    ui.label(format!("{prefix}RMSE {rmse}, spread {spread}, ratio {ratio}")).on_hover_text(tip);
    if let Some(alert) = &filter.alert {
        warn(ui, alert);
    }
}

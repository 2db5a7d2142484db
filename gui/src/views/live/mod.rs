//! The live lab: filters that run while their settings change.

mod controls;
mod presets;
mod worker;

use std::time::{Duration, Instant};

use eframe::egui::{Button, Context, Key, Modifiers, ScrollArea, Slider, Ui};
use kalmanac::explore::{self, SideState, Snapshot, rounded};
use kalmanac::{Error, Experiment};
use serde::{Deserialize, Serialize};

use super::Shell;
use crate::style::warn;
use controls::{Control, FILTER, MODEL, OBSERVATIONS, RESTARTING};
use presets::{COMMON, PRESETS, Preset};
use worker::{Command, Report, Worker};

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
            Experiment::from_toml(text, "the live lab")
                .and_then(|experiment| experiment.check().map(|()| experiment))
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
    snapshot.sides.iter().map(|side| side.settings.clone()).collect()
}

pub(crate) struct LiveLab {
    worker: Worker,
    snapshot: Option<Snapshot>,
    /// What the controls show, which is ahead of the run while an edit is on its way.
    shown: Vec<Experiment>,
    /// The filter that the controls, "Save" and "Copy command" are for.
    side: usize,
    edit: Option<(Option<usize>, &'static str, String)>,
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
        let (worker, last_edit) = (Worker::new(context), Instant::now());
        let mut lab = Self {
            worker,
            snapshot: None,
            shown: Vec::new(),
            side: 0,
            edit: None,
            last_edit,
            refusal: None,
            lesson: None,
            is_playing: true,
            speed: 0.0,
        };
        let saved = settings.experiments().unwrap_or_default();
        let is_saved = |preset: &&Preset| {
            preset
                .experiments()
                .iter()
                .map(Experiment::to_toml)
                .eq(settings.experiments.iter().cloned())
        };
        lab.lesson = if saved.is_empty() { PRESETS.first() } else { PRESETS.iter().find(is_saved) };
        lab.restart(if saved.is_empty() { PRESETS[0].experiments() } else { saved });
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
        (self.lesson, self.is_playing) = (None, true);
        self.restart(vec![experiment]);
    }

    fn restart(&mut self, experiments: Vec<Experiment>) {
        // Here and not in the worker, which would have given up the run under way by then.
        if let Err(error) = experiments.iter().try_for_each(Experiment::check) {
            self.shown = self.snapshot.as_ref().map_or(experiments, settings_of);
            (self.side, self.refusal) =
                (self.side.min(self.shown.len() - 1), Some(error.to_string()));
            return;
        }
        (self.side, self.edit) = (self.side.min(experiments.len() - 1), None);
        self.worker.send(Command::Restart(experiments.clone()));
        self.shown = experiments;
    }

    /// Talks to the worker, in every frame. The filters rest while another view is shown.
    pub(crate) fn update(&mut self, settings: &mut Settings, is_shown: bool, shell: &mut Shell) {
        let speed = if is_shown && self.is_playing {
            settings.cycles_per_second.clamp(1.0, 1e5)
        } else {
            0.0
        };
        if std::mem::replace(&mut self.speed, speed) != speed {
            self.worker.send(Command::Speed(speed));
        }
        if !is_shown || self.last_edit.elapsed() >= EDIT_INTERVAL {
            self.send_edit();
        }
        let (Report { snapshot, refusal, .. }, is_current) = self.worker.poll();
        shell.notice = refusal.or(self.refusal.take()).or(shell.notice.take());
        if let Some(snapshot) = snapshot {
            if is_current && self.edit.is_none() {
                self.shown = settings_of(&snapshot);
                settings.experiments = self.shown.iter().map(Experiment::to_toml).collect();
                self.side = self.side.min(self.shown.len() - 1);
            }
            self.snapshot = Some(snapshot);
        }
    }

    fn send_edit(&mut self) {
        let Some((side, key, value)) = self.edit.take() else { return };
        self.last_edit = Instant::now();
        match RESTARTING.contains(&key) {
            true => self.restart(self.shown.clone()),
            false => self.worker.send(Command::Change(side, key, value)),
        }
    }

    pub(crate) fn controls(&mut self, ui: &mut Ui) {
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            ui.spacing_mut().slider_width = 78.0;
            ui.spacing_mut().item_spacing = [6.0, 6.0].into();
            ui.add_space(4.0);
            self.group(ui, "Model", None, MODEL);
            self.group(ui, "Observations", None, OBSERVATIONS);
            let mut compares = self.shown.len() > 1;
            if ui
                .checkbox(&mut compares, "Compare two filters")
                .on_hover_text("Both see the same truth and noise. This starts a new run.")
                .changed()
            {
                self.restart(vec![self.shown[self.side].clone(); 1 + usize::from(compares)]);
            }
            if compares {
                ui.horizontal(|ui| {
                    NAMES.iter().enumerate().for_each(|(side, name)| {
                        _ = ui.selectable_value(&mut self.side, side, format!("Filter {name}"))
                    })
                });
            }
            self.group(ui, "Filter", Some(self.side), FILTER);
        });
        if self.edit.is_some() {
            ui.ctx().request_repaint_after(EDIT_INTERVAL.saturating_sub(self.last_edit.elapsed()));
        }
    }

    fn group(&mut self, ui: &mut Ui, title: &str, side: Option<usize>, controls: &[Control]) {
        ui.strong(title);
        for control in controls {
            let Some(value) = control.show(ui, &self.shown[self.side]) else { continue };
            if self.edit.as_ref().is_some_and(|edit| (edit.0, edit.1) != (side, control.key)) {
                self.send_edit();
            }
            // The worker says so if the value is refused, and its next snapshot puts the control back.
            let meant = self
                .shown
                .iter_mut()
                .enumerate()
                .filter(|(index, _)| side.is_none_or(|side| side == *index));
            meant.for_each(|(_, experiment)| _ = experiment.set(control.key, &value));
            self.edit = Some((side, control.key, value));
        }
        ui.separator();
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        ui.horizontal_wrapped(|ui| {
            self.transport(ui, settings);
            ui.separator();
            self.file_buttons(ui, shell);
        });
        ui.horizontal_wrapped(|ui| {
            ui.strong("Presets:");
            for preset in &PRESETS {
                if ui
                    .add(
                        Button::new(preset.name)
                            .selected(self.lesson.is_some_and(|lesson| lesson.name == preset.name)),
                    )
                    .on_hover_text(preset.lesson)
                    .clicked()
                {
                    (self.lesson, self.is_playing) = (Some(preset), true);
                    self.restart(preset.experiments());
                }
            }
        });
        self.lesson.iter().for_each(|preset| _ = ui.label(preset.lesson));
        let Some(Snapshot { figure: Some(figure), sides, .. }) = &self.snapshot else {
            match self
                .snapshot
                .iter()
                .flat_map(|snapshot| &snapshot.sides)
                .find_map(|side| side.alert.as_ref())
            {
                Some(alert) => warn(ui, alert),
                None => _ = ui.label("Spinning the model up…"),
            }
            return;
        };
        for (side, name) in sides.iter().zip(NAMES) {
            let [rmse, spread, ratio] = side.scores.map(rounded);
            let name = if sides.len() > 1 { format!("{name}: ") } else { String::new() };
            ui.horizontal_wrapped(|ui| {
                ui.label(format!("{name}RMSE {rmse}, spread {spread}, ratio {ratio}")).on_hover_text("Over the last 100 cycles. The ratio is the filter's error over the observations'.");
                side.alert.iter().for_each(|alert| warn(ui, alert));
            });
        }
        let height = ((ui.available_height() - 60.0) / 2.0).clamp(200.0, 420.0);
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| shell.figures(ui, [figure], height));
    }

    fn transport(&mut self, ui: &mut Ui, settings: &mut Settings) {
        let is_free = ui.memory(|memory| memory.focused().is_none());
        let button = |ui: &mut Ui, label: &str, key: Key, tip: &str| {
            ui.add(Button::new(label).min_size([52.0, 0.0].into()))
                .on_hover_text(format!("{tip} ({})", key.name()))
                .clicked()
                || (is_free && ui.input_mut(|input| input.consume_key(Modifiers::NONE, key)))
        };
        if button(ui, if self.is_playing { "Pause" } else { "Play" }, Key::Space, "Stop or go on") {
            self.is_playing = !self.is_playing;
            ui.ctx().request_repaint();
        }
        if button(ui, "Step", Key::S, "One cycle: a forecast and an analysis") {
            self.send_edit();
            (self.is_playing, self.speed) = (false, 0.0);
            self.worker.send(Command::Speed(0.0));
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

    fn file_buttons(&mut self, ui: &mut Ui, shell: &mut Shell) {
        let shortcut = |ui: &mut Ui, key: Key| {
            ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, key))
        };
        if ui
            .button("Open…")
            .on_hover_text("An experiment file, as the command line takes (Ctrl+O)")
            .clicked()
            || shortcut(ui, Key::O)
        {
            shell.files.ask_to_open("Open an experiment");
        }
        let Some(SideState { script, so_far, digest, .. }) =
            self.snapshot.as_ref().and_then(|snapshot| snapshot.sides.get(self.side))
        else {
            return;
        };
        if ui
            .button("Save…")
            .on_hover_text("This filter's experiment, with every change made to it (Ctrl+S)")
            .clicked()
            || shortcut(ui, Key::S)
        {
            let text = script.to_toml();
            shell.files.ask_to_save("Save the experiment", "experiment.toml", move |path| {
                explore::write_whole(path, text.as_bytes())
            });
        }
        let Some(so_far) = so_far else { return };
        if ui
            .button("Copy command")
            .on_hover_text("A command that repeats this filter's run up to here, bit for bit")
            .clicked()
        {
            let arguments = explore::arguments(so_far);
            ui.ctx().copy_text(format!(
                "kalmanac {}",
                shlex::try_join(arguments.iter().map(String::as_str)).unwrap_or_default()
            ));
            shell.notice = Some(format!("Copied a command that gives the digest {digest:016x}."));
        }
        ui.monospace(format!("digest {digest:016x}"));
    }
}

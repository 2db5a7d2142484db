//! The window: its tabs, its notices, and the view that is chosen.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use eframe::egui::{Align, CentralPanel, Context, Key, Layout, Panel, ThemePreference, Ui};
use kalmanac::explore::{self, Example, ExampleFolder, Subject};

use crate::settings::{Settings, Store, Theme};
use crate::style;
use crate::views::{
    Shell, View, cross_correlation, data, errors, examples, grid, is_shortcut, live, rapid, results,
};

/// Settings are saved this long after they change, so that a crash loses little.
const SAVE_DELAY: Duration = Duration::from_secs(1);

/// The whole app.
pub struct App {
    settings: Settings,
    store: Store,
    unsaved_since: Option<Instant>,
    /// Until then, the view is only the one that was last used.
    has_been_shown: bool,
    shell: Shell,
    examples: ExampleFolder,
    live: live::LiveLab,
    cross_correlation: cross_correlation::CrossCorrelation,
    rapid: rapid::RapidUpdate,
    errors: errors::ObservationErrors,
    results: results::Results,
    data: data::MyData,
    grids: grid::Grids,
}

impl App {
    /// Starts with the settings in the file `settings`, and keeps them there.
    pub fn new(context: &Context, settings: Option<PathBuf>) -> Self {
        style::install(context);
        let examples = settings.as_ref().map(|file| file.with_file_name("examples"));
        let (store, settings, notice) = Store::open(settings);
        Self {
            live: live::LiveLab::new(context, &settings.live),
            settings,
            store,
            unsaved_since: None,
            has_been_shown: false,
            shell: Shell { notice, ..Shell::default() },
            examples: ExampleFolder::new(examples),
            cross_correlation: Default::default(),
            rapid: Default::default(),
            errors: Default::default(),
            results: Default::default(),
            data: Default::default(),
            grids: Default::default(),
        }
    }

    /// Opens a file or a folder in the view that it is for. One that cannot be used leaves
    /// everything as it was, with a notice.
    pub fn open(&mut self, path: &Path) {
        self.open_all(&[path.to_owned()]);
    }

    /// The same for files that belong together, such as equations and their log, or the members of
    /// an ensemble and their observations.
    pub fn open_all(&mut self, paths: &[PathBuf]) {
        let is_ensemble = |path: &PathBuf| explore::is_grid(&explore::members_in(path)[0]);
        let (mut members, mut others): (Vec<_>, Vec<_>) =
            paths.iter().cloned().partition(is_ensemble);
        if !members.is_empty() {
            members.sort();
            self.settings.view = View::Grids;
            self.settings.grid.open_ensemble(&members);
        } else if self.settings.view == View::Grids && !others.is_empty() {
            // A table is then a log, and not the grid's observations.
            let is_model = |path: &PathBuf| data::is_toml(path) && explore::holds_equations(path);
            if !self.has_been_shown || others.iter().any(is_model) {
                self.settings.view = View::Live;
            }
        }
        // Data first, so that equations that come with them find their view.
        others.sort_by_key(|path| data::is_toml(path));
        for path in &others {
            self.open_other(path);
        }
    }

    fn open_other(&mut self, path: &Path) {
        let Self { settings, shell, .. } = self;
        let is_toml = data::is_toml(path);
        match settings.view {
            _ if path.is_dir() => {
                settings.view = View::Results;
                self.results.open(path, &mut settings.results, shell);
            }
            View::Grids if !is_toml => settings.grid.open_observations(path),
            view if is_toml && view != View::MyData && !explore::holds_equations(path) => {
                self.open_in_the_lab(path);
            }
            _ => {
                settings.view = View::MyData;
                self.data.open(path, &mut settings.data, shell);
            }
        }
    }

    /// An experiment, or equations.
    fn open_in_the_lab(&mut self, path: &Path) {
        self.shell.run_live(explore::experiment_in(path));
    }

    fn open_example(&mut self, example: Example) {
        self.shell.notice = None;
        let files = match self.examples.unpack(example) {
            Ok(files) => files,
            Err(error) => return self.shell.notice = Some(error.to_string()),
        };
        match example.subject {
            Subject::Series | Subject::Innovations => {
                self.settings.view = View::MyData;
                self.data.open_example(&files, &mut self.settings.data, &mut self.shell);
            }
            Subject::Grid => self.open_all(&files),
            Subject::Experiment => self.open_in_the_lab(&files[0]),
        }
    }

    /// Builds one frame.
    pub fn show(&mut self, ui: &mut Ui) {
        let dropped: Vec<PathBuf> = ui.input(|input| {
            input.raw.dropped_files.iter().map(|file| file.path().to_owned()).collect()
        });
        let chosen = self.shell.files.show(ui.ctx(), &mut self.shell.notice);
        self.has_been_shown = true;
        self.open_all(&dropped);
        chosen.inspect(|path| self.open_in_the_lab(path));
        if let Some(example) = self.shell.example.take() {
            self.open_example(example);
        }
        if let Some(experiment) = self.shell.to_open.take() {
            self.settings.view = View::Live;
            self.live.open(experiment, &mut self.shell);
        }

        Panel::top("tabs").show(ui, |ui| ui.horizontal(|ui| self.tabs(ui)));
        let shown_notice = self.shell.notice.clone();
        if let Some(notice) = &shown_notice {
            style::fitted(ui, Panel::bottom("notice"), |ui| {
                ui.horizontal_top(|ui| {
                    self.shell.notice.take_if(|_| ui.button("Dismiss").clicked());
                    ui.vertical(|ui| style::warn(ui, notice));
                });
            });
        }
        let (settings, shell) = (&mut self.settings, &mut self.shell);
        self.live.update(&mut settings.live, settings.view == View::Live, shell);
        let page = CentralPanel::default();
        match settings.view {
            View::Live => {
                let controls = Panel::left("controls").resizable(false).exact_size(268.0);
                controls.show(ui, |ui| self.live.controls(ui, shell));
                page.show(ui, |ui| self.live.show(ui, &mut settings.live, shell))
            }
            View::CrossCorrelation => page.show(ui, |ui| self.cross_correlation.show(ui, shell)),
            View::RapidUpdate => {
                page.show(ui, |ui| self.rapid.show(ui, &mut settings.rapid_update, shell))
            }
            View::ObservationErrors => {
                page.show(ui, |ui| self.errors.show(ui, &mut settings.errors, shell))
            }
            View::Results => {
                page.show(ui, |ui| self.results.show(ui, &mut settings.results, shell))
            }
            View::MyData => CentralPanel::no_frame()
                .show(ui, |ui| self.data.show(ui, &mut settings.data, shell)),
            View::Grids => CentralPanel::no_frame()
                .show(ui, |ui| self.grids.show(ui, &mut settings.grid, shell)),
        };
        if shell.example.is_some() || shell.to_open.is_some() || shell.notice != shown_notice {
            ui.ctx().request_repaint();
        }
        self.save_when_due(ui.ctx());
    }

    fn tabs(&mut self, ui: &mut Ui) {
        let keys = [Key::Num1, Key::Num2, Key::Num3, Key::Num4, Key::Num5, Key::Num6, Key::Num7];
        for (view, key) in View::ALL.into_iter().zip(keys) {
            ui.selectable_value(&mut self.settings.view, view, view.label())
                .on_hover_text(format!("Ctrl+{}", key.name()));
            if is_shortcut(ui, key) {
                self.settings.view = view;
            }
        }
        ui.separator();
        examples::menu(ui, &mut self.shell);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            for (theme, label, preference) in [
                (Theme::Dark, "Dark", ThemePreference::Dark),
                (Theme::Light, "Light", ThemePreference::Light),
                (Theme::System, "System", ThemePreference::System),
            ] {
                ui.selectable_value(&mut self.settings.theme, theme, label)
                    .on_hover_text("The colors of the window");
                if self.settings.theme == theme
                    && ui.options(|options| options.theme_preference) != preference
                {
                    ui.ctx().set_theme(preference);
                    ui.ctx().request_repaint();
                }
            }
        });
    }

    fn save_when_due(&mut self, context: &Context) {
        if !self.store.is_behind(&self.settings) {
            self.unsaved_since = None;
            return;
        }
        match SAVE_DELAY.checked_sub(self.unsaved_since.get_or_insert_with(Instant::now).elapsed())
        {
            Some(wait) => context.request_repaint_after(wait),
            None => {
                self.shell.notice = self
                    .store
                    .save(&mut self.settings)
                    .err()
                    .map(|error| error.to_string())
                    .or(self.shell.notice.take())
            }
        }
    }
}

impl eframe::App for App {
    fn ui(&mut self, ui: &mut Ui, _: &mut eframe::Frame) {
        self.show(ui);
    }
}

impl Drop for App {
    fn drop(&mut self) {
        if let Err(error) = self.store.save(&mut self.settings) {
            eprintln!("error: {error}");
        }
    }
}

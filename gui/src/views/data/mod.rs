//! The workbench: a log, equations that are edited in place, and what the filter makes of them.

mod diagnosis;
mod draft;
mod editor;
mod equations;
mod outcome;
mod sliders;

use std::path::{Path, PathBuf};

use eframe::egui::containers::menu::{MenuButton, MenuConfig};
use eframe::egui::{CentralPanel, Context, Panel, PopupCloseBehavior, TextEdit, Ui};
use kalmanac::explore::{Design, FileStamp, Log, LogFile, Subject, TimeHint};
use serde::{Deserialize, Serialize};

use super::{Shell, examples, is_back, spell};
use crate::files::{PathField, Pick};
use crate::follower::Follower;
use crate::style::fitted;
use diagnosis::DiagnosisPane;
use draft::{Draft, Earlier};
use equations::EquationsPane;
use outcome::OutcomePane;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    diagnoses: bool,
    #[serde(flatten)]
    draft: Draft,
    /// What something other than typing has replaced, the latest first.
    earlier: Vec<Earlier>,
    data: String,
    missing: String,
    has_decimal_comma: Option<bool>,
    sheet: String,
    sort: bool,
    smooth: bool,
    /// Here and for the next, 0 is none.
    forecast: f64,
    radius: f64,
}

#[derive(Default)]
pub(crate) struct MyData {
    field: PathField,
    /// What the field shows, which counts only once it is entered.
    typed: String,
    /// The log that is being worked on. `None` makes the next frame look at the files again.
    opened: Option<(String, FileStamp)>,
    log: Follower<(LogFile, TimeHint), Log>,
    equations: EquationsPane,
    outcome: OutcomePane,
    diagnosis: DiagnosisPane,
}

pub(crate) fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

impl Settings {
    /// The file of the equations, or else what it would be called.
    fn model_name(&self) -> PathBuf {
        self.draft.file().map(Path::to_owned).unwrap_or_else(|| {
            let log = Path::new(self.data.trim()).file_name().unwrap_or("model".as_ref());
            Path::new(log).with_extension("toml")
        })
    }

    /// What was said of how to read one log could misread the next.
    fn choose_log(&mut self, path: String) {
        if self.data != path {
            self.data = path;
            self.forget_how_to_read();
        }
    }

    fn forget_how_to_read(&mut self) {
        self.missing.clear();
        self.sheet.clear();
        self.sort = false;
        self.has_decimal_comma = None;
    }

    fn design(&self, stamp: FileStamp) -> Design {
        let log = LogFile {
            path: self.data.trim().into(),
            stamp,
            missing: self.missing.split_whitespace().map(str::to_owned).collect(),
            has_decimal_comma: self.has_decimal_comma,
            sheet: Some(self.sheet.trim().to_owned()).filter(|sheet| !sheet.is_empty()),
            sort: self.sort,
        };
        Design {
            equations: self.draft.equations.clone(),
            model: self.model_name(),
            log,
            smooth: self.smooth,
            forecast: Some(self.forecast).filter(|&span| span > 0.0),
        }
    }
}

impl MyData {
    /// Takes equations or a log.
    pub(crate) fn open(&mut self, path: &Path, settings: &mut Settings, shell: &mut Shell) {
        if is_toml(path) {
            return settings.open_equations(path, shell);
        }
        settings.choose_log(spell(path));
        self.opened = None;
    }

    /// `files` are an example's: its equations and its log, or a table to diagnose.
    pub(crate) fn open_example(
        &mut self,
        files: &[PathBuf],
        settings: &mut Settings,
        shell: &mut Shell,
    ) {
        settings.diagnoses = true;
        for file in files {
            self.open(file, settings, shell);
        }
        if !settings.diagnoses {
            // Save must ask for a place of the user's own.
            settings.draft = Draft::unsaved(std::mem::take(&mut settings.draft.equations));
        }
        settings.forget_how_to_read();
        settings.forecast = 0.0;
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        fitted(ui, Panel::top("log"), |ui| {
            ui.add_space(2.0);
            ui.horizontal_wrapped(|ui| self.log_controls(ui, settings));
            ui.add_space(2.0);
        });
        let stamp = self.look_at_files(ui.ctx(), settings, shell);
        let has_log = !settings.data.trim().is_empty();
        if !has_log && (settings.diagnoses || settings.draft.equations.is_empty()) {
            CentralPanel::default().show(ui, |ui| welcome(ui, settings.diagnoses, shell));
            return;
        }
        if settings.diagnoses {
            let log = settings.design(stamp).log;
            let radius = &mut settings.radius;
            CentralPanel::default().show(ui, |ui| self.diagnosis.show(ui, log, radius, shell));
            return;
        }

        self.outcome.take_news(settings, stamp, shell);
        let (design, log) = (settings.design(stamp), self.log.last().map(|(_, log)| log));
        let problem = self.outcome.problem().map(|text| (text, design.line_of(text)));
        let widths = 300.0..=(ui.available_width() - 400.0).max(300.0);
        Panel::left("equations").default_size(470.0).size_range(widths).show(ui, |ui| {
            self.equations.show(ui, settings, log, problem, shell);
        });

        let design = settings.design(stamp);
        if !has_log {
            CentralPanel::default().show(ui, |ui| welcome(ui, false, shell));
            return;
        }
        let question = (design.log.clone(), self.equations.time_hint().clone());
        self.log.follow(ui.ctx(), &question, |(file, hint), options, send| {
            Log::read(file, hint, options).map(send)
        });
        self.outcome.follow(ui.ctx(), &design);
        CentralPanel::default().show(ui, |ui| {
            self.outcome.show(ui, (&design, settings), &mut self.log, shell);
        });
    }

    /// Takes in what other programs have written, when the user comes back from them.
    fn look_at_files(
        &mut self,
        context: &Context,
        settings: &mut Settings,
        shell: &mut Shell,
    ) -> FileStamp {
        let is_back = is_back(context);
        match &self.opened {
            Some((data, stamp)) if *data == settings.data && !is_back => return *stamp,
            Some((data, _)) if *data == settings.data => {}
            // What was found in other data must not pass for a result of these.
            _ => *self = Self { typed: settings.data.clone(), ..Self::default() },
        }
        if let Err(error) = settings.draft.refresh() {
            shell.notice = Some(error.to_string());
        }
        let stamp = FileStamp::of(settings.data.trim().as_ref());
        self.opened = Some((settings.data.clone(), stamp));
        context.request_repaint();
        stamp
    }

    fn log_controls(&mut self, ui: &mut Ui, settings: &mut Settings) {
        if self.field.show(ui, "Data", &mut self.typed, Pick::File) {
            let typed = self.typed.trim();
            settings.choose_log(if typed.is_empty() {
                String::new()
            } else {
                spell(typed.as_ref())
            });
            self.opened = None;
        }
        let config = MenuConfig::new().close_behavior(PopupCloseBehavior::CloseOnClickOutside);
        MenuButton::new("How to read it").config(config).ui(ui, |ui| reading(ui, settings));
        ui.separator();
        ui.radio_value(&mut settings.diagnoses, false, "Filter a time series");
        ui.radio_value(&mut settings.diagnoses, true, "Diagnose observation errors");
    }
}

fn reading(ui: &mut Ui, settings: &mut Settings) {
    for (label, text, tip) in [
        ("Gap codes", &mut settings.missing, "Such as -999, with spaces between them"),
        ("Sheet", &mut settings.sheet, "Of a workbook, if not its first"),
    ] {
        ui.horizontal(|ui| {
            let label = ui.label(label).id;
            ui.add(TextEdit::singleline(text).hint_text(tip)).labelled_by(label);
        });
    }
    ui.horizontal(|ui| {
        ui.label("Decimal mark");
        for (mark, label) in [(None, "as found"), (Some(false), "point"), (Some(true), "comma")] {
            ui.radio_value(&mut settings.has_decimal_comma, mark, label);
        }
    });
    ui.checkbox(&mut settings.sort, "Sort the rows by time");
}

fn welcome(ui: &mut Ui, diagnoses: bool, shell: &mut Shell) {
    let (heading, advice, subject) = match diagnoses {
        true => (
            "Are your observations' errors as you state them?",
            "Drop a table with the columns observation, forecast and analysis on this window, or a \
             DART obs_seq.final.",
            Subject::Innovations,
        ),
        false => (
            "What is behind your sensor's readings?",
            "Drop a log on this window: CSV or a workbook, with a column of times. You will see its \
             columns, and can start equations from a template.",
            Subject::Series,
        ),
    };
    examples::welcome(ui, [heading, advice], subject, shell);
}

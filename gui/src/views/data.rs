//! `filter` and `diagnose` on the user's own files.

use std::path::{Path, PathBuf};

use eframe::egui::{DragValue, Label, RichText, ScrollArea, TextEdit, Ui};
use kalmanac::explore::{self, DataChoice, DataResult};
use serde::{Deserialize, Serialize};

use super::Shell;
use crate::files::{PathField, Pick};
use crate::job::Job;
use crate::style::warn;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    diagnoses: bool,
    model: String,
    data: String,
    missing: String,
    has_decimal_comma: Option<bool>,
    smooth: bool,
    /// Here and for the next, 0 is none.
    forecast: f64,
    radius: f64,
}

#[derive(Default)]
pub(crate) struct MyData {
    fields: [PathField; 2],
    job: Job<DataResult>,
    result: Option<DataResult>,
    is_due: bool,
}

pub(crate) fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

impl MyData {
    /// Takes a model or a data file, and runs once there is all that is needed.
    pub(crate) fn open(&mut self, path: &Path, settings: &mut Settings) {
        *if is_toml(path) { &mut settings.model } else { &mut settings.data } =
            path.display().to_string();
        settings.diagnoses &= !is_toml(path);
        self.is_due = true;
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        self.result = self.job.poll().pop().or(self.result.take());
        self.controls(ui, settings);
        let is_complete = !settings.data.trim().is_empty()
            && (settings.diagnoses || !settings.model.trim().is_empty());
        ui.horizontal(|ui| {
            self.is_due |= ui.add_enabled(is_complete, eframe::egui::Button::new("Run")).clicked();
            if let Some(result) = &self.result
                && ui.button("Save the table…").clicked()
            {
                let table = result.table.clone();
                shell.files.ask_to_save("Save the table", "result.csv", move |path| {
                    explore::write_whole(path, &table)
                });
            }
        });
        if std::mem::take(&mut self.is_due) && is_complete {
            // If this run fails, the result of other files must not pass for its own.
            self.result = None;
            self.start(ui, settings);
        }
        self.job.show(ui);
        ui.separator();
        let Some(result) = &self.result else {
            ui.label(match settings.diagnoses {
                true => "Drop a table with the columns observation, forecast and analysis on this window, or a DART obs_seq.final. The project's examples/data has one to try: innovations.csv.",
                false => "Drop your equations (TOML) and your time series (CSV or xlsx) on this window. The project's examples/data has a pair to try: cooling.toml and cooling.csv.",
            });
            return;
        };
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            result.warnings.iter().for_each(|warning| warn(ui, warning));
            shell.figures(ui, &result.figures, 290.0);
            ui.add(Label::new(RichText::new(&result.text).monospace()).extend());
        });
    }

    fn controls(&mut self, ui: &mut Ui, settings: &mut Settings) {
        ui.horizontal(|ui| {
            ui.radio_value(&mut settings.diagnoses, false, "Filter a time series");
            ui.radio_value(&mut settings.diagnoses, true, "Diagnose observation errors");
        });
        ui.horizontal_wrapped(|ui| {
            self.is_due |= self.fields[0].show(ui, "Data", &mut settings.data, Pick::File);
            if !settings.diagnoses {
                self.is_due |= self.fields[1].show(ui, "Model", &mut settings.model, Pick::File);
            }
        });
        ui.horizontal_wrapped(|ui| {
            let (label, value, tip) = match settings.diagnoses {
                true => (
                    "Localization radius",
                    &mut settings.radius,
                    "How far your filter used an observation. 0 if it was global.",
                ),
                false => (
                    "Forecast",
                    &mut settings.forecast,
                    "How long to go on after the last row; for dates, in days",
                ),
            };
            let label = ui.label(label).id;
            ui.add(DragValue::new(value).range(0.0..=1e12)).labelled_by(label).on_hover_text(tip);
            if !settings.diagnoses {
                ui.checkbox(&mut settings.smooth, "Smooth")
                    .on_hover_text("Let each estimate use all rows");
            }
            let label = ui.label("Gap codes").id;
            ui.add(TextEdit::singleline(&mut settings.missing).desired_width(90.0))
                .labelled_by(label)
                .on_hover_text("Such as -999, with spaces between them");
            ui.label("Decimal mark");
            for (mark, label) in [(None, "as found"), (Some(false), "point"), (Some(true), "comma")]
            {
                ui.radio_value(&mut settings.has_decimal_comma, mark, label);
            }
        });
    }

    fn start(&mut self, ui: &Ui, settings: &Settings) {
        let ([model, data], diagnoses) = (
            [&settings.model, &settings.data].map(|path| PathBuf::from(path.trim())),
            settings.diagnoses,
        );
        let [forecast, radius] = [settings.forecast, settings.radius]
            .map(|value| Some(value).filter(|&value| value > 0.0));
        let missing: Vec<String> = settings.missing.split_whitespace().map(str::to_owned).collect();
        let choice = DataChoice {
            missing,
            has_decimal_comma: settings.has_decimal_comma,
            smooth: settings.smooth,
            forecast,
            radius,
        };
        self.job.start(ui.ctx(), move |options, send| {
            if diagnoses {
                choice.diagnose(&data, options)
            } else {
                choice.filter(&model, &data, options)
            }
            .map(send)
        });
    }
}

//! Runs any study, and opens and verifies stored results.

use std::path::{Path, PathBuf};

use eframe::egui::{
    ColorImage, ComboBox, Grid, Image, Label, ScrollArea, TextureHandle, TextureOptions, Ui,
};
use kalmanac::explore::{self, Figure, Picture, Stored};
use kalmanac::{Extent, OutputFolder, Study};
use serde::{Deserialize, Serialize};

use super::Shell;
use crate::files::{PathField, Pick};
use crate::job::Job;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    study: String,
    is_full: bool,
    /// Each study goes into its own folder within.
    parent: String,
    opened: String,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            study: "benchmarks".into(),
            is_full: false,
            parent: "results".into(),
            opened: String::new(),
        }
    }
}

enum News {
    Studied(Stored, Vec<Figure>),
    Verified(String),
}

#[derive(Default)]
pub(crate) struct Results {
    fields: [PathField; 2],
    job: Job<News>,
    stored: Option<Stored>,
    verdict: Option<String>,
    /// Of a study that has just run. Of one that was opened there are only pictures.
    figures: Vec<Figure>,
    loading: Job<Picture>,
    /// The picture that is chosen, and the one that was asked for.
    chosen: usize,
    asked: Option<usize>,
    texture: Option<TextureHandle>,
}

impl Results {
    pub(crate) fn open(&mut self, folder: &Path, settings: &mut Settings, shell: &mut Shell) {
        match Stored::open(folder) {
            Ok(stored) => self.present(stored, Vec::new(), settings),
            Err(error) => shell.notice = Some(error.to_string()),
        }
    }

    fn present(&mut self, stored: Stored, figures: Vec<Figure>, settings: &mut Settings) {
        settings.opened = stored.folder.display().to_string();
        (self.stored, self.figures, self.verdict) = (Some(stored), figures, None);
        (self.chosen, self.asked, self.texture) = (0, None, None);
    }

    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        for news in self.job.poll() {
            match news {
                News::Studied(stored, figures) => self.present(stored, figures, settings),
                News::Verified(text) => self.verdict = Some(text),
            }
        }
        ui.add_enabled_ui(!self.job.is_running(), |ui| {
            ui.horizontal_wrapped(|ui| self.study_controls(ui, settings));
            ui.horizontal_wrapped(|ui| self.stored_controls(ui, settings, shell));
        });
        self.job.show(ui);
        self.verdict.iter().for_each(|verdict| _ = ui.strong(verdict.trim()));
        ui.separator();
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            let Some(stored) = self.stored.clone() else {
                Grid::new("studies").striped(true).show(ui, |ui| {
                    for study in Study::all() {
                        ui.strong(study.name());
                        ui.label(study.subject());
                        ui.end_row();
                    }
                });
                return;
            };
            ui.heading(&stored.title);
            ui.label(&stored.finding);
            shell.figures(ui, self.figures.first(), 250.0);
            Grid::new("rows").striped(true).num_columns(3).show(ui, |ui| {
                for [verdict, number, text] in &stored.rows {
                    ui.strong(verdict);
                    ui.label(number);
                    ui.add(Label::new(text).wrap());
                    ui.end_row();
                }
            });
            ui.separator();
            if self.figures.is_empty() {
                self.pictures(ui, stored)
            } else {
                shell.figures(ui, &self.figures[1..], 290.0)
            }
        });
    }

    fn study_controls(&mut self, ui: &mut Ui, settings: &mut Settings) {
        ComboBox::from_label("Study").width(150.0).selected_text(&settings.study).show_ui(
            ui,
            |ui| {
                for study in Study::all() {
                    ui.selectable_value(&mut settings.study, study.name().to_owned(), study.name())
                        .on_hover_text(study.subject());
                }
            },
        );
        ui.checkbox(&mut settings.is_full, "Full")
            .on_hover_text("As published, which can take hours. Otherwise under a minute.");
        self.fields[0].show(ui, "Store in", &mut settings.parent, Pick::Folder);
        if ui.button("Run study").clicked() {
            let (name, folder) =
                (settings.study.clone(), Path::new(settings.parent.trim()).join(&settings.study));
            let extent = if settings.is_full { Extent::Full } else { Extent::Quick };
            self.verdict = None;
            self.job.start(ui.ctx(), move |options, send| {
                let findings = Study::named(&name)?.run_and_store(
                    extent,
                    options,
                    &OutputFolder::prepare(&folder)?,
                )?;
                Stored::open(&folder)
                    .map(|stored| send(News::Studied(stored, explore::figures(&findings))))
            });
        }
    }

    fn stored_controls(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        if self.fields[1].show(ui, "Stored result", &mut settings.opened, Pick::Folder)
            | ui.button("Open result").clicked()
        {
            self.open(&PathBuf::from(settings.opened.trim()), settings, shell);
        }
        if let Some(stored) = self.stored.clone()
            && ui
                .button("Verify")
                .on_hover_text(
                    "Checks its files and runs it again, which takes as long as it first did",
                )
                .clicked()
        {
            self.verdict = None;
            self.job.start(ui.ctx(), move |options, send| {
                stored.verify(options).map(News::Verified).map(send)
            });
        }
    }

    fn pictures(&mut self, ui: &mut Ui, stored: Stored) {
        ui.horizontal_wrapped(|ui| {
            stored
                .pictures
                .iter()
                .enumerate()
                .for_each(|(index, name)| _ = ui.selectable_value(&mut self.chosen, index, name));
            ui.label("Each has an SVG and a CSV file beside it.");
        });
        if let Some(name) = stored.pictures.get(self.chosen).cloned()
            && self.asked.replace(self.chosen) != Some(self.chosen)
        {
            let largest = ui.input(|input| input.max_texture_side);
            self.loading.start(ui.ctx(), move |_, send| {
                stored.picture(&name).map(|picture| send(picture.within(largest)))
            });
        }
        if let Some(Picture { size, pixels }) = self.loading.poll().pop() {
            self.texture = Some(ui.ctx().load_texture(
                "picture",
                ColorImage::from_rgb(size, &pixels),
                TextureOptions::LINEAR,
            ));
        }
        self.loading.show(ui);
        if let Some(texture) = &self.texture {
            ui.add(
                // They are stored at twice their size.
                Image::new(texture)
                    .fit_to_original_size(0.5)
                    .max_width(ui.available_width())
                    .alt_text("The stored figure"),
            );
        }
    }
}

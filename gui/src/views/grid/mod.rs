//! Maps of a netCDF ensemble's analysis, which follow its settings.

mod controls;
mod files;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use eframe::egui::{Button, CentralPanel, Context, Label, Panel, RichText, ScrollArea, Ui};
use kalmanac::explore::{GridBench, GridDesign, GridSummary, Look, Probe, Sight, Subject};
use serde::{Deserialize, Serialize};

use super::{Shell, examples, summary, waiting};
use crate::files::{Dialog, Pick, saved};
use crate::follower::Follower;
use crate::job::Job;
use crate::plot;
use crate::style::{fitted, warn};
use files::FileFields;

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    /// A file, a folder of them, or a file for each member.
    ensemble: Vec<String>,
    observations: String,
    other_flags: String,
    is_global: bool,
    /// `None` until the grid has been seen.
    half_width: Option<f64>,
    vertical_half_width: Option<f64>,
    inflation: Option<f64>,
    variable: String,
    indices: Vec<(String, usize)>,
}

#[derive(Default)]
pub(crate) struct Grids {
    files: FileFields,
    bench: Arc<GridBench>,
    /// Its variable and its indices are the settings'.
    look: Look,
    sight: Follower<(GridDesign, Look), Sight>,
    /// The whole analysis, which starts once the maps are drawn.
    whole: Follower<GridDesign, GridSummary>,
    dialog: Dialog<GridDesign>,
    saving: Job<PathBuf>,
}

impl Grids {
    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        self.save(ui.ctx(), shell);
        let files = fitted(ui, Panel::top("grid files"), |ui| self.files.show(ui, settings));
        let Some(files) = files else {
            (self.sight, self.whole) = Default::default();
            CentralPanel::default().show(ui, |ui| welcome(ui, settings, shell));
            return;
        };
        let is_of_others = |((design, _), _): &((GridDesign, Look), Sight)| {
            (&design.files.ensemble, &design.files.observations)
                != (&files.ensemble, &files.observations)
        };
        if self.sight.last().is_some_and(is_of_others) {
            (self.sight, self.whole, self.look) = Default::default();
        }

        let design = GridDesign {
            files,
            half_width: settings
                .half_width
                .filter(|_| !settings.is_global && !settings.names_a_width()),
            vertical_half_width: settings.vertical_half_width,
            inflation: settings.inflation,
        };
        self.follow(ui.ctx(), &design, settings);
        let before = (settings.clone(), self.look.clone());
        Panel::left("grid controls").resizable(false).exact_size(268.0).show(ui, |ui| {
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                let sight = self.sight.last().map(|(_, sight)| sight);
                controls::show(ui, settings, &mut self.look, sight);
                self.files.other_flags(ui, settings);
                ui.separator();
                self.outcome(ui, &design, shell);
            });
        });
        if self.look.point.is_some() {
            let panel = Panel::right("probe").resizable(false).exact_size(310.0);
            panel.show(ui, |ui| self.point(ui, shell));
        }
        CentralPanel::default().show(ui, |ui| self.maps(ui, shell));
        if before != (settings.clone(), self.look.clone()) {
            ui.ctx().request_repaint();
        }
    }

    fn follow(&mut self, context: &Context, design: &GridDesign, settings: &Settings) {
        let (variable, indices) = (settings.variable.clone(), settings.indices.clone());
        let question = (design.clone(), Look { variable, indices, ..self.look.clone() });
        let bench = Arc::clone(&self.bench);
        self.sight.follow(context, &question, move |(design, look), options, send| {
            bench.see(design, look, options).map(send)
        });
        match self.sight.last() {
            Some(((drawn, _), _)) if drawn == design => {
                self.whole.follow(context, design, |design, options, send| {
                    design.summarize(options).map(send)
                });
            }
            _ => self.whole.cancel(),
        }
    }

    fn maps(&mut self, ui: &mut Ui, shell: &mut Shell) {
        if let Some(problem) = self.sight.problem() {
            warn(ui, problem);
        }
        ui.horizontal(|ui| {
            if self.sight.last().is_some() {
                ui.label("Click a point for its observations and its transform.");
            }
            self.sight.show(ui);
        });
        let Some((_, Sight { figure, .. })) = self.sight.last() else {
            if self.sight.problem().is_none() {
                waiting(ui, "Reading the ensemble…");
            }
            return;
        };
        ui.set_opacity(if self.sight.is_outdated() { summary::FADED } else { 1.0 });
        let height = plot::fitting_height(ui, figure);
        let click = ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| plot::show(ui, figure, height, &mut shell.files));
        self.look.point = click.inner.map(|click| click.place).or(self.look.point);
    }

    fn point(&mut self, ui: &mut Ui, shell: &mut Shell) {
        self.look.point.take_if(|_| ui.button("Close this point").clicked());
        match self.sight.last().filter(|((_, look), _)| look.point == self.look.point) {
            Some((_, sight)) => {
                ui.set_opacity(if self.sight.is_outdated() { summary::FADED } else { 1.0 });
                let area = ScrollArea::both().auto_shrink(false);
                area.show(ui, |ui| probe(ui, sight.probe.as_ref(), shell));
            }
            None if self.sight.problem().is_none() => waiting(ui, "Analyzing this point…"),
            None => {}
        }
    }

    fn outcome(&mut self, ui: &mut Ui, design: &GridDesign, shell: &mut Shell) {
        let whole = self.whole.answer_to(design);
        ui.horizontal_wrapped(|ui| {
            let copy = ui.add_enabled(whole.is_some(), Button::new("Copy command"));
            if let Some(whole) = whole
                && copy.on_hover_text("A command that gives this analysis, bit for bit").clicked()
            {
                let arguments = design.arguments(design.usual_output().as_ref());
                shell.copy_command(ui.ctx(), &arguments, &whole.digest);
            }
            let may_save = whole.is_some() && !self.saving.is_running();
            if ui.add_enabled(may_save, Button::new("Save…")).clicked() {
                let name = Path::new(design.usual_output());
                self.dialog.ask(design.clone(), "Save the analysis", Pick::NewFile, name);
            }
        });
        self.saving.show(ui);
        match (whole, self.whole.problem()) {
            (Some(whole), _) => summary::text(ui, &whole.text, &whole.warnings),
            (None, Some(problem)) => warn(ui, problem),
            (None, None) if self.sight.problem().is_none() => {
                ui.label("Analyzing the whole grid, for its digest…");
            }
            (None, None) => {}
        }
        self.whole.show(ui);
    }

    fn save(&mut self, context: &Context, shell: &mut Shell) {
        if let Some((design, out)) = self.dialog.show(context) {
            self.saving.start(context, move |options, send| {
                design.save(&out, options).map(|()| send(out))
            });
        }
        let news = self.saving.poll().pop().map(|path| saved(&path));
        shell.notice = news.or_else(|| self.saving.take_problem()).or(shell.notice.take());
    }
}

fn probe(ui: &mut Ui, probe: Option<&Probe>, shell: &mut Shell) {
    let Some(Probe { text, observations, transform }) = probe else {
        ui.label("No point of the grid is there.");
        return;
    };
    ui.label(text);
    ui.separator();
    ui.scope(|ui| {
        ui.set_width(288.0);
        shell.figures(ui, transform, 220.0);
    });
    ui.add(Label::new(RichText::new(observations).monospace().size(11.0)).extend());
}

fn welcome(ui: &mut Ui, settings: &Settings, shell: &mut Shell) {
    let advice = match settings.ensemble.is_empty() {
        true => {
            "Drop a netCDF ensemble on this window, as one file or one for each member, and a table \
             of observations."
        }
        false => {
            "Now drop a table of observations, with the columns variable, lat and lon (or x and y), \
             value and variance."
        }
    };
    let heading = "What would your observations change in your model?";
    examples::welcome(ui, [heading, advice], Subject::Grid, shell);
}

//! The right of the workbench: the log's columns, the result, and what can be done with it.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use eframe::egui::{Button, Context, DragValue, ScrollArea, Ui};
use kalmanac::explore::{self, Bench, Design, Estimated, FileStamp, Log, LogFile, TimeHint};

use super::Settings;
use crate::files::{Dialog, Pick};
use crate::follower::Follower;
use crate::job::Job;
use crate::plot;
use crate::style::warn;
use crate::views::{Shell, summary, waiting};

/// A fit that takes longer is preceded by a pass with its guesses.
const PROMPT: Duration = Duration::from_millis(100);

struct Answer {
    estimated: Arc<Estimated>,
    /// Whether it is with the guesses of what is still being fitted.
    is_preview: bool,
    /// Whether a fit gave it so quickly that the next needs no preview.
    was_prompt: bool,
}

enum News {
    /// The new equations, and the report.
    Fitted([String; 2]),
    Exported(String),
}

#[derive(Default)]
pub(super) struct OutcomePane {
    bench: Arc<Bench>,
    result: Follower<Design, Answer>,
    shows_columns: bool,
    /// A fit or an export.
    errand: Job<News>,
    /// What the fit under way is of.
    fitting: Option<Design>,
    dialog: Dialog<()>,
}

impl OutcomePane {
    pub(super) fn problem(&self) -> Option<&str> {
        self.result.problem()
    }

    pub(super) fn take_news(
        &mut self,
        settings: &mut Settings,
        stamp: FileStamp,
        shell: &mut Shell,
    ) {
        // Its values would be for other equations, and would replace the edit.
        let is_outdated = |design: &mut Design| {
            design.equations != settings.draft.equations || design.log != settings.design(stamp).log
        };
        if self.fitting.take_if(is_outdated).is_some() {
            self.errand = Job::default();
            shell.notice =
                Some("The fit was cancelled, since its equations or data changed.".into());
        }
        for news in self.errand.poll() {
            shell.notice = Some(match news {
                News::Fitted([equations, report]) => {
                    settings.replace_equations(equations, "Fit");
                    self.fitting = None;
                    report
                }
                News::Exported(report) => report,
            });
        }
        if let Some(problem) = self.errand.take_problem() {
            shell.notice = Some(problem);
            self.fitting = None;
        }
    }

    pub(super) fn follow(&mut self, context: &Context, design: &Design) {
        if design.equations.trim().is_empty() {
            self.result = Follower::default();
            return;
        }
        let bench = Arc::clone(&self.bench);
        let previews = self.result.last().is_none_or(|(_, last)| !last.was_prompt);
        self.result.follow(context, design, move |design, options, send| {
            if previews && let Some(estimated) = bench.preview(design, options) {
                send(Answer { estimated: estimated.into(), is_preview: true, was_prompt: false });
            }
            let start = Instant::now();
            let estimated = bench.filter(design, options)?;
            let was_prompt = estimated.has_fitted() && start.elapsed() < PROMPT;
            send(Answer { estimated: estimated.into(), is_preview: false, was_prompt });
            Ok(())
        });
    }

    pub(super) fn show(
        &mut self,
        ui: &mut Ui,
        (design, settings): (&Design, &mut Settings),
        log: &mut Follower<(LogFile, TimeHint), Log>,
        shell: &mut Shell,
    ) {
        let shows_columns = self.shows_columns || self.result.last().is_none();
        ui.horizontal_wrapped(|ui| {
            self.choice_of_figure(ui, shows_columns);
            ui.separator();
            extent_controls(ui, settings);
            ui.separator();
            self.errand_buttons(ui, design);
            let twin = ui.add_enabled(self.result.last().is_some(), Button::new("Simulate"));
            let tip = "Runs these equations in the live lab, against a simulated truth";
            if twin.on_hover_text(tip).clicked() {
                shell.run_live(design.twin(log.last().map(|(_, log)| log)));
            }
        });
        ui.horizontal_wrapped(|ui| {
            if self.result.last().is_some() {
                self.result_buttons(ui, (design, settings), shell);
            }
            self.status(ui, design);
            self.result.show(ui);
            self.errand.show(ui);
        });
        match self.result.last().filter(|_| !shows_columns) {
            None => columns(ui, log, shell),
            Some((_, Answer { estimated, is_preview, .. })) => {
                if !is_preview {
                    summary::panel(
                        ui,
                        &estimated.text,
                        &estimated.warnings,
                        self.result.is_outdated(),
                    );
                }
                ui.set_opacity(if self.result.is_outdated() { summary::FADED } else { 1.0 });
                let height = plot::fitting_height(ui, &estimated.figure);
                ScrollArea::vertical().id_salt("result").auto_shrink(false).show(ui, |ui| {
                    shell.figures(ui, [&estimated.figure], height);
                });
            }
        }
    }

    fn choice_of_figure(&mut self, ui: &mut Ui, shows_columns: bool) {
        if ui.selectable_label(shows_columns, "Columns").clicked() {
            self.shows_columns = self.result.last().is_some();
        }
        let result = Button::selectable(!shows_columns, "Result");
        if ui.add_enabled(self.result.last().is_some(), result).clicked() {
            self.shows_columns = false;
        }
    }

    fn status(&self, ui: &mut Ui, design: &Design) {
        match (self.result.last(), self.result.problem()) {
            (None, _) if design.equations.trim().is_empty() => {
                ui.label("To filter a column, start from a template on the left.");
            }
            (None, Some(_)) => warn(ui, "There is no result; see the message on the left."),
            (None, None) => _ = ui.label("Filtering…"),
            (Some((_, last)), problem) if last.is_preview => match problem {
                Some(_) => warn(ui, "This is with the guesses, and not fitted."),
                None => warn(ui, "This is with the guesses, while the fit runs."),
            },
            (Some(_), Some(_)) => warn(ui, "This is the last result that worked."),
            (Some(_), None) if self.result.is_outdated() => {
                warn(ui, "This is the result from before the change.");
            }
            (Some((_, last)), None) => {
                _ = ui.monospace(format!("digest {}", last.estimated.digest))
            }
        }
    }

    fn errand_buttons(&mut self, ui: &mut Ui, design: &Design) {
        let is_free = !self.errand.is_running() && self.result.answer_to(design).is_some();
        let fit = ui.add_enabled(is_free, Button::new("Fit")).on_hover_text(
            "Finds the most likely variances and writes them in: those marked { fit = GUESS }, or \
             else all",
        );
        if fit.clicked() {
            let (bench, design) =
                (Arc::clone(&self.bench), self.fitting.insert(design.clone()).clone());
            self.errand.start(ui.ctx(), move |options, send| {
                bench.fit(&design, options).map(News::Fitted).map(send)
            });
        }

        let export = ui.add_enabled(is_free, Button::new("Export for a chip…")).on_hover_text(
            "A crate and a C library, with fitted values and a step that suits this log",
        );
        if export.clicked() {
            let folder = design.model.with_extension("");
            self.dialog.ask((), "Export for a chip, into a folder", Pick::NewFolder, &folder);
        }
        if let Some(((), folder)) = self.dialog.show(ui.ctx()) {
            let (bench, design) = (Arc::clone(&self.bench), design.clone());
            self.errand.start(ui.ctx(), move |options, send| {
                bench.export(&design, &folder, options).map(News::Exported).map(send)
            });
        }
    }

    fn result_buttons(
        &self,
        ui: &mut Ui,
        (design, settings): (&Design, &Settings),
        shell: &mut Shell,
    ) {
        let current = self.result.answer_to(design).filter(|answer| !answer.is_preview);
        let save = ui.add_enabled(current.is_some(), Button::new("Save the table…"));
        let copy = ui.add_enabled(current.is_some(), Button::new("Copy command"));
        let Some(Answer { estimated, .. }) = current else { return };
        if save.clicked() {
            let estimated = Arc::clone(estimated);
            shell.files.ask_to_save("Save the table", "filtered.csv", move |path: &Path| {
                explore::write_whole(path, &estimated.to_csv()?)
            });
        }
        if copy.on_hover_text("A command that gives this result, bit for bit").clicked() {
            if settings.draft.is_on_disk() {
                shell.copy_command(ui.ctx(), &design.arguments(), &estimated.digest);
            } else {
                shell.notice =
                    Some("Save the equations first: the command reads their file.".into());
            }
        }
    }
}

fn extent_controls(ui: &mut Ui, settings: &mut Settings) {
    ui.checkbox(&mut settings.smooth, "Smooth").on_hover_text("Let each estimate use all rows");
    let label = ui.label("Forecast").id;
    ui.add(DragValue::new(&mut settings.forecast).range(0.0..=1e12))
        .labelled_by(label)
        .on_hover_text("How long to go on after the last row; for dates, in days");
}

fn columns(ui: &mut Ui, log: &mut Follower<(LogFile, TimeHint), Log>, shell: &mut Shell) {
    match (log.problem(), log.last()) {
        (Some(problem), _) => warn(ui, problem),
        (None, None) => waiting(ui, "Reading the log…"),
        (None, Some((_, log))) => {
            let height = plot::fitting_height(ui, &log.figure);
            ScrollArea::vertical().id_salt("columns").auto_shrink(false).show(ui, |ui| {
                if !log.figure.panels.is_empty() {
                    shell.figures(ui, [&log.figure], height);
                }
                for warning in &log.warnings {
                    warn(ui, warning);
                }
            });
            return;
        }
    }
    log.show(ui);
}

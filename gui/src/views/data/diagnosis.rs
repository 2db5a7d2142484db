//! `diagnose` on the user's table of innovations.

use eframe::egui::{DragValue, ScrollArea, Ui};
use kalmanac::explore::{self, Diagnosis, LogFile};

use crate::follower::Follower;
use crate::style::warn;
use crate::views::{Shell, summary, waiting};

#[derive(Default)]
pub(super) struct DiagnosisPane(Follower<(LogFile, Option<f64>), Diagnosis>);

impl DiagnosisPane {
    pub(super) fn show(&mut self, ui: &mut Ui, log: LogFile, radius: &mut f64, shell: &mut Shell) {
        let question = (log, Some(*radius).filter(|&radius| radius > 0.0));
        self.0.follow(ui.ctx(), &question, |(log, radius), options, send| {
            log.diagnose(*radius, options).map(send)
        });
        ui.horizontal(|ui| {
            let label = ui.label("Localization radius").id;
            ui.add(DragValue::new(radius).range(0.0..=1e12))
                .labelled_by(label)
                .on_hover_text("How far your filter used an observation. 0 if it was global.");
            if let Some(diagnosis) = self.0.answer_to(&question)
                && ui.button("Save the table…").clicked()
            {
                let table = diagnosis.table.clone();
                shell.files.ask_to_save("Save the table", "groups.csv", move |path| {
                    explore::write_whole(path, &table)
                });
            }
            self.0.show(ui);
        });
        match (self.0.problem(), self.0.last()) {
            (Some(problem), _) => warn(ui, problem),
            (None, None) => waiting(ui, "Reading the table…"),
            (None, Some((_, diagnosis))) => {
                summary::panel(ui, &diagnosis.text, &diagnosis.warnings, self.0.is_outdated());
                ui.set_opacity(if self.0.is_outdated() { summary::FADED } else { 1.0 });
                ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                    shell.figures(ui, &diagnosis.figures, 290.0);
                });
            }
        }
    }
}

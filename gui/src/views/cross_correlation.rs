//! The figures of the quick cross-correlation study, filling in as its runs finish.

use eframe::egui::{ScrollArea, Ui};
use kalmanac::explore::{self, Figure};

use super::Shell;
use crate::job::Job;

#[derive(Default)]
pub(crate) struct CrossCorrelation {
    job: Job<Vec<Figure>>,
    figures: Vec<Figure>,
    has_started: bool,
}

impl CrossCorrelation {
    pub(crate) fn show(&mut self, ui: &mut Ui, shell: &mut Shell) {
        ui.label(
            "When observations carry a share a of the forecast's own error, a plain ETKF trusts them wrongly. The ETKFCC \
             allows for it, with an a that is estimated or known. Click any cell of a heatmap to watch that run.",
        );
        if let Some(figures) = self.job.poll().pop() {
            self.figures = figures;
        }
        ui.horizontal(|ui| {
            if !std::mem::replace(&mut self.has_started, true)
                || (!self.job.is_running() && ui.button("Run again").clicked())
            {
                self.job.start(ui.ctx(), |options, send| {
                    send(vec![explore::first_look(options)?]);
                    explore::cross_correlation(options, send)
                });
            }
            self.job.show(ui);
            if self.figures.len() <= 1 && self.job.is_running() {
                ui.label("Tuning the filters for the first value of a…");
            }
        });
        ScrollArea::vertical()
            .auto_shrink(false)
            .show(ui, |ui| shell.figures(ui, &self.figures, 290.0));
    }
}

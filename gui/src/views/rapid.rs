//! Rapid updates under sliders.

use std::sync::{Arc, OnceLock};

use eframe::egui::{Grid, ScrollArea, Ui};
use kalmanac::explore::{Figure, RapidChoice, RapidExplorer};
use serde::{Deserialize, Serialize};

use super::{Shell, slider, waiting};
use crate::job::Job;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    rtbp: f64,
    rtbf: f64,
    sigma: f64,
    reference_day: usize,
    lead_steps: usize,
    grid_point: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { rtbp: 0.3, rtbf: 0.1, sigma: 1.0, reference_day: 8, lead_steps: 1, grid_point: 0 }
    }
}

#[derive(Default)]
pub(crate) struct RapidUpdate {
    explorer: Arc<OnceLock<RapidExplorer>>,
    job: Job<Figure>,
    /// What the figure is of, or is about to be.
    asked: Option<Settings>,
    figure: Option<Figure>,
}

impl RapidUpdate {
    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        ui.label(
            "A stored 32-day forecast is updated every 6 hours without running the model, by multiplying it with a product of \
             small matrices. Set RTBP to 0 and watch the spread collapse; set RTBF to 0 and long leads get worse than the baseline.",
        );
        Grid::new("sliders").spacing([24.0, 6.0]).show(ui, |ui| {
            slider(ui, &mut settings.rtbp, 0.0..=1.0, ["RTBP", "Before each update, how far the members' spread moves back to the stored forecast's"]);
            slider(ui, &mut settings.rtbf, 0.0..=1.0, ["RTBF", "How much of the update fades with each 6 hours of lead"]);
            slider(ui, &mut settings.sigma, 0.3..=8.0, ["σ", "How far away, in grid points, an observation still counts"]);
            ui.end_row();
            slider(ui, &mut settings.reference_day, 0..=RapidExplorer::STEPS / RapidExplorer::STEPS_IN_A_DAY - 1, ["Reference day", "The day of the latest update"]);
            slider(ui, &mut settings.lead_steps, 0..=RapidExplorer::STEPS / 2, ["Lead", "How far ahead the matrix is for, in steps of 6 hours"]);
            slider(ui, &mut settings.grid_point, 0..=39, ["Grid point", "Whose matrix is drawn"]);
        });
        self.figure = self.job.poll().pop().or(self.figure.take());
        // One at a time, so that the figure keeps up with a drag instead of waiting for its end.
        if !self.job.is_running() && self.asked.replace(*settings) != Some(*settings) {
            let Settings { rtbp, rtbf, sigma, reference_day, lead_steps: lead, grid_point } =
                *settings;
            let choice = RapidChoice {
                rtbp,
                rtbf,
                sigma,
                reference_time: RapidExplorer::STEPS_IN_A_DAY * reference_day,
                lead,
                grid_point,
            };
            let cell = Arc::clone(&self.explorer);
            self.job.start(ui.ctx(), move |options, send| {
                let explorer = match cell.get() {
                    Some(explorer) => explorer,
                    None => {
                        RapidExplorer::new(options).map(|explorer| cell.get_or_init(|| explorer))?
                    }
                };
                explorer.figure(choice, options).map(send)
            });
        }
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            if self.figure.is_none() && self.job.is_running() {
                waiting(ui, "Making the stored forecasts…");
            }
            shell.figures(ui, &self.figure, 400.0);
            self.job.show(ui);
            if self.job.has_ended_early() && ui.button("Run again").clicked() {
                self.asked = None;
            }
        });
    }
}

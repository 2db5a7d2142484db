//! The true and the estimated R, the mask, the sensitivities and the tuner.

use std::time::Duration;

use eframe::egui::{ScrollArea, Ui};
use kalmanac::explore::{self, Figure};
use serde::{Deserialize, Serialize};

use super::{Shell, slider, waiting};
use crate::job::Job;

/// Between two pictures of the tuner, which would otherwise be done before it is seen.
const PAUSE: Duration = Duration::from_millis(60);

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    shows_sensitivity: bool,
    radius: u32,
    correlation_length: f64,
    bad_observation: usize,
    tunes: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            shows_sensitivity: false,
            radius: 4,
            correlation_length: 5.0,
            bad_observation: 10,
            tunes: true,
        }
    }
}

#[derive(Default)]
pub(crate) struct ObservationErrors {
    /// Sends each figure with its place.
    job: Job<(usize, Figure)>,
    asked: Option<Settings>,
    figures: [Option<Figure>; 2],
}

impl ObservationErrors {
    pub(crate) fn show(&mut self, ui: &mut Ui, settings: &mut Settings, shell: &mut Shell) {
        ui.horizontal(|ui| {
            ui.radio_value(
                &mut settings.shows_sensitivity,
                false,
                "Estimating R after a local analysis",
            );
            ui.radio_value(&mut settings.shows_sensitivity, true, "Finding a bad observation");
        });
        ui.horizontal(|ui| {
            if settings.shows_sensitivity {
                slider(
                    ui,
                    &mut settings.bad_observation,
                    0..=39,
                    ["Bad observation", "Its error is four times what the filter assumes"],
                );
                ui.checkbox(&mut settings.tunes, "Let the filter tune itself")
                    .on_hover_text("It follows the sensitivities, from cycle 240 on");
            } else {
                slider(
                    ui,
                    &mut settings.radius,
                    0..=20,
                    ["Radius", "How far away, in grid points, the filter uses an observation"],
                );
                slider(
                    ui,
                    &mut settings.correlation_length,
                    0.0..=15.0,
                    ["Correlation length", "How far the observation errors are really correlated"],
                );
            }
            if (settings.shows_sensitivity || self.job.has_ended_early())
                && ui.button("Run again").clicked()
            {
                self.asked = None;
            }
            self.job.show(ui);
        });
        for (place, figure) in self.job.poll() {
            self.figures[place] = Some(figure);
        }
        let before = self.asked.replace(*settings);
        if before != Some(*settings) {
            if before.is_some_and(|before| before.shows_sensitivity != settings.shows_sensitivity) {
                self.figures = [None, None];
            }
            self.start(ui, *settings);
        }
        ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
            shell.figures(ui, self.figures.iter().flatten(), 265.0);
            let last = usize::from(!settings.shows_sensitivity);
            if self.figures[last].is_none() && self.job.is_running() {
                waiting(ui, "Running the filter…");
            }
        });
    }

    fn start(&mut self, ui: &Ui, settings: Settings) {
        self.job.start(ui.ctx(), move |options, send| {
            if settings.shows_sensitivity {
                return explore::sensitivity(
                    settings.bad_observation,
                    settings.tunes,
                    options,
                    &|figure| {
                        send((0, figure));
                        std::thread::sleep(PAUSE);
                    },
                );
            }
            send((0, explore::mask(settings.radius, settings.correlation_length)?));
            explore::diagnosis(settings.radius, settings.correlation_length, options)?
                .into_iter()
                .for_each(|figure| send((1, figure)));
            Ok(())
        });
    }
}

//! One module for each tab.

pub(crate) mod cross_correlation;
pub(crate) mod data;
pub(crate) mod errors;
pub(crate) mod live;
pub(crate) mod rapid;
pub(crate) mod results;

use std::ops::RangeInclusive;

use eframe::egui::emath::Numeric;
use eframe::egui::{Slider, Ui};
use kalmanac::Experiment;
use kalmanac::explore::Figure;
use serde::{Deserialize, Serialize};

use crate::files::Files;
use crate::plot;

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum View {
    #[default]
    Live,
    CrossCorrelation,
    RapidUpdate,
    ObservationErrors,
    Results,
    MyData,
}

impl View {
    pub(crate) const ALL: [Self; 6] = [
        Self::Live,
        Self::CrossCorrelation,
        Self::RapidUpdate,
        Self::ObservationErrors,
        Self::Results,
        Self::MyData,
    ];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Live => "Live lab",
            Self::CrossCorrelation => "Cross-correlation",
            Self::RapidUpdate => "Rapid update",
            Self::ObservationErrors => "Observation errors",
            Self::Results => "Results",
            Self::MyData => "My data",
        }
    }
}

/// What every view may ask of the window.
pub(crate) struct Shell {
    pub(crate) files: Files,
    /// Shown at the bottom until it is dismissed.
    pub(crate) notice: Option<String>,
    /// For the live lab.
    pub(crate) to_open: Option<Experiment>,
}

impl Shell {
    /// Draws figures one below the other. A click on a cell that stands for a run opens that run.
    fn figures<'f>(
        &mut self,
        ui: &mut Ui,
        figures: impl IntoIterator<Item = &'f Figure>,
        height: f32,
    ) {
        for figure in figures {
            let run =
                plot::show(ui, figure, height, &mut self.files).and_then(|cell| cell.run.as_ref());
            if let Some(experiment) =
                run.and_then(|text| Experiment::from_toml(text, figure.name).ok())
            {
                self.to_open = Some(experiment);
                ui.ctx().request_repaint();
            }
            ui.add_space(8.0);
        }
    }
}

fn slider<N: Numeric>(
    ui: &mut Ui,
    value: &mut N,
    range: RangeInclusive<N>,
    [label, tip]: [&str; 2],
) {
    ui.add(Slider::new(value, range).text(label)).on_hover_text(tip);
}

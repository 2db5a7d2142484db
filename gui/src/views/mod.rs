//! One module for each tab.

pub(crate) mod cross_correlation;
pub(crate) mod data;
pub(crate) mod errors;
pub(crate) mod examples;
pub(crate) mod grid;
pub(crate) mod live;
pub(crate) mod rapid;
pub(crate) mod results;
mod summary;

use std::ops::RangeInclusive;
use std::path::Path;

use eframe::egui::emath::Numeric;
use eframe::egui::{Context, Event, Key, Modifiers, Slider, Ui};
use kalmanac::explore::{Example, Figure};
use kalmanac::{Error, Experiment};
use serde::{Deserialize, Serialize};

use crate::files::{self, Files};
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
    Grids,
}

impl View {
    pub(crate) const ALL: [Self; 7] = [
        Self::Live,
        Self::CrossCorrelation,
        Self::RapidUpdate,
        Self::ObservationErrors,
        Self::Results,
        Self::MyData,
        Self::Grids,
    ];

    pub(crate) fn label(self) -> &'static str {
        match self {
            Self::Live => "Live lab",
            Self::CrossCorrelation => "Cross-correlation",
            Self::RapidUpdate => "Rapid update",
            Self::ObservationErrors => "Observation errors",
            Self::Results => "Results",
            Self::MyData => "My data",
            Self::Grids => "Grids",
        }
    }
}

/// What every view may ask of the window.
#[derive(Default)]
pub(crate) struct Shell {
    pub(crate) files: Files,
    /// Shown at the bottom until it is dismissed.
    pub(crate) notice: Option<String>,
    /// For the live lab.
    pub(crate) to_open: Option<Experiment>,
    /// To be opened in the view that it is for.
    pub(crate) example: Option<Example>,
}

impl Shell {
    pub(crate) fn run_live(&mut self, experiment: Result<Experiment, Error>) {
        self.notice = experiment.as_ref().err().map(ToString::to_string);
        self.to_open = experiment.ok();
    }

    fn report_saved(&mut self, path: &Path, outcome: Result<(), Error>) {
        self.notice = Some(outcome.map_or_else(|error| error.to_string(), |()| files::saved(path)));
    }

    /// `arguments` are those after `kalmanac`.
    fn copy_command(&mut self, context: &Context, arguments: &[String], digest: &str) {
        let quoted = shlex::try_join(arguments.iter().map(String::as_str)).unwrap_or_default();
        context.copy_text(format!("kalmanac {quoted}"));
        self.notice = Some(format!("Copied a command that gives the digest {digest}."));
    }

    /// Draws figures one below the other. A click on a cell that stands for a run opens that run.
    fn figures<'f>(
        &mut self,
        ui: &mut Ui,
        figures: impl IntoIterator<Item = &'f Figure>,
        height: f32,
    ) {
        for figure in figures {
            let run = plot::show(ui, figure, height, &mut self.files).and_then(|click| click.run);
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

/// In place of a figure that is on its way.
fn waiting(ui: &mut Ui, text: &str) {
    ui.add_space(24.0);
    ui.horizontal(|ui| {
        ui.spinner();
        ui.label(text);
    });
}

/// Settings outlive the folder that the app was started in.
fn spell(path: &Path) -> String {
    std::path::absolute(path).unwrap_or(path.to_owned()).display().to_string()
}

/// Whether the user has just come back from another program, which may have written to files.
fn is_back(context: &Context) -> bool {
    context.input(|input| input.events.contains(&Event::WindowFocused(true)))
}

/// Whether `key` was pressed with Ctrl, or on a Mac with Command.
pub(crate) fn is_shortcut(ui: &mut Ui, key: Key) -> bool {
    ui.input_mut(|input| input.consume_key(Modifiers::COMMAND, key))
}

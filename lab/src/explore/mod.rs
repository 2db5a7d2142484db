//! What the desktop app shows, apart from how it is drawn.
//!
//! This module serves `kalmanac-gui` of the same version, and may change in any release.

mod cache;
mod data;
mod errors;
mod examples;
mod first_look;
mod grid;
mod live;
mod rapid;
mod stored;

pub use cache::FileStamp;
pub use data::{Bench, Design, Diagnosis, Estimated, Knob, Log, LogFile, Outline, Template};
pub use errors::{diagnosis, mask, sensitivity};
pub use examples::{Example, ExampleFolder, Subject};
pub use first_look::first_look;
pub use grid::{GridBench, GridDesign, GridFiles, GridSummary, is_grid, members_in};
pub use live::models::{experiment_in, holds_equations, models};
pub use live::{FilterState, Live, Snapshot};
pub use rapid::{RapidChoice, RapidExplorer};
pub use stored::{Picture, Stored};

pub use crate::data::analyze::preview::{Layers, Look, Probe, Sight};
pub use crate::figure::{
    Cell, Chart, Figure, Heatmap, Hue, Line, Panel, Plot, Point, Scale, Style, shortened, tick,
};
pub use crate::study::cross_correlation::explore as cross_correlation;
pub use kalmanac_formats::read::TimeHint;
pub use kalmanac_formats::write::rounded;

use crate::error::Error;
use crate::experiment::Experiment;
use crate::settings::ModelFile;
use crate::study::Findings;

/// A study's figures.
pub fn figures(findings: &Findings) -> Vec<Figure> {
    findings.figures()
}

/// The arguments after `kalmanac` that run `experiment`.
pub fn arguments(experiment: &Experiment) -> Vec<String> {
    let changes =
        experiment.differences().into_iter().flat_map(|change| ["--set".to_owned(), change]);
    ["run".to_owned()].into_iter().chain(changes).collect()
}

/// The defaults with the changes in `words`, each of which is `key=value`.
pub fn experiment(words: &str) -> Result<Experiment, Error> {
    Experiment::default().with(words)
}

/// Writes a file so that a crash leaves the old one or the new one.
pub fn write_whole(path: &std::path::Path, bytes: &[u8]) -> Result<(), Error> {
    kalmanac_formats::write::write_whole(path, bytes).map_err(Error::of_file)
}

/// The text of a model's file, which need not be a valid one.
pub fn read_equations(path: &std::path::Path) -> Result<String, Error> {
    ModelFile::read_text(path)
}

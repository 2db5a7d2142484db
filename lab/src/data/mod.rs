//! The commands that work on users' own data. Each reads, computes and writes.

mod account;
pub(crate) mod analyze;
mod bounds;
pub(crate) mod diagnose;
mod flags;
mod gaps;
mod grid;
mod innovations;
pub(crate) mod series;
mod state_file;
mod tapers;
mod turn;
pub(crate) mod update;

use kalmanac_engine::Metric;
use kalmanac_formats::Axes;
use serde_json::Value as Json;

use crate::error::Error;

/// What a command has to say, for scripts and for people.
pub(crate) struct Summary {
    pub(crate) json: Json,
    pub(crate) text: String,
    pub(crate) warnings: Vec<String>,
}

/// For an analysis of input that has been checked.
fn analysis_failed(place: impl std::fmt::Display, error: kalmanac_engine::Error) -> Error {
    let remedy =
        "check the units and the variances: the errors may be far too small for this spread";
    Error::failed(place, error, remedy)
}

fn metric_of(axes: Axes) -> Metric {
    match axes {
        Axes::Planar { periods, .. } => Metric::Planar(periods),
        Axes::Sphere => Metric::Sphere,
    }
}

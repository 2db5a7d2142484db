//! The examples that the program carries, so that an installed copy can follow every tutorial.
//!
//! To add one, put its files in the project's `examples` and an entry in `list.rs`.

pub(crate) mod command;
mod folder;
mod list;

use kalmanac_formats::text::nearest;

use crate::error::Error;

/// Files that belong together, and what to do with them.
#[derive(Debug)]
pub(crate) struct Example {
    pub(crate) name: &'static str,
    /// What it shows, in a line.
    pub(crate) title: &'static str,
    pub(crate) kind: Kind,
    pub(crate) files: &'static [File],
    /// What to run in the folder of the files, in this order.
    pub(crate) commands: &'static [&'static str],
}

/// What an example is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A model and a log, for `filter`.
    SensorLog,
    /// The same, and ready for `export`.
    Chip,
    /// An ensemble in netCDF, and its observations.
    Grid,
    /// Tables for `analyze`, `update` or `diagnose`.
    Tables,
    /// For `run` or `sweep`.
    Experiment,
    Python,
}

#[derive(Debug)]
pub(crate) struct File {
    /// No two examples share one, so that all fit in one folder.
    pub(crate) name: &'static str,
    pub(crate) role: Role,
    pub(crate) bytes: &'static [u8],
}

/// What a file is to its example.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Equations, in TOML.
    Model,
    /// The time series that the model reads.
    Log,
    Ensemble,
    Forecast,
    Observations,
    Innovations,
    Experiment,
    /// To be run from a shell.
    Script,
    /// In C or Python.
    Source,
}

impl Example {
    pub(crate) fn all() -> &'static [Self] {
        list::ALL
    }

    /// Refuses to replace a file that differs.
    pub(crate) fn write_into(&self, place: &std::path::Path) -> Result<(), Error> {
        folder::write(self, place, false).map(drop)
    }

    pub(crate) fn named(name: &str) -> Result<&'static Self, Error> {
        Self::all().iter().find(|example| example.name == name).ok_or_else(|| {
            let names = || Self::all().iter().map(|example| example.name);
            let owner = Self::all().iter().find(|one| one.files.iter().any(|f| f.name == name));
            let remedy = match owner.map(|owner| owner.name).or_else(|| nearest(name, names())) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("the examples are: {}", names().collect::<Vec<_>>().join(", ")),
            };
            Error::bad_input(format!("example {name}"), "there is no such example", remedy)
        })
    }
}

impl Kind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::SensorLog => "sensor log",
            Self::Chip => "chip",
            Self::Grid => "grid",
            Self::Tables => "tables",
            Self::Experiment => "experiment",
            Self::Python => "Python",
        }
    }
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Model => "model",
            Self::Log => "log",
            Self::Ensemble => "ensemble",
            Self::Forecast => "forecast",
            Self::Observations => "observations",
            Self::Innovations => "innovations",
            Self::Experiment => "experiment",
            Self::Script => "script",
            Self::Source => "source",
        }
    }
}

//! The view of grids: `analyze` on a netCDF ensemble, with its widths under sliders.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use kalmanac_formats::netcdf::are_netcdf;

use super::FileStamp;
use crate::cli::in_process::flags_of_analyze;
use crate::data::Summary;
use crate::data::analyze::preview::{self, Look, Sight, Survey};
use crate::data::analyze::{self, Flags};
use crate::error::Error;
use crate::options::Options;

/// What is read, and how.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GridFiles {
    /// One file, or one for each member.
    pub ensemble: Vec<PathBuf>,
    /// A table.
    pub observations: PathBuf,
    /// Of all those, as they were last looked at.
    pub stamps: Vec<FileStamp>,
    /// Any other flags of `kalmanac analyze`.
    pub flags: Vec<String>,
}

/// All that an analysis depends on.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GridDesign {
    /// Its inputs.
    pub files: GridFiles,
    /// As `--half-width`.
    pub half_width: Option<f64>,
    /// As `--vertical-half-width`.
    pub vertical_half_width: Option<f64>,
    /// As `--covariance-inflation`.
    pub inflation: Option<f64>,
}

/// What `kalmanac analyze` would print.
pub struct GridSummary {
    /// For people.
    pub text: String,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// Of the whole analysis.
    pub digest: String,
}

/// Keeps what was read from one look to the next.
#[derive(Default)]
pub struct GridBench(Mutex<Option<(GridFiles, Survey)>>);

/// Whether it is netCDF, by its content.
pub fn is_grid(path: &Path) -> bool {
    are_netcdf(&[path.to_owned()])
}

/// The netCDF files in a folder, in the order of their names. Anything else stands for itself.
pub fn members_in(path: &Path) -> Vec<PathBuf> {
    let entries = path.read_dir().into_iter().flatten().flatten();
    let mut members: Vec<_> =
        entries.map(|entry| entry.path()).filter(|own| is_grid(own)).collect();
    members.sort();
    if members.is_empty() { vec![path.to_owned()] } else { members }
}

impl GridDesign {
    /// What its output would be called.
    pub fn usual_output(&self) -> &'static str {
        if self.files.ensemble.len() > 1 { "analysis" } else { "analysis.nc" }
    }

    /// The arguments after `kalmanac` that write its analysis to `out`.
    pub fn arguments(&self, out: &Path) -> Vec<String> {
        let mut words = vec!["analyze".to_owned(), "--ensemble".to_owned()];
        words.extend(self.files.ensemble.iter().map(|path| path.display().to_string()));
        words.push(format!("--observations={}", self.files.observations.display()));
        for (flag, value) in [
            ("half-width", self.half_width),
            ("vertical-half-width", self.vertical_half_width),
            ("covariance-inflation", self.inflation),
        ] {
            words.extend(value.map(|value| format!("--{flag}={value}")));
        }
        words.extend_from_slice(&self.files.flags);
        words.push(format!("--out={}", out.display()));
        words
    }

    fn flags(&self, out: &Path) -> Result<Flags, Error> {
        let remedy = "correct the other flags; `kalmanac analyze --help` lists them";
        flags_of_analyze(&self.arguments(out)).map_err(|error| error.with_remedy(remedy))
    }

    /// Analyzes the whole grid, and writes nothing.
    pub fn summarize(&self, options: &Options<'_>) -> Result<GridSummary, Error> {
        let flags = self.flags(self.usual_output().as_ref())?;
        let Summary { text, warnings, json } = preview::rehearse(flags, options)?;
        Ok(GridSummary {
            text,
            warnings,
            digest: json["digest"].as_str().unwrap_or_default().into(),
        })
    }

    /// As the command does.
    pub fn save(&self, out: &Path, options: &Options<'_>) -> Result<(), Error> {
        analyze::run(&self.flags(out)?, options, false).map(drop)
    }
}

impl GridBench {
    /// Callers take turns, so that a dragged slider waits for one reading and does not start many.
    pub fn see(
        &self,
        design: &GridDesign,
        look: &Look,
        options: &Options<'_>,
    ) -> Result<Sight, Error> {
        let flags = design.flags(design.usual_output().as_ref())?;
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        options.check_cancelled()?;
        let survey = match kept.take() {
            Some((files, survey)) if files == design.files => survey,
            _ => Survey::new(&flags, options)?,
        };
        let (_, survey) = kept.insert((design.files.clone(), survey));
        survey.see(&flags, look, options)
    }
}

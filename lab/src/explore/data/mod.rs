//! The workbench: `filter`, `export` and `diagnose` on a user's log, with equations that are
//! being edited.

mod bench;
mod log;
mod outline;
mod templates;
mod traits;

use std::path::PathBuf;

pub use bench::{Bench, Design, Estimated};
use kalmanac_formats::{Decimal, Reading};
pub use log::Log;
pub use outline::{Knob, Outline};
pub use templates::Template;

use super::FileStamp;
use crate::data::{Summary, diagnose};
use crate::error::Error;
use crate::figure::{Figure, shortened};
use crate::options::Options;

/// A table, with the command line's flags for reading it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LogFile {
    /// Where it is.
    pub path: PathBuf,
    /// As it was last looked at, so that work on a file that has changed counts as other work.
    pub stamp: FileStamp,
    /// Codes for gaps.
    pub missing: Vec<String>,
    /// Whether the decimal mark is a comma, if that is known.
    pub has_decimal_comma: Option<bool>,
    /// Of a workbook.
    pub sheet: Option<String>,
    /// Whether rows that are out of the order of time may be put in it.
    pub sort: bool,
}

/// What `kalmanac diagnose` would print and write.
pub struct Diagnosis {
    /// In aligned columns.
    pub text: String,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// To be drawn.
    pub figures: Vec<Figure>,
    /// The groups, as CSV.
    pub table: Vec<u8>,
}

impl LogFile {
    fn reading(&self) -> Reading {
        let decimal = self
            .has_decimal_comma
            .map(|is_comma| if is_comma { Decimal::Comma } else { Decimal::Point });
        let (missing, sheet) = (self.missing.clone(), self.sheet.clone());
        Reading { missing, decimal, sheet, sort: self.sort, ..Reading::default() }
    }

    fn flags(&self) -> Vec<String> {
        let mark = |is_comma: bool| if is_comma { "comma" } else { "point" };
        let mut flags: Vec<_> =
            self.missing.iter().map(|code| format!("--missing={code}")).collect();
        flags
            .extend(self.has_decimal_comma.map(|is_comma| format!("--decimal={}", mark(is_comma))));
        flags.extend(self.sheet.as_ref().map(|sheet| format!("--sheet={sheet}")));
        flags.extend(self.sort.then(|| "--sort".to_owned()));
        flags
    }

    /// As `kalmanac diagnose`, with its `--radius`.
    pub fn diagnose(&self, radius: Option<f64>, options: &Options<'_>) -> Result<Diagnosis, Error> {
        let mut flags = diagnose::Flags { file: self.path.clone(), ..Default::default() };
        flags.localization.radius = radius;
        let (Summary { text, warnings, .. }, report) =
            diagnose::diagnose(&flags, &self.reading(), options)?;
        let table = report.tables[0].1.to_csv().map_err(Error::of_file)?;
        Ok(Diagnosis { text, warnings, table, figures: report.figures })
    }
}

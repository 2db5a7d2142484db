//! `filter` and `diagnose` on a user's files, without writing anything.

use std::path::Path;

use kalmanac_formats::{Decimal, Reading};

use crate::data::{Summary, diagnose, series};
use crate::error::Error;
use crate::figure::Figure;
use crate::options::Options;

/// The command line's flags of the same names.
#[derive(Clone, Debug, Default)]
pub struct DataChoice {
    /// Codes for gaps.
    pub missing: Vec<String>,
    /// Whether the decimal mark is a comma, if that is known.
    pub has_decimal_comma: Option<bool>,
    /// Of `filter`.
    pub forecast: Option<f64>,
    /// Of `filter`.
    pub smooth: bool,
    /// Of `diagnose`.
    pub radius: Option<f64>,
}

/// What a command would print and write.
pub struct DataResult {
    /// In aligned columns.
    pub text: String,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// To be drawn.
    pub figures: Vec<Figure>,
    /// The filtered series or the groups, as CSV.
    pub table: Vec<u8>,
}

impl DataChoice {
    fn reading(&self) -> Reading {
        let decimal = self
            .has_decimal_comma
            .map(|is_comma| if is_comma { Decimal::Comma } else { Decimal::Point });
        Reading { missing: self.missing.clone(), decimal, ..Reading::default() }
    }

    /// As `kalmanac filter`.
    pub fn filter(
        &self,
        model: &Path,
        data: &Path,
        options: &Options<'_>,
    ) -> Result<DataResult, Error> {
        let reading = self.reading();
        let extent = series::Extent { smooth: self.smooth, forecast: self.forecast };
        let filtered = series::filter([model, data], extent, &reading, options)?;
        let Summary { text, warnings, .. } = filtered.summary(&reading);
        Ok(DataResult {
            text,
            warnings,
            figures: vec![filtered.figure()],
            table: filtered.to_csv()?,
        })
    }

    /// As `kalmanac diagnose`.
    pub fn diagnose(&self, data: &Path, options: &Options<'_>) -> Result<DataResult, Error> {
        let mut flags = diagnose::Flags { file: data.to_owned(), ..Default::default() };
        flags.localization.radius = self.radius;
        let (Summary { text, warnings, .. }, report) =
            diagnose::diagnose(&flags, &self.reading(), options)?;
        Ok(DataResult {
            text,
            warnings,
            table: report.tables[0].1.to_csv().map_err(Error::of_file)?,
            figures: report.figures,
        })
    }
}

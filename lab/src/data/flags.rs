//! The flags that several commands share.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kalmanac_engine::filter::Relaxation;
use kalmanac_engine::{Localization, Taper};
use kalmanac_formats::read::Places;
use kalmanac_formats::{Decimal, Reading};

use super::metric_of;
use crate::error::Error;
use crate::settings::{RelaxationFactors, TaperSettings};

fn number_where(text: &str, is_valid: fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(value) if value.is_finite() && is_valid(value) => Ok(value),
        _ => Err(format!("give {expected}")),
    }
}

fn finite(text: &str) -> Result<f64, String> {
    number_where(text, |_| true, "a finite number")
}

pub(super) fn positive(text: &str) -> Result<f64, String> {
    number_where(text, |value| value > 0.0, "a number above 0")
}

pub(super) fn not_negative(text: &str) -> Result<f64, String> {
    number_where(text, |value| value >= 0.0, "a number of 0 or more")
}

pub(super) fn share(text: &str) -> Result<f64, String> {
    number_where(text, |value| (0.0..=1.0).contains(&value), "a number from 0 to 1")
}

fn decimal_mark() -> impl TypedValueParser<Value = Decimal> {
    let marks = PossibleValuesParser::new(["point", "comma"]);
    marks.map(|mark| if mark == "comma" { Decimal::Comma } else { Decimal::Point })
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Reading tables")]
pub(crate) struct ReadingFlags {
    /// A code for a gap, such as -999, besides empty, NA and NaN; may be repeated
    #[arg(long, value_name = "CODE", allow_hyphen_values = true)]
    missing: Vec<String>,

    /// The decimal mark, where a number such as 1,234 leaves it open
    #[arg(long, value_name = "MARK", value_parser = decimal_mark())]
    decimal: Option<Decimal>,

    /// The code page of text that is not Unicode [default: windows-1252]
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,

    /// The sheet of an xlsx file [default: the first]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl ReadingFlags {
    pub(super) fn reading(&self) -> Reading {
        let Self { missing, decimal, encoding, sheet } = self.clone();
        Reading { missing, decimal, encoding, sheet, ..Reading::default() }
    }
}

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "The analysis")]
pub(crate) struct AnalysisFlags {
    /// Multiply the forecast covariance by this first
    #[arg(long, visible_alias = "inflation", value_name = "RHO")]
    #[arg(default_value_t = 1.0, value_parser = positive)]
    pub(super) covariance_inflation: f64,

    /// Relax the analysis to the prior perturbations, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    pub(super) rtpp: f64,

    /// Relax the analysis to the prior spread, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    #[arg(conflicts_with = "rtpp")]
    pub(super) rtps: f64,

    /// The share of the forecast's error that is in the observations (ETKFCC)
    #[arg(long, value_name = "A", default_value_t = 0.0, value_parser = finite)]
    #[arg(allow_negative_numbers = true)]
    pub(super) cross_correlation: f64,

    /// For localization: a table with a row for each variable, and the columns x, y and z, or lat
    /// and lon, which count in km [default: x is the index]
    #[arg(long, value_name = "FILE")]
    pub(super) coordinates: Option<PathBuf>,
}

impl AnalysisFlags {
    pub(super) fn relaxation(&self) -> Relaxation {
        RelaxationFactors { rtpp: self.rtpp, rtps: self.rtps }.into()
    }

    /// Where the `size` state variables are. `None` for a global analysis.
    pub(super) fn read_places(
        &self,
        flags: &LocalizationFlags,
        size: usize,
        reading: &Reading,
    ) -> Result<Option<Places>, Error> {
        if flags.taper().is_none() {
            if self.coordinates.is_none() && flags.period.is_empty() {
                return Ok(None);
            }
            let flag = if self.coordinates.is_some() { "--coordinates" } else { "--period" };
            let cause = "it is for localization, but no width is given";
            return Err(Error::bad_input(flag, cause, "add --sigma, --half-width or --radius"));
        }
        let places = match &self.coordinates {
            Some(path) => {
                Places::read(path, reading, size, &flags.period).map_err(Error::of_file)?
            }
            None => Places::along_index(size, &flags.period),
        };
        let axes = places.axes.names();
        if flags.period.len() > axes.len() {
            let remedy = format!("give one for each of: {}", axes.join(", "));
            return Err(Error::bad_input(
                "--period",
                "there are more periods than coordinates",
                remedy,
            ));
        }
        Ok(Some(places))
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Localization")]
pub(crate) struct LocalizationFlags {
    /// A Gaussian taper of this width
    #[arg(long, value_name = "DISTANCE", value_parser = positive)]
    #[arg(conflicts_with_all = ["half_width", "radius"])]
    pub(super) sigma: Option<f64>,

    /// A Gaspari–Cohn taper, which reaches twice this far
    #[arg(long, value_name = "DISTANCE", value_parser = positive, conflicts_with = "radius")]
    pub(super) half_width: Option<f64>,

    /// Full weight up to this distance, and none beyond
    #[arg(long, value_name = "DISTANCE", value_parser = not_negative)]
    pub(crate) radius: Option<f64>,

    /// The lengths after which x, y and z wrap around; 0 does not wrap
    #[arg(long, value_name = "X[,Y[,Z]]", value_parser = not_negative, value_delimiter = ',')]
    pub(super) period: Vec<f64>,
}

impl LocalizationFlags {
    pub(super) fn taper(&self) -> Option<Taper> {
        let Self { sigma, half_width, radius, .. } = *self;
        TaperSettings { taper: None, sigma, half_width, radius }.taper()
    }

    pub(super) fn localization(
        &self,
        places: Option<&Places>,
    ) -> Result<Option<Localization>, kalmanac_engine::Error> {
        let (Some(taper), Some(places)) = (self.taper(), places) else { return Ok(None) };
        Localization::new(taper, metric_of(places.axes), &places.coordinates).map(Some)
    }
}

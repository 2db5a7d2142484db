//! The flags that several commands share.

use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use kalmanac_engine::Taper;
use kalmanac_engine::filter::Relaxation;
use kalmanac_formats::read::{ObservationTable, Places};
use kalmanac_formats::{Axes, Decimal, Reading, at_line};

use super::tapers::Tapers;
use crate::error::Error;
use crate::settings::{RelaxationFactors, TaperSettings};

fn number_where(text: &str, is_valid: fn(f64) -> bool, expected: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(value) if value.is_finite() && is_valid(value) => Ok(value),
        _ => Err(format!("give {expected}")),
    }
}

pub(super) fn finite(text: &str) -> Result<f64, String> {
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

    /// The sheet of each workbook whose path names none, as book.xlsx#sheet does [default: the first]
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

    /// Where the `size` variables of a table are. `None` if no flag speaks of that.
    pub(super) fn read_places(
        &self,
        (flags, vertical): (&LocalizationFlags, &VerticalFlags),
        size: usize,
        reading: &Reading,
    ) -> Result<Option<Places>, Error> {
        let has_levels = vertical.vertical_half_width.is_some();
        let places = match &self.coordinates {
            Some(path) => Places::read(path, reading, size, &flags.period, has_levels)
                .map_err(Error::of_file)?,
            None if has_levels => {
                let remedy = "give --coordinates, with a column `z`";
                return Err(Error::bad_input(
                    "--vertical-half-width",
                    "the variables have no levels",
                    remedy,
                ));
            }
            None if flags.taper().is_none() && flags.period.is_empty() => return Ok(None),
            None => Places::along_index(size, &flags.period),
        };
        flags.check_periods(places.axes)?;
        Ok(Some(places))
    }

    /// Of a table's analysis, whose `places` are those that [`read_places`](Self::read_places) gave.
    /// `path` is that of the observations.
    pub(super) fn tapers_for(
        &self,
        flags: (&LocalizationFlags, &VerticalFlags),
        places: Option<&Places>,
        (table, path): (&ObservationTable, &Path),
        reading: &Reading,
    ) -> Result<Option<Tapers>, Error> {
        let Some(places) = places else {
            if table.has_half_widths() {
                let unused =
                    "the column `half_width` is not used without --coordinates or --half-width";
                reading.warnings.add(format!("{}: {unused}", path.display()));
            }
            return Ok(None);
        };
        let Some(tapers) = Tapers::of(flags, table, path)? else {
            let flag = if self.coordinates.is_some() { "--coordinates" } else { "--period" };
            let cause = "it is for localization, but no width is given";
            return Err(Error::bad_input(flag, cause, "add --sigma, --half-width or --radius"));
        };
        for &z in &places.levels {
            tapers.check_level(z, "--coordinates")?;
        }
        for one in table.observations.iter().filter(|one| !one.value.is_nan()) {
            tapers.check_level(one.level, at_line(path, one.line))?;
        }
        Ok(Some(tapers))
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

    pub(super) fn check_periods(&self, axes: Axes) -> Result<(), Error> {
        if self.period.len() > axes.names().len() {
            let remedy = format!("give one for each of: {}", axes.names().join(", "));
            return Err(Error::bad_input(
                "--period",
                "there are more periods than coordinates",
                remedy,
            ));
        }
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum VerticalScale {
    Linear,
    Log,
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Localization")]
pub(crate) struct VerticalFlags {
    /// A Gaspari–Cohn taper between levels, in the unit of z, which multiplies the other
    #[arg(long, value_name = "DISTANCE", value_parser = positive)]
    pub(super) vertical_half_width: Option<f64>,

    /// With log, that distance is in the natural logarithm of z [default: linear]
    #[arg(long, value_name = "SCALE", requires = "vertical_half_width")]
    pub(super) vertical_scale: Option<VerticalScale>,
}

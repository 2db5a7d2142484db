//! The flags that shape an analysis.

use std::path::PathBuf;

use kalmanac_core::{Error as CoreError, Etkf, Relaxation, Taper};

use super::flags::{not_negative, number_where, positive, share};
use crate::Error;

#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "The analysis")]
pub(crate) struct Tuning {
    /// Multiply the forecast covariance by this first
    #[arg(long, visible_alias = "inflation", value_name = "RHO", default_value_t = 1.0, value_parser = positive)]
    pub(super) covariance_inflation: f64,

    /// Relax the analysis to the prior perturbations, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share)]
    pub(super) rtpp: f64,

    /// Relax the analysis to the prior spread, from 0 to 1
    #[arg(long, value_name = "FACTOR", default_value_t = 0.0, value_parser = share, conflicts_with = "rtpp")]
    pub(super) rtps: f64,

    /// The share of the forecast's error that is in the observations (ETKFCC)
    #[arg(long, value_name = "A", default_value_t = 0.0, allow_negative_numbers = true)]
    #[arg(value_parser = |text: &str| number_where(text, |_| true, "a finite number"))]
    pub(super) cross_correlation: f64,

    /// For localization: a table with a row for each variable, and the columns x, y and z, or lat and
    /// lon, which count in km [default: x is the index]
    #[arg(long, value_name = "FILE")]
    pub(super) coordinates: Option<PathBuf>,
}

impl Tuning {
    pub(super) fn filter(&self) -> Result<(Etkf<f64>, Relaxation<f64>), CoreError> {
        let relaxation = crate::run::relaxation(crate::experiment::Relaxation {
            rtpp: self.rtpp,
            rtps: self.rtps,
        });
        Ok((Etkf::new(self.covariance_inflation)?, relaxation?))
    }
}

#[derive(Clone, Debug, Default, clap::Args)]
#[command(next_help_heading = "Localization")]
pub(crate) struct Reach {
    /// A Gaussian taper of this width
    #[arg(long, value_name = "DISTANCE", value_parser = positive, conflicts_with_all = ["half_width", "radius"])]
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

impl Reach {
    pub(super) fn taper(&self) -> Result<Option<Taper<f64>>, Error> {
        let taper = self
            .sigma
            .map(Taper::gaussian)
            .or(self.half_width.map(Taper::gaspari_cohn))
            .or(self.radius.map(Taper::boxcar));
        taper.transpose().map_err(|error| {
            Error::bad_input(
                "the localization",
                error,
                "give a width of the size of your distances",
            )
        })
    }
}

//! Estimates of the observation errors from a filter's innovations, after Desroziers et al.: the
//! mean of (observation − analysis)·(observation − forecast) is R.
//!
//! A [`Survey`] takes any observations one at a time, and sorts them by group and by distance. A
//! [`CovarianceDiagnostic`] follows a fixed network, and gives R element by element. Both leave out
//! the pairs that localization spoils (Waller et al.).

mod covariance;
mod group;
mod pairs;
mod sample;
mod survey;

pub use covariance::{BinEstimate, CovarianceDiagnostic, UsableCovariance};
pub use group::GroupErrors;
pub use pairs::{Correlations, PAIRING_BLOCK, Shell};
pub use survey::{Diagnosis, Innovation, Survey, SurveyWarning};

/// The standard deviations on each side of a Gaussian's mean that hold 99% of it.
pub const GAUSSIAN_99: f64 = 2.575_829_303_548_901;

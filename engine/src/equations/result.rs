//! What the filter made of a series, or why it could not.

use std::fmt;

use kalmanac_core::flow::Doubt;

use super::{Fitted, FormulaError, Key};
use crate::{Error, RunningMean};

/// A mean and its standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
}

/// One value of a series.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reading {
    /// Its row.
    pub row: usize,
    /// Its sensor.
    pub sensor: usize,
}

/// What the filter made of a series.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FilteredSeries {
    /// The logarithm of the density of all readings that were used.
    pub log_likelihood: f64,
    /// The readings that were left out, in the order of their rows.
    pub rejected: Vec<Reading>,
    /// What was found by maximum likelihood.
    pub fitted: Vec<Fitted>,
    /// What speaks against the result.
    pub warnings: Vec<SeriesWarning>,
    /// The size of the ensemble.
    pub members: usize,
    pub(super) variables: usize,
    pub(super) sensors: usize,
    /// At each time: each variable, and then what each sensor measures.
    pub(super) estimates: Vec<Estimate>,
    /// For each row of readings, each sensor's.
    pub(super) innovations: Vec<f64>,
}

impl FilteredSeries {
    /// Each variable at one of the times. Panics if there is no such time.
    pub fn variables_at(&self, row: usize) -> &[Estimate] {
        &self.estimates[row * (self.variables + self.sensors)..][..self.variables]
    }

    /// What each sensor would read then without its error. It is NaN where its formula is.
    pub fn sensors_at(&self, row: usize) -> &[Estimate] {
        &self.estimates[row * (self.variables + self.sensors) + self.variables..][..self.sensors]
    }

    /// For each row: a sensor's reading less its forecast, over the standard deviation expected of
    /// that. It is NaN where no reading was used. If the model is right, these are white noise of
    /// variance 1.
    pub fn innovations(&self, sensor: usize) -> impl Iterator<Item = f64> + Clone {
        self.innovations.iter().skip(sensor).step_by(self.sensors).copied()
    }

    /// The mean square of those.
    pub fn misfit(&self, sensor: usize) -> RunningMean {
        let mut misfit = RunningMean::default();
        for innovation in self.innovations(sensor).filter(|innovation| !innovation.is_nan()) {
            misfit.add(innovation * innovation);
        }
        misfit
    }

    /// Their correlation with themselves from 1 to `lags` readings later, as far as they reach. It is
    /// taken about 0, so a bias shows in it too.
    pub fn autocorrelation(&self, sensor: usize, lags: usize) -> Vec<f64> {
        let used: Vec<_> = self.innovations(sensor).filter(|value| !value.is_nan()).collect();
        let sum_at = |lag: usize| used.iter().zip(&used[lag..]).map(|(a, b)| a * b).sum::<f64>();
        let total = sum_at(0).max(f64::MIN_POSITIVE);
        (1..used.len()).take(lags).map(|lag| sum_at(lag) / total).collect()
    }
}

/// A reason to doubt a result. Of each kind, only the first row is named.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are indices, or are named in their variant's text")]
pub enum SeriesWarning {
    /// There may be sampling error, unless there are as many members as `needed`.
    TooFewMembers { needed: usize },
    /// The integrator doubts its way to this row.
    Integration { row: usize, variable: usize, doubt: Doubt },
    /// A switch or a pulse could not be searched for, on the way to this row.
    MayHaveMissedSwitch { row: usize },
    /// A variable's spread is so small beside its size that rounding disturbs it.
    Rounding { row: usize, variable: usize },
    /// A sensor has no reading that was used.
    NoReadings { sensor: usize },
    /// A sensor's innovations have this `mean_square`, which is too far from 1. They strayed the
    /// farthest in this row.
    Misfit { sensor: usize, mean_square: f64, row: usize },
    /// One reading is so many standard `deviations` from its forecast.
    Outlier { reading: Reading, deviations: f64 },
    /// A sensor's innovations have this `correlation` from one reading to the next.
    Autocorrelated { sensor: usize, correlation: f64 },
    /// From this reading on, `count` in a row were rejected, so the filter may have lost track.
    RejectedInARow { first: Reading, count: usize },
    /// The interval of what was fitted is open at one end, or at both.
    Undecided(Fitted),
}

/// Why a series could not be filtered.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the fields are indices, or are named in their variant's text")]
pub enum SeriesError {
    /// A setting is out of its range, or of that of the precision.
    Invalid(Key),
    /// A formula cannot be used.
    Formula(Key, FormulaError),
    /// There is no row, the lengths of the series do not fit the equations, or the times do not rise.
    InvalidSeries,
    /// An input that a formula needs has no finite value.
    InputGap { row: usize, input: usize },
    /// A reading's variance is this `value`, which is not a finite number above 0.
    InvalidVariance { reading: Reading, value: f64 },
    /// On the way to this row, a variable became NaN or infinite at this time.
    BlewUp { row: usize, variable: usize, time: f64 },
    /// There, the fixed step was too long to be stable, and the variable ran away.
    Unstable { row: usize, variable: usize, time: f64 },
    /// There, the variable held the steps so short that they would pass their limit.
    TooManySteps { row: usize, variable: usize, time: f64 },
    /// The whole series would be past [`MAX_WORK`](super::MAX_WORK).
    TooMuchWork,
    /// The smoother could keep only so many rows of this model.
    TooLongToSmooth { most_rows: usize },
    /// The likelihood has no maximum in reach. This is the number that moved the farthest.
    NoMaximum { key: Key, value: f64 },
    /// The analysis of this row failed, or the work was cancelled there.
    Failed { row: usize, error: Error },
}

impl fmt::Display for SeriesError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Invalid(key) => write!(f, "{key:?} is out of range"),
            Self::Formula(key, error) => write!(f, "the formula {key:?} cannot be used: {error:?}"),
            Self::InvalidSeries => f.write_str("the series' lengths or times do not fit"),
            Self::InputGap { row, input } => write!(f, "input {input} has no value in row {row}"),
            Self::InvalidVariance { reading: Reading { row, sensor }, value } => {
                write!(f, "the variance of sensor {sensor} is {value} in row {row}")
            }
            Self::BlewUp { variable, time, .. } => {
                write!(f, "variable {variable} became NaN or infinite at the time {time}")
            }
            Self::Unstable { variable, time, .. } => {
                write!(f, "the fixed step is unstable for variable {variable} at the time {time}")
            }
            Self::TooManySteps { variable, time, .. } => {
                write!(f, "variable {variable} needs too many steps at the time {time}")
            }
            Self::TooMuchWork => f.write_str("the work is past its limit"),
            Self::TooLongToSmooth { most_rows } => {
                write!(f, "at most {most_rows} rows of this model can be smoothed")
            }
            Self::NoMaximum { key, value } => {
                write!(f, "the fit does not converge: {key:?} has come to {value:e}")
            }
            Self::Failed { row, error } => write!(f, "in row {row}, {error}"),
        }
    }
}

impl std::error::Error for SeriesError {}

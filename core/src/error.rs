//! Why a step was refused.

use core::fmt;

/// Why a step was refused. A step that fails leaves the ensemble as it was.
///
/// Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// An ensemble needs at least two members.
    TooFewMembers {
        /// The number given.
        members: usize,
    },
    /// The values do not divide into rows of one for each member.
    IncompleteRow {
        /// The number of values.
        values: usize,
        /// The number of members.
        members: usize,
    },
    /// Two sizes that must agree do not.
    SizeMismatch {
        /// What was counted.
        of: Size,
        /// The size that would fit.
        expected: usize,
        /// The size given.
        found: usize,
    },
    /// The storage given is too small.
    NoRoom {
        /// What was counted.
        of: Size,
        /// The room needed.
        needed: usize,
        /// The room there is.
        available: usize,
    },
    /// The model or the observation operator is not defined for this many state variables.
    UnsupportedStateSize {
        /// The number given.
        size: usize,
    },
    /// The inflation is not a finite number above 0.
    InvalidInflation,
    /// The time step is not a finite number above 0.
    InvalidTimeStep,
    /// A probability is outside [0, 1].
    InvalidProbability,
    /// An error variance is not a finite number above 0.
    InvalidVariance {
        /// The observation that it belongs to.
        observation: usize,
    },
    /// A cross-correlation parameter is not finite.
    InvalidCrossCorrelation {
        /// The observation that it belongs to.
        observation: usize,
    },
    /// An observed value is infinite. (NaN is no error: it marks a missing one.)
    InfiniteObservation {
        /// Its index.
        observation: usize,
    },
    /// The observation operator gave NaN or infinity for some member.
    NonFiniteImage {
        /// The first observation affected.
        observation: usize,
    },
    /// The ensemble holds NaN or infinity.
    NonFiniteEnsemble {
        /// The first state variable affected.
        row: usize,
    },
    /// The weights or the transform hold NaN or infinity.
    NonFiniteAnalysis,
    /// The model produced NaN or infinity.
    ModelBlewUp,
    /// The analysis would overflow the number type.
    Overflow,
    /// The observations are so much more precise than the ensemble that rounding
    /// would leave no correct digit in the analysis.
    ///
    /// Use `f64`, or narrow the ensemble first: assimilate the observations with a much
    /// larger variance, which adds next to no information, and then with their own.
    IllConditioned,
    /// This CPU lacks the vector instructions that were asked for.
    SimdUnavailable,
    /// A relaxation factor is outside [0, 1].
    InvalidRelaxation,
    /// A taper's width or a grid's spacing is not a number above 0.
    InvalidLength,
    /// The distance to an observation is negative or not finite.
    InvalidPosition {
        /// Its index.
        observation: usize,
    },
    /// The forecast has already been updated to this time, or to a later one.
    TimePassed {
        /// The time asked for.
        time: usize,
        /// The time of the latest update.
        reference: usize,
    },
    /// The baseline forecast ends before this time.
    PastBaseline {
        /// The time asked for.
        time: usize,
        /// The baseline's last time.
        last: usize,
    },
    /// A covariance matrix holds NaN or infinity.
    NonFiniteCovariance {
        /// The first row affected.
        observation: usize,
    },
    /// Elements (row, column) and (column, row) of a covariance matrix differ.
    NotSymmetric {
        /// The larger index.
        row: usize,
        /// The smaller index.
        column: usize,
    },
    /// A covariance matrix is not positive definite.
    NotPositiveDefinite {
        /// The first row whose variance is no more than the rows before it explain.
        observation: usize,
    },
    /// A weight, a step or a gain is outside its range.
    InvalidWeight,
    /// The filter cannot hand over its analysis.
    NoAnalysis,
    /// The filter takes only errors that are independent of each other.
    CorrelatedErrors,
    /// The variance of a variable's noise is negative or not finite.
    InvalidNoise {
        /// That variable.
        row: usize,
    },
    /// The fixed time step is too long to be stable, and the state is running away.
    UnstableStep,
    /// The integrator would need more steps than its limit.
    TooManySteps,
    /// The filter has not been started.
    NotStarted,
    /// A time is not finite, or is before the last one.
    InvalidTime,
    /// An input is NaN or infinite.
    InvalidInput {
        /// Its index.
        input: usize,
    },
}

/// What a size in an [`Error`] counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Size {
    /// Ensemble members.
    Members,
    /// Observations.
    Observations,
    /// Error variances.
    Variances,
    /// Cross-correlation parameters.
    CrossCorrelations,
    /// Numbers in a slice of storage.
    Values,
    /// State variables.
    Variables,
    /// The running products of a rapid update: one if it is global, and one for each
    /// state variable if it is local.
    Products,
    /// The times of a baseline forecast.
    Times,
    /// Bins or groups of observations.
    Bins,
}

impl Size {
    pub(crate) fn expect(self, expected: usize, found: usize) -> Result<(), Error> {
        if expected == found {
            return Ok(());
        }
        Err(Error::SizeMismatch { of: self, expected, found })
    }

    pub(crate) fn fit(self, needed: usize, available: usize) -> Result<(), Error> {
        if needed <= available {
            return Ok(());
        }
        Err(Error::NoRoom { of: self, needed, available })
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Members => "members",
            Self::Observations => "observations",
            Self::Variances => "variances",
            Self::CrossCorrelations => "cross-correlations",
            Self::Values => "values",
            Self::Variables => "state variables",
            Self::Products => "products",
            Self::Times => "times",
            Self::Bins => "bins",
        })
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::TooFewMembers { members } => {
                write!(f, "an ensemble needs at least 2 members, not {members}")
            }
            Self::IncompleteRow { values, members } => {
                write!(f, "{values} values are not a multiple of {members} members")
            }
            Self::SizeMismatch { of, expected, found } => {
                write!(f, "expected {expected} {of}, found {found}")
            }
            Self::NoRoom { of, needed, available } => {
                write!(f, "room for {needed} {of} is needed, but there is room for {available}")
            }
            Self::UnsupportedStateSize { size } => {
                write!(f, "the model or operator is not defined for {size} state variables")
            }
            Self::InvalidInflation => f.write_str("the inflation must be finite and above 0"),
            Self::InvalidTimeStep => f.write_str("the time step must be finite and above 0"),
            Self::InvalidProbability => f.write_str("a probability must be from 0 to 1"),
            Self::InvalidVariance { observation } => {
                write!(f, "the variance of observation {observation} must be finite and above 0")
            }
            Self::InvalidCrossCorrelation { observation } => {
                write!(f, "the cross-correlation of observation {observation} must be finite")
            }
            Self::InfiniteObservation { observation } => {
                write!(f, "observation {observation} is infinite; give NaN to skip it")
            }
            Self::NonFiniteImage { observation } => {
                write!(f, "the operator gave NaN or infinity for observation {observation}")
            }
            Self::NonFiniteEnsemble { row } => {
                write!(f, "row {row} of the ensemble holds NaN or infinity")
            }
            Self::NonFiniteAnalysis => f.write_str("the analysis holds NaN or infinity"),
            Self::ModelBlewUp => {
                f.write_str("the model blew up; check its time step and constants")
            }
            Self::Overflow => f.write_str("the analysis would overflow; rescale the problem"),
            Self::IllConditioned => f.write_str(
                "the observation variance is too small beside the ensemble's for this precision",
            ),
            Self::SimdUnavailable => f.write_str("this CPU lacks those vector instructions"),
            Self::InvalidRelaxation => f.write_str("a relaxation factor must be from 0 to 1"),
            Self::InvalidLength => f.write_str("a width or spacing must be above 0"),
            Self::InvalidPosition { observation } => {
                write!(f, "observation {observation} has no valid position")
            }
            Self::TimePassed { time, reference } => {
                write!(f, "time {time} has passed: the last update was at {reference}")
            }
            Self::NonFiniteCovariance { observation } => {
                write!(f, "row {observation} of the covariance holds NaN or infinity")
            }
            Self::NotSymmetric { row, column } => {
                write!(f, "the covariance is not symmetric in row {row}, column {column}")
            }
            Self::NotPositiveDefinite { observation } => {
                write!(f, "the covariance is not positive definite from row {observation} on")
            }
            Self::InvalidWeight => f.write_str("a weight, step or gain is out of range"),
            Self::NoAnalysis => f.write_str("this filter cannot hand over its analysis"),
            Self::CorrelatedErrors => f.write_str("this filter takes no full covariance"),
            Self::InvalidNoise { row } => {
                write!(f, "the noise variance of variable {row} must be finite, and 0 or more")
            }
            Self::UnstableStep => f.write_str("the time step is too long to be stable"),
            Self::TooManySteps => f.write_str("the model needs more steps than the limit"),
            Self::NotStarted => f.write_str("the filter must be started first"),
            Self::InvalidTime => f.write_str("the time must be finite, and not run backward"),
            Self::InvalidInput { input } => write!(f, "input {input} must be finite"),
            Self::PastBaseline { time, last } => {
                write!(f, "time {time} is past the baseline's end, {last}")
            }
        }
    }
}

impl core::error::Error for Error {}

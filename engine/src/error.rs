//! Why the engine refused or failed.

use std::fmt;

use kalmanac_core::{Error as CoreError, Size};

/// Why a step was refused or failed. Indices count from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// A size, a setting or a number that the core could not work with.
    Core(CoreError),
    /// An observation names a variable that the ensemble does not have.
    NoSuchVariable {
        /// The observation's index.
        observation: usize,
        /// The variable that it names.
        variable: usize,
    },
    /// A coordinate is not finite, or a latitude is beyond a pole.
    InvalidCoordinates {
        /// The index of the variable or observation.
        index: usize,
    },
    /// An axis of a grid has no point, or the same one twice.
    InvalidAxis,
    /// Localization needs coordinates for observations that are not of single variables.
    UnplacedObservations,
    /// Only the ETKF can be localized.
    NotLocalizable,
    /// An analysis in parts takes only observations of readings.
    NotOfReadings,
    /// Sensitivities take the gain from the analysis spread, which was relaxed or inflated.
    AdjustedSpread,
    /// A value is so large that its statistics would overflow.
    ValueTooLarge,
    /// There are more groups of observations than the limit.
    TooManyGroups,
    /// The numbers are not those that `save` gave, or a newer version saved them.
    InvalidSavedState,
    /// The [`Supervisor`](crate::Supervisor) asked for the work to stop.
    Cancelled,
}

impl From<CoreError> for Error {
    fn from(error: CoreError) -> Self {
        Self::Core(error)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::Core(error) => return error.fmt(f),
            Self::NoSuchVariable { observation, variable } => {
                return write!(
                    f,
                    "observation {observation} reads variable {variable}, which is not there"
                );
            }
            Self::InvalidCoordinates { index } => {
                return write!(
                    f,
                    "the coordinates at index {index} are not finite, or beyond a pole"
                );
            }
            Self::InvalidAxis => "an axis has no point, or the same one twice",
            Self::UnplacedObservations => "localization needs the observations' coordinates",
            Self::NotLocalizable => "only the ETKF can be localized",
            Self::NotOfReadings => "an analysis in parts needs what each member would read",
            Self::AdjustedSpread => {
                "sensitivities need an analysis with no relaxation or later inflation"
            }
            Self::ValueTooLarge => "a value is too large for its statistics; rescale it",
            Self::TooManyGroups => "there are too many groups of observations",
            Self::InvalidSavedState => "this is no saved state, or a newer version saved it",
            Self::Cancelled => "the work was cancelled",
        };
        f.write_str(text)
    }
}

impl std::error::Error for Error {}

pub(crate) fn expect_size(of: Size, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found {
        return Ok(());
    }
    Err(CoreError::SizeMismatch { of, expected, found }.into())
}

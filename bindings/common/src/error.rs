//! Errors, as the callers of another language read them.

use std::fmt::{self, Display};

use kalmanac_engine::Error as EngineError;
use kalmanac_engine::kalmanac_core::Error as CoreError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    BadInput,
    Failed,
    Cancelled,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub kind: ErrorKind,
    message: String,
}

impl Error {
    pub fn bad_input(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self { kind: ErrorKind::BadInput, message: format!("{place}: {cause}\n  help: {remedy}") }
    }

    pub fn failed(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self { kind: ErrorKind::Failed, ..Self::bad_input(place, cause, remedy) }
    }
}

/// The usual mistakes have been caught before, in better words.
impl From<EngineError> for Error {
    fn from(error: EngineError) -> Self {
        use CoreError::*;
        match error {
            EngineError::Cancelled => {
                Self { kind: ErrorKind::Cancelled, message: error.to_string() }
            }
            EngineError::Core(IllConditioned | Overflow | NonFiniteAnalysis)
            | EngineError::ValueTooLarge => {
                let remedy = "check the units and the variances: the errors may be far too small for this spread";
                Self::failed("the analysis", error, remedy)
            }
            _ => {
                Self::bad_input("the arguments", error, "correct them; this message counts from 0")
            }
        }
    }
}

impl From<CoreError> for Error {
    fn from(error: CoreError) -> Self {
        EngineError::from(error).into()
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

//! Why a file was refused, or could not be written.

use std::fmt::{self, Display};
use std::path::Path;

/// A message that names the place, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    /// If not, the file system failed.
    pub is_bad_input: bool,
    /// The place and the cause.
    pub problem: String,
    pub remedy: String,
}

impl Error {
    pub(crate) fn bad_input(
        place: impl Display,
        cause: impl Display,
        remedy: impl Display,
    ) -> Self {
        Self {
            is_bad_input: true,
            problem: format!("{place}: {cause}"),
            remedy: remedy.to_string(),
        }
    }

    pub(crate) fn failed(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self { is_bad_input: false, ..Self::bad_input(place, cause, remedy) }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  help: {}", self.problem, self.remedy)
    }
}

impl std::error::Error for Error {}

/// What a caller finds wrong with a record. The reader adds where that is.
pub struct Fault {
    pub cause: String,
    pub remedy: &'static str,
}

pub fn at_line(path: &Path, line: u64) -> impl Display {
    format!("{}:{line}", path.display())
}

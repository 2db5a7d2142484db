//! Errors, as users read them.

use std::fmt::{self, Display};

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A setting, file or folder was refused, before any work started.
    BadInput,
    /// The work could not be finished.
    Failed,
    /// The caller asked for the work to stop.
    Cancelled,
}

/// A message that names the place, the cause and the remedy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    problem: String,
    remedy: String,
}

impl Error {
    pub(crate) fn bad_input(
        place: impl Display,
        cause: impl Display,
        remedy: impl Display,
    ) -> Self {
        Self {
            kind: ErrorKind::BadInput,
            problem: format!("{place}: {cause}"),
            remedy: remedy.to_string(),
        }
    }

    pub(crate) fn failed(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self { kind: ErrorKind::Failed, ..Self::bad_input(place, cause, remedy) }
    }

    /// For a step that no input should be able to fail.
    pub(crate) fn internal(place: impl Display, cause: impl Display) -> Self {
        Self::failed(place, cause, "this is a bug in Kalmanac; please report it")
    }

    /// No `From`, which would be public, and would spoil the type inference of users' programs.
    pub(crate) fn of_file(error: kalmanac_formats::Error) -> Self {
        let kind = if error.is_bad_input { ErrorKind::BadInput } else { ErrorKind::Failed };
        Self { kind, problem: error.problem, remedy: error.remedy }
    }

    pub(crate) fn cancelled() -> Self {
        Self {
            kind: ErrorKind::Cancelled,
            ..Self::bad_input("the work", "cancelled", "start it again")
        }
    }

    pub(crate) fn with_remedy(self, remedy: &str) -> Self {
        Self { remedy: remedy.to_owned(), ..self }
    }

    /// Adds what was noticed on the way, which may be the reason.
    pub(crate) fn with_warnings(mut self, warnings: &kalmanac_formats::Warnings) -> Self {
        for warning in warnings.all() {
            self.remedy += &format!("\nwarning: {warning}");
        }
        self
    }

    pub(crate) fn into_failure(self) -> Self {
        Self { kind: ErrorKind::Failed, ..self }
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n  help: {}", self.problem, self.remedy)
    }
}

impl std::error::Error for Error {}

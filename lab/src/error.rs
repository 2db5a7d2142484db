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
    is_other_shard: bool,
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
            is_other_shard: false,
        }
    }

    pub(crate) fn failed(place: impl Display, cause: impl Display, remedy: impl Display) -> Self {
        Self { kind: ErrorKind::Failed, ..Self::bad_input(place, cause, remedy) }
    }

    /// For a step that no input should be able to fail.
    pub(crate) fn internal(place: impl Display, cause: impl Display) -> Self {
        Self::failed(place, cause, "this is a bug in Kalmanac; please report it")
    }

    pub(crate) fn cancelled() -> Self {
        Self {
            kind: ErrorKind::Cancelled,
            ..Self::bad_input("the work", "cancelled", "start it again")
        }
    }

    /// Ends a study that lacks another shard's runs. It never reaches a user.
    pub(crate) fn other_shard() -> Self {
        Self { is_other_shard: true, ..Self::internal("a study", "it needs another shard's runs") }
    }

    pub(crate) fn is_other_shard(&self) -> bool {
        self.is_other_shard
    }

    pub(crate) fn with_remedy(self, remedy: &str) -> Self {
        Self { remedy: remedy.to_owned(), ..self }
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

/// The candidate that `word` is most likely a slip for, if any is close. Of equals, the first.
pub(crate) fn nearest<'a>(
    word: &str,
    candidates: impl Iterator<Item = &'a str>,
) -> Option<&'a str> {
    let word = word.to_lowercase();
    let last_part = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
    fn table(name: &str) -> &str {
        name.rsplit_once('.').unwrap_or_default().0
    }
    let likeness = |candidate: &str| {
        let (typed, known) = (last_part(&word), last_part(candidate));
        let is_part = typed.len() >= 3 && known.contains(&typed);
        let alike = strsim::normalized_damerau_levenshtein(&typed, &known);
        // The table only breaks ties between keys of the same name.
        alike.max(if is_part { 0.7 } else { 0.0 })
            + 0.1 * strsim::normalized_damerau_levenshtein(table(&word), table(candidate))
    };
    let scored = candidates.map(|candidate| (likeness(candidate), candidate));
    scored.filter(|&(score, _)| score > 0.6).min_by(|a, b| b.0.total_cmp(&a.0)).map(|best| best.1)
}

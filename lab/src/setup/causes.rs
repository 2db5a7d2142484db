//! The ways in which numbers run away.

use kalmanac_core::Error;

/// Whether numbers that have run away can explain `error`. Any other is a fault of its own.
pub(crate) fn is_instability(error: Error) -> bool {
    CODED.contains(&error)
        || matches!(error, Error::NonFiniteEnsemble { .. } | Error::NonFiniteImage { .. })
}

/// Part of the journal's format: add to the end only.
const CODED: [Error; 3] = [Error::ModelBlewUp, Error::Overflow, Error::IllConditioned];

pub(crate) fn code_of_cause(cause: Error) -> usize {
    CODED.iter().position(|&known| known == cause).unwrap_or(CODED.len())
}

pub(crate) fn cause_of_code(code: usize) -> Error {
    CODED.get(code).copied().unwrap_or(Error::Overflow)
}

//! The scores of rapid updates, summed over cases.

use std::fmt;

use kalmanac_core::{Digest, Error as CoreError};
use serde::{Deserialize, Serialize};

use crate::setup::{cause_of_code, code_of_cause};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Score {
    pub(crate) rmse: f64,
    pub(crate) spread: f64,
}

/// Why updates had to stop.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Failure {
    pub(super) reference_time: usize,
    /// `None` if the forecast ran away without overflowing.
    pub(super) cause: Option<CoreError>,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.cause {
            None => "a forecast ran far outside the model's range",
            Some(CoreError::ModelBlewUp) => return f.write_str("the model blew up in a baseline"),
            Some(CoreError::IllConditioned) => "an ensemble grew too wide to analyze",
            Some(_) => "the numbers overflowed",
        };
        write!(f, "{what} at update {}", self.reference_time)
    }
}

/// The scores at a list of probes, summed over cases.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "Saved", into = "Saved")]
pub(crate) struct Sums {
    /// Only of the probes that every case reached.
    scores: Vec<Score>,
    pub(crate) cases: u64,
    /// The earliest in any case.
    pub(crate) failure: Option<Failure>,
    /// Of the forecasts that were scored.
    pub(crate) digest: u64,
}

impl Sums {
    /// Of a case whose baseline blew up.
    pub(super) fn without_baseline() -> Self {
        Sheet::new().close(Some(Failure { reference_time: 0, cause: Some(CoreError::ModelBlewUp) }))
    }

    /// Adds later cases to those so far, if there are any.
    pub(crate) fn plus(so_far: Option<Self>, other: Self) -> Self {
        let Some(mut total) = so_far else { return other };
        total.scores.truncate(other.scores.len());
        for (sum, score) in total.scores.iter_mut().zip(other.scores) {
            *sum = Score { rmse: sum.rmse + score.rmse, spread: sum.spread + score.spread };
        }
        let mut digest = Digest::new();
        digest.include(total.digest);
        digest.include(other.digest);
        let failures = total.failure.into_iter().chain(other.failure);
        let failure = failures.min_by_key(|failure| failure.reference_time);
        Self {
            scores: total.scores,
            cases: total.cases + other.cases,
            failure,
            digest: digest.value(),
        }
    }

    /// The mean over the cases at one probe, by its place in the list.
    pub(crate) fn mean(&self, probe: usize) -> Option<Score> {
        let (sum, count) = (self.scores.get(probe)?, self.cases as f64);
        Some(Score { rmse: sum.rmse / count, spread: sum.spread / count })
    }
}

/// [`Sums`] as a journal keeps them.
type Saved = (Vec<[f64; 2]>, u64, Option<(usize, Option<usize>)>, u64);

impl From<Sums> for Saved {
    fn from(Sums { scores, cases, failure, digest }: Sums) -> Self {
        let scores = scores.iter().map(|score| [score.rmse, score.spread]).collect();
        let failure =
            failure.map(|failure| (failure.reference_time, failure.cause.map(code_of_cause)));
        (scores, cases, failure, digest)
    }
}

impl From<Saved> for Sums {
    fn from((scores, cases, failure, digest): Saved) -> Self {
        let scores = scores.into_iter().map(|[rmse, spread]| Score { rmse, spread }).collect();
        let failure = failure.map(|(reference_time, code)| Failure {
            reference_time,
            cause: code.map(cause_of_code),
        });
        Self { scores, cases, failure, digest }
    }
}

/// Scores one case's forecasts.
pub(super) struct Sheet {
    pub(super) scores: Vec<Score>,
    pub(super) digest: Digest,
}

impl Sheet {
    pub(super) fn new() -> Self {
        Self { scores: Vec::new(), digest: Digest::new() }
    }

    pub(super) fn close(self, failure: Option<Failure>) -> Sums {
        Sums { scores: self.scores, cases: 1, failure, digest: self.digest.value() }
    }
}

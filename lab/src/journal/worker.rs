//! Computes what a journal does not have yet, and saves it there.

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::Journal;
use crate::error::Error;
use crate::options::Options;
use crate::output::manifest::checksum;

/// What a journal can keep. An entry that no longer fits its type is computed again.
pub(crate) trait Savable: Serialize + DeserializeOwned + PartialEq {}

impl<S: Serialize + DeserializeOwned + PartialEq> Savable for S {}

/// How a job's tasks are carried out, and where their results are saved.
#[derive(Clone, Copy)]
pub(crate) struct Worker<'a> {
    pub(crate) options: &'a Options<'a>,
    journal: Option<&'a Journal>,
}

impl<'a> Worker<'a> {
    pub(crate) fn new(options: &'a Options<'a>, journal: &'a Journal) -> Self {
        Self { options, journal: Some(journal) }
    }

    pub(crate) fn without_journal(options: &'a Options<'a>) -> Self {
        Self { options, journal: None }
    }

    /// [`recall_or_compute`](Self::recall_or_compute) for a run that is known by its `settings`,
    /// and is one unit of progress.
    pub(crate) fn recall_or_run<S: Savable>(
        self,
        settings: impl FnOnce() -> Json,
        run: impl FnOnce() -> Result<S, Error>,
    ) -> Result<S, Error> {
        self.options.check_cancelled()?;
        let key = || checksum(&settings())[..32].to_owned();
        let result = self.recall_or_compute(key, run)?;
        self.options.progress.advance(1);
        Ok(result)
    }

    /// What the journal has under `key`, or else what `compute` gives, which is then saved there.
    pub(crate) fn recall_or_compute<S: Savable>(
        self,
        key: impl FnOnce() -> String,
        compute: impl FnOnce() -> Result<S, Error>,
    ) -> Result<S, Error> {
        let Some(journal) = self.journal else { return compute() };
        let key = key();
        if let Some(saved) = journal.recall(&key).and_then(|saved| S::deserialize(saved).ok()) {
            return Ok(saved);
        }
        let result = compute()?;
        // JSON has no NaN, so a result with one would not come back as it was.
        let comes_back = |saved: &Json| S::deserialize(saved).is_ok_and(|back| back == result);
        if let Some(saved) = serde_json::to_value(&result).ok().filter(comes_back) {
            journal.save(&key, saved)?;
        }
        Ok(result)
    }
}

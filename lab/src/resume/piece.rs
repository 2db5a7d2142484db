//! The pieces of a study: each is saved as it ends, and belongs to one shard.

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::Shard;
use crate::output::manifest::checksum;
use crate::{Error, Options};

/// What a journal can keep. An entry that no longer fits its type is computed again.
pub(crate) trait Savable: Serialize + DeserializeOwned + PartialEq {}

impl<S: Serialize + DeserializeOwned + PartialEq> Savable for S {}

/// The result of the work that `settings` describe, from the journal if it is there. It is one unit
/// of progress.
pub(crate) fn piece<S: Savable>(
    settings: impl FnOnce() -> Json,
    options: &Options<'_>,
    compute: impl FnOnce() -> Result<S, Error>,
) -> Result<S, Error> {
    options.check_cancelled()?;
    let recall_or_compute = || {
        let Some(journal) = options.journal else { return compute() };
        let key: String = checksum(&settings())[..32].to_owned();
        if let Some(saved) = journal.recall(&key).and_then(|saved| S::deserialize(saved).ok()) {
            return Ok(saved);
        }
        if !options.shard.owns(usize::from_str_radix(&key[..7], 16).unwrap_or(0)) {
            return Err(Error::other_shard());
        }
        let result: S = compute()?;
        // JSON has no NaN, so a result with one would not come back as it was.
        let comes_back = |saved: &Json| S::deserialize(saved).is_ok_and(|back| back == result);
        if let Some(saved) = serde_json::to_value(&result).ok().filter(comes_back) {
            journal.save(&key, saved)?;
        }
        Ok(result)
    };
    let result: Result<S, Error> = recall_or_compute();
    options.progress.advance(1);
    result
}

/// `None` for another shard's work, which must not stop this one's.
pub(crate) fn if_own<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.is_other_shard() => Ok(None),
        result => result.map(Some),
    }
}

fn whole<T>(parts: Vec<Option<T>>) -> Result<Vec<T>, Error> {
    parts.into_iter().collect::<Option<_>>().ok_or_else(Error::other_shard)
}

/// Collects `results`, going on past those of other shards.
pub(crate) fn each<T>(results: impl Iterator<Item = Result<T, Error>>) -> Result<Vec<T>, Error> {
    whole(results.map(if_own).collect::<Result<_, _>>()?)
}

/// [`each`] of `work` on `jobs`, in parallel. The results keep their order.
pub(crate) fn each_in_parallel<J: Send, T: Send>(
    jobs: impl IntoIterator<Item = J>,
    work: impl Fn(J) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let jobs = jobs.into_iter().collect::<Vec<J>>().into_par_iter().with_max_len(1);
    whole(jobs.map(|job| if_own(work(job))).collect::<Result<_, _>>()?)
}

/// For cases whose runs build on each other, so that a shard takes them whole. `work` gets the
/// index of a case, and the options for its runs.
pub(crate) fn cases<T: Send>(
    count: usize,
    options: &Options<'_>,
    work: impl Fn(usize, &Options<'_>) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    each_in_parallel(0..count, |index| match options.shard.owns(index) {
        true => work(index, &Options { shard: Shard::WHOLE, ..*options }),
        false => Err(Error::other_shard()),
    })
}

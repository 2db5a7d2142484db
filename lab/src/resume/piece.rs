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
    let key = || checksum(&settings())[..32].to_owned();
    recall_or_compute(key, options, compute).inspect(|_| options.progress.advance(1))
}

/// What the journal has under `key`, or else what `compute` gives, which is then saved there.
pub(crate) fn recall_or_compute<S: Savable>(
    key: impl FnOnce() -> String,
    options: &Options<'_>,
    compute: impl FnOnce() -> Result<S, Error>,
) -> Result<S, Error> {
    let Some(journal) = options.journal else { return compute() };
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

/// Does `work` on each of this shard's `jobs`, in parallel; the results keep their order. A job goes
/// to its shard whole, with any batches that it starts with the options that it is handed.
///
/// The jobs of a study are dealt to the shards in turn, so it must start its batches one after the
/// other, and all of them: join them with [`each`], since a `?` would end a shard at the first.
pub(crate) fn batch<J: Send, T: Send>(
    jobs: impl IntoIterator<Item = J>,
    options: &Options<'_>,
    work: impl Fn(J, &Options<'_>) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let jobs: Vec<J> = jobs.into_iter().collect();
    let dealer = options.journal.filter(|_| options.shard != Shard::WHOLE);
    let first = dealer.map_or(0, |journal| journal.deal(jobs.len()));
    let whole = Options { shard: Shard::WHOLE, ..*options };
    let results = jobs.into_par_iter().enumerate().with_max_len(1).map(|(index, job)| {
        options.shard.owns(first + index).then(|| work(job, &whole)).transpose()
    });
    all_there(results.collect::<Result<_, _>>()?)
}

/// Collects the results of `batches`, going on past those that other shards have a part in.
pub(crate) fn each<T>(batches: impl Iterator<Item = Result<T, Error>>) -> Result<Vec<T>, Error> {
    all_there(batches.map(if_own).collect::<Result<_, _>>()?)
}

/// [`each`] for two batches of different types.
pub(crate) fn both<A, B>(
    first: Result<A, Error>,
    second: impl FnOnce() -> Result<B, Error>,
) -> Result<(A, B), Error> {
    if_own(first)?.zip(if_own(second())?).ok_or_else(Error::other_shard)
}

fn if_own<T>(result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.is_other_shard() => Ok(None),
        result => result.map(Some),
    }
}

fn all_there<T>(parts: Vec<Option<T>>) -> Result<Vec<T>, Error> {
    parts.into_iter().collect::<Option<_>>().ok_or_else(Error::other_shard)
}

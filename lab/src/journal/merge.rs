//! The checks that all the shards of a job are there.

use std::fs::File;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use kalmanac_core::Numerics;
use kalmanac_formats::text::abridge;

use super::SavedJournal;
use crate::error::Error;
use crate::output::JOURNAL;

/// Looking at this many shards is enough to find the job that most are of.
const CANDIDATES: usize = 9;

struct Found<'a> {
    folder: &'a Path,
    journal: SavedJournal,
}

/// The journals in `folders`, if they are all the shards of one job, each once and finished.
pub(crate) fn read_all_shards(folders: &[PathBuf]) -> Result<Vec<SavedJournal>, Error> {
    let mut shards = Vec::new();
    let mut problems = Vec::new();
    for folder in folders {
        let path = folder.join(JOURNAL);
        let name = folder.display();
        match File::open(&path) {
            Ok(file) => match SavedJournal::read(&path, &file)? {
                Some(journal) => shards.push(Found { folder, journal }),
                None => problems.push(format!("{name} is unfinished")),
            },
            Err(error) if folder.is_dir() && error.kind() == ErrorKind::NotFound => {
                problems.push(format!("{name} is foreign: it has no {JOURNAL}"))
            }
            Err(error) => problems.push(format!("{name} cannot be read: {}", error.kind())),
        }
    }
    if let Some(usual) = most_usual(&shards) {
        problems.extend(misfits(&shards, usual));
    }
    if shards.is_empty() || !problems.is_empty() {
        let remedy = "give each shard of one job once; \
                      an unfinished one goes on when its command is repeated";
        return Err(Error::bad_input("merge", problems.join("; "), remedy));
    }
    Ok(shards.into_iter().map(|found| found.journal).collect())
}

fn is_same_job(a: &SavedJournal, b: &SavedJournal) -> bool {
    a.shard.count == b.shard.count && a.numerics == b.numerics && a.job == b.job
}

/// A shard of the job that most of them are of.
fn most_usual<'a>(shards: &'a [Found<'_>]) -> Option<&'a SavedJournal> {
    let journals = || shards.iter().map(|found| &found.journal);
    journals()
        .take(CANDIDATES)
        .min_by_key(|one| journals().filter(|other| !is_same_job(one, other)).count())
}

/// In words, the shards of `usual`'s job that are missing, doubled or unfinished, and any others.
fn misfits(shards: &[Found<'_>], usual: &SavedJournal) -> Vec<String> {
    let count = usual.shard.count;
    let mut problems = Vec::new();
    let mut owners = vec![None; count];
    for Found { folder, journal } in shards {
        let name = folder.display();
        let shard = journal.shard;
        if !is_same_job(journal, usual) {
            let difference = journal.difference(&usual.job).unwrap_or_else(|| {
                match [journal.numerics, usual.numerics].map(Numerics::number) {
                    [own, usual] if own != usual => {
                        format!("it has numerics {own}; run it anew with --numerics {usual}")
                    }
                    _ => format!("it is {shard}, not one of {count}"),
                }
            });
            problems.push(format!("{name} is foreign: {difference}"));
        } else if let Some(first) = owners[shard.number - 1].replace(folder) {
            problems.push(format!("{name} is a duplicate of shard {shard} in {}", first.display()));
        } else if !journal.has_ended {
            problems.push(format!("shard {shard} in {name} is unfinished"));
        }
    }
    let missing: Vec<_> = (1..=count)
        .filter(|number| owners[number - 1].is_none())
        .map(|number| format!("{number}/{count}"))
        .collect();
    if !missing.is_empty() {
        problems.push(format!("missing: shard {}", abridge(&missing.join(", "))));
    }
    problems
}

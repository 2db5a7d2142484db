//! One of N parts of a job, and the checks that all N are there.

use std::fmt::{self, Display};
use std::fs::File;
use std::io::ErrorKind;
use std::path::PathBuf;
use std::str::FromStr;

use super::journal::{Content, JOURNAL};
use crate::Error;
use crate::text::abridge;

const MAX_SHARDS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shard {
    /// From 1.
    number: usize,
    count: usize,
}

impl Shard {
    pub(crate) const WHOLE: Self = Self { number: 1, count: 1 };

    /// Pieces of work go to the shards in turn.
    pub(crate) fn owns(self, piece: usize) -> bool {
        piece % self.count + 1 == self.number
    }

    /// How many of `count` pieces it owns.
    pub(crate) fn share_of(self, count: u64) -> u64 {
        (0..count as usize).filter(|&piece| self.owns(piece)).count() as u64
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let shard = text.split_once('/').and_then(|(number, count)| {
            Some(Self { number: number.parse().ok()?, count: count.parse().ok()? })
        });
        shard
            .filter(|shard| (1..=shard.count).contains(&shard.number) && shard.count <= MAX_SHARDS)
            .ok_or_else(|| {
                format!("give I/N, such as 2/8, with I from 1 to N and N at most {MAX_SHARDS}")
            })
    }
}

impl Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}

/// The journals in `folders`, if they are all the shards of one job, each once and finished.
pub(super) fn gather(folders: &[PathBuf]) -> Result<Vec<Content>, Error> {
    let (mut problems, mut shards, mut sources): (Vec<String>, Vec<Content>, Vec<&PathBuf>) =
        Default::default();
    for folder in folders {
        let (path, name) = (folder.join(JOURNAL), folder.display());
        match File::open(&path).map(|file| Content::read(&path, &file)) {
            Ok(content) => match content? {
                Some(content) => {
                    shards.push(content);
                    sources.push(folder);
                }
                None => problems.push(format!("{name} is unfinished")),
            },
            Err(error) if folder.is_dir() && error.kind() == ErrorKind::NotFound => {
                problems.push(format!("{name} is foreign: it has no {JOURNAL}"))
            }
            Err(error) => problems.push(format!("{name} cannot be read: {}", error.kind())),
        }
    }
    let refuse = |problems: Vec<String>| {
        Error::bad_input(
            "merge",
            problems.join("; "),
            "give each shard of one job once; an unfinished one goes on when its command is repeated",
        )
    };
    let is_alike = |a: &Content, b: &Content| a.shard.count == b.shard.count && a.job == b.job;
    // The job that most of them are of; looking at a few is enough to find it.
    let usual = shards
        .iter()
        .take(9)
        .min_by_key(|one| shards.iter().filter(|other| !is_alike(one, other)).count());
    let Some(usual) = usual else { return Err(refuse(problems)) };
    let mut owners = vec![None; usual.shard.count];
    for (content, folder) in shards.iter().zip(sources) {
        let (name, shard) = (folder.display(), content.shard);
        if !is_alike(content, usual) {
            let difference = content
                .difference(&usual.job)
                .unwrap_or_else(|| format!("it is {shard}, not one of {}", usual.shard.count));
            problems.push(format!("{name} is foreign: {difference}"));
        } else if let Some(first) = owners[shard.number - 1].replace(folder) {
            problems.push(format!("{name} is a duplicate of shard {shard} in {}", first.display()));
        } else if !content.has_ended {
            problems.push(format!("shard {shard} in {name} is unfinished"));
        }
    }
    let missing: Vec<String> = (1..=owners.len())
        .filter(|number| owners[number - 1].is_none())
        .map(|number| format!("{number}/{}", owners.len()))
        .collect();
    problems.extend(
        (!missing.is_empty()).then(|| format!("missing: shard {}", abridge(&missing.join(", ")))),
    );
    if problems.is_empty() { Ok(shards) } else { Err(refuse(problems)) }
}

//! Sweeps and studies that can be interrupted, split into shards and merged.

mod journal;
mod piece;
mod shard;

use std::path::PathBuf;

use serde_json::{Value as Json, json};

pub(crate) use journal::{JOURNAL, Journal};
pub(crate) use piece::{Savable, batch, both, each, piece, recall_or_compute};
pub(crate) use shard::Shard;

use crate::sweep::{Sweep, Swept};
use crate::{Error, Findings, Options, OutputFolder, Study};

pub(crate) enum Done {
    Sweep(Swept),
    Study(Findings),
    /// A study's shard has only a journal: this many entries, with this digest.
    Shard(usize, String),
}

/// A job as a journal names it.
pub(crate) fn job(kind: &str, settings: Json) -> Json {
    json!({ "kind": kind, "settings": settings })
}

/// Does what is left of `job`, or of one shard of it, and stores the result.
pub(crate) fn work(
    job: &Json,
    shard: Option<Shard>,
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Done, Error> {
    work_from(Vec::new(), job, shard, folder, options)
}

pub(crate) fn merge(
    folders: &[PathBuf],
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Done, Error> {
    folders.iter().try_for_each(|shard| folder.check_spares(shard))?;
    let shards = shard::gather(folders)?;
    let job = shards.first().map(|shard| shard.job.clone()).unwrap_or_default();
    work_from(shards, &job, None, folder, options)
}

fn work_from(
    shards: Vec<journal::Content>,
    job: &Json,
    part: Option<Shard>,
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Done, Error> {
    let (settings, place) = (&job["settings"], folder.path().display().to_string());
    folder.check_may_replace(settings["study"].as_str().filter(|_| settings["full"] == true))?;
    let shard = part.unwrap_or(Shard::WHOLE);
    let journal = Journal::open(folder.path(), job, shard)?;
    shards
        .into_iter()
        .flat_map(|shard| shard.lines)
        .try_for_each(|(key, line)| journal.append(key, line))?;
    let options = Options { journal: Some(&journal), shard, ..*options };
    let interrupted = || {
        Error::failed(
            &place,
            format!("interrupted, with {} runs saved", journal.count()),
            "repeat the same command to go on",
        )
    };

    if job["kind"] == "sweep" {
        let swept = Sweep::from_json(settings, &place)?.run(&options)?;
        let is_whole = swept.is_whole_shard(shard);
        is_whole.then(|| journal.end()).transpose()?;
        folder.store(&swept.report)?;
        let results = &swept.report.results;
        if results["failed"] != 0 && results["failed"] == results["runs"] {
            return Err(Error::failed(
                &place,
                "every run failed",
                "runs.csv there gives each one's error",
            ));
        }
        return if is_whole { Ok(Done::Sweep(swept)) } else { Err(interrupted()) };
    }
    match Study::rerun(settings, &place, &options) {
        Err(_) if options.is_cancelled() => {
            let error = interrupted();
            // An empty journal would only keep other work out of the folder.
            if journal.count() == 0 {
                journal.remove();
            }
            Err(error)
        }
        Err(error) if !error.is_other_shard() => Err(error),
        Ok(findings) if part.is_none() => {
            findings.store(folder)?;
            journal.remove();
            Ok(Done::Study(findings))
        }
        _ => journal.end().map(|()| Done::Shard(journal.count(), journal.digest())),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Extent;

    #[test]
    fn the_shards_of_a_study_hold_all_its_runs_and_merge_into_its_result() {
        // With the entries that each of two shards must save.
        let small = [
            (
                "cross-correlation",
                json!({ "true_a": [0.0, 0.7], "etkf_inflations": [0.5, 1.05], "etkf_variances": [1.0], "experiment": { "cycles": 200, "burn_in": 100 }, "resamples": 100 }),
                None,
            ),
            ("rapid-update", json!({ "cases": 2, "sigmas": [1.0, 9.0] }), None),
            ("benchmarks", json!({ "seeds": 1, "cycles": 50 }), Some([4, 3])),
            ("correlated-r", json!({ "seeds": 2 }), Some([18, 18])),
            ("shallow-water", json!({ "seeds": 1, "steps": 570 }), Some([3, 3])),
            (
                "local-diagnostic",
                json!({ "repeats": 40, "converging_repeats": 80, "cycles": 50 }),
                Some([5, 5]),
            ),
            ("sensitivity", json!({ "cycles": 50 }), Some([3, 3])),
            (
                "self-tuning",
                json!({ "true_a": [0.0, 0.7], "seeds": 1, "cycles": 20 }),
                // 25 for each a, and the steps. At a = 0 three ETKFCCs are among the ETKFs.
                Some([25 - 3 + 1, 25]),
            ),
        ];
        for (name, changes, expected) in small {
            let (mut job, parent) =
                (Study::named(name).unwrap().job(Extent::Quick), tempfile::tempdir().unwrap());
            for (key, value) in changes.as_object().unwrap() {
                *job["settings"]["plan"].get_mut(key).expect(key) = value.clone();
            }
            let folders = ["1", "2"].map(|name| parent.path().join(name));
            let mut saved = Vec::new();
            for (folder, shard) in folders.iter().zip(["1/2", "2/2"]) {
                let done = work(
                    &job,
                    shard.parse().ok(),
                    &OutputFolder::prepare(folder).unwrap(),
                    &Options::default(),
                );
                let Ok(Done::Shard(runs @ 1.., _)) = done else {
                    panic!("{name} {shard}: {:?}", done.err())
                };
                saved.push(runs);
            }
            assert!(expected.is_none_or(|expected| saved == expected), "{name}: {saved:?}");
            let journal = Journal::open(&parent.path().join("whole"), &job, Shard::WHOLE).unwrap();
            for (key, line) in
                shard::gather(&folders).unwrap().into_iter().flat_map(|shard| shard.lines)
            {
                journal.append(key, line).unwrap();
            }
            let [merged, direct] = [Some(&journal), None].map(|journal| {
                Study::rerun(&job["settings"], "", &Options { journal, ..Options::default() })
                    .unwrap()
            });
            assert_eq!(
                (merged.to_json(), merged.figures(), journal.count()),
                (direct.to_json(), direct.figures(), saved.iter().sum())
            );
        }
    }
}

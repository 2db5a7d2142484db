//! Carries out a sweep or a study in its folder: all of it, one shard, or the merge of its shards.

use std::path::PathBuf;

use kalmanac_core::Numerics;
use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::journal::{self, Completion, Dealer, Journal, SavedJournal, Shard, Worker};
use crate::options::Options;
use crate::output::{OutputFolder, Report};
use crate::study::{Extent, Findings, Study};
use crate::sweep::Sweep;

/// What a job has left in its folder.
pub(crate) enum Finished {
    /// A sweep, or one shard of it.
    Sweep(Report),
    Study(Findings),
    /// One shard of a study, which has only its journal.
    StudyShard {
        runs: usize,
        digest: String,
    },
}

impl Study {
    /// Runs it and stores it, after checking that `folder` may receive it. A full study saves
    /// its runs there as they finish, and goes on from them if it is started again.
    pub fn run_and_store(
        &self,
        extent: Extent,
        options: &Options<'_>,
        folder: &OutputFolder,
    ) -> Result<Findings, Error> {
        match run_study(self, extent, None, folder, options) {
            Ok(Finished::Study(findings)) => Ok(findings),
            Ok(_) => Err(Error::internal(self.name(), "a whole study ended as a shard")),
            Err(error) => options.check_cancelled().and(Err(error)),
        }
    }
}

/// A whole quick study is over too soon to be worth a journal.
pub(crate) fn study_keeps_journal(extent: Extent, shard: Option<Shard>) -> bool {
    extent == Extent::Full || shard.is_some()
}

/// Does what is left of a study, or of one shard of it, and stores that.
pub(crate) fn run_study(
    study: &Study,
    extent: Extent,
    shard: Option<Shard>,
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Finished, Error> {
    if study_keeps_journal(extent, shard) {
        let settings = study.settings(extent);
        let job = Job::open(&describe("study", &settings), shard, options.numerics, folder)?;
        return job.finish_study(&settings, options);
    }
    folder.check_may_receive()?;
    let findings = study.run(extent, options)?;
    findings.store(folder)?;
    Ok(Finished::Study(findings))
}

/// Does what is left of a sweep, or of one shard of it, and stores that.
pub(crate) fn run_sweep(
    sweep: &Sweep,
    shard: Option<Shard>,
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Finished, Error> {
    let asked = options.numerics.or(sweep.numerics);
    let job = Job::open(&describe("sweep", &sweep.to_json()), shard, asked, folder)?;
    job.finish_sweep(sweep, options)
}

/// Joins the shards in `shard_folders`, and stores the whole result.
pub(crate) fn merge(
    shard_folders: &[PathBuf],
    folder: &OutputFolder,
    options: &Options<'_>,
) -> Result<Finished, Error> {
    for shard_folder in shard_folders {
        folder.check_spares(shard_folder)?;
    }
    let shards = journal::read_all_shards(shard_folders)?;
    let description = shards.first().map(|shard| shard.job.clone()).unwrap_or_default();
    let numerics = shards.first().map(|shard| shard.numerics);
    if let Some(numerics) = numerics {
        options.expect_numerics(numerics, "the shards have")?;
    }
    let job = Job::open(&description, None, numerics, folder)?;
    job.include(shards)?;
    let settings = &description["settings"];
    if description["kind"] == "sweep" {
        let sweep = Sweep::from_json(settings, &job.place())?;
        job.finish_sweep(&sweep, options)
    } else {
        job.finish_study(settings, options)
    }
}

/// A job as a journal names it.
fn describe(kind: &str, settings: &Json) -> Json {
    json!({ "kind": kind, "settings": settings })
}

/// A job under way, with the open journal in its folder.
struct Job<'a> {
    folder: &'a OutputFolder,
    journal: Journal,
    /// `None` if the job was not split.
    shard: Option<Shard>,
}

impl<'a> Job<'a> {
    fn open(
        description: &Json,
        shard: Option<Shard>,
        numerics: Option<Numerics>,
        folder: &'a OutputFolder,
    ) -> Result<Self, Error> {
        folder.check_may_replace(&description["settings"])?;
        let journal =
            Journal::open(folder.path(), description, shard.unwrap_or(Shard::WHOLE), numerics)?;
        Ok(Self { folder, journal, shard })
    }

    fn include(&self, shards: Vec<SavedJournal>) -> Result<(), Error> {
        for shard in shards {
            self.journal.include(shard)?;
        }
        Ok(())
    }

    /// An interrupted sweep, too, stores the runs that it has.
    fn finish_sweep(self, sweep: &Sweep, options: &Options<'_>) -> Result<Finished, Error> {
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let options = &options.under(self.journal.numerics());
        let result = sweep.run(shard, Worker::new(options, &self.journal))?;
        if !result.was_interrupted {
            self.journal.end()?;
        }
        let place = self.place();
        let journal = self.journal.close();
        self.folder.store(&result.report)?;
        if result.every_run_failed() {
            let remedy = "runs.csv there gives each one's error";
            return Err(Error::failed(place, "every run failed", remedy));
        }
        if result.was_interrupted {
            return Err(interruption(&place, journal.count));
        }
        Ok(Finished::Sweep(result.report))
    }

    fn finish_study(self, settings: &Json, options: &Options<'_>) -> Result<Finished, Error> {
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let options = &options.under(self.journal.numerics());
        let mut dealer = Dealer::new(shard, Worker::new(options, &self.journal));
        match Study::run_settings(settings, &self.place(), &mut dealer) {
            Ok(Completion::Complete(findings)) if self.shard.is_none() => {
                let journal = self.journal.close();
                findings.store(self.folder)?;
                journal.remove();
                Ok(Finished::Study(findings))
            }
            Ok(_) => {
                self.journal.end()?;
                Ok(Finished::StudyShard {
                    runs: self.journal.count(),
                    digest: self.journal.digest(),
                })
            }
            Err(_) if options.is_cancelled() => {
                let error = interruption(&self.place(), self.journal.count());
                // An empty journal would only keep other work out of the folder.
                if self.journal.count() == 0 {
                    self.journal.close().remove();
                }
                Err(error)
            }
            Err(error) => Err(error),
        }
    }

    fn place(&self) -> String {
        self.folder.path().display().to_string()
    }
}

fn interruption(place: &str, saved: usize) -> Error {
    let cause = format!("interrupted, with {saved} runs saved");
    Error::failed(place, cause, "repeat the same command to go on")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Runs a short form of a study in two shards and whole, and returns how many entries each
    /// shard saved.
    fn split_and_merge(name: &str, changes: Json) -> [usize; 2] {
        let mut settings = Study::named(name).unwrap().settings(Extent::Quick);
        for (key, value) in changes.as_object().unwrap() {
            *settings["plan"].get_mut(key).expect(key) = value.clone();
        }
        let description = describe("study", &settings);
        let options = Options::default();
        let parent = tempfile::tempdir().unwrap();
        let folder = |name: &str| OutputFolder::prepare(parent.path().join(name)).unwrap();

        let saved = ["1", "2"].map(|number| {
            let folder = folder(number);
            let job =
                Job::open(&description, format!("{number}/2").parse().ok(), None, &folder).unwrap();
            match job.finish_study(&settings, &options) {
                Ok(Finished::StudyShard { runs: runs @ 1.., .. }) => runs,
                other => panic!("{name} {number}/2: {:?}", other.err()),
            }
        });

        let whole = folder("whole");
        let job = Job::open(&description, None, None, &whole).unwrap();
        let shard_folders = ["1", "2"].map(|number| parent.path().join(number));
        job.include(journal::read_all_shards(&shard_folders).unwrap()).unwrap();
        let mut dealer = Dealer::new(Shard::WHOLE, Worker::new(&options, &job.journal));
        let Ok(Completion::Complete(merged)) = Study::run_settings(&settings, "", &mut dealer)
        else {
            panic!("{name} did not merge")
        };
        let direct = Study::rerun(&settings, "", &options).unwrap();
        assert_eq!(merged.to_json(), direct.to_json());
        assert_eq!(merged.figures(), direct.figures());
        assert_eq!(
            job.journal.count(),
            saved.iter().sum::<usize>(),
            "{name} ran more at the merge"
        );

        let claims = direct.claims();
        for successor in claims.iter().filter_map(|claim| claim.superseded_by) {
            let found = claims.iter().find(|claim| claim.name == successor).expect(successor);
            assert_eq!(found.superseded_by, None, "{successor}");
        }
        saved
    }

    #[test]
    fn the_shards_of_a_study_hold_all_its_runs_and_merge_into_its_result() {
        let cross_correlation = json!({
            "true_a": [0.0, 0.7],
            "etkf_inflations": [0.5, 1.05],
            "etkf_variances": [1.0],
            "experiment": { "cycles": 200, "burn_in": 100 },
            "resamples": 100,
        });
        split_and_merge("cross-correlation", cross_correlation);
        split_and_merge("rapid-update", json!({ "cases": 2, "sigmas": [1.0, 9.0] }));

        let local_diagnostic = json!({ "repeats": 40, "converging_repeats": 80, "cycles": 50 });
        let self_tuning = json!({ "true_a": [0.0, 0.7], "seeds": 1, "cycles": 20 });
        for (name, changes, entries) in [
            ("benchmarks", json!({ "seeds": 1, "cycles": 50 }), [4, 3]),
            ("correlated-r", json!({ "seeds": 2 }), [18, 18]),
            ("shallow-water", json!({ "seeds": 1, "steps": 570 }), [3, 3]),
            ("local-diagnostic", local_diagnostic, [5, 5]),
            ("sensitivity", json!({ "cycles": 50 }), [3, 3]),
            // 25 for each a, and the steps. At a = 0 three ETKFCCs are among the ETKFs.
            ("self-tuning", self_tuning, [25 - 3 + 1, 25]),
        ] {
            assert_eq!(split_and_merge(name, changes), entries, "{name}");
        }
    }
}

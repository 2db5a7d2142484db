//! Checks a stored result: first its files, then its numbers, by running it again.

use std::fmt::Display;
use std::path::Path;

use kalmanac_core::Numerics;
use serde_json::{Value as Json, json};

use super::Verdict;
use crate::error::{Error, ErrorKind};
use crate::experiment::Experiment;
use crate::journal::{Shard, Worker};
use crate::options::Options;
use crate::output::manifest::{self, Change, FORMAT, Listed, MANIFEST};
use crate::output::{Difference, Parting, TRACE, Trace, first_difference};
use crate::study::Study;
use crate::sweep::Sweep;

const RESTORE: &str = "restore it from a copy, or compute the result again in a new folder";

type Problem = (&'static str, Error);

pub(crate) fn expect_result(folder: &Path) -> Result<(), Error> {
    if !folder.join(MANIFEST).is_file() {
        let remedy = "give a folder that `run`, `study`, `sweep` or `diagnose` wrote";
        let cause = match (folder.is_dir(), folder.exists()) {
            (true, _) => "no manifest.json there",
            (false, true) => "this is a file",
            (false, false) => "there is no such folder",
        };
        return Err(Error::bad_input(folder.display(), cause, remedy));
    }
    Ok(())
}

pub(crate) fn check_stored(folder: &Path, options: &Options<'_>) -> Result<Verdict, Error> {
    expect_result(folder)?;
    let mut check = Check { folder, details: json!({ "digest": null, "parting": null }) };
    let (text, problem) = match check.run(options) {
        Ok(text) => (text, None),
        Err(problem) => (String::new(), Some(problem)),
    };
    options.check_cancelled()?;
    Ok(Verdict { text, details: check.details, problem })
}

struct Check<'a> {
    folder: &'a Path,
    details: Json,
}

impl Check<'_> {
    fn run(&mut self, options: &Options<'_>) -> Result<String, Problem> {
        let manifest = self.read_manifest()?;
        self.details["digest"] = manifest["digest"].clone();
        if manifest["numerics"].is_u64() {
            self.details["numerics"] = manifest["numerics"].clone();
        }
        let files = manifest::listed_files(&manifest)
            .filter(|files| files.iter().any(|file| file.name == TRACE))
            .ok_or_else(|| self.damaged("its list of `files` is not as it was written"))?;
        self.check_files(&files)?;
        if manifest["kind"] == "diagnosis" {
            self.check_seal(&manifest, "edited: its own checksum does not match")?;
            return Ok(format!(
                "verified: {} files are intact; the data are not stored, \
                 so nothing was run again\n",
                files.len()
            ));
        }
        let numerics = self.numerics_of(&manifest)?;
        options
            .expect_numerics(numerics, "the result has")
            .map_err(|error| ("other_numerics", error))?;
        let options = &options.under(numerics);
        let stored = kalmanac_formats::text::read(&self.folder.join(TRACE), 1024)
            .ok()
            .and_then(|text| Trace::from_csv(&text))
            .ok_or_else(|| {
                ("edited_file", self.failed(TRACE, "not a table of digests", RESTORE))
            })?;

        let (results, trace) = self.rerun(&manifest, options)?;
        if let Some(parting) = stored.parting(&trace) {
            return Err(self.parted(parting, manifest["kind"] != "run"));
        }
        let stored_results = &manifest["results"];
        if manifest["digest"] != results["digest"] || stored_results["digest"] != results["digest"]
        {
            return Err(self.damaged("its `digest` is not that of the runs, which do match"));
        }
        let difference = first_difference("results", stored_results, &results);
        if let Some(Difference { path, stored, new }) = difference {
            let cause = format!("`{path}` is {stored}, but the rerun gives {new}");
            let remedy = "the analyses match, so the manifest was probably edited";
            return Err(("mismatch", self.failed(MANIFEST, cause, remedy)));
        }
        // Last, because a rerun that differs says more than that something was edited.
        self.check_seal(&manifest, "edited: the rerun matches, but its own checksum does not")?;
        Ok(format!(
            "verified: {} files are intact, and a rerun on {} gave the same bits, digest {}\n",
            files.len(),
            options.simd.name(),
            results["digest"].as_str().unwrap_or_default()
        ))
    }

    fn check_seal(&self, manifest: &Json, cause: &str) -> Result<(), Problem> {
        match manifest::is_unedited(manifest) {
            true => Ok(()),
            false => Err(("edited_file", self.failed(MANIFEST, cause, RESTORE))),
        }
    }

    fn place(&self, file: &str) -> String {
        self.folder.join(file).display().to_string()
    }

    fn failed(&self, file: &str, cause: impl Display, remedy: &str) -> Error {
        Error::failed(self.place(file), cause, remedy)
    }

    fn damaged(&self, cause: impl Display) -> Problem {
        ("damaged_manifest", self.failed(MANIFEST, cause, RESTORE))
    }

    fn read_manifest(&self) -> Result<Json, Problem> {
        let manifest = match manifest::read(self.folder) {
            Ok(Ok(manifest)) => manifest,
            Ok(Err(error)) if error.is_eof() => {
                let cause = format!("truncated: it ends early, at line {}", error.line());
                return Err(("truncated_file", self.failed(MANIFEST, cause, RESTORE)));
            }
            Ok(Err(error)) => return Err(self.damaged(format!("not valid JSON: {error}"))),
            Err(error) => return Err(("damaged_manifest", error)),
        };
        match manifest["format"].as_u64() {
            Some(FORMAT) => Ok(manifest),
            Some(newer) if newer > FORMAT => {
                let cause = format!("format {newer} is newer than this version's {FORMAT}");
                let error = Error::bad_input(self.place(MANIFEST), cause, "upgrade Kalmanac");
                Err(("newer_format", error))
            }
            _ => Err(self.damaged("it has no valid `format`")),
        }
    }

    fn check_files(&self, files: &[Listed<'_>]) -> Result<(), Problem> {
        let mut changed = files.iter().filter_map(|file| Some((file, file.change(self.folder)?)));
        let Some((file, change)) = changed.next() else { return Ok(()) };
        let (name, mut cause) = match change {
            Change::Unreadable(error) => {
                ("missing_file", format!("missing or unreadable: {error}"))
            }
            Change::Truncated(bytes) => {
                ("truncated_file", format!("truncated: {bytes} of {} bytes", file.bytes))
            }
            Change::Edited => (
                "edited_file",
                "edited: its checksum is not the manifest's (new line ends count too)".to_owned(),
            ),
        };
        let others: Vec<&str> = changed.map(|(file, _)| file.name).collect();
        if !others.is_empty() {
            cause += &format!("; also changed: {}", others.join(", "));
        }
        Err((name, self.failed(file.name, cause, RESTORE)))
    }

    fn numerics_of(&self, manifest: &Json) -> Result<Numerics, Problem> {
        let version = manifest["numerics"]
            .as_u64()
            .ok_or_else(|| self.damaged("it has no valid `numerics`"))?;
        Numerics::from_number(version).ok_or_else(|| {
            let cause = format!(
                "the files are intact, but they were computed with numerics version {version}, \
                 which this Kalmanac lacks"
            );
            let made_by = &manifest["kalmanac"];
            let remedy =
                format!("verify it with the Kalmanac that made it, {made_by}, or a later one");
            ("other_numerics", Error::bad_input(self.folder.display(), cause, remedy))
        })
    }

    /// What `--json` would print, and the digests along the way.
    fn rerun(&self, manifest: &Json, options: &Options<'_>) -> Result<(Json, Trace), Problem> {
        let settings = &manifest["settings"];
        let place = self.place(MANIFEST);
        // Only the first release's results lack this key.
        let blames_model = manifest["results"]["warnings"].is_null();
        let rerun = match manifest["kind"].as_str() {
            Some("run") => Experiment::from_json(settings, &place)
                .and_then(|mut experiment| {
                    experiment.blames_model = blames_model;
                    crate::run::run(&experiment, options)
                })
                .map(|outcome| (outcome.to_json(), Trace(vec![outcome.checkpoints]))),
            Some("sweep") => Sweep::from_json(settings, &place)
                .and_then(|mut sweep| {
                    sweep.base.blames_model = blames_model;
                    sweep.run(Shard::WHOLE, Worker::without_journal(options))
                })
                .map(|result| (result.report.results, result.report.trace)),
            Some("study") => Study::rerun(settings, &place, options)
                .map(|findings| (findings.to_json(), findings.into_trace())),
            _ => Err(Error::bad_input(&place, "its `kind` is unknown", RESTORE)),
        };
        rerun.map_err(|error| match error.kind() {
            // Kalmanac wrote these settings, so it was a version that knows more.
            ErrorKind::BadInput if manifest::is_unedited(manifest) => {
                ("newer_format", error.with_remedy("a newer Kalmanac made this result; upgrade"))
            }
            ErrorKind::BadInput => ("damaged_manifest", error.with_remedy(RESTORE).into_failure()),
            ErrorKind::Failed | ErrorKind::Cancelled => ("mismatch", error),
        })
    }

    fn parted(&mut self, Parting { run, first, last }: Parting, has_many_runs: bool) -> Problem {
        self.details["parting"] = json!({ "run": run, "first_cycle": first, "last_cycle": last });
        let span = match first == last {
            true => format!("at cycle {last}"),
            false => format!("in cycles {first} to {last}"),
        };
        let listed = if has_many_runs { " of runs.csv" } else { "" };
        let cause = format!("mismatch: the rerun first differs in run {run}{listed}, {span}");
        let remedy = "either the manifest's settings were edited, or one of the two machines \
                            computes otherwise; `kalmanac verify` tests a machine";
        ("mismatch", Error::failed(self.folder.display(), cause, remedy))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::OutputFolder;

    #[test]
    fn a_stored_study_verifies_and_an_edited_one_names_its_run() {
        let parent = tempfile::tempdir().unwrap();
        let folder = OutputFolder::prepare(parent.path().join("out")).unwrap();
        let plan = json!({
            "experiment": { "cycles": 300, "burn_in": 200 },
            "true_a": [0.7],
            "etkf_inflations": [1.03, 1.5],
            "etkf_variances": [1.0, 3.0],
            "etkfcc_inflations": [1.04, 1.06],
            "mistuned_inflations": [1.06],
            "resamples": 200,
        });
        let settings = json!({ "study": "cross-correlation", "plan": plan });
        Study::rerun(&settings, "", &Options::default()).unwrap().store(&folder).unwrap();
        let path = folder.path().join("manifest.json");
        let stored: Json = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();

        for (key, value, words) in [
            ("/settings/plan/etkf_variances/1", json!(3.0), None),
            ("/settings/plan/etkf_variances/1", 3_f64.next_up().into(), Some("run 2 of runs.csv")),
            ("/results/claims/0/measured", 0.into(), Some("positive_a_is_estimated")),
            ("/settings/plan/true_a", json!([]), Some("`true_a`")),
            ("/settings/plan/experiment/cycles", 999_999_999.into(), Some("`cycles`")),
        ] {
            let mut edited = stored.clone();
            *edited.pointer_mut(key).unwrap() = value;
            std::fs::write(&path, edited.to_string()).unwrap();
            let verdict = check_stored(folder.path(), &Options::default()).unwrap();
            let message = verdict.problem.map(|(_, error)| error.to_string());
            assert_eq!(message.is_some(), words.is_some(), "{key}: {message:?}");
            assert!(message.unwrap_or_default().contains(words.unwrap_or_default()), "{key}");
        }
    }
}

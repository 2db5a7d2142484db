//! Replaces a result's folder as a whole.
//!
//! The new files are written to a hidden folder beside it, and the two folders then trade
//! places. A crash at any moment leaves the old result or the new one, never a mix.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use kalmanac_formats::write::{
    exchange, hidden_staging, is_mount_point, leftovers, undo_half_exchange, visible_staging,
};
use serde_json::Value as Json;
use tempfile::TempDir;

use super::kept::{Kept, entries};
use super::manifest::{self, FORMAT};
use super::report::{File, Report};
use crate::error::Error;

/// The file in which a long job saves its runs. It stays when the folder's result is replaced.
pub(crate) const JOURNAL: &str = "journal.jsonl";

/// A folder that has been found fit to receive a result.
///
/// `run_and_store` has an example.
#[derive(Clone, Debug)]
pub struct OutputFolder {
    /// As the user wrote it.
    path: PathBuf,
    /// Absolute, with links followed.
    resolved: PathBuf,
}

impl OutputFolder {
    /// Checks, before any work is spent, that `path` can be written and is new, empty or
    /// holds an earlier result. That result will be replaced; files that were added
    /// to it or edited are kept.
    pub fn prepare(path: impl AsRef<Path>) -> Result<Self, Error> {
        // Without a trailing `.`, which cannot be created.
        let name: PathBuf = path.as_ref().components().collect();
        let name = &name;
        let unwritable = |error: io::Error| {
            let cause = format!("cannot write a result there: {error}");
            let remedy = "choose a folder that you may write to, inside another such folder";
            Error::bad_input(name.display(), cause, remedy)
        };
        undo_half_exchange(name).map_err(unwritable)?;
        let is_new = !name.exists();
        if !is_new && !name.is_dir() {
            let remedy = "choose a folder instead";
            return Err(Error::bad_input(name.display(), "this is a file", remedy));
        }
        fs::create_dir_all(name).map_err(unwritable)?;
        let folder = Self { path: name.into(), resolved: name.canonicalize().map_err(unwritable)? };
        let checked = folder.check_replaceable().and_then(|()| {
            tempfile::tempfile_in(&folder.resolved).map_err(unwritable)?;
            hidden_staging(&folder.resolved).map(drop).map_err(unwritable)
        });
        if is_new {
            // A job that fails or is interrupted should leave nothing that looks like a result.
            fs::remove_dir(&folder.resolved).ok();
        }
        checked.map(|()| folder)
    }

    /// The folder, as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    fn check_replaceable(&self) -> Result<(), Error> {
        let here = Path::new(".").canonicalize().ok();
        let manifest = read_manifest(&self.resolved);
        let cause = if here.is_some_and(|here| here.starts_with(&self.resolved)) {
            "a result replaces its whole folder, and this one is or holds the working directory"
        } else if is_mount_point(&self.resolved) {
            "a result replaces its whole folder, and this one is a mount point"
        } else if manifest["kalmanac"].is_string() && manifest["format"].as_u64() > Some(FORMAT) {
            "the folder holds a result of a newer Kalmanac"
        } else if manifest::listed_files(&manifest).is_none() && has_visible_entries(&self.resolved)
        {
            "the folder holds other files, and no readable manifest.json of an earlier result"
        } else {
            return Ok(());
        };
        let remedy = format!("use a new folder, such as {}", self.path.join("result").display());
        Err(Error::bad_input(self.path.display(), cause, remedy))
    }

    /// For a result that keeps no journal, and so must not bury another job's.
    pub(crate) fn check_may_receive(&self) -> Result<(), Error> {
        if self.resolved.join(JOURNAL).exists() {
            return Err(Error::bad_input(
                self.path.display(),
                "it holds the runs of a sweep or a study",
                "choose another folder with --out, or delete this one",
            ));
        }
        self.check_may_replace(&Json::Null)
    }

    /// A full study took hours, so only the same full study may replace it.
    pub(crate) fn check_may_replace(&self, new_settings: &Json) -> Result<(), Error> {
        let full_study = new_settings["study"].as_str().filter(|_| new_settings["full"] == true);
        let manifest = earlier_manifest(&self.resolved).unwrap_or_default();
        let settings = &manifest["settings"];
        if settings["full"] == true && settings["study"].as_str() != full_study {
            let cause =
                format!("it holds the full study {}, which would be lost", settings["study"]);
            let remedy = "choose another folder with --out, or delete this one";
            return Err(Error::bad_input(self.path.display(), cause, remedy));
        }
        Ok(())
    }

    /// An input in the folder might be renamed, or taken for a part of the earlier result.
    pub(crate) fn check_spares(&self, input: &Path) -> Result<(), Error> {
        if input.canonicalize().is_ok_and(|input| input.starts_with(&self.resolved)) {
            return Err(Error::bad_input(
                self.path.display(),
                "a result replaces its whole folder, and this one holds the input",
                "choose another folder",
            ));
        }
        Ok(())
    }

    /// Of what other calls with this folder have left beside it.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let advice = "this is the unfinished work of another call; unless that is still running, \
            take any files of yours out of it, and delete it";
        let warn = |leftover: PathBuf| format!("{}: {advice}", leftover.display());
        leftovers(&self.resolved).into_iter().map(warn).collect()
    }

    pub(crate) fn store(&self, report: &Report) -> Result<(), Error> {
        // Checked again: a full study may have finished there in the meantime.
        self.check_may_replace(&report.settings).map_err(Error::into_failure)?;
        self.replace_with(&report.files()?).map_err(|failure| match failure {
            Failure::Storing(error) => Error::failed(
                self.path.display(),
                format!("cannot store the result: {error}"),
                "check the free space and permissions; an earlier result is unharmed",
            ),
            Failure::MovingBack(error, earlier) => Error::failed(
                self.path.display(),
                format!(
                    "the result is stored, but your own files could not be moved back: {error}"
                ),
                format!("fetch them from {}", earlier.display()),
            ),
        })
    }

    fn replace_with(&self, files: &[File]) -> Result<(), Failure> {
        let Some((mut staging, kept)) = self.swap_in(files)? else { return Ok(()) };
        let earlier = within(&staging);
        kept.move_over(&earlier, &self.resolved)
            .map_err(|error| Failure::MovingBack(error, earlier))?;
        staging.disable_cleanup(false);
        Ok(())
    }

    /// Puts `files` in place. Returns where the earlier folder is now, unless there was none. That
    /// holds the user's files, and so is no longer deleted when it is dropped.
    fn swap_in(&self, files: &[File]) -> io::Result<Option<(TempDir, Kept)>> {
        let mut staging = hidden_staging(&self.resolved)?;
        let new = within(&staging);
        fs::create_dir(&new)?;
        for (name, bytes) in files {
            let mut file = fs::File::create_new(new.join(name))?;
            file.write_all(bytes)?;
            file.sync_all()?;
        }
        match fs::rename(&new, &self.resolved) {
            Err(_) if self.resolved.is_dir() => {}
            placed => return placed.map(|()| None),
        }

        fs::set_permissions(&new, fs::metadata(&self.resolved)?.permissions())?;
        self.share_journal(&new)?;
        let kept = Kept::find(&self.resolved, &new)?;
        if !kept.link(&self.resolved, &new) {
            let visible = visible_staging(&self.resolved)?;
            fs::rename(new, within(&visible))?;
            staging = visible;
        }
        exchange(&within(&staging), &self.resolved)?;
        staging.disable_cleanup(true);
        Ok(Some((staging, kept)))
    }

    /// A second name for the journal, so that a crash at no moment hides it or drops its lock.
    fn share_journal(&self, new: &Path) -> io::Result<()> {
        let (journal, twin) = (self.resolved.join(JOURNAL), new.join(JOURNAL));
        if !journal.exists() || fs::hard_link(&journal, &twin).is_ok() {
            return Ok(());
        }
        fs::copy(journal, twin).map(drop)
    }
}

/// A level down, because a temporary folder is private to its owner.
fn within(staging: &TempDir) -> PathBuf {
    staging.path().join("result")
}

/// How far a replacement had come.
#[derive(Debug)]
enum Failure {
    Storing(io::Error),
    /// With the folder where the user's files now are.
    MovingBack(io::Error, PathBuf),
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Self::Storing(error)
    }
}

/// Null if there is none that is JSON.
fn read_manifest(folder: &Path) -> Json {
    manifest::read(folder).ok().and_then(Result::ok).unwrap_or_default()
}

fn earlier_manifest(folder: &Path) -> Option<Json> {
    Some(read_manifest(folder)).filter(|json| manifest::listed_files(json).is_some())
}

/// A `.gitkeep` or `.DS_Store` does not make a folder the user's.
fn has_visible_entries(folder: &Path) -> bool {
    let is_visible =
        |name: &OsString| !name.as_encoded_bytes().starts_with(b".") && name != JOURNAL;
    entries(folder).is_ok_and(|names| names.iter().any(is_visible))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn result(names: &[&str], content: &str) -> Vec<File> {
        names.iter().map(|&name| (name.into(), content.into())).collect()
    }

    #[test]
    fn a_write_that_fails_midway_leaves_the_earlier_result_and_no_litter() {
        let parent = tempfile::tempdir().unwrap();
        let folder = OutputFolder::prepare(parent.path().join("out")).unwrap();
        folder.replace_with(&result(&["a", "b"], "old")).unwrap();
        folder.replace_with(&result(&["a", "no/such/folder", "b"], "new")).unwrap_err();
        for name in ["a", "b"] {
            assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "old");
        }
        assert_eq!(entries(parent.path()).unwrap(), ["out"]);
    }

    /// With no manifest, every file counts as the user's.
    fn folder_with_users_files(parent: &Path) -> OutputFolder {
        let folder = OutputFolder::prepare(parent.join("out")).unwrap();
        fs::create_dir_all(folder.path().join("notes/empty")).unwrap();
        for name in ["a", "mine.txt", "notes/idea.txt"] {
            fs::write(folder.path().join(name), name).unwrap();
        }
        folder
    }

    #[track_caller]
    fn assert_holds(folder: &OutputFolder, files: &[(&str, &str)]) {
        for (name, content) in files {
            assert_eq!(&fs::read_to_string(folder.path().join(name)).unwrap(), content);
        }
    }

    #[test]
    fn a_kill_just_after_the_swap_leaves_the_users_files_in_place_and_is_reported() {
        let parent = tempfile::tempdir().unwrap();
        let folder = folder_with_users_files(parent.path());
        assert!(folder.warnings().is_empty());
        let (staging, _) = folder.swap_in(&result(&["a"], "new")).unwrap().unwrap();

        let warnings = folder.warnings();
        assert!(warnings.len() == 1 && warnings[0].contains(staging.path().to_str().unwrap()));
        fs::remove_dir_all(staging.path()).unwrap();
        assert_holds(&folder, &[("a", "new"), ("kept-a", "a"), ("mine.txt", "mine.txt")]);
        assert_holds(&folder, &[("notes/idea.txt", "notes/idea.txt")]);
        assert!(folder.path().join("notes/empty").is_dir());
    }

    #[test]
    fn what_the_user_saves_until_the_swap_is_kept() {
        let parent = tempfile::tempdir().unwrap();
        let folder = folder_with_users_files(parent.path());
        let (staging, kept) = folder.swap_in(&result(&["a", "b"], "new")).unwrap().unwrap();

        // As if between the linking and the swap. An editor saves a new file under the old name.
        let earlier = within(&staging);
        fs::remove_file(earlier.join("a")).unwrap();
        fs::remove_file(earlier.join("mine.txt")).unwrap();
        for name in ["mine.txt", "b", "notes/more.txt"] {
            fs::write(earlier.join(name), "late").unwrap();
        }
        kept.move_over(&earlier, folder.path()).unwrap();
        assert_holds(&folder, &[("a", "new"), ("b", "new"), ("kept-b", "late")]);
        assert_holds(&folder, &[("mine.txt", "late"), ("notes/more.txt", "late")]);
    }
}

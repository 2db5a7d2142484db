//! Writes an exported crate into a folder, where a user may have edited an earlier one.

use std::collections::BTreeMap;
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use kalmanac_formats::write::Staged;
use serde::{Deserialize, Serialize};

use super::sources::Files;
use crate::error::Error;
use crate::output::manifest::sha256;
use crate::output::user_folder::{expect_folder, keep_copy, listed, unusable};

const RECORD: &str = ".kalmanac-export.json";
const FORMAT: u32 = 1;

/// What an export wrote, to tell that from a user's edits.
#[derive(Default, Serialize, Deserialize)]
struct Record {
    format: u32,
    #[serde(default)]
    sha256: BTreeMap<String, String>,
}

/// What became of the files that a user had written or edited.
#[derive(Default)]
pub(super) struct Outcome {
    /// Of all that was exported.
    pub(super) checksum: String,
    /// The export had nothing new for these.
    pub(super) kept: Vec<String>,
    /// These were replaced, each after a copy was made.
    pub(super) copies: Vec<(String, PathBuf)>,
}

/// Of a file that is to be exported.
enum Standing {
    Current,
    /// It is missing, or as an earlier export left it.
    Outdated,
    Edited,
    /// Also one that no export wrote.
    EditedAndOutdated,
}

impl Standing {
    /// From the fingerprints of what is there, of what was exported before, and of what is now.
    fn of(present: Option<&String>, exported: Option<&String>, new: &String) -> Self {
        if present == Some(new) {
            Self::Current
        } else if present.is_none() || present == exported {
            Self::Outdated
        } else if exported == Some(new) {
            Self::Edited
        } else {
            Self::EditedAndOutdated
        }
    }
}

/// Git may have changed the line ends, which is no edit.
fn fingerprint(bytes: &[u8]) -> String {
    sha256(String::from_utf8_lossy(bytes).replace("\r\n", "\n").as_bytes())
}

fn read_if_there(path: &Path) -> Result<Option<Vec<u8>>, Error> {
    match fs::read(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        other => other.map(Some).map_err(|error| unusable(path, error)),
    }
}

impl Record {
    /// One that is damaged knows no file, so that each counts as the user's.
    fn read(folder: &Path) -> Result<Self, Error> {
        let path = folder.join(RECORD);
        let bytes = read_if_there(&path)?.unwrap_or_default();
        let mut record: Self = serde_json::from_slice(&bytes).unwrap_or_default();
        if record.format > FORMAT {
            let cause = "a later Kalmanac exported this folder";
            return Err(Error::bad_input(path.display(), cause, "upgrade, or give another --out"));
        }
        let is_inside = |name: &String| {
            Path::new(name).components().all(|part| matches!(part, Component::Normal(_)))
        };
        record.sha256.retain(|name, _| is_inside(name));
        Ok(record)
    }
}

/// A file that is as it should be is not touched, so Cargo builds no more than has changed. The
/// `model` is never written or removed.
pub(super) fn write(
    folder: &Path,
    files: &Files,
    model: &Path,
    force: bool,
) -> Result<Outcome, Error> {
    expect_folder(folder)?;
    let earlier = Record::read(folder)?;
    let fingerprints =
        files.iter().map(|(name, text)| (name.clone(), fingerprint(text.as_bytes())));
    let mut record = Record { format: FORMAT, sha256: fingerprints.collect() };
    let model = model.canonicalize().ok();
    let is_model = |name: &str| model.is_some() && folder.join(name).canonicalize().ok() == model;
    let present = |name: &str| {
        read_if_there(&folder.join(name)).map(|bytes| bytes.as_deref().map(fingerprint))
    };

    // The model may be the user's edit of an earlier copy, and must stay known as such.
    for name in files.keys().filter(|name| is_model(name)) {
        record.sha256.remove(name);
        record.sha256.extend(earlier.sha256.get(name).map(|old| (name.clone(), old.clone())));
    }

    let mut outcome = Outcome::default();
    let (mut due, mut edited) = (Vec::new(), Vec::new());
    for (name, new) in record.sha256.iter().filter(|(name, _)| !is_model(name)) {
        match Standing::of(present(name)?.as_ref(), earlier.sha256.get(name), new) {
            Standing::Current => {}
            Standing::Outdated => due.push(name),
            Standing::Edited if !force => outcome.kept.push(name.clone()),
            Standing::Edited | Standing::EditedAndOutdated => {
                edited.push(name.clone());
                due.push(name);
            }
        }
    }
    if !edited.is_empty() && !force {
        let cause = format!("exporting would overwrite your own work in {}", listed(&edited));
        let remedy =
            "give another --out, or --force, which keeps a copy of each such file beside it";
        return Err(Error::bad_input(folder.display(), cause, remedy));
    }
    let mut outdated = Vec::new();
    for (name, old) in &earlier.sha256 {
        if !files.contains_key(name) && !is_model(name) && present(name)?.as_ref() == Some(old) {
            outdated.push(folder.join(name));
        }
    }

    let record =
        serde_json::to_string_pretty(&record).map_err(|error| Error::internal(RECORD, error))?;
    let mut staged = Vec::new();
    let texts = due.into_iter().map(|name| (name.as_str(), files[name].as_str()));
    for (name, text) in texts.chain([(RECORD, record.as_str())]) {
        let path = folder.join(name);
        let parent = path.parent().unwrap_or(folder);
        fs::create_dir_all(parent).map_err(|error| unusable(parent, error))?;
        staged.push(Staged::of_bytes(&path, text.as_bytes()).map_err(Error::of_file)?);
    }
    for name in edited {
        let copy = keep_copy(&folder.join(&name))?;
        outcome.copies.push((name, copy));
    }
    for file in staged {
        file.place().map_err(Error::of_file)?;
    }
    for path in outdated {
        fs::remove_file(&path).map_err(|error| unusable(&path, error))?;
    }
    outcome.checksum = sha256(record.as_bytes());
    Ok(outcome)
}

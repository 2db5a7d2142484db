//! Reads a journal back.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use kalmanac_core::Numerics;
use kalmanac_formats::text::abridge;
use serde_json::Value as Json;

use super::Shard;
use crate::error::Error;
use crate::output::manifest::is_unedited;
use crate::output::{Difference, first_difference};

/// The version of a journal's layout.
pub(super) const FORMAT: u64 = 1;

/// The key of the line that says that a shard has done its part.
pub(super) const END: &str = "end";

/// What a journal's file holds.
pub(crate) struct SavedJournal {
    /// The `kind` and the `settings`, as in the manifest of the result.
    pub(crate) job: Json,
    pub(crate) numerics: Numerics,
    pub(super) shard: Shard,
    /// Each run's line, by its key.
    pub(super) lines: BTreeMap<String, String>,
    pub(super) has_ended: bool,
}

impl SavedJournal {
    /// `None` if not even its first line was finished.
    pub(super) fn read(path: &Path, mut file: &File) -> Result<Option<Self>, Error> {
        let refuse = |cause: &str, remedy: &str| Error::bad_input(path.display(), cause, remedy);
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(|error| {
            // On Windows a lock also keeps readers out.
            let remedy = "check its permissions, and that its job has ended";
            refuse(&format!("cannot read it: {error}"), remedy)
        })?;
        let text = String::from_utf8_lossy(&bytes);
        let Some((header, entries)) = text.split_once('\n') else { return Ok(None) };

        let header: Json = serde_json::from_str(header).unwrap_or_default();
        if header["format"].as_u64() > Some(FORMAT) {
            return Err(refuse("a newer Kalmanac wrote it", "upgrade Kalmanac"));
        }
        let shard = header["shard"].as_str().and_then(|shard| shard.parse().ok());
        let Some(shard) = shard.filter(|_| is_unedited(&header)) else {
            let remedy = "restore it from a copy, or start again in a new folder";
            return Err(refuse("its first line is damaged", remedy));
        };
        let version = header["numerics"].as_u64().unwrap_or(1);
        let Some(numerics) = Numerics::from_number(version) else {
            let cause =
                format!("its runs have numerics version {version}, which this Kalmanac lacks");
            let remedy = "finish with the Kalmanac that began, or start again in a new folder";
            return Err(refuse(&cause, remedy));
        };

        let mut lines = BTreeMap::new();
        for line in entries.lines() {
            if let Some(key) = key_of_intact(line) {
                lines.insert(key, line.to_owned());
            }
        }
        let has_ended = lines.remove(END).is_some();
        Ok(Some(Self { job: header["job"].clone(), numerics, shard, lines, has_ended }))
    }

    /// How its job differs from `job`, in words.
    pub(super) fn difference(&self, job: &Json) -> Option<String> {
        let only_in_job = || {
            let Difference { path, stored, new } = first_difference("", job, &self.job)?;
            Some(Difference { path, stored: new, new: stored })
        };
        let Difference { path, stored, new } =
            first_difference("", &self.job, job).or_else(only_in_job)?;
        let key = path.trim_start_matches(".settings").trim_start_matches('.');
        let [stored, new] = [stored, new].map(|value| abridge(&value.to_string()));
        Some(format!("`{key}` is {stored}, not {new}"))
    }
}

/// `None` for a line that was cut off or edited.
fn key_of_intact(line: &str) -> Option<String> {
    let entry = serde_json::from_str(line).ok().filter(is_unedited)?;
    entry["key"].as_str().map(str::to_owned)
}

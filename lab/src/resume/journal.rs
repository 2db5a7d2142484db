//! The finished runs of a long job, each saved as it ends.
//!
//! The file has a JSON object on each line, with its own checksum: first what the job is, and then a
//! `key` and a `value` for each run. A line that was cut off by a crash is passed over.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use kalmanac_core::NUMERICS_VERSION;
use serde_json::{Value as Json, json};

use super::Shard;
use crate::Error;
use crate::output::manifest::{is_unedited, sealed};
use crate::verify::first_difference;

pub(crate) const JOURNAL: &str = "journal.jsonl";
const FORMAT: u64 = 1;

/// The key of the line that says that a shard has done its part.
const END: &str = "end";

/// At most this much work is lost if the machine itself goes down.
const SYNC_INTERVAL: Duration = Duration::from_secs(5);

/// What a journal holds.
pub(super) struct Content {
    /// The `kind` and the `settings`, as in the manifest of the result.
    pub(super) job: Json,
    pub(super) shard: Shard,
    /// Each run's line, by its key.
    pub(super) lines: BTreeMap<String, String>,
    pub(super) has_ended: bool,
}

impl Content {
    /// `None` if not even its first line was finished.
    pub(super) fn read(path: &Path, mut file: &File) -> Result<Option<Self>, Error> {
        let mut bytes = Vec::new();
        let refuse = |cause: String, remedy: &str| Error::bad_input(path.display(), cause, remedy);
        file.read_to_end(&mut bytes)
            .map_err(|error| refuse(format!("cannot read it: {error}"), "check its permissions"))?;
        let text = String::from_utf8_lossy(&bytes);
        let Some((first, rest)) = text.split_once('\n') else { return Ok(None) };
        let header: Json = serde_json::from_str(first).unwrap_or_default();
        if header["format"].as_u64() > Some(FORMAT) {
            return Err(refuse("a newer Kalmanac wrote it".into(), "upgrade Kalmanac"));
        }
        let shard = header["shard"]
            .as_str()
            .and_then(|shard| shard.parse().ok())
            .filter(|_| is_unedited(&header));
        let shard = shard.ok_or_else(|| {
            refuse(
                "its first line is damaged".into(),
                "restore it from a copy, or start again in a new folder",
            )
        })?;
        if header["numerics"] != NUMERICS_VERSION {
            return Err(refuse(
                format!(
                    "its runs have numerics version {}, and this is {NUMERICS_VERSION}",
                    header["numerics"]
                ),
                "finish with the Kalmanac that began, or start again in a new folder",
            ));
        }
        let entry = |line: &str| {
            Some((
                serde_json::from_str(line).ok().filter(is_unedited)?["key"].as_str()?.to_owned(),
                line.to_owned(),
            ))
        };
        let mut lines: BTreeMap<String, String> = rest.lines().filter_map(entry).collect();
        Ok(Some(Self {
            job: header["job"].clone(),
            shard,
            has_ended: lines.remove(END).is_some(),
            lines,
        }))
    }

    /// How `job` differs from this one.
    pub(super) fn difference(&self, job: &Json) -> Option<String> {
        let found = first_difference("", &self.job, job)
            .map(|(path, own, other)| (path, other, own))
            .or_else(|| first_difference("", job, &self.job));
        let (path, other, own) = found?;
        let [own, other] = [own, other].map(|value| crate::text::abridge(&value.to_string()));
        Some(format!(
            "`{}` is {own}, not {other}",
            path.trim_start_matches(".settings").trim_start_matches('.')
        ))
    }
}

/// An open journal. No other process can open it meanwhile.
pub(crate) struct Journal {
    path: PathBuf,
    state: Mutex<State>,
    /// The jobs that have been dealt to the shards so far.
    dealt: AtomicUsize,
}

struct State {
    file: File,
    lines: BTreeMap<String, String>,
    synced: Instant,
}

impl Journal {
    /// Goes on with the one in `folder`, which must be of the same job, or starts one.
    pub(super) fn open(folder: &Path, job: &Json, shard: Shard) -> Result<Self, Error> {
        let path = folder.join(JOURNAL);
        let failed = |error: io::Error| unwritable(&path, error);
        fs::create_dir_all(folder).map_err(failed)?;
        let mut file =
            File::options().read(true).append(true).create(true).open(&path).map_err(failed)?;
        // Some cluster file systems have no locks, which must not stop the work.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::bad_input(
                folder.display(),
                "another process is working in this folder",
                "wait for it, or give each shard a folder of its own",
            ));
        }
        let content = Content::read(&path, &file)?.filter(|content| !content.lines.is_empty());
        let start = match &content {
            Some(content) => {
                let other_shard = (content.shard != shard)
                    .then(|| format!("the shard is {}, not {shard}", content.shard));
                if let Some(difference) = content.difference(job).or(other_shard) {
                    let cause = format!(
                        "it holds {} finished runs of other settings, where {difference}",
                        content.lines.len()
                    );
                    return Err(Error::bad_input(
                        folder.display(),
                        cause,
                        "go on with those settings, or choose another folder with --out",
                    ));
                }
                // Closes a line that may have been cut off.
                "\n".to_owned()
            }
            None => {
                file.set_len(0).map_err(failed)?;
                format!(
                    "{}\n",
                    sealed(
                        json!({ "format": FORMAT, "numerics": NUMERICS_VERSION, "job": job, "shard": shard.to_string() })
                    )
                )
            }
        };
        file.write_all(start.as_bytes()).map_err(failed)?;
        Ok(Self {
            path,
            dealt: AtomicUsize::new(0),
            state: Mutex::new(State {
                file,
                lines: content.map(|content| content.lines).unwrap_or_default(),
                synced: Instant::now(),
            }),
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Numbers the next `count` jobs, and returns the first number.
    pub(super) fn deal(&self, count: usize) -> usize {
        self.dealt.fetch_add(count, Ordering::Relaxed)
    }

    pub(super) fn recall(&self, key: &str) -> Option<Json> {
        serde_json::from_str::<Json>(self.state().lines.get(key)?)
            .ok()
            .map(|mut line| line["value"].take())
    }

    pub(super) fn save(&self, key: &str, value: Json) -> Result<(), Error> {
        self.append(key.to_owned(), sealed(json!({ "key": key, "value": value })).to_string())
    }

    pub(super) fn append(&self, key: String, line: String) -> Result<(), Error> {
        let mut state = self.state();
        if state.lines.get(&key) == Some(&line) {
            return Ok(());
        }
        state
            .file
            .write_all(format!("{line}\n").as_bytes())
            .map_err(|error| unwritable(&self.path, error))?;
        if key == END || state.synced.elapsed() > SYNC_INTERVAL {
            state.file.sync_data().map_err(|error| unwritable(&self.path, error))?;
            state.synced = Instant::now();
        }
        state.lines.extend((key != END).then_some((key, line)));
        Ok(())
    }

    pub(super) fn end(&self) -> Result<(), Error> {
        self.save(END, Json::Null)
    }

    pub(super) fn count(&self) -> usize {
        self.state().lines.len()
    }

    /// Of all that is saved, in whatever order it came.
    pub(super) fn digest(&self) -> String {
        crate::output::manifest::checksum(&self.state().lines.values().cloned().collect())[..16]
            .to_owned()
    }

    pub(super) fn remove(self) {
        fs::remove_file(&self.path).ok();
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::failed(
        path.display(),
        format!("cannot save a run: {error}"),
        "free some space or check the permissions, and repeat the command; the runs saved so far are kept",
    )
}

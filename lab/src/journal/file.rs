//! The finished runs of a long job, each saved as it ends.
//!
//! The file has a JSON object on each line, with its own checksum: first what the job is, and then
//! a `key` and a `value` for each run. A line that was cut off by a crash is passed over.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use kalmanac_core::Numerics;
use serde_json::{Value as Json, json};

use super::saved::{END, FORMAT};
use super::{SavedJournal, Shard};
use crate::error::Error;
use crate::output::JOURNAL;
use crate::output::manifest::{checksum, sealed};

/// At most this much work is lost if the machine itself goes down.
const SYNC_INTERVAL: Duration = Duration::from_secs(5);

/// An open journal. No other process can open it meanwhile.
pub(crate) struct Journal {
    path: PathBuf,
    numerics: Numerics,
    state: Mutex<State>,
}

struct State {
    file: File,
    lines: BTreeMap<String, String>,
    synced: Instant,
}

impl Journal {
    /// Goes on with the one in `folder`, which must be of the same job, or starts one. Unless a
    /// version is `asked` for, it keeps the numerics that it has.
    pub(crate) fn open(
        folder: &Path,
        job: &Json,
        shard: Shard,
        asked: Option<Numerics>,
    ) -> Result<Self, Error> {
        let path = folder.join(JOURNAL);
        let failed = |error: io::Error| unwritable(&path, error);
        fs::create_dir_all(folder).map_err(failed)?;
        // Not for appending, since Windows would then refuse to empty it.
        let opened =
            File::options().read(true).write(true).create(true).truncate(false).open(&path);
        let file = opened.map_err(failed)?;
        // Some cluster file systems have no locks, which must not stop the work.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(Error::bad_input(
                folder.display(),
                "another process is working in this folder",
                "wait for it, or give each shard a folder of its own",
            ));
        }
        let saved = SavedJournal::read(&path, &file)?.filter(|saved| !saved.lines.is_empty());
        let recorded = saved.as_ref().map(|saved| saved.numerics);
        let numerics = asked.or(recorded).unwrap_or(Numerics::LATEST);
        let lines = match saved {
            Some(saved) => {
                check_same_work(&saved, job, shard, numerics, folder)?;
                // Closes a line that may have been cut off.
                add_line(&file, "").map_err(failed)?;
                saved.lines
            }
            None => {
                let header = sealed(json!({
                    "format": FORMAT,
                    "numerics": numerics.number(),
                    "job": job,
                    "shard": shard.to_string(),
                }));
                file.set_len(0).map_err(failed)?;
                add_line(&file, &header.to_string()).map_err(failed)?;
                BTreeMap::new()
            }
        };
        Ok(Self {
            path,
            numerics,
            state: Mutex::new(State { file, lines, synced: Instant::now() }),
        })
    }

    /// The version that all its runs are made under.
    pub(crate) fn numerics(&self) -> Numerics {
        self.numerics
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn recall(&self, key: &str) -> Option<Json> {
        let mut entry: Json = serde_json::from_str(self.state().lines.get(key)?).ok()?;
        Some(entry["value"].take())
    }

    pub(super) fn save(&self, key: &str, value: Json) -> Result<(), Error> {
        self.append(key.to_owned(), sealed(json!({ "key": key, "value": value })).to_string())
    }

    /// Takes over the runs of one of this job's shards.
    pub(crate) fn include(&self, shard: SavedJournal) -> Result<(), Error> {
        for (key, line) in shard.lines {
            self.append(key, line)?;
        }
        Ok(())
    }

    fn append(&self, key: String, line: String) -> Result<(), Error> {
        let mut state = self.state();
        if state.lines.get(&key) == Some(&line) {
            return Ok(());
        }
        add_line(&state.file, &line).map_err(|error| unwritable(&self.path, error))?;
        if key == END || state.synced.elapsed() > SYNC_INTERVAL {
            state.file.sync_data().map_err(|error| unwritable(&self.path, error))?;
            state.synced = Instant::now();
        }
        if key != END {
            state.lines.insert(key, line);
        }
        Ok(())
    }

    /// Records that the shard has done its part.
    pub(crate) fn end(&self) -> Result<(), Error> {
        self.save(END, Json::Null)
    }

    /// How many results are saved.
    pub(crate) fn count(&self) -> usize {
        self.state().lines.len()
    }

    /// Of all that is saved, in whatever order it came.
    pub(crate) fn digest(&self) -> String {
        let lines = self.state().lines.values().cloned().collect();
        checksum(&lines)[..16].to_owned()
    }

    /// Makes way for the result, which replaces the folder.
    pub(crate) fn close(self) -> ClosedJournal {
        let State { file, lines, .. } =
            self.state.into_inner().unwrap_or_else(PoisonError::into_inner);
        // Windows renames no folder that has an open file in it.
        let lock = cfg!(unix).then_some(file);
        ClosedJournal { path: self.path, count: lines.len(), _lock: lock }
    }
}

/// One that takes no more runs. Where the system allows, it still keeps other processes out.
pub(crate) struct ClosedJournal {
    path: PathBuf,
    /// How many results are saved.
    pub(crate) count: usize,
    _lock: Option<File>,
}

impl ClosedJournal {
    pub(crate) fn remove(self) {
        fs::remove_file(&self.path).ok();
    }
}

fn add_line(mut file: &File, line: &str) -> io::Result<()> {
    file.seek(SeekFrom::End(0))?;
    file.write_all(format!("{line}\n").as_bytes())
}

fn check_same_work(
    saved: &SavedJournal,
    job: &Json,
    shard: Shard,
    numerics: Numerics,
    folder: &Path,
) -> Result<(), Error> {
    let difference = match saved.difference(job) {
        Some(difference) => difference,
        None if saved.shard != shard => format!("the shard is {}, not {shard}", saved.shard),
        None if saved.numerics != numerics => {
            format!("`numerics` is {}, not {}", saved.numerics.number(), numerics.number())
        }
        None => return Ok(()),
    };
    let runs = saved.lines.len();
    let cause = format!("it holds {runs} finished runs of other settings, where {difference}");
    let remedy = "go on with those settings, or choose another folder with --out";
    Err(Error::bad_input(folder.display(), cause, remedy))
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::failed(
        path.display(),
        format!("cannot save a run: {error}"),
        "free some space or check the permissions, and repeat the command; \
         the runs saved so far are kept",
    )
}

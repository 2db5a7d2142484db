//! Calls that share a state take turns, so that neither loses the other's work.
//!
//! The state itself cannot be locked, since it is replaced. Nor can its folder: Windows does not
//! allow that, and on Linux the caller may hold that lock. So a hidden file beside it is.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use kalmanac_formats::Warnings;

/// While this is held, any other call with the same state waits.
pub(super) struct Turn {
    path: PathBuf,
    _locked: File,
}

impl Turn {
    /// Where files cannot be locked, the call goes on with a warning.
    pub(super) fn take(state: &Path, warnings: &Warnings) -> Option<Self> {
        let target = fs::canonicalize(state).unwrap_or_else(|_| state.to_owned());
        let name = format!(".{}.lock", target.file_name()?.to_string_lossy());
        match Self::wait_for(target.with_file_name(name)) {
            Ok(turn) => Some(turn),
            // Writing the state says that its folder is missing.
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => {
                let state = state.display();
                warnings
                    .add(format!("{state} cannot be locked ({error}); make one call at a time"));
                None
            }
        }
    }

    fn wait_for(path: PathBuf) -> io::Result<Self> {
        loop {
            let file = File::options().write(true).create(true).truncate(false).open(&path)?;
            file.lock()?;
            if is_still_at(&file, &path)? {
                return Ok(Self { path, _locked: file });
            }
        }
    }
}

/// The call before may have removed the file while this one waited.
#[cfg(unix)]
fn is_still_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let own = file.metadata()?;
    match fs::metadata(path) {
        Ok(named) => Ok((named.dev(), named.ino()) == (own.dev(), own.ino())),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(false),
        Err(error) => Err(error),
    }
}

/// Here the file is never removed.
#[cfg(not(unix))]
fn is_still_at(_: &File, _: &Path) -> io::Result<bool> {
    Ok(true)
}

impl Drop for Turn {
    fn drop(&mut self) {
        if cfg!(unix) {
            // One that stays does no harm.
            let _ = fs::remove_file(&self.path);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_call_loses_another_s_work_even_in_a_folder_that_is_locked() {
        let folder = tempfile::tempdir().unwrap();
        let state = folder.path().join("state.json");
        fs::write(&state, "0").unwrap();
        let _callers_lock = File::open(folder.path()).inspect(|own| own.lock().unwrap());

        let count_up = || {
            for _ in 0..50 {
                let _turn = Turn::take(&state, &Warnings::default()).unwrap();
                let count: u32 = fs::read_to_string(&state).unwrap().parse().unwrap();
                std::thread::yield_now();
                fs::write(&state, (count + 1).to_string()).unwrap();
            }
        };
        std::thread::scope(|threads| {
            for _ in 0..4 {
                threads.spawn(count_up);
            }
        });
        assert_eq!(fs::read_to_string(&state).unwrap(), "200");
        #[cfg(unix)]
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

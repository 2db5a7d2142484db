//! For the commands that write among a user's own files.

use std::path::{Path, PathBuf};
use std::{fs, io};

use crate::error::Error;

/// The names that a message lists, at the most.
const MAX_LISTED: usize = 5;

/// One that is not there yet will do.
pub(crate) fn expect_folder(folder: &Path) -> Result<(), Error> {
    if folder.exists() && !folder.is_dir() {
        return Err(Error::bad_input(folder.display(), "this is a file", "give a folder as --out"));
    }
    Ok(())
}

pub(crate) fn unusable(path: &Path, error: io::Error) -> Error {
    let remedy = "check the folder and its permissions, or give another --out";
    Error::bad_input(path.display(), format!("cannot be used: {error}"), remedy)
}

/// As `NAME.edited`, or with the first number after that which is free.
pub(crate) fn keep_copy(path: &Path) -> Result<PathBuf, Error> {
    let mut copy = path.with_added_extension("edited");
    let mut count = 1;
    while copy.symlink_metadata().is_ok() {
        count += 1;
        copy = path.with_added_extension(format!("edited-{count}"));
    }
    fs::copy(path, &copy).map_err(|error| unusable(&copy, error))?;
    Ok(copy)
}

pub(crate) fn listed(names: &[String]) -> String {
    let shown = names[..names.len().min(MAX_LISTED)].join(", ");
    match names.len().saturating_sub(MAX_LISTED) {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

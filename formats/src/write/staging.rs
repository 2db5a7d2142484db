//! The folders beside an output in which it is made, and which a kill leaves behind.

use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::{Builder, TempDir};

/// In the name of every such folder, after the output's.
const MARK: &str = "unfinished-";

/// Short enough for a name with more after it.
fn prefix(output: &Path) -> String {
    let name = output.file_name().unwrap_or_default().to_string_lossy();
    format!("{}.{MARK}", name.chars().take(40).collect::<String>())
}

fn beside(output: &Path, prefix: &str) -> io::Result<TempDir> {
    Builder::new().prefix(prefix).tempdir_in(output.parent().ok_or(io::ErrorKind::InvalidInput)?)
}

/// A new hidden folder beside `output`, which is an absolute path.
pub fn hidden_staging(output: &Path) -> io::Result<TempDir> {
    beside(output, &format!(".{}", prefix(output)))
}

/// For one that may come to hold the only copy of a user's file.
pub fn visible_staging(output: &Path) -> io::Result<TempDir> {
    beside(output, &prefix(output))
}

/// The places where `output` may wait while another folder takes its name, the first choice first.
pub(super) fn asides(output: &Path) -> impl Iterator<Item = PathBuf> {
    (1..=100).map(|number| output.with_added_extension(format!("{MARK}swap-{number}")))
}

/// The folders of other calls with this output.
pub fn leftovers(output: &Path) -> Vec<PathBuf> {
    let prefix = prefix(output);
    let starts = [format!(".{prefix}"), prefix];
    let is_ours = |entry: &fs::DirEntry| {
        starts.iter().any(|start| entry.file_name().to_string_lossy().starts_with(start))
    };
    let entries = output.parent().and_then(|parent| fs::read_dir(parent).ok());
    let entries = entries.into_iter().flatten().flatten();
    let mut found: Vec<_> = entries.filter(is_ours).map(|entry| entry.path()).collect();
    found.sort();
    found
}

//! Writes an example into a folder, where a user may have files of the same names.

use std::path::{Path, PathBuf};
use std::{fs, io};

use kalmanac_formats::write::Staged;

use super::{Example, File, Role};
use crate::error::Error;
use crate::output::user_folder::{expect_folder, keep_copy, listed, unusable};

/// What became of one file.
pub(super) enum Outcome {
    Written,
    /// It was there already, and was not touched.
    Unchanged,
    /// Another stood in its place, and is now at this path.
    Replaced(PathBuf),
}

/// What stands in a file's place.
#[derive(PartialEq)]
enum Present {
    Nothing,
    Same,
    Other,
}

/// Gives an outcome for each of the example's files. None is placed until all are ready.
pub(super) fn write(example: &Example, folder: &Path, force: bool) -> Result<Vec<Outcome>, Error> {
    expect_folder(folder)?;
    let mut places = Vec::new();
    for file in example.files {
        let path = folder.join(file.name);
        places.push((file, present_at(&path, file)?, path));
    }
    let others = places.iter().filter(|(_, present, _)| *present == Present::Other);
    let others: Vec<_> = others.map(|(file, ..)| file.name.to_owned()).collect();
    if !others.is_empty() && !force {
        let place = std::path::absolute(folder).unwrap_or_else(|_| folder.to_owned());
        let cause = format!("the example would overwrite your own {}", listed(&others));
        let remedy =
            "give another folder as --out, or --force, which first copies yours to FILE.edited";
        return Err(Error::bad_input(place.display(), cause, remedy));
    }

    fs::create_dir_all(folder).map_err(|error| unusable(folder, error))?;
    let mut staged = Vec::new();
    for (file, _, path) in places.iter().filter(|(_, present, _)| *present != Present::Same) {
        staged.push((file, path, Staged::of_bytes(path, file.bytes).map_err(Error::of_file)?));
    }
    let mut outcomes = Vec::new();
    for (_, present, path) in &places {
        outcomes.push(match present {
            Present::Nothing => Outcome::Written,
            Present::Same => Outcome::Unchanged,
            Present::Other => Outcome::Replaced(keep_copy(path)?),
        });
    }
    for (file, path, ready) in staged {
        ready.place().map_err(Error::of_file)?;
        if file.role == Role::Script {
            let_run(path);
        }
    }
    Ok(outcomes)
}

fn present_at(path: &Path, file: &File) -> Result<Present, Error> {
    let no_file = |cause| {
        Error::bad_input(path.display(), cause, "move it away, or give another folder as --out")
    };
    let metadata = match fs::metadata(path) {
        Ok(metadata) => metadata,
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(unusable(path, error)),
        Err(_) if path.is_symlink() => return Err(no_file("this is a link that leads nowhere")),
        Err(_) => return Ok(Present::Nothing),
    };
    if !metadata.is_file() {
        return Err(no_file("this is a folder or a device"));
    }
    // The length comes first, since a user's `sea.nc` may not fit in memory.
    let is_same = metadata.len() == file.bytes.len() as u64
        && fs::read(path).map_err(|error| unusable(path, error))? == file.bytes;
    Ok(if is_same { Present::Same } else { Present::Other })
}

/// Whoever may read a script may run it. Where a file system has no such bits, a shell still can.
#[cfg(unix)]
fn let_run(path: &Path) {
    use std::os::unix::fs::PermissionsExt;

    let Ok(metadata) = fs::metadata(path) else { return };
    let mode = metadata.permissions().mode();
    let may_run = (mode & 0o444) >> 2;
    fs::set_permissions(path, fs::Permissions::from_mode(mode | may_run)).ok();
}

#[cfg(not(unix))]
fn let_run(_: &Path) {}

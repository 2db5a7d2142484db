//! Where the analyzed files go, and how they get there all at once.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::is_netcdf;
use crate::Error;
use crate::write::{
    check_outputs, exchange, hidden_staging, is_mount_point, leftovers, undo_half_exchange,
};

/// A file, or a folder of files, that has been found fit to be replaced.
pub struct Destination {
    /// As the user wrote it.
    pub(super) name: PathBuf,
    /// Absolute, with links followed.
    resolved: PathBuf,
    /// Of a folder, each member's path within it.
    members: Option<Vec<PathBuf>>,
}

/// The hidden folder that holds the work. It is removed when this is dropped.
pub(super) struct Staging(TempDir);

impl Staging {
    pub(super) fn path(&self) -> &Path {
        self.0.path()
    }

    /// A level down, because a temporary folder is private to its owner.
    fn result(&self) -> PathBuf {
        self.path().join("result")
    }
}

impl Destination {
    /// One of `members` gives a file, and several a folder. `inputs` are all the files that are read.
    pub fn prepare(out: &Path, members: &[PathBuf], inputs: &[&Path]) -> Result<Self, Error> {
        let name: PathBuf = out.components().collect();
        let refuse = |cause: &str, remedy: &str| Error::bad_input(out.display(), cause, remedy);
        let resolved = resolve(&name).ok_or_else(|| {
            refuse("the folder that it is in does not exist", "create that first")
        })?;
        let extension = name.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        if members.len() == 1 {
            check_outputs(inputs, &[out])?;
            if ["csv", "npy", "txt", "tsv"].contains(&extension.as_str()) {
                return Err(refuse("the output of netCDF is netCDF", "end the name in .nc"));
            }
            return Ok(Self { name, resolved, members: None });
        }

        let holds = |path: &Path| {
            let mut forms =
                [path.canonicalize().ok(), resolve_folder_of(path)].into_iter().flatten();
            forms.any(|path| path.starts_with(&resolved))
        };
        if resolved.is_file() || extension == "nc" {
            return Err(refuse(
                "a file for each member gives a folder",
                "give the name of a folder",
            ));
        }
        if members.iter().any(|member| holds(member)) {
            return Err(refuse(
                "the folder holds an input, which would be lost",
                "choose another folder",
            ));
        }
        if resolved.exists() && (holds(Path::new(".")) || is_mount_point(&resolved)) {
            let cause = "the folder is replaced as a whole, and this one is a mount point or \
                holds the working directory";
            return Err(refuse(
                cause,
                &format!("use a folder such as {}", name.join("analysis").display()),
            ));
        }
        let destination = Self { name, resolved, members: Some(names_apart(members)) };
        undo_half_exchange(&destination.resolved).map_err(|error| destination.failed(error))?;
        destination.other_files()?;
        Ok(destination)
    }

    /// Refuses another output that would take a member's place.
    pub fn check_spares(&self, other: &Path) -> Result<(), Error> {
        let Some(other_resolved) = resolve(other) else { return Ok(()) };
        let mut own = self.members.iter().flatten().map(|member| self.resolved.join(member));
        if other_resolved == self.resolved || own.any(|path| path == other_resolved) {
            return Err(Error::bad_input(
                other.display(),
                "this is also another output",
                "give each output a name of its own",
            ));
        }
        Ok(())
    }

    pub(super) fn failed(&self, error: impl std::fmt::Display) -> Error {
        let remedy = "check the free space and the permissions; the inputs and any earlier output \
            are unharmed";
        Error::failed(self.name.display(), format!("cannot write it: {error}"), remedy)
    }

    /// The folders of other calls with this output, which a kill leaves behind.
    pub fn leftovers(&self) -> Vec<PathBuf> {
        leftovers(&self.resolved)
    }

    /// A new hidden folder beside it, and the path of each file in that.
    pub(super) fn stage(&self) -> io::Result<(Staging, Vec<PathBuf>)> {
        let staging = Staging(hidden_staging(&self.resolved)?);
        let Some(members) = &self.members else {
            let path = staging.result();
            return Ok((staging, vec![path]));
        };
        let paths: Vec<_> = members.iter().map(|member| staging.result().join(member)).collect();
        for folder in paths.iter().filter_map(|path| path.parent()) {
            fs::create_dir_all(folder)?;
        }
        Ok((staging, paths))
    }

    /// What an earlier folder holds besides the members, with each subfolder before its content.
    fn other_files(&self) -> Result<Vec<PathBuf>, Error> {
        let Some(members) = self.members.as_ref().filter(|_| self.resolved.is_dir()) else {
            return Ok(Vec::new());
        };
        let (mut others, mut folders) = (Vec::new(), vec![PathBuf::new()]);
        while let Some(folder) = folders.pop() {
            for entry in
                fs::read_dir(self.resolved.join(&folder)).map_err(|error| self.failed(error))?
            {
                let entry = entry.map_err(|error| self.failed(error))?;
                let name = folder.join(entry.file_name());
                let is_folder = entry.file_type().is_ok_and(|kind| kind.is_dir());
                if members.contains(&name) && !is_folder {
                    continue;
                }
                if members.contains(&name) || is_netcdf(&entry.path()) {
                    let cause = format!(
                        "the folder also holds {}, which would pass for a member of this analysis",
                        name.display()
                    );
                    return Err(Error::bad_input(
                        self.name.display(),
                        cause,
                        "remove it, or choose another folder",
                    ));
                }
                folders.extend(is_folder.then(|| name.clone()));
                others.push(name);
            }
        }
        Ok(others)
    }

    /// At no moment is there a mix of old and new members.
    pub(super) fn place(&self, staging: &Staging) -> Result<(), Error> {
        let others = self.other_files()?;
        let new = staging.result();
        let replace = || {
            if let Ok(earlier) = fs::metadata(&self.resolved) {
                fs::set_permissions(&new, earlier.permissions())?;
            }
            if !self.resolved.is_dir() {
                return fs::rename(&new, &self.resolved);
            }
            // By a second name, so that they are in sight before and after.
            for name in &others {
                let (from, to) = (self.resolved.join(name), new.join(name));
                if from.symlink_metadata()?.is_dir() {
                    fs::create_dir_all(to)?;
                } else if fs::hard_link(&from, &to).is_err() {
                    fs::copy(from, to)?;
                }
            }
            exchange(&new, &self.resolved)
        };
        replace().map_err(|error| self.failed(error))
    }
}

/// A path that need not exist yet, in a folder that does.
fn resolve(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok().or_else(|| resolve_folder_of(path))
}

/// Without following the last name, which may be a link.
fn resolve_folder_of(path: &Path) -> Option<PathBuf> {
    let folder = Path::new(".").join(path).parent()?.canonicalize().ok()?;
    Some(folder.join(path.file_name()?))
}

/// The files' names, with as many of their folders as it takes to tell them apart.
fn names_apart(paths: &[PathBuf]) -> Vec<PathBuf> {
    let paths: Vec<_> =
        paths.iter().map(|path| resolve_folder_of(path).unwrap_or_else(|| path.clone())).collect();
    let last_parts = |path: &PathBuf, count: usize| -> PathBuf {
        let parts: Vec<_> = path
            .components()
            .filter(|part| matches!(part, std::path::Component::Normal(_)))
            .collect();
        parts[parts.len().saturating_sub(count)..].iter().collect()
    };
    let longest = paths.iter().map(|path| path.components().count()).max().unwrap_or(1);
    let names = |count: usize| paths.iter().map(|path| last_parts(path, count)).collect::<Vec<_>>();
    let are_apart = |names: &Vec<PathBuf>| {
        names.iter().collect::<std::collections::BTreeSet<_>>().len() == names.len()
    };
    (1..longest).map(names).find(are_apart).unwrap_or_else(|| names(longest))
}

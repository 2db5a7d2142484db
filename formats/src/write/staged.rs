//! Replaces one file as a whole.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::{Builder, NamedTempFile};

use crate::Error;

/// A file's new content, beside it until it is [placed](Self::place). Dropping it changes nothing.
pub struct Staged {
    name: PathBuf,
    /// With links followed.
    target: PathBuf,
    file: NamedTempFile,
}

fn failed(path: &Path, error: io::Error) -> Error {
    let remedy =
        "check the folder, its permissions and the free space; an earlier file is unharmed";
    // Without the name of the temporary file.
    Error::failed(path.display(), format!("cannot write the file: {}", error.kind()), remedy)
}

impl Staged {
    pub fn new(
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<Self, Error> {
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let earlier = fs::metadata(&target).ok();
        if earlier.as_ref().is_some_and(|earlier| !earlier.is_file()) {
            return Err(Error::bad_input(
                path.display(),
                "this is a folder or a device",
                "give the name of a file",
            ));
        }
        let stage = || {
            // Made as any other file, since a temporary one would be private to its owner.
            let folder = target.parent().ok_or(io::ErrorKind::InvalidInput)?;
            let mut file = Builder::new()
                .prefix(".kalmanac-")
                .make_in(folder, |name| File::create_new(name))?;
            let mut buffered = BufWriter::with_capacity(1 << 16, file.as_file_mut());
            write(&mut buffered)?;
            let written = buffered.into_inner()?;
            earlier.map_or(Ok(()), |earlier| written.set_permissions(earlier.permissions()))?;
            written.sync_all().map(|()| file)
        };
        let file = stage().map_err(|error| failed(path, error))?;
        Ok(Self { name: path.to_owned(), target, file })
    }

    pub fn of_bytes(path: &Path, bytes: &[u8]) -> Result<Self, Error> {
        Self::new(path, |out| out.write_all(bytes))
    }

    pub fn place(self) -> Result<(), Error> {
        self.file.persist(&self.target).map(drop).map_err(|error| failed(&self.name, error.error))
    }
}

/// Writes a file so that a crash leaves the old one or the new one.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<(), Error> {
    Staged::of_bytes(path, bytes)?.place()
}

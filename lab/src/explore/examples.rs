//! The built-in examples that the app has a view for.

use std::path::{Path, PathBuf};

use tempfile::TempDir;

use crate::error::Error;
use crate::example::{self, Kind, Role};

/// Of the folders that are tried for an example, if the user has edited its files in the others.
const MAX_COPIES: usize = 100;

/// What an example is opened as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    /// Equations and their log.
    Series,
    /// A table for `diagnose`.
    Innovations,
    /// A netCDF ensemble and its observations.
    Grid,
    /// A twin experiment.
    Experiment,
}

/// One of those that `kalmanac example` writes.
#[derive(Clone, Copy)]
pub struct Example {
    /// Its name on the command line.
    pub name: &'static str,
    /// What it shows, in a line.
    pub title: &'static str,
    /// What it is opened as.
    pub subject: Subject,
}

impl Example {
    /// In the command line's order.
    pub fn all() -> impl Iterator<Item = Self> {
        example::Example::all().iter().filter_map(|one| {
            let subject = match one.kind {
                Kind::SensorLog | Kind::Chip => Subject::Series,
                Kind::Grid => Subject::Grid,
                Kind::Tables if one.files[0].role == Role::Innovations => Subject::Innovations,
                Kind::Experiment if one.commands[0].starts_with("kalmanac run ") => {
                    Subject::Experiment
                }
                _ => return None,
            };
            Some(Self { name: one.name, title: one.title, subject })
        })
    }
}

/// Where the app puts examples' files, since the readers and a copied command need paths.
pub struct ExampleFolder {
    path: Option<PathBuf>,
    temporary: Option<TempDir>,
}

impl ExampleFolder {
    /// Without a `path`, the files last as long as this value.
    pub fn new(path: Option<PathBuf>) -> Self {
        Self { path, temporary: None }
    }

    /// The paths of the example's files, without its programs. None of the user's is replaced.
    pub fn unpack(&mut self, example: Example) -> Result<Vec<PathBuf>, Error> {
        let (example, parent) = (example::Example::named(example.name)?, self.parent()?);
        let mut folder = parent.join(example.name);
        let mut copy = 1;
        while let Err(error) = example.write_into(&folder) {
            copy += 1;
            if !folder.exists() || copy > MAX_COPIES {
                return Err(error.with_remedy("check the folder and its permissions"));
            }
            folder = parent.join(format!("{}-{copy}", example.name));
        }
        let files = example.files.iter();
        let data = files.filter(|file| !matches!(file.role, Role::Script | Role::Source));
        Ok(data.map(|file| folder.join(file.name)).collect())
    }

    fn parent(&mut self) -> Result<&Path, Error> {
        if self.path.is_none() {
            let folder = tempfile::tempdir().map_err(|error| {
                Error::failed("the temporary folder", error, "check its permissions and free space")
            })?;
            self.path = Some(self.temporary.insert(folder).path().to_owned());
        }
        Ok(self.path.get_or_insert_default())
    }
}

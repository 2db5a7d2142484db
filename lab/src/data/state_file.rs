//! A file that a command keeps between calls: JSON with a kind, a format and a checksum.

use std::path::Path;

use kalmanac_core::Numerics;
use kalmanac_formats::write::Staged;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use crate::error::Error;
use crate::options::Options;
use crate::output::manifest::{is_unedited, sealed};

const LIMIT_MIB: u64 = 2048;

/// One kind of such a file.
pub(super) struct StateFile {
    pub(super) kind: &'static str,
    pub(super) format: u64,
    /// What it is the state of, in a message.
    pub(super) subject: &'static str,
    /// For one that is damaged.
    pub(super) remedy: &'static str,
}

/// The numerics that the state at `path` has recorded, under which its work goes on.
pub(super) fn recorded_numerics(
    version: u64,
    path: &Path,
    options: &Options<'_>,
) -> Result<Numerics, Error> {
    let Some(numerics) = Numerics::from_number(version) else {
        let cause = format!("it has numerics version {version}, which this Kalmanac lacks");
        return Err(Error::bad_input(path.display(), cause, "upgrade Kalmanac"));
    };
    options.expect_numerics(numerics, &format!("{} has", path.display()))?;
    Ok(numerics)
}

impl StateFile {
    pub(super) fn damaged(&self, path: &Path, cause: impl std::fmt::Display) -> Error {
        Error::bad_input(path.display(), format!("it is damaged: {cause}"), self.remedy)
    }

    /// `None` if there is no file yet.
    pub(super) fn read<S: DeserializeOwned>(&self, path: &Path) -> Result<Option<S>, Error> {
        let Self { kind, format, subject, remedy } = *self;
        if !path.exists() {
            return Ok(None);
        }
        let refuse = |cause: String| Error::bad_input(path.display(), cause, remedy);
        let text = kalmanac_formats::text::read(path, LIMIT_MIB).map_err(Error::of_file)?;
        let json: Json = serde_json::from_str(&text)
            .map_err(|error| refuse(format!("it is damaged, or no state of {subject}: {error}")))?;
        match json["format"].as_u64() {
            _ if json["kind"] != kind => Err(refuse(format!("this is no state of {subject}"))),
            Some(newer) if newer > format => Err(Error::bad_input(
                path.display(),
                format!("format {newer} is newer than this version's {format}"),
                "upgrade Kalmanac",
            )),
            Some(own) if own == format && is_unedited(&json) => {
                serde_json::from_value(json).map(Some).map_err(|error| self.damaged(path, error))
            }
            _ => Err(self.damaged(path, "its checksum does not match")),
        }
    }

    pub(super) fn stage<S: Serialize>(&self, path: &Path, state: &S) -> Result<Staged, Error> {
        #[derive(Serialize)]
        struct Versioned<'a, S> {
            format: u64,
            kind: &'a str,
            #[serde(flatten)]
            state: &'a S,
        }
        let json = serde_json::to_value(Versioned { format: self.format, kind: self.kind, state })
            .map_err(|error| Error::internal(path.display(), error))?;
        Staged::new(path, |out| writeln!(out, "{}", sealed(json))).map_err(Error::of_file)
    }
}

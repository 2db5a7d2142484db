//! The manifest of a stored result: what it is, how to get it again, and its files.

use std::collections::BTreeMap;
use std::path::Path;
use std::{fs, io};

use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::report::File;
use super::{Report, hex};
use crate::error::Error;

pub(crate) const MANIFEST: &str = "manifest.json";

/// The version of the manifest, and of the files that it lists.
pub(crate) const FORMAT: u64 = 1;

const CHECKSUM: &str = "checksum";
const LIMIT_MIB: u64 = 128;

pub(super) fn describe(report: &Report, files: &[File]) -> Json {
    let entry = |(name, bytes): &File| {
        let sha256 = sha256(bytes);
        let ending = to_text(ending(bytes));
        (name.clone(), json!({ "bytes": bytes.len(), "sha256": sha256, "ending": ending }))
    };
    sealed(json!({
        "format": FORMAT,
        "kalmanac": env!("CARGO_PKG_VERSION"),
        "numerics": report.numerics.number(),
        "kind": report.kind,
        "digest": hex(report.digest),
        "settings": report.settings,
        "results": report.results,
        "files": files.iter().map(entry).collect::<serde_json::Map<String, Json>>(),
    }))
}

/// An object with a checksum of its content.
pub(crate) fn sealed(mut object: Json) -> Json {
    object[CHECKSUM] = checksum(&object).into();
    object
}

/// Whether the manifest's content is as it was written, however it is laid out now.
pub(crate) fn is_unedited(manifest: &Json) -> bool {
    manifest[CHECKSUM] == checksum(manifest)
}

pub(crate) fn checksum(manifest: &Json) -> String {
    let mut hasher = Sha256::new();
    hash_content(manifest, &mut hasher);
    to_text(&hasher.finalize())
}

/// Part of the format. Each value is a letter and a little-endian word, then its parts.
fn hash_content(value: &Json, hasher: &mut Sha256) {
    let mut open = |letter: u8, word: u64| {
        hasher.update([letter]);
        hasher.update(word.to_le_bytes());
    };
    match value {
        Json::Null => open(b'0', 0),
        Json::Bool(flag) => open(b'b', u64::from(*flag)),
        Json::Number(number) => open(b'n', number.as_f64().unwrap_or_default().to_bits()),
        Json::String(text) => {
            open(b's', text.len() as u64);
            hasher.update(text);
        }
        Json::Array(items) => {
            open(b'a', items.len() as u64);
            for item in items {
                hash_content(item, hasher);
            }
        }
        Json::Object(entries) => {
            let sorted: BTreeMap<&String, &Json> =
                entries.iter().filter(|(key, _)| *key != CHECKSUM).collect();
            open(b'o', sorted.len() as u64);
            for (key, value) in sorted {
                hash_content(&key.as_str().into(), hasher);
                hash_content(value, hasher);
            }
        }
    }
}

/// A file that got shorter but still ends like this was edited, not truncated.
fn ending(bytes: &[u8]) -> &[u8] {
    &bytes[bytes.len().saturating_sub(24)..]
}

fn to_text(checksum: &[u8]) -> String {
    checksum.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The manifest in `folder`, or why it is not JSON. The outer error is that it cannot be read.
pub(crate) fn read(folder: &Path) -> Result<serde_json::Result<Json>, Error> {
    let text = kalmanac_formats::text::read(&folder.join(MANIFEST), LIMIT_MIB);
    Ok(serde_json::from_str(&text.map_err(Error::of_file)?))
}

/// A file as the manifest lists it.
pub(crate) struct Listed<'a> {
    pub(crate) name: &'a str,
    pub(crate) bytes: u64,
    sha256: &'a str,
    ending: &'a str,
}

/// How a file differs from what was stored.
pub(crate) enum Change {
    Unreadable(io::Error),
    /// To this many bytes.
    Truncated(u64),
    Edited,
}

/// `None` unless `manifest` is one of ours, and lists only files of its own folder.
pub(crate) fn listed_files(manifest: &Json) -> Option<Vec<Listed<'_>>> {
    manifest.get("kalmanac")?;
    let files = manifest["files"].as_object()?.iter().map(|(name, entry)| {
        Path::new(name).file_name().filter(|&plain| plain == name.as_str())?;
        let (sha256, ending) = (entry["sha256"].as_str()?, entry["ending"].as_str()?);
        Some(Listed { name, bytes: entry["bytes"].as_u64()?, sha256, ending })
    });
    files.collect()
}

impl Listed<'_> {
    /// `None` if the file in `folder` is exactly as it was stored.
    pub(crate) fn change(&self, folder: &Path) -> Option<Change> {
        let path = folder.join(self.name);
        let check = || -> io::Result<Option<Change>> {
            let metadata = fs::metadata(&path)?;
            if !metadata.is_file() || metadata.len() > self.bytes {
                return Ok(Some(Change::Edited));
            }
            let bytes = fs::read(&path)?;
            if metadata.len() < self.bytes && to_text(ending(&bytes)) != self.ending {
                return Ok(Some(Change::Truncated(metadata.len())));
            }
            Ok((sha256(&bytes) != self.sha256).then_some(Change::Edited))
        };
        check().unwrap_or_else(|error| Some(Change::Unreadable(error)))
    }
}

pub(crate) fn sha256(bytes: &[u8]) -> String {
    to_text(&Sha256::digest(bytes))
}

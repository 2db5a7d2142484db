//! The manifest of a stored result: what it is, how to get it again, and its files.

use std::fs;
use std::io::{self, Read};
use std::path::Path;

use kalmanac_core::NUMERICS_VERSION;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::report::File;
use super::{Report, hex};

pub(crate) const MANIFEST: &str = "manifest.json";

/// The version of the manifest, and of the files that it lists.
pub(crate) const FORMAT: u64 = 1;

const LIMIT_MIB: u64 = 128;

pub(super) fn describe(report: &Report, files: &[File]) -> Json {
    let entry = |(name, bytes): &File| {
        (name.clone(), json!({ "bytes": bytes.len(), "sha256": to_text(&Sha256::digest(bytes)) }))
    };
    json!({
        "format": FORMAT,
        "kalmanac": env!("CARGO_PKG_VERSION"),
        "numerics": NUMERICS_VERSION,
        "kind": report.kind,
        "digest": hex(report.digest),
        "settings": report.settings,
        "results": report.results,
        "files": files.iter().map(entry).collect::<serde_json::Map<String, Json>>(),
    })
}

fn to_text(checksum: &[u8]) -> String {
    checksum.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The manifest in `folder`, or why it is not JSON. The outer error is that it cannot be read.
pub(crate) fn read(folder: &Path) -> Result<serde_json::Result<Json>, crate::Error> {
    Ok(serde_json::from_str(&crate::text::read(&folder.join(MANIFEST), LIMIT_MIB)?))
}

/// A file as the manifest lists it.
pub(crate) struct Listed<'a> {
    pub(crate) name: &'a str,
    pub(crate) bytes: u64,
    sha256: &'a str,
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
        Some(Listed { name, bytes: entry["bytes"].as_u64()?, sha256: entry["sha256"].as_str()? })
    });
    files.collect()
}

impl Listed<'_> {
    /// `None` if the file in `folder` is exactly as it was stored.
    pub(crate) fn change(&self, folder: &Path) -> Option<Change> {
        let path = folder.join(self.name);
        let check = || -> io::Result<Option<Change>> {
            let metadata: fs::Metadata = fs::metadata(&path)?;
            if !metadata.is_file() || metadata.len() > self.bytes {
                return Ok(Some(Change::Edited));
            }
            if metadata.len() < self.bytes {
                return Ok(Some(Change::Truncated(metadata.len())));
            }
            let (mut file, mut hasher) = (fs::File::open(&path)?, Sha256::new());
            let mut buffer: [u8; 8192] = [0; 8192];
            while let count @ 1.. = file.read(&mut buffer)? {
                hasher.update(&buffer[..count]);
            }
            Ok((to_text(&hasher.finalize()) != self.sha256).then_some(Change::Edited))
        };
        check().unwrap_or_else(|error| Some(Change::Unreadable(error)))
    }
}

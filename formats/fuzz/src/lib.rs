//! What the fuzz targets share.

use std::path::PathBuf;
use std::sync::LazyLock;

use kalmanac_formats::read::{self, InnovationSink};
use kalmanac_formats::{Innovation, Reading};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());

/// In a folder of this process's own.
pub fn path_of(name: &str) -> PathBuf {
    FOLDER.path().join(name)
}

/// A file that holds `bytes` until the next call.
pub fn file_of(bytes: &[u8]) -> PathBuf {
    let path = path_of("input");
    std::fs::write(&path, bytes).unwrap();
    path
}

/// Reads `bytes` as `kalmanac diagnose` does. They may be refused, but no gap may pass as a number.
pub fn read_innovations(bytes: &[u8]) {
    let mut take = |innovation: Innovation<'_>| {
        let values = innovation.values.into_iter().flatten();
        let place = innovation.place.into_iter().flat_map(|(_, coordinates)| coordinates);
        assert!(values.chain(place).chain(innovation.variance).all(f64::is_finite));
        Ok(())
    };
    let sink =
        InnovationSink { window: None, periods: &[], is_cancelled: &|| false, take: &mut take };
    let _ = read::innovations(&file_of(bytes), &Reading::default(), sink);
}

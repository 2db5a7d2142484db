//! Keeps what was last read, so that an edit does not read it again.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

use kalmanac_formats::split_sheet;

use crate::error::Error;
use crate::options::Options;

/// Differs once a file has been written to.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct FileStamp(Option<(SystemTime, u64)>);

impl FileStamp {
    /// Of the file as it is now.
    pub fn of(path: &Path) -> Self {
        let file = split_sheet(path).0.metadata().ok();
        Self(file.and_then(|file| Some((file.modified().ok()?, file.len()))))
    }
}

pub(super) struct Cache<K, V>(Mutex<Option<(K, Arc<V>)>>);

impl<K, V> Default for Cache<K, V> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<K: PartialEq, V> Cache<K, V> {
    /// Callers take turns, so that a burst of edits waits for one `read` and does not start many.
    pub(super) fn get(
        &self,
        key: K,
        options: &Options<'_>,
        read: impl FnOnce() -> Result<V, Error>,
    ) -> Result<Arc<V>, Error> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        options.check_cancelled()?;
        if let Some((_, value)) = kept.as_ref().filter(|(own, _)| *own == key) {
            return Ok(Arc::clone(value));
        }
        // The old one may be large.
        *kept = None;
        let value = Arc::new(read()?);
        *kept = Some((key, Arc::clone(&value)));
        Ok(value)
    }
}

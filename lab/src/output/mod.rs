//! Stored results: a folder with a report, figures, tables and a manifest.

mod difference;

mod folder;
mod html;
mod kept;
pub(crate) mod manifest;
mod report;

mod trace;
pub(crate) mod user_folder;

pub(crate) use difference::{Difference, first_difference};

pub(crate) use folder::JOURNAL;
pub use folder::OutputFolder;
pub(crate) use report::{Opening, Report};

pub(crate) use trace::{Checkpoints, Parting, TRACE, Trace};

/// A digest as users see it.
pub(crate) fn hex(digest: u64) -> String {
    format!("{digest:016x}")
}

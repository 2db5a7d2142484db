//! Stored results: a folder with a report, figures, tables and a manifest.

mod file;
mod folder;
mod html;
pub(crate) mod manifest;
mod report;
mod table;
mod trace;

pub(crate) use file::Staged;
pub use file::write_whole;
pub use folder::OutputFolder;
pub(crate) use report::Report;
pub(crate) use table::Table;
pub(crate) use trace::{Checkpoints, Parting, TRACE, Trace};

/// A digest as users see it.
pub(crate) fn hex(digest: u64) -> String {
    format!("{digest:016x}")
}

/// For files: the shortest text that reads back to the same bits, or nothing.
pub(crate) fn exact(value: Option<f64>) -> String {
    value.map(|value| format!("{value:?}")).unwrap_or_default()
}

/// For CSV: a user's text, kept from passing for a formula in a spreadsheet.
pub(crate) fn as_text(text: &str) -> String {
    let is_formula =
        text.starts_with(['=', '+', '-', '@', '\t', '\r']) && text.parse::<f64>().is_err();
    if is_formula { format!("'{text}") } else { text.to_owned() }
}

/// For people.
pub fn rounded(value: Option<f64>) -> String {
    match value {
        None => "n/a".to_owned(),
        Some(value) if value == 0.0 || (1e-3..1e5).contains(&value.abs()) => format!("{value:.3}"),
        Some(value) => format!("{value:.2e}"),
    }
}

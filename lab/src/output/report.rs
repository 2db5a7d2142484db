//! The files of a stored result.

use kalmanac_core::NUMERICS_VERSION;
use rayon::prelude::*;
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};

use super::{Table, hex, html};
use crate::figure::Figure;
use crate::{Error, Outcome};

pub(super) const MANIFEST: &str = "manifest.json";

/// The version of the manifest, and of the files that it lists.
const FORMAT: u32 = 1;

pub(super) type File = (String, Vec<u8>);

/// Everything that is stored. It holds no date or machine name, so that the same
/// result gives the same files.
pub(crate) struct Report {
    /// `run` or `study`.
    pub(crate) kind: &'static str,
    pub(crate) title: String,
    pub(crate) paragraphs: Vec<String>,
    /// Shown in the report, under their headings.
    pub(crate) summaries: Vec<(&'static str, Table)>,
    pub(crate) figures: Vec<Figure>,
    /// Stored as CSV, under their file names.
    pub(crate) tables: Vec<(&'static str, Table)>,
    /// Stored as they are, under their file names.
    pub(crate) texts: Vec<(&'static str, String)>,
    /// What it takes to get this result again.
    pub(crate) settings: Json,
    /// What `--json` prints.
    pub(crate) results: Json,
    pub(crate) digest: u64,
}

impl Report {
    /// Each run's digest along the way, which shows where two results part.
    pub(crate) fn digest_table<'a>(
        runs: impl Iterator<Item = &'a Outcome>,
    ) -> (&'static str, Table) {
        let mut table: Table = Table::new(&["run", "cycle", "digest"]);
        for (outcome, run) in runs.zip(1_usize..) {
            for &(cycle, digest) in &outcome.checkpoints {
                table.push([run.to_string(), cycle.to_string(), hex(digest)]);
            }
        }
        ("digests.csv", table)
    }

    pub(super) fn files(&self) -> Result<Vec<File>, Error> {
        let svgs: Vec<String> =
            self.figures.iter().map(Figure::to_svg).collect::<Result<_, _>>()?;
        let pngs: Vec<Vec<u8>> =
            self.figures.par_iter().map(Figure::to_png).collect::<Result<_, _>>()?;
        let mut files: Vec<File> = vec![("report.html".into(), html::page(self, &svgs).into())];
        for ((figure, svg), png) in self.figures.iter().zip(svgs).zip(pngs) {
            files.push((format!("{}.svg", figure.name), svg.into()));
            files.push((format!("{}.png", figure.name), png));
            files.push((format!("{}.csv", figure.name), figure.to_table().to_csv()?));
        }
        for (name, table) in &self.tables {
            files.push((name.to_string(), table.to_csv()?));
        }
        files.extend(self.texts.iter().map(|(name, text)| (name.to_string(), text.clone().into())));
        files.push((MANIFEST.into(), format!("{:#}\n", self.manifest(&files)).into()));
        Ok(files)
    }

    fn manifest(&self, files: &[File]) -> Json {
        let checksum = |bytes: &[u8]| -> String {
            Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
        };
        let checksums: serde_json::Map<String, Json> =
            files.iter().map(|(name, bytes)| (name.clone(), checksum(bytes).into())).collect();
        json!({
            "format": FORMAT,
            "kalmanac": env!("CARGO_PKG_VERSION"),
            "numerics": NUMERICS_VERSION,
            "kind": self.kind,
            "digest": hex(self.digest),
            "settings": self.settings,
            "results": self.results,
            "files": checksums,
        })
    }
}

/// The files of a stored result, or `None` if `manifest` is not one of ours.
pub(super) fn listed_files(manifest: &str) -> Option<Vec<String>> {
    let manifest: Json = serde_json::from_str(manifest).ok()?;
    manifest.get("kalmanac")?;
    Some(manifest.get("files")?.as_object()?.keys().cloned().chain([MANIFEST.into()]).collect())
}

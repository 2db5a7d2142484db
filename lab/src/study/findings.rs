//! What a study found.

use kalmanac_core::{Digest, Numerics};
use kalmanac_formats::write::{Table, exact, rounded};
use serde_json::{Value as Json, json};

use super::{Claim, Extent};
use crate::error::Error;
use crate::figure::Figure;
use crate::output::{Checkpoints, OutputFolder, Report, Trace, hex};

/// What a study hands over to be reported.
pub(super) struct Writeup {
    pub(super) name: &'static str,
    pub(super) extent: Extent,
    pub(super) numerics: Numerics,
    pub(super) title: &'static str,
    /// The source, what was cut, and anything else that a reader should know first.
    pub(super) notes: Vec<String>,
    /// The grids and lengths, for the manifest.
    pub(super) plan: Json,
    pub(super) summaries: Vec<(&'static str, Table)>,
    pub(super) claims: Vec<Claim>,
    pub(super) figures: Vec<Figure>,
    pub(super) runs: RunList,
}

/// Every run of a study: its row of `runs.csv`, and its digests, the last of which is final.
pub(super) struct RunList {
    pub(super) table: Table,
    pub(super) checkpoints: Vec<Checkpoints>,
}

/// A study's claims, figures and tables.
pub struct Findings {
    claims: Vec<Claim>,
    report: Report,
}

impl Findings {
    pub(super) fn new(writeup: Writeup) -> Self {
        let Writeup {
            numerics,
            name,
            extent,
            title,
            notes,
            plan,
            mut summaries,
            claims,
            figures,
            runs,
        } = writeup;
        let mut digest = Digest::new();
        for &(_, last) in runs.checkpoints.iter().filter_map(|run| run.last()) {
            digest.include(last);
        }
        let results = json!({
            "digest": hex(digest.value()),
            "numerics": numerics.number(),
            "claims": claims.iter().map(Claim::to_json).collect::<Json>(),
            "notes": notes,
        });
        summaries.push(("Claims", claims_for_people(&claims)));
        let report = Report {
            kind: "study",
            title: title.to_owned(),
            paragraphs: notes,
            summaries,
            figures,
            tables: vec![("claims.csv", claims_for_scripts(&claims)), ("runs.csv", runs.table)],
            texts: Vec::new(),
            settings: json!({ "study": name, "full": extent == Extent::Full, "plan": plan }),
            results,
            trace: Trace(runs.checkpoints),
            digest: digest.value(),
            numerics,
        };
        Self { claims, report }
    }

    /// The paper's claims, whether they hold or not. Among them are those that are
    /// [superseded](Claim#structfield.superseded_by).
    pub fn claims(&self) -> &[Claim] {
        &self.claims
    }

    /// Covers every analysis of every run.
    pub fn digest(&self) -> u64 {
        self.report.digest
    }

    pub(crate) fn figures(&self) -> &[Figure] {
        &self.report.figures
    }

    pub(crate) fn store(&self, folder: &OutputFolder) -> Result<(), Error> {
        folder.store(&self.report)
    }

    pub(crate) fn into_trace(self) -> Trace {
        self.report.trace
    }

    pub(crate) fn to_json(&self) -> Json {
        self.report.results.clone()
    }

    pub(crate) fn to_text(&self) -> String {
        self.report.to_text()
    }
}

fn claims_for_people(claims: &[Claim]) -> Table {
    let mut table = Table::new(&["holds", "measured", "claim and its test"]);
    for claim in claims.iter().filter(|claim| claim.superseded_by.is_none()) {
        let verdict = if claim.holds { "yes" } else { "NO" };
        table.push([verdict.into(), rounded(claim.measured), claim.expected.clone()]);
    }
    table
}

fn claims_for_scripts(claims: &[Claim]) -> Table {
    let mut table = Table::new(&["name", "expected", "measured", "holds", "superseded_by"]);
    for claim in claims {
        table.push([
            claim.name.into(),
            claim.expected.clone(),
            exact(claim.measured),
            claim.holds.to_string(),
            claim.superseded_by.unwrap_or_default().into(),
        ]);
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::claim::Bound;

    #[test]
    fn a_superseded_claim_is_kept_for_scripts_and_hidden_from_people() {
        let claim =
            |name, words, limit| Claim::new(name, words, "x", Bound::AtMost(limit), Some(1.01));
        let findings = Findings::new(Writeup {
            name: "study",
            extent: Extent::Quick,
            numerics: Numerics::LATEST,
            title: "",
            notes: Vec::new(),
            plan: Json::Null,
            summaries: Vec::new(),
            claims: vec![
                claim("old", "Loose", 1.02).superseded_by("new"),
                claim("new", "Strict", 1.0),
            ],
            figures: Vec::new(),
            runs: RunList { table: Table::new(&["run"]), checkpoints: Vec::new() },
        });
        let listed = json!([
            {
                "name": "old",
                "expected": "Loose: x ≤ 1.02",
                "measured": 1.01,
                "holds": true,
                "superseded_by": "new",
            },
            { "name": "new", "expected": "Strict: x ≤ 1", "measured": 1.01, "holds": false },
        ]);
        assert_eq!(findings.to_json()["claims"], listed);
        assert_eq!(findings.claims().len(), 2);

        let parent = tempfile::tempdir().unwrap();
        let folder = OutputFolder::prepare(parent.path().join("out")).unwrap();
        findings.store(&folder).unwrap();
        let read = |name| std::fs::read_to_string(folder.path().join(name)).unwrap();
        assert!(read("claims.csv").contains("1.01,true,new"));
        for shown in [findings.to_text(), read("report.html")] {
            assert!(shown.contains("Strict") && !shown.contains("Loose"), "{shown}");
        }
    }
}

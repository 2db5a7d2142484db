//! What a study found.

use kalmanac_core::{Digest, Numerics};
use kalmanac_formats::write::{Table, exact, rounded};
use serde_json::{Value as Json, json};

use super::{Claim, Extent, wording};
use crate::error::Error;
use crate::figure::Figure;
use crate::output::{Checkpoints, Opening, OutputFolder, Report, Trace, hex};

const NO_FINDING: &str = "Too many of its runs diverged for a finding; runs.csv says why.";

/// What a study hands over to be reported.
pub(super) struct Writeup {
    pub(super) name: &'static str,
    pub(super) extent: Extent,
    pub(super) numerics: Numerics,
    pub(super) title: &'static str,
    /// What was found, in two or three plain sentences. `None` if the runs for them diverged.
    pub(super) finding: Option<String>,
    /// The name of the figure that shows it best, and which of its panels a terminal gets.
    pub(super) main_figure: (&'static str, usize),
    /// The source, what was cut, and anything else that a reader should know.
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
            finding,
            main_figure,
            notes,
            plan,
            summaries,
            mut claims,
            figures,
            runs,
        } = writeup;
        let mut digest = Digest::new();
        for &(_, last) in runs.checkpoints.iter().filter_map(|run| run.last()) {
            digest.include(last);
        }
        if extent == Extent::Full {
            claims = claims.into_iter().map(Claim::uncut).collect();
        }
        let current: Vec<_> = claims.iter().filter(|claim| claim.superseded_by.is_none()).collect();
        let opening = Opening {
            finding: finding.unwrap_or_else(|| NO_FINDING.to_owned()),
            main_figure,
            tally: wording::tally(&current),
            claims: claims_for_people(&current),
        };
        let results = json!({
            "digest": hex(digest.value()),
            "numerics": numerics.number(),
            "finding": format!("{} {}", opening.finding, opening.tally),
            "claims": claims.iter().map(Claim::to_json).collect::<Json>(),
            "notes": notes,
        });
        let report = Report {
            kind: "study",
            title: title.to_owned(),
            opening: Some(opening),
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

    /// The main one first.
    pub(crate) fn figures(&self) -> Vec<Figure> {
        let mut figures = self.report.figures.clone();
        figures.sort_by_key(|figure| !self.report.opens_with(figure));
        figures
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

fn claims_for_people(claims: &[&Claim]) -> Table {
    let mut table = Table::new(&["holds", "measured", "claim and its test"]);
    for claim in claims {
        let verdict = if claim.holds { "yes" } else { "no" };
        let doubt = if claim.is_undecided { "?" } else { "" };
        table.push([format!("{verdict}{doubt}"), rounded(claim.measured), claim.expected.clone()]);
    }
    table
}

fn claims_for_scripts(claims: &[Claim]) -> Table {
    let mut table =
        Table::new(&["name", "expected", "measured", "holds", "superseded_by", "undecided"]);
    for claim in claims {
        table.push([
            claim.name.into(),
            claim.expected.clone(),
            exact(claim.measured),
            claim.holds.to_string(),
            claim.superseded_by.unwrap_or_default().into(),
            claim.is_undecided.to_string(),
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
            finding: None,
            main_figure: ("", 0),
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
                "undecided": true,
                "superseded_by": "new",
            },
            { "name": "new", "expected": "Strict: x ≤ 1", "measured": 1.01, "holds": false, "undecided": true },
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

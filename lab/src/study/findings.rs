//! What a study found.

use kalmanac_core::{Digest, NUMERICS_VERSION};
use serde_json::{Value as Json, json};

use super::Extent;
use crate::figure::Figure;
use crate::output::{Checkpoints, Report, Table, Trace, exact, hex, rounded};
use crate::{Error, OutputFolder};

/// Something that a paper says, and whether it was reproduced.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Claim {
    /// An identifier that scripts can rely on.
    pub name: &'static str,
    /// What the paper says, and the test that stands for it.
    pub expected: String,
    /// The number tested. `None` if the runs that it needs diverged.
    pub measured: Option<f64>,
    /// Whether the number passes the test.
    pub holds: bool,
}

/// The values of a measurement for which its claim holds.
#[derive(Clone, Copy)]
pub(super) enum Bound {
    Above(f64),
    Below(f64),
    AtMost(f64),
    /// Both ends included.
    Within(f64, f64),
}

impl Claim {
    /// The paper says `statement`, which holds if `quantity`, as `measured`, is within `bound`.
    pub(super) fn new(
        name: &'static str,
        statement: &str,
        quantity: &str,
        bound: Bound,
        measured: Option<f64>,
    ) -> Self {
        let measured = measured.filter(|value| value.is_finite());
        let value = measured.unwrap_or(f64::NAN);
        let (test, holds) = match bound {
            Bound::Above(limit) => (format!("> {limit}"), value > limit),
            Bound::Below(limit) => (format!("< {limit}"), value < limit),
            Bound::AtMost(limit) => (format!("≤ {limit}"), value <= limit),
            Bound::Within(low, high) => {
                (format!("from {low} to {high}"), (low..=high).contains(&value))
            }
        };
        Self { name, expected: format!("{statement}: {quantity} {test}"), measured, holds }
    }
}

/// What a study hands over to be reported.
pub(super) struct Material {
    pub(super) name: &'static str,
    pub(super) extent: Extent,
    pub(super) title: &'static str,
    /// The source, what was cut, and anything else that a reader should know first.
    pub(super) notes: Vec<String>,
    /// The grids and lengths, for the manifest.
    pub(super) plan: Json,
    pub(super) summaries: Vec<(&'static str, Table)>,
    pub(super) claims: Vec<Claim>,
    pub(super) figures: Vec<Figure>,
    pub(super) runs: Ledger,
}

/// Every run of a study: its row of `runs.csv`, and its digests, the last of which is final.
pub(super) struct Ledger {
    pub(super) table: Table,
    pub(super) checkpoints: Vec<Checkpoints>,
}

/// A study's claims, figures and tables.
pub struct Findings {
    claims: Vec<Claim>,
    report: Report,
}

impl Findings {
    pub(super) fn new(material: Material) -> Self {
        let Material { name, extent, title, notes, plan, mut summaries, claims, figures, runs } =
            material;
        let mut digest = Digest::new();
        runs.checkpoints
            .iter()
            .filter_map(|run| run.last())
            .for_each(|last| digest.include(last.1));

        let mut shown = Table::new(&["holds", "measured", "claim and its test"]);
        let mut stored = Table::new(&["name", "expected", "measured", "holds"]);
        let mut listed = Vec::new();
        for Claim { name, expected, measured, holds } in claims.iter().cloned() {
            listed.push(json!({
                "name": name, "expected": expected, "measured": measured, "holds": holds,
            }));
            shown.push([
                if holds { "yes" } else { "NO" }.into(),
                rounded(measured),
                expected.clone(),
            ]);
            stored.push([name.into(), expected, exact(measured), holds.to_string()]);
        }
        let results = json!({
            "digest": hex(digest.value()),
            "numerics": NUMERICS_VERSION,
            "claims": listed,
            "notes": notes,
        });
        summaries.push(("Claims", shown));
        let report = Report {
            kind: "study",
            title: title.to_owned(),
            paragraphs: notes,
            summaries,
            figures,
            tables: vec![("claims.csv", stored), ("runs.csv", runs.table)],
            texts: Vec::new(),
            settings: json!({ "study": name, "full": extent == Extent::Full, "plan": plan }),
            results,
            trace: Trace(runs.checkpoints),
            digest: digest.value(),
        };
        Self { claims, report }
    }

    /// The paper's claims, whether they hold or not.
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_claim_holds_only_with_a_measurement_inside_its_bound() {
        let holds = |bound, measured| Claim::new("", "", "", bound, measured).holds;
        assert!(holds(Bound::Above(1.0), Some(1.1)) && !holds(Bound::Above(1.0), Some(1.0)));
        assert!(holds(Bound::Below(1.0), Some(0.9)) && !holds(Bound::Below(1.0), Some(1.0)));
        assert!(holds(Bound::AtMost(1.0), Some(1.0)) && !holds(Bound::AtMost(1.0), Some(1.1)));
        let within = |value| holds(Bound::Within(1.0, 2.0), Some(value));
        assert!(within(1.0) && within(2.0) && !within(0.9) && !within(2.1));
        assert!(!holds(Bound::Above(1.0), None) && !holds(Bound::Above(1.0), Some(f64::INFINITY)));
    }
}

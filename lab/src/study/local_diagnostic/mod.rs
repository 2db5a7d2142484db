//! Waller, Dance and Nichols: what localization does to the diagnostic of R.

mod claims;
mod example;
mod figures;
mod results;

use kalmanac_formats::write::{Table, rounded};
use results::{FILTERS, Results, worst};
use serde_json::json;

use super::claim::measured;
use super::findings::Writeup;
use super::plan_reader::PlanReader;
use super::{Claim, Extent, Findings, Study};
use crate::error::Error;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;

pub(super) const STUDY: Study = Study {
    name: "local-diagnostic",
    subject: "Which elements of R can be diagnosed after a local analysis (Waller et al.)",
    plan: |extent| {
        let scale = if extent == Extent::Full { 10 } else { 1 };
        json!({ "repeats": 5000, "converging_repeats": 20_000 * scale, "cycles": 10_000 * scale })
    },
    run,
};

const INTRODUCTION: &str = "After Waller, Dance and Nichols, \"On diagnosing observation error \
    statistics with local ensemble data assimilation\". The mean of oa·obᵀ estimates element \
    (i, j) of R only if every grid point that observation i depends on was analyzed with \
    observation j, which is where the matrix L is 0. The example has 3 × 3 grid points, 4 \
    observations and a radius of 1.5. The paper gives no positions; ours reproduce its mask. Its \
    text and its caption disagree on the second case, so both are run.";

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let Complete(results) = Results::new(reader, dealer)? else { return Ok(Incomplete) };
    let sizes = format!(
        "the paper's {} repeats, {} for the convergence, and {} cycles of an LETKF on Lorenz-96",
        reader.plan["repeats"], reader.plan["converging_repeats"], reader.plan["cycles"]
    );
    let extent = reader.describe(&sizes, "ten times as many of the last two");
    let claims = claims::test(&results);
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "The diagnostic under localization",
        finding: finding(&results, &claims),
        main_figure: ("convergence", 0),
        notes: vec![INTRODUCTION.into(), extent],
        plan: reader.plan.clone(),
        summaries: vec![("Largest error in an element of R, in percent", summary(&results))],
        claims,
        figures: figures::draw(&results),
        runs: results.run_list(),
    })))
}

fn finding(results: &Results, claims: &[Claim]) -> Option<String> {
    let missed_points = &results.mask.missed_points;
    Some(format!(
        "The usual way to estimate the covariances of observation errors from a filter's residuals \
         gives only {} of the example's {} rightly, once the filter uses nearby observations alone. \
         The others are wrong by up to {:.0}%, however many samples there are.",
        missed_points.iter().filter(|&&count| count == 0.0).count(),
        missed_points.len(),
        measured(claims, "errors_reach_their_own_size")?
    ))
}

fn summary(results: &Results) -> Table {
    let mut header = vec!["σ, L of B"];
    header.extend(FILTERS.map(|filter| filter.label));
    header.push("local, by Eq. 17");
    let mut table = Table::new(&header);
    for case in &results.cases {
        let background = case.setup.background;
        let mut row = vec![format!("{}, {}", background.deviation, background.length)];
        row.extend(results.errors_of(case).iter().map(|errors| rounded(worst(errors))));
        table.push(row);
    }
    table
}

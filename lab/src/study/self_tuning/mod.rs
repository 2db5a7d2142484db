//! The self-tuning ETKFCC beside filters that were tuned with the truth.

mod case;
mod claims;
mod figures;

use case::{Case, Filter, Learned};
use kalmanac_formats::write::{Table, rounded};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::claim::measured;
use super::findings::Writeup;
use super::plan_reader::{MAX_SAMPLES, MAX_SEEDS, PlanReader};
use super::runs::{self, Gathered, Run};
use super::wording::compared;
use super::{Claim, Extent, Findings, Study};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::View;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::{Dealer, Worker};
use crate::statistics::History;

pub(super) const STUDY: Study = Study {
    name: "self-tuning",
    subject: "An ETKFCC that learns a, r and its inflation as it runs, with no truth and no grid",
    plan: |extent| match extent {
        Extent::Quick => {
            json!({ "true_a": [-0.5, 0.0, 0.3, 0.5, 0.7, 0.8], "seeds": 5, "cycles": 3000 })
        }
        Extent::Full => json!({
            "true_a": [-1.0, -0.5, -0.2, 0.0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8],
            "seeds": 10,
            "cycles": 14_600,
        }),
    },
    run,
};

const INTRODUCTION: &str = "The ETKFCC of Kobayashi, Ohishi and Miyoshi needs a and r, which they \
    estimate from an ETKF that was tuned on a grid against the truth. Here the filter learns them \
    by itself, with the same defaults for every a; the method is ours. It is set beside that ETKF, \
    tuned over ρ and R, and beside the ETKFCC that knows a and r, tuned over ρ. Those two are \
    tuned on seed 1, and start again if they miss the truth in the burn-in; the self-tuning filter \
    never does.";

const BURN_IN: u64 = 1000;

/// The true a steps from 0 to 0.7, and then to 0.3.
const STEPS: &str = "cycles=9000 burn_in=0 filter.self_tuning=true \
    changes=[{cycle=3001,observations.cross_correlation=0.7},\
    {cycle=6001,observations.cross_correlation=0.3}]";

/// The cycles between those steps.
const STEP_LENGTH: f64 = 3000.0;

const KEYS: &[&str] = &[
    "seed",
    "observations.cross_correlation",
    "filter.covariance_inflation",
    "filter.variance",
    "filter.cross_correlation",
];

/// What is gathered from the run through the steps.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct ErrorHistory {
    /// The analysis RMSE.
    errors: Option<History>,
}

impl Gathered for ErrorHistory {}

fn run_steps(experiment: Experiment, worker: Worker<'_>) -> Result<(Run, ErrorHistory), Error> {
    let cycles = experiment.setup.total_cycles();
    let record = |history: &mut ErrorHistory, view: View<'_, f64>| {
        let rmse = view.twin.ensemble().rmse(view.twin.truth()).ok();
        history.errors.get_or_insert_with(|| History::new(cycles)).record(view.number, [rmse]);
    };
    Run::gather("steps", experiment, worker, &record)
}

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let true_a = reader.grid("true_a")?;
    let seeds = reader.count("seeds", MAX_SEEDS)?;
    let cycles = reader.count("cycles", MAX_SAMPLES)?;
    let base = Experiment::default().with(&format!("cycles={cycles} burn_in={BURN_IN}"))?;
    let steps = Experiment::default().with(STEPS)?;

    dealer.start_progress(true_a.iter().map(|_| Case::run_count(seeds)).chain([1]));
    // A case's runs build on each other, so a shard takes whole cases.
    let cases = dealer.deal(&true_a, |&a, worker| Case::run(a, &base, seeds, worker))?;
    let stepped = dealer.deal([steps], run_steps)?;
    let (Complete(cases), Complete(mut stepped)) = (cases, stepped) else { return Ok(Incomplete) };
    let (stepped, history) = stepped.remove(0);

    let sizes = format!(
        "{} values of a, and medians of {seeds} seeds of {cycles} cycles \
         after {BURN_IN} of burn-in",
        true_a.len()
    );
    let extent = reader.describe(&sizes, "11 values, 10 seeds and 14600 cycles");
    let summary = summary(&cases);
    let claims = claims::test(&cases, &stepped);
    let figures = figures::draw(&cases, &stepped, &history);
    let runs: Vec<_> = cases.into_iter().flat_map(Case::into_runs).chain([stepped]).collect();
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "A filter that tunes itself",
        finding: finding(&claims),
        main_figure: ("accuracy", 0),
        notes: vec![INTRODUCTION.into(), extent],
        plan: reader.plan.clone(),
        summaries: vec![("Analysis RMSE (and seeds that lost track for a while)", summary)],
        claims,
        figures,
        runs: runs::list(&runs, KEYS),
    })))
}

fn finding(claims: &[Claim]) -> Option<String> {
    let worst = |name: &str| measured(claims, name).map(compared);
    Some(format!(
        "A filter learns as it runs how noisy its observations are, and what share a of the \
         forecast's own error they carry. At worst, its error is {} that of an ordinary filter tuned \
         with the truth where a is 0.7 or 0.8, and {} it where a is from −0.5 to 0.5. It is at worst \
         {} that of a filter that was told both numbers.",
        worst("beats_the_tuned_etkf")?,
        worst("is_no_worse_than_the_tuned_etkf")?,
        worst("matches_the_informed_etkfcc")?
    ))
}

fn summary(cases: &[Case]) -> Table {
    let mut header = vec!["true a"];
    header.extend(Filter::ALL.map(Filter::label));
    header.extend(["÷ ETKF", "÷ ETKFCC", "learned a, r, ρ"]);
    let mut table = Table::new(&header);
    for case in cases {
        let mut row = vec![case.a.to_string()];
        for filter in Filter::ALL {
            row.push(format!("{} ({})", rounded(case.rmse(filter)), case.lost_track(filter)));
        }
        row.extend(Filter::RIVALS.map(|rival| rounded(case.ratio_to(rival))));
        row.push(Learned::ALL.map(|parameter| rounded(case.learned(parameter))).join(", "));
        table.push(row);
    }
    table
}

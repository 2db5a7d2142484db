//! The paper's Lorenz-96 experiments: Table 1 and Figs 1 to 4.

use std::ops::RangeInclusive;

use kalmanac_formats::write::{Table, rounded};
use serde_json::json;

use super::AssumedR::{self, Diagonal, Online, True};
use super::approach::{self, Approach};
use super::{
    Comparison, Detail, INTRODUCTION, KEYS, Model, PaperTable, Printed, Setup, beside_diagonal,
    describe_repairs, into_runs, printed,
};
use crate::error::Error;
use crate::figure::{Figure, Hue, Line, Panel, Plot, Style};
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;
use crate::statistics::{largest, mean};
use crate::study::claim::Bound;
use crate::study::findings::Writeup;
use crate::study::plan_reader::{MAX_SEEDS, PlanReader};
use crate::study::runs::{self, Run};
use crate::study::{Claim, Extent, Findings, Study};

pub(in crate::study) const STUDY: Study = Study {
    name: "correlated-r",
    subject: "A correlated R, estimated online, on Lorenz-96 (Zang and Wang)",
    plan: |extent| json!({ "seeds": if extent == Extent::Full { FULL_SEEDS } else { 48 } }),
    run,
};

const FULL_SEEDS: u64 = 1000;

const MODEL: Model = Model {
    settings: "model.start=rest model.spin_up_steps=0 observations.stride=2 \
               filter.method=ensrkf filter.initial_variance=2",
    steps: 3000,
    window: 85,
    fields: 1,
    // x₂₄, which is not observed.
    followed: 23,
};

/// The paper's two, and then ours with inflation.
const SETUPS: [Setup; 6] = [
    Setup { every: 10, inflation: 1.0, length: 5.0 },
    Setup { every: 20, inflation: 1.0, length: 5.0 },
    Setup { every: 10, inflation: 1.1, length: 2.0 },
    Setup { every: 10, inflation: 1.1, length: 5.0 },
    Setup { every: 10, inflation: 1.1, length: 15.0 },
    Setup { every: 20, inflation: 1.2, length: 5.0 },
];

const LABELS: [&str; 6] =
    ["10, 1, 5", "20, 1, 5", "10, 1.1, 2", "10, 1.1, 5", "10, 1.1, 15", "20, 1.2, 5"];

/// The paper's Table 1 for each of its set-ups: the [`TABLE_VARIABLES`], and then E1.
const TABLE_1: [[Printed; 6]; 2] = [
    [
        printed(1.02, 0.63),
        printed(0.95, 0.81),
        printed(1.17, 0.95),
        printed(1.71, 1.38),
        printed(2.01, 1.54),
        printed(2.61, 1.74),
    ],
    [
        printed(1.12, 0.98),
        printed(1.28, 0.92),
        printed(1.54, 1.16),
        printed(1.91, 1.60),
        printed(2.49, 1.63),
        printed(3.0, 2.1),
    ],
];

/// Counted from 1.
const TABLE_VARIABLES: RangeInclusive<usize> = 21..=25;

/// How many of the [`SETUPS`] are the paper's.
const PAPER_SETUPS: usize = TABLE_1.len();

const SETUP: &str = "Every second of 40 variables is observed, there are 40 members, and the \
    window is 85 cycles of a run of 30 time units. The paper does not give its L; we take 5 grid \
    points. It uses no inflation, with which many seeds lose track, so scores are medians and we \
    add inflated runs. The E1 columns of its Table 1 contradict its text; we read them as swapped.";

fn rmse(run: &Run, _: &Detail) -> Option<f64> {
    run.outcome.analysis_rmse
}

/// `variable` counts from 1.
fn of_variable(variable: usize) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| detail.rmse_of(variable - 1)
}

/// The paper's E1.
fn final_rmse(_: &Run, detail: &Detail) -> Option<f64> {
    mean(detail.last_errors().map(|error| error * error)).map(f64::sqrt)
}

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let seeds = reader.count("seeds", MAX_SEEDS)?;
    let Complete(comparisons) = Comparison::run_all(&MODEL, &SETUPS, seeds, dealer)? else {
        return Ok(Incomplete);
    };
    let mut approaches = Vec::new();
    for comparison in &comparisons[..PAPER_SETUPS] {
        approaches.push(Approach::measure(comparison, dealer.options())?);
    }

    let extent = reader.describe(&format!("{seeds} seeds"), &format!("{FULL_SEEDS}"));
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "A correlated R on Lorenz-96",
        finding: finding(&comparisons),
        main_figure: ("scores", 0),
        notes: vec![INTRODUCTION.into(), SETUP.into(), extent, describe_repairs(&comparisons)],
        plan: reader.plan.clone(),
        summaries: vec![
            ("Analysis RMSE (and seeds that diverged)", summary(&comparisons)),
            ("Table 1", table_1(&comparisons)),
            ("Median error in the first row of the online R", approach::table(&approaches)),
        ],
        claims: claims(&comparisons, &approaches),
        figures: figures(&comparisons),
        runs: runs::list(&into_runs(comparisons), KEYS),
    })))
}

fn finding(comparisons: &[Comparison]) -> Option<String> {
    let (paper, inflated) = comparisons.split_at(PAPER_SETUPS);
    Some(format!(
        "Where neighboring observations have correlated errors, a filter that estimates those \
         correlations as it runs has an error {} that of one that ignores them. If both widen their \
         ensembles a little, which the paper does not, its error is {} the other's, and with the \
         true correlations it would be {} the other's.",
        beside_diagonal(paper, Online, rmse)?,
        beside_diagonal(inflated, Online, rmse)?,
        beside_diagonal(inflated, True, rmse)?
    ))
}

fn summary(comparisons: &[Comparison]) -> Table {
    let mut table = Table::new(&["every, ρ, L", Diagonal.label(), Online.label(), True.label()]);
    for (comparison, label) in comparisons.iter().zip(LABELS) {
        let cell = |assumed: AssumedR| {
            let diverged =
                comparison.of(assumed).iter().filter(|(run, _)| run.outcome.diverged).count();
            format!("{} ({diverged})", rounded(comparison.median(assumed, rmse)))
        };
        table.push([label.to_owned()].into_iter().chain(AssumedR::ALL.map(cell)));
    }
    table
}

fn table_1(comparisons: &[Comparison]) -> Table {
    let mut table = PaperTable::new();
    for (comparison, [of_variables @ .., at_the_end]) in comparisons.iter().zip(TABLE_1) {
        for (variable, printed) in TABLE_VARIABLES.zip(of_variables) {
            table.push(comparison, format!("x{variable}"), of_variable(variable), printed);
        }
        table.push(comparison, "all, at the end (E1)".into(), final_rmse, at_the_end);
    }
    table.0
}

/// `approaches` are of the paper's set-ups.
fn claims(comparisons: &[Comparison], approaches: &[Approach]) -> Vec<Claim> {
    let (paper, inflated) = comparisons.split_at(PAPER_SETUPS);
    let variable_ratios = paper.iter().flat_map(|comparison| {
        TABLE_VARIABLES.map(|variable| comparison.ratio([Online, Diagonal], of_variable(variable)))
    });
    let every_20 = approaches.iter().find(|approach| approach.every == 20);
    vec![
        Claim::new(
            "online_r_lowers_each_rmse",
            "An online R lowers the RMSE of each of x21 to x25",
            "largest ratio to a diagonal R",
            Bound::Below(1.0),
            largest(variable_ratios),
        ),
        Claim::new(
            "online_r_lowers_the_final_error",
            "It lowers the error at the end (E1)",
            "larger ratio to a diagonal R",
            Bound::Below(1.0),
            largest(
                paper.iter().map(|comparison| comparison.ratio([Online, Diagonal], final_rmse)),
            ),
        ),
        Claim::new(
            "estimate_approaches_the_truth",
            "Observed every 20 steps, the last estimate is closer to the true R than the first",
            "ratio of their errors",
            Bound::Below(1.0),
            every_20.and_then(Approach::last_over_first),
        )
        .superseded_by("estimate_comes_ever_closer"),
        Claim::new(
            "estimate_comes_ever_closer",
            "The estimate comes ever closer to the true R",
            "largest ratio of its error to that a quarter of the run earlier, in either set-up",
            Bound::Below(1.0),
            largest(approaches.iter().map(Approach::largest_growth)),
        ),
        Claim::new(
            "online_r_helps_with_inflation",
            "Not in the paper: with inflation it helps too",
            "largest RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(inflated.iter().map(|comparison| comparison.ratio([Online, Diagonal], rmse))),
        ),
        Claim::new(
            "online_r_is_near_the_true_r",
            "Not in the paper: it is then nearly as good as the true R",
            "largest RMSE ratio to that",
            Bound::AtMost(1.1),
            largest(inflated.iter().map(|comparison| comparison.ratio([Online, True], rmse))),
        ),
    ]
}

fn figures(comparisons: &[Comparison]) -> Vec<Figure> {
    let [paper_10, paper_20, short, inflated_10, long, inflated_20] = comparisons else {
        return Vec::new();
    };
    let true_rows = vec![
        true_row(short, "L = 2", Hue::Blue),
        true_row(inflated_10, "L = 5", Hue::Vermilion),
        true_row(long, "L = 15", Hue::Green),
    ];
    let true_r =
        Panel::lines("Its first row", ["variable", "covariance with variable 1"], true_rows);
    let every_10 = [paper_10, inflated_10].map(course);
    let every_20 = [paper_20, inflated_20].map(course);
    let estimated_r = [paper_20, inflated_20].into_iter().filter_map(estimates);
    let scores = [
        scores("As in the paper", &comparisons[..PAPER_SETUPS], &LABELS[..PAPER_SETUPS]),
        scores("With inflation", &comparisons[PAPER_SETUPS..], &LABELS[PAPER_SETUPS..]),
    ];
    let of_seed_1 = "Seed 1, as in the paper and with inflation.";
    vec![
        Figure::new("fig1", ["Fig. 1: The true R", "At the observed variables."], 1, [true_r]),
        Figure::new("fig2", ["Fig. 2: Analyses every 10 steps", of_seed_1], 2, every_10),
        Figure::new("fig3", ["Fig. 3: Analyses every 20 steps", of_seed_1], 2, every_20),
        Figure::new(
            "fig4",
            ["Fig. 4: The first row of the estimated R", of_seed_1],
            2,
            estimated_r,
        ),
        Figure::new("scores", ["The three filters", "Medians over the seeds."], 2, scores),
    ]
}

fn title(comparison: &Comparison) -> String {
    format!("every {} steps, ρ = {}", comparison.setup.every, comparison.setup.inflation)
}

fn true_row(comparison: &Comparison, label: &'static str, hue: Hue) -> Line {
    let (Run { experiment, .. }, _) = comparison.first_seed(True);
    let row = (0..experiment.setup.observation_count()).map(|j| {
        let variable = 2.0 * j as f64 + 1.0;
        (variable, experiment.setup.covariance_of(&experiment.setup.true_errors, 0, j))
    });
    Line::new(label, hue, row).styled(Style::Marked)
}

/// The followed variable, over the scored cycles.
fn course(comparison: &Comparison) -> Panel {
    let first_scored = MODEL.window as usize + 1;
    let pairs = |assumed| {
        let (_, detail) = comparison.first_seed(assumed);
        detail.course.iter()
    };
    let mut lines = Vec::new();
    for assumed in AssumedR::ALL {
        let analyses = pairs(assumed).map(|&[_, analysis]| analysis);
        lines.push(Line::along(assumed.label(), assumed.hue(), first_scored, analyses));
    }
    let truth = pairs(True).map(|&[truth, _]| truth);
    lines.push(Line::along("truth", Hue::Black, first_scored, truth).styled(Style::Reference));
    Panel::lines(title(comparison), ["cycle", "variable 24"], lines)
}

fn estimates(comparison: &Comparison) -> Option<Panel> {
    let (Run { experiment, outcome, .. }, _) = comparison.first_seed(Online);
    Some(Panel {
        title: title(comparison),
        ..outcome.reports.online.as_ref()?.rows(&experiment.setup)
    })
}

fn scores(title: &str, comparisons: &[Comparison], labels: &[&'static str]) -> Panel {
    let lines = AssumedR::ALL.map(|assumed| {
        let medians = comparisons.iter().map(|comparison| comparison.median(assumed, rmse));
        Line::along(assumed.label(), assumed.hue(), 0, medians).styled(Style::Scattered)
    });
    let plot = Plot::Categories(labels.to_vec(), lines.into());
    Panel::new(title, ["every, ρ, L", "analysis RMSE"], plot)
}

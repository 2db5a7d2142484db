//! The paper's Lorenz-96 experiments: Table 1 and Figs 1 to 4.

use std::ops::Range;

use serde_json::json;

use super::Knowledge::{self, Diagonal, Online, True};
use super::{Detail, KEYS, SOURCE, Setup, Trio, describe_repairs, into_runs};
use crate::figure::{Figure, Hue, Line, Panel, Plot, Style};
use crate::output::{Table, rounded};
use crate::statistics::{largest, mean};
use crate::study::batch::{self, Run};
use crate::study::findings::{Bound, Material};
use crate::study::source::{MAX_SEEDS, Source};
use crate::study::{Claim, Extent, Findings, Study};
use crate::{Error, Options, resume};

pub(in crate::study) const STUDY: Study = Study {
    name: "correlated-r",
    subject: "A correlated R, estimated online, on Lorenz-96 (Zang and Wang)",
    plan: |extent| json!({ "seeds": if extent == Extent::Full { FULL_SEEDS } else { 48 } }),
    run,
};

const FULL_SEEDS: u64 = 1000;

/// A label, the steps between observations, ρ and L. The first two are the paper's.
const SETUPS: [(&str, u64, f64, f64); 6] = [
    ("10, 1, 5", 10, 1.0, 5.0),
    ("20, 1, 5", 20, 1.0, 5.0),
    ("10, 1.1, 2", 10, 1.1, 2.0),
    ("10, 1.1, 5", 10, 1.1, 5.0),
    ("10, 1.1, 15", 10, 1.1, 15.0),
    ("20, 1.2, 5", 20, 1.2, 5.0),
];

/// The paper's Table 1 for each of its set-ups: x₂₁ to x₂₅ and E1, with a diagonal and an online R.
const TABLE_1: [[[f64; 2]; 6]; 2] = [
    [[1.02, 0.63], [0.95, 0.81], [1.17, 0.95], [1.71, 1.38], [2.01, 1.54], [2.61, 1.74]],
    [[1.12, 0.98], [1.28, 0.92], [1.54, 1.16], [1.91, 1.60], [2.49, 1.63], [3.0, 2.1]],
];

/// x₂₄, which is not observed.
const FOLLOWED: usize = 23;

const SETUP: &str = "Every second of 40 variables is observed, there are 40 members, and the \
    window is 85 cycles of a run of 30 time units. The paper does not give its L; we take 5 grid \
    points. It uses no inflation, with which many seeds lose track, so scores are medians and we \
    add inflated runs. The E1 columns of its Table 1 contradict its text; we read them as swapped.";

fn rmse(run: &Run, _: &Detail) -> Option<f64> {
    run.outcome.analysis_rmse
}

/// Row `index` of Table 1.
fn table_score(index: usize) -> impl Fn(&Run, &Detail) -> Option<f64> {
    move |_, detail| match index {
        ..5 => detail.rmse_of(20 + index),
        _ => mean(detail.last_errors().map(|error| error * error)).map(f64::sqrt),
    }
}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let seeds = source.count("seeds", MAX_SEEDS)?;
    options.progress.start(options.shard.share_of(3 * seeds * SETUPS.len() as u64));
    let model = "model.start=rest model.spin_up_steps=0 observations.stride=2 filter.method=ensrkf filter.initial_variance=2";
    let setups = SETUPS.map(|(_, every, inflation, length)| Setup {
        model,
        steps: 3000,
        every,
        window: 85,
        inflation,
        length,
    });
    let trios =
        resume::each(setups.iter().map(|setup| Trio::run(setup, seeds, (1, FOLLOWED), options)))?;

    let extent = source.describe(&format!("{seeds} seeds"), &format!("{FULL_SEEDS}"));
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "A correlated R on Lorenz-96",
        notes: vec![SOURCE.into(), SETUP.into(), extent, describe_repairs(&trios)],
        plan: source.plan.clone(),
        summaries: vec![
            ("Analysis RMSE (and seeds that diverged)", summary(&trios)),
            ("Table 1", table_1(&trios)),
        ],
        claims: claims(&trios),
        figures: figures(&trios),
        runs: batch::ledger(&into_runs(trios), KEYS),
    }))
}

fn summary(trios: &[Trio]) -> Table {
    let mut table = Table::new(&["every, ρ, L", Diagonal.label(), Online.label(), True.label()]);
    for (trio, (label, ..)) in trios.iter().zip(SETUPS) {
        let cell = |knowledge: Knowledge| {
            let diverged =
                trio.of(knowledge).iter().filter(|(run, _)| run.outcome.diverged).count();
            format!("{} ({diverged})", rounded(trio.median(knowledge, rmse)))
        };
        table.push([label.to_owned()].into_iter().chain(Knowledge::ALL.map(cell)));
    }
    table
}

fn table_1(trios: &[Trio]) -> Table {
    let mut table = Table::new(&[
        "every",
        "RMSE of",
        Diagonal.label(),
        Online.label(),
        True.label(),
        "paper: diagonal",
        "online",
    ]);
    for ((trio, (_, every, ..)), printed) in trios.iter().zip(SETUPS).zip(TABLE_1) {
        for (index, printed) in printed.into_iter().enumerate() {
            let name =
                if index < 5 { format!("x{}", 21 + index) } else { "all, at the end (E1)".into() };
            let ours =
                Knowledge::ALL.map(|knowledge| rounded(trio.median(knowledge, table_score(index))));
            table.push(
                [every.to_string(), name]
                    .into_iter()
                    .chain(ours)
                    .chain(printed.map(|value| format!("{value:.2}"))),
            );
        }
    }
    table
}

fn claims(trios: &[Trio]) -> Vec<Claim> {
    let (paper, inflated) = trios.split_at(2);
    let gain = |trio: &Trio, index: usize| trio.ratio([Online, Diagonal], table_score(index));
    let row_error = |is_last: bool| {
        move |run: &Run, _: &Detail| {
            let online = run.outcome.online.as_ref()?;
            let row = if is_last { online.last_row() } else { &online.first_row };
            let errors = row.iter().enumerate().map(|(j, value)| {
                value - run.experiment.covariance_of(&run.experiment.true_errors, 0, j)
            });
            mean(errors.map(|error| error * error)).map(f64::sqrt)
        }
    };
    vec![
        Claim::new(
            "online_r_lowers_each_rmse",
            "An online R lowers the RMSE of each of x21 to x25",
            "largest ratio to a diagonal R",
            Bound::Below(1.0),
            largest(paper.iter().flat_map(|trio| (0..5).map(move |index| gain(trio, index)))),
        ),
        Claim::new(
            "online_r_lowers_the_final_error",
            "It lowers the error at the end (E1)",
            "larger ratio to a diagonal R",
            Bound::Below(1.0),
            largest(paper.iter().map(|trio| gain(trio, 5))),
        ),
        Claim::new(
            "estimate_approaches_the_truth",
            "The estimate comes ever closer to the true R",
            "error of the last over that of the first, every 20 steps",
            Bound::Below(1.0),
            paper[1]
                .median(Online, row_error(true))
                .zip(paper[1].median(Online, row_error(false)))
                .map(|(last, first)| last / first),
        ),
        Claim::new(
            "online_r_helps_with_inflation",
            "Not in the paper: with inflation it helps too",
            "largest RMSE ratio to a diagonal R",
            Bound::Below(1.0),
            largest(inflated.iter().map(|trio| trio.ratio([Online, Diagonal], rmse))),
        ),
        Claim::new(
            "online_r_is_near_the_true_r",
            "Not in the paper: it is then nearly as good as the true R",
            "largest RMSE ratio to that",
            Bound::AtMost(1.1),
            largest(inflated.iter().map(|trio| trio.ratio([Online, True], rmse))),
        ),
    ]
}

fn figures(trios: &[Trio]) -> Vec<Figure> {
    let first = |index: usize, knowledge: Knowledge| &trios[index].of(knowledge)[0];
    let true_row = |(index, label, hue): (usize, &'static str, Hue)| {
        let experiment = &first(index, True).0.experiment;
        let row = (0..experiment.observation_count()).map(|j| {
            (2.0 * j as f64 + 1.0, experiment.covariance_of(&experiment.true_errors, 0, j))
        });
        Line::new(label, hue, row).styled(Style::Marked)
    };
    let rows: Vec<Line> =
        [(2, "L = 2", Hue::Blue), (3, "L = 5", Hue::Vermilion), (4, "L = 15", Hue::Green)]
            .map(true_row)
            .into();
    let title = |index: usize| format!("every {} steps, ρ = {}", SETUPS[index].1, SETUPS[index].2);
    let course = |index: usize| {
        let line = |label, hue, knowledge: Knowledge, part: usize| {
            Line::along(
                label,
                hue,
                86,
                first(index, knowledge).1.course.iter().map(|pair| pair[part]),
            )
        };
        let analyses =
            Knowledge::ALL.map(|knowledge| line(knowledge.label(), knowledge.hue(), knowledge, 1));
        let lines = analyses
            .into_iter()
            .chain([line("truth", Hue::Black, True, 0).styled(Style::Reference)]);
        Panel::lines(title(index), ["cycle", "variable 24"], lines.collect())
    };
    let estimates = |index: usize| {
        let Run { experiment, outcome, .. } = &first(index, Online).0;
        Some(Panel { title: title(index), ..outcome.online.as_ref()?.rows(experiment) })
    };
    let scores = |(title, range): (&str, Range<usize>)| {
        let medians = |knowledge: Knowledge| {
            trios[range.clone()].iter().map(move |trio| trio.median(knowledge, rmse))
        };
        let lines = Knowledge::ALL.map(|knowledge| {
            Line::along(knowledge.label(), knowledge.hue(), 0, medians(knowledge))
                .styled(Style::Scattered)
        });
        let plot =
            Plot::Categories(SETUPS[range].iter().map(|setup| setup.0).collect(), lines.into());
        Panel { title: title.into(), x_label: "every, ρ, L", y_label: "analysis RMSE", plot }
    };
    let of_seed_1 = "Seed 1, as in the paper and with inflation.";
    vec![
        Figure::new(
            "fig1",
            ["Fig. 1: The true R", "At the observed variables."],
            1,
            [Panel::lines("Its first row", ["variable", "covariance with variable 1"], rows)],
        ),
        Figure::new("fig2", ["Fig. 2: Analyses every 10 steps", of_seed_1], 2, [0, 3].map(course)),
        Figure::new("fig3", ["Fig. 3: Analyses every 20 steps", of_seed_1], 2, [1, 5].map(course)),
        Figure::new(
            "fig4",
            ["Fig. 4: The first row of the estimated R", of_seed_1],
            2,
            [1, 5].into_iter().filter_map(estimates),
        ),
        Figure::new(
            "scores",
            ["The three filters", "Medians over the seeds."],
            2,
            [("As in the paper", 0..2), ("With inflation", 2..6)].map(scores),
        ),
    ]
}

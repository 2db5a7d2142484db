//! The standard filters on the standard set-ups, beside the scores that DAPPER publishes.

use kalmanac_formats::write::{Table, rounded};
use serde_json::json;

use super::claim::Bound;
use super::findings::Writeup;
use super::plan_reader::{MAX_SAMPLES, MAX_SEEDS, PlanReader};
use super::runs::{self, Run};
use super::{Claim, Extent, Findings, Study};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Hue, Line, Panel, Plot, Point, Style};
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;
use crate::statistics::median;

pub(super) const STUDY: Study = Study {
    name: "benchmarks",
    subject: "The ETKF, EnKF, DEnKF, EnKF-N and LETKF beside DAPPER's published scores",
    plan: |extent| {
        let seeds = if extent == Extent::Full { FULL_SEEDS } else { 5 };
        json!({ "seeds": seeds, "cycles": CYCLES })
    },
    run,
};

const FULL_SEEDS: u64 = 51;

/// Longer runs would not sharpen the scores: sooner or later each run of the ETKF on Lorenz-96
/// loses track for good.
const CYCLES: u64 = 10_000;

/// A model, and how it is observed.
struct Setup {
    title: &'static str,
    settings: &'static str,
    /// The scores that agree with a published one.
    tolerance: fn(f64) -> f64,
}

const LORENZ_96: Setup = Setup {
    title: "Lorenz-96",
    settings: "model.dt=0.05 observations.every=1 filter.initial_variance=0.001",
    tolerance: |_| 0.02,
};

const LORENZ_63: Setup = Setup {
    title: "Lorenz-63",
    settings: "model.name=lorenz63 observations.every=25 observations.variance=2 \
               filter.variance=2 filter.initial_variance=2",
    tolerance: |published| 0.1 * published,
};

struct Benchmark {
    name: &'static str,
    setup: &'static Setup,
    label: &'static str,
    filter: &'static str,
    published: f64,
}

const BENCHMARKS: [Benchmark; 7] = [
    Benchmark {
        name: "lorenz96_etkf",
        setup: &LORENZ_96,
        label: "ETKF",
        filter: "members=24 analysis_inflation=1.013 rotation=true",
        published: 0.18,
    },
    Benchmark {
        name: "lorenz96_denkf",
        setup: &LORENZ_96,
        label: "DEnKF",
        filter: "method=denkf members=40 analysis_inflation=1.01",
        published: 0.18,
    },
    Benchmark {
        name: "lorenz96_enkf",
        setup: &LORENZ_96,
        label: "EnKF",
        filter: "method=enkf members=40 analysis_inflation=1.06",
        published: 0.22,
    },
    Benchmark {
        name: "lorenz96_enkf_n",
        setup: &LORENZ_96,
        label: "EnKF-N",
        filter: "method=enkf-n members=24 rotation=true",
        published: 0.21,
    },
    Benchmark {
        name: "lorenz96_letkf",
        setup: &LORENZ_96,
        label: "LETKF",
        filter: "members=7 analysis_inflation=1.04 rotation=true localization.half_width=7.28",
        published: 0.22,
    },
    Benchmark {
        name: "lorenz63_etkf_3",
        setup: &LORENZ_63,
        label: "ETKF, m = 3",
        filter: "members=3 analysis_inflation=1.3",
        published: 0.8,
    },
    Benchmark {
        name: "lorenz63_etkf_10",
        setup: &LORENZ_63,
        label: "ETKF, m = 10",
        filter: "members=10 analysis_inflation=1.02 rotation=true",
        published: 0.6,
    },
];

const KEYS: &[&str] = &[
    "seed",
    "model.name",
    "filter.method",
    "filter.members",
    "filter.analysis_inflation",
    "filter.rotation",
    "filter.localization.half_width",
];

const INTRODUCTION: &str = "DAPPER (Raanes et al.) publishes the scores of standard filters on \
    standard set-ups. Lorenz-96 has 40 variables, all observed with variance 1 at every step of \
    0.05. Lorenz-63 has all three observed with variance 2 every 25 steps of 0.01. As in DAPPER, \
    members start near the truth and inflation multiplies the analysis perturbations. A score \
    agrees if it is within 0.02 on Lorenz-96, and within 10% on Lorenz-63.";

impl Benchmark {
    fn experiment(&self, seed: u64, cycles: u64) -> Result<Experiment, Error> {
        let filter: String = self.filter.split(' ').map(|word| format!(" filter.{word}")).collect();
        let common =
            format!("seed={seed} cycles={cycles} burn_in=400 filter.covariance_inflation=1");
        Experiment::default().with(&format!("{common} {}{filter}", self.setup.settings))
    }
}

/// A benchmark with a run for each seed.
struct Scored<'a> {
    benchmark: &'a Benchmark,
    runs: &'a [Run],
}

impl Scored<'_> {
    fn median_rmse(&self) -> Option<f64> {
        median(self.runs.iter().map(|run| run.outcome.analysis_rmse))
    }

    fn claim(&self) -> Claim {
        let Benchmark { name, setup, label, published, .. } = *self.benchmark;
        let tolerance = (setup.tolerance)(published);
        let to_thousandths = |value: f64| (1e3 * value).round() / 1e3;
        Claim::new(
            name,
            &format!("{label} scores near {published:.2} on {}", setup.title),
            "median analysis RMSE",
            Bound::Within(
                to_thousandths(published - tolerance),
                to_thousandths(published + tolerance),
            ),
            self.median_rmse(),
        )
        .of_scale(published)
    }
}

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let seeds = reader.count("seeds", MAX_SEEDS)?;
    let cycles = reader.count("cycles", MAX_SAMPLES)?;
    let tasks: Vec<_> = BENCHMARKS
        .iter()
        .flat_map(|benchmark| (1..=seeds).map(move |seed| (benchmark, seed)))
        .collect();
    dealer.start_progress(tasks.iter().map(|_| 1));
    let runs = dealer.deal(tasks, |(benchmark, seed), worker| {
        Run::new(benchmark.name, benchmark.experiment(seed, cycles)?, worker)
    })?;
    let Complete(runs) = runs else { return Ok(Incomplete) };

    let scored: Vec<_> = BENCHMARKS
        .iter()
        .zip(runs.chunks(seeds as usize))
        .map(|(benchmark, runs)| Scored { benchmark, runs })
        .collect();
    let sizes = format!("medians of {seeds} seeds of {cycles} cycles, after 400 of burn-in");
    let extent = reader.describe(&sizes, &format!("{FULL_SEEDS} seeds"));
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "The standard benchmarks",
        finding: finding(&scored),
        main_figure: ("scores", 0),
        notes: vec![INTRODUCTION.into(), extent, runs::describe(&runs)],
        plan: reader.plan.clone(),
        summaries: vec![("Analysis RMSE", summary(&scored))],
        claims: scored.iter().map(Scored::claim).collect(),
        figures: vec![figure(&scored)],
        runs: runs::list(&runs, KEYS),
    })))
}

fn finding(scored: &[Scored<'_>]) -> Option<String> {
    let mut gaps = Vec::new();
    for one in scored {
        gaps.push(((one.median_rmse()? / one.benchmark.published - 1.0).abs(), one));
    }
    let (gap, farthest) = gaps.into_iter().max_by(|a, b| a.0.total_cmp(&b.0))?;
    let Benchmark { setup, label, published, .. } = *farthest.benchmark;
    Some(format!(
        "On {} standard set-ups, the errors of Kalmanac's filters are within {:.0}% of those that \
         DAPPER publishes. The farthest is that of the {label} on {}: {:.3} beside {published:.2}.",
        scored.len(),
        (100.0 * gap).ceil(),
        setup.title,
        farthest.median_rmse()?
    ))
}

fn summary(scored: &[Scored<'_>]) -> Table {
    let mut table = Table::new(&["model", "filter", "ours", "DAPPER", "settings of [filter]"]);
    for scored in scored {
        let Benchmark { setup, label, filter, published, .. } = *scored.benchmark;
        table.push([
            setup.title.into(),
            label.into(),
            rounded(scored.median_rmse()),
            format!("{published:.2}"),
            filter.into(),
        ]);
    }
    table
}

fn figure(scored: &[Scored<'_>]) -> Figure {
    let panel = |setup: Setup| {
        let here: Vec<_> =
            scored.iter().filter(|scored| scored.benchmark.setup.title == setup.title).collect();
        let series = |label, hue, offset: f64, values: fn(&Scored<'_>) -> Vec<Option<f64>>| {
            let points = here.iter().zip(0_u8..).flat_map(|(scored, x)| {
                values(scored).into_iter().map(move |y| Point::new(f64::from(x) + offset, y))
            });
            Line { label, hue, style: Style::Scattered, points: points.collect() }
        };
        let lines = vec![
            series("DAPPER", Hue::Black, -0.15, |scored| vec![Some(scored.benchmark.published)]),
            series("our median", Hue::Vermilion, 0.0, |scored| vec![scored.median_rmse()]),
            series("each seed", Hue::Gray, 0.15, |scored| {
                scored.runs.iter().map(|run| run.stable()?.analysis_rmse).collect()
            }),
        ];
        let labels = here.iter().map(|scored| scored.benchmark.label).collect();
        let plot = Plot::Categories(labels, lines);
        Panel::new(setup.title, ["filter", "analysis RMSE"], plot)
    };
    let caption = "DAPPER's are published to two decimals. A seed that diverged is not drawn, \
                   but counts in the median.";
    Figure {
        name: "scores",
        title: "Our scores beside DAPPER's".to_owned(),
        caption: caption.to_owned(),
        columns: 2,
        panels: vec![panel(LORENZ_96), panel(LORENZ_63)],
    }
}

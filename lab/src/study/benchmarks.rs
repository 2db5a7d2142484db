//! The standard filters on the standard set-ups, beside the scores that DAPPER publishes.

use serde_json::json;

use super::batch::{self, Run};
use super::findings::{Bound, Material};
use super::source::{MAX_SAMPLES, MAX_SEEDS, Source};
use super::{Claim, Extent, Findings, Study};
use crate::figure::{Figure, Hue, Line, Panel, Plot, Point, Style};
use crate::output::{Table, rounded};
use crate::statistics::median;
use crate::{Error, Experiment, Options, resume};

pub(super) const STUDY: Study = Study {
    name: "benchmarks",
    subject: "The ETKF, EnKF, DEnKF, EnKF-N and LETKF beside DAPPER's published scores",
    plan: |extent| {
        let (seeds, cycles) = size(extent);
        json!({ "seeds": seeds, "cycles": cycles })
    },
    run,
};

/// The seeds and the scored cycles. Longer runs would not sharpen the scores: sooner or later
/// each run of the ETKF on Lorenz-96 loses track for good.
fn size(extent: Extent) -> (u64, u64) {
    match extent {
        Extent::Quick => (5, 10_000),
        Extent::Full => (51, 10_000),
    }
}

/// A model, and how it is observed.
struct Setup {
    title: &'static str,
    settings: &'static str,
    /// The scores that agree with a published one.
    tolerance: fn(f64) -> f64,
}

const SETUPS: [Setup; 2] = [
    Setup {
        title: "Lorenz-96",
        settings: "model.dt=0.05 observations.every=1 filter.initial_variance=0.001",
        tolerance: |_| 0.02,
    },
    Setup {
        title: "Lorenz-63",
        settings: "model.name=lorenz63 observations.every=25 observations.variance=2 \
                   filter.variance=2 filter.initial_variance=2",
        tolerance: |published| 0.1 * published,
    },
];

struct Benchmark {
    name: &'static str,
    /// An index into [`SETUPS`].
    setup: usize,
    label: &'static str,
    filter: &'static str,
    published: f64,
}

const BENCHMARKS: [Benchmark; 7] = [
    Benchmark {
        name: "lorenz96_etkf",
        setup: 0,
        label: "ETKF",
        filter: "members=24 analysis_inflation=1.013 rotation=true",
        published: 0.18,
    },
    Benchmark {
        name: "lorenz96_denkf",
        setup: 0,
        label: "DEnKF",
        filter: "method=denkf members=40 analysis_inflation=1.01",
        published: 0.18,
    },
    Benchmark {
        name: "lorenz96_enkf",
        setup: 0,
        label: "EnKF",
        filter: "method=enkf members=40 analysis_inflation=1.06",
        published: 0.22,
    },
    Benchmark {
        name: "lorenz96_enkf_n",
        setup: 0,
        label: "EnKF-N",
        filter: "method=enkf-n members=24 rotation=true",
        published: 0.21,
    },
    Benchmark {
        name: "lorenz96_letkf",
        setup: 0,
        label: "LETKF",
        filter: "members=7 analysis_inflation=1.04 rotation=true localization.half_width=7.28",
        published: 0.22,
    },
    Benchmark {
        name: "lorenz63_etkf_3",
        setup: 1,
        label: "ETKF, m = 3",
        filter: "members=3 analysis_inflation=1.3",
        published: 0.8,
    },
    Benchmark {
        name: "lorenz63_etkf_10",
        setup: 1,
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
        Experiment::default().with(&format!("{common} {}{filter}", SETUPS[self.setup].settings))
    }
}

/// A benchmark with its runs.
type Scored<'a> = (&'a Benchmark, &'a [Run]);

fn score(runs: &[Run]) -> Option<f64> {
    median(runs.iter().map(|run| run.outcome.analysis_rmse))
}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let (seeds, cycles) = (source.count("seeds", MAX_SEEDS)?, source.count("cycles", MAX_SAMPLES)?);
    options.progress.start(options.shard.share_of(seeds * BENCHMARKS.len() as u64));
    let batches = BENCHMARKS.iter().map(|benchmark| {
        let experiments: Result<Vec<Experiment>, Error> =
            (1..=seeds).map(|seed| benchmark.experiment(seed, cycles)).collect();
        batch::run_all(benchmark.name, experiments?.into_iter(), options)
    });
    let runs: Vec<Run> = resume::each(batches)?.into_iter().flatten().collect();
    let scored: Vec<Scored<'_>> = BENCHMARKS.iter().zip(runs.chunks(seeds as usize)).collect();

    let mut summary = Table::new(&["model", "filter", "ours", "DAPPER", "settings of [filter]"]);
    let mut claims = Vec::new();
    for &(&Benchmark { name, setup, label, filter, published }, runs) in &scored {
        let Setup { title, tolerance, .. } = SETUPS[setup];
        summary.push([
            title.into(),
            label.into(),
            rounded(score(runs)),
            format!("{published:.2}"),
            filter.into(),
        ]);
        let [low, high] =
            [-1.0, 1.0].map(|sign| (1e3 * (published + sign * tolerance(published))).round() / 1e3);
        let statement = format!("{label} scores {published:.2} on {title}");
        claims.push(Claim::new(
            name,
            &statement,
            "median analysis RMSE",
            Bound::Within(low, high),
            score(runs),
        ));
    }
    let sizes = format!("medians of {seeds} seeds of {cycles} cycles, after 400 of burn-in");
    let extent = source.describe(&sizes, &format!("{} seeds", size(Extent::Full).0));
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "The standard benchmarks",
        notes: vec![INTRODUCTION.into(), extent, batch::describe(&runs)],
        plan: source.plan.clone(),
        summaries: vec![("Analysis RMSE", summary)],
        claims,
        figures: vec![figure(&scored)],
        runs: batch::ledger(&runs, KEYS),
    }))
}

fn figure(scored: &[Scored<'_>]) -> Figure {
    let panel = |(index, setup): (usize, &Setup)| {
        let here: Vec<&Scored<'_>> =
            scored.iter().filter(|(benchmark, _)| benchmark.setup == index).collect();
        let series = |label, hue, offset: f64, values: fn(&Scored<'_>) -> Vec<Option<f64>>| {
            let points = here.iter().zip(0_u8..).flat_map(|(scored, x)| {
                values(scored).into_iter().map(move |y| Point::new(f64::from(x) + offset, y))
            });
            Line { label, hue, style: Style::Scattered, points: points.collect() }
        };
        let lines = vec![
            series("DAPPER", Hue::Black, -0.15, |(benchmark, _)| vec![Some(benchmark.published)]),
            series("our median", Hue::Vermilion, 0.0, |(_, runs)| vec![score(runs)]),
            series("each seed", Hue::Gray, 0.15, |(_, runs)| {
                runs.iter().map(|run| run.stable()?.analysis_rmse).collect()
            }),
        ];
        let plot =
            Plot::Categories(here.iter().map(|(benchmark, _)| benchmark.label).collect(), lines);
        Panel { title: setup.title.to_owned(), x_label: "filter", y_label: "analysis RMSE", plot }
    };
    Figure {
        name: "scores",
        title: "Our scores beside DAPPER's".to_owned(),
        caption: "DAPPER's are published to two decimals. A seed that diverged is not drawn, but counts in the median.".to_owned(),
        columns: 2,
        panels: SETUPS.iter().enumerate().map(panel).collect(),
    }
}

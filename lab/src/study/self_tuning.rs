//! The self-tuning ETKFCC beside filters that were tuned with the truth.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::batch::{self, Gathered, Run};
use super::findings::{Bound, Material};
use super::source::{MAX_SAMPLES, MAX_SEEDS, Source};
use super::{Claim, Extent, Findings, Study};
use crate::experiment::Errors;
use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::output::{Table, rounded};
use crate::run::View;
use crate::statistics::{History, largest, median};
use crate::{Error, Experiment, Options, resume};

pub(super) const STUDY: Study = Study {
    name: "self-tuning",
    subject: "An ETKFCC that learns a, r and its inflation as it runs, with no truth and no grid",
    plan: |extent| match extent {
        Extent::Quick => {
            json!({ "true_a": [-0.5, 0.0, 0.3, 0.5, 0.7, 0.8], "seeds": 5, "cycles": 3000 })
        }
        Extent::Full => {
            json!({ "true_a": [-1.0, -0.5, -0.2, 0.0, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8], "seeds": 10, "cycles": 14_600 })
        }
    },
    run,
};

const INTRODUCTION: &str = "The ETKFCC of Kobayashi, Ohishi and Miyoshi needs a and r, which they \
    estimate from an ETKF that was tuned on a grid against the truth. Here the filter learns them \
    by itself, with the same defaults for every a; the method is ours. It is set beside that ETKF, \
    tuned over ρ and R, and beside the ETKFCC that knows a and r, tuned over ρ. Those two are tuned \
    on seed 1, and start again if they miss the truth in the burn-in; the self-tuning filter never does.";

const BURN_IN: u64 = 1000;

/// (ρ, R) for the ETKF. The larger ρ is, the larger the R that can go with it.
const ETKF_GRID: [(f64, f64); 19] = [
    (1.01, 1.0),
    (1.02, 1.0),
    (1.03, 1.0),
    (1.05, 1.0),
    (1.07, 1.0),
    (1.1, 1.0),
    (1.2, 1.0),
    (1.3, 1.0),
    (1.1, 1.5),
    (1.2, 1.5),
    (1.3, 2.0),
    (1.5, 2.0),
    (1.3, 3.0),
    (1.5, 3.0),
    (1.7, 3.0),
    (1.5, 4.0),
    (1.7, 4.0),
    (2.0, 4.0),
    (2.0, 6.0),
];

const ETKFCC_INFLATIONS: [f64; 5] = [1.01, 1.02, 1.04, 1.06, 1.1];

/// The true a steps from 0 to 0.7, and then to 0.3.
const STEPS: &str = "cycles=9000 burn_in=0 filter.self_tuning=true \
    changes=[{cycle=3001,observations.cross_correlation=0.7},{cycle=6001,observations.cross_correlation=0.3}]";

const FILTERS: [(&str, Hue); 3] =
    [("self-tuning", Hue::Vermilion), ("tuned ETKF", Hue::Blue), ("ETKFCC, true a", Hue::Green)];

/// One true a.
struct Case {
    a: f64,
    /// For each of [`FILTERS`], a run for each seed; none if no setting was stable.
    runs: [Vec<Run>; 3],
    tuning: Vec<Run>,
}

impl Case {
    fn run(a: f64, base: &Experiment, seeds: u64, options: &Options<'_>) -> Result<Self, Error> {
        let with = |covariance_inflation: f64, assumed_errors: Errors| {
            let mut experiment = base.clone();
            (experiment.true_errors, experiment.assumed_errors) =
                (Errors::uniform(a, 1.0), assumed_errors);
            experiment.covariance_inflation = covariance_inflation;
            experiment
        };
        let own = with(base.covariance_inflation, base.assumed_errors.clone())
            .with("filter.self_tuning=true")?;
        let own = batch::gather_all(
            FILTERS[0].0,
            batch::seeded(&own, seeds),
            options,
            |(): &mut (), _| (),
        )?;
        let etkfs = batch::run_all(
            "ETKF grid",
            ETKF_GRID.iter().map(|&(rho, r)| with(rho, Errors::uniform(0.0, r))),
            options,
        )?;
        let etkfccs = batch::run_all(
            "ETKFCC grid",
            ETKFCC_INFLATIONS.iter().map(|&rho| with(rho, Errors::uniform(a, 1.0))),
            options,
        )?;
        let repeat = |role: &'static str, grid: &[Run]| match batch::best(grid) {
            Some(best) => batch::run_all(role, batch::seeded(&best.experiment, seeds), options),
            None => Ok(Vec::new()),
        };
        let runs = [
            own.into_iter().map(|(run, ())| run).collect(),
            repeat(FILTERS[1].0, &etkfs)?,
            repeat(FILTERS[2].0, &etkfccs)?,
        ];
        Ok(Self { a, runs, tuning: etkfs.into_iter().chain(etkfccs).collect() })
    }

    fn rmse(&self, filter: usize) -> Option<f64> {
        median(self.runs[filter].iter().map(|run| run.outcome.analysis_rmse))
    }

    /// Of the self-tuning filter to another.
    fn ratio(&self, filter: usize) -> Option<f64> {
        Some(self.rmse(0)? / self.rmse(filter)?)
    }

    /// a, r or ρ.
    fn learned(&self, index: usize) -> Option<f64> {
        median(self.runs[0].iter().map(|run| run.outcome.self_tuned.as_ref()?.means[index].mean()))
    }

    fn lost(&self, filter: usize) -> usize {
        self.runs[filter]
            .iter()
            .filter(|run| run.outcome.diverged || run.outcome.lost_track_cycles > 0)
            .count()
    }
}

/// The run through the steps.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Course {
    /// The analysis RMSE.
    errors: Option<History>,
}

impl Gathered for Course {}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let (true_a, seeds, cycles) = (
        source.grid("true_a")?,
        source.count("seeds", MAX_SEEDS)?,
        source.count("cycles", MAX_SAMPLES)?,
    );
    options.progress.start(
        options.shard.share_of(true_a.len() as u64)
            * (3 * seeds + (ETKF_GRID.len() + ETKFCC_INFLATIONS.len()) as u64)
            + u64::from(options.shard.owns(true_a.len())),
    );
    let base = Experiment::default().with(&format!("cycles={cycles} burn_in={BURN_IN}"))?;
    let steps = Experiment::default().with(STEPS)?;
    let total = steps.total_cycles();
    let follow = |course: &mut Course, view: View<'_, f64>| {
        let rmse = view.twin.ensemble().rmse(view.twin.truth()).ok();
        course.errors.get_or_insert_with(|| History::new(total)).record(view.number, [rmse]);
    };
    // A case's runs build on each other, so a shard takes whole cases.
    let cases = resume::batch(&true_a, options, |&a, options| Case::run(a, &base, seeds, options));
    let (cases, mut stepped) =
        resume::both(cases, || batch::gather_all("steps", [steps].into_iter(), options, follow))?;
    let (stepped, course) = stepped.remove(0);

    let sizes = format!(
        "{} values of a, and medians of {seeds} seeds of {cycles} cycles after {BURN_IN} of burn-in",
        true_a.len()
    );
    let (summary, claims, figures) =
        (summary(&cases), claims(&cases, &stepped), figures(&cases, &stepped, &course));
    let runs: Vec<Run> = cases
        .into_iter()
        .flat_map(|case| case.runs.into_iter().flatten().chain(case.tuning))
        .chain([stepped])
        .collect();
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "A filter that tunes itself",
        notes: vec![
            INTRODUCTION.into(),
            source.describe(&sizes, "11 values, 10 seeds and 14600 cycles"),
        ],
        plan: source.plan.clone(),
        summaries: vec![("Analysis RMSE (and seeds that lost track for a while)", summary)],
        claims,
        figures,
        runs: batch::ledger(
            &runs,
            &[
                "seed",
                "observations.cross_correlation",
                "filter.covariance_inflation",
                "filter.variance",
                "filter.cross_correlation",
            ],
        ),
    }))
}

fn summary(cases: &[Case]) -> Table {
    let mut table = Table::new(&[
        "true a",
        FILTERS[0].0,
        FILTERS[1].0,
        FILTERS[2].0,
        "÷ ETKF",
        "÷ ETKFCC",
        "learned a, r, ρ",
    ]);
    for case in cases {
        let scores = [0, 1, 2]
            .map(|filter| format!("{} ({})", rounded(case.rmse(filter)), case.lost(filter)));
        let learned = [0, 1, 2].map(|index| rounded(case.learned(index))).join(", ");
        table.push(
            [case.a.to_string()]
                .into_iter()
                .chain(scores)
                .chain([1, 2].map(|filter| rounded(case.ratio(filter))))
                .chain([learned]),
        );
    }
    table
}

fn claims(cases: &[Case], stepped: &Run) -> Vec<Claim> {
    let worst = |[low, high]: [f64; 2], filter: usize| {
        largest(
            cases
                .iter()
                .filter(|case| (low..=high).contains(&case.a))
                .map(|case| case.ratio(filter)),
        )
    };
    // From 1000 cycles after each step until the next.
    let settled = stepped.outcome.self_tuned.as_ref().and_then(|tuned| {
        let points = tuned
            .history
            .series(0)
            .zip(tuned.history.series(3))
            .filter(|((cycle, _), _)| *cycle > 3000.0 && cycle % 3000.0 > 1000.0);
        largest(points.map(|((_, a), (_, truth))| Some((a? - truth?).abs())))
    });
    vec![
        Claim::new(
            "matches_the_tuned_etkf",
            "For a from −0.5 to 0.5 it is as good as the tuned ETKF",
            "largest RMSE ratio",
            Bound::AtMost(1.08),
            worst([-0.5, 0.5], 1),
        ),
        Claim::new(
            "beats_the_tuned_etkf",
            "At 0.7 and 0.8 it is clearly better",
            "larger RMSE ratio",
            Bound::AtMost(0.92),
            worst([0.7, 0.8], 1),
        ),
        Claim::new(
            "matches_the_informed_etkfcc",
            "It is close to the ETKFCC that knows a and r",
            "largest RMSE ratio",
            Bound::AtMost(1.05),
            worst([-1.0, 1.0], 2),
        ),
        Claim::new(
            "never_loses_track",
            "It never loses track",
            "runs in which it did",
            Bound::AtMost(0.0),
            Some(cases.iter().map(|case| case.lost(0)).sum::<usize>() as f64),
        ),
        Claim::new(
            "follows_a_step",
            "It follows steps in a",
            "its largest error in a, from 1000 cycles after each",
            Bound::Below(0.15),
            settled,
        ),
    ]
}

fn figures(cases: &[Case], stepped: &Run, course: &Course) -> Vec<Figure> {
    let over_a = |(label, hue): (&'static str, Hue), value: &dyn Fn(&Case) -> Option<f64>| {
        Line::new(label, hue, cases.iter().map(|case| (case.a, value(case)))).styled(Style::Marked)
    };
    let dashed = |label, value: &dyn Fn(&Case) -> Option<f64>| {
        over_a((label, Hue::Black), value).styled(Style::Reference)
    };
    let ratios = [1, 2].map(|filter| over_a(FILTERS[filter], &|case| case.ratio(filter)));
    let panels = [
        Panel::lines(
            "Accuracy",
            ["true a", "analysis RMSE"],
            [0, 1, 2].map(|filter| over_a(FILTERS[filter], &|case| case.rmse(filter))).into(),
        ),
        Panel::lines(
            "Self-tuning over the others",
            ["true a", "ratio of the RMSEs"],
            ratios.into_iter().chain([dashed("equal", &|_| Some(1.0))]).collect(),
        ),
        Panel::lines(
            "What it learned",
            ["true a", "a"],
            vec![over_a(FILTERS[0], &|case| case.learned(0)), dashed("true", &|case| Some(case.a))],
        ),
    ];
    let caption = "Medians over the seeds. It learns the a that makes its gain right, which is below the true one where its inflation is more than needed.";
    let mut figures = vec![Figure::new(
        "accuracy",
        ["Self-tuning beside tuning with the truth", caption],
        3,
        panels,
    )];
    if let (Some(tuned), Some(errors)) = (&stepped.outcome.self_tuned, &course.errors) {
        let accuracy = Panel::lines(
            "Accuracy",
            ["cycle", "RMSE"],
            vec![Line::new("analysis", Hue::Vermilion, errors.series(0))],
        );
        let caption = format!(
            "The true a steps from 0 to 0.7, and then to 0.3. The filter had lost track in {} cycles.",
            stepped.outcome.lost_track_cycles
        );
        figures.push(Figure::new(
            "steps",
            ["Following steps in a", &caption],
            2,
            tuned.panels().into_iter().chain([accuracy]),
        ));
    }
    figures
}

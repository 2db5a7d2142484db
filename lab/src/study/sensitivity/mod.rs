//! Hotta, Kalnay, Ota and Miyoshi: the sensitivity of a forecast to the assumed observation errors.

mod adjoint;
mod case;
mod claims;
mod figures;

use case::{Case, Tuner, average};
use kalmanac_formats::write::{Table, rounded};
use serde_json::json;

use super::claim::measured;
use super::findings::Writeup;
use super::plan_reader::{MAX_SAMPLES, PlanReader};
use super::runs::{self, Run};
use super::wording::compared;
use super::{Claim, Extent, Findings, Study};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::sensitivity;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::Dealer;

pub(super) const STUDY: Study = Study {
    name: "sensitivity",
    subject: "Forecast sensitivity to observations and their errors: EFSO and EFSR (Hotta et al.)",
    plan: |extent| {
        let (steps, thresholds): (&[f64], &[f64]) = match extent {
            Extent::Quick => (&[PAPER_STEP], &[PAPER_THRESHOLD]),
            Extent::Full => (&[0.1, 0.5, 1.0], &[0.005, 0.01, 0.05]),
        };
        json!({ "cycles": 13_140, "steps": steps, "thresholds": thresholds })
    },
    run,
};

const INTRODUCTION: &str = "After Hotta, Kalnay, Ota and Miyoshi, \"EFSR: Ensemble Forecast \
    Sensitivity to Observation Error Covariance\". An ETKF of 40 members, with perturbations \
    inflated by 1.25, assumes an error of 0.2 for all 40 variables of Lorenz-96. In SPIKE the true \
    error is 0.8 at point 11; in STAGGERED it is 0.1 at odd and 0.3 at even points. Forecasts of \
    24 hours are verified against the analysis. As in the paper, points count from 1, and the RMSE \
    is each point's RMS over time, averaged over the points. In the paper's adaptive algorithm R \
    and the spread can drift up together, so we add a steady one, with small steps and the overall \
    scale of R tied to the innovations.";

/// The step γ and the threshold ε of the paper's Fig. 3.
const PAPER_STEP: f64 = 0.5;
const PAPER_THRESHOLD: f64 = 0.01;

const SIZE: usize = 40;
const LEAD: usize = 4;

/// Point 11.
const SPIKE: usize = 10;
const NEIGHBORS: [usize; 2] = [SPIKE - 1, SPIKE + 1];

/// Those that are odd when counted from 1, as in the paper.
fn odd_points() -> impl Iterator<Item = usize> {
    (0..SIZE).step_by(2)
}

fn even_points() -> impl Iterator<Item = usize> {
    (1..SIZE).step_by(2)
}

/// The true errors of one of the paper's experiments.
#[derive(Clone, Copy)]
struct Pattern {
    name: &'static str,
    /// The standard deviation at a point.
    deviation: fn(usize) -> f64,
}

const SPIKED: Pattern =
    Pattern { name: "SPIKE", deviation: |point| if point == SPIKE { 0.8 } else { 0.2 } };

const STAGGERED: Pattern =
    Pattern { name: "STAGGERED", deviation: |point| if point % 2 == 0 { 0.1 } else { 0.3 } };

impl Pattern {
    /// With a filter that assumes an error of 0.2 everywhere.
    fn with_wrong_r(self, cycles: u64) -> Result<Experiment, Error> {
        Experiment::default().with(&format!(
            "cycles={cycles} observations.variance={} filter.variance=0.04 \
             filter.covariance_inflation=1.5625 sensitivity.lead={LEAD}",
            self.variances()
        ))
    }

    fn with_right_r(self, cycles: u64) -> Result<Experiment, Error> {
        self.with_wrong_r(cycles)?.with(&format!("filter.variance={}", self.variances()))
    }

    /// As a key's value.
    fn variances(self) -> String {
        let deviations = (0..SIZE).map(self.deviation);
        let variances: Vec<_> = deviations.map(|deviation| deviation * deviation).collect();
        format!("{variances:?}").replace(' ', "")
    }
}

/// One pattern, filtered with a fixed R.
struct Pair<'a> {
    pattern: Pattern,
    wrong_r: &'a Case,
    right_r: &'a Case,
}

struct Results {
    /// For each pattern, with the wrong R and with the right one.
    fixed: Vec<Case>,
    /// The paper's algorithm for each γ and ε, and then the steady one.
    adaptive: Vec<Case>,
}

impl Results {
    const PATTERNS: [Pattern; 2] = [SPIKED, STAGGERED];

    fn new(
        cycles: u64,
        tuners: &[Tuner],
        dealer: &mut Dealer<'_>,
    ) -> Result<Completion<Self>, Error> {
        let mut tasks = Vec::new();
        for pattern in Self::PATTERNS {
            tasks.push((None, pattern.with_wrong_r(cycles)?));
            tasks.push((None, pattern.with_right_r(cycles)?));
        }
        for &tuner in tuners {
            tasks.push((Some(tuner), SPIKED.with_wrong_r(cycles)?.with(&tuner.setting())?));
        }
        dealer.start_progress(tasks.iter().map(|_| 1));
        let cases = dealer
            .deal(tasks, |(tuner, experiment), worker| Case::run(tuner, experiment, worker))?;
        let Complete(cases) = cases else { return Ok(Incomplete) };
        let (fixed, adaptive) = cases.into_iter().partition(|case| case.tuner.is_none());
        Ok(Complete(Self { fixed, adaptive }))
    }

    /// SPIKE and STAGGERED.
    fn pairs(&self) -> [Pair<'_>; 2] {
        std::array::from_fn(|index| Pair {
            pattern: Self::PATTERNS[index],
            wrong_r: &self.fixed[2 * index],
            right_r: &self.fixed[2 * index + 1],
        })
    }

    fn tuned_by(&self, tuner: Tuner) -> Option<&Case> {
        self.adaptive.iter().find(|case| case.tuner == Some(tuner))
    }
}

fn run(reader: PlanReader<'_>, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    let cycles = reader.count("cycles", MAX_SAMPLES)?;
    let steps = reader.grid("steps")?;
    let thresholds = reader.grid("thresholds")?;
    let mut tuners = Vec::new();
    for &step in &steps {
        tuners.extend(thresholds.iter().map(|&threshold| Tuner::Published { step, threshold }));
    }
    tuners.push(Tuner::Steady);
    let Complete(results) = Results::new(cycles, &tuners, dealer)? else { return Ok(Incomplete) };

    let sizes = format!(
        "the paper's {cycles} scored cycles, and {} of its pairs of γ and ε",
        steps.len() * thresholds.len()
    );
    let summaries = vec![
        ("With a fixed R", fixed_table(&results)),
        ("SPIKE, adaptive", adaptive_table(&results)),
    ];
    let claims = claims::test(&results);
    let finding = finding(&results, &claims);
    let figures = figures::draw(&results);
    let runs: Vec<Run> =
        results.fixed.into_iter().chain(results.adaptive).map(|case| case.run).collect();
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: reader.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "Forecast sensitivity to the observation errors",
        finding,
        main_figure: ("fig1", 1),
        notes: vec![INTRODUCTION.into(), reader.describe(&sizes, "all 9")],
        plan: reader.plan.clone(),
        summaries,
        claims,
        figures,
        runs: runs::list(
            &runs,
            &[
                "sensitivity.tuning.step",
                "sensitivity.tuning.threshold",
                "sensitivity.tuning.steady",
            ],
        ),
    })))
}

fn finding(results: &Results, claims: &[Claim]) -> Option<String> {
    let [spiked, _] = results.pairs();
    let tuned = |tuner| Some(compared(results.tuned_by(tuner)?.rmse()? / spiked.wrong_r.rmse()?));
    Some(format!(
        "One of {SIZE} sensors has four times the error that the filter assumes. The forecast is \
         {:.1} times as sensitive to that sensor's assumed error as to any other's. A filter that \
         tunes itself by these sensitivities has an error {} without tuning, and in our steadier \
         form {} without it.",
        measured(claims, "spike_is_found")?.abs(),
        tuned(Tuner::OF_FIG_3)?,
        tuned(Tuner::Steady)?
    ))
}

fn fixed_table(results: &Results) -> Table {
    let mut table = Table::new(&[
        "",
        "RMSE",
        "at 11",
        "EFSR at 11",
        "at 10 and 12",
        "odd",
        "even",
        "EFSO total",
        "real change",
    ]);
    let mut add = |name: String, case: &Case| {
        let [total, change, _] =
            case.scores().map(sensitivity::Report::balance).unwrap_or_default();
        let beside = average(NEIGHBORS.into_iter(), |point| case.efsr(point));
        let odd = average(odd_points(), |point| case.efsr(point));
        let even = average(even_points(), |point| case.efsr(point));
        let numbers =
            [case.rmse(), case.rmse_at(SPIKE), case.efsr(SPIKE), beside, odd, even, total, change];
        table.push([name].into_iter().chain(numbers.map(rounded)));
    };
    for Pair { pattern, wrong_r, right_r } in results.pairs() {
        add(format!("{}, wrong R", pattern.name), wrong_r);
        add(format!("{}, right R", pattern.name), right_r);
    }
    table
}

fn adaptive_table(results: &Results) -> Table {
    let mut table = Table::new(&["algorithm", "RMSE", "error at 11", "elsewhere", "mean δ"]);
    for case in &results.adaptive {
        let deviations = case.deviations();
        table.push([
            case.tuner.map(Tuner::label).unwrap_or_default(),
            rounded(case.rmse()),
            rounded(deviations.map(|deviations| deviations.at_spike)),
            rounded(deviations.map(|deviations| deviations.mean_elsewhere)),
            rounded(case.tuned().and_then(|tuned| tuned.inflation.mean())),
        ]);
    }
    table
}

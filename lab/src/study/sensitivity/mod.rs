//! Hotta, Kalnay, Ota and Miyoshi: the sensitivity of a forecast to the assumed observation errors.

mod adjoint;
mod claims;
mod figures;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::batch::{self, Gathered, Run};
use super::findings::Material;
use super::source::{MAX_SAMPLES, Source};
use super::{Extent, Findings, Study};
use crate::output::{Table, rounded};
use crate::run::View;
use crate::run::extras::{SensitivityScores, Tuned};
use crate::statistics::{Sum, mean};
use crate::{Error, Experiment, Options, Outcome, resume};
use adjoint::Adjoint;

pub(super) const STUDY: Study = Study {
    name: "sensitivity",
    subject: "Forecast sensitivity to observations and their errors: EFSO and EFSR (Hotta et al.)",
    plan: |extent| {
        let (steps, thresholds): (&[f64], &[f64]) = match extent {
            Extent::Quick => (&[PAPER[0]], &[PAPER[1]]),
            Extent::Full => (&[0.1, 0.5, 1.0], &[0.005, 0.01, 0.05]),
        };
        json!({ "cycles": 13_140, "steps": steps, "thresholds": thresholds })
    },
    run,
};

const INTRODUCTION: &str = "After Hotta, Kalnay, Ota and Miyoshi, \"EFSR: Ensemble Forecast \
    Sensitivity to Observation Error Covariance\". An ETKF of 40 members, with perturbations \
    inflated by 1.25, assumes an error of 0.2 for all 40 variables of Lorenz-96. In SPIKE the true \
    error is 0.8 at point 11; in STAGGERED it is 0.1 at odd and 0.3 at even points. Forecasts of 24 \
    hours are verified against the analysis. As in the paper, points count from 1, and the RMSE is \
    each point's RMS over time, averaged over the points. In the paper's adaptive algorithm R and \
    the spread can drift up together, so we add a steady one, with small steps and the \
    overall scale of R tied to the innovations.";

/// The γ and ε of the paper's Fig. 3.
const PAPER: [f64; 2] = [0.5, 0.01];

const SIZE: usize = 40;
const LEAD: usize = 4;

/// Point 11.
const SPIKE: usize = 10;

/// A name, and the true error at each point.
type Pattern = (&'static str, fn(usize) -> f64);

const PATTERNS: [Pattern; 2] = [
    ("SPIKE", |point| if point == SPIKE { 0.8 } else { 0.2 }),
    ("STAGGERED", |point| if point % 2 == 0 { 0.1 } else { 0.3 }),
];

/// What is gathered beside a run's outcome.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Detail {
    squared_errors: Vec<Sum>,
    adjoint: Adjoint,
}

impl Gathered for Detail {
    fn trim(&mut self, _: &Experiment, _: &mut Outcome) {
        self.adjoint.stop();
    }
}

struct Case {
    run: Run,
    detail: Detail,
}

impl Case {
    fn scores(&self) -> Option<&SensitivityScores> {
        self.run.outcome.sensitivity.as_ref()
    }

    fn tuned(&self) -> Option<&Tuned> {
        self.scores()?.tuned.as_ref()
    }

    fn rmse_at(&self, point: usize) -> Option<f64> {
        self.run
            .outcome
            .analysis_rmse
            .and(self.detail.squared_errors.get(point)?.mean())
            .map(f64::sqrt)
    }

    fn rmse(&self) -> Option<f64> {
        average(0..SIZE, |point| self.rmse_at(point))
    }

    /// To a factor on the point's error variance.
    fn efsr(&self, point: usize) -> Option<f64> {
        self.scores()?.scales[point].mean()
    }

    fn afsr(&self, point: usize) -> Option<f64> {
        Some(
            self.detail.adjoint.scales.get(point)?.mean()?
                / self.run.experiment.assumed_errors.variance.get(point),
        )
    }

    /// The tuned error at the spike, and the mean and the largest of the others.
    fn deviations(&self) -> Option<[f64; 3]> {
        let deviations = &self.tuned()?.deviations;
        let others = || (0..SIZE).filter(|&point| point != SPIKE).map(|point| deviations[point]);
        Some([deviations[SPIKE], mean(others())?, others().fold(0.0, f64::max)])
    }
}

fn average(
    points: impl Iterator<Item = usize>,
    value: impl Fn(usize) -> Option<f64>,
) -> Option<f64> {
    mean(points.map(value).collect::<Option<Vec<f64>>>()?.into_iter())
}

struct Results {
    /// For each pattern, with the wrong R and with the right one.
    fixed: Vec<Case>,
    /// The paper's algorithm for each γ and ε, and then the steady one.
    adaptive: Vec<Case>,
}

impl Results {
    /// Of [`PAPER`].
    fn adaptive(&self, is_steady: bool) -> Option<&Case> {
        self.adaptive.iter().find(|case| tuning(case) == Some((PAPER, is_steady)))
    }
}

fn tuning(case: &Case) -> Option<([f64; 2], bool)> {
    let tuning = case.run.experiment.sensitivity.as_ref()?.tuning?;
    Some(([tuning.step, tuning.threshold], tuning.steady))
}

fn run(source: Source<'_>, options: &Options<'_>) -> Result<Findings, Error> {
    let (cycles, steps, thresholds) =
        (source.count("cycles", MAX_SAMPLES)?, source.grid("steps")?, source.grid("thresholds")?);
    let experiment = |(_, deviation): Pattern, is_right: bool, more: &str| {
        let variances = format!(
            "{:?}",
            (0..SIZE).map(|point| deviation(point) * deviation(point)).collect::<Vec<f64>>()
        )
        .replace(' ', "");
        let assumed = if is_right { &variances } else { "0.04" };
        Experiment::default().with(&format!(
            "cycles={cycles} observations.variance={variances} filter.variance={assumed} \
             filter.covariance_inflation=1.5625 sensitivity.lead={LEAD} {more}"
        ))
    };
    let fixed = PATTERNS
        .into_iter()
        .flat_map(|pattern| [false, true].map(|is_right| experiment(pattern, is_right, "")));
    let grid = steps.iter().flat_map(|step| {
        thresholds
            .iter()
            .map(move |threshold| format!("{{step={step},threshold={threshold},steady=false}}"))
    });
    let adaptive = grid
        .chain(["true".into()])
        .map(|table| experiment(PATTERNS[0], false, &format!("sensitivity.tuning={table}")));
    let [fixed, adaptive]: [Vec<Experiment>; 2] =
        [fixed.collect::<Result<_, _>>()?, adaptive.collect::<Result<_, _>>()?];
    options.progress.start(options.shard.share_of((fixed.len() + adaptive.len()) as u64));
    let gather = |role, experiments: Vec<Experiment>, with_adjoint: bool| {
        let look = |detail: &mut Detail, view: View<'_, f64>| {
            detail.squared_errors.resize(SIZE, Sum::default());
            let errors = view
                .twin
                .ensemble()
                .moments()
                .zip(view.twin.truth())
                .map(|(moments, truth)| moments.mean - truth);
            detail
                .squared_errors
                .iter_mut()
                .zip(errors)
                .filter(|_| view.is_scored)
                .for_each(|(sum, error)| sum.add(error * error));
            if with_adjoint {
                detail.adjoint.record(view, LEAD, Experiment::default().every);
            }
        };
        let runs = batch::gather_all(role, experiments.into_iter(), options, look)?;
        Ok::<Vec<Case>, Error>(runs.into_iter().map(|(run, detail)| Case { run, detail }).collect())
    };
    let (fixed, adaptive) =
        resume::both(gather("fixed R", fixed, true), || gather("adaptive", adaptive, false))?;
    let results = Results { fixed, adaptive };

    let sizes = format!(
        "the paper's {cycles} scored cycles, and {} of its pairs of γ and ε",
        steps.len() * thresholds.len()
    );
    let (summaries, claims, figures) =
        (summaries(&results), claims::test(&results), figures::draw(&results));
    let runs: Vec<Run> =
        results.fixed.into_iter().chain(results.adaptive).map(|case| case.run).collect();
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: source.extent,
        title: "Forecast sensitivity to the observation errors",
        notes: vec![INTRODUCTION.into(), source.describe(&sizes, "all 9")],
        plan: source.plan.clone(),
        summaries,
        claims,
        figures,
        runs: batch::ledger(
            &runs,
            &[
                "sensitivity.tuning.step",
                "sensitivity.tuning.threshold",
                "sensitivity.tuning.steady",
            ],
        ),
    }))
}

fn summaries(results: &Results) -> Vec<(&'static str, Table)> {
    let mut fixed = Table::new(&[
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
    for (index, case) in results.fixed.iter().enumerate() {
        let [total, change, _] = case.scores().map(SensitivityScores::balance).unwrap_or_default();
        let [beside, odd, even] = [(SPIKE - 1..SPIKE + 2), 0..SIZE, 1..SIZE]
            .map(|points| average(points.step_by(2), |point| case.efsr(point)));
        let numbers =
            [case.rmse(), case.rmse_at(SPIKE), case.efsr(SPIKE), beside, odd, even, total, change];
        let name = format!("{}, {} R", PATTERNS[index / 2].0, ["wrong", "right"][index % 2]);
        fixed.push([name].into_iter().chain(numbers.map(rounded)));
    }
    let mut adaptive = Table::new(&["algorithm", "RMSE", "error at 11", "elsewhere", "mean δ"]);
    for (case, ([step, threshold], is_steady)) in
        results.adaptive.iter().filter_map(|case| Some((case, tuning(case)?)))
    {
        let [spike, others, _] =
            case.deviations().map_or([None; 3], |deviations| deviations.map(Some));
        let numbers =
            [case.rmse(), spike, others, case.tuned().and_then(|tuned| tuned.inflation.mean())];
        let names = [if is_steady {
            "ours, steady".into()
        } else {
            format!("γ = {step}, ε = {threshold}")
        }];
        adaptive.push(names.into_iter().chain(numbers.map(rounded)));
    }
    vec![("With a fixed R", fixed), ("SPIKE, adaptive", adaptive)]
}

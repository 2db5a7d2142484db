//! Kobayashi, Ohishi and Miyoshi: estimating the cross-correlation of forecast and
//! observation errors, and filtering with it.

mod case;
mod claims;
mod figures;
mod plan;

use case::{Case, Filter};
use kalmanac_formats::write::{Table, rounded};
use plan::Plan;

use super::claim::measured;
use super::findings::Writeup;
use super::runs::{self, Run};
use super::wording::compared;
use super::{Claim, Findings, Study};
use crate::error::Error;
use crate::figure::Figure;
use crate::journal::Completion::{self, Complete, Incomplete};
use crate::journal::{Dealer, Worker};
use crate::options::Options;
use crate::study::Extent;

pub(super) const STUDY: Study = Study {
    name: "cross-correlation",
    subject: "Observation errors that are correlated with the forecast's (Kobayashi et al.)",
    plan: |extent| Plan::new(extent).to_json(),
    run: |reader, dealer| run(&Plan::from_json(reader)?, dealer),
};

const MAIN_FIGURE: &str = "fig4";

const INTRODUCTION: &str = "After Kobayashi, Ohishi and Miyoshi, \"Estimating cross-correlation \
    parameters between forecast and observation errors within the ensemble transform Kalman \
    filter with cross correlation (ETKFCC)\". On Lorenz-96, each observation's error is a times \
    the forecast's error, plus noise of variance r = 1. The ETKF ignores a, and is tuned over \
    its inflation ρ and error variance R. The ETKFCC accounts for it, with a and r either \
    estimated from the tuned ETKF or true, and is tuned over ρ. As in the paper, all runs share \
    one truth and one noise. The estimate of a depends strongly on which of several nearly equal \
    ETKFs wins the tuning, and the bootstrap intervals do not cover that choice.";

fn run(plan: &Plan, dealer: &mut Dealer<'_>) -> Result<Completion<Findings>, Error> {
    dealer.start_progress(plan.true_a.iter().map(|_| Case::progress_units(plan)));
    // A case's runs build on each other, so a shard takes whole cases.
    let cases =
        dealer.deal(0..plan.true_a.len(), |index, worker| Case::run(plan, index, worker))?;
    let Complete(cases) = cases else { return Ok(Incomplete) };

    let summary = summary(&cases);
    let claims = claims::test(&cases);
    let finding = finding(&cases, &claims);
    let figures = figures::draw(plan, &cases);
    let mut notes = vec![INTRODUCTION.into(), plan.describe()];
    notes.extend(describe_edges(plan, &cases));
    let runs: Vec<Run> = cases.into_iter().flat_map(Case::into_runs).collect();
    notes.push(runs::describe(&runs));
    Ok(Complete(Findings::new(Writeup {
        name: STUDY.name,
        extent: plan.extent,
        numerics: dealer.options().chosen_numerics(),
        title: "Cross-correlated forecast and observation errors",
        finding,
        main_figure: (MAIN_FIGURE, 3),
        notes,
        plan: plan.to_json(),
        summaries: vec![("Analysis RMSE of the tuned filters", summary)],
        claims,
        figures,
        runs: runs::list(
            &runs,
            &[
                "observations.cross_correlation",
                "filter.covariance_inflation",
                "filter.variance",
                "filter.cross_correlation",
            ],
        ),
    })))
}

/// The quick study, one true a after another. After each, `show` gets the figures so far, with the
/// comparison of the three filters first.
pub fn explore(options: &Options<'_>, show: &(dyn Fn(Vec<Figure>) + Sync)) -> Result<(), Error> {
    let plan = Plan::new(Extent::Quick);
    let mut cases = Vec::new();
    options.progress.start((plan.true_a.len() * Case::progress_units(&plan)) as u64);
    for index in 0..plan.true_a.len() {
        cases.push(Case::run(&plan, index, Worker::without_journal(options))?);
        let done = Plan { true_a: plan.true_a[..=index].to_vec(), ..Plan::new(Extent::Quick) };
        let mut figures = figures::draw(&done, &cases);
        figures.sort_by_key(|figure| figure.name != MAIN_FIGURE);
        show(figures);
    }
    Ok(())
}

fn finding(cases: &[Case], claims: &[Claim]) -> Option<String> {
    let rmse = |a: f64| cases.iter().find(|case| case.a == a)?.outcome(Filter::Etkf)?.analysis_rmse;
    Some(format!(
        "When observations carry a share a = 0.7 of the forecast's own error, the error of a \
         well-tuned ordinary filter (the ETKF) is {} with independent ones. A filter that estimates \
         that share and allows for it (the ETKFCC) has an error {} the ETKF's, on average for a from \
         0.5 to 0.7. For a up to 0.4, the two differ by at most {:.0}%.",
        compared(rmse(0.7)? / rmse(0.0)?),
        compared(1.0 - measured(claims, "gain_is_about_5_percent")? / 100.0),
        measured(claims, "comparable_for_small_a")?.ceil()
    ))
}

fn summary(cases: &[Case]) -> Table {
    let mut table = Table::new(&[
        "true a",
        "ETKF (ρ, R)",
        "a, r from it",
        "ETKFCC, estimated (ρ)",
        "ETKFCC, true (ρ)",
    ]);
    for case in cases {
        let [etkf, estimated, known] = Filter::ALL.map(|filter| {
            let Some(Run { experiment, outcome, .. }) = case.tuned(filter) else {
                return "diverged".to_owned();
            };
            let rmse = rounded(outcome.analysis_rmse);
            let rho = experiment.setup.covariance_inflation;
            match filter {
                Filter::Etkf => {
                    format!("{rmse} ({rho}, {})", experiment.setup.assumed_errors.variance.get(0))
                }
                _ => format!("{rmse} ({rho})"),
            }
        });
        let estimates = case.estimates();
        let estimates = format!("{}, {}", rounded(estimates.a), rounded(estimates.r_uc));
        table.push([case.a.to_string(), etkf, estimates, estimated, known]);
    }
    table
}

/// An optimum at the top of its grid may not be the real one.
fn describe_edges(plan: &Plan, cases: &[Case]) -> Option<String> {
    let mut edges = Vec::new();
    for filter in Filter::ALL {
        let inflations = match filter {
            Filter::Etkf => &plan.etkf_inflations,
            Filter::Estimated | Filter::Known => &plan.etkfcc_inflations,
        };
        let is_at_edge = |Run { experiment, .. }: &Run| {
            let variance = experiment.setup.assumed_errors.variance.get(0);
            inflations.last() == Some(&experiment.setup.covariance_inflation)
                || (filter == Filter::Etkf && plan.etkf_variances.last() == Some(&variance))
        };
        let cases = cases.iter().filter(|case| case.tuned(filter).is_some_and(is_at_edge));
        edges.extend(cases.map(|case| format!("a = {} ({})", case.a, filter.label())));
    }
    (!edges.is_empty()).then(|| {
        format!("Optima on a grid's upper edge, which a wider grid may beat: {}.", edges.join("; "))
    })
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicI64, Ordering};

    use super::*;
    use crate::{OutputFolder, Progress, SimdPath};

    fn small_plan() -> Plan {
        Plan {
            true_a: vec![0.0, 0.7, 0.9],
            etkf_inflations: vec![1.03, 1.5],
            etkf_variances: vec![1.0, 3.0],
            etkfcc_inflations: vec![1.04, 1.06],
            mistuned_inflations: vec![1.06],
            base: crate::Experiment::from_toml("cycles = 300\nburn_in = 200", "").unwrap(),
            resamples: 200,
            ..Plan::new(Extent::Quick)
        }
    }

    fn run_whole(plan: &Plan, options: &Options<'_>) -> Findings {
        let settings = serde_json::json!({ "study": STUDY.name, "plan": plan.to_json() });
        Study::rerun(&settings, "", options).unwrap()
    }

    struct WorkLeft(AtomicI64);

    impl Progress for WorkLeft {
        fn start(&self, total: u64) {
            self.0.fetch_add(total as i64, Ordering::Relaxed);
        }
        fn advance(&self, units: u64) {
            self.0.fetch_sub(units as i64, Ordering::Relaxed);
        }
    }

    #[test]
    fn threads_and_vectors_change_no_stored_byte() {
        let manifests: Vec<String> = [(1, SimdPath::best()), (2, SimdPath::Scalar)]
            .map(|(threads, simd)| {
                let progress = WorkLeft(AtomicI64::new(0));
                let options = Options { simd, progress: &progress, ..Options::default() };
                let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
                let findings = pool.install(|| run_whole(&small_plan(), &options));
                assert_eq!(progress.0.into_inner(), 0, "the progress bar must end full");

                let parent = tempfile::tempdir().unwrap();
                let folder = OutputFolder::prepare(parent.path().join("out")).unwrap();
                findings.store(&folder).unwrap();
                std::fs::read_to_string(folder.path().join("manifest.json")).unwrap()
            })
            .into();
        assert_eq!(manifests[0], manifests[1]);
    }

    #[test]
    fn claims_about_diverged_runs_do_not_hold() {
        let (etkf_inflations, etkfcc_inflations) = (vec![0.5, 0.6], vec![0.5]);
        let plan = Plan { etkf_inflations, etkfcc_inflations, ..small_plan() };
        let findings = run_whole(&plan, &Options::default());
        let claims = findings.claims();
        assert!(!claims.is_empty());
        assert!(claims.iter().all(|claim| !claim.holds && claim.measured.is_none()));
        let parent = tempfile::tempdir().unwrap();
        findings.store(&OutputFolder::prepare(parent.path().join("out")).unwrap()).unwrap();
    }

    #[test]
    fn the_full_plan_is_the_papers_grid() {
        let plan = Plan::new(Extent::Full);
        let grids =
            [&plan.true_a, &plan.etkf_inflations, &plan.etkf_variances, &plan.etkfcc_inflations];
        assert_eq!(grids.map(Vec::len), [20, 23, 19, 11]);
        assert_eq!(grids.map(|grid| grid[0]), [-1.0, 1.0, 1.0, 1.0]);
        assert_eq!(grids.map(|grid| grid[grid.len() - 1]), [0.9, 5.0, 10.0, 1.1]);
        assert!(grids.iter().all(|grid| grid.is_sorted_by(|a, b| a < b)));
    }
}

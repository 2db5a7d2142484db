//! Kobayashi, Ohishi and Miyoshi: estimating the cross-correlation of forecast and
//! observation errors, and filtering with it.

mod case;
mod claims;
mod figures;
mod plan;

use super::batch::{self, Run};
use super::findings::Material;
use super::{Findings, Study};
use crate::figure::Figure;
use crate::output::{Table, rounded};
use crate::{Error, Extent, Options, resume};
use case::{Case, Filter};
use plan::Plan;

pub(super) const STUDY: Study = Study {
    name: "cross-correlation",
    subject: "Observation errors that are correlated with the forecast's (Kobayashi et al.)",
    plan: |extent| Plan::new(extent).to_json(),
    run: |source, options| run(&Plan::from_json(source)?, options),
};

const INTRODUCTION: &str = "After Kobayashi, Ohishi and Miyoshi, \"Estimating cross-correlation \
    parameters between forecast and observation errors within the ensemble transform Kalman \
    filter with cross correlation (ETKFCC)\". On Lorenz-96, each observation's error is a times \
    the forecast's error, plus noise of variance r = 1. The ETKF ignores a, and is tuned over \
    its inflation ρ and error variance R. The ETKFCC accounts for it, with a and r either \
    estimated from the tuned ETKF or true, and is tuned over ρ. As in the paper, all runs share \
    one truth and one noise. The estimate of a depends strongly on which of several nearly equal \
    ETKFs wins the tuning, and the bootstrap intervals do not cover that choice.";

fn run(plan: &Plan, options: &Options<'_>) -> Result<Findings, Error> {
    let count = plan.true_a.len();
    options.progress.start(options.shard.share_of(count as u64) * Case::work(plan) as u64);
    // A case's runs build on each other, so a shard takes whole cases.
    let cases = resume::batch(0..count, options, |index, options| Case::run(plan, index, options))?;

    let (summary, claims) = (summary(&cases), claims::test(&cases));
    let figures = figures::draw(plan, &cases);
    let edges = describe_edges(plan, &cases);
    let runs: Vec<Run> = cases.into_iter().flat_map(Case::into_runs).collect();
    let notes =
        [Some(INTRODUCTION.into()), Some(plan.describe()), edges, Some(batch::describe(&runs))];
    Ok(Findings::new(Material {
        name: STUDY.name,
        extent: plan.extent,
        title: "Cross-correlated forecast and observation errors",
        notes: notes.into_iter().flatten().collect(),
        plan: plan.to_json(),
        summaries: vec![("Analysis RMSE of the tuned filters", summary)],
        claims,
        figures,
        runs: batch::ledger(
            &runs,
            &[
                "observations.cross_correlation",
                "filter.covariance_inflation",
                "filter.variance",
                "filter.cross_correlation",
            ],
        ),
    }))
}

/// The quick study, one true a after another. After each, `show` gets the figures so far, with the
/// comparison of the three filters first.
pub fn explore(options: &Options<'_>, show: &(dyn Fn(Vec<Figure>) + Sync)) -> Result<(), Error> {
    let (plan, mut cases) = (Plan::new(Extent::Quick), Vec::new());
    options.progress.start((plan.true_a.len() * Case::work(&plan)) as u64);
    for index in 0..plan.true_a.len() {
        cases.push(Case::run(&plan, index, options)?);
        let done = Plan { true_a: plan.true_a[..=index].to_vec(), ..Plan::new(Extent::Quick) };
        let mut figures = figures::draw(&done, &cases);
        figures.sort_by_key(|figure| figure.name != "fig4");
        show(figures);
    }
    Ok(())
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
            let (rmse, rho) = (rounded(outcome.analysis_rmse), experiment.covariance_inflation);
            match filter {
                Filter::Etkf => {
                    format!("{rmse} ({rho}, {})", experiment.assumed_errors.variance.get(0))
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
    for (filter, inflations) in Filter::ALL.into_iter().zip([
        &plan.etkf_inflations,
        &plan.etkfcc_inflations,
        &plan.etkfcc_inflations,
    ]) {
        let is_at_edge = |Run { experiment, .. }: &Run| {
            let variance = experiment.assumed_errors.variance.get(0);
            inflations.last() == Some(&experiment.covariance_inflation)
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
                let findings = pool.install(|| run(&small_plan(), &options)).unwrap();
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
    fn a_stored_study_verifies_and_an_edited_one_names_its_run() {
        let parent = tempfile::tempdir().unwrap();
        let folder = OutputFolder::prepare(parent.path().join("out")).unwrap();
        let plan = Plan { true_a: vec![0.7], ..small_plan() };
        run(&plan, &Options::default()).unwrap().store(&folder).unwrap();
        let path = folder.path().join("manifest.json");
        let stored: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();

        for (key, value, words) in [
            ("/settings/plan/etkf_variances/1", serde_json::json!(3.0), None),
            ("/settings/plan/etkf_variances/1", 3_f64.next_up().into(), Some("run 2 of runs.csv")),
            ("/results/claims/0/measured", 0.into(), Some("positive_a_is_estimated")),
            ("/settings/plan/true_a", serde_json::json!([]), Some("`true_a`")),
            ("/settings/plan/experiment/cycles", 999_999_999.into(), Some("`cycles`")),
        ] {
            let mut edited = stored.clone();
            *edited.pointer_mut(key).unwrap() = value;
            std::fs::write(&path, edited.to_string()).unwrap();
            let verdict = crate::verify::check_stored(folder.path(), &Options::default()).unwrap();
            let message = verdict.problem.map(|(_, error)| error.to_string());
            assert_eq!(message.is_some(), words.is_some(), "{key}: {message:?}");
            assert!(message.unwrap_or_default().contains(words.unwrap_or_default()), "{key}");
        }
    }

    #[test]
    fn claims_about_diverged_runs_do_not_hold() {
        let (etkf_inflations, etkfcc_inflations) = (vec![0.5, 0.6], vec![0.5]);
        let plan = Plan { etkf_inflations, etkfcc_inflations, ..small_plan() };
        let findings = run(&plan, &Options::default()).unwrap();
        assert!(findings.claims().iter().all(|claim| !claim.holds && claim.measured.is_none()));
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

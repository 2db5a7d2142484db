//! What is stored of a sweep, or of the part of it that is finished.

use kalmanac_core::{Digest, Numerics};
use kalmanac_formats::write::{Table, exact, rounded};
use serde_json::{Value as Json, json};

use super::{FinishedRun, Sweep, figures};
use crate::output::{Report, Trace, hex};

/// The columns of `runs.csv` that a run's JSON fills.
const SCORES: [&str; 11] = [
    "analysis_rmse",
    "forecast_rmse",
    "rmse_ratio",
    "analysis_spread",
    "estimates/a",
    "estimates/r_uc",
    "lost_track_cycles",
    "diverged",
    "gave_up_cycle",
    "digest",
    "error",
];

const BEST_SHOWN: usize = 10;

pub(super) fn write(sweep: &Sweep, runs: &[FinishedRun], numerics: Numerics) -> Report {
    let mut digest = Digest::new();
    for &(_, last) in runs.iter().filter_map(|run| run.checkpoints.last()) {
        digest.include(last);
    }
    let ranked = by_accuracy(runs);
    let count_with = |key: &str| {
        runs.iter().filter(|run| !run.results[key].is_null() && run.results[key] != false).count()
    };
    let [diverged, gave_up, failed] = ["diverged", "gave_up_cycle", "error"].map(count_with);
    let (finished, total) = (runs.len(), sweep.count());
    let is_part = finished < total;
    let mut settings = sweep.to_json();
    if is_part {
        settings["only"] = runs.iter().map(|run| run.index).collect();
    }
    let note = format!(
        "{finished} of {total} runs. {diverged} diverged, of which {gave_up} were given up early, \
         and {failed} failed. runs.csv lists them all."
    );
    let mut warnings = Vec::new();
    let mut warned =
        runs.iter().filter_map(|run| Some((run.index, run.results["warnings"][0].as_str()?)));
    if let Some((index, warning)) = warned.next() {
        let count = 1 + warned.count();
        warnings.push(format!(
            "{count} of the runs gave a warning, such as run {}: {warning}",
            index + 1
        ));
    }
    let mut paragraphs = vec![note];
    paragraphs.extend(warnings.iter().map(|warning| format!("Warning: {warning}.")));
    Report {
        opening: None,
        kind: "sweep",
        title: if is_part { "A part of a sweep" } else { "A sweep" }.to_owned(),
        paragraphs,
        summaries: vec![("The best runs", best_runs(sweep, &ranked))],
        figures: figures::draw(sweep, runs),
        tables: vec![("runs.csv", all_runs(sweep, runs))],
        texts: Vec::new(),
        settings,
        results: json!({
            "digest": hex(digest.value()),
            "numerics": numerics.number(),
            "runs": finished,
            "total": total,
            "diverged": diverged,
            "failed": failed,
            "best_run": ranked.first().map(|best| best.index + 1),
            "warnings": warnings,
        }),
        trace: Trace(runs.iter().map(|run| run.checkpoints.clone()).collect()),
        digest: digest.value(),
        numerics,
    }
}

/// The runs that did not diverge, from the lowest analysis RMSE up.
fn by_accuracy(runs: &[FinishedRun]) -> Vec<&FinishedRun> {
    let mut scored: Vec<_> =
        runs.iter().filter_map(|run| Some((run.score("analysis_rmse")?, run))).collect();
    scored.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    scored.into_iter().map(|(_, run)| run).collect()
}

fn all_runs(sweep: &Sweep, runs: &[FinishedRun]) -> Table {
    let mut table = table_of(sweep, &SCORES.map(|score| score.trim_start_matches("estimates/")));
    for run in runs {
        let cell = |score: &str| match run.results.pointer(&format!("/{score}")) {
            None | Some(Json::Null) => String::new(),
            Some(Json::String(text)) => text.clone(),
            Some(value) if value.is_f64() => exact(value.as_f64()),
            Some(value) => value.to_string(),
        };
        table.push(row_of(sweep, run, SCORES.map(cell)));
    }
    table.without_empty_last_column()
}

fn best_runs(sweep: &Sweep, ranked: &[&FinishedRun]) -> Table {
    let mut table = table_of(sweep, &["analysis RMSE", "RMSE ratio", "spread"]);
    for run in ranked.iter().take(BEST_SHOWN) {
        let scores = ["analysis_rmse", "rmse_ratio", "analysis_spread"];
        table.push(row_of(sweep, run, scores.map(|score| rounded(run.score(score)))));
    }
    table
}

/// With columns for a run's number, the swept keys and `scores`.
fn table_of(sweep: &Sweep, scores: &[&str]) -> Table {
    let mut header = vec!["run"];
    header.extend(sweep.axes.iter().map(|axis| axis.key));
    header.extend(scores);
    Table::new(&header)
}

fn row_of(
    sweep: &Sweep,
    run: &FinishedRun,
    scores: impl IntoIterator<Item = String>,
) -> Vec<String> {
    let mut row = vec![(run.index + 1).to_string()];
    row.extend(sweep.axes.iter().zip(sweep.position(run.index)).map(|(axis, at)| axis.spell(at)));
    row.extend(scores);
    row
}

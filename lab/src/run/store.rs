//! A run's report, figure and tables.

use std::ops::ControlFlow;

use kalmanac_formats::write::{Table, exact};

use super::{Equation, Site, run_watched};
use crate::error::Error;
use crate::experiment::Experiment;
use crate::figure::{Figure, Hue, Line, Panel, Plot, Point, Style};
use crate::followers::ReportSection;
use crate::options::Options;
use crate::output::{OutputFolder, Report, Trace};
use crate::run::Outcome;
use crate::setup::Setup;
use crate::statistics::{History, mean};

const SERIES: [(&str, Hue); 4] = [
    ("observation RMSE", Hue::Gray),
    ("forecast RMSE", Hue::Blue),
    ("analysis RMSE", Hue::Vermilion),
    ("analysis spread", Hue::Black),
];

/// Runs an experiment as [`run`](super::run) does, and stores its report in `folder`.
///
/// ```
/// use kalmanac::{Experiment, Options, OutputFolder};
///
/// # let parent = tempfile::tempdir().unwrap();
/// # let path = parent.path().join("mine");
/// let experiment = Experiment::from_toml("cycles = 20\nburn_in = 0", "example")?;
/// let folder = OutputFolder::prepare(&path)?;
/// kalmanac::run_and_store(&experiment, &Options::default(), &folder)?;
/// assert!(path.join("report.html").is_file());
/// # Ok::<(), kalmanac::Error>(())
/// ```
pub fn run_and_store(
    experiment: &Experiment,
    options: &Options<'_>,
    folder: &OutputFolder,
) -> Result<Outcome, Error> {
    folder.check_may_receive()?;
    let experiment = &experiment.or_under(options.chosen_numerics());
    let mut history = History::new(experiment.setup.total_cycles());
    let outcome = run_watched(experiment, options, &mut |cycle| {
        let always = [cycle.forecast_rmse, cycle.analysis_rmse, cycle.analysis_spread].map(Some);
        history.record(cycle.number, [cycle.observation_rmse].into_iter().chain(always));
        ControlFlow::Continue(())
    })?;

    let mut scores = Table::new(&["score", "value"]);
    for (label, value) in outcome.summary() {
        scores.push([label.to_owned(), value]);
    }
    let reached = experiment
        .phases()
        .flatten()
        .take_while(|(first, _)| *first <= experiment.setup.total_cycles());
    let last_phase = reached.last().map_or_else(|| experiment.clone(), |(_, phase)| phase);
    let sections = || outcome.reports.sections();
    let settings = experiment.to_toml();
    let setup = &experiment.setup;
    let mut paragraphs = vec![format!(
        "{} variables, {} observations and {} members; {} cycles scored after {} of burn-in. \
To repeat it: kalmanac run experiment.toml",
        setup.size(),
        setup.observation_count(),
        setup.members,
        setup.cycles,
        setup.burn_in
    )];
    paragraphs.extend(outcome.warnings.iter().map(|warning| format!("Warning: {warning}.")));
    folder.store(&Report {
        opening: None,
        kind: "run",
        title: format!("A twin experiment on {}", experiment.setup.description().title),
        paragraphs,
        summaries: vec![("Scores", scores)],
        figures: [figure(&last_phase.setup, &outcome, &history)]
            .into_iter()
            .chain(sections().map(|section| section.figure(&last_phase.setup)))
            .collect(),
        tables: [site_table(&outcome.sites)]
            .into_iter()
            .chain(sections().filter_map(ReportSection::table))
            .collect(),
        texts: vec![("experiment.toml", settings)],
        settings: experiment.to_json(),
        results: outcome.to_json(),
        trace: Trace(vec![outcome.checkpoints.clone()]),
        digest: outcome.digest,
        numerics: outcome.numerics,
    })?;
    Ok(outcome)
}

fn figure(setup: &Setup, outcome: &Outcome, history: &History) -> Figure {
    let count = outcome.sites.len();
    let group = count.div_ceil(History::MAX_POINTS).max(1);
    let along_sites = |value: &dyn Fn(usize) -> Option<f64>| -> Vec<Point> {
        let mean_from = |first: usize| mean((first..count.min(first + group)).filter_map(value));
        (0..count).step_by(group).map(|first| Point::new(first as f64, mean_from(first))).collect()
    };
    let estimates = |title: &str,
                     label,
                     y_label,
                     truth: &dyn Fn(usize) -> f64,
                     pick: fn(&Site) -> Option<f64>| {
        let estimated = along_sites(&|index| pick(&outcome.sites[index]));
        let truth = along_sites(&|index| Some(truth(index)));
        let plot = Plot::Lines(vec![
            Line { label, hue: Hue::Vermilion, style: Style::Plain, points: estimated },
            Line { label: "true", hue: Hue::Black, style: Style::Reference, points: truth },
        ]);
        Panel::new(title, ["observation", y_label], plot)
    };
    let truth = &setup.true_errors;
    let (a, r) = (&|index| truth.cross_correlation.get(index), &|index| truth.variance_of(index));
    let mut panels = vec![Panel::new(
        "(a) Errors and spread",
        ["cycle", "root mean square"],
        Plot::Lines(
            SERIES
                .into_iter()
                .enumerate()
                .map(|(series, (label, hue))| Line::new(label, hue, history.series(series)))
                .collect(),
        ),
    )];
    if outcome.estimates.a.is_some() {
        panels.push(estimates("(b) Cross-correlation", "Eq. 27", "a", a, |site| site.estimates.a));
        panels.push(estimates("(c) Variance", "Eq. 31", "r", r, |site| site.estimates.r_uc));
    }
    Figure {
        name: "run",
        title: "The run".to_owned(),
        caption: format!(
            "Errors and spread include the burn-in. Cycles in each point: {}. \
             Observations in each point: {group}.",
            history.span
        ),
        columns: panels.len(),
        panels,
    }
}

fn site_table(sites: &[Site]) -> (&'static str, Table) {
    let mut table = Table::new(&[
        "observation",
        "count",
        "a_eq27",
        "r_uc_eq31",
        "a_eq28",
        "r_uc_eq32",
        "r_uc_eq33",
        "error_correlation",
    ]);
    for (index, site) in sites.iter().enumerate() {
        let numbers = Equation::ALL
            .map(|equation| site.estimates.get(equation))
            .into_iter()
            .chain([site.error_correlation]);
        table.push(
            [index.to_string(), site.count.to_string()].into_iter().chain(numbers.map(exact)),
        );
    }
    ("observations.csv", table)
}

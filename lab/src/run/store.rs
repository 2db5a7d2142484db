//! A run's report, figure and tables.

use std::ops::ControlFlow;

use super::{Cycle, Equation, RapidScores, Site, run_watched};
use crate::experiment::Values;
use crate::figure::{Figure, Hue, Line, Panel, Plot, Point, Style};
use crate::output::{Report, Table, Trace, exact};
use crate::statistics::mean;
use crate::{Error, Experiment, Options, Outcome, OutputFolder};

/// Longer series are stored as means over equal spans, so that memory stays bounded.
const MAX_POINTS: usize = 400;

/// Runs an experiment as [`run`](super::run) does, and stores its report in `folder`.
pub fn run_and_store(
    experiment: &Experiment,
    options: &Options<'_>,
    folder: &OutputFolder,
) -> Result<Outcome, Error> {
    folder.check_may_receive(None)?;
    let span: u64 = experiment.total_cycles().div_ceil(MAX_POINTS as u64);
    let mut history: History = History { span, bins: Vec::new() };
    let outcome: Outcome = run_watched(experiment, options, &mut |cycle| {
        history.record(cycle);
        ControlFlow::Continue(())
    })?;

    let mut scores: Table = Table::new(&["score", "value"]);
    for (label, value) in outcome.summary() {
        scores.push([label.to_owned(), value]);
    }
    let settings: String = experiment.to_toml();
    folder.store(&Report {
        kind: "run",
        title: format!("A twin experiment on {}", experiment.model.title()),
        paragraphs: vec![format!(
            "{} variables, {} observations and {} members; {} cycles scored after {} of burn-in. \
             To repeat it: kalmanac run experiment.toml",
            experiment.size(),
            experiment.observation_count(),
            experiment.members,
            experiment.cycles,
            experiment.burn_in
        )],
        summaries: vec![("Scores", scores)],
        figures: [figure(experiment, &outcome, &history)]
            .into_iter()
            .chain(outcome.rapid_update.as_ref().map(rapid_figure))
            .collect(),
        tables: vec![site_table(&outcome.sites)],
        texts: vec![("experiment.toml", settings)],
        settings: experiment.to_json(),
        results: outcome.to_json(),
        trace: Trace(vec![outcome.checkpoints.clone()]),
        digest: outcome.digest,
    })?;
    Ok(outcome)
}

/// The sums and counts of [`History::SERIES`] over each span of cycles.
struct History {
    span: u64,
    bins: Vec<(u64, [(f64, u32); 4])>,
}

impl History {
    const SERIES: [(&str, Hue); 4] = [
        ("observation RMSE", Hue::Gray),
        ("forecast RMSE", Hue::Blue),
        ("analysis RMSE", Hue::Vermilion),
        ("analysis spread", Hue::Black),
    ];

    fn record(&mut self, cycle: &Cycle) {
        let index: usize = ((cycle.number - 1) / self.span) as usize;
        self.bins.resize(index + 1, Default::default());
        let (last_cycle, sums) = &mut self.bins[index];
        *last_cycle = cycle.number;
        let always = [cycle.forecast_rmse, cycle.analysis_rmse, cycle.analysis_spread].map(Some);
        for (value, (sum, count)) in [cycle.observation_rmse].into_iter().chain(always).zip(sums) {
            *sum += value.unwrap_or(0.0);
            *count += u32::from(value.is_some());
        }
    }

    fn lines(&self) -> Vec<Line> {
        let line = |(series, (label, hue)): (usize, (&'static str, Hue))| {
            let points = self.bins.iter().map(|(cycle, sums)| {
                let (sum, count) = sums[series];
                Point::new(*cycle as f64, (count > 0).then(|| sum / f64::from(count)))
            });
            Line { label, hue, style: Style::Plain, points: points.collect() }
        };
        Self::SERIES.into_iter().enumerate().map(line).collect()
    }
}

fn figure(experiment: &Experiment, outcome: &Outcome, history: &History) -> Figure {
    let count: usize = outcome.sites.len();
    let group: usize = count.div_ceil(MAX_POINTS).max(1);
    let along_sites = |value: &dyn Fn(usize) -> Option<f64>| -> Vec<Point> {
        let mean_from = |first: usize| mean((first..count.min(first + group)).filter_map(value));
        (0..count).step_by(group).map(|first| Point::new(first as f64, mean_from(first))).collect()
    };
    let estimates =
        |title: &str, label, y_label, truth: &Values, pick: fn(&Site) -> Option<f64>| {
            let estimated: Vec<Point> = along_sites(&|index| pick(&outcome.sites[index]));
            let truth: Vec<Point> = along_sites(&|index| Some(truth.get(index)));
            let plot: Plot = Plot::Lines(vec![
                Line { label, hue: Hue::Vermilion, style: Style::Plain, points: estimated },
                Line { label: "true", hue: Hue::Black, style: Style::Reference, points: truth },
            ]);
            Panel { title: title.to_owned(), x_label: "observation", y_label, plot }
        };
    let truth = &experiment.true_errors;
    let (a, r): (&Values, &Values) = (&truth.cross_correlation, &truth.variance);
    let mut panels: Vec<Panel> = vec![Panel {
        title: "(a) Errors and spread".to_owned(),
        x_label: "cycle",
        y_label: "root mean square",
        plot: Plot::Lines(history.lines()),
    }];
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

fn rapid_figure(scores: &RapidScores) -> Figure {
    let line = |label, hue, style, values: &[Option<f64>]| {
        let points = values.iter().enumerate().map(|(j, &value)| Point::new(j as f64, value));
        Line { label, hue, style, points: points.collect() }
    };
    let panel = |title: &str, lines: Vec<Line>| Panel {
        title: title.to_owned(),
        x_label: "updates so far",
        y_label: "root mean square",
        plot: Plot::Lines(lines),
    };
    let at_end: Vec<Option<f64>> = vec![scores.last_rmse[0]; scores.last_rmse.len()];
    let panels: Vec<Panel> = vec![
        panel(
            "(a) The forecast one step ahead",
            vec![
                line("updated RMSE", Hue::Vermilion, Style::Plain, &scores.first_rmse),
                line("updated spread", Hue::Blue, Style::Plain, &scores.first_spread),
                line("baseline RMSE", Hue::Black, Style::Reference, &scores.baseline_rmse),
                line("rerun RMSE", Hue::Green, Style::Plain, &scores.rerun_rmse),
            ],
        ),
        panel(
            "(b) The forecast for the baseline's end",
            vec![
                line("updated RMSE", Hue::Vermilion, Style::Plain, &scores.last_rmse),
                line("updated spread", Hue::Blue, Style::Plain, &scores.last_spread),
                line("baseline RMSE", Hue::Black, Style::Reference, &at_end),
            ],
        ),
    ];
    Figure {
        name: "rapid-update",
        title: "Rapid updates".to_owned(),
        caption: format!(
            "Means over {} baselines. The rerun is the cycling filter, which runs the model.",
            scores.cases
        ),
        columns: 2,
        panels,
    }
}

fn site_table(sites: &[Site]) -> (&'static str, Table) {
    let mut table: Table = Table::new(&[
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

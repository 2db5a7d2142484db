//! The time means of a run's EFSO and EFSR.

use kalmanac_core::{Gradient, Real};
use kalmanac_engine::RunningMean;
use kalmanac_engine::sensitivity::SensitivityTuning;
use kalmanac_formats::write::rounded;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::Settings;
use crate::figure::{Figure, Heatmap, Hue, Line, Panel, Style};
use crate::followers::{MAX_DRAWN, ReportSection};
use crate::setup::Setup;
use crate::statistics::History;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    /// Of each observation: its impact, and the sensitivity to a factor on its variance.
    pub(crate) impacts: Vec<RunningMean>,
    pub(crate) scales: Vec<RunningMean>,
    /// To each element of R. Empty if there are too many.
    elements: Vec<RunningMean>,
    groups: Vec<usize>,
    pub(crate) inflation: RunningMean,
    /// Of the summed impacts x and the real change y: x, y, x², y² and xy.
    totals: [RunningMean; 5],
    pub(crate) tuned: Option<Tuned>,
}

/// What the tuner made the filter assume.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tuned {
    /// The error standard deviations at the end.
    pub(crate) deviations: Vec<f64>,
    /// δ = √ρ, over the scored cycles.
    pub(crate) inflation: RunningMean,
    /// δ, and then the first deviations.
    pub(crate) history: History,
}

fn means(sums: &[RunningMean]) -> Vec<Option<f64>> {
    sums.iter().map(|sum| sum.mean()).collect()
}

impl Report {
    pub(super) fn new(setup: &Setup, settings: &Settings) -> Self {
        let p = setup.observation_count();
        let history = History::new(setup.total_cycles());
        Self {
            impacts: vec![RunningMean::default(); p],
            scales: vec![RunningMean::default(); p],
            elements: vec![RunningMean::default(); if p <= MAX_DRAWN { p * p } else { 0 }],
            groups: settings.groups.clone().unwrap_or_else(|| vec![0; p]),
            inflation: RunningMean::default(),
            totals: Default::default(),
            tuned: settings.tuning.map(|_| Tuned {
                deviations: Vec::new(),
                inflation: RunningMean::default(),
                history,
            }),
        }
    }

    pub(super) fn record<T: Real>(&mut self, gradient: &Gradient<'_, T>, impacts: &[T], change: T) {
        for (i, impact) in impacts.iter().enumerate() {
            self.impacts[i].add(impact.to_f64());
            self.scales[i].add(gradient.to_scale(i).to_f64());
        }
        for (i, row) in self.elements.chunks_mut(impacts.len()).enumerate() {
            for (j, mean) in row.iter_mut().enumerate() {
                mean.add(gradient.to_element(i, j).to_f64());
            }
        }
        self.inflation.add(gradient.to_inflation().to_f64());
        let x: f64 = impacts.iter().map(|impact| impact.to_f64()).sum();
        let y = change.to_f64();
        for (mean, value) in self.totals.iter_mut().zip([x, y, x * x, y * y, x * y]) {
            mean.add(value);
        }
    }

    pub(super) fn record_tuning<T: Real>(
        &mut self,
        cycle: u64,
        is_scored: bool,
        tuner: &SensitivityTuning<T>,
    ) {
        let Some(tuned) = &mut self.tuned else { return };
        let delta = tuner.covariance_inflation().to_f64().sqrt();
        tuned.deviations =
            tuner.variances().iter().map(|variance| variance.to_f64().sqrt()).collect();
        tuned.history.record(
            cycle,
            [&delta].into_iter().chain(tuned.deviations.iter().take(MAX_DRAWN)).copied().map(Some),
        );
        if is_scored {
            tuned.inflation.add(delta);
        }
    }

    /// The mean of the summed impacts, that of the real change, and their correlation.
    pub(crate) fn balance(&self) -> [Option<f64>; 3] {
        let [Some(x), Some(y), Some(xx), Some(yy), Some(xy)] = self.totals.map(RunningMean::mean)
        else {
            return [None; 3];
        };
        [
            Some(x),
            Some(y),
            Some((xy - x * y) / ((xx - x * x) * (yy - y * y)).sqrt())
                .filter(|value| value.is_finite()),
        ]
    }

    /// The means, summed over each group.
    fn by_group(&self, sums: &[RunningMean]) -> Vec<Option<f64>> {
        let mut totals = vec![
            self.inflation.mean().map(|_| 0.0);
            self.groups.iter().max().map_or(0, |last| last + 1)
        ];
        for (sum, &group) in sums.iter().zip(&self.groups) {
            totals[group] = totals[group].zip(sum.mean()).map(|(total, mean)| total + mean);
        }
        totals
    }

    fn most_negative(&self) -> Option<(usize, f64)> {
        let scales =
            self.scales.iter().enumerate().filter_map(|(index, sum)| Some((index, sum.mean()?)));
        scales.min_by(|a, b| a.1.total_cmp(&b.1))
    }
}

impl Tuned {
    /// Each deviation against the cycle, with that of observation `marked` set off.
    pub(crate) fn course(&self, marked: usize, label: &'static str) -> Panel {
        let others = (0..self.deviations.len().min(MAX_DRAWN)).filter(|&index| index != marked);
        // Every fourth point keeps the picture light, and a gap parts one line from the next.
        let others =
            others.flat_map(|index| self.history.series(1 + index).step_by(4).chain([(0.0, None)]));
        let lines = vec![
            Line::new(label, Hue::Vermilion, self.history.series(1 + marked)),
            Line::new("the others", Hue::Gray, others),
        ];
        Panel::lines("The assumed errors over time", ["cycle", "standard deviation"], lines)
    }
}

impl ReportSection for Report {
    fn to_json(&self) -> Json {
        let [total_impact, real_change, correlation] = self.balance();
        json!({
            "forecasts": self.inflation.count(),
            "total_impact": total_impact,
            "real_change": real_change,
            "correlation": correlation,
            "to_inflation": self.inflation.mean(),
            "impacts": means(&self.impacts),
            "to_scales": means(&self.scales),
            "group_impacts": self.by_group(&self.impacts),
            "to_group_scales": self.by_group(&self.scales),
            "tuned_deviations": self.tuned.as_ref().map(|tuned| &tuned.deviations),
            "tuned_perturbation_inflation": self.tuned.as_ref().and_then(|tuned| tuned.inflation.mean()),
        })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let Some((index, scale)) = self.most_negative() else {
            return vec![("sensitivity", "not yet: no scored forecast was verified".to_owned())];
        };
        let [total, change, _] = self.balance().map(rounded);
        let mut lines = vec![
            ("total impact", format!("{total}; the real change is {change}")),
            (
                "to inflation",
                format!("{}; above 0, less would help", rounded(self.inflation.mean())),
            ),
            (
                "lowest to variance",
                format!(
                    "{} at observation {index}; below 0, more would help",
                    rounded(Some(scale))
                ),
            ),
        ];
        lines.extend(self.tuned.iter().map(|tuned| {
            let [least, most] = [f64::min, f64::max]
                .map(|pick| rounded(tuned.deviations.iter().copied().reduce(pick)));
            (
                "tuned",
                format!(
                    "error sd from {least} to {most}; mean δ {}",
                    rounded(tuned.inflation.mean())
                ),
            )
        }));
        lines
    }

    fn figure(&self, _: &Setup) -> Figure {
        let along = |title: &str, label: &'static str, sums: &[RunningMean]| {
            let span = sums.len().div_ceil(400);
            let means = sums
                .chunks(span)
                .map(|chunk| crate::statistics::mean(chunk.iter().filter_map(|sum| sum.mean())));
            let line =
                Line::new(label, Hue::Vermilion, (0..).step_by(span).map(f64::from).zip(means));
            Panel::lines(
                title,
                ["observation", label],
                vec![line.styled(if sums.len() <= MAX_DRAWN {
                    Style::Marked
                } else {
                    Style::Plain
                })],
            )
        };
        let mut panels = vec![
            along("EFSO", "impact", &self.impacts),
            along("EFSR, to each variance", "sensitivity", &self.scales),
        ];
        if !self.elements.is_empty() {
            let map = Heatmap::of_matrix(&means(&self.elements), self.scales.len(), "sensitivity");
            panels.push(Panel::heatmap(
                "EFSR, to each element of R",
                ["observation j", "observation i"],
                map,
            ));
        }
        panels.extend(self.tuned.iter().map(|tuned| {
            let drawn = tuned.deviations.iter().take(MAX_DRAWN).enumerate();
            tuned.course(
                drawn.max_by(|a, b| a.1.total_cmp(b.1)).map_or(0, |largest| largest.0),
                "the largest",
            )
        }));
        let caption = "Means over the scored forecasts. An impact below 0 helped. Where a sensitivity is below 0, a larger assumed error would help.";
        Figure::new(
            "sensitivity",
            ["Forecast sensitivity", caption],
            if panels.len() == 3 { 3 } else { 2 },
            panels,
        )
    }
}

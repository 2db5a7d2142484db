//! A sweep's scores over its first two keys, with a panel for each setting of the others.

use std::collections::BTreeMap;

use kalmanac_formats::text::abridge;

use super::{FinishedRun, Sweep};
use crate::experiment::Axis;
use crate::figure::{Cell, Figure, Heatmap, Hue, Line, Panel, Scale, Style};
use crate::statistics::median;

const MAX_PANELS: usize = 12;

/// Which value each of some axes has.
type Position = Vec<usize>;

/// The runs at each point of a panel.
type Points<'a> = BTreeMap<Position, Vec<&'a FinishedRun>>;

pub(super) fn draw(sweep: &Sweep, runs: &[FinishedRun]) -> Vec<Figure> {
    let layout = Layout::new(sweep);
    let panels = layout.group(runs);
    let caption = layout.caption(panels.len());
    let figure = |score: &'static str, label: &'static str| {
        let medians = |points: &Points<'_>| -> Vec<_> {
            points.values().map(|runs| median(runs.iter().map(|run| run.score(score)))).collect()
        };
        let all: Vec<_> = panels.values().take(MAX_PANELS).flat_map(medians).flatten().collect();
        let drawn = panels
            .iter()
            .take(MAX_PANELS)
            .map(|(position, points)| layout.panel(position, label, medians(points), &all));
        Figure::new(score, [&format!("The {label}"), &caption], panels.len().min(3), drawn)
    };
    vec![figure("analysis_rmse", "analysis RMSE"), figure("rmse_ratio", "RMSE ratio")]
}

/// The part that each of a sweep's axes has in its figures.
struct Layout<'a> {
    sweep: &'a Sweep,
    /// The one or two that a panel is drawn over.
    drawn: Vec<usize>,
    /// Those in which the panels differ.
    between_panels: Vec<usize>,
}

impl<'a> Layout<'a> {
    fn new(sweep: &'a Sweep) -> Self {
        let varied = || (0..sweep.axes.len()).filter(|&axis| sweep.axes[axis].len() > 1);
        // Seeds are repeats, unless there is nothing else.
        let mut drawn: Vec<_> = varied().filter(|&axis| sweep.axes[axis].key != "seed").collect();
        if drawn.is_empty() {
            drawn.push(varied().next().unwrap_or(0));
        }
        let between_panels = drawn.split_off(drawn.len().min(2));
        Self { sweep, drawn, between_panels }
    }

    /// Every point of every panel, even if it has no finished run.
    fn group<'r>(&self, runs: &'r [FinishedRun]) -> BTreeMap<Position, Points<'r>> {
        let mut panels = BTreeMap::<Position, Points<'r>>::new();
        let mut runs = runs.iter().peekable();
        for index in 0..self.sweep.count() {
            let position = self.sweep.position(index);
            let along = |axes: &[usize]| axes.iter().map(|&axis| position[axis]).collect();
            let panel = panels.entry(along(&self.between_panels)).or_default();
            let point = panel.entry(along(&self.drawn)).or_default();
            point.extend(runs.next_if(|run| run.index == index));
        }
        panels
    }

    fn caption(&self, panels: usize) -> String {
        let mut caption = "Medians over the seeds. A blank diverged or has not run; \
                           a dot marks a panel's lowest value."
            .to_owned();
        let axes = self.drawn.iter().map(|&axis| &self.sweep.axes[axis]);
        for axis in axes.filter(|axis| axis.numbers().is_none()) {
            let names: Vec<_> = (0..axis.len().min(MAX_PANELS))
                .map(|at| format!("{} is {}", at + 1, abridge(&axis.spell(at))))
                .collect();
            caption += &format!(" Of {}, {}.", axis.key, names.join(", "));
        }
        if panels > MAX_PANELS {
            caption += &format!(" These are the first {MAX_PANELS} of {panels} panels.");
        }
        caption
    }

    fn title(&self, position: &Position) -> String {
        let mut settings = Vec::new();
        for (&axis, &at) in self.between_panels.iter().zip(position) {
            let axis = &self.sweep.axes[axis];
            let short_key = axis.key.rsplit('.').next().unwrap_or_default();
            settings.push(format!("{short_key} = {}", axis.spell(at)));
        }
        abridge(&settings.join(", "))
    }

    /// A line over one axis, or a map over two whose colors cover `all` the panels' values.
    fn panel(
        &self,
        position: &Position,
        label: &'static str,
        values: Vec<Option<f64>>,
        all: &[f64],
    ) -> Panel {
        let title = self.title(position);
        let x = &self.sweep.axes[self.drawn[0]];
        let Some(y) = self.drawn.get(1).map(|&axis| &self.sweep.axes[axis]) else {
            let line = Line::new(label, Hue::Vermilion, ticks(x).into_iter().zip(values));
            return Panel::lines(title, [x.key, label], vec![line.styled(Style::Marked)]);
        };
        let lowest = values.iter().flatten().copied().reduce(f64::min);
        let cell = |&value: &Option<f64>| Cell {
            is_optimum: value.is_some() && value == lowest,
            ..Cell::new(value)
        };
        let columns = values.chunks(y.len()).map(|column| column.iter().map(cell).collect());
        let map = Heatmap::new([ticks(x), ticks(y)], columns.collect(), label, Scale::Sequential);
        Panel::heatmap(title, [x.key, y.key], map.covering(all.iter().copied()))
    }
}

/// Its values if they are numbers, or else their places from 1.
fn ticks(axis: &Axis) -> Vec<f64> {
    axis.numbers().unwrap_or_else(|| (1..=axis.len()).map(|place| place as f64).collect())
}

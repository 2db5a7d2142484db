//! The figure of an analysis along a line: of a table's rows, or of a grid with one axis.

use kalmanac_core::{EnsembleView, Moments, Real};
use kalmanac_formats::read::Matrix;

use crate::data::account::Fate;
use crate::data::gaps::Members;
use crate::figure::{Figure, Hue, Line, Panel, Style};

/// Of a longer line, every so many are drawn.
pub(super) const MOST_POINTS: usize = 2000;

pub(super) const TITLE: &str = "What the analysis changed";

pub(super) const DEFINITIONS: &str = "The increment is the change of the members' mean, and the \
    spread is their standard deviation";

/// Each point's, before and after. A masked one has NaN.
pub(super) type Change = [Vec<Moments<f64>>; 2];

/// At most `most` of `items`, evenly spread.
pub(super) fn thinned<V: Copy>(items: &[V], most: usize) -> Vec<V> {
    items.iter().copied().step_by(items.len().div_ceil(most).max(1)).collect()
}

/// Of each row of so many `members`.
pub(super) fn moments(values: &[f64], members: usize) -> Vec<Moments<f64>> {
    EnsembleView::new(values, members).map(|view| view.moments().collect()).unwrap_or_default()
}

pub(super) fn moments_of_rows<T: Real>(
    ensemble: &Matrix<T>,
    rows: &[usize],
    members: &Members,
) -> Vec<Moments<f64>> {
    let row = |&row: &usize| {
        members.choose(&ensemble.values[row * ensemble.columns..][..ensemble.columns])
    };
    moments(&rows.iter().flat_map(row).map(T::to_f64).collect::<Vec<_>>(), members.sound.len())
}

/// The increment, the spread before and the spread after, at one point.
pub(super) fn shown([before, after]: &Change, point: usize) -> [Option<f64>; 3] {
    let (before, after) = (before[point], after[point]);
    [after.mean - before.mean, before.variance.sqrt(), after.variance.sqrt()]
        .map(|value| value.is_finite().then_some(value))
}

/// Three panels of points at `xs`, with observations at `marks`.
pub(super) fn panels(
    subject: &str,
    labels: [&str; 2],
    xs: &[f64],
    change: &Change,
    marks: &[f64],
) -> [Panel; 3] {
    let line = |label: &'static str, hue: Hue, quantity: usize| {
        Line::new(
            label,
            hue,
            xs.iter().enumerate().map(|(point, &x)| (x, shown(change, point)[quantity])),
        )
    };
    let observed = Line::new(
        "observations",
        Hue::Black,
        thinned(marks, MOST_POINTS).into_iter().map(|x| (x, 0.0)),
    )
    .styled(Style::Scattered);
    let panel = |what: &str, mut lines: Vec<Line>| {
        lines.extend((!marks.is_empty()).then(|| observed.clone()));
        Panel::lines(format!("{what}{subject}"), labels, lines)
    };
    [
        panel("Increment", vec![line("of the mean", Hue::Vermilion, 0)]),
        panel("Spread before", vec![line("before", Hue::Blue, 1)]),
        panel(
            "Spread after",
            vec![
                line("before", Hue::Gray, 1).styled(Style::Reference),
                line("after", Hue::Blue, 2),
            ],
        ),
    ]
}

/// Of these `rows` of a table. `fates` are those of observations that lie on its rows.
pub(super) fn of_table(rows: &[usize], change: Change, fates: &[Fate<'_>]) -> Figure {
    let xs: Vec<_> = rows.iter().map(|&row| row as f64).collect();
    let used = fates.iter().filter(|fate| fate.reason.is_none());
    let marks: Vec<_> = used.map(|fate| fate.observation.index as f64).collect();
    let caption = format!(
        "{DEFINITIONS}. At most {MOST_POINTS} of the variables that have no gap are drawn, evenly \
         spaced."
    );
    Figure::new(
        "analysis",
        [TITLE, &caption],
        3,
        panels("", ["index", "in the variable's unit"], &xs, &change, &marks),
    )
}

//! A sweep's scores over its first two keys, with a panel for each setting of the others.

use std::collections::BTreeMap;

use super::{Entry, Sweep};
use crate::figure::{Cell, Figure, Heatmap, Hue, Line, Panel, Scale, Style};
use crate::statistics::median;
use crate::text::abridge;

const MAX_PANELS: usize = 12;

pub(super) fn draw(sweep: &Sweep, entries: &[Option<Entry>]) -> Vec<Figure> {
    let varied = || (0..sweep.axes.len()).filter(|&axis| sweep.axes[axis].len() > 1);
    // Seeds are repeats, unless there is nothing else.
    let mut axes: Vec<usize> = varied().filter(|&axis| sweep.axes[axis].key != "seed").collect();
    if axes.is_empty() {
        axes.push(varied().next().unwrap_or(0));
    }
    let (drawn, others) = axes.split_at(axes.len().min(2));
    let ticks = |axis: usize| {
        sweep.axes[axis]
            .numbers()
            .unwrap_or_else(|| (1..=sweep.axes[axis].len()).map(|number| number as f64).collect())
    };
    let mut caption = "Medians over the seeds. A blank diverged or has not run; a dot marks a panel's lowest value.".to_owned();
    for axis in drawn.iter().map(|&axis| &sweep.axes[axis]).filter(|axis| axis.numbers().is_none())
    {
        let names: Vec<String> = (0..axis.len().min(MAX_PANELS))
            .map(|at| format!("{} is {}", at + 1, abridge(&axis.spell(at))))
            .collect();
        caption += &format!(" Of {}, {}.", axis.key, names.join(", "));
    }

    let mut groups: BTreeMap<Vec<usize>, BTreeMap<Vec<usize>, Vec<&Entry>>> = BTreeMap::new();
    for (run, entry) in entries.iter().enumerate() {
        let position = sweep.position(run);
        let [panel, cell] = [others, drawn]
            .map(|axes| axes.iter().map(|&axis| position[axis]).collect::<Vec<usize>>());
        groups.entry(panel).or_default().entry(cell).or_default().extend(entry);
    }
    if groups.len() > MAX_PANELS {
        caption += &format!(" These are the first {MAX_PANELS} of {} panels.", groups.len());
    }
    let figure = |(score, label): (&'static str, &'static str)| {
        let value = |runs: &Vec<&Entry>| median(runs.iter().map(|entry| entry.score(score)));
        let all: Vec<f64> =
            groups.values().take(MAX_PANELS).flat_map(BTreeMap::values).filter_map(value).collect();
        let panel = |(setting, cells): (&Vec<usize>, &BTreeMap<Vec<usize>, Vec<&Entry>>)| {
            let name = |(&axis, &at): (&usize, &usize)| {
                format!(
                    "{} = {}",
                    sweep.axes[axis].key.rsplit('.').next().unwrap_or_default(),
                    sweep.axes[axis].spell(at)
                )
            };
            let title =
                abridge(&others.iter().zip(setting).map(name).collect::<Vec<String>>().join(", "));
            let (values, x_label): (Vec<Option<f64>>, &str) =
                (cells.values().map(value).collect(), sweep.axes[drawn[0]].key);
            let &[x, y] = drawn else {
                return Panel::lines(
                    title,
                    [x_label, label],
                    vec![
                        Line::new(label, Hue::Vermilion, ticks(drawn[0]).into_iter().zip(values))
                            .styled(Style::Marked),
                    ],
                );
            };
            let lowest = values.iter().flatten().copied().reduce(f64::min);
            let cell = |&value: &Option<f64>| Cell {
                is_optimum: value.is_some() && value == lowest,
                ..Cell::new(value)
            };
            let columns: Vec<Vec<Cell>> = values
                .chunks(sweep.axes[y].len())
                .map(|column| column.iter().map(cell).collect())
                .collect();
            Panel::heatmap(
                title,
                [x_label, sweep.axes[y].key],
                Heatmap::new([ticks(x), ticks(y)], columns, label, Scale::Sequential)
                    .covering(all.iter().copied()),
            )
        };
        Figure::new(
            score,
            [&format!("The {label}"), &caption],
            groups.len().min(3),
            groups.iter().take(MAX_PANELS).map(panel),
        )
    };
    [("analysis_rmse", "analysis RMSE"), ("rmse_ratio", "RMSE ratio")].map(figure).into()
}

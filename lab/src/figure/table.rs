//! The numbers behind a figure.

use super::{Figure, Plot};
use crate::output::{Table, exact};

impl Figure {
    /// A row for each point and cell. A line has no `y`: its height is the `value`.
    pub(crate) fn to_table(&self) -> Table {
        let mut table: Table =
            Table::new(&["panel", "series", "x", "y", "value", "low_99", "high_99", "optimum"]);
        for panel in &self.panels {
            let mut add = |series: &str, numbers: [Option<f64>; 5], optimum: String| {
                let names: [String; 2] = [panel.title.clone(), series.to_owned()];
                table.push(names.into_iter().chain(numbers.map(exact)).chain([optimum]));
            };
            match &panel.plot {
                Plot::Lines(lines) => {
                    for line in lines {
                        for point in &line.points {
                            let [low, high] = point.interval.map_or([None; 2], |i| i.map(Some));
                            add(
                                line.label,
                                [Some(point.x), None, point.y, low, high],
                                String::new(),
                            );
                        }
                    }
                }
                Plot::Heatmap(map) => {
                    for (&x, column) in map.xs.iter().zip(&map.cells) {
                        for (&y, cell) in map.ys.iter().zip(column) {
                            let numbers = [Some(x), Some(y), cell.value, None, None];
                            add(map.value_label, numbers, cell.is_optimum.to_string());
                        }
                    }
                }
            }
        }
        table
    }
}

//! The numbers behind a figure.

use kalmanac_formats::write::{Table, as_text, exact};

use super::{Figure, Line, Plot};

impl Figure {
    /// A row for each point and cell. A line has no `y`: its height is the `value`.
    /// There is a column for notes only if there are any.
    pub(crate) fn to_table(&self) -> Table {
        let mut table = Table::new(&[
            "panel", "series", "x", "y", "value", "low_99", "high_99", "optimum", "note",
        ]);
        for panel in &self.panels {
            let mut add = |series: &str, numbers: [Option<f64>; 5], remarks: [String; 2]| {
                let names = [as_text(&panel.title), series.to_owned()];
                table.push(names.into_iter().chain(numbers.map(exact)).chain(remarks));
            };
            let (names, lines): (&[&str], &[Line]) = match &panel.plot {
                Plot::Lines(lines) => (&[], lines),
                Plot::Categories(names, lines) => (names, lines),
                Plot::Heatmap(map) => {
                    for (&x, column) in map.xs.iter().zip(&map.cells) {
                        for (&y, cell) in map.ys.iter().zip(column) {
                            let remarks = [
                                cell.is_optimum.to_string(),
                                cell.reason.clone().unwrap_or_default(),
                            ];
                            add(
                                map.value_label,
                                [Some(x), Some(y), cell.value, None, None],
                                remarks,
                            );
                        }
                    }
                    continue;
                }
            };
            for line in lines {
                for point in &line.points {
                    let [low, high] = point.interval.map_or([None; 2], |ends| ends.map(Some));
                    let name: &str = names.get(point.x.round() as usize).unwrap_or(&"");
                    add(
                        line.label,
                        [Some(point.x), None, point.y, low, high],
                        [String::new(), name.to_owned()],
                    );
                }
            }
        }
        table.without_empty_last_column()
    }
}

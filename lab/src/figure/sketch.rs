//! A panel of lines in characters, for a terminal.

use super::{Line, Panel, Plot, Style, extent, shortened, tick};

const COLUMNS: usize = 61;
const ROWS: usize = 12;
const MARKERS: [char; 4] = ['o', 'x', '+', '*'];
const DASH: char = '-';

/// The width of the labels at the left.
const MARGIN: usize = 9;

/// Of `count` cells that span these `ends`, the one that `value` is nearest to.
fn cell(value: f64, [low, high]: [f64; 2], count: usize) -> usize {
    ((value - low) / (high - low) * (count - 1) as f64).round() as usize
}

fn short(value: f64) -> String {
    tick(shortened(value, 3))
}

/// Those of a reference are joined up.
fn points(line: &Line) -> Vec<[f64; 2]> {
    let own: Vec<_> = line.points.iter().filter_map(|point| Some([point.x, point.y?])).collect();
    if line.style != Style::Reference {
        return own;
    }
    let mut joined = Vec::new();
    for pair in own.windows(2) {
        let shares = (0..=COLUMNS).map(|step| step as f64 / COLUMNS as f64);
        let between = |share: f64| [0, 1].map(|i| pair[0][i] + share * (pair[1][i] - pair[0][i]));
        joined.extend(shares.map(between));
    }
    joined
}

impl Panel {
    /// `None` of a heatmap.
    pub(crate) fn sketch(&self) -> Option<String> {
        let (names, lines): (&[&str], _) = match &self.plot {
            Plot::Lines(lines) => (&[], lines),
            Plot::Categories(names, lines) => (names, lines),
            Plot::Heatmap(_) => return None,
        };
        let points: Vec<_> = lines.iter().map(points).collect();
        let along = |axis: usize| extent(points.iter().flatten().map(|point| point[axis]));
        let xs = if names.is_empty() { along(0) } else { [-0.5, names.len() as f64 - 0.5] };
        let ys = along(1);

        let mut canvas = [[' '; COLUMNS]; ROWS];
        let mut legend = Vec::new();
        for ((line, points), marker) in lines.iter().zip(&points).zip(MARKERS.into_iter().cycle()) {
            let marker = if line.style == Style::Reference { DASH } else { marker };
            let mut is_seen = false;
            for &[x, y] in points {
                let row = &mut canvas[ROWS - 1 - cell(y, ys, ROWS)];
                // The first lines matter most, and stay on top.
                if let Some(spot @ ' ') = row.get_mut(cell(x, xs, COLUMNS)) {
                    *spot = marker;
                    is_seen = true;
                }
            }
            legend.extend(is_seen.then(|| format!("{marker} {}", line.label)));
        }

        let mut text = format!("{}:  {}\n", self.y_label, legend.join("   "));
        for (index, row) in canvas.iter().enumerate() {
            let label = match index {
                0 => short(ys[1]),
                _ if index == ROWS - 1 => short(ys[0]),
                _ => String::new(),
            };
            text += format!("{label:>MARGIN$} |{}", String::from_iter(row)).trim_end();
            text += "\n";
        }
        let ticks = match names.len() {
            0 => format!("{:<half$} {:>half$}", short(xs[0]), short(xs[1]), half = COLUMNS / 2),
            count => names.iter().map(|name| format!("{name:^0$}", COLUMNS / count)).collect(),
        };
        text += &format!("{:MARGIN$} +{}\n", "", "-".repeat(COLUMNS));
        Some(text + &format!("{:MARGIN$}  {ticks}   {}\n", "", self.x_label))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::figure::Hue;

    #[test]
    fn points_lie_where_the_axes_say() {
        let line = Line::new("rising", Hue::Blue, [(2.0, 10.0), (3.0, 16.0), (6.0, 21.0)]);
        let sketch = Panel::lines("", ["time", "height"], vec![line]).sketch().unwrap();
        let rows: Vec<_> = sketch.lines().collect();
        let column = |row: usize| rows[row].find('o').map(|at| at - MARGIN - 2);
        assert_eq!([1, 6, 7, 12].map(column), [Some(60), Some(15), None, Some(0)]);
        assert!(rows[1].contains("21 |") && rows[12].contains("10 |"), "{sketch}");
    }

    #[test]
    fn a_line_that_is_wholly_covered_is_not_in_the_legend() {
        let line = |(label, end)| Line::new(label, Hue::Blue, [(0.0, 0.0), (1.0, end)]);
        let lines = [("top", 1.0), ("covered", 1.0), ("apart", 2.0)].map(line);
        let sketch = Panel::lines("", ["x", "y"], lines.into()).sketch().unwrap();
        assert!(sketch.starts_with("y:  o top   + apart\n"), "{sketch}");
    }
}

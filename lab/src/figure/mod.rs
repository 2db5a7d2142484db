//! What a figure shows, apart from how it is drawn.

// Public only by way of `explore`.
#![allow(missing_docs)]

mod color;
mod draw;
mod export;
mod heatmap;
mod lines;
mod map;
mod sketch;
mod table;

pub use color::Hue;
pub use draw::{shortened, tick};

#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    /// The stem of its files.
    pub name: &'static str,
    pub title: String,
    pub caption: String,
    /// Panels in a row.
    pub columns: usize,
    pub panels: Vec<Panel>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Panel {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub plot: Plot,
}

impl Figure {
    /// With `panels` [`lettered`].
    pub(crate) fn new(
        name: &'static str,
        [title, caption]: [&str; 2],
        columns: usize,
        panels: impl IntoIterator<Item = Panel>,
    ) -> Self {
        Self {
            name,
            title: title.to_owned(),
            caption: caption.to_owned(),
            columns,
            panels: lettered(panels),
        }
    }
}

impl Panel {
    pub(crate) fn new(title: impl Into<String>, labels: [&str; 2], plot: Plot) -> Self {
        let [x_label, y_label] = labels.map(str::to_owned);
        Self { title: title.into(), x_label, y_label, plot }
    }

    pub(crate) fn lines(title: impl Into<String>, labels: [&str; 2], lines: Vec<Line>) -> Self {
        Self::new(title, labels, Plot::Lines(lines))
    }

    pub(crate) fn heatmap(title: impl Into<String>, labels: [&str; 2], map: Heatmap) -> Self {
        Self::new(title, labels, Plot::Heatmap(map))
    }

    /// Of the square `matrix` by which an analysis recombines the members. The identity is taken
    /// off, since its diagonal would outshine everything else.
    pub(crate) fn of_transform(title: &str, matrix: &[f64]) -> Self {
        let m = matrix.len().isqrt();
        let change = |(at, value): (usize, &f64)| value - f64::from(at % (m + 1) == 0);
        let changes = matrix.iter().enumerate().map(change);
        let changes: Vec<_> = changes.map(|own| own.is_finite().then_some(own)).collect();
        let labels = ["analysis member", "forecast member"];
        Self::heatmap(title, labels, Heatmap::of_matrix(&changes, m, "weight"))
    }
}

impl Line {
    /// A plain line through points (x, y).
    pub(crate) fn new<Y: Into<Option<f64>>>(
        label: &'static str,
        hue: Hue,
        points: impl IntoIterator<Item = (f64, Y)>,
    ) -> Self {
        Self {
            label,
            hue,
            style: Style::Plain,
            points: points.into_iter().map(|(x, y)| Point::new(x, y.into())).collect(),
        }
    }

    /// A plain line through `values` at x = `first`, `first` + 1, ….
    pub(crate) fn along<Y: Into<Option<f64>>>(
        label: &'static str,
        hue: Hue,
        first: usize,
        values: impl IntoIterator<Item = Y>,
    ) -> Self {
        Self::new(label, hue, (first..).map(|x| x as f64).zip(values))
    }

    pub(crate) fn styled(self, style: Style) -> Self {
        Self { style, ..self }
    }
}

/// Puts (a), (b), … before the titles, if there are several.
pub(crate) fn lettered(panels: impl IntoIterator<Item = Panel>) -> Vec<Panel> {
    let letter = |(panel, letter): (Panel, char)| Panel {
        title: format!("({letter}) {}", panel.title),
        ..panel
    };
    let panels: Vec<Panel> = panels.into_iter().collect();
    if panels.len() == 1 { panels } else { panels.into_iter().zip('a'..).map(letter).collect() }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Plot {
    Lines(Vec<Line>),
    /// Lines over named places, which are at x = 0, 1, 2, ….
    Categories(Vec<&'static str>, Vec<Line>),
    Heatmap(Heatmap),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub label: &'static str,
    pub hue: Hue,
    pub style: Style,
    pub points: Vec<Point>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// A line through marked points.
    Marked,
    /// A line alone, for many points.
    Plain,
    /// A dashed line, for what the others should be compared with.
    Reference,
    /// Marked points alone.
    Scattered,
    /// A line in a band, which its points' intervals span.
    Band,
}

/// A point with no `y` is a gap in its line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub x: f64,
    pub y: Option<f64>,
    pub interval: Option<[f64; 2]>,
}

impl Point {
    pub(crate) fn new(x: f64, y: Option<f64>) -> Self {
        Self { x, y, interval: None }
    }
}

/// Cells of equal size, however unevenly their settings are spaced.
#[derive(Clone, Debug, PartialEq)]
pub struct Heatmap {
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
    /// `cells[i][j]` is at `xs[i]`, `ys[j]`.
    pub cells: Vec<Vec<Cell>>,
    pub value_label: &'static str,
    pub scale: Scale,
    /// Values that the color scale covers besides the cells', to share it between panels.
    pub also_covers: Vec<f64>,
    /// Larger values get the top color, so that a few wild cells do not flatten the others.
    pub ceiling: Option<f64>,
    /// Whether y runs downward, as the rows of a matrix do.
    pub is_matrix: bool,
    /// With these, its only values are 0 and 1, which have these names in place of a color bar.
    pub classes: Option<[&'static str; 2]>,
    /// With this, the cells are the evenly spaced pixels of a map.
    pub chart: Option<Chart>,
}

/// What a map has besides its pixels.
#[derive(Clone, Debug, PartialEq)]
pub struct Chart {
    /// The length of a unit of x, as a share of one of y.
    pub x_scale: f64,
    /// Places that get a dot.
    pub marks: Vec<[f64; 2]>,
    /// A place that gets a cross.
    pub chosen: Option<[f64; 2]>,
}

impl Heatmap {
    pub(crate) fn new(
        [xs, ys]: [Vec<f64>; 2],
        cells: Vec<Vec<Cell>>,
        value_label: &'static str,
        scale: Scale,
    ) -> Self {
        Self {
            xs,
            ys,
            cells,
            value_label,
            scale,
            also_covers: Vec::new(),
            ceiling: None,
            is_matrix: false,
            classes: None,
            chart: None,
        }
    }

    /// Of signed `values`, which are given row after row. The axes count from 0.
    pub(crate) fn of_matrix<V: Copy + Into<Option<f64>>>(
        values: &[V],
        columns: usize,
        value_label: &'static str,
    ) -> Self {
        let indices = |count: usize| (0..count).map(|index| index as f64).collect();
        let column = |j: usize| {
            values.iter().skip(j).step_by(columns).map(|&value| Cell::new(value.into())).collect()
        };
        let axes = [indices(columns), indices(values.len() / columns)];
        Self {
            is_matrix: true,
            ..Self::new(axes, (0..columns).map(column).collect(), value_label, Scale::Diverging)
        }
    }

    /// The values at the two ends of its color scale.
    pub fn range(&self) -> [f64; 2] {
        let values = self.cells.iter().flatten().filter_map(|cell| cell.value);
        let values = values.chain(self.also_covers.iter().copied());
        let values = values.map(|value| self.ceiling.map_or(value, |ceiling| value.min(ceiling)));
        match self.scale {
            Scale::Sequential => extent(values),
            Scale::Diverging => extent(values.flat_map(|value| [-value, value])),
        }
    }

    /// Its height over its width, if it has a shape of its own: a map, or a square matrix.
    pub fn aspect(&self) -> Option<f64> {
        match &self.chart {
            Some(chart) => Some(map::aspect(self, chart)),
            None => (self.is_matrix && self.xs.len() == self.ys.len()).then_some(1.0),
        }
    }

    /// Of zeros and ones, which have these `names`.
    pub(crate) fn of_two(self, names: [&'static str; 2]) -> Self {
        Self { scale: Scale::Sequential, classes: Some(names), ..self.covering([0.0, 1.0]) }
    }

    /// With axes that count from 1, as papers do.
    pub(crate) fn counted_from_1(mut self) -> Self {
        self.xs.iter_mut().chain(&mut self.ys).for_each(|index| *index += 1.0);
        self
    }

    /// With a color scale that also covers `values`.
    pub(crate) fn covering(self, values: impl IntoIterator<Item = f64>) -> Self {
        Self { also_covers: extent(values.into_iter()).into(), ..self }
    }
}

/// A cell with no value is blank.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub value: Option<f64>,
    pub is_optimum: bool,
    /// Why it is blank, where the caption does not say.
    pub reason: Option<String>,
    /// The experiment that it stands for, as a file.
    pub run: Option<String>,
}

impl Cell {
    pub(crate) fn new(value: Option<f64>) -> Self {
        Self { value, is_optimum: false, reason: None, run: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    Sequential,
    /// For signed values; centered on zero.
    Diverging,
}

/// The smallest and largest of `values`, moved apart if they are equal.
pub(crate) fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    match values.fold([f64::INFINITY, f64::NEG_INFINITY], widen) {
        [low, high] if low > high => [0.0, 1.0],
        [low, high] if high - low <= 1e-9 * high.abs().max(1e-200) => {
            let margin = if high == 0.0 { 1.0 } else { (0.1 * high.abs()).max(1e-200) };
            [low - margin, high + margin]
        }
        range => range,
    }
}

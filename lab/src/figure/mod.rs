//! What a figure shows, apart from how it is drawn.

mod color;
mod draw;
mod heatmap;
mod lines;
mod table;

pub(crate) use color::Hue;

pub(crate) struct Figure {
    /// The stem of its files.
    pub(crate) name: &'static str,
    pub(crate) title: String,
    pub(crate) caption: String,
    /// Panels in a row.
    pub(crate) columns: usize,
    pub(crate) panels: Vec<Panel>,
}

pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) x_label: &'static str,
    pub(crate) y_label: &'static str,
    pub(crate) plot: Plot,
}

pub(crate) enum Plot {
    Lines(Vec<Line>),
    Heatmap(Heatmap),
}

pub(crate) struct Line {
    pub(crate) label: &'static str,
    pub(crate) hue: Hue,
    pub(crate) style: Style,
    pub(crate) points: Vec<Point>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// A line through marked points.
    Marked,
    /// A line alone, for many points.
    Plain,
    /// A dashed line, for what the others should be compared with.
    Reference,
}

/// A point with no `y` is a gap in its line.
#[derive(Clone, Copy)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: Option<f64>,
    pub(crate) interval: Option<[f64; 2]>,
}

impl Point {
    pub(crate) fn new(x: f64, y: Option<f64>) -> Self {
        Self { x, y, interval: None }
    }
}

/// Cells of equal size, however unevenly their settings are spaced.
pub(crate) struct Heatmap {
    pub(crate) xs: Vec<f64>,
    pub(crate) ys: Vec<f64>,
    /// `cells[i][j]` is at `xs[i]`, `ys[j]`.
    pub(crate) cells: Vec<Vec<Cell>>,
    pub(crate) value_label: &'static str,
    pub(crate) scale: Scale,
    /// Values that the color scale covers besides the cells', to share it between panels.
    pub(crate) also_covers: Vec<f64>,
}

/// A cell with no value is blank.
#[derive(Clone, Copy)]
pub(crate) struct Cell {
    pub(crate) value: Option<f64>,
    pub(crate) is_optimum: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Scale {
    Sequential,
    /// For signed values; centered on zero.
    Diverging,
}

/// The smallest and largest of `values`, moved apart if they are equal.
fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    let widen = |[low, high]: [f64; 2], value: f64| [low.min(value), high.max(value)];
    match values.fold([f64::INFINITY, f64::NEG_INFINITY], widen) {
        [low, high] if low > high => [0.0, 1.0],
        [low, high] if high - low <= 1e-9 * high.abs().max(1e-200) => {
            let margin: f64 = if high == 0.0 { 1.0 } else { (0.1 * high.abs()).max(1e-200) };
            [low - margin, high + margin]
        }
        range => range,
    }
}

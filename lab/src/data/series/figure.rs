//! The figure of a filtered series: its estimates, and whether to believe them.

use std::ops::Range;

use kalmanac_engine::diagnostics::GAUSSIAN_99;
use kalmanac_engine::equations::Estimate;
use kalmanac_formats::Times;
use kalmanac_formats::text::abridge;

use super::Filtered;
use crate::figure::{Figure, Hue, Line, Panel, Point, Style, extent};

const MAX_QUANTITIES: usize = 18;
const MAX_CHECKED_COLUMNS: usize = 4;
pub(crate) const MAX_POINTS: usize = 3000;
const MAX_LAGS: usize = 20;

/// What a panel of estimates shows.
#[derive(Clone, Copy)]
enum Quantity {
    Variable(usize),
    /// What a column measures, if that is no variable.
    Sensor(usize),
}

impl Filtered {
    pub(crate) fn figure(&self) -> Figure {
        let equations = &self.problem.model.equations;
        let (n, p) = (equations.variables.len(), equations.sensors.len());
        let derived = (0..p).filter(|&sensor| equations.variable_read_by(sensor).is_none());
        let quantities: Vec<_> =
            derived.map(Quantity::Sensor).chain((0..n).map(Quantity::Variable)).collect();
        let mut panels: Vec<_> =
            quantities.iter().take(MAX_QUANTITIES).map(|&one| self.estimates(one)).collect();

        let checked = (0..p).filter(|&sensor| self.found.misfit(sensor).count() > 0);
        let checked: Vec<_> = checked.take(MAX_CHECKED_COLUMNS).collect();
        panels.extend(checked.iter().map(|&sensor| self.innovations(sensor)));
        panels.extend(checked.iter().filter_map(|&sensor| self.autocorrelation(sensor)));

        let (title, rows_used) = match self.problem.extent.smooth {
            true => ("The smoothed series", "all rows"),
            false => ("The filtered series", "the rows up to its own"),
        };
        let mut caption = format!(
            "Each estimate uses {rows_used}. Bands are 99% intervals: the mean ± 2.58 standard \
             deviations. An innovation is a reading less its forecast, over the standard deviation \
             expected of that. If the model is right, 99% of the innovations and of their \
             autocorrelations lie between the dashed lines."
        );
        if !self.found.rejected.is_empty() {
            caption += " A rejected reading that is far off is drawn at the edge.";
        }
        if let stride @ 2.. = self.stride() {
            caption += &format!(
                " Of every {stride} rows, one estimate is drawn, and the lowest and highest point."
            );
        }
        if quantities.len() > MAX_QUANTITIES || p > MAX_CHECKED_COLUMNS {
            caption += &format!(
                " At most {MAX_QUANTITIES} quantities and the innovations of {MAX_CHECKED_COLUMNS} \
                 columns are drawn."
            );
        }
        let columns = if panels.len() == 4 { 2 } else { panels.len().min(3) };
        Figure::new("filtered", [title, &caption], columns, panels)
    }

    /// The rows for each point of a band.
    fn stride(&self) -> usize {
        self.problem.times.values.len().div_ceil(MAX_POINTS)
    }

    fn time_axis(&self) -> (String, impl Fn(usize) -> f64) {
        let problem = &self.problem;
        time_axis(&problem.times, &problem.time_column, &problem.time_unit)
    }

    fn thinned(&self, values: &[f64]) -> Vec<(f64, f64)> {
        thinned(values, self.stride(), &self.time_axis().1)
    }

    fn band(&self, quantity: Quantity, rows: Range<usize>) -> Vec<Point> {
        let (_, x) = self.time_axis();
        let point = |row: usize| {
            let (Estimate { mean, sd }, [min, max]) = match quantity {
                Quantity::Sensor(index) => {
                    (self.found.sensors_at(row)[index], [f64::MIN, f64::MAX])
                }
                Quantity::Variable(index) => {
                    let variable = &self.problem.model.equations.variables[index];
                    let [min, max] = variable.bounds;
                    let min = if variable.is_logarithmic { min.max(0.0) } else { min };
                    (self.found.variables_at(row)[index], [min, max])
                }
            };
            let interval = [-1.0, 1.0].map(|side| (mean + side * GAUSSIAN_99 * sd).clamp(min, max));
            let is_known = (mean + sd).is_finite();
            Point { x: x(row), y: is_known.then_some(mean), interval: is_known.then_some(interval) }
        };
        (rows.start..rows.end - 1).step_by(self.stride()).chain([rows.end - 1]).map(point).collect()
    }

    /// The points of one column that were used, and those that were rejected.
    fn readings(&self, sensor: usize) -> [Vec<(f64, f64)>; 2] {
        let sensors = &self.problem.model.equations.sensors;
        let column = self.problem.readings.iter().skip(sensor).step_by(sensors.len());
        let mut used: Vec<_> = column.copied().collect();
        if let Some(period) = sensors[sensor].period {
            // An angle is drawn at the turn that the estimate has come to.
            for (row, value) in used.iter_mut().enumerate() {
                *value -=
                    period * ((*value - self.found.sensors_at(row)[sensor].mean) / period).round();
            }
        }
        let mut rejected = vec![f64::NAN; used.len()];
        for reading in self.found.rejected.iter().filter(|reading| reading.sensor == sensor) {
            std::mem::swap(&mut used[reading.row], &mut rejected[reading.row]);
        }
        [self.thinned(&used), self.thinned(&rejected)]
    }

    fn estimates(&self, quantity: Quantity) -> Panel {
        let equations = &self.problem.model.equations;
        let (name, sensors): (_, Vec<_>) = match quantity {
            Quantity::Sensor(index) => (&equations.sensors[index].name, vec![index]),
            Quantity::Variable(index) => {
                let reads_it = |&sensor: &usize| equations.variable_read_by(sensor) == Some(index);
                (
                    &equations.variables[index].name,
                    (0..equations.sensors.len()).filter(reads_it).collect(),
                )
            }
        };
        let (mut used, mut rejected) = (Vec::new(), Vec::new());
        for [own_used, own_rejected] in sensors.iter().map(|&sensor| self.readings(sensor)) {
            used.extend(own_used);
            rejected.extend(own_rejected);
        }

        let (rows, all_rows) = (self.problem.lines.len(), self.problem.times.values.len());
        let band = |label: &'static str, hue: Hue, rows: Range<usize>| Line {
            label,
            hue,
            style: Style::Band,
            points: self.band(quantity, rows),
        };
        let label = if self.problem.extent.smooth { "smoothed" } else { "filtered" };
        let mut lines = vec![
            Line::new("observed", Hue::Gray, used).styled(Style::Scattered),
            band(label, Hue::Blue, 0..rows),
        ];
        if all_rows > rows {
            lines.push(band("forecast", Hue::Vermilion, rows - 1..all_rows));
        }
        // A wild reading would flatten all else.
        let heights = lines.iter().flat_map(|line| &line.points).filter_map(|point| point.y);
        let [low, high] = extent(heights);
        let margin = 0.2 * (high - low);
        let near = rejected.into_iter().map(|(x, y)| (x, y.clamp(low - margin, high + margin)));
        lines.push(Line::new("rejected", Hue::Black, near).styled(Style::Scattered));
        lines.retain(|line| !line.points.is_empty());
        // A column's name often says more than a variable's, such as the unit.
        let y_label = match sensors[..] {
            [only] => with_unit(&equations.sensors[only].name, &self.problem.units[only]),
            _ => abridge(name),
        };
        Panel::lines(abridge(name), [&self.time_axis().0, &y_label], lines)
    }

    fn innovations(&self, sensor: usize) -> Panel {
        let (x_label, x) = self.time_axis();
        let points = self.thinned(&self.found.innovations(sensor).collect::<Vec<_>>());
        let lines = vec![
            Line::new("innovation", Hue::Blue, points).styled(Style::Scattered),
            limits([x(0), x(self.problem.lines.len() - 1)], GAUSSIAN_99),
        ];
        let name = abridge(&self.problem.model.equations.sensors[sensor].name);
        Panel::lines(format!("Innovations of {name}"), [&x_label, "standard deviations"], lines)
    }

    fn autocorrelation(&self, sensor: usize) -> Option<Panel> {
        let count = self.found.misfit(sensor).count() as usize;
        let correlations = self.found.autocorrelation(sensor, (count / 2).min(MAX_LAGS));
        let lags = Some(correlations.len()).filter(|&lags| lags > 0)?;
        let lines = vec![
            Line::along("innovations", Hue::Blue, 1, correlations).styled(Style::Marked),
            limits([0.0, lags as f64], (GAUSSIAN_99 / (count as f64).sqrt()).min(1.0)),
        ];
        let name = abridge(&self.problem.model.equations.sensors[sensor].name);
        let title = format!("Autocorrelation for {name}");
        Some(Panel::lines(title, ["lag, in readings", "autocorrelation"], lines))
    }
}

fn with_unit(name: &str, unit: &str) -> String {
    if unit.is_empty() { abridge(name) } else { format!("{} ({})", abridge(name), abridge(unit)) }
}

/// The label of the time axis, and where each row lies on it.
pub(crate) fn time_axis<'a>(
    times: &'a Times,
    column: &str,
    unit: &str,
) -> (String, impl Fn(usize) -> f64 + use<'a>) {
    const DAYS_IN_A_YEAR: f64 = 365.2425;
    const SECONDS_IN_A_DAY: f64 = 86_400.0;
    let (values, name) = (&times.values, abridge(column));
    let first = values[0];
    let days = values[values.len() - 1] - first;
    let since = |unit: &str| format!("{name}, in {unit} from {}", times.spell(first));
    let (label, origin, unit) = match times.are_dates || times.are_times_of_day {
        false => (with_unit(column, unit), 0.0, 1.0),
        true if days > 1000.0 && times.are_dates => {
            let year_zero = times.start_of_1970() - 1970.0 * DAYS_IN_A_YEAR;
            (format!("{name} (year)"), year_zero, DAYS_IN_A_YEAR)
        }
        true if days * SECONDS_IN_A_DAY < 1000.0 => {
            (since("seconds"), first, 1.0 / SECONDS_IN_A_DAY)
        }
        true if days < 2.0 => (since("hours"), first, 1.0 / 24.0),
        true => (since("days"), first, 1.0),
    };
    (label, move |row: usize| (values[row] - origin) / unit)
}

/// Of the `values` for each row, the lowest and the highest in each `stride`, at their `x`.
pub(crate) fn thinned(values: &[f64], stride: usize, x: &dyn Fn(usize) -> f64) -> Vec<(f64, f64)> {
    let mut points = Vec::new();
    for first in (0..values.len()).step_by(stride) {
        let present =
            (first..values.len().min(first + stride)).filter(|&row| !values[row].is_nan());
        let by_value = |a: &usize, b: &usize| values[*a].total_cmp(&values[*b]);
        let (lowest, highest) = (present.clone().min_by(by_value), present.max_by(by_value));
        let rows = lowest.into_iter().chain(highest.filter(|_| highest != lowest));
        points.extend(rows.map(|row| (x(row), values[row])));
    }
    points
}

/// Dashed lines at ± `height`.
fn limits([from, to]: [f64; 2], height: f64) -> Line {
    let level = |y: f64| [(from, Some(y)), (to, Some(y)), (to, None)];
    Line::new("99% by chance", Hue::Gray, [level(height), level(-height)].concat())
        .styled(Style::Reference)
}

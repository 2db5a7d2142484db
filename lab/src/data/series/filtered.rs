//! What the filter made of a time series.

use kalmanac_core::Digest;
use kalmanac_engine::RunningMean;
use kalmanac_engine::diagnostics::GAUSSIAN_99;
use kalmanac_engine::equations::{Equations, Expression, Sensor};
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{Table, as_text, exact, rounded};
use kalmanac_formats::{Reading, Times};
use serde_json::json;

use crate::data::Summary;
use crate::error::Error;
use crate::figure::{Figure, Hue, Line, Panel, Point, Style};
use crate::output::hex;

const MAX_PANELS: usize = 24;
const MAX_POINTS: usize = 3000;

pub(crate) struct Filtered {
    pub(super) time: String,
    pub(super) equations: Equations,
    /// Of the data, and then of the forecast.
    pub(super) times: Times,
    /// Of the data alone.
    pub(super) values: Vec<Vec<f64>>,
    /// At each time: the mean and the standard deviation of each variable and observed quantity.
    pub(super) estimates: Vec<Vec<[f64; 2]>>,
    /// For each observed column: the squared innovations over their expected size.
    pub(super) misfits: Vec<RunningMean>,
}

impl Filtered {
    fn variables_at(&self, row: usize) -> &[[f64; 2]] {
        &self.estimates[row][..self.equations.variables.len()]
    }

    pub(crate) fn to_csv(&self) -> Result<Vec<u8>, Error> {
        let names =
            self.equations.variables.iter().flat_map(|variable| {
                ["mean", "sd"].map(|part| format!("{}_{part}", variable.name))
            });
        let mut table = Table::named([as_text(&self.time)].into_iter().chain(names));
        for (row, &time) in self.times.values.iter().enumerate() {
            table.push([self.times.spell(time)].into_iter().chain(
                self.variables_at(row).as_flattened().iter().map(|&value| exact(Some(value))),
            ));
        }
        table.to_csv().map_err(Error::of_file)
    }

    pub(crate) fn summary(&self, reading: &Reading) -> Summary {
        let (rows, mut digest) = (self.values.len(), Digest::new());
        (0..self.estimates.len())
            .for_each(|row| digest.update(self.variables_at(row).as_flattened()));
        let (mut last, mut fit) = (
            Table::new(&["", "mean", "sd"]),
            Table::new(&["column", "values", "misfit (1 is right)"]),
        );
        let (mut variables, mut columns, mut warnings) =
            (Vec::new(), Vec::new(), reading.warnings.all());
        for (variable, &[mean, sd]) in
            self.equations.variables.iter().zip(self.variables_at(rows - 1))
        {
            last.push([variable.name.clone(), rounded(Some(mean)), rounded(Some(sd))]);
            variables.push(json!({ "name": variable.name, "mean": mean, "sd": sd }));
        }
        for (Sensor { name: column, .. }, &misfit) in
            self.equations.sensors.iter().zip(&self.misfits)
        {
            fit.push([abridge(column), misfit.count().to_string(), rounded(misfit.mean())]);
            columns
                .push(json!({ "name": column, "count": misfit.count(), "misfit": misfit.mean() }));
            warnings.extend(
                judge(misfit).map(|verdict| format!("column `{}`: {verdict}", abridge(column))),
            );
        }
        let (time, digest) = (self.times.spell(self.times.values[rows - 1]), hex(digest.value()));
        Summary {
            text: format!(
                "After {rows} rows, at {time}:\n{}\n{}\ndigest {digest}\n",
                last.to_text(),
                fit.to_text()
            ),
            json: json!({ "rows": rows, "time": time, "variables": variables, "columns": columns, "digest": digest }),
            warnings,
        }
    }

    /// A panel for each variable, and for each observed quantity that is none.
    pub(crate) fn figure(&self) -> Figure {
        let Equations { variables, sensors: observed, .. } = &self.equations;
        let shows = |observed: &Sensor| {
            if let Expression::Variable(row) = observed.value {
                Some(row).filter(|&row| row < variables.len())
            } else {
                None
            }
        };
        let own = variables.iter().enumerate().map(|(row, variable)| {
            let columns: Vec<usize> = (0..observed.len())
                .filter(|&column| shows(&observed[column]) == Some(row))
                .collect();
            self.panel(&variable.name, row, variable.bounds, &columns)
        });
        let derived = observed.iter().enumerate().filter(|(_, observed)| shows(observed).is_none());
        let derived = derived.map(|(column, observed)| {
            self.panel(
                &observed.name,
                variables.len() + column,
                [f64::NEG_INFINITY, f64::INFINITY],
                &[column],
            )
        });
        let mut all = derived.chain(own);
        let panels: Vec<Panel> = all.by_ref().take(MAX_PANELS).collect();
        let mut caption = "Each estimate uses the rows up to its own. Bands are 99% intervals: the mean ± 2.58 standard deviations.".to_owned();
        if let stride @ 2.. = self.stride() {
            caption += &format!(
                " Of every {stride} rows, one estimate is drawn, and the lowest and highest observation."
            );
        }
        if all.next().is_some() {
            caption += &format!(" Only the first {MAX_PANELS} quantities are drawn.");
        }
        Figure::new(
            "filtered",
            ["The filtered series", &caption],
            panels.len().min(if panels.len() == 4 { 2 } else { 3 }),
            panels,
        )
    }

    /// The rows for each point of a band.
    fn stride(&self) -> usize {
        self.times.values.len().div_ceil(MAX_POINTS)
    }

    fn panel(&self, name: &str, quantity: usize, [min, max]: [f64; 2], columns: &[usize]) -> Panel {
        let (times, rows) = (&self.times.values, self.values.len());
        let (label, origin, unit) = match self.times.are_dates {
            false => ("time", 0.0, 1.0),
            true if times[times.len() - 1] - times[0] > 1000.0 => {
                ("year", -1970.0 * 365.2425, 365.2425)
            }
            true => ("days since the first row", times[0], 1.0),
        };
        let (x, stride) = (|row: usize| (times[row] - origin) / unit, self.stride());
        let band = |label: &'static str, hue: Hue, rows: std::ops::Range<usize>| {
            let point = |row: usize| {
                let [mean, sd] = self.estimates[row][quantity];
                let interval =
                    [-1.0, 1.0].map(|side| (mean + side * GAUSSIAN_99 * sd).clamp(min, max));
                Point {
                    x: x(row),
                    y: sd.is_finite().then_some(mean),
                    interval: sd.is_finite().then_some(interval),
                }
            };
            Line {
                label,
                hue,
                style: Style::Band,
                points: (rows.start..rows.end - 1)
                    .step_by(stride)
                    .chain([rows.end - 1])
                    .map(point)
                    .collect(),
            }
        };
        let data = columns.iter().flat_map(|&column| {
            let value = move |row: &usize| self.values[*row][column];
            let extremes = (0..rows).step_by(stride).flat_map(move |first| {
                let present =
                    (first..rows.min(first + stride)).filter(move |row| !value(row).is_nan());
                let by_value = |a: &usize, b: &usize| value(a).total_cmp(&value(b));
                let (lowest, highest) =
                    (present.clone().min_by(by_value), present.max_by(by_value));
                lowest.into_iter().chain(highest.filter(|_| highest != lowest))
            });
            extremes.map(move |row| (x(row), value(&row)))
        });
        let mut lines = Vec::new();
        lines.extend(
            (!columns.is_empty())
                .then(|| Line::new("observed", Hue::Gray, data).styled(Style::Scattered)),
        );
        lines.push(band("filtered", Hue::Blue, 0..rows));
        lines.extend(
            (times.len() > rows).then(|| band("forecast", Hue::Vermilion, rows - 1..times.len())),
        );
        Panel::lines(abridge(name), [label, "value"], lines)
    }
}

/// A warning if the innovations are off by more than a factor of two, and by more than chance.
fn judge(misfit: RunningMean) -> Option<String> {
    if misfit.count() == 0 {
        return Some("it has no values".to_owned());
    }
    let mean = misfit.mean().unwrap_or(f64::INFINITY);
    // The cube root of χ²/N is close to Gaussian (Wilson and Hilferty).
    let variance = 2.0 / (9.0 * misfit.count() as f64);
    let remedy = match (libm::cbrt(mean) - (1.0 - variance)) / variance.sqrt() {
        score if score > GAUSSIAN_99 && mean > 2.0 => {
            "raise its `variance`, a `noise_variance` or `covariance_inflation`, or check the equations"
        }
        score if score < -GAUSSIAN_99 && mean < 0.5 => {
            "lower its `variance`, or a `noise_variance`"
        }
        _ => return None,
    };
    Some(format!(
        "the innovations do not fit the stated errors: their mean square is {} times what is expected; {remedy}",
        rounded(Some(mean))
    ))
}

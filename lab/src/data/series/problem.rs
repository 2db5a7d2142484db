//! A model and its data, as read from their files.

use std::path::{Path, PathBuf};

use kalmanac_engine::equations::{Series, usual_gap};
use kalmanac_formats::read::{self, SeriesNeeds};
use kalmanac_formats::{Reading, Times, at_line};

use crate::error::Error;
use crate::settings::ModelFile;

/// A forecast has at most so many rows, unless the model depends on their spacing.
const MAX_FORECAST_ROWS: f64 = 1000.0;

/// Of rows times columns that are kept.
const MAX_ESTIMATES: usize = 100_000_000;

/// A gap that is this many times the usual one may hide a row. Months differ by less.
const WIDE_GAP: f64 = 1.5;

/// What is asked for besides the filter.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Extent {
    pub(crate) smooth: bool,
    pub(crate) forecast: Option<f64>,
}

/// The data's file, and what gives the columns of it that a model needs.
pub(crate) type Rows<'a> = (&'a Path, &'a dyn Fn(&SeriesNeeds<'_>) -> Result<read::Series, Error>);

pub(super) struct Problem {
    pub(super) model: ModelFile,
    pub(super) extent: Extent,
    pub(super) time_column: String,
    /// Of the data, and then of the forecast.
    pub(super) times: Times,
    /// Of the data alone.
    pub(super) lines: Vec<u64>,
    pub(super) readings: Vec<f64>,
    /// Of the time column, and of each sensor's. Empty where the table gives none.
    pub(super) time_unit: String,
    pub(super) units: Vec<String>,
    /// The `t` of the formulas at each of the times.
    clock: Vec<f64>,
    inputs: Vec<f64>,
    data: PathBuf,
}

impl Problem {
    pub(super) fn read(
        model: ModelFile,
        (data, read_rows): Rows<'_>,
        extent: Extent,
        reading: &Reading,
    ) -> Result<Self, Error> {
        let remedy = "add it; `kalmanac filter --help` shows a model";
        let time_column =
            model.time.clone().ok_or_else(|| model.refuse_at(&["time"], "is missing", remedy))?;
        let sensors = model.equations.sensors.iter().map(|sensor| &sensor.name);
        let columns: Vec<_> = sensors.chain(&model.input_columns).map(String::as_str).collect();
        let (p, width) = (model.equations.sensors.len(), columns.len());
        let max_rows = MAX_ESTIMATES / (model.equations.variables.len() + width + 1);
        let time_format = model.time_format.as_deref();
        let needs = SeriesNeeds { time: &time_column, time_format, columns, max_rows };
        let read::Series { times, lines, values, time_unit, units } = read_rows(&needs)?;

        let (mut readings, mut inputs) = (Vec::new(), Vec::new());
        for row in values.chunks_exact(width) {
            readings.extend(&row[..p]);
            inputs.extend(&row[p..]);
        }
        let (clock, data) = (Vec::new(), data.to_owned());
        let mut problem = Self {
            model,
            extent,
            time_column,
            times,
            lines,
            readings,
            time_unit,
            units,
            clock,
            inputs,
            data,
        };
        problem.warn_of_missing_rows(reading);
        problem.add_forecast(max_rows, reading)?;
        let origin = problem.times.origin();
        problem.clock = problem.times.values.iter().map(|time| time - origin).collect();
        Ok(problem)
    }

    pub(super) fn series(&self) -> Series<'_> {
        Series::new(&self.clock, &self.readings).with_inputs(&self.inputs)
    }

    pub(super) fn time_of(&self, row: usize) -> String {
        self.times.spell(self.times.values[row])
    }

    pub(super) fn place_of(&self, row: usize) -> String {
        match self.lines.get(row) {
            Some(&line) => at_line(&self.data, line).to_string(),
            None => "the forecast".to_owned(),
        }
    }

    fn warn_of_missing_rows(&self, reading: &Reading) {
        let times = &self.times.values;
        let Some(usual) = usual_gap(times).filter(|_| self.model.equations.is_discrete) else {
            return;
        };
        if let Some(before) = times.windows(2).position(|pair| pair[1] - pair[0] > WIDE_GAP * usual)
        {
            reading.warnings.add(format!(
                "{}: the gap before this row is wider than usual, but `next` takes one step for \
                 each row; if steps are missing, add their rows with empty readings",
                self.place_of(before + 1)
            ));
        }
    }

    fn add_forecast(&mut self, max_rows: usize, reading: &Reading) -> Result<(), Error> {
        let Some(ahead) = self.extent.forecast else { return Ok(()) };
        let equations = &self.model.equations;
        let (last, usual) =
            (self.times.values[self.lines.len() - 1], usual_gap(&self.times.values));
        let resets = equations.variables.iter().any(|variable| variable.resets);
        let (step, rows, end) = if equations.is_discrete || resets {
            // A part of a step, or a total over a part of the gap, would mean something else.
            let step = usual.unwrap_or(if equations.is_discrete { 1.0 } else { ahead });
            (step, (ahead / step).round().max(1.0), f64::INFINITY)
        } else {
            let step = usual.unwrap_or(ahead).max(ahead / MAX_FORECAST_ROWS);
            (step, (ahead / step * (1.0 - 1e-9)).ceil(), ahead)
        };
        if rows > (max_rows - self.lines.len()) as f64 || !(last + ahead).is_finite() {
            let cause =
                format!("it takes the series past the limit of {max_rows} rows for this model");
            return Err(Error::bad_input("--forecast", cause, "give a shorter span"));
        }
        self.times
            .values
            .extend((1..=rows as u32).map(|row| last + end.min(f64::from(row) * step)));
        if !equations.inputs.is_empty() {
            reading.warnings.add(
                "the forecast holds each input at its last value; for other values, add rows that \
                 have them and no readings"
                    .to_owned(),
            );
        }
        Ok(())
    }
}

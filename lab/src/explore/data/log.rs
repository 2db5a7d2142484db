//! A log's columns, before any model.

use kalmanac_formats::Times;
use kalmanac_formats::read::{Columns, LogColumn, TimeHint};
use kalmanac_formats::text::abridge;

use super::traits::Traits;
use super::{LogFile, shortened};
use crate::data::series::{MAX_POINTS, thinned, time_axis};
use crate::error::Error;
use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::options::Options;
use crate::statistics::median;

const MAX_PANELS: usize = 24;

/// What there is to see of a log, and what a [`Template`](super::Template) needs of it.
pub struct Log {
    /// A panel for each column.
    pub figure: Figure,
    /// What the user should know.
    pub warnings: Vec<String>,
    /// The names of the columns that hold numbers, without that of the times.
    pub columns: Vec<String>,
    /// Of each of those.
    pub(super) traits: Vec<Traits>,
    /// The usual time between two rows.
    pub(super) gap: Option<f64>,
    pub(super) time: String,
    pub(super) time_format: Option<String>,
}

impl Log {
    /// Times that cannot be read, and columns of text, get a warning.
    pub fn read(file: &LogFile, hint: &TimeHint, options: &Options<'_>) -> Result<Self, Error> {
        let reading = file.reading();
        let table = Columns::read(&file.path, &reading, hint, &|| !options.is_cancelled());
        options.check_cancelled()?;
        let Columns { time, time_unit, times, rows, others } = table.map_err(Error::of_file)?;
        let mut warnings = reading.warnings.all();

        let (axis, unit) = if times.is_ok() { (&*time, &*time_unit) } else { ("row", "") };
        let times = times.unwrap_or_else(|error| {
            warnings.push(format!("The rows are drawn by number. {}", Error::of_file(error)));
            Times::of_numbers((1..=rows).map(|row| row as f64).collect())
        });
        let (x_label, x) = time_axis(&times, axis, unit);
        let stride = rows.div_ceil(MAX_POINTS);
        let (mut columns, mut traits, mut panels) = (Vec::new(), Vec::new(), Vec::new());
        for LogColumn { name, unit, values } in others {
            options.check_cancelled()?;
            let values = match values {
                Ok(values) if values.iter().all(|value| value.is_nan()) => {
                    warnings.push(format!("The column `{}` has only gaps.", abridge(&name)));
                    continue;
                }
                Ok(values) => values,
                Err(error) => {
                    warnings.push(format!("A column is not drawn. {}", Error::of_file(error)));
                    continue;
                }
            };
            if panels.len() < MAX_PANELS {
                let line = Line::new("reading", Hue::Blue, thinned(&values, stride, &x));
                let lines = vec![line.styled(Style::Scattered)];
                let y_label = if unit.is_empty() { "value".to_owned() } else { abridge(&unit) };
                panels.push(Panel::lines(abridge(&name), [&x_label, &y_label], lines));
            }
            traits.push(Traits::of(&times.values, &values));
            columns.push(name);
        }
        if columns.is_empty() && warnings.is_empty() {
            let cause = format!("it has no column besides `{}`", abridge(&time));
            let remedy = "give a table with a column of times and one of readings";
            return Err(Error::bad_input(file.path.display(), cause, remedy));
        }

        let mut caption = format!("{rows} rows.");
        if stride > 1 {
            caption += &format!(" Of every {stride}, the lowest and the highest value are drawn.");
        }
        if columns.len() > MAX_PANELS {
            caption += &format!(" Only the first {MAX_PANELS} columns are drawn.");
        }
        let across = panels.len().clamp(1, 2);
        let figure = Figure::new("columns", ["The columns of the log", &caption], across, panels);
        let time_format = hint.format.clone().filter(|_| hint.column.as_ref() == Some(&time));
        let gaps = times.values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0);
        let gap = median(gaps.take(MAX_POINTS).map(Some)).map(|gap| shortened(gap, 3));
        Ok(Self { figure, warnings, columns, traits, gap, time, time_format })
    }
}

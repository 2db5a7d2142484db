//! `kalmanac filter`: a user's equations, filtered with their time series.

mod cycle;
mod expression;
mod filtered;
mod model;
mod section;

use std::path::{Path, PathBuf};

use kalmanac_core::Error as CoreError;

use super::flags::positive;
use super::{Summary, analysis_failed, outputs};
use crate::figure::Figure;
use crate::input::times::{Stamp, Times};
use crate::input::{Reading, Source, TABLE_LIMIT_GIB, TableReader, at_line};
use crate::output::Staged;
use crate::statistics::{Sum, median};
use crate::text::abridge;
use crate::{Error, Options};
use cycle::Cycler;
pub(crate) use filtered::Filtered;
use model::Equations;

/// Of steps times members times variables: some hours of work.
const MAX_WORK: f64 = 1e11;
const MAX_FORECAST_ROWS: f64 = 1000.0;

/// Of rows times columns that are kept.
const MAX_ESTIMATES: usize = 100_000_000;

/// Without `dt`, the usual gap between rows takes this many steps; and at each row they are halved,
/// up to this many times, until the error of one is below this or [`MAX_WORK`] is reached.
const DEFAULT_STEPS: f64 = 20.0;
const MAX_HALVINGS: u32 = 10;
const WANTED_ERROR: f64 = 1e-6;

/// The error of one step that gets a warning.
const GROSS_ERROR: f64 = 1e-3;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Settings {
    /// The equations, in TOML
    model: PathBuf,

    /// A table with the time column and the observed columns
    data: PathBuf,

    /// The filtered series, as CSV
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// The figure, as .svg or .png [default: beside --out, as .svg]
    #[arg(long, value_name = "FILE")]
    figure: Option<PathBuf>,

    /// Go on for this long after the last row, in the time column's unit; for dates, in days
    #[arg(long, value_name = "SPAN", value_parser = positive)]
    forecast: Option<f64>,

    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(settings: &Settings, options: &Options<'_>) -> Result<Summary, Error> {
    let figure = settings.figure.clone().unwrap_or_else(|| settings.out.with_extension("svg"));
    outputs::check([&settings.model, &settings.data], [&settings.out, &figure])?;
    Figure::check_name(&figure)?;
    if outputs::has_extension(&settings.out, "npy") {
        return Err(Error::bad_input(
            settings.out.display(),
            "the series is written as CSV",
            "end the name in .csv",
        ));
    }
    let filtered =
        filter([&settings.model, &settings.data], settings.forecast, &settings.reading, options)?;
    let files =
        [(&settings.out, filtered.to_csv()?), (&figure, filtered.figure().to_file(&figure)?)];
    let staged = files
        .iter()
        .map(|(path, bytes)| Staged::new(path, |out| out.write_all(bytes)))
        .collect::<Result<Vec<_>, _>>()?;
    staged.into_iter().try_for_each(Staged::place)?;
    let mut summary = filtered.summary(&settings.reading);
    summary.text += &format!("wrote {} and {}\n", settings.out.display(), figure.display());
    Ok(summary)
}

/// The rows of the data.
struct Series {
    times: Times,
    lines: Vec<u64>,
    /// For each row, a value for each observed column; NaN is a gap.
    values: Vec<Vec<f64>>,
}

impl Series {
    fn read(path: &Path, equations: &Equations, reading: &Reading) -> Result<Self, Error> {
        let names: Vec<&str> = [equations.time.as_str()]
            .into_iter()
            .chain(equations.observed.iter().map(|observed| observed.column.as_str()))
            .collect();
        let mut table = TableReader::new(
            Source::open(path)?.within(TABLE_LIMIT_GIB)?,
            reading,
            &names[..names.len().min(8)],
        )?;
        let columns =
            names.iter().map(|name| table.required(name)).collect::<Result<Vec<_>, _>>()?;
        let (mut stamps, mut values): (Vec<Stamp>, Vec<Vec<f64>>) = Default::default();
        while table.advance()? {
            if stamps.len() * (equations.variables.len() + names.len()) > MAX_ESTIMATES {
                return Err(table.refuse(
                    format!("rows times variables are past the limit of {MAX_ESTIMATES}"),
                    "thin the series",
                ));
            }
            stamps.push(Stamp::read(&table, columns[0]));
            values.push(
                columns[1..]
                    .iter()
                    .map(|&column| Ok(table.number(column)?.unwrap_or(f64::NAN)))
                    .collect::<Result<_, Error>>()?,
            );
        }
        let times = Times::read(
            path,
            &stamps,
            equations.time_format.as_deref(),
            "time_format = \"{}\" in the model",
        )?;
        if let Some(row) = (1..stamps.len()).find(|&row| times.values[row] < times.values[row - 1])
        {
            let [now, before] = [row, row - 1].map(|row| times.spell(times.values[row]));
            return Err(Error::bad_input(
                at_line(path, stamps[row].line),
                format!("the time runs backward, from {before} to {now}"),
                "sort the rows, with the earliest first",
            ));
        }
        Ok(Self { times, lines: stamps.iter().map(|stamp| stamp.line).collect(), values })
    }
}

/// Runs the filter over the data, and then the model alone for `ahead`.
pub(crate) fn filter(
    [model, data]: [&Path; 2],
    ahead: Option<f64>,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Filtered, Error> {
    let equations = Equations::read(model)?;
    let Series { mut times, lines, values } = Series::read(data, &equations, reading)?;
    let gaps = times.values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0);
    let usual_gap = median(gaps.map(Some)).or(ahead).unwrap_or(1.0);
    // A gap that is a whole number of steps, but for rounding, takes that many.
    let count = |span: f64, step: f64| (span / step * (1.0 - 1e-9)).ceil();
    if let Some(ahead) = ahead {
        let (last, step) =
            (times.values[values.len() - 1], usual_gap.max(ahead / MAX_FORECAST_ROWS));
        times.values.extend(
            (1..=count(ahead, step) as u32).map(|row| last + ahead.min(f64::from(row) * step)),
        );
    }
    let dt = equations.dt.unwrap_or(usual_gap / DEFAULT_STEPS);
    let span = |row: usize| times.values[row] - times.values[row.max(1) - 1];
    let steps: f64 = (0..times.values.len()).map(|row| count(span(row), dt)).sum();
    let most_steps =
        MAX_WORK / (equations.members.max(40) * (equations.variables.len() + 1)) as f64;
    if steps.is_nan() || steps > most_steps {
        let cause = format!(
            "{steps:.1e} steps of {dt}, times the members and the variables, are past the limit of {MAX_WORK:e}"
        );
        return Err(Error::bad_input(
            model.display(),
            cause,
            "raise `dt`, and check the times; dates count in days",
        ));
    }
    options.progress.start(steps as u64);

    let failed = |row: usize, error: CoreError| {
        let place = lines
            .get(row)
            .map_or("the forecast".to_owned(), |&line| at_line(data, line).to_string());
        let remedy = "give the states a `min` or `max` where their formulas need one, lower `dt`, or narrow the initial values";
        match error {
            CoreError::ModelBlewUp | CoreError::NonFiniteEnsemble { .. } => Error::failed(
                place,
                format!(
                    "the model gave NaN or infinity on its way to the time {}",
                    times.spell(times.values[row])
                ),
                remedy,
            ),
            CoreError::NonFiniteImage { observation } => Error::failed(
                place,
                format!(
                    "the formula for `{}` gave NaN or infinity",
                    abridge(&equations.observed[observation].column)
                ),
                remedy,
            ),
            _ => analysis_failed(place, error),
        }
    };
    let mut cycler = Cycler::new(&equations, options.simd).map_err(|error| failed(0, error))?;
    let (mut estimates, mut misfits) = (Vec::new(), vec![Sum::default(); equations.observed.len()]);
    let (mut is_coarse, mut spare_steps) = (false, most_steps - steps);
    let origin = if times.are_dates { times.values[0] } else { 0.0 };
    for (row, &time) in times.values.iter().enumerate() {
        let mut step = || {
            let mut steps = count(span(row), dt) as u64;
            let mut error =
                if steps > 0 { cycler.step_error(span(row) / steps as f64) } else { 0.0 };
            for _ in 0..equations.dt.map_or(MAX_HALVINGS, |_| 0) {
                if error > WANTED_ERROR && steps as f64 <= spare_steps {
                    spare_steps -= steps as f64;
                    steps *= 2;
                    error = cycler.step_error(span(row) / steps as f64);
                }
            }
            if error > GROSS_ERROR && !std::mem::replace(&mut is_coarse, true) {
                reading.warnings.add(format!("the steps toward the time {} are too long for these equations; give a smaller `dt`", times.spell(time)));
            }
            cycler.forecast(span(row), steps, &options.silent())?;
            options.progress.advance(count(span(row), dt) as u64);
            cycler.set_time(time - origin);
            let innovations = values
                .get(row)
                .map(|values| cycler.analyze(values))
                .transpose()?
                .unwrap_or_default();
            misfits
                .iter_mut()
                .zip(innovations)
                .filter(|(_, innovation)| !innovation.is_nan())
                .for_each(|(sum, innovation)| sum.add(innovation * innovation));
            cycler.estimates()
        };
        estimates.push(step().map_err(|error| failed(row, error))?);
        options.check_cancelled()?;
    }
    Ok(Filtered { equations, times, values, estimates, misfits })
}

//! `kalmanac filter`: a user's equations, filtered with their time series.

mod filtered;

use std::path::{Path, PathBuf};

pub(crate) use filtered::Filtered;
use kalmanac_core::Error as CoreError;
use kalmanac_engine::Error as EngineError;
use kalmanac_engine::equations::{SeriesError, filter_series, usual_gap};
use kalmanac_formats::read::{Series, SeriesNeeds};
use kalmanac_formats::text::abridge;
use kalmanac_formats::write::{self, Staged};
use kalmanac_formats::{Reading, at_line};

use super::flags::{ReadingFlags, positive};
use super::{Summary, analysis_failed};
use crate::error::Error;
use crate::figure::Figure;
use crate::options::Options;
use crate::settings::ModelFile;

const MAX_FORECAST_ROWS: f64 = 1000.0;
/// Of rows times columns that are kept.
const MAX_ESTIMATES: usize = 100_000_000;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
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
    reading: ReadingFlags,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    let figure = flags.figure.clone().unwrap_or_else(|| flags.out.with_extension("svg"));
    write::check_outputs(&[&flags.model, &flags.data], &[&flags.out, &figure])
        .map_err(Error::of_file)?;
    Figure::check_name(&figure)?;
    write::check_table_name(&flags.out, "the series").map_err(Error::of_file)?;

    let reading = flags.reading.reading();
    let filtered = filter([&flags.model, &flags.data], flags.forecast, &reading, options)?;

    let table = Staged::of_bytes(&flags.out, &filtered.to_csv()?).map_err(Error::of_file)?;
    let picture =
        Staged::of_bytes(&figure, &filtered.figure().to_file(&figure)?).map_err(Error::of_file)?;
    table.place().map_err(Error::of_file)?;
    picture.place().map_err(Error::of_file)?;
    let mut summary = filtered.summary(&reading);
    summary.text += &format!("wrote {} and {}\n", flags.out.display(), figure.display());
    Ok(summary)
}

/// Runs the filter over the data, and then the model alone for `ahead`.
pub(crate) fn filter(
    [model_path, data]: [&Path; 2],
    ahead: Option<f64>,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Filtered, Error> {
    let model = ModelFile::read(model_path)?;
    let equations = &model.equations;
    let needs = SeriesNeeds {
        time: &model.time,
        time_format: model.time_format.as_deref(),
        columns: equations.sensors.iter().map(|sensor| sensor.name.as_str()).collect(),
        max_rows: MAX_ESTIMATES / (equations.variables.len() + equations.sensors.len() + 1),
    };
    let Series { mut times, lines, values } =
        Series::read(data, reading, &needs).map_err(Error::of_file)?;
    if let Some(ahead) = ahead {
        let last = times.values[lines.len() - 1];
        let step = usual_gap(&times.values).unwrap_or(ahead).max(ahead / MAX_FORECAST_ROWS);
        let rows = (ahead / step * (1.0 - 1e-9)).ceil() as u32;
        times.values.extend((1..=rows).map(|row| last + ahead.min(f64::from(row) * step)));
    }
    let origin = if times.are_dates { times.values[0] } else { 0.0 };
    let since_origin: Vec<_> = times.values.iter().map(|time| time - origin).collect();

    let explain = |error: SeriesError| {
        let SeriesError::Failed(row, error) = error else {
            let cause =
                "the steps, times the members and the variables, are past the limit of 1e11";
            return Error::bad_input(
                model_path.display(),
                cause,
                "raise `dt`, and check the times; dates count in days",
            );
        };
        let place = lines
            .get(row)
            .map_or("the forecast".to_owned(), |&line| at_line(data, line).to_string());
        let cause = match error {
            EngineError::Cancelled => return Error::cancelled(),
            EngineError::Core(CoreError::ModelBlewUp | CoreError::NonFiniteEnsemble { .. }) => {
                format!(
                    "the model gave NaN or infinity on its way to the time {}",
                    times.spell(times.values[row])
                )
            }
            EngineError::Core(CoreError::NonFiniteImage { observation }) => {
                format!(
                    "the formula for `{}` gave NaN or infinity",
                    abridge(&equations.sensors[observation].name)
                )
            }
            _ => return analysis_failed(place, error),
        };
        let remedy = "give the states a `min` or `max` where their formulas need one, lower `dt`, \
                      or narrow the initial values";
        Error::failed(place, cause, remedy)
    };
    let found =
        filter_series(equations, &since_origin, &values, options.simd, options).map_err(explain)?;
    if let Some(row) = found.coarse_row {
        let time = times.spell(times.values[row]);
        reading.warnings.add(format!(
            "the steps toward the time {time} are too long for these equations; give a smaller `dt`"
        ));
    }

    let values = values.chunks(equations.sensors.len()).map(<[f64]>::to_vec).collect();
    let estimates = found
        .estimates
        .iter()
        .map(|row| row.iter().map(|one| [one.mean, one.sd]).collect())
        .collect();
    Ok(Filtered {
        time: model.time,
        equations: model.equations,
        times,
        values,
        estimates,
        misfits: found.misfits,
    })
}

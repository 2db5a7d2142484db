//! `kalmanac filter`: a user's equations, filtered with their time series.

mod figure;
mod filtered;
mod messages;
mod problem;
mod settled;

use std::path::{Path, PathBuf};

pub(crate) use figure::{MAX_POINTS, thinned, time_axis};
pub(crate) use filtered::Filtered;
use kalmanac_engine::equations::{SeriesSettings, filter_series};
use kalmanac_formats::Reading;
use kalmanac_formats::read::{Series, SeriesNeeds};
use kalmanac_formats::write::{self, Staged};
pub(crate) use messages::too_few_members;
pub(crate) use problem::Extent;
use problem::{Problem, Rows};
use settled::Settled;

use super::Summary;
use super::flags::{ReadingFlags, positive};
use crate::error::Error;
use crate::figure::Figure;
use crate::options::Options;
use crate::settings::ModelFile;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// The equations, in TOML
    model: PathBuf,

    /// A table with the time column, the observed columns and any inputs
    data: PathBuf,

    /// The filtered series, as CSV
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// The figure, as .svg or .png [default: beside --out, as .svg]
    #[arg(long, value_name = "FILE")]
    figure: Option<PathBuf>,

    /// Let each estimate use all rows, and not only those up to its own
    #[arg(long)]
    smooth: bool,

    /// Go on for this long after the last row, in the time column's unit; for dates, in days
    #[arg(long, value_name = "SPAN", value_parser = positive)]
    forecast: Option<f64>,

    /// Put the rows in the order of time. Those that come newest first need no flag
    #[arg(long)]
    sort: bool,

    /// Also write the model with the fitted values, and with a `dt` that suits the data, as
    /// `kalmanac export` needs it. FILE may be the model itself
    #[arg(long, value_name = "FILE")]
    write_model: Option<PathBuf>,

    #[command(flatten)]
    reading: ReadingFlags,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    let figure = flags.figure.clone().unwrap_or_else(|| flags.out.with_extension("svg"));
    write::check_outputs(&[&flags.model, &flags.data], &[&flags.out, &figure])
        .map_err(Error::of_file)?;
    if let Some(path) = &flags.write_model {
        write::check_outputs(&[&flags.data], &[&flags.out, &figure, path])
            .map_err(Error::of_file)?;
    }
    Figure::check_name(&figure)?;
    write::check_table_name(&flags.out, "the series").map_err(Error::of_file)?;

    let reading = Reading { sort: flags.sort, ..flags.reading.reading() };
    let extent = Extent { smooth: flags.smooth, forecast: flags.forecast };
    let filtered = filter([&flags.model, &flags.data], extent, &reading, options)?;

    let table = Staged::of_bytes(&flags.out, &filtered.to_csv()?).map_err(Error::of_file)?;
    let picture =
        Staged::of_bytes(&figure, &filtered.figure().to_file(&figure)?).map_err(Error::of_file)?;
    let settled = flags.write_model.as_deref().map(|path| Settled::stage(&filtered, path, options));
    let settled = settled.transpose()?;
    table.place().map_err(Error::of_file)?;
    picture.place().map_err(Error::of_file)?;
    let mut summary = filtered.summary(&reading);
    summary.text += &format!("wrote {} and {}\n", flags.out.display(), figure.display());
    if let Some(settled) = settled {
        settled.place(&mut summary)?;
    }
    Ok(summary)
}

/// Reads the model and the data, and runs the filter over them.
pub(crate) fn filter(
    [model, data]: [&Path; 2],
    extent: Extent,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Filtered, Error> {
    let read = |needs: &SeriesNeeds<'_>| Series::read(data, reading, needs).map_err(Error::of_file);
    filter_rows(ModelFile::read(model)?, (data, &read), extent, reading, options)
}

/// For a caller that has the model, and may have the rows too.
pub(crate) fn filter_rows(
    model: ModelFile,
    rows: Rows<'_>,
    extent: Extent,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<Filtered, Error> {
    let explained = |error: Error| error.with_warnings(&reading.warnings);
    let problem = Problem::read(model, rows, extent, reading).map_err(explained)?;
    let mut settings = SeriesSettings::default();
    settings.smooth = extent.smooth;
    settings.simd = options.simd;
    let found = filter_series(&problem.model.equations, &problem.series(), &settings, options)
        .map_err(|error| explained(problem.explain(&error)))?;
    Ok(Filtered { problem, found })
}

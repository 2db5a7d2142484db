//! `kalmanac analyze`: one analysis of an ensemble from any model.

mod gridded;
mod maps;
mod outcome;
mod passes;
mod pixels;
pub(crate) mod plan;
pub(crate) mod preview;
mod probe;
mod profile;
mod sample;
mod sheet;
mod table;
mod tuning;

use std::path::{Path, PathBuf};

use kalmanac_core::{Numerics, Real};
use kalmanac_engine::{Errors, Localization, Settings};
use kalmanac_formats::netcdf::are_netcdf;
use kalmanac_formats::read::{ColumnLimit, Matrix};
use kalmanac_formats::{Layout, Reading, write};
use tuning::Tuning;

use super::Summary;
use super::account::Fate;
use super::bounds::BoundFlags;
use super::flags::{AnalysisFlags, LocalizationFlags, ReadingFlags, VerticalFlags, positive};
use super::grid::GridFlags;
use crate::error::Error;
use crate::figure::Figure;
use crate::options::Options;

/// R is dense, and factored in a time of order p³.
const CORRELATED: ColumnLimit =
    ColumnLimit { most: 5000, remedy: "assimilate independent groups in turn" };

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Precision {
    F32,
    F64,
}

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// netCDF, as one file or one for each member; or a table or .npy, with a row for each state
    /// variable and a column for each member
    #[arg(long, value_name = "FILE", num_args = 1.., required = true)]
    ensemble: Vec<PathBuf>,

    /// A table with the columns value and variance, and index (from 0); or for netCDF variable, lat
    /// and lon (or x and y), and any z and time
    #[arg(long, value_name = "FILE")]
    observations: PathBuf,

    /// The analysis: a copy of the netCDF file, or a folder of them; otherwise .npy, or else CSV
    #[arg(long, value_name = "FILE")]
    out: PathBuf,

    /// What each member would read, for observations that are not state variables; index then
    /// counts its rows, and may be left out
    #[arg(long, value_name = "FILE")]
    observed_ensemble: Option<PathBuf>,

    /// A full R in place of the variances, with a row and a column for each observation
    #[arg(long, value_name = "FILE")]
    covariance: Option<PathBuf>,

    /// Leave out observations more than this many standard deviations from the forecast
    #[arg(long, value_name = "SIGMAS", value_parser = positive)]
    reject: Option<f64>,

    /// Also write a table for `kalmanac diagnose`
    #[arg(long, value_name = "FILE")]
    innovations: Option<PathBuf>,

    /// Also draw the increment and the spread: .svg, .png or .csv
    #[arg(long, value_name = "FILE")]
    figure: Option<PathBuf>,

    /// Learn the inflation, and r and a for each group, from call to call in this file
    #[arg(long, value_name = "STATE.json", conflicts_with = "covariance")]
    self_tuning: Option<PathBuf>,

    /// The numbers to work in; f32 halves the memory, and .npy is written so
    #[arg(long, value_name = "TYPE", default_value = "f64")]
    precision: Precision,

    /// The memory for the part of a netCDF ensemble that is worked on at a time; it changes no bit
    #[arg(long, value_name = "MIB", default_value_t = 256.0, value_parser = positive)]
    slab_size: f64,

    /// How the observations' times are written, such as %d/%m/%Y or number, where that is left open
    #[arg(long, value_name = "FORMAT")]
    time_format: Option<String>,

    /// The ensemble's first row is a header, although it holds numbers
    #[arg(long, conflicts_with = "no_header")]
    header: bool,

    /// The ensemble's first row is data, although it is 0, 1, 2, …
    #[arg(long)]
    no_header: bool,

    /// The ensemble's first column is an index, although it holds numbers
    #[arg(long, conflicts_with = "no_index_column")]
    index_column: bool,

    /// The ensemble's first column is data, although it is 0, 1, 2, …
    #[arg(long)]
    no_index_column: bool,

    #[command(flatten)]
    analysis: AnalysisFlags,

    #[command(flatten)]
    bounds: BoundFlags,

    #[command(flatten)]
    localization: LocalizationFlags,

    #[command(flatten)]
    vertical: VerticalFlags,

    #[command(flatten)]
    grid: GridFlags,

    #[command(flatten)]
    reading: ReadingFlags,
}

/// What one call of the command has at hand.
struct Call<'a> {
    flags: &'a Flags,
    options: &'a Options<'a>,
    reading: Reading,
    tuning: Option<Tuning>,
    /// Whether the JSON is wanted, whose list of observations can be long.
    is_for_scripts: bool,
    /// If not, it is of a grid, and gives only its summary.
    writes: bool,
}

/// What an analysis takes for granted.
struct Assumptions<T> {
    errors: Errors<T>,
    covariance_inflation: f64,
}

pub(crate) fn run(
    flags: &Flags,
    options: &Options<'_>,
    is_for_scripts: bool,
) -> Result<Summary, Error> {
    flags.check_outputs()?;
    let reading = flags.reading.reading();
    let open = |path: &PathBuf| Tuning::open(path, &flags.analysis, options, &reading);
    let tuning = flags.self_tuning.as_ref().map(open).transpose()?;
    Call { flags, options, reading, tuning, is_for_scripts, writes: true }.carry_out()
}

impl Flags {
    pub(crate) fn is_of_grid(&self) -> bool {
        are_netcdf(&self.ensemble)
    }

    fn inputs(&self) -> Vec<&Path> {
        let optional = [&self.observed_ensemble, &self.covariance, &self.analysis.coordinates];
        let all =
            self.ensemble.iter().chain([&self.observations]).chain(optional.into_iter().flatten());
        all.map(PathBuf::as_path).collect()
    }

    /// Those besides the analysis.
    fn other_outputs(&self) -> Vec<&Path> {
        [&self.innovations, &self.figure, &self.self_tuning]
            .into_iter()
            .filter_map(Option::as_deref)
            .collect()
    }

    fn check_outputs(&self) -> Result<(), Error> {
        let mut outputs = Vec::from_iter((self.ensemble.len() == 1).then_some(self.out.as_path()));
        outputs.extend(self.other_outputs());
        write::check_outputs(&self.inputs(), &outputs).map_err(Error::of_file)?;
        if !self.is_of_grid() && self.ensemble[0].exists() {
            write::check_array_name(&self.out).map_err(Error::of_file)?;
        }
        self.figure.as_deref().map_or(Ok(()), Figure::check_name)
    }

    /// `is_borrowed`: for a file other than the ensemble, of which the flags speak.
    fn layout(&self, is_borrowed: bool) -> Layout {
        let choice = |yes: bool, no: bool| (yes || no).then_some(yes);
        Layout {
            has_header: choice(self.header, self.no_header),
            has_index: choice(self.index_column, self.no_index_column),
            is_borrowed,
        }
    }
}

impl<'a> Call<'a> {
    /// For a look at a grid.
    fn without_output(flags: &'a Flags, options: &'a Options<'a>) -> Self {
        let reading = flags.reading.reading();
        Self { flags, options, reading, tuning: None, is_for_scripts: false, writes: false }
    }

    fn carry_out(self) -> Result<Summary, Error> {
        let warnings = self.reading.warnings.clone();
        let summary = match (self.flags.is_of_grid(), self.flags.precision) {
            (true, Precision::F32) => gridded::run::<f32>(self),
            (true, Precision::F64) => gridded::run::<f64>(self),
            (false, Precision::F32) => table::run::<f32>(self),
            (false, Precision::F64) => table::run::<f64>(self),
        };
        summary.map_err(|error| error.with_warnings(&warnings))
    }

    fn numerics(&self) -> Numerics {
        self.tuning.as_ref().map_or(self.options.chosen_numerics(), Tuning::numerics)
    }

    /// The full R of `p` observations, if one is given.
    fn read_covariance<T: Real>(&self, p: usize) -> Result<Option<Errors<T>>, Error> {
        let Some(path) = &self.flags.covariance else { return Ok(None) };
        let matrix = Matrix::<f64>::read(path, &self.reading, self.flags.layout(true), CORRELATED)
            .map_err(Error::of_file)?;
        let (rows, columns) = (matrix.rows(), matrix.columns);
        if rows != p || columns != p {
            let cause = format!("it is {rows} × {columns}, but there are {p} observations");
            let remedy = "give it a row and a column for each, missing ones too";
            return Err(Error::bad_input(path.display(), cause, remedy));
        }
        let codes = self.reading.gap_codes();
        if let Some(at) = matrix.values.iter().position(|&value| codes.is_gap(value)) {
            let cause = format!("the element [{}, {}] is a gap", at / p, at % p);
            return Err(Error::bad_input(
                path.display(),
                cause,
                "fill it in: every value is needed",
            ));
        }
        let values: Vec<_> = matrix.values.into_iter().map(T::from_f64).collect();
        let remedy = "give a symmetric, positive definite matrix";
        Errors::correlated(values)
            .map(Some)
            .map_err(|error| Error::bad_input(path.display(), error, remedy))
    }

    /// What has been learned, or else what the files and flags say. `readings` are the forecast's.
    fn assume<T: Real>(
        &mut self,
        fates: &[Fate<'_>],
        readings: &[T],
        covariance: Option<Errors<T>>,
    ) -> Assumptions<T> {
        if let Some(tuning) = &mut self.tuning {
            return tuning.assume(fates, readings, &self.reading);
        }
        let AnalysisFlags { covariance_inflation, cross_correlation, .. } = self.flags.analysis;
        let stated =
            || fates.iter().map(|fate| T::from_f64(fate.observation.variance)).collect::<Vec<_>>();
        let errors = covariance.unwrap_or_else(|| Errors::independent(stated()));
        Assumptions {
            errors: errors.with_cross_correlation([T::from_f64(cross_correlation)]),
            covariance_inflation,
        }
    }

    fn settings<T>(
        &self,
        assumptions: &Assumptions<T>,
        localization: Option<Localization>,
    ) -> Settings {
        let mut settings = Settings::default();
        settings.filter.covariance_inflation = assumptions.covariance_inflation;
        settings.filter.relaxation = self.flags.analysis.relaxation();
        settings.filter.numerics = self.numerics();
        settings.localization = localization;
        settings.reject = self.flags.reject;
        settings.simd = self.options.simd;
        settings
    }

    fn failed(&self, error: kalmanac_engine::Error) -> Error {
        super::analysis_failed(self.flags.observations.display(), error)
    }
}

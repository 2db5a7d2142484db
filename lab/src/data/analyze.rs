//! `kalmanac analyze`: one analysis of an ensemble from any model.

use std::path::{Path, PathBuf};

use kalmanac_core::Moments;
use kalmanac_engine::Layout::MembersAsColumns;
use kalmanac_engine::{Analyzed, Ensemble, EnsembleMut, Errors, Observations, Settings, Usage};
use kalmanac_formats::read::{ColumnLimit, Matrix, ObservationNeeds, ObservationTable, Places};
use kalmanac_formats::write::{self, Staged, Table, as_text, exact, rounded};
use kalmanac_formats::{Layout, Reading};
use serde_json::json;

use super::account::{self, Columns, Fate};
use super::flags::{AnalysisFlags, LocalizationFlags, ReadingFlags, positive};
use super::{Summary, analysis_failed};
use crate::error::Error;
use crate::options::Options;
use crate::output::hex;
use crate::settings::MAX_MEMBERS;
use crate::statistics::mean;

const MEMBERS: ColumnLimit = ColumnLimit {
    most: MAX_MEMBERS,
    remedy: "is it transposed? It needs a row for each variable and a column for each member",
};

/// R is dense, and factored in a time of order p³.
const CORRELATED: ColumnLimit =
    ColumnLimit { most: 5000, remedy: "assimilate independent groups in turn" };

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Flags {
    /// A row for each state variable and a column for each member: a table or .npy
    #[arg(long, value_name = "FILE")]
    ensemble: PathBuf,

    /// A table with the columns index (from 0), value and variance
    #[arg(long, value_name = "FILE")]
    observations: PathBuf,

    /// The analysis, in the ensemble's shape: .npy, or else CSV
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
    localization: LocalizationFlags,

    #[command(flatten)]
    reading: ReadingFlags,
}

/// What the files hold.
struct Problem {
    ensemble: Matrix,
    /// What each member would read, if the observations are not of variables.
    readings: Option<Matrix>,
    places: Option<Places>,
    table: ObservationTable,
    errors: Errors<f64>,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    flags.check_outputs()?;
    let reading = flags.reading.reading();
    let mut problem = flags.read(&reading)?;
    let analyzed = flags.analyze(&mut problem, options);
    let analyzed =
        analyzed.map_err(|error| analysis_failed(flags.observations.display(), error))?;
    let digest = flags.write(&problem, &analyzed)?;
    let mut summary = flags.summarize(&problem, &analyzed, digest, reading.warnings.all());
    summary.json["numerics"] = options.chosen_numerics().number().into();
    Ok(summary)
}

impl Flags {
    fn check_outputs(&self) -> Result<(), Error> {
        let mut inputs = vec![self.ensemble.as_path(), &self.observations];
        for optional in [&self.observed_ensemble, &self.covariance, &self.analysis.coordinates] {
            inputs.extend(optional.as_deref());
        }
        let mut outputs = vec![self.out.as_path()];
        outputs.extend(self.innovations.as_deref());
        write::check_outputs(&inputs, &outputs).map_err(Error::of_file)
    }

    fn read(&self, reading: &Reading) -> Result<Problem, Error> {
        let read_places =
            |size: usize| self.analysis.read_places(&self.localization, size, reading);
        let (ensemble, early_places) = rayon::join(
            || self.read_ensemble(&self.ensemble, None, reading),
            || Matrix::declared_rows(&self.ensemble).map(|size| (size, read_places(size))),
        );
        let ensemble = ensemble?;
        let members = ensemble.columns;
        let mut readings = None;
        if let Some(path) = &self.observed_ensemble {
            readings = Some(self.read_ensemble(path, Some(members), reading)?);
        }
        let places = match early_places {
            Some((size, places)) if size == ensemble.rows() => places?,
            _ => read_places(ensemble.rows())?,
        };
        let needs = ObservationNeeds {
            rows: readings.as_ref().unwrap_or(&ensemble).rows(),
            members,
            observes_state: readings.is_none(),
            variance: self.covariance.is_none(),
            time: false,
            places: places.as_ref(),
        };
        let table =
            ObservationTable::read(&self.observations, reading, &needs).map_err(Error::of_file)?;
        let errors = match &self.covariance {
            Some(path) => self.read_covariance(path, table.observations.len(), reading)?,
            None => Errors::independent(Columns::of(&table.observations).variances),
        };
        let errors = errors.with_cross_correlation([self.analysis.cross_correlation]);
        Ok(Problem { ensemble, readings, places, table, errors })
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

    fn read_ensemble(
        &self,
        path: &Path,
        members: Option<usize>,
        reading: &Reading,
    ) -> Result<Matrix, Error> {
        let matrix = Matrix::read(path, reading, self.layout(members.is_some()), MEMBERS)
            .map_err(Error::of_file)?;
        let cause = match members {
            Some(members) if matrix.columns != members => {
                format!("it has {} columns, but the ensemble has {members} members", matrix.columns)
            }
            _ if matrix.columns < 2 => {
                "it has one column, and an ensemble needs two members or more".to_owned()
            }
            _ => return Ok(matrix),
        };
        Err(Error::bad_input(path.display(), cause, MEMBERS.remedy))
    }

    fn read_covariance(
        &self,
        path: &Path,
        p: usize,
        reading: &Reading,
    ) -> Result<Errors<f64>, Error> {
        let matrix =
            Matrix::read(path, reading, self.layout(true), CORRELATED).map_err(Error::of_file)?;
        let (rows, columns) = (matrix.rows(), matrix.columns);
        if rows != p || columns != p {
            let cause = format!("it is {rows} × {columns}, but there are {p} observations");
            let remedy = "give it a row and a column for each, missing ones too";
            return Err(Error::bad_input(path.display(), cause, remedy));
        }
        let remedy = "give a symmetric, positive definite matrix";
        Errors::correlated(matrix.values)
            .map_err(|error| Error::bad_input(path.display(), error, remedy))
    }

    fn analyze(
        &self,
        problem: &mut Problem,
        options: &Options<'_>,
    ) -> Result<Analyzed<f64>, kalmanac_engine::Error> {
        let mut settings = Settings::default();
        settings.filter.covariance_inflation = self.analysis.covariance_inflation;
        settings.filter.relaxation = self.analysis.relaxation();
        settings.localization = self.localization.localization(problem.places.as_ref())?;
        settings.reject = self.reject;
        settings.filter.numerics = options.chosen_numerics();
        settings.simd = options.simd;

        let m = problem.ensemble.columns;
        let Columns { indices, values, places, .. } = Columns::of(&problem.table.observations);
        let errors = problem.errors.clone();
        let mut chosen_rows = Vec::new();
        let observations = match &problem.readings {
            None => Observations::of_variables(&indices, &values, errors),
            Some(readings) => {
                for index in &indices {
                    chosen_rows.extend_from_slice(&readings.values[index * m..][..m]);
                }
                let readings = Ensemble::new(&chosen_rows, m, MembersAsColumns)?;
                Observations::of_readings(readings, &values, errors)
            }
        };
        let ensemble = EnsembleMut::new(&mut problem.ensemble.values, m, MembersAsColumns)?;
        kalmanac_engine::analyze(ensemble.expendable(), &observations.at(&places), &settings)
    }

    /// Returns the digest of the analysis. Both files are ready before either is put in place.
    fn write(&self, problem: &Problem, analyzed: &Analyzed<f64>) -> Result<u64, Error> {
        let mut innovations = None;
        if let Some(path) = &self.innovations {
            let table = self.innovations_table(problem, analyzed);
            innovations = Some(
                Staged::of_bytes(path, &table.to_csv().map_err(Error::of_file)?)
                    .map_err(Error::of_file)?,
            );
        }
        let Matrix { values, columns, .. } = &problem.ensemble;
        let ensemble = Ensemble::new(values, *columns, MembersAsColumns);
        let ensemble = ensemble.map_err(|error| Error::internal("the analysis", error))?;
        let stage = || write::stage_matrix(&self.out, &problem.ensemble);
        let (analysis, digest) = rayon::join(stage, || ensemble.digest());
        analysis.map_err(Error::of_file)?.place().map_err(Error::of_file)?;
        if let Some(file) = innovations {
            file.place().map_err(Error::of_file)?;
        }
        Ok(digest)
    }

    /// What `diagnose` reads.
    fn innovations_table(&self, problem: &Problem, analyzed: &Analyzed<f64>) -> Table {
        let axes = problem.places.as_ref().map_or(&[][..], |places| places.axes.names());
        let mut header = vec!["index", "observation", "forecast", "analysis", "variance"];
        header.extend(["forecast_spread", "analysis_spread"]);
        header.extend(axes);
        header.extend(["time", "group", "used", "reason"]);

        let mut table = Table::new(&header);
        for (row, one) in problem.table.observations.iter().enumerate() {
            let (forecast, analysis) = (analyzed.forecast[row], analyzed.analysis[row]);
            let value = Some(one.value).filter(|value| !value.is_nan());
            let variance = value.map(|_| problem.errors.variance(row));
            let inflated = self.analysis.covariance_inflation * forecast.variance;
            let time = problem.table.stamps.get(row).map_or("", |stamp| &stamp.text);
            let is_used = analyzed.usage[row] == Usage::Used;
            let reason = if is_used { String::new() } else { analyzed.usage[row].to_string() };

            let mut cells = vec![one.index.to_string()];
            cells.extend([value, Some(forecast.mean), Some(analysis.mean), variance].map(exact));
            cells
                .extend([inflated, analysis.variance].map(|variance| exact(Some(variance.sqrt()))));
            cells.extend(one.place[..axes.len()].iter().map(|&value| exact(Some(value))));
            cells.extend([as_text(time), as_text(&one.group), is_used.to_string(), reason]);
            table.push(cells);
        }
        table
    }

    fn summarize(
        &self,
        problem: &Problem,
        analyzed: &Analyzed<f64>,
        digest: u64,
        mut warnings: Vec<String>,
    ) -> Summary {
        let observations = &problem.table.observations;
        let used = || (0..observations.len()).filter(|&row| analyzed.usage[row] == Usage::Used);
        let rms_misfit = |moments: &[Moments<f64>]| {
            let misfits = used().map(|row| observations[row].value - moments[row].mean);
            mean(misfits.map(|misfit| misfit * misfit)).map(f64::sqrt)
        };
        let (before, after) = (rms_misfit(&analyzed.forecast), rms_misfit(&analyzed.analysis));
        let fates: Vec<_> = observations
            .iter()
            .zip(&analyzed.usage)
            .map(|(one, &usage)| Fate::of(one, usage))
            .collect();
        let (n, m) = (problem.ensemble.rows(), problem.ensemble.columns);
        let digest = hex(digest);

        let mut text = format!("{n} variables, {m} members\n{}", account::to_text(&fates));
        text +=
            &format!("RMS misfit to them: {} before, {} after\n", rounded(before), rounded(after));
        text += &format!("digest {digest}\nwrote {}\n", self.out.display());
        let json = json!({
            "size": n,
            "members": m,
            "used": used().count(),
            "forecast_misfit": before,
            "analysis_misfit": after,
            "digest": digest,
            "observations": account::to_json(&fates),
        });
        warnings.extend(analyzed.warnings.iter().map(ToString::to_string));
        Summary { json, text, warnings }
    }
}

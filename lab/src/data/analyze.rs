//! `kalmanac analyze`: one analysis of an ensemble from any model.

use std::path::{Path, PathBuf};

use kalmanac_core::{
    Covariance, Digest, EnsembleView, Error as CoreError, Moments, ObservationErrors, Observations,
    PerObservation, Scratch,
};
use serde_json::json;

use super::flags::positive;
use super::observations::{self, Needs, Observation};
use super::places::Places;
use super::problem::{Problem, mark_out_of_reach};
use super::tuning::{Reach, Tuning};
use super::{MAX_MEMBERS, Summary, analysis_failed, outputs};
use crate::input::{Layout, Matrix, Reading};
use crate::output::{Staged, hex, rounded};
use crate::{Error, Options};

/// R is dense, and factored in a time of order p³.
const MAX_CORRELATED: usize = 5000;

#[derive(Clone, Debug, clap::Args)]
pub(crate) struct Settings {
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
    tuning: Tuning,

    #[command(flatten)]
    reach: Reach,

    #[command(flatten)]
    reading: Reading,
}

pub(crate) fn run(settings: &Settings, options: &Options<'_>) -> Result<Summary, Error> {
    let Settings { tuning, reading, .. } = settings;
    let inputs = [&settings.observed_ensemble, &settings.covariance, &tuning.coordinates]
        .into_iter()
        .flatten();
    outputs::check(
        inputs.chain([&settings.ensemble, &settings.observations]),
        [&settings.out].into_iter().chain(&settings.innovations),
    )?;
    let failed = |error: CoreError| analysis_failed(settings.observations.display(), error);

    let mut ensemble = settings.read_ensemble(&settings.ensemble, None)?;
    let (n, m) = (ensemble.rows(), ensemble.columns);
    let observed = settings
        .observed_ensemble
        .as_deref()
        .map(|path| settings.read_ensemble(path, Some(m)))
        .transpose()?;
    let places = Places::read(tuning, &settings.reach, n, reading)?;
    let source = observed.as_ref().unwrap_or(&ensemble);
    let needs = Needs {
        shape: [source.rows(), m],
        observes_state: observed.is_none(),
        variance: settings.covariance.is_none(),
        time: false,
        places: places.as_ref(),
    };
    let (mut list, stamps) = observations::read(&settings.observations, reading, &needs)?;
    let image = observations::image(&list, EnsembleView::new(&source.values, m).map_err(failed)?);
    let image = EnsembleView::new(&image, m).map_err(failed)?;
    let (matrix, mut factor) = (
        settings
            .covariance
            .as_deref()
            .map(|path| settings.read_covariance(path, &mut list))
            .transpose()?,
        Vec::new(),
    );
    let covariance = settings
        .covariance
        .as_ref()
        .zip(matrix.as_ref())
        .map(|(path, matrix)| {
            factor.resize(matrix.values.len(), 0.0);
            Covariance::new(&matrix.values, matrix.columns, &mut factor).map_err(|error| {
                Error::bad_input(
                    path.display(),
                    error,
                    "give a symmetric, positive definite matrix",
                )
            })
        })
        .transpose()?;

    let kept = 1.0 - tuning.cross_correlation;
    observations::reject(
        &mut list,
        image,
        tuning.covariance_inflation * kept * kept,
        settings.reject.unwrap_or(f64::INFINITY),
    );
    let [points, sites] = places
        .as_ref()
        .map(|places| {
            [places.points(&places.coordinates), places.points(list.iter().map(|one| &one.place))]
        })
        .unwrap_or_default();
    places
        .iter()
        .try_for_each(|places| mark_out_of_reach(&mut list, places, [&points, &sites]))
        .map_err(failed)?;
    let [values, variances] = observations::values(&list);
    let errors = covariance.map_or(
        ObservationErrors::independent(PerObservation::Each(&variances)),
        ObservationErrors::correlated,
    );
    let problem = Problem {
        tuning,
        simd: options.simd,
        image,
        observations: Observations::new(
            &values,
            errors.with_cross_correlation(tuning.cross_correlation),
        )
        .map_err(failed)?,
        extra: covariance.map_or(0, |_| Scratch::<f64>::len_for_covariance(list.len(), m)),
        places: places.as_ref().map(|places| (places, &sites[..])),
    };
    problem.assimilate(&mut ensemble.values, &points).map_err(failed)?;
    let mut after = image.values().to_vec();
    match observed {
        Some(_) => problem.assimilate(&mut after, &sites).map_err(failed)?,
        None => {
            after =
                observations::image(&list, EnsembleView::new(&ensemble.values, m).map_err(failed)?)
        }
    }
    let moments: Vec<[Moments<f64>; 2]> = image
        .moments()
        .zip(EnsembleView::new(&after, m).map_err(failed)?.moments())
        .map(Into::into)
        .collect();

    // Both files are ready before either is put in place.
    let stage_innovations = |path: &PathBuf| {
        let rho = tuning.covariance_inflation;
        let table = observations::innovations(&list, &stamps, &moments, places.as_ref(), rho);
        table.to_csv().and_then(|bytes| Staged::new(path, |out| out.write_all(&bytes)))
    };
    let extra = settings.innovations.as_ref().map(stage_innovations).transpose()?;
    let (mut digest, Matrix { values, labels, .. }, out) =
        (Digest::new(), &ensemble, settings.out.as_path());
    let write = || {
        Staged::new(out, |file| {
            outputs::write_array((file, out), (values, &[n, m]), &labels.header, |row| {
                labels.lead(row)
            })
        })
    };
    [rayon::join(write, || digest.update(values)).0?]
        .into_iter()
        .chain(extra)
        .try_for_each(Staged::place)?;
    Ok(settings.summarize([n, m], &list, &moments, digest.value()))
}

impl Settings {
    fn layout(&self, is_borrowed: bool) -> Layout {
        let choice = |yes: bool, no: bool| (yes || no).then_some(yes);
        Layout {
            has_header: choice(self.header, self.no_header),
            has_index: choice(self.index_column, self.no_index_column),
            is_borrowed,
        }
    }

    fn read_ensemble(&self, path: &Path, members: Option<usize>) -> Result<Matrix, Error> {
        let transposed =
            "is it transposed? It needs a row for each variable and a column for each member";
        let matrix = Matrix::read(
            path,
            &self.reading,
            self.layout(members.is_some()),
            (MAX_MEMBERS, transposed),
        )?;
        let cause = match members {
            Some(members) if matrix.columns != members => {
                format!("it has {} columns, but the ensemble has {members} members", matrix.columns)
            }
            _ if matrix.columns < 2 => {
                "it has one column, and an ensemble needs two members or more".to_owned()
            }
            _ => return Ok(matrix),
        };
        Err(Error::bad_input(path.display(), cause, transposed))
    }

    /// Also gives each observation its variance.
    fn read_covariance(&self, path: &Path, list: &mut [Observation]) -> Result<Matrix, Error> {
        let matrix = Matrix::read(
            path,
            &self.reading,
            self.layout(true),
            (MAX_CORRELATED, "assimilate independent groups in turn"),
        )?;
        let p = list.len();
        if [matrix.rows(), matrix.columns] != [p, p] {
            let cause = format!(
                "it is {} × {}, but there are {p} observations",
                matrix.rows(),
                matrix.columns
            );
            return Err(Error::bad_input(
                path.display(),
                cause,
                "give it a row and a column for each, missing ones too",
            ));
        }
        list.iter_mut()
            .zip(matrix.values.iter().step_by(p + 1))
            .for_each(|(observation, &variance)| observation.variance = variance);
        Ok(matrix)
    }

    fn summarize(
        &self,
        [n, m]: [usize; 2],
        list: &[Observation],
        moments: &[[Moments<f64>; 2]],
        digest: u64,
    ) -> Summary {
        let used = || list.iter().zip(moments).filter(|(one, _)| one.unused.is_none());
        let [before, after] = [0, 1].map(|stage| {
            let misfits = used().map(|(one, moments)| one.value - moments[stage].mean);
            crate::statistics::mean(misfits.map(|misfit| misfit * misfit)).map(f64::sqrt)
        });
        if used().next().is_none() {
            self.reading
                .warnings
                .add("no observation was used, so the ensemble is as it was".to_owned());
        } else if used().all(|(_, moments)| moments[0].variance == 0.0) {
            self.reading.warnings.add(
                "the members agree wherever they are observed, so the observations change nothing"
                    .to_owned(),
            );
        }
        let (entries, account) = observations::account(list);
        let (digest, out) = (hex(digest), self.out.display());
        Summary {
            json: json!({
                "size": n, "members": m, "used": used().count(), "forecast_misfit": before, "analysis_misfit": after, "digest": digest, "observations": entries,
            }),
            text: format!(
                "{n} variables, {m} members\n{account}RMS misfit to them: {} before, {} after\ndigest {digest}\nwrote {out}\n",
                rounded(before),
                rounded(after)
            ),
            warnings: self.reading.warnings.all(),
        }
    }
}

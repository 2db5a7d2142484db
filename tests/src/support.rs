//! Random problems, and ways to run the product.

use std::path::Path;
use std::process::Command;

use kalmanac::{Experiment, Options, Outcome};
use kalmanac_core::*;
use nalgebra::{DMatrix, DVector};

pub fn noise(seed: u64) -> Noise {
    Noise::new(seed, Stream::User(0))
}

pub fn gaussian(noise: &mut Noise, rows: usize, columns: usize) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    noise.fill_gaussian(matrix.as_mut_slice());
    matrix
}

pub fn row_major<T: Real>(matrix: &DMatrix<f64>) -> Vec<T> {
    matrix.transpose().iter().map(|&value| T::from_f64(value)).collect()
}

/// Refuses NaN, which `amax` and `f64::max` would pass over in a comparison.
#[track_caller]
pub fn from_row_major<T: Real>(values: &[T], columns: usize) -> DMatrix<f64> {
    assert!(values.iter().all(|value| !value.to_f64().is_nan()), "a result holds NaN");
    DMatrix::from_row_iterator(values.len() / columns, columns, values.iter().map(|v| v.to_f64()))
}

/// The larger of two errors. Unlike `f64::max`, it does not pass over NaN.
#[track_caller]
pub fn worse(a: f64, b: f64) -> f64 {
    assert!(!a.is_nan() && !b.is_nan(), "an error is NaN");
    a.max(b)
}

pub fn perturbations(ensemble: &DMatrix<f64>) -> DMatrix<f64> {
    let mean = ensemble.column_mean();
    ensemble.map_with_location(|row, _, value| value - mean[row])
}

pub fn covariance(ensemble: &DMatrix<f64>) -> DMatrix<f64> {
    let perturbations = perturbations(ensemble);
    &perturbations * perturbations.transpose() / (ensemble.ncols() - 1) as f64
}

/// One analysis with a linear observation operator.
#[derive(Clone)]
pub struct Problem {
    pub ensemble: DMatrix<f64>,
    pub operator: DMatrix<f64>,
    pub observed: DVector<f64>,
    pub variances: DVector<f64>,
    /// Of the errors with each other.
    pub correlation: Option<DMatrix<f64>>,
    pub a: DVector<f64>,
    pub inflation: f64,
}

#[derive(Debug, PartialEq)]
pub struct Solution {
    pub ensemble: DMatrix<f64>,
    pub weights: DVector<f64>,
    pub transform: DMatrix<f64>,
}

impl Problem {
    pub fn random(noise: &mut Noise, n: usize, p: usize, m: usize) -> Self {
        Self {
            ensemble: gaussian(noise, n, m).add_scalar(3.0),
            operator: gaussian(noise, p, n) / (n as f64).sqrt(),
            observed: gaussian(noise, p, 1).column(0).into(),
            variances: DVector::from_fn(p, |_, _| 0.2 + 2.0 * noise.uniform::<f64>()),
            correlation: None,
            a: DVector::from_fn(p, |_, _| 1.9 * noise.uniform::<f64>() - 1.0),
            inflation: 1.0 + noise.uniform::<f64>(),
        }
    }

    pub fn correlated(self, noise: &mut Noise) -> Self {
        let rows = gaussian(noise, self.observed.len(), self.observed.len() + 3);
        let rows: Vec<_> = rows.row_iter().map(|row| row.normalize()).collect();
        let correlation = DMatrix::from_fn(rows.len(), rows.len(), |i, j| rows[i].dot(&rows[j]));
        Self { correlation: Some(correlation), ..self }
    }

    /// The covariance of the errors' independent part.
    pub fn r(&self) -> DMatrix<f64> {
        let scaled =
            |i: usize, j: usize, value| value * (self.variances[i] * self.variances[j]).sqrt();
        self.correlation.as_ref().map_or(DMatrix::from_diagonal(&self.variances), |matrix| {
            matrix.map_with_location(scaled)
        })
    }

    /// Solves on every path that the CPU has, and checks that they agree exactly.
    pub fn solve<T: Real>(&self) -> Result<Solution, Error> {
        let mut solutions = SimdPath::available().map(|simd| self.solve_on::<T>(simd));
        let first = solutions.next().unwrap();
        solutions.for_each(|other| assert_eq!(first, other));
        first
    }

    fn solve_on<T: Real>(&self, simd: SimdPath) -> Result<Solution, Error> {
        let m = self.ensemble.ncols();
        // NaN shows any read of memory that was not written first.
        let mut storage = vec![T::NAN; Analysis::<T>::storage_len(m)];
        let mut memory = vec![T::NAN; Scratch::<T>::len_for_analysis(m)];
        let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;
        let filter = Etkf::new(T::from_f64(self.inflation))?;
        let analysis = self.try_with_inputs(|image, observations| {
            filter.solve(image, observations, &mut storage, &mut scratch)
        })?;
        let mut values = row_major::<T>(&self.ensemble);
        EnsembleViewMut::new(&mut values, m)?.apply(&analysis, &mut scratch)?;
        Ok(Solution {
            ensemble: from_row_major(&values, m),
            weights: from_row_major(analysis.weights(), 1).column(0).into(),
            transform: from_row_major(analysis.transform(), m),
        })
    }

    /// The analysis by a new `filter` on every path. They must agree exactly, and a failure
    /// must change nothing.
    pub fn assimilate<T: Real, F: Filter<T>>(
        &self,
        filter: impl Fn() -> F,
    ) -> Result<DMatrix<f64>, Error> {
        let ((n, m), forecast) = (self.ensemble.shape(), row_major::<T>(&self.ensemble));
        let extra =
            self.correlation.as_ref().map_or(0, |r| Scratch::<T>::len_for_covariance(r.nrows(), m));
        let on_path = |simd| {
            let (mut filter, mut values) = (filter(), forecast.clone());
            let mut memory = vec![T::NAN; filter.scratch_len(n, self.observed.len(), m) + extra];
            let mut scratch = Scratch::new(&mut memory).with_simd(simd)?;
            let result = self.try_with_inputs(|image, observations| {
                filter.assimilate(
                    &mut EnsembleViewMut::new(&mut values, m)?,
                    image,
                    observations,
                    &mut scratch,
                )
            });
            assert!(result.is_ok() || values == forecast);
            result.map(|()| from_row_major(&values, m))
        };
        SimdPath::available()
            .map(on_path)
            .reduce(|first, other| (assert_eq!(first, other), first).1)
            .unwrap()
    }

    /// Shows `work` the image and the observations.
    pub fn try_with_inputs<T: Real, R>(
        &self,
        work: impl FnOnce(EnsembleView<'_, T>, &Observations<'_, T>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let (observed, image) = (
            self.observed.iter().map(|&value| T::from_f64(value)).collect::<Vec<T>>(),
            row_major::<T>(&(&self.operator * &self.ensemble)),
        );
        self.with_errors(|errors| {
            work(
                EnsembleView::new(&image, self.ensemble.ncols())?,
                &Observations::new(&observed, errors)?,
            )
        })
    }

    pub fn with_errors<T: Real, R>(
        &self,
        work: impl FnOnce(ObservationErrors<'_, T>) -> Result<R, Error>,
    ) -> Result<R, Error> {
        let r = self.r();
        let [variances, a, matrix, mut factor] =
            [self.variances.as_slice(), self.a.as_slice(), r.as_slice(), r.as_slice()]
                .map(|values| values.iter().map(|&value| T::from_f64(value)).collect::<Vec<T>>());
        let errors = match self.correlation {
            Some(_) => {
                ObservationErrors::correlated(Covariance::new(&matrix, r.nrows(), &mut factor)?)
            }
            None => ObservationErrors::independent(&variances[..]),
        };
        work(errors.with_cross_correlation(&a[..]))
    }

    /// With these observations alone.
    pub fn only(&self, used: &[usize]) -> Self {
        let [observed, variances, a] =
            [&self.observed, &self.variances, &self.a].map(|vector| vector.select_rows(used));
        Self {
            operator: self.operator.select_rows(used),
            observed,
            variances,
            a,
            correlation: self
                .correlation
                .as_ref()
                .map(|matrix| matrix.select_rows(used).select_columns(used)),
            ..self.clone()
        }
    }

    /// (I − A)·H, through which the forecast error reaches the innovation.
    pub fn effective_operator(&self) -> DMatrix<f64> {
        &self.operator - DMatrix::from_diagonal(&self.a) * &self.operator
    }

    /// The KFCC in its general form (Kobayashi et al., Eq. 3–5), which shares no step with
    /// the ensemble form: C and R are built out in full.
    pub fn kalman(&self) -> Kalman {
        let (h, a) = (&self.operator, DMatrix::from_diagonal(&self.a));
        let p = covariance(&self.ensemble) * self.inflation;
        let c = &p * h.transpose() * &a;
        let r = &a * h * &c + self.r();
        let innovation_covariance = h * &p * h.transpose() - h * &c - (h * &c).transpose() + r;
        let gain = innovation_covariance.lu().solve(&(h * &p - c.transpose())).unwrap().transpose();
        let mean = self.ensemble.column_mean();
        Kalman {
            mean: &mean + &gain * (&self.observed - h * &mean),
            covariance: &p - &gain * h * &p + &gain * c.transpose(),
            gain,
        }
    }
}

pub struct Kalman {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
    pub gain: DMatrix<f64>,
}

/// Runs an experiment that is given as `key=value` words.
pub fn outcome(settings: &str) -> Outcome {
    kalmanac::run(&experiment(settings), &Options::default()).unwrap()
}

pub fn experiment(settings: &str) -> Experiment {
    let mut experiment = Experiment::default();
    for (key, value) in settings.split_whitespace().map(|word| word.split_once('=').unwrap()) {
        experiment.set(key, value).unwrap();
    }
    experiment
}

/// Arguments that make a run take a few milliseconds.
pub const SHORT: &str = "--set cycles=50 --set burn_in=20 --set model.spin_up_steps=500";

#[derive(Debug)]
pub struct Finished {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        Self { code: output.status.code().unwrap(), stdout, stderr }
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        assert_eq!((self.code, self.stderr.as_str()), (0, ""));
        serde_json::from_str(&self.stdout).unwrap()
    }

    #[track_caller]
    pub fn is_refusal_with(&self, parts: &[&str]) {
        assert_eq!((self.code, self.stdout.as_str()), (2, ""), "{self:?}");
        for part in parts {
            assert!(self.stderr.contains(part), "no {part:?} in {:?}", self.stderr);
        }
    }
}

/// As text, since two missing digests would be equal.
#[track_caller]
pub fn digest_of(result: &serde_json::Value) -> String {
    result["digest"].as_str().unwrap().to_owned()
}

pub fn command(folder: &Path, arguments: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_kalmanac-under-test"));
    command.current_dir(folder).args(arguments.split_whitespace());
    command
}

pub fn kalmanac(folder: &Path, arguments: &str) -> Finished {
    Finished::of(&mut command(folder, arguments))
}

/// The finding, the main figure and the count of claims come before the method.
fn opens_with_its_finding(result: &serde_json::Value, terminal: &str, report: &str) {
    let claims = result["claims"].as_array().unwrap().iter();
    let current: Vec<_> = claims.filter(|claim| claim["superseded_by"].is_null()).collect();
    let holding = current.iter().filter(|claim| claim["holds"] == true).count();
    let count = format!("{holding} of {} claims hold", current.len());
    let start = &result["finding"].as_str().unwrap()[..25];
    assert!(!start.starts_with("Too many"));
    for (text, figure) in [(terminal, ".png, beside the report"), (report, "<svg")] {
        let places =
            [start, figure, &count, "Method and caveats"].map(|part| text.find(part).unwrap());
        assert!(places.is_sorted(), "{text}");
    }
    let undecided = current.iter().filter(|claim| claim["undecided"] == true).count();
    let marked = terminal.lines().filter(|row| row.starts_with("yes?") || row.starts_with("no?"));
    assert_eq!(marked.count(), undecided);
}

/// Runs and stores a quick study. Gives each claim's measurement, and whether it holds.
pub fn study_claims(name: &str) -> std::collections::BTreeMap<String, (f64, bool)> {
    let folder = tempfile::tempdir().unwrap();
    let finished = kalmanac(folder.path(), &format!("study {name}"));
    assert_eq!(finished.code, 0, "{finished:?}");
    let read = |file| std::fs::read_to_string(folder.path().join("results").join(name).join(file));
    let manifest: serde_json::Value =
        serde_json::from_str(&read("manifest.json").unwrap()).unwrap();
    let result = &manifest["results"];
    opens_with_its_finding(result, &finished.stdout, &read("report.html").unwrap());
    let entry = |claim: &serde_json::Value| {
        (
            claim["name"].as_str().unwrap().into(),
            (claim["measured"].as_f64().unwrap(), claim["holds"] == true),
        )
    };
    result["claims"].as_array().unwrap().iter().map(entry).collect()
}

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub fn copy_of_fixture(name: &str) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for file in std::fs::read_dir(project().join("tests/fixtures").join(name)).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
    }
    copy
}

pub fn edit_manifest(folder: &Path, edit: impl FnOnce(&mut serde_json::Value)) {
    let path = folder.join("manifest.json");
    let mut manifest = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    edit(&mut manifest);
    std::fs::write(path, manifest.to_string()).unwrap();
}

pub fn sha256(bytes: &[u8]) -> String {
    <sha2::Sha256 as sha2::Digest>::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect()
}

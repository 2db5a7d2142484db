//! Whether an experiment's keys fit together.

use std::fmt::Display;

use kalmanac_core::{Covariance, Error as CoreError, Real};

use super::assign::is_within;
use super::keys::KEYS;
use super::{
    Errors, Experiment, Localization, Method, ModelName, Precision, Relaxation, TaperName, Values,
};
use crate::Error;

/// The most values in an ensemble, n·m. A run then takes at most about 2 GB.
pub(super) const MAX_ENSEMBLE_VALUES: u64 = 50_000_000;

/// The most observations for anything that keeps a p × p matrix.
const MAX_PAIRED: usize = 1000;

impl Experiment {
    /// Checks that the keys fit together.
    pub fn check(&self) -> Result<(), Error> {
        self.check_model()?;
        if self.size() as u64 * self.members as u64 > MAX_ENSEMBLE_VALUES {
            let cause = format!(
                "{} members of {} variables are more than the limit of {MAX_ENSEMBLE_VALUES} values",
                self.members,
                self.size()
            );
            return self.refuse("model.size", cause, "lower `model.size` or `filter.members`");
        }
        self.check_precision()?;
        self.check_errors("observations", &self.true_errors)?;
        self.check_errors("filter", &self.assumed_errors)?;
        self.check_relaxation("filter", self.relaxation)?;
        self.check_localization("filter.localization", self.localization)?;
        if self.localization.is_some() && self.method != Method::Etkf {
            let remedy = "set `filter.method` to \"etkf\", or `filter.localization` to false";
            return self.refuse("filter.method", "only the ETKF can be localized", remedy);
        }
        if self.method == Method::Ensrkf {
            self.check_pairs("filter.method")?;
        }
        self.check_extras()?;
        self.check_changes()
    }

    fn check_model(&self) -> Result<(), Error> {
        let (title, size) = (self.model.title(), self.usual_size());
        if self.model == ModelName::Lorenz96 && self.size() < 4 {
            return self.refuse(
                "model.size",
                "Lorenz-96 needs at least 4 variables",
                "give 4 or more",
            );
        }
        if self.model != ModelName::Lorenz96 {
            if self.size() != size {
                return self.refuse(
                    "model.size",
                    format!("{title} has {size} variables"),
                    "leave `model.size` out",
                );
            }
            if let Some(key) = ["model.forcing", "model.start"]
                .into_iter()
                .find(|key| self.places.contains_key(key))
            {
                return self.refuse(
                    key,
                    format!("`{key}` is for Lorenz-96, not {title}"),
                    "leave it out",
                );
            }
        }
        match self.count {
            Some(_) if self.model != ModelName::ShallowWater || self.stride != 1 => self.refuse(
                "observations.count",
                "only shallow water takes a count, and then no stride",
                "leave it out, and set `observations.stride`",
            ),
            Some(count) if count > self.observable() => self.refuse(
                "observations.count",
                format!("there are only {} heights", self.observable()),
                "give fewer",
            ),
            _ => Ok(()),
        }
    }

    fn check_errors(&self, table: &str, errors: &Errors) -> Result<(), Error> {
        let p = self.observation_count();
        self.check_length(
            &format!("{table}.variance"),
            errors.variance.listed(),
            p,
            "observations",
        )?;
        self.check_length(
            &format!("{table}.cross_correlation"),
            errors.cross_correlation.listed(),
            p,
            "observations",
        )?;
        let key = format!(
            "{table}.{}",
            if errors.covariance.is_some() { "covariance" } else { "correlation_length" }
        );
        if errors.is_full() {
            self.check_pairs(&key)?;
        }
        if let Some(rows) = &errors.covariance {
            if errors.correlation_length != 0.0 || errors.variance != Values::Uniform(1.0) {
                return self.refuse(
                    &key,
                    "a whole matrix leaves no room for a variance or a correlation length",
                    "leave those out",
                );
            }
            self.check_length(&key, Some(rows.len()), p, "observations")?;
            if let Some((row, number)) = rows.iter().zip(1..).find(|(row, _)| row.len() != p) {
                return self.refuse(
                    &key,
                    format!("row {number} has {} values", row.len()),
                    format!("give {p} in each row"),
                );
            }
        }
        let Some(matrix) = self.covariance(errors) else { return Ok(()) };
        let fault = match self.precision {
            Precision::Single => covariance_fault::<f32>(&matrix, p),
            Precision::Double => covariance_fault::<f64>(&matrix, p),
        };
        let (cause, remedy) = match fault {
            None => return Ok(()),
            Some(CoreError::NotSymmetric { row, column }) => {
                let [lower, upper] = [matrix[row * p + column], matrix[column * p + row]];
                let (row, column) = (row + 1, column + 1);
                (
                    format!(
                        "not symmetric: row {row}, column {column} is {lower}, but row {column}, column {row} is {upper}"
                    ),
                    "make the two equal",
                )
            }
            Some(CoreError::NotPositiveDefinite { observation }) => (
                format!(
                    "not positive definite: the variance in row {} is too small for its covariances with the rows before",
                    observation + 1
                ),
                "raise the variances, or weaken the correlations",
            ),
            Some(other) => (other.to_string(), "rescale it"),
        };
        self.refuse(&key, format!("the R of `{key}` is {cause}"), remedy)
    }

    /// For what keeps a number for each pair of observations.
    pub(super) fn check_pairs(&self, key: &str) -> Result<(), Error> {
        match self.observation_count() {
            ..=MAX_PAIRED => Ok(()),
            p => self.refuse(
                key,
                format!("`{key}` has a limit of {MAX_PAIRED} observations, not {p}"),
                "lower `model.size`, or raise `observations.stride`",
            ),
        }
    }

    /// `len` is that of a list, if one was given.
    pub(super) fn check_length(
        &self,
        key: &str,
        len: Option<usize>,
        count: usize,
        things: &str,
    ) -> Result<(), Error> {
        match len {
            Some(len) if len != count => self.refuse(
                key,
                format!("`{key}` lists {len} values, but this experiment has {count} {things}"),
                format!("list {count} values, or change `model.size` or `observations.stride`"),
            ),
            _ => Ok(()),
        }
    }

    fn check_precision(&self) -> Result<(), Error> {
        if self.precision == Precision::Double {
            return Ok(());
        }
        // An infinite radius is still a radius.
        for key in KEYS.iter().filter(|key| !key.name.ends_with(".radius")) {
            let json = (key.get)(self);
            let items = json.as_array().map_or(std::slice::from_ref(&json), Vec::as_slice);
            let mut numbers = items.iter().filter_map(serde_json::Value::as_f64);
            if let Some(value) = numbers.find(|&value| value != 0.0 && !(value as f32).is_normal())
            {
                return self.refuse(
                    key.name,
                    format!("`{}` is {value:e}, which is outside the range of f32", key.name),
                    "give a size from 1e-37 to 1e38, or set `precision` to \"f64\"",
                );
            }
        }
        Ok(())
    }

    pub(super) fn check_relaxation(
        &self,
        table: &str,
        relaxation: Relaxation,
    ) -> Result<(), Error> {
        if relaxation.rtpp == 0.0 || relaxation.rtps == 0.0 {
            return Ok(());
        }
        let cause = format!("`{table}.rtpp` and `{table}.rtps` are both on");
        self.refuse(&format!("{table}.rtps"), cause, "set one of them to 0")
    }

    pub(super) fn check_localization(
        &self,
        table: &str,
        localization: Option<Localization>,
    ) -> Result<(), Error> {
        let Some(localization) = localization else { return Ok(()) };
        if self.model == ModelName::Lorenz63 {
            let cause = "the variables of Lorenz-63 have no distances to localize by";
            return self.refuse(table, cause, format!("set `{table}` to false"));
        }
        let (widths, example) = match localization.name() {
            TaperName::Gaussian => ("`sigma`", "\"gaussian\", sigma = 5.5"),
            TaperName::GaspariCohn => {
                ("`half_width` or `sigma`", "\"gaspari-cohn\", half_width = 10")
            }
            TaperName::Box => ("`radius`", "\"box\", radius = 6"),
        };
        let largest = if self.precision == Precision::Single { f32::MAX.into() } else { f64::MAX };
        if localization
            .width()
            .is_some_and(|width| width <= largest || localization.radius.is_some())
        {
            return Ok(());
        }
        let given = [
            ("sigma", localization.sigma),
            ("half_width", localization.half_width),
            ("radius", localization.radius),
        ];
        let given: Vec<String> = given
            .iter()
            .filter_map(|(name, width)| Some(format!("{name} = {:?}", (*width)?)))
            .collect();
        let given = if given.is_empty() { "none".into() } else { given.join(" and ") };
        self.refuse(
            table,
            format!("this taper of `{table}` takes one finite width, {widths}, but it has {given}"),
            format!("replace the whole table, as in {table} = {{ taper = {example} }}"),
        )
    }

    /// At the place where `key` was set, or one of its own keys. A `--set` came last, so
    /// it is the likelier culprit.
    pub(super) fn refuse(
        &self,
        key: &str,
        cause: impl Display,
        remedy: impl Display,
    ) -> Result<(), Error> {
        let place = self
            .places
            .iter()
            .filter(|(name, _)| is_within(name, key))
            .min_by_key(|(_, place)| !place.starts_with("--set"));
        Err(Error::bad_input(place.map_or(key, |(_, place)| place), cause, remedy))
    }
}

fn covariance_fault<T: Real>(matrix: &[f64], order: usize) -> Option<CoreError> {
    let matrix: Vec<T> = matrix.iter().copied().map(T::from_f64).collect();
    Covariance::new(&matrix, order, &mut matrix.clone()).err()
}

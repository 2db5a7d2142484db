//! Whether an experiment's keys fit together.

use super::{Experiment, Precision, Values};
use crate::Error;

/// The most values in an ensemble, n·m. A run then takes at most about 1.5 GB.
const MAX_ENSEMBLE_VALUES: u64 = 50_000_000;

impl Experiment {
    /// Checks that the keys fit together.
    pub fn check(&self) -> Result<(), Error> {
        let values: u64 = self.size as u64 * self.members as u64;
        if values > MAX_ENSEMBLE_VALUES {
            let cause: String = format!(
                "{} members of {} variables are more than the limit of {MAX_ENSEMBLE_VALUES} values",
                self.members, self.size
            );
            let remedy: &str = "lower `model.size` or `filter.members`";
            return Err(Error::bad_input(self.place("model.size"), cause, remedy));
        }
        for (key, values) in [
            ("observations.variance", &self.true_errors.variance),
            ("observations.cross_correlation", &self.true_errors.cross_correlation),
            ("filter.variance", &self.assumed_errors.variance),
            ("filter.cross_correlation", &self.assumed_errors.cross_correlation),
        ] {
            self.check_length(key, values)?;
            self.check_precision(key, values.as_slice())?;
        }
        self.check_precision("model.forcing", &[self.forcing])?;
        self.check_precision("model.dt", &[self.dt])?;
        self.check_precision("filter.covariance_inflation", &[self.covariance_inflation])
    }

    fn check_length(&self, key: &'static str, values: &Values) -> Result<(), Error> {
        let count: usize = self.observation_count();
        match values {
            Values::Each(list) if list.len() != count => Err(Error::bad_input(
                self.place(key),
                format!(
                    "`{key}` lists {} values, but `model.size` and `observations.stride` give \
                     {count} observations",
                    list.len()
                ),
                format!("list {count} values, or give one number for all"),
            )),
            _ => Ok(()),
        }
    }

    fn check_precision(&self, key: &'static str, values: &[f64]) -> Result<(), Error> {
        let is_lost = |&&value: &&f64| value != 0.0 && !(value as f32).is_normal();
        match values.iter().find(is_lost) {
            Some(value) if self.precision == Precision::Single => Err(Error::bad_input(
                self.place(key),
                format!("`{key}` is {value:e}, which is outside the range of f32"),
                "give a size from 1e-37 to 1e38, or set `precision` to \"f64\"",
            )),
            _ => Ok(()),
        }
    }

    fn place(&self, key: &'static str) -> &str {
        self.places.get(key).map_or(key, String::as_str)
    }
}

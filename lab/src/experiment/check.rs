//! Whether an experiment's keys fit together.

use std::fmt::Display;

use super::keys::KEYS;
use super::{
    Experiment, Localization, Method, ModelName, Precision, RapidUpdates, Relaxation, TaperName,
    Values,
};
use crate::Error;

/// The most values in an ensemble, n·m. A run then takes at most about 2 GB.
const MAX_ENSEMBLE_VALUES: u64 = 50_000_000;

impl Experiment {
    /// Checks that the keys fit together.
    pub fn check(&self) -> Result<(), Error> {
        self.check_model()?;
        if self.size() as u64 * self.members as u64 > MAX_ENSEMBLE_VALUES {
            let cause: String = format!(
                "{} members of {} variables are more than the limit of {MAX_ENSEMBLE_VALUES} values",
                self.members,
                self.size()
            );
            return self.refuse("model.size", cause, "lower `model.size` or `filter.members`");
        }
        self.check_length("observations.variance", &self.true_errors.variance)?;
        self.check_length("observations.cross_correlation", &self.true_errors.cross_correlation)?;
        self.check_length("filter.variance", &self.assumed_errors.variance)?;
        self.check_length("filter.cross_correlation", &self.assumed_errors.cross_correlation)?;
        self.check_precision()?;
        self.check_relaxation("filter", self.relaxation)?;
        self.check_localization("filter.localization", self.localization)?;
        if self.localization.is_some() && self.method != Method::Etkf {
            let remedy: &str = "set `filter.method` to \"etkf\", or `filter.localization` to false";
            return self.refuse("filter.method", "only the ETKF can be localized", remedy);
        }
        self.rapid.map_or(Ok(()), |rapid| self.check_rapid_updates(rapid))
    }

    fn check_model(&self) -> Result<(), Error> {
        match self.model {
            ModelName::Lorenz96 if self.size() < 4 => {
                self.refuse("model.size", "Lorenz-96 needs at least 4 variables", "give 4 or more")
            }
            ModelName::Lorenz63 if self.size() != 3 => self.refuse(
                "model.size",
                "Lorenz-63 has 3 variables",
                "give 3, or leave `model.size` out",
            ),
            ModelName::Lorenz63 if self.places.contains_key("model.forcing") => self.refuse(
                "model.forcing",
                "Lorenz-63 has no forcing",
                "leave `model.forcing` out",
            ),
            _ => Ok(()),
        }
    }

    fn check_length(&self, key: &str, values: &Values) -> Result<(), Error> {
        let count: usize = self.observation_count();
        match values {
            Values::Each(list) if list.len() != count => self.refuse(
                key,
                format!(
                    "`{key}` lists {} values, but `model.size` and `observations.stride` give \
                     {count} observations",
                    list.len()
                ),
                format!("list {count} values, or give one number for all"),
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
            let json: serde_json::Value = (key.get)(self);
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

    fn check_relaxation(&self, table: &str, relaxation: Relaxation) -> Result<(), Error> {
        if relaxation.rtpp == 0.0 || relaxation.rtps == 0.0 {
            return Ok(());
        }
        let cause: String = format!("`{table}.rtpp` and `{table}.rtps` are both on");
        self.refuse(&format!("{table}.rtps"), cause, "set one of them to 0")
    }

    fn check_localization(
        &self,
        table: &str,
        localization: Option<Localization>,
    ) -> Result<(), Error> {
        let Some(localization) = localization else { return Ok(()) };
        if self.model == ModelName::Lorenz63 {
            let cause: &str = "the variables of Lorenz-63 have no distances to localize by";
            return self.refuse(table, cause, format!("set `{table}` to false"));
        }
        let (widths, example): (&str, &str) = match localization.name() {
            TaperName::Gaussian => ("`sigma`", "\"gaussian\", sigma = 5.5"),
            TaperName::GaspariCohn => {
                ("`half_width` or `sigma`", "\"gaspari-cohn\", half_width = 10")
            }
            TaperName::Box => ("`radius`", "\"box\", radius = 6"),
        };
        match localization.width() {
            Some(width) if width.is_finite() => Ok(()),
            _ => self.refuse(
                table,
                format!("this taper of `{table}` takes one finite width, {widths}, and no other"),
                format!("give the whole table, as in {table} = {{ taper = {example} }}"),
            ),
        }
    }

    fn check_rapid_updates(&self, rapid: RapidUpdates) -> Result<(), Error> {
        self.check_relaxation("rapid_update", rapid.relaxation)?;
        self.check_localization("rapid_update.localization", rapid.localization)?;
        if self.cycles <= rapid.steps as u64 {
            return self.refuse(
                "cycles",
                format!("{} cycles do not hold one baseline of {} steps", self.cycles, rapid.steps),
                "raise `cycles` above `rapid_update.steps`",
            );
        }
        if self.true_errors.cross_correlation.as_slice().iter().any(|&a| a != 0.0) {
            return self.refuse(
                "observations.cross_correlation",
                "such errors follow the cycling filter's forecast, which a rapid update does not have",
                "set it to 0, or `rapid_update` to false",
            );
        }
        // A baseline, the analyses over its span, and two copies of the local products.
        let matrices: usize = if rapid.localization.is_some() { self.members } else { 0 };
        let values: u64 =
            self.size() as u64 * self.members as u64 * (rapid.steps + 1 + matrices) as u64;
        if values > MAX_ENSEMBLE_VALUES {
            return self.refuse(
                "rapid_update",
                format!("a baseline and its products have {values} values; the limit is {MAX_ENSEMBLE_VALUES}"),
                "lower `rapid_update.steps`, `model.size` or `filter.members`",
            );
        }
        Ok(())
    }

    /// At the place where `key` was set, or else where one of its own keys was.
    fn refuse(&self, key: &str, cause: impl Display, remedy: impl Display) -> Result<(), Error> {
        let place = self.places.iter().find(|(name, _)| name.starts_with(key));
        Err(Error::bad_input(place.map_or(key, |(_, place)| place), cause, remedy))
    }
}

//! Whether an experiment's keys fit together.

use serde_json::Value as Json;

use super::Experiment;
use super::assign::is_within;
use super::keys::KEYS;
use crate::error::Error;
use crate::settings::Conflict;
use crate::setup::Precision;

impl Experiment {
    /// Checks that the keys fit together.
    pub fn check(&self) -> Result<(), Error> {
        self.check_start().map_err(|conflict| self.refuse(conflict))?;
        for phase in self.phases().skip(1) {
            let (_, later) = phase?;
            later.check()?;
        }
        Ok(())
    }

    fn check_start(&self) -> Result<(), Conflict> {
        self.setup.check_model(|key| self.places.contains_key(key))?;
        self.check_precision()?;
        self.setup.check_filter()?;
        self.followers.check(&self.setup)?;
        for follower in self.followers.active() {
            if !self.changes.is_empty() && !follower.allows_changes {
                let cause =
                    format!("[{}] averages over a run that stays the same", follower.switch);
                return Conflict::at("changes", cause, "remove the changes, or that table");
            }
        }
        Ok(())
    }

    fn check_precision(&self) -> Result<(), Conflict> {
        if self.setup.precision == Precision::Double {
            return Ok(());
        }
        // An infinite radius is still a radius.
        for key in KEYS.iter().filter(|key| key.name_in_table() != "radius") {
            let json = key.get(self);
            let items = json.as_array().map_or(std::slice::from_ref(&json), Vec::as_slice);
            let mut numbers = items.iter().filter_map(Json::as_f64);
            if let Some(value) = numbers.find(|&value| value != 0.0 && !(value as f32).is_normal())
            {
                let cause =
                    format!("`{}` is {value:e}, which is outside the range of f32", key.name());
                let remedy = "give a size from 1e-37 to 1e38, or set `precision` to \"f64\"";
                return Conflict::at(key.name(), cause, remedy);
            }
        }
        Ok(())
    }

    /// At the place where the key was set, or one of its own keys. A `--set` came last, so it is
    /// the likelier culprit.
    fn refuse(&self, Conflict { key, cause, remedy }: Conflict) -> Error {
        let places = self.places.iter().filter(|(name, _)| is_within(name, &key));
        let place = places.map(|(_, place)| place).min_by_key(|place| !place.starts_with("--set"));
        Error::bad_input(place.unwrap_or(&key), cause, remedy)
    }
}

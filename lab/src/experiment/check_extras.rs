//! Whether what an experiment does besides filtering fits its other keys.

use super::check::MAX_ENSEMBLE_VALUES;
use super::{Experiment, ModelName, RapidUpdates, Sensitivity};
use crate::Error;

/// The most observations for an eigendecomposition in every cycle.
const MAX_DECOMPOSED: usize = 200;

impl Experiment {
    pub(super) fn check_extras(&self) -> Result<(), Error> {
        // Each of these takes the filter's assumed errors to be what the keys say, or sets them.
        let rivals = [
            ("filter.self_tuning", self.self_tuning),
            ("filter.online_covariance", self.online.is_some()),
            ("sensitivity", self.sensitivity.is_some()),
            ("rapid_update", self.rapid.is_some()),
        ];
        let mut on = rivals.into_iter().filter_map(|(key, is_on)| is_on.then_some(key));
        if let (Some(first), Some(second)) = (on.next(), on.next()) {
            return self.refuse(
                second,
                format!("`{first}` and `{second}` cannot both be on"),
                "set one of them to false",
            );
        }
        let assumed = &self.assumed_errors;
        if self.self_tuning
            && (assumed.is_full()
                || assumed.variance.listed().or(assumed.cross_correlation.listed()).is_some())
        {
            let remedy = "give the filter one variance and one cross-correlation, and no full R";
            return self.refuse(
                "filter.self_tuning",
                "self-tuning learns one a and one r for all observations",
                remedy,
            );
        }
        if let Some(online) = self.online {
            self.check_pairs("filter.online_covariance")?;
            let variance = |index: usize| self.covariance_of(assumed, index, index);
            if online.circulant
                && (1..self.observation_count()).any(|index| variance(index) != variance(0))
            {
                let cause = "a circulant R has one variance, but the filter's differ";
                return self.refuse("filter.online_covariance", cause, "set `circulant` to false");
            }
            if !online.circulant && self.observation_count() > MAX_DECOMPOSED {
                let cause = format!(
                    "an R that is not circulant has a limit of {MAX_DECOMPOSED} observations"
                );
                return self.refuse(
                    "filter.online_covariance",
                    cause,
                    "set `circulant` to true, or observe less",
                );
            }
        }
        if self.diagnostic.is_some() {
            self.check_pairs("diagnostic")?;
        }
        self.sensitivity
            .as_ref()
            .map_or(Ok(()), |sensitivity| self.check_sensitivity(sensitivity))?;
        self.rapid.map_or(Ok(()), |rapid| self.check_rapid_updates(rapid))
    }

    fn check_sensitivity(&self, sensitivity: &Sensitivity) -> Result<(), Error> {
        self.check_localization("sensitivity.localization", sensitivity.localization)?;
        self.check_length(
            "sensitivity.norm",
            sensitivity.norm.listed(),
            self.size(),
            "state variables",
        )?;
        self.check_length(
            "sensitivity.groups",
            sensitivity.groups.as_ref().map(Vec::len),
            self.observation_count(),
            "observations",
        )?;
        if self.relaxation != Default::default() || self.analysis_inflation != 1.0 {
            let cause = "it takes the gain from the analysis spread, which relaxation or inflation after the analysis changes";
            return self.refuse("sensitivity", cause, "use `filter.covariance_inflation` instead");
        }
        if sensitivity.tuning.is_some() && self.assumed_errors.is_full() {
            return self.refuse(
                "sensitivity.tuning",
                "it tunes the variances of a diagonal R",
                "give the filter no full R",
            );
        }
        let values = 2 * self.size() as u64 * self.members as u64 * (sensitivity.lead as u64 + 1);
        if values > MAX_ENSEMBLE_VALUES {
            let cause = format!(
                "the forecasts under way have {values} values; the limit is {MAX_ENSEMBLE_VALUES}"
            );
            return self.refuse(
                "sensitivity",
                cause,
                "lower `sensitivity.lead`, `model.size` or `filter.members`",
            );
        }
        Ok(())
    }

    fn check_rapid_updates(&self, rapid: RapidUpdates) -> Result<(), Error> {
        self.check_relaxation("rapid_update", rapid.relaxation)?;
        self.check_localization("rapid_update.localization", rapid.localization)?;
        if rapid.localization.is_some() && self.model == ModelName::ShallowWater {
            return self.refuse(
                "rapid_update.localization",
                "local updates run on Lorenz-96 only",
                "set it to false",
            );
        }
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
        // A baseline and its local products.
        let matrices = if rapid.localization.is_some() { self.members } else { 0 };
        let values = self.size() as u64 * self.members as u64 * (rapid.steps + 1 + matrices) as u64;
        if values > MAX_ENSEMBLE_VALUES {
            return self.refuse(
                "rapid_update",
                format!("a baseline and its products have {values} values; the limit is {MAX_ENSEMBLE_VALUES}"),
                "lower `rapid_update.steps`, `model.size` or `filter.members`",
            );
        }
        Ok(())
    }
}

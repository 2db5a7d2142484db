//! The keys of `[rapid_update]`.

use kalmanac_engine::rapid::RapidSettings;

use crate::followers::Description;
use crate::settings::{
    Conflict, Domain, RelaxationFactors, TaperSettings, field, switch, taper_keys,
};
use crate::setup::{MAX_COUNT, MAX_ENSEMBLE_VALUES, Setup};

const MAX_STEPS: usize = 10_000;

pub(in crate::followers) const DESCRIPTION: Description = Description {
    switch: "rapid_update",
    json_key: "rapid_update",
    keys: &[
        &[
            field!("rapid_update.steps", [rapid] steps, whole(1..=MAX_STEPS)),
            field!("rapid_update.every", [rapid] every, whole(1..=MAX_COUNT as usize)),
            field!("rapid_update.rtbp", [rapid] rtbp, number(Domain::Share)),
            field!("rapid_update.rtbf", [rapid] rtbf, number(Domain::Share)),
            field!("rapid_update.carry_rtbf", [rapid] carry_rtbf, flag()),
            field!("rapid_update.rtpp", [rapid] relaxation.rtpp, number(Domain::Share)),
            field!("rapid_update.rtps", [rapid] relaxation.rtps, number(Domain::Share)),
            field!(
                "rapid_update.covariance_inflation",
                [rapid] covariance_inflation,
                number(Domain::Positive)
            ),
            field!("rapid_update.widening", [rapid] widening, flag()),
        ],
        taper_keys!("rapid_update.localization", [rapid][localization]),
    ],
    switches: &[
        switch!("rapid_update", rapid),
        switch!("rapid_update.localization", rapid.localization),
    ],
    claims_errors: true,
    allows_changes: false,
    remedy: "lower `rapid_update.steps` or `model.dt`",
};

/// Baseline forecasts that start from a run's analyses, and how they are updated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The length of a baseline, in cycles.
    pub(crate) steps: usize,
    /// Cycles from the start of one baseline to that of the next.
    pub(crate) every: usize,
    pub(crate) rtbp: f64,
    pub(crate) rtbf: f64,
    pub(crate) carry_rtbf: bool,
    pub(crate) relaxation: RelaxationFactors,
    pub(crate) covariance_inflation: f64,
    pub(crate) widening: bool,
    pub(crate) localization: Option<TaperSettings>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            steps: 128,
            every: 10,
            rtbp: 0.0,
            rtbf: 0.0,
            carry_rtbf: false,
            relaxation: RelaxationFactors::default(),
            covariance_inflation: 1.0,
            widening: true,
            localization: None,
        }
    }
}

impl From<Settings> for RapidSettings {
    fn from(keys: Settings) -> Self {
        let mut settings = Self::default();
        settings.covariance_inflation = keys.covariance_inflation;
        settings.widening = keys.widening;
        settings.relaxation = keys.relaxation.into();
        settings.rtbp = keys.rtbp;
        settings.rtbf = keys.rtbf;
        settings.carry_rtbf = keys.carry_rtbf;
        settings
    }
}

pub(in crate::followers) fn check(settings: &Settings, setup: &Setup) -> Result<(), Conflict> {
    Setup::check_relaxation("rapid_update", settings.relaxation)?;
    setup.check_localization("rapid_update.localization", settings.localization)?;
    if settings.localization.is_some() && setup.sensors().ring().is_none() {
        let cause = "local updates run only on a ring, as of Lorenz-96";
        return Conflict::at("rapid_update.localization", cause, "set it to false");
    }
    if setup.cycles <= settings.steps as u64 {
        let cause =
            format!("{} cycles do not hold one baseline of {} steps", setup.cycles, settings.steps);
        return Conflict::at("cycles", cause, "raise `cycles` above `rapid_update.steps`");
    }
    if setup.true_errors.cross_correlation.as_slice().iter().any(|&a| a != 0.0) {
        let cause =
            "such errors follow the cycling filter's forecast, which a rapid update does not have";
        let remedy = "set it to 0, or `rapid_update` to false";
        return Conflict::at("observations.cross_correlation", cause, remedy);
    }
    // A baseline and its local products.
    let matrices = if settings.localization.is_some() { setup.members } else { 0 };
    let values =
        setup.size() as u64 * setup.members as u64 * (settings.steps + 1 + matrices) as u64;
    if values > MAX_ENSEMBLE_VALUES {
        let cause = format!(
            "a baseline and its products have {values} values; the limit is {MAX_ENSEMBLE_VALUES}"
        );
        let remedy = "lower `rapid_update.steps`, `model.size` or `filter.members`";
        return Conflict::at("rapid_update", cause, remedy);
    }
    Ok(())
}

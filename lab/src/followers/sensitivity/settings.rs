//! The keys of `[sensitivity]`.

use crate::followers::Description;
use crate::settings::{
    Conflict, Domain, RelaxationFactors, TaperSettings, Values, choices, field, switch, taper_keys,
};
use crate::setup::{MAX_COUNT, MAX_ENSEMBLE_VALUES, Setup};

const MAX_LEAD: usize = 100;
const MAX_GROUP: usize = 999;

pub(in crate::followers) const DESCRIPTION: Description = Description {
    switch: "sensitivity",
    json_key: "sensitivity",
    keys: &[
        &[
            field!("sensitivity.lead", [sensitivity] lead, whole(1..=MAX_LEAD)),
            field!("sensitivity.verify_against", [sensitivity] verify_against, choice(REFERENCES)),
            field!(
                "sensitivity.norm",
                [sensitivity] norm,
                one_or_each(Domain::NotNegative, "state variable")
            ),
            field!("sensitivity.groups", [sensitivity] groups, indices(MAX_GROUP)),
        ],
        taper_keys!("sensitivity.localization", [sensitivity][localization]),
        &[
            field!("sensitivity.tuning.start", [sensitivity] [tuning] start, whole(0..=MAX_COUNT)),
            field!("sensitivity.tuning.step", [sensitivity] [tuning] step, number(Domain::Positive)),
            field!(
                "sensitivity.tuning.threshold",
                [sensitivity] [tuning] threshold,
                number(Domain::Share)
            ),
            field!("sensitivity.tuning.steady", [sensitivity] [tuning] steady, flag()),
        ],
    ],
    switches: &[
        switch!("sensitivity", sensitivity),
        switch!("sensitivity.localization", sensitivity.localization),
        switch!("sensitivity.tuning", sensitivity.tuning),
    ],
    claims_errors: true,
    allows_changes: false,
    remedy: "lower `sensitivity.lead` or `model.dt`",
};

/// What a forecast is verified against.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reference {
    Analysis,
    Truth,
}

choices!(REFERENCES: Reference { "analysis" => Analysis, "truth" => Truth });

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Settings {
    /// In cycles.
    pub(crate) lead: usize,
    pub(crate) verify_against: Reference,
    /// A weight for each state variable.
    pub(crate) norm: Values,
    /// A group for each observation.
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) localization: Option<TaperSettings>,
    pub(crate) tuning: Option<TuningSettings>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            lead: 4,
            verify_against: Reference::Analysis,
            norm: Values::Uniform(1.0),
            groups: None,
            localization: None,
            tuning: None,
        }
    }
}

/// Tuning R and the inflation by the EFSR.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct TuningSettings {
    /// The first cycle.
    pub(crate) start: u64,
    /// The length γ of a step along the gradient.
    pub(crate) step: f64,
    /// The share ε of the forecast error that a step must promise to save.
    pub(crate) threshold: f64,
    pub(crate) steady: bool,
}

impl Default for TuningSettings {
    fn default() -> Self {
        Self { start: 240, step: 0.5, threshold: 0.01, steady: true }
    }
}

pub(in crate::followers) fn check(settings: &Settings, setup: &Setup) -> Result<(), Conflict> {
    let (n, p, m) = (setup.size(), setup.observation_count(), setup.members);
    setup.check_localization("sensitivity.localization", settings.localization)?;
    Setup::check_length("sensitivity.norm", settings.norm.listed(), n, "state variables")?;
    let groups = settings.groups.as_ref().map(Vec::len);
    Setup::check_length("sensitivity.groups", groups, p, "observations")?;
    if setup.relaxation != RelaxationFactors::default() || setup.analysis_inflation != 1.0 {
        let cause = "it takes the gain from the analysis spread, which relaxation or inflation \
                     after the analysis changes";
        return Conflict::at("sensitivity", cause, "use `filter.covariance_inflation` instead");
    }
    if settings.tuning.is_some() && setup.assumed_errors.is_full() {
        let cause = "it tunes the variances of a diagonal R";
        return Conflict::at("sensitivity.tuning", cause, "give the filter no full R");
    }
    let values = 2 * n as u64 * m as u64 * (settings.lead as u64 + 1);
    if values > MAX_ENSEMBLE_VALUES {
        let cause = format!(
            "the forecasts under way have {values} values; the limit is {MAX_ENSEMBLE_VALUES}"
        );
        let remedy = "lower `sensitivity.lead`, `model.size` or `filter.members`";
        return Conflict::at("sensitivity", cause, remedy);
    }
    Ok(())
}

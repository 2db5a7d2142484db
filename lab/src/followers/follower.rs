//! What every follower has.

use kalmanac_core::Real;
use kalmanac_engine::{Error, Errors};
use kalmanac_formats::write::Table;
use serde_json::Value as Json;

use super::{FollowerSettings, Reports};
use crate::figure::Figure;
use crate::settings::{Key, Switch};
use crate::setup::{LabTwin, Setup};

/// What the rest of the lab needs to know of a follower.
pub(crate) struct Description {
    /// The key or table that switches it on.
    pub(crate) switch: &'static str,
    /// The key of its report in a run's JSON.
    pub(crate) json_key: &'static str,
    pub(crate) keys: &'static [&'static [Key<FollowerSettings>]],
    pub(crate) switches: &'static [Switch<FollowerSettings>],
    /// Whether it sets the filter's assumed errors, or takes them to be what the keys say. Only
    /// one such can be on.
    pub(crate) claims_errors: bool,
    /// Whether the settings may change during its run.
    pub(crate) allows_changes: bool,
    /// What to try if it fails.
    pub(crate) remedy: &'static str,
}

/// A run after one of its cycles.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, T> {
    pub(crate) setup: &'a Setup,
    pub(crate) twin: &'a LabTwin<'a, T>,
    /// The assumed errors, as the keys give them.
    pub(crate) errors: &'a Errors<T>,
    /// From 1, counting the burn-in.
    pub(crate) number: u64,
    /// The model's time.
    pub(crate) time: f64,
    pub(crate) is_scored: bool,
}

/// What a filter that tunes itself assumed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TunedValues {
    pub(crate) cross_correlation: f64,
    pub(crate) variance: f64,
}

/// Sees every cycle of a run.
pub(crate) trait Follower<T: Real> {
    /// Whether it has a say in the analyses. If so, the run cannot go on without it.
    fn steers(&self) -> bool {
        false
    }

    /// The errors for the next analysis, in place of those of the keys.
    fn errors(&self) -> Option<&Errors<T>> {
        None
    }

    /// Whether those may have a full R, which takes the filter more memory.
    fn gives_full_covariance(&self) -> bool {
        false
    }

    /// The ρ for the next analysis, in place of that of the keys.
    fn covariance_inflation(&self) -> Option<T> {
        None
    }

    /// After each analysis.
    fn record(&mut self, view: View<'_, T>) -> Result<(), Error>;

    /// Of results that do not show in the analyses.
    fn digest(&self) -> Option<u64> {
        None
    }

    /// Of the latest analysis, if it tunes one a and one r.
    fn tuned(&self) -> Option<TunedValues> {
        None
    }

    /// Enters what it has found so far.
    fn report(&self, reports: &mut Reports);
}

/// How a follower's report is shown.
pub(crate) trait ReportSection {
    fn to_json(&self) -> Json;

    /// Labels and values, for people.
    fn summary(&self) -> Vec<(&'static str, String)>;

    fn figure(&self, setup: &Setup) -> Figure;

    /// A file name, and what goes into it.
    fn table(&self) -> Option<(&'static str, Table)> {
        None
    }
}

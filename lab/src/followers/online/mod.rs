//! A filter that estimates R from a sliding window (Zang and Wang's EnSRKFR).

mod report;

use kalmanac_core::{Real, SimdPath};
use kalmanac_engine::learning::{Averaging, Learner, OnlineCovariance};
use kalmanac_engine::{Error, Errors};

pub(crate) use report::Report;

use super::{Description, Follower, Reports, View};
use crate::settings::{Conflict, field, switch};
use crate::setup::Setup;

const MAX_WINDOW: usize = 10_000;
/// The most observations for an eigendecomposition in every cycle.
const MAX_DECOMPOSED: usize = 200;

pub(super) const DESCRIPTION: Description = Description {
    switch: "filter.online_covariance",
    json_key: "online_covariance",
    keys: &[&[
        field!("filter.online_covariance.window", [online] window, whole(2..=MAX_WINDOW)),
        field!("filter.online_covariance.circulant", [online] circulant, flag()),
    ]],
    switches: &[switch!("filter.online_covariance", online)],
    claims_errors: true,
    allows_changes: true,
    remedy: "lengthen its `window`, or use `precision` \"f64\"",
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    /// In cycles.
    pub(crate) window: usize,
    pub(crate) circulant: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { window: 85, circulant: true }
    }
}

pub(super) fn check(settings: &Settings, setup: &Setup) -> Result<(), Conflict> {
    let (key, p) = (DESCRIPTION.switch, setup.observation_count());
    setup.check_pairs(key)?;
    let variance = |index: usize| setup.assumed_errors.variance_of(index);
    if settings.circulant && (1..p).any(|index| variance(index) != variance(0)) {
        let cause = "a circulant R has one variance, but the filter's differ";
        return Conflict::at(key, cause, "set `circulant` to false");
    }
    if !settings.circulant && p > MAX_DECOMPOSED {
        let cause =
            format!("an R that is not circulant has a limit of {MAX_DECOMPOSED} observations");
        return Conflict::at(key, cause, "set `circulant` to true, or observe less");
    }
    Ok(())
}

pub(super) fn start<T: Real>(
    settings: &Settings,
    setup: &Setup,
    simd: SimdPath,
) -> Result<Estimating<T>, Error> {
    let averaging = if settings.circulant { Averaging::Circulant } else { Averaging::Symmetric };
    let online = OnlineCovariance::new(setup.observation_count(), settings.window, averaging)?
        .with_cross_correlation(setup.assumed_errors.cross_correlations())
        .with_simd(simd);
    Ok(Estimating { online, report: Report::new(setup) })
}

pub(super) struct Estimating<T> {
    online: OnlineCovariance<T>,
    report: Report,
}

impl<T: Real> Follower<T> for Estimating<T> {
    fn steers(&self) -> bool {
        true
    }

    fn errors(&self) -> Option<&Errors<T>> {
        self.online.errors()
    }

    fn gives_full_covariance(&self) -> bool {
        true
    }

    fn record(&mut self, view: View<'_, T>) -> Result<(), Error> {
        self.online.learn(&view.twin.innovations()?)?;
        if let (Some(repair), Some(matrix)) =
            (self.online.latest_repair(), self.online.covariance())
        {
            self.report.add(view.number, &matrix[..view.setup.observation_count()], repair);
        }
        Ok(())
    }

    fn report(&self, reports: &mut Reports) {
        let mut report = self.report.clone();
        let last = self.online.covariance().unwrap_or_default();
        report.last = last.iter().map(|value| value.to_f64()).collect();
        reports.online = Some(report);
    }
}

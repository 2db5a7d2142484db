//! A filter that learns a, r and its inflation.

mod report;

use kalmanac_core::{Real, SimdPath};
use kalmanac_engine::learning::{Learner, SelfTuning};
use kalmanac_engine::{Error, Errors};

pub(crate) use report::Report;

use super::{Description, Follower, Reports, TunedValues, View};
use crate::settings::{Conflict, Key};
use crate::setup::Setup;
use crate::statistics::History;

pub(super) const DESCRIPTION: Description = Description {
    switch: "filter.self_tuning",
    json_key: "self_tuning",
    keys: &[&[Key {
        name: "filter.self_tuning",
        get: |settings| settings.self_tuning.is_some().into(),
        set: |settings, value| {
            settings.self_tuning = value.flag()?.then_some(Settings);
            Ok(())
        },
    }]],
    switches: &[],
    claims_errors: true,
    allows_changes: true,
    remedy: "rescale the variances, or use `precision` \"f64\"",
};

/// It starts from the filter's own keys.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings;

pub(super) fn check(_: &Settings, setup: &Setup) -> Result<(), Conflict> {
    let assumed = &setup.assumed_errors;
    let has_list = assumed.variance.listed().or(assumed.cross_correlation.listed()).is_some();
    if assumed.is_full() || has_list {
        let cause = "self-tuning learns one a and one r for all observations";
        let remedy = "give the filter one variance and one cross-correlation, and no full R";
        return Conflict::at(DESCRIPTION.switch, cause, remedy);
    }
    Ok(())
}

pub(super) fn start<T: Real>(_: &Settings, setup: &Setup, _: SimdPath) -> Result<Tuning<T>, Error> {
    let a = T::from_f64(setup.assumed_errors.cross_correlation.get(0));
    let r = T::from_f64(setup.assumed_errors.variance.get(0));
    let rho = T::from_f64(setup.covariance_inflation);
    Ok(Tuning {
        tuner: SelfTuning::under(setup.chosen_numerics(), setup.observation_count(), a, r, rho)?,
        latest: None,
        report: Report { means: Default::default(), history: History::new(setup.total_cycles()) },
    })
}

pub(super) struct Tuning<T> {
    tuner: SelfTuning<T>,
    latest: Option<TunedValues>,
    report: Report,
}

impl<T: Real> Follower<T> for Tuning<T> {
    fn steers(&self) -> bool {
        true
    }

    fn errors(&self) -> Option<&Errors<T>> {
        self.tuner.errors()
    }

    fn covariance_inflation(&self) -> Option<T> {
        self.tuner.covariance_inflation()
    }

    fn record(&mut self, view: View<'_, T>) -> Result<(), Error> {
        let a = self.tuner.cross_correlation().to_f64();
        let r = self.tuner.variance().to_f64();
        let rho = self.tuner.inflation().to_f64();
        let true_a = view.setup.true_errors.cross_correlation.get(0);
        let true_r = view.setup.true_errors.variance_of(0);
        self.report.history.record(view.number, [a, r, rho, true_a, true_r].map(Some));
        if view.is_scored {
            for (mean, value) in self.report.means.iter_mut().zip([a, r, rho]) {
                mean.add(value);
            }
        }
        self.latest = Some(TunedValues { cross_correlation: a, variance: r });
        self.tuner.record(&view.twin.innovations()?, view.twin.image())
    }

    fn tuned(&self) -> Option<TunedValues> {
        self.latest
    }

    fn report(&self, reports: &mut Reports) {
        reports.self_tuning = Some(self.report.clone());
    }
}

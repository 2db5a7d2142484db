//! All the followers of one run.

use kalmanac_core::{Error as CoreError, Real, SimdPath};
use kalmanac_engine::{Error, Errors};

use super::{Description, Follower, FollowerSettings, Reports, TunedValues, View};
use crate::setup::Setup;

pub(crate) struct Following<T>(Vec<(&'static Description, Box<dyn Follower<T>>)>);

/// A follower that could not take a cycle.
pub(crate) struct FollowerError {
    pub(crate) description: &'static Description,
    pub(crate) cause: Error,
    pub(crate) was_steering: bool,
}

impl FollowerError {
    /// In words that cannot be taken for the run's own blow-up.
    pub(crate) fn explanation(&self) -> String {
        match self.cause {
            Error::Core(CoreError::ModelBlewUp) => {
                "its own forecast, which runs on without analyses, overflowed".to_owned()
            }
            other => other.to_string(),
        }
    }
}

impl<T: Real> Following<T> {
    pub(crate) const NONE: Self = Self(Vec::new());

    pub(crate) fn start(
        settings: &FollowerSettings,
        setup: &Setup,
        simd: SimdPath,
    ) -> Result<Self, Error> {
        let followers = settings.start(setup, simd)?;
        Ok(Self(settings.active().into_iter().zip(followers).collect()))
    }

    fn each(&self) -> impl Iterator<Item = &dyn Follower<T>> {
        self.0.iter().map(|(_, follower)| &**follower)
    }

    pub(crate) fn needs_full_covariance(&self) -> bool {
        self.each().any(Follower::gives_full_covariance)
    }

    pub(crate) fn errors(&self) -> Option<&Errors<T>> {
        self.each().find_map(Follower::errors)
    }

    pub(crate) fn covariance_inflation(&self) -> Option<T> {
        self.each().find_map(Follower::covariance_inflation)
    }

    pub(crate) fn tuned(&self) -> Option<TunedValues> {
        self.each().find_map(Follower::tuned)
    }

    pub(crate) fn digests(&self) -> impl Iterator<Item = u64> {
        self.each().filter_map(Follower::digest)
    }

    /// Shows the cycle to each from the `first` on, up to one that fails. Its index comes with the
    /// error.
    pub(crate) fn record(
        &mut self,
        first: usize,
        view: View<'_, T>,
    ) -> Result<(), (usize, FollowerError)> {
        for (index, (description, follower)) in self.0.iter_mut().enumerate().skip(first) {
            if let Err(cause) = follower.record(view) {
                return Err((
                    index,
                    FollowerError { description, cause, was_steering: follower.steers() },
                ));
            }
        }
        Ok(())
    }

    pub(crate) fn drop_follower(&mut self, index: usize) {
        self.0.remove(index);
    }

    pub(crate) fn reports(&self) -> Reports {
        let mut reports = Reports::default();
        for follower in self.each() {
            follower.report(&mut reports);
        }
        reports
    }
}

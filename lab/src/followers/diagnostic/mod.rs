//! Diagnoses R and HBHᵀ from all scored cycles, as far as the localization allows (Waller et al.).

mod report;

use kalmanac_core::{Localization, Mask, Real, SimdPath, Taper};
use kalmanac_engine::diagnostics::CovarianceDiagnostic;
use kalmanac_engine::models::Neighborhood;
use kalmanac_engine::{Error, RunningMean};

pub(crate) use report::{Distance, Report};

use super::{Description, Follower, MAX_DRAWN, Reports, View};
use crate::settings::{Conflict, Domain, field, switch};
use crate::setup::{self, Setup};

pub(super) const DESCRIPTION: Description = Description {
    switch: "diagnostic",
    json_key: "diagnostic",
    keys: &[&[
        field!("diagnostic.least_weight", [diagnostic] least_weight, number(Domain::Weight)),
    ]],
    switches: &[switch!("diagnostic", diagnostic)],
    claims_errors: false,
    allows_changes: false,
    remedy: "rescale the variances, or use `precision` \"f64\"",
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Settings {
    /// The taper's weight from which an observation counts as used.
    least_weight: f64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { least_weight: 0.9 }
    }
}

pub(super) fn check(_: &Settings, setup: &Setup) -> Result<(), Conflict> {
    setup.check_pairs(DESCRIPTION.switch)
}

pub(super) fn start<T: Real>(
    settings: &Settings,
    setup: &Setup,
    simd: SimdPath,
) -> Result<Diagnosing<T>, Error> {
    let sensors = setup.sensors();
    let p = sensors.count();
    let mut diagnostic =
        CovarianceDiagnostic::new(p, |i, j| sensors.separation(i, j)).with_simd(simd);
    if p <= MAX_DRAWN {
        diagnostic = diagnostic.with_elements();
    }
    let mut truth = vec![RunningMean::default(); diagnostic.bins().len()];
    for i in 0..p {
        for j in 0..p {
            truth[sensors.separation(i, j)].add(setup.covariance_of(&setup.true_errors, i, j));
        }
    }
    let taper = setup.localization.map_or(Ok(Taper::unlimited()), setup::taper)?;
    let localization = Localization::new(taper, sensors.neighborhood()?);
    Ok(Diagnosing {
        diagnostic,
        localization,
        least_weight: T::from_f64(settings.least_weight),
        truth,
    })
}

pub(super) struct Diagnosing<T> {
    diagnostic: CovarianceDiagnostic<T>,
    localization: Localization<T, Neighborhood<T>>,
    least_weight: T,
    /// The true covariance at each distance.
    truth: Vec<RunningMean>,
}

impl<T: Real> Follower<T> for Diagnosing<T> {
    fn record(&mut self, view: View<'_, T>) -> Result<(), Error> {
        if !view.is_scored {
            return Ok(());
        }
        let sensors = view.setup.sensors();
        let mask = Mask::new(&self.localization, |i| [sensors.variable(i)]);
        let mask = mask.with_least_weight(self.least_weight)?;
        self.diagnostic.record_local(&view.twin.innovations()?, &mask)
    }

    fn digest(&self) -> Option<u64> {
        Some(self.diagnostic.digest())
    }

    fn report(&self, reports: &mut Reports) {
        let mut distances = Vec::new();
        for (distance, estimate) in self.diagnostic.bins().into_iter().enumerate() {
            // No pair is at a distance that the stride skips.
            if let Some(truth) = self.truth[distance].mean() {
                distances.push(Distance { distance, estimate, truth });
            }
        }
        let elements = self.diagnostic.elements();
        let usable = self.diagnostic.usable_covariance();
        reports.diagnostic = Some(Report { distances, elements, usable });
    }
}

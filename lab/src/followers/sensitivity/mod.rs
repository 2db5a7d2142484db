//! Forecasts ahead from every analysis, for EFSO and EFSR (Hotta et al.).

mod report;
mod settings;

use std::collections::VecDeque;

use kalmanac_core::cycle::Process;
use kalmanac_core::{Digest, EnsembleView, EnsembleViewMut, Localization, Real, Scratch, SimdPath};
use kalmanac_engine::models::{Neighborhood, Stepper};
use kalmanac_engine::sensitivity::{SensitivityTuning, Verification};
use kalmanac_engine::{AnalysisRecord, Error, Errors};

pub(crate) use report::{Report, Tuned};
use settings::Reference;

pub(crate) use settings::Settings;
pub(super) use settings::{DESCRIPTION, check};

use super::{Follower, Reports, View};
use crate::setup::{self, Setup};

/// An analysis whose forecast is not yet verified.
struct Pending<T> {
    record: AnalysisRecord<T>,
    forecast: Vec<T>,
    /// The mean forecast for the same time from the analysis before. `None` if it is not scored.
    previous: Option<Vec<T>>,
}

pub(super) struct Forecasting<T> {
    settings: Settings,
    simd: SimdPath,
    model: Stepper<T>,
    norm: Vec<T>,
    localization: Option<Localization<T, Neighborhood<T>>>,
    tuner: Option<SensitivityTuning<T>>,
    /// With the tuner's variances.
    tuned_errors: Option<Errors<T>>,
    pending: VecDeque<Pending<T>>,
    /// The next analysis's `previous`.
    ahead: Option<Vec<T>>,
    memory: Vec<T>,
    digest: Digest,
    report: Report,
}

pub(super) fn start<T: Real>(
    settings: &Settings,
    setup: &Setup,
    simd: SimdPath,
) -> Result<Forecasting<T>, Error> {
    let (n, p) = (setup.size(), setup.observation_count());
    let mut tuner = None;
    if let Some(tuning) = settings.tuning {
        let variance = |index: usize| T::from_f64(setup.assumed_errors.variance_of(index));
        let variances: Vec<_> = (0..p).map(variance).collect();
        let new = SensitivityTuning::new(&variances, T::from_f64(setup.covariance_inflation))?;
        tuner = Some(new.with_steps(T::from_f64(tuning.step), T::from_f64(tuning.threshold))?);
    }
    let mut localization = None;
    if let Some(taper) = settings.localization {
        localization =
            Some(Localization::new(setup::taper(taper)?, setup.sensors().neighborhood()?));
    }
    Ok(Forecasting {
        settings: settings.clone(),
        simd,
        model: setup.stepper()?,
        norm: (0..n).map(|variable| T::from_f64(settings.norm.get(variable))).collect(),
        localization,
        tuned_errors: tuner.as_ref().map(|tuner| errors_of(tuner, setup)),
        tuner,
        pending: VecDeque::new(),
        ahead: None,
        memory: vec![T::ZERO; Scratch::<T>::len_for_forecast(n, setup.members)],
        digest: Digest::new(),
        report: Report::new(setup, settings),
    })
}

fn errors_of<T: Real>(tuner: &SensitivityTuning<T>, setup: &Setup) -> Errors<T> {
    let a = setup.assumed_errors.cross_correlations();
    Errors::independent(tuner.variances()).with_cross_correlation(a)
}

fn means<T: Real>(ensemble: EnsembleView<'_, T>) -> Vec<T> {
    ensemble.moments().map(|moments| moments.mean).collect()
}

impl<T: Real> Forecasting<T> {
    fn start_forecast(&mut self, view: View<'_, T>) -> Result<(), Error> {
        let Setup { every, members, .. } = *view.setup;
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        let mut values = view.twin.ensemble().values().to_vec();
        let mut ensemble = EnsembleViewMut::new(&mut values, members)?;
        let mut run_cycle = |ensemble: &mut EnsembleViewMut<'_, T>, cycle: usize| {
            let time = view.time + cycle as f64 * view.setup.cycle_length();
            self.model.steps(every).starting_at(time).advance(ensemble, &mut scratch)
        };
        for cycle in 0..self.settings.lead {
            run_cycle(&mut ensemble, cycle)?;
        }
        let forecast = ensemble.view().values().to_vec();
        run_cycle(&mut ensemble, self.settings.lead)?;
        let previous = self.ahead.replace(means(ensemble.view())).filter(|_| view.is_scored);

        let errors = self.tuned_errors.as_ref().unwrap_or(view.errors).clone();
        let record =
            AnalysisRecord::new(view.twin.innovations()?, errors, view.twin.image().into())?;
        self.pending.push_back(Pending { record, forecast, previous });
        Ok(())
    }

    fn verify(&mut self, due: Pending<T>, view: View<'_, T>) -> Result<(), Error> {
        let verifying = match self.settings.verify_against {
            Reference::Analysis => means(view.twin.ensemble()),
            Reference::Truth => view.twin.truth().to_vec(),
        };
        let forecast = EnsembleView::new(&due.forecast, view.setup.members)?;
        let mut verification = Verification::new(forecast.into(), &verifying).with_norm(&self.norm);
        if let Some(previous) = &due.previous {
            verification = verification.with_previous(previous);
        }
        let found =
            due.record.sensitivities(&verification, self.localization.as_ref(), self.simd)?;

        if let Some(impacts) = &found.impacts {
            self.report.record(&found.gradient(), &impacts.each, impacts.change);
            self.digest.update(&impacts.each);
            self.digest.update(&[impacts.change, found.gradient().to_inflation()]);
        }
        if let (Some(tuner), Some(tuning)) = (&mut self.tuner, self.settings.tuning)
            && view.number >= tuning.start
        {
            if tuning.steady {
                tuner.descend_steadily(&found, &view.twin.innovations()?)?;
            } else {
                tuner.descend(&found)?;
            }
            self.tuned_errors = Some(errors_of(tuner, view.setup));
        }
        Ok(())
    }
}

impl<T: Real> Follower<T> for Forecasting<T> {
    fn steers(&self) -> bool {
        self.tuner.is_some()
    }

    fn errors(&self) -> Option<&Errors<T>> {
        self.tuned_errors.as_ref()
    }

    fn covariance_inflation(&self) -> Option<T> {
        self.tuner.as_ref().map(SensitivityTuning::covariance_inflation)
    }

    fn record(&mut self, view: View<'_, T>) -> Result<(), Error> {
        if let Some(tuner) = &self.tuner {
            self.report.record_tuning(view.number, view.is_scored, tuner);
        }
        self.start_forecast(view)?;
        let is_due = self.pending.len() > self.settings.lead;
        match self.pending.pop_front_if(|_| is_due) {
            Some(due) => self.verify(due, view),
            None => Ok(()),
        }
    }

    fn digest(&self) -> Option<u64> {
        Some(self.digest.value())
    }

    fn report(&self, reports: &mut Reports) {
        reports.sensitivity = Some(self.report.clone());
    }
}

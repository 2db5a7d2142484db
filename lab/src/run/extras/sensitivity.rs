//! A run that forecasts ahead from every analysis, for EFSO and EFSR (Hotta et al.).

use std::collections::VecDeque;

use kalmanac_core::{
    Digest, EnsembleView, EnsembleViewMut, Error as CoreError, Filter, Innovations, Localization,
    ObservationErrors, Real, Scratch, Sensitivity, SensitivityTuner, SimdPath,
};

use super::{Extra, SensitivityScores};
use crate::experiment::{self, Verification};
use crate::run::View;
use crate::run::network::Layout;
use crate::run::setup::{self, BuiltIn, ErrorsIn};
use crate::{Experiment, Outcome};

/// An analysis whose forecast is not yet verified.
struct Pending<T> {
    /// Observed, forecast and analysis values, in observation space.
    values: [Vec<T>; 3],
    /// The variances that it assumed, if they are being tuned.
    variances: Option<Vec<T>>,
    image: Vec<T>,
    forecast: Vec<T>,
    /// The mean forecast for the same time from the analysis before.
    previous: Option<Vec<T>>,
    is_scored: bool,
}

pub(super) struct Sensing<T> {
    settings: experiment::Sensitivity,
    simd: SimdPath,
    model: BuiltIn<T>,
    norm: Vec<T>,
    localization: Option<Localization<T, Layout<T>>>,
    tuner: Option<SensitivityTuner<T, Vec<T>>>,
    errors: ErrorsIn<T>,
    pending: VecDeque<Pending<T>>,
    /// The next analysis's `previous`.
    ahead: Option<Vec<T>>,
    memory: Vec<T>,
    digest: Digest,
    found: SensitivityScores,
}

fn means<T: Real>(ensemble: EnsembleView<'_, T>) -> Vec<T> {
    ensemble.moments().map(|moments| moments.mean).collect()
}

impl<T: Real> Sensing<T> {
    pub(super) fn new(
        experiment: &Experiment,
        settings: &experiment::Sensitivity,
        simd: SimdPath,
    ) -> Result<Self, CoreError> {
        let (n, p, m) = (experiment.size(), experiment.observation_count(), experiment.members);
        let variances: Vec<T> =
            (0..p).map(|i| T::from_f64(experiment.assumed_errors.variance_of(i))).collect();
        let tuner = settings.tuning.map(|tuning| {
            SensitivityTuner::new(
                &variances,
                T::from_f64(experiment.covariance_inflation),
                vec![T::ZERO; 2 * p],
            )?
            .with_steps(T::from_f64(tuning.step), T::from_f64(tuning.threshold))
        });
        let localization = settings
            .localization
            .map(|taper| Ok(Localization::new(setup::taper(taper)?, Layout::new(experiment)?)));
        let len = Sensitivity::<T>::scratch_len(p, m) + setup::covariance_len::<T>(experiment);
        Ok(Self {
            settings: settings.clone(),
            simd,
            model: BuiltIn::new(experiment)?,
            norm: (0..n).map(|variable| T::from_f64(settings.norm.get(variable))).collect(),
            localization: localization.transpose()?,
            tuner: tuner.transpose()?,
            errors: ErrorsIn::new(experiment, &experiment.assumed_errors),
            pending: VecDeque::new(),
            ahead: None,
            memory: vec![T::ZERO; len.max(Scratch::<T>::len_for_forecast(n, m))],
            digest: Digest::new(),
            found: SensitivityScores::new(experiment, settings),
        })
    }

    fn start_forecast(
        &mut self,
        experiment: &Experiment,
        view: View<'_, T>,
    ) -> Result<(), CoreError> {
        let innovations = view.twin.innovations()?;
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        let mut members = view.twin.ensemble().values().to_vec();
        let mut ensemble = EnsembleViewMut::new(&mut members, experiment.members)?;
        ensemble.forecast(&self.model, self.settings.lead * experiment.every, &mut scratch)?;
        let forecast = ensemble.view().values().to_vec();
        ensemble.forecast(&self.model, experiment.every, &mut scratch)?;
        self.pending.push_back(Pending {
            values: innovations.parts().map(<[T]>::to_vec),
            variances: self.tuner.as_ref().map(|tuner| tuner.variances().to_vec()),
            image: view.twin.image().values().to_vec(),
            forecast,
            previous: self.ahead.replace(means(ensemble.view())),
            is_scored: view.is_scored,
        });
        Ok(())
    }

    fn verify(
        &mut self,
        experiment: &Experiment,
        old: Pending<T>,
        view: View<'_, T>,
    ) -> Result<(), CoreError> {
        let verifying = match self.settings.verify_against {
            Verification::Analysis => means(view.twin.ensemble()),
            Verification::Truth => view.twin.truth().to_vec(),
        };
        let errors = match old.variances {
            Some(variances) => {
                self.errors.variance = variances;
                self.errors.borrow()?
            }
            None => view.errors,
        };
        let [image, forecast] =
            [&old.image, &old.forecast].map(|values| EnsembleView::new(values, experiment.members));
        let innovations = Innovations::new(&old.values[0], &old.values[1], &old.values[2])?;
        let sensitivity =
            Sensitivity::new(innovations, errors, image?, forecast?)?.with_norm(&self.norm)?;
        let sensitivity = sensitivity.localized(self.localization.as_ref())?;

        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        let (mut storage, mut impacts) =
            (vec![T::ZERO; 3 * innovations.count()], vec![T::ZERO; innovations.count()]);
        let gradient = sensitivity.gradient(&verifying, &mut storage, &mut scratch)?;
        if let Some(previous) = old.previous.filter(|_| old.is_scored) {
            let change = sensitivity.impacts(&verifying, &previous, &mut impacts, &mut scratch)?;
            self.found.record(&gradient, &impacts, change);
            self.digest.update(&impacts);
            self.digest.update(&[change, gradient.to_inflation()]);
        }
        if let (Some(tuner), Some(tuning)) = (&mut self.tuner, self.settings.tuning)
            && view.number >= tuning.start
        {
            match tuning.steady {
                true => tuner.descend_steadily(&gradient, &view.twin.innovations()?),
                false => tuner.descend(&gradient),
            }?;
        }
        Ok(())
    }
}

impl<T: Real> Extra<T> for Sensing<T> {
    fn steer<'s>(
        &'s mut self,
        filter: &mut dyn Filter<T>,
        errors: ObservationErrors<'s, T>,
    ) -> Result<ObservationErrors<'s, T>, CoreError> {
        let Some(tuner) = &self.tuner else { return Ok(errors) };
        filter.set_covariance_inflation(tuner.covariance_inflation())?;
        self.errors.variance = tuner.variances().to_vec();
        self.errors.borrow()
    }

    fn record(&mut self, experiment: &Experiment, view: View<'_, T>) -> Result<(), CoreError> {
        if let Some(tuner) = &self.tuner {
            self.found.record_tuning(view.number, view.is_scored, tuner);
        }
        self.start_forecast(experiment, view)?;
        let is_due = self.pending.len() > self.settings.lead;
        self.pending
            .pop_front_if(|_| is_due)
            .map_or(Ok(()), |old| self.verify(experiment, old, view))
    }

    fn digest(&self) -> Option<u64> {
        Some(self.digest.value())
    }

    fn preview(&self) -> Option<&dyn super::Section> {
        Some(&self.found)
    }

    fn finish(&self, outcome: &mut Outcome) {
        outcome.sensitivity = Some(self.found.clone());
    }
}

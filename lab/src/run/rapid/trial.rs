//! One baseline forecast, its updates, and their errors.

use kalmanac_core::{
    Baseline, EnsembleView, EnsembleViewMut, Error as CoreError, Etkf, Localization, Observations,
    RapidUpdate, Real, Scratch, SimdPath, Urda,
};

use super::Case;
use super::sums::{Failure, Score, Sheet, Sums};
use crate::Experiment;
use crate::experiment::RapidUpdates;
use crate::run::network::{self, Spaced};
use crate::run::setup::{self, BuiltIn, ErrorsIn};

/// A reference time j and a time k ≥ j, in steps from the baseline's start.
pub(crate) type Probe = (usize, usize);

/// A case with its baseline forecast.
pub(crate) struct Trial<'a, T> {
    experiment: &'a Experiment,
    case: &'a Case<T>,
    simd: SimdPath,
    baseline: Vec<T>,
}

impl<'a, T: Real> Trial<'a, T> {
    pub(crate) fn new(
        experiment: &'a Experiment,
        case: &'a Case<T>,
        simd: SimdPath,
    ) -> Result<Self, CoreError> {
        let mut trial = Self { experiment, case, simd, baseline: Vec::new() };
        trial.baseline = trial.integrate((0, case.0.len() - 1))?;
        Ok(trial)
    }

    /// The scores of real forecasts from the cycling filter's analyses. From time 0, that is
    /// the baseline. `probes` are in rising order.
    pub(crate) fn rerun(&self, probes: &[Probe]) -> Result<Sums, CoreError> {
        let mut sheet = Sheet::new();
        for group in probes.chunk_by(|a, b| a.0 == b.0) {
            let values = self.integrate(group[group.len() - 1])?;
            let forecast = self.as_baseline(&values)?;
            for &(reference_time, time) in group {
                self.score(&mut sheet, forecast.at(time - reference_time)?, time)?;
            }
        }
        Ok(sheet.close(None))
    }

    /// The scores of rapid updates, as far as they are stable. `probes` are in rising order.
    pub(crate) fn update(
        &self,
        settings: RapidUpdates,
        probes: &[Probe],
    ) -> Result<Sums, CoreError> {
        let mut sheet = Sheet::new();
        let mut storage = vec![T::ZERO; self.case.0[0].members.len()];
        // Ten times, because a poor but stable update can overshoot the attractor.
        let limit = 10.0 * setup::far_off(self.experiment);
        let failure = self.walk(settings, probes, |rapid, time, scratch| {
            let score =
                self.score(&mut sheet, rapid.forecast(time, &mut storage, scratch)?, time)?;
            let is_sound = score.rmse < limit && score.spread < limit;
            sheet.scores.truncate(sheet.scores.len() - usize::from(!is_sound));
            Ok(is_sound)
        })?;
        Ok(sheet.close(failure))
    }

    /// The matrices that turn one variable's baseline into its forecasts, as far as they exist.
    pub(crate) fn transforms(
        &self,
        settings: RapidUpdates,
        probes: &[Probe],
        variable: usize,
    ) -> Result<Vec<Vec<T>>, CoreError> {
        let mut storage = vec![T::ZERO; self.experiment.members.pow(2)];
        let mut matrices = Vec::new();
        self.walk(settings, probes, |rapid, time, _| {
            matrices.push(rapid.transform(variable, time, &mut storage)?.to_vec());
            Ok(true)
        })?;
        Ok(matrices)
    }

    /// Updates up to each probe's reference time, and shows `look` its time. That returns
    /// whether all is well.
    fn walk(
        &self,
        settings: RapidUpdates,
        probes: &[Probe],
        mut look: impl FnMut(&RapidUpdate<'_, T>, usize, &mut Scratch<'_, T>) -> Result<bool, CoreError>,
    ) -> Result<Option<Failure>, CoreError> {
        let experiment = self.experiment;
        let (operator, mut errors) =
            (Spaced::new(experiment), ErrorsIn::new(experiment, &experiment.assumed_errors));
        let (errors, taper) =
            (errors.borrow()?, settings.localization.map(setup::taper).transpose()?);
        let localization = taper.map(|taper| Localization::new(taper, network::ring(experiment)));
        let (products, m) =
            (if localization.is_some() { experiment.size() } else { 1 }, experiment.members);
        let mut storage = vec![T::ZERO; RapidUpdate::<T>::storage_len(products, m)];
        let mut memory =
            vec![
                T::ZERO;
                Scratch::<T>::len_for_rapid_update(products, experiment.observation_count(), m)
                    + setup::covariance_len::<T>(experiment)
            ];
        let mut scratch = Scratch::new(&mut memory).with_simd(self.simd)?;
        let start = if localization.is_some() { RapidUpdate::local } else { RapidUpdate::global };
        let mut rapid = start(urda(settings)?, self.as_baseline(&self.baseline)?, &mut storage)?;

        let mut reference_time = 0;
        for &(wanted, time) in probes {
            let mut advance = || {
                while reference_time < wanted {
                    reference_time += 1;
                    let (j, scratch) = (reference_time, &mut scratch);
                    let observations = Observations::new(&self.case.0[j].observed, errors)?;
                    match &localization {
                        Some(near) => {
                            rapid.update_locally(j, &operator, &observations, near, scratch)
                        }
                        None => rapid.update(j, &operator, &observations, scratch),
                    }?;
                }
                look(&rapid, time, &mut scratch)
            };
            let result = advance();
            if result != Ok(true) {
                return Ok(Some(Failure { reference_time, cause: result.err() }));
            }
        }
        Ok(None)
    }

    /// The model's forecast from the analysis at the first time to the second, step by step.
    fn integrate(&self, (start, end): Probe) -> Result<Vec<T>, CoreError> {
        let (n, m) = (self.experiment.size(), self.experiment.members);
        let model = BuiltIn::new(self.experiment)?;
        let mut memory = vec![T::ZERO; Scratch::<T>::len_for_forecast(n, m)];
        let mut scratch = Scratch::new(&mut memory).with_simd(self.simd)?;
        let mut values = Vec::with_capacity((end - start + 1) * n * m);
        values.extend(&self.case.0[start].members);
        for step in 0..end - start {
            values.extend_from_within(step * n * m..);
            let mut latest = EnsembleViewMut::new(&mut values[(step + 1) * n * m..], m)?;
            latest.forecast(&model, self.experiment.every, &mut scratch)?;
        }
        Ok(values)
    }

    fn as_baseline<'v>(&self, values: &'v [T]) -> Result<Baseline<'v, T>, CoreError> {
        Baseline::new(values, self.experiment.size(), self.experiment.members)
    }

    fn score(
        &self,
        sheet: &mut Sheet,
        forecast: EnsembleView<'_, T>,
        time: usize,
    ) -> Result<Score, CoreError> {
        let rmse = forecast.rmse(&self.case.0[time].truth)?.to_f64();
        let score = Score { rmse, spread: forecast.spread().to_f64() };
        sheet.digest.update(forecast.values());
        sheet.scores.push(score);
        Ok(score)
    }
}

fn urda<T: Real>(settings: RapidUpdates) -> Result<Urda<T>, CoreError> {
    Urda::new(Etkf::new(T::from_f64(settings.covariance_inflation))?)
        .with_widening(settings.widening)
        .with_relaxation(setup::relaxation(settings.relaxation)?)
        .with_rtbf_carried(settings.carry_rtbf)
        .with_rtbp(T::from_f64(settings.rtbp))?
        .with_rtbf(T::from_f64(settings.rtbf))
}

//! One baseline forecast, its updates, and their errors.

use kalmanac_core::cycle::Process;
use kalmanac_core::{
    Baseline, EnsembleView, EnsembleViewMut, Error as CoreError, Localization, Numerics,
    Observations, RapidUpdate, Real, Scratch, SimdPath,
};
use kalmanac_engine::Error;
use kalmanac_engine::models::Stepper;
use kalmanac_engine::rapid::RapidSettings;

use super::sums::{Failure, Score, Sheet, Sums};
use super::{Case, Settings};
use crate::setup::{self, Setup, is_instability};

/// A reference time j and a time k ≥ j, in steps from the baseline's start.
pub(crate) type Probe = (usize, usize);

/// A case with its baseline forecast.
pub(crate) struct Trial<'a, T> {
    setup: &'a Setup,
    case: &'a Case<T>,
    simd: SimdPath,
    model: Stepper<T>,
    baseline: Vec<T>,
}

impl<'a, T: Real> Trial<'a, T> {
    pub(crate) fn new(setup: &'a Setup, case: &'a Case<T>, simd: SimdPath) -> Result<Self, Error> {
        let mut trial = Self { setup, case, simd, model: setup.stepper()?, baseline: Vec::new() };
        trial.baseline = trial.integrate((0, case.0.len() - 1))?;
        Ok(trial)
    }

    /// The scores of real forecasts from the cycling filter's analyses. From time 0, that is
    /// the baseline. `probes` are in rising order.
    pub(crate) fn rerun(&self, probes: &[Probe]) -> Result<Sums, Error> {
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
    pub(crate) fn update(&self, settings: Settings, probes: &[Probe]) -> Result<Sums, Error> {
        let mut sheet = Sheet::new();
        let mut storage = vec![T::ZERO; self.case.0[0].members.len()];
        // Ten times, because a poor but stable update can overshoot the attractor.
        let limit = 10.0 * self.setup.far_off();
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
        settings: Settings,
        probes: &[Probe],
        variable: usize,
    ) -> Result<Vec<Vec<T>>, Error> {
        let mut storage = vec![T::ZERO; self.setup.members.pow(2)];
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
        settings: Settings,
        probes: &[Probe],
        mut look: impl FnMut(
            &RapidUpdate<'_, T, Numerics>,
            usize,
            &mut Scratch<'_, T>,
        ) -> Result<bool, CoreError>,
    ) -> Result<Option<Failure>, Error> {
        let (sensors, operator) = (self.setup.sensors(), self.setup.operator(self.simd));
        let errors = self.setup.errors(&self.setup.assumed_errors)?;
        let errors = errors.to_core()?;
        let taper = settings.localization.map(setup::taper).transpose()?;
        let localization =
            taper.zip(sensors.ring()).map(|(taper, ring)| Localization::new(taper, ring));

        let (p, m) = (sensors.count(), self.setup.members);
        let products = if localization.is_some() { self.setup.size() } else { 1 };
        let mut storage = vec![T::ZERO; RapidUpdate::<T>::storage_len(products, m)];
        let mut len = Scratch::<T>::len_for_rapid_update(products, p, m);
        if errors.covariance().is_some() {
            len += Scratch::<T>::len_for_covariance(p, m);
        }
        let mut memory = vec![T::ZERO; len];
        let mut scratch = Scratch::new(&mut memory).with_simd(self.simd)?;
        let start = if localization.is_some() { RapidUpdate::local } else { RapidUpdate::global };
        let mut rapid_settings = RapidSettings::from(settings);
        rapid_settings.numerics = self.setup.chosen_numerics();
        let urda = rapid_settings.to_core()?;
        let mut rapid = start(urda, self.as_baseline(&self.baseline)?, &mut storage)?;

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
            match advance() {
                Ok(true) => {}
                Ok(false) => return Ok(Some(Failure { reference_time, cause: None })),
                Err(cause) if is_instability(cause) => {
                    return Ok(Some(Failure { reference_time, cause: Some(cause) }));
                }
                Err(other) => return Err(other.into()),
            }
        }
        Ok(None)
    }

    /// The model's forecast from the analysis at the first time to the second, step by step.
    fn integrate(&self, (start, end): Probe) -> Result<Vec<T>, CoreError> {
        let (n, m) = (self.setup.size(), self.setup.members);

        let mut memory = vec![T::ZERO; Scratch::<T>::len_for_forecast(n, m)];
        let mut scratch = Scratch::new(&mut memory).with_simd(self.simd)?;
        let mut values = Vec::with_capacity((end - start + 1) * n * m);
        values.extend(&self.case.0[start].members);
        for step in 0..end - start {
            values.extend_from_within(step * n * m..);
            let mut latest = EnsembleViewMut::new(&mut values[(step + 1) * n * m..], m)?;
            self.model
                .steps(self.setup.every)
                .starting_at(self.case.0[start + step].time)
                .advance(&mut latest, &mut scratch)?;
        }
        Ok(values)
    }

    fn as_baseline<'v>(&self, values: &'v [T]) -> Result<Baseline<'v, T>, CoreError> {
        Baseline::new(values, self.setup.size(), self.setup.members)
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

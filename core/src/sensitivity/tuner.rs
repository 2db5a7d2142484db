//! Tunes R and the inflation by steepest descent along the EFSR (section 3e).

use super::Gradient;
use crate::arithmetic::real::{clamp, is_positive};
use crate::{Error, Innovations, Real, Size};

/// One step changes ρ by this factor, or by its inverse.
const INFLATION_STEP: f64 = 0.9;

/// For steady descent, the share of a unit mismatch that is made up in one cycle: by the usual
/// forecast error, by each variance, by the inflation, and by the overall scale of R.
const STEADY_GAINS: [f64; 4] = [0.05, 0.05, 0.005, 0.02];

/// Adapts each observation's assumed error variance, and the inflation, to lower the error of
/// the forecasts. `S` is the storage for 2p values: an array, a slice or a `Vec`.
///
/// The gradient cannot tell a larger R from a larger spread, so in the paper's algorithm the two
/// drift together, and its steps in the inflation are too coarse to settle.
/// [`descend_steadily`](Self::descend_steadily) mends both.
///
/// ```
/// use kalmanac_core::*;
///
/// # let innovations = Innovations::new(&[4.0], &[2.0], &[3.0])?;
/// # let analysis = EnsembleView::new(&[2.5, 3.5], 2)?;
/// # let errors = ObservationErrors::independent(1.0);
/// # let sensitivity = Sensitivity::new(innovations, errors, analysis, analysis)?;
/// # let mut memory = [0.0; Sensitivity::<f64>::scratch_len(1, 2)];
/// # let mut scratch = Scratch::new(&mut memory);
/// let mut tuner = SensitivityTuner::new(&[1.0], 1.0, [0.0; 2])?;
/// // The analysis of the `Sensitivity` example, which should have trusted its observation more.
/// let mut storage = [0.0; 3];
/// tuner.descend(&sensitivity.gradient(&[3.5], &mut storage, &mut scratch)?)?;
/// assert!(tuner.variances()[0] < 1.0 || tuner.covariance_inflation() > 1.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SensitivityTuner<T, S> {
    /// The variances in use, and then those at the start.
    storage: S,
    observations: usize,
    inflation: T,
    step: T,
    threshold: T,
    /// A running mean of the forecast error.
    usual_error: T,
}

impl<T: Real, S: AsRef<[T]> + AsMut<[T]>> SensitivityTuner<T, S> {
    /// Starts from `variances` and the covariance inflation ρ, with the paper's γ = 0.5 and ε = 0.01.
    pub fn new(variances: &[T], covariance_inflation: T, mut storage: S) -> Result<Self, Error> {
        let p = variances.len();
        Size::Values.fit(2 * p, storage.as_ref().len())?;
        if let Some(observation) = variances.iter().position(|&variance| !is_positive(variance)) {
            return Err(Error::InvalidVariance { observation });
        }
        if !is_positive(covariance_inflation) {
            return Err(Error::InvalidInflation);
        }
        storage
            .as_mut()
            .iter_mut()
            .zip(variances.iter().chain(variances))
            .for_each(|(slot, &variance)| *slot = variance);
        let [step, threshold] = [0.5, 0.01].map(T::from_f64);
        Ok(Self {
            storage,
            observations: p,
            inflation: covariance_inflation,
            step,
            threshold,
            usual_error: T::ZERO,
        })
    }

    /// Goes on where another left off, from its [`state`](Self::state).
    pub fn resume(numbers: [T; 4], storage: S) -> Result<Self, Error> {
        let [inflation, step, threshold, usual_error] = numbers;
        let observations = storage.as_ref().len() / 2;
        if let Some(at) = storage.as_ref().iter().position(|&variance| !is_positive(variance)) {
            return Err(Error::InvalidVariance { observation: at % observations.max(1) });
        }
        if !is_positive(inflation) || !usual_error.is_finite() {
            return Err(Error::InvalidInflation);
        }
        Self { storage, observations, inflation, step, threshold, usual_error }
            .with_steps(step, threshold)
    }

    /// All that it has learned: four numbers, and the part of its storage that it uses.
    pub fn state(&self) -> ([T; 4], &[T]) {
        let numbers = [self.inflation, self.step, self.threshold, self.usual_error];
        (numbers, &self.storage.as_ref()[..2 * self.observations])
    }

    /// Sets the paper's step γ, and the share ε of the forecast error that a step must promise to save.
    pub fn with_steps(self, step: T, threshold: T) -> Result<Self, Error> {
        let is_valid = is_positive(step) && threshold.is_finite() && threshold >= T::ZERO;
        if is_valid { Ok(Self { step, threshold, ..self }) } else { Err(Error::InvalidWeight) }
    }

    /// The error variances for the next analysis.
    pub fn variances(&self) -> &[T] {
        &self.storage.as_ref()[..self.observations]
    }

    /// Its ρ. A step that would take it below 1 is not made.
    pub fn covariance_inflation(&self) -> T {
        self.inflation
    }

    /// One step of the paper's algorithm, on the latest forecast that can be verified.
    pub fn descend(&mut self, gradient: &Gradient<'_, T>) -> Result<(), Error> {
        let p = self.observations;
        Size::Observations.expect(p, gradient.by_value.len())?;
        let (least_gain, step) = (self.threshold * gradient.forecast_error(), self.step);
        let (variances, initial) = self.storage.as_mut().split_at_mut(p);
        let change = |i: usize| step * gradient.to_scale(i) * initial[i];
        let gain =
            (0..p).fold(T::ZERO, |sum, i| sum + step * gradient.to_scale(i) * gradient.to_scale(i));
        if gain > least_gain && (0..p).all(|i| is_positive(variances[i] - change(i))) {
            variances.iter_mut().enumerate().for_each(|(i, variance)| *variance -= change(i));
        }

        let (factor, gain) = (
            T::from_f64(INFLATION_STEP),
            T::from_f64(1.0 - INFLATION_STEP) * gradient.to_inflation(),
        );
        if gain > least_gain && self.inflation * factor >= T::ONE {
            self.inflation *= factor;
        } else if gain < -least_gain && is_positive(self.inflation / factor) {
            self.inflation = self.inflation / factor;
        }
        Ok(())
    }

    /// A step of ours instead, for every cycle; `latest` is the analysis that verified the forecast.
    /// Its steps are small and in proportion, so that their noise averages out, and the overall
    /// scale of R follows the innovations: on average, oa·ob equals the variance.
    pub fn descend_steadily(
        &mut self,
        gradient: &Gradient<'_, T>,
        latest: &Innovations<'_, T>,
    ) -> Result<(), Error> {
        let p = self.observations;
        Size::Observations.expect(p, gradient.by_value.len())?;
        Size::Observations.expect(p, latest.count())?;
        let [error_gain, variance_gain, inflation_gain, scale_gain] = STEADY_GAINS.map(T::from_f64);
        let gain = if self.usual_error > T::ZERO { error_gain } else { T::ONE };
        self.usual_error += gain * (gradient.forecast_error() - self.usual_error);
        if self.usual_error <= T::ZERO {
            return Ok(());
        }
        // One wild cycle must not move anything far.
        let relative = |sensitivity: T| clamp(sensitivity / self.usual_error, [-2.0, 2.0]);
        let variances = &mut self.storage.as_mut()[..p];
        let excess = latest
            .present()
            .fold(T::ZERO, |sum, i| sum + (latest.oa(i) * latest.ob(i) / variances[i] - T::ONE));
        let scale = T::ONE + scale_gain * clamp(excess / T::from_count(p as u64), [-1.0, 1.0]);
        for (i, variance) in variances.iter_mut().enumerate() {
            let next =
                *variance * (T::ONE - variance_gain * relative(gradient.to_scale(i))) * scale;
            if is_positive(next * next) {
                *variance = next;
            }
        }
        let next = self.inflation * (T::ONE - inflation_gain * relative(gradient.to_inflation()));
        if next.is_finite() && (next >= T::ONE || next > self.inflation) {
            self.inflation = next;
        }
        Ok(())
    }
}

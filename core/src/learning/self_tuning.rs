//! The self-tuner of numerics 1. The method is ours, not the paper's.
//!
//! Assuming â where the truth is a multiplies the filter's gain by (1 − a)/(1 − â), whatever r is.
//! The right gain leaves innovations that nothing in the past predicts. Too weak a gain leaves
//! them pointing the way of the latest increments, and too strong a one against it. So with ψ a
//! fading sum of the increments ab, the *lag* ob·ψ/((1 − â)·ψ·ψ) is about the gain's relative
//! shortfall, and â follows it. Then r follows Eq. 34.
//!
//! Feeding Eq. 29 back instead can lose track for good: it reads large innovations as a lower a,
//! which weakens the gain further. The lag has the right sign also then.

use crate::arithmetic::linalg::all_finite;
use crate::arithmetic::real::{clamp, is_positive};
use crate::{Error, Innovations, ObservationErrors, Real, Size};

/// The share of ψ that is kept from one cycle to the next.
const MEMORY: f64 = 0.85;

/// Cycles in which only the means gather.
const WARM_UP: u32 = 20;

/// The share of a unit lag by which 1 − a falls in one cycle, and that by which r closes its gap.
const A_GAIN: f64 = 0.002;
const R_GAIN: f64 = 0.005;

/// The gain is held this much too strong, since too weak a gain is what loses track.
const MARGIN: f64 = 0.05;

/// A mean lag beyond this is no noise, and is acted on at once.
const ALARM: f64 = 0.2;

/// How much harder a then moves, and how much ρ rises, for each unit beyond.
const ALARM_GAIN: f64 = 10.0;
const ALARM_INFLATION: f64 = 0.3;

/// ρ rises by this times ab·ob/r, which grows with the ensemble and so with its nonlinearity.
const SPREAD_INFLATION: f64 = 0.1;

/// One cycle counts for at most this many times the usual.
const CLIP: f64 = 3.0;

/// ob·ob is at least r on average, so an r this many times its mean is cut at once. Waiting for it
/// to sink would let a and ρ rise to make up for it, until the ensemble blows up.
const CEILING: f64 = 2.5;

/// The range of a.
const A_RANGE: [f64; 2] = [-1.5, 0.95];

/// A self-tuning ETKFCC needs neither the truth nor a grid search: give each analysis this
/// tuner's errors and inflation, and then show it the innovations.
///
/// All observations share one a and one r, and each keeps its index from cycle to cycle. `S` is
/// the storage for p values: an array, a slice or a `Vec`.
///
/// This is the method of numerics 1, which is the smaller. That of numerics 2,
/// [`UniformTuner`](super::tuning::UniformTuner), also copes with long gaps and small ensembles.
///
/// ```
/// use kalmanac_core::twin::{Twin, TwinSettings};
/// use kalmanac_core::*;
///
/// let mut settings = TwinSettings::new(40, 40, Etkf::new(1.0)?);
/// settings.true_errors = ObservationErrors::independent(1.0).with_cross_correlation(0.7);
/// let mut storage = vec![0.0; TwinSettings::<f32>::storage_len(40, 40, 40)];
/// let model = Rk4::new(Lorenz96::new(8.0), 0.01)?;
/// let mut twin = Twin::new(settings, model, Identity, &mut storage)?;
/// twin.spin_up(1000)?;
///
/// let mut tuner = SelfTuner::new(0.0, 1.0, 1.02, [0.0; 40])?;
/// for _ in 0..1000 {
///     twin.cycle_with(&mut Etkf::new(tuner.covariance_inflation())?, tuner.errors(), None)?;
///     tuner.record(&twin.innovations()?)?;
/// }
/// assert!((0.6..0.8).contains(&tuner.cross_correlation()));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SelfTuner<T, S> {
    /// ψ.
    increments: S,
    /// 1 − a.
    kept: T,
    variance: T,
    least_inflation: T,
    cycles: u32,
    /// Running means: of ob·ob, of (1 − a)·ψ·ψ, of ab·ob/r, and of the lag over 10 and over 50 cycles.
    total: T,
    norm: T,
    pull: T,
    recent_lag: T,
    steady_lag: T,
}

impl<T: Real, S: AsMut<[T]>> SelfTuner<T, S> {
    /// From guesses of a and r, and the least inflation ρ that the ensemble needs. It starts on
    /// the safe side of them: with a halfway to 1, and r half as large again.
    pub fn new(
        cross_correlation: T,
        variance: T,
        covariance_inflation: T,
        mut storage: S,
    ) -> Result<Self, Error> {
        let start = variance * T::from_f64(1.5);
        ObservationErrors::independent(start)
            .with_cross_correlation(cross_correlation)
            .check(1, |_| true)?;
        if !is_positive(covariance_inflation) {
            return Err(Error::InvalidInflation);
        }
        storage.as_mut().fill(T::ZERO);
        Ok(Self {
            increments: storage,
            kept: within_range(T::from_f64(0.5) * (T::ONE - cross_correlation)),
            variance: start,
            least_inflation: covariance_inflation,
            cycles: 0,
            total: T::ZERO,
            norm: T::ZERO,
            pull: T::ZERO,
            recent_lag: T::ZERO,
            steady_lag: T::ZERO,
        })
    }

    /// Goes on where another left off, from its [`state`](Self::state).
    pub fn resume(numbers: [T; 9], mut increments: S) -> Result<Self, Error> {
        let [kept, variance, least_inflation, cycles, total, norm, pull, recent_lag, steady_lag] =
            numbers;
        if !all_finite(&numbers) || !all_finite(increments.as_mut()) {
            return Err(Error::NonFiniteAnalysis);
        }
        if !is_positive(variance) {
            return Err(Error::InvalidVariance { observation: 0 });
        }
        if !is_positive(least_inflation) {
            return Err(Error::InvalidInflation);
        }
        let cycles = cycles.to_f64() as u32;
        Ok(Self {
            increments,
            kept,
            variance,
            least_inflation,
            cycles,
            total,
            norm,
            pull,
            recent_lag,
            steady_lag,
        })
    }

    /// All that it has learned: nine numbers, and its storage.
    pub fn state(&self) -> ([T; 9], &S) {
        let cycles = T::from_count(self.cycles.into());
        let numbers = [
            self.kept,
            self.variance,
            self.least_inflation,
            cycles,
            self.total,
            self.norm,
            self.pull,
            self.recent_lag,
            self.steady_lag,
        ];
        (numbers, &self.increments)
    }

    /// The a that makes the filter's gain right. It is below the true one if the inflation is
    /// more than needed.
    pub fn cross_correlation(&self) -> T {
        T::ONE - self.kept
    }

    /// r.
    pub fn variance(&self) -> T {
        self.variance
    }

    /// What the next analysis should assume.
    pub fn errors(&self) -> ObservationErrors<'static, T> {
        ObservationErrors::independent(self.variance)
            .with_cross_correlation(self.cross_correlation())
    }

    /// The next analysis's ρ.
    pub fn covariance_inflation(&self) -> T {
        let alarm = clamp(self.recent_lag - T::from_f64(ALARM), [0.0, CLIP]);
        self.least_inflation
            + T::from_f64(SPREAD_INFLATION) * clamp(self.pull, [0.0, CLIP])
            + T::from_f64(ALARM_INFLATION) * alarm
    }

    /// Learns from an analysis. One with no observation changes nothing.
    pub fn record(&mut self, innovations: &Innovations<'_, T>) -> Result<(), Error> {
        let increments = self.increments.as_mut();
        Size::Observations.expect(increments.len(), innovations.count())?;
        let [mut count, mut ob_ob, mut ab_ob, mut ob_past, mut past_past] = [T::ZERO; 5];
        for index in innovations.present() {
            let (ob, ab, past) = (innovations.ob(index), innovations.ab(index), increments[index]);
            count += T::ONE;
            ob_ob += ob * ob;
            ab_ob += ab * ob;
            ob_past += ob * past;
            past_past += past * past;
        }
        if !(ob_ob + ab_ob + ob_past + past_past).is_finite() {
            return Err(Error::Overflow);
        }
        if count == T::ZERO {
            return Ok(());
        }
        for (index, past) in increments.iter_mut().enumerate() {
            let ab = innovations.ab(index);
            *past = T::from_f64(MEMORY) * *past + if ab.is_finite() { ab } else { T::ZERO };
        }
        self.cycles = self.cycles.saturating_add(1);
        self.norm +=
            (self.kept * past_past - self.norm) / T::from_count(self.cycles.min(WARM_UP).into());
        follow(&mut self.pull, clamp(ab_ob / count / self.variance, [-CLIP, CLIP]), 0.1);
        self.total += (ob_ob / count - self.total) / T::from_count(self.cycles.min(10).into());
        let ceiling = T::from_f64(CEILING) * self.total;
        if self.cycles >= 10 && ceiling < self.variance && is_positive(ceiling * ceiling) {
            self.variance = ceiling;
        }
        if self.cycles > WARM_UP && self.norm > T::ZERO {
            self.follow_lag(clamp(ob_past / self.norm, [-CLIP, CLIP]));
            // Eq. 34, in which ab·ob/B is 1 − a.
            let ratio =
                clamp((ob_ob - self.kept * ab_ob) / count / self.variance, [0.0, CLIP * CLIP]);
            let variance = self.variance * (T::ONE + T::from_f64(R_GAIN) * (ratio - T::ONE));
            if is_positive(variance * variance) {
                self.variance = variance;
            }
        }
        Ok(())
    }

    fn follow_lag(&mut self, lag: T) {
        follow(&mut self.recent_lag, lag, 0.1);
        follow(&mut self.steady_lag, lag, 0.02);
        let beyond = self.steady_lag - clamp(self.steady_lag, [-ALARM, ALARM]);
        let shortfall = lag + T::from_f64(MARGIN) + T::from_f64(ALARM_GAIN) * beyond;
        self.kept = within_range(self.kept * (T::ONE - T::from_f64(A_GAIN) * shortfall));
    }
}

fn follow<T: Real>(mean: &mut T, sample: T, gain: f64) {
    *mean += T::from_f64(gain) * (sample - *mean);
}

fn within_range<T: Real>(kept: T) -> T {
    clamp(kept, [1.0 - A_RANGE[1], 1.0 - A_RANGE[0]])
}

//! One group of observations: its a, and the factor that makes r of its stated variances.

use core::ops::RangeInclusive;

use libm::{exp, sqrt};

use super::belief::{Belief, Clue, Pace, tempered};
use super::{Evidence, LARGEST, Regime, joined, within};
use crate::Error;

/// k = 1 − a, for a from 0.95 down to −1.5.
const KEPT_RANGE: RangeInclusive<f64> = 0.05..=2.5;
const KEPT_PACE: Pace =
    Pace { first_doubt: 0.05, wander: 9e-6, surprise: 1.5e-4, largest_gain: 0.05 };

const FACTOR_RANGE: RangeInclusive<f64> = 1e-12..=1e12;
const FACTOR_PACE: Pace =
    Pace { first_doubt: 1.0, wander: 7e-6, surprise: 5e-4, largest_gain: 0.33 };

/// Innovations beyond so many standard deviations are left to the alarm, once r is known.
const FACTOR_LIMIT: f64 = 1.3;

/// A clue to k is tempered beyond so many standard deviations, plus a step of this size.
const KEPT_LIMIT: f64 = 1.5;
const KEPT_STEP_LIMIT: f64 = 0.6;

/// The gain is held this much too strong, since too weak a gain is what loses track.
const GAIN_MARGIN: f64 = 0.07;

/// And by this much more for each unit of a above ½, where the observations are slow to bring it back.
const LEAK_MARGIN: f64 = 0.3;

/// A probe is taken to move the next ab·oa by this times K·ab·ab, for each unit of both the probe and
/// the error of k. Linear theory has 2.
const PROBE_RESPONSE: f64 = 2.4;

/// An increment counts for a probe up to so many times the usual.
const PROBE_LIMIT: f64 = 6.0;

/// The rate at which the level that a probe's answer is read against follows ab·oa.
const BASELINE_RATE: f64 = 0.2;

/// How far k sinks under an alarm, in proportion to its doubt.
const LEAN: f64 = 0.06;

/// With few observations, k wanders so many times more, and is sooner learned anew.
const SCARCE_WANDER: f64 = 2.0;

/// A filter at [risk](Regime::risk) leans so many times more, and leaves this share more of its large
/// innovations to the alarm.
const RISKY_LEAN: f64 = 4.0;
const RISKY_FACTOR_LIMIT: f64 = 0.5;

/// With fewer observations in all, the sums that compare groups are so skewed that tempering them
/// would make k run away.
const LEAST_TO_TEMPER: f64 = 20.0;

/// While r moves by this share in one analysis, the other tests count half.
const UNSETTLED: f64 = 0.14;

/// What has been learned of one group. A [`Tuner`](super::Tuner) teaches it, and reads it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct GroupTuner {
    analyses: u32,
    /// k.
    kept: f64,
    factor: f64,
    of_kept: Belief,
    /// Of k in proportion to the other groups', which is known sooner than k itself.
    of_proportion: Belief,
    of_factor: Belief,
    /// By how much the last probe will raise ab·oa, for each unit by which ln k is too low.
    probe_response: f64,
    /// The recent ab·oa of one observation, beyond its aim.
    baseline: f64,
}

impl GroupTuner {
    /// From a first guess of a, and with the variances as they are stated.
    pub fn new(cross_correlation: f64) -> Result<Self, Error> {
        if !cross_correlation.is_finite() {
            return Err(Error::InvalidCrossCorrelation { observation: 0 });
        }
        Ok(Self {
            analyses: 0,
            kept: bounded(1.0 - cross_correlation, KEPT_RANGE),
            factor: 1.0,
            of_kept: Belief::new(KEPT_PACE),
            of_proportion: Belief::new(KEPT_PACE),
            of_factor: Belief::new(FACTOR_PACE),
            probe_response: 0.0,
            baseline: 0.0,
        })
    }

    pub(super) fn kept(&self) -> f64 {
        self.kept
    }

    /// The variance of ln k.
    pub(super) fn doubt(&self) -> f64 {
        self.of_kept.doubt
    }

    pub(super) fn factor(&self) -> f64 {
        self.factor
    }

    /// Moves r toward where oa·ob = 1, and tells by what factor it grew.
    pub(super) fn learn_factor(&mut self, own: &Evidence, regime: &Regime) -> f64 {
        self.analyses = self.analyses.saturating_add(1);
        // What the analysis fitted says nothing of r.
        let information = 0.5 * (own.count - own.signal).max(0.05 * own.count);
        // The second term allows for the long tail of a sum of few squares.
        let chance = FACTOR_LIMIT / sqrt(information) + 0.5 / information;
        let chance = chance * (1.0 - RISKY_FACTOR_LIMIT * regime.risk());
        let limit = chance + 3.0 * sqrt(self.of_factor.doubt);
        let excess = (own.oa_ob / own.count - 1.0).clamp(-1.0, limit);

        // A stated variance may be far off, so the first steps are nearly whole.
        let first_gain = 2.0 / (f64::from(self.analyses) + 1.5);
        let pace = Pace { largest_gain: first_gain.max(FACTOR_PACE.largest_gain), ..FACTOR_PACE };
        let step = self.of_factor.step_for(Clue { score: excess * information, information }, pace);
        let before = self.factor;
        self.factor = bounded(before * (1.0 + step), FACTOR_RANGE);
        self.factor / before
    }

    /// Moves k by all three clues to it. r has just grown by the factor `growth`.
    pub(super) fn learn_kept(
        &mut self,
        own: &Evidence,
        total: &Evidence,
        regime: &Regime,
        growth: f64,
    ) {
        let noisiness = own.noisiness(growth);
        let margin = GAIN_MARGIN + LEAK_MARGIN * (0.5 - self.kept).max(0.0);
        let by_lag = lag_clue(own, regime, noisiness, margin);
        let by_comparison = comparison_clue(own, total, noisiness);
        let by_probe = self.probe_clue(own, regime);

        let trust = trust(growth);
        let wander = KEPT_PACE.wander * (1.0 + SCARCE_WANDER * regime.scarcity());
        let pace = Pace { wander, largest_gain: trust * KEPT_PACE.largest_gain, ..KEPT_PACE };
        let step = self.of_kept.step_for((by_lag + by_probe) * trust, pace);
        let relative_step = self.of_proportion.step_for(by_comparison * trust, pace);
        self.scale_kept(step + relative_step);
    }

    /// If a stronger gain left larger innovations, k is too low.
    fn probe_clue(&mut self, own: &Evidence, regime: &Regime) -> Clue {
        let variance = regime.gain() * (own.signal + regime.influence() * own.count);
        if variance < 1e-12 {
            return Clue::default();
        }
        let answer = own.ab_oa - regime.aim(own.signal) - self.baseline * own.count;
        let answer = tempered(answer, KEPT_LIMIT * sqrt(variance));
        self.baseline += BASELINE_RATE * answer / own.count;
        let response = self.probe_response;
        Clue { score: response * answer, information: response * response } * (1.0 / variance)
    }

    /// Too weak a gain is what loses track, and a filter that is lost has few clues. With few
    /// observations all groups lean alike, by the `least_doubt` that any has, to keep their proportion.
    pub(super) fn lean_to_a_stronger_gain(
        &mut self,
        alarm: f64,
        least_doubt: f64,
        regime: &Regime,
    ) {
        let doubt = self.doubt() + regime.scarcity() * (least_doubt - self.doubt());
        self.scale_kept(-LEAN * alarm * doubt * (1.0 + RISKY_LEAN * regime.risk()));
    }

    /// The analysis that gave this evidence had its gain strengthened by `probe`.
    pub(super) fn remember_probe(&mut self, own: &Evidence, regime: &Regime, probe: f64) {
        let gain = regime.gain();
        let usual_ab_ab = regime.influence() * own.count * gain / (1.0 - gain);
        let ab_ab = own.ab_ab.min(PROBE_LIMIT * usual_ab_ab);
        self.probe_response = PROBE_RESPONSE * probe * gain * ab_ab;
    }

    /// After an analysis without the group, in which the answer to its last probe was lost.
    pub fn miss(&mut self) {
        self.probe_response = 0.0;
    }

    fn scale_kept(&mut self, step: f64) {
        let step = step.clamp(-0.5, 0.5);
        self.kept = bounded(self.kept * exp(step), KEPT_RANGE);
    }

    /// All that it has learned.
    pub fn state(&self) -> [f64; 11] {
        let own =
            [self.analyses.into(), self.kept, self.factor, self.probe_response, self.baseline];
        joined(&[&own, &self.of_kept.state(), &self.of_proportion.state(), &self.of_factor.state()])
    }

    /// Goes on from a [`state`](Self::state). `None` if no group can have had it.
    pub fn resume(state: [f64; 11]) -> Option<Self> {
        let [analyses, kept, factor, probe_response, baseline, beliefs @ ..] = state;
        let mut beliefs = beliefs.as_chunks().0.iter().copied().map(Belief::resume);
        Some(Self {
            analyses: within(analyses, 0.0..=u32::MAX.into())? as u32,
            kept: within(kept, KEPT_RANGE)?,
            factor: within(factor, FACTOR_RANGE)?,
            of_kept: beliefs.next()??,
            of_proportion: beliefs.next()??,
            of_factor: beliefs.next()??,
            probe_response: within(probe_response, -LARGEST..=LARGEST)?,
            baseline: within(baseline, -LARGEST..=LARGEST)?,
        })
    }
}

/// Residuals that point the way of the last increments show too weak a gain, and so too high a k.
fn lag_clue(own: &Evidence, regime: &Regime, noisiness: f64, margin: f64) -> Clue {
    let variance = (1.0 - regime.gain()) * own.last_last / noisiness;
    let persistence = regime.persistence();
    let lag = own.lag + margin * persistence * own.last_last;
    let lag = tempered_step(lag / noisiness, variance);
    Clue { score: -persistence * lag, information: persistence * persistence * variance }
}

/// A group whose residuals follow the increments more than the others' do sees more of the
/// forecast's error than its k allows for.
fn comparison_clue(own: &Evidence, total: &Evidence, noisiness: f64) -> Clue {
    if total.signal <= own.signal {
        return Clue::default();
    }
    let share = own.signal / total.signal;
    if total.count < LEAST_TO_TEMPER {
        // Nothing but the score may depend on which group's innovations were the larger.
        let information = (1.0 - share) * share * total.ab_ab;
        return Clue { score: own.ab_oa - share * total.ab_oa, information }
            * (1.0 / total.noisiness(1.0));
    }
    let information = (1.0 - share) * own.ab_ab / noisiness;
    let score = tempered_step((own.ab_oa - share * total.ab_oa) / noisiness, information);
    Clue { score, information }
}

fn tempered_step(score: f64, information: f64) -> f64 {
    tempered(score, KEPT_LIMIT * sqrt(information) + KEPT_STEP_LIMIT * information)
}

/// How far to believe an analysis after which r grew by this factor.
pub(super) fn trust(growth: f64) -> f64 {
    let unrest = libm::log(growth) / UNSETTLED;
    1.0 / (1.0 + unrest * unrest)
}

fn bounded(value: f64, range: RangeInclusive<f64>) -> f64 {
    value.clamp(*range.start(), *range.end())
}

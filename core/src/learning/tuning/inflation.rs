//! The inflation ρ: a steady part that makes the spread fit, times an alarm.

use libm::{exp, log, sqrt};

use super::belief::{Belief, Clue, Pace, tempered};
use super::group::trust;
use super::{Evidence, GroupTuner, LARGEST, Regime, follow, joined, within};
use crate::Error;
use crate::arithmetic::real::is_positive;

/// It starts high, since too much inflation costs little and too little loses track.
const FIRST_INFLATION: f64 = 1.15;

/// The steady part goes no higher, unless the least inflation does.
const MOST_INFLATION: f64 = 3.0;

/// `wander` is for a gain of ½, and grows with its square as the ρ that is needed does.
const PACE: Pace = Pace { first_doubt: 0.014, wander: 2.5e-5, surprise: 0.0, largest_gain: 0.12 };

/// A clue is tempered beyond so many standard deviations, plus a step of this size.
const LIMIT: f64 = 1.1;
const STEP_LIMIT: f64 = 0.2;

/// ln ρ is at least this times the usual A.
const FLOOR: f64 = 0.23;

/// From so many observations on, the floor is at its full height.
const MANY_OBSERVATIONS: f64 = 30.0;

/// Observations that repeat most of the forecast's error are slow to bring a filter back. So the
/// floor also rises by this for each unit of a above ½.
const LEAK_FLOOR: f64 = 0.2;

/// ln ρ, alarm included, is at most this times (1 − A)/A. Where the analyses follow the observations
/// already, more would only blow up what is not observed.
const CEILING: f64 = 2.5;

/// The alarm alone raises ln ρ by at most this.
const LOUDEST: f64 = 3.0;

/// What exceeds so many standard deviations sounds the alarm.
const CHANCE: f64 = 2.0;

/// The rate at which the alarm follows oa·ob, and the power of its excess that ρ is multiplied by.
const EXCESS_RATE: f64 = 0.6;
const EXCESS_POWER: f64 = 0.9;

/// The rate at which it follows the lag, and the relative lag that is left to a.
const LAG_RATE: f64 = 0.1;
const HARMLESS_LAG: f64 = 0.14;

/// For each unit of lag beyond that: how much the alarm raises ln ρ, and the step of the steady part.
const LAG_ALARM: f64 = 0.6;
const LAG_STEP: f64 = 1.7;

/// Any positive lag raises ln ρ by this times its mean, which is an early warning. It is shrunk as
/// if so many more observations had none.
const EARLY_ALARM: f64 = 3.0;
const FEW_OBSERVATIONS: f64 = 20.0;

/// The sums of one analysis, with the r that each group has since come to.
#[derive(Default)]
pub(super) struct Misfit {
    ab_oa: f64,
    /// Of oa·ob − 1, as far as it is trusted.
    excess: f64,
    /// The count of observations, as far as they are trusted.
    trusted: f64,
    /// Of a.
    leak: f64,
}

impl Misfit {
    /// Adds a group whose r has grown by this factor.
    pub(super) fn add(&mut self, group: &GroupTuner, own: &Evidence, growth: f64) {
        let trust = trust(growth);
        self.ab_oa += own.ab_oa / growth;
        self.excess += trust * (own.oa_ob / growth - own.count);
        self.trusted += trust * own.count;
        self.leak += (1.0 - group.kept()) * own.count;
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Inflation {
    least: f64,
    steady: f64,
    belief: Belief,
    /// What is added to ln ρ for the next analysis.
    alarm: f64,
    /// Running means of the sums of these names.
    excess: f64,
    count: f64,
    lag: f64,
    last_last: f64,
}

impl Inflation {
    pub(super) fn new(least: f64) -> Result<Self, Error> {
        if !is_positive(least) || least > LARGEST {
            return Err(Error::InvalidInflation);
        }
        Ok(Self {
            least,
            steady: FIRST_INFLATION.max(least),
            belief: Belief::new(PACE),
            alarm: 0.0,
            excess: 0.0,
            count: 0.0,
            lag: 0.0,
            last_last: 0.0,
        })
    }

    pub(super) fn value(&self) -> f64 {
        self.steady * exp(self.alarm)
    }

    pub(super) fn alarm(&self) -> f64 {
        self.alarm
    }

    pub(super) fn learn(&mut self, misfit: &Misfit, total: &Evidence, regime: &Regime) {
        let excess = self.excess_beyond_chance(misfit, total);
        let lag = self.lag_beyond_chance(total, regime);

        let influence = regime.influence().clamp(0.01, 1.0);
        let ceiling = CEILING * (1.0 - influence) / influence;
        let step = self.steady_step(misfit, total, regime, lag);
        let floor = floor(regime, misfit.leak / total.count);
        let steady = (log(self.steady) + step).max(floor).min(ceiling);
        self.steady = exp(steady).min(MOST_INFLATION).max(self.least);

        // Under a low gain, large innovations are mostly the observations' doing.
        let by_excess = (1.5 * regime.gain()).min(1.0) * EXCESS_POWER * log(1.0 + excess);
        let early = EARLY_ALARM * self.lag.max(0.0) / (regime.count + FEW_OBSERVATIONS);
        let alarm = by_excess + early + LAG_ALARM * lag;
        self.alarm = alarm.min(ceiling - log(self.steady)).clamp(0.0, LOUDEST);
    }

    /// The step of ln ρ toward ab·oa = A. A spread that is short by the share s makes ab·oa/A exceed
    /// 1 by K·s, and in the long run a step of just that size makes up for it.
    fn steady_step(&mut self, misfit: &Misfit, total: &Evidence, regime: &Regime, lag: f64) -> f64 {
        let gain = regime.gain();
        let signal = regime.influence() * total.count;
        let variance = 2.0 * gain * signal;
        let shortfall = misfit.ab_oa - regime.aim(total.signal);
        let shortfall = tempered(shortfall, LIMIT * sqrt(variance) + STEP_LIMIT * signal);
        // An error that a small ensemble does not span shows in the lag, and not in ab·oa.
        let score = shortfall + LAG_STEP * lag * signal;

        let trust = misfit.trusted / total.count;
        let clue = Clue { score, information: signal } * (trust / (2.0 * gain));
        let wander = PACE.wander * 4.0 * gain * gain;
        self.belief.step_for(clue, Pace { wander, largest_gain: trust * PACE.largest_gain, ..PACE })
    }

    /// By what share the latest innovations' variance is surely too large.
    fn excess_beyond_chance(&mut self, misfit: &Misfit, total: &Evidence) -> f64 {
        follow(&mut self.excess, misfit.excess, EXCESS_RATE);
        follow(&mut self.count, total.count, EXCESS_RATE);
        let deviation = sqrt(2.0 * self.count * EXCESS_RATE / (2.0 - EXCESS_RATE));
        ((self.excess - CHANCE * deviation) / self.count).max(0.0)
    }

    /// By what share the latest gains were surely more than harmlessly too weak.
    fn lag_beyond_chance(&mut self, total: &Evidence, regime: &Regime) -> f64 {
        let noisiness = total.noisiness(1.0);
        follow(&mut self.lag, total.lag / noisiness, LAG_RATE);
        follow(&mut self.last_last, total.last_last / noisiness, LAG_RATE);
        if self.last_last == 0.0 {
            return 0.0;
        }
        let deviation = sqrt((1.0 - regime.gain()) * self.last_last * LAG_RATE / 2.0);
        ((self.lag - CHANCE * deviation) / self.last_last - HARMLESS_LAG).clamp(0.0, 3.0)
    }

    pub(super) fn state(&self) -> [f64; 9] {
        let Self { least, steady, belief, alarm, excess, count, lag, last_last } = *self;
        joined(&[&[least, steady, alarm, excess, count, lag, last_last], &belief.state()])
    }

    pub(super) fn resume(state: [f64; 9]) -> Option<Self> {
        let [least, steady, alarm, excess, count, lag, last_last, belief @ ..] = state;
        Some(Self {
            least: Self::new(least).ok()?.least,
            steady: within(steady, least..=MOST_INFLATION.max(least))?,
            belief: Belief::resume(belief)?,
            alarm: within(alarm, 0.0..=LOUDEST)?,
            excess: within(excess, -LARGEST..=LARGEST)?,
            count: within(count, 0.0..=LARGEST)?,
            lag: within(lag, -LARGEST..=LARGEST)?,
            last_last: within(last_last, 0.0..=LARGEST)?,
        })
    }
}

/// The least ln ρ. With few observations the alarm is quick enough, and less will do.
fn floor(regime: &Regime, a: f64) -> f64 {
    let full_height = FLOOR * regime.influence() + LEAK_FLOOR * (a - 0.5).max(0.0);
    full_height * (regime.count / MANY_OBSERVATIONS).min(1.0)
}

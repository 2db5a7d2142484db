//! What kind of filter this is: how hard it pulls, and how much the model stirs between analyses.
//! That decides how much each test can tell.

use super::{Evidence, LARGEST, follow, within};

/// The means are over about so many analyses.
const MEMORY: u32 = 20;

/// The spread is held a little too wide, by this times the gain, since too narrow a one loses track.
const SPREAD_MARGIN: f64 = 0.07;

/// With few observations it is wider by this for each unit of gain above the second number. Their
/// errors then have heavy tails, which the tests temper.
const SCARCE_MARGIN: [f64; 2] = [0.6, 0.6];

/// Observations begin to be few below the first count, and are so at the second.
const SCARCE_COUNTS: [f64; 2] = [10.0, 3.0];

/// The usual A at which few observations begin to leave a filter at risk, and that at which they do.
const RISKY_INFLUENCES: [f64; 2] = [0.15, 0.3];

/// The same for the gain. Under a lower one a filter holds its track, and care would only bias r.
const RISKY_GAINS: [f64; 2] = [0.45, 0.6];

/// Tendencies that correlate less than this say nothing for the lag.
const LEAST_CORRELATION: f64 = 0.33;

/// The largest probe, as a share of the gain.
const PROBE: f64 = 0.09;

/// With this much signal in an analysis, a probe of half the square is enough.
const AMPLE_SIGNAL: f64 = 40.0;

/// Running means over all observations.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Regime {
    pub(super) count: f64,
    signal: f64,
    /// These two are scaled in each analysis, so that a wild one does not rule.
    ab_ab: f64,
    ab_ob: f64,
    /// Of one tendency with the next. The model carries an error along as it does a tendency, so
    /// this tells how much of an error stays in place, however the filter is tuned.
    correlation: f64,
}

impl Regime {
    pub(super) const UNKNOWN: Self =
        Self { count: 0.0, signal: 0.0, ab_ab: 0.0, ab_ob: 0.0, correlation: 0.0 };

    /// The analysis with this `number`, from 1.
    pub(super) fn record(&mut self, total: &Evidence, number: u32) {
        let rate = |samples: u32| 1.0 / f64::from(samples.clamp(1, MEMORY));
        let ab_ob = total.ab_oa + total.ab_ab;
        let scale = ab_ob.abs() + total.signal + 1.0;
        follow(&mut self.count, total.count, rate(number));
        follow(&mut self.signal, total.signal, rate(number));
        follow(&mut self.ab_ab, total.ab_ab / scale, rate(number));
        follow(&mut self.ab_ob, ab_ob / scale, rate(number));
        if total.tendency_square > 0.0 {
            // The third analysis is the first to have two tendencies.
            let correlation = (total.tendency_product / total.tendency_square).clamp(-1.0, 1.0);
            follow(&mut self.correlation, correlation, rate(number.saturating_sub(2)));
        }
    }

    /// K, the typical Kalman gain in the directions that the analyses move in.
    pub(super) fn gain(&self) -> f64 {
        if self.ab_ob > 0.0 { (self.ab_ab / self.ab_ob).clamp(0.05, 0.95) } else { 0.05 }
    }

    /// The usual A of one observation.
    pub(super) fn influence(&self) -> f64 {
        self.signal / self.count
    }

    /// From 0 to 1: how few the observations of an analysis are.
    pub(super) fn scarcity(&self) -> f64 {
        ramp(self.count, SCARCE_COUNTS)
    }

    /// From 0 to 1: whether few observations carry the filter. It then loses track now and again,
    /// and must not settle on a large r and a weak gain meanwhile.
    pub(super) fn risk(&self) -> f64 {
        // A lone observation has a large A also where all is well.
        let is_several = ramp(self.count, [1.0, SCARCE_COUNTS[1]]);
        let is_strained = ramp(self.influence(), RISKY_INFLUENCES) * ramp(self.gain(), RISKY_GAINS);
        self.scarcity() * is_several * is_strained
    }

    /// The share of an analysis's error that is still in place at the next. Under a low gain errors
    /// live long, even if the tendencies turn, as with the time of day.
    pub(super) fn persistence(&self) -> f64 {
        let by_tendencies = (self.correlation - LEAST_CORRELATION) / (1.0 - LEAST_CORRELATION);
        let unmoved = 1.0 - self.gain();
        by_tendencies.max(unmoved * unmoved * unmoved)
    }

    /// The ab·oa that is aimed at, for so much `signal`.
    pub(super) fn aim(&self, signal: f64) -> f64 {
        let [slope, from] = SCARCE_MARGIN;
        let more = slope * self.scarcity() * (self.gain() - from).max(0.0);
        signal * (1.0 - SPREAD_MARGIN * self.gain() - more)
    }

    /// A probe costs accuracy, so there is none where the lag will do, or a low gain would hide it.
    pub(super) fn probe_size(&self, count: f64) -> f64 {
        let need = ramp(self.correlation, [0.8, 0.2]);
        let worth = ramp(self.gain(), [0.25, 0.45]);
        let signal = self.influence() * count;
        PROBE * need * worth * libm::sqrt(AMPLE_SIGNAL / (AMPLE_SIGNAL + signal))
    }

    pub(super) fn state(&self) -> [f64; 5] {
        [self.count, self.signal, self.ab_ab, self.ab_ob, self.correlation]
    }

    pub(super) fn resume([count, signal, ab_ab, ab_ob, correlation]: [f64; 5]) -> Option<Self> {
        Some(Self {
            count: within(count, 0.0..=1e20)?,
            signal: within(signal, 0.0..=2.0 * count)?,
            ab_ab: within(ab_ab, 0.0..=LARGEST)?,
            ab_ob: within(ab_ob, -2.0..=2.0)?,
            correlation: within(correlation, -2.0..=2.0)?,
        })
    }
}

/// 0 at `from` and 1 at `to`, and level beyond them.
fn ramp(value: f64, [from, to]: [f64; 2]) -> f64 {
    ((value - from) / (to - from)).clamp(0.0, 1.0)
}

//! What links one analysis to the next at a place that is observed again and again.

use super::within;

/// After so many analyses without it, nothing that a station remembers is of use.
const PATIENCE: i8 = 4;

/// The share of its last increment that is kept through each of those.
const FADE: f64 = 0.5;

/// The memory of one station, in the unit of its readings.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Station {
    /// Its last ab.
    pub(super) increment: f64,
    analysis: f64,
    /// How far the model moved it between its last two analyses.
    tendency: f64,
    /// In how many of the latest analyses in a row it took part, up to 2. Below 0, how many it missed.
    streak: i8,
}

impl Station {
    /// One that has not been seen yet.
    pub const NEW: Self = Self { increment: 0.0, analysis: 0.0, tendency: 0.0, streak: 0 };

    /// Whether the difference of two such means is finite.
    pub(super) fn can_hold(mean: f64) -> bool {
        mean.abs() <= 0.5 * f64::MAX
    }

    /// After an analysis that it took part in, with the means there.
    pub fn record(&mut self, forecast: f64, analysis: f64) {
        let was_there = self.streak > 0;
        *self = Self {
            increment: analysis - forecast,
            analysis,
            tendency: if was_there { forecast - self.analysis } else { 0.0 },
            streak: if was_there { 2 } else { 1 },
        };
    }

    /// After an analysis without it.
    pub fn miss(&mut self) {
        let streak = (self.streak.min(0) - 1).max(-PATIENCE);
        let kept = if streak == -PATIENCE { 0.0 } else { FADE };
        *self = Self { increment: kept * self.increment, streak, ..Self::NEW };
    }

    /// Whether it has been away so long that a [`NEW`](Self::NEW) one would do.
    pub fn is_forgotten(&self) -> bool {
        self.streak == -PATIENCE
    }

    /// The model's last move here, and the one that led on to `forecast`.
    pub(super) fn tendencies(&self, forecast: f64) -> Option<[f64; 2]> {
        (self.streak == 2).then_some([self.tendency, forecast - self.analysis])
    }

    /// All that it remembers.
    pub fn state(&self) -> [f64; 4] {
        [self.increment, self.analysis, self.tendency, self.streak.into()]
    }

    /// Goes on from a [`state`](Self::state). `None` if no station can have had it.
    pub fn resume([increment, analysis, tendency, streak]: [f64; 4]) -> Option<Self> {
        let bounded = |value| within(value, f64::MIN..=f64::MAX);
        Some(Self {
            increment: bounded(increment)?,
            analysis: bounded(analysis)?,
            tendency: bounded(tendency)?,
            streak: within(streak, (-PATIENCE).into()..=2.0)? as i8,
        })
    }
}

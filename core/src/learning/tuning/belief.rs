//! How far to follow each clue to an unknown scale: a scalar Kalman filter of its logarithm.

use core::ops::{Add, Mul};

use super::{follow, within};

/// The rate at which the mean of the clues follows them.
const DRIFT_RATE: f64 = 0.05;

/// That mean is no chance beyond so many of its standard deviations.
const DRIFT_LIMIT: f64 = 2.5;

/// A clue with less information than this is none.
const NEGLIGIBLE: f64 = 1e-12;

/// What one analysis says of an unknown: the slope and the curvature of its log-likelihood, over the
/// unknown's logarithm. By itself it would call for the step `score / information`.
#[derive(Clone, Copy, Default)]
pub(super) struct Clue {
    pub(super) score: f64,
    pub(super) information: f64,
}

impl Add for Clue {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { score: self.score + other.score, information: self.information + other.information }
    }
}

impl Mul<f64> for Clue {
    type Output = Self;

    fn mul(self, weight: f64) -> Self {
        Self { score: weight * self.score, information: weight * self.information }
    }
}

/// How fast an unknown is learned. All but the gain are variances of its logarithm.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// At the start, and at most.
    pub(super) first_doubt: f64,
    /// What each analysis adds, since the truth may change.
    pub(super) wander: f64,
    /// What it adds for each standard deviation by which the clues keep pointing one way.
    pub(super) surprise: f64,
    /// The largest share of a clue's step that is taken. However many observations there are, the
    /// filter needs some cycles to answer a change.
    pub(super) largest_gain: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Belief {
    /// The variance of the unknown's logarithm.
    pub(super) doubt: f64,
    /// The running mean of the scores, each in its own standard deviations.
    drift: f64,
}

impl Belief {
    pub(super) fn new(pace: Pace) -> Self {
        Self { doubt: pace.first_doubt, drift: 0.0 }
    }

    /// Takes in a clue, and gives the relative step that the unknown should then make.
    pub(super) fn step_for(&mut self, Clue { score, information }: Clue, pace: Pace) -> f64 {
        if information < NEGLIGIBLE {
            return 0.0;
        }
        let deviations = (score / libm::sqrt(information)).clamp(-1e6, 1e6);
        follow(&mut self.drift, deviations, DRIFT_RATE);
        let beyond_chance = self.drift.abs() * libm::sqrt(2.0 / DRIFT_RATE) - DRIFT_LIMIT;
        let added = pace.wander + pace.surprise * beyond_chance.max(0.0);
        let doubt = (self.doubt + added).min(pace.first_doubt);

        let gain = (doubt * information / (1.0 + doubt * information)).min(pace.largest_gain);
        self.doubt = doubt * (1.0 - gain);
        gain * score / information
    }

    pub(super) fn state(&self) -> [f64; 2] {
        [self.doubt, self.drift]
    }

    pub(super) fn resume([doubt, drift]: [f64; 2]) -> Option<Self> {
        Some(Self { doubt: within(doubt, 0.0..=1.0)?, drift: within(drift, -1e7..=1e7)? })
    }
}

/// `value` up to about `limit`, and beyond that only its logarithm. The errors of a nonlinear model
/// have heavy tails, in which there is something to learn, but not in proportion.
pub(super) fn tempered(value: f64, limit: f64) -> f64 {
    if limit > NEGLIGIBLE { limit * libm::asinh(value / limit) } else { 0.0 }
}

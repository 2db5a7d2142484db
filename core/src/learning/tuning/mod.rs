//! Learns a, r and the inflation ρ while an ETKFCC runs, from numerics 2 on. The method is ours.
//!
//! [`UniformTuner`] is all that one set of like observations needs. For several groups of them, the
//! engine has `NetworkTuning`. The parts that serve it are hidden, and may change.
//!
//! # Method
//!
//! With k = 1 − a, the ETKFCC is an ETKF for k times the forecast's error. So all is measured in
//! those terms, and in standard deviations √r: the increment is k·ab, the residual oa is
//! ob − k·ab, and the analysis variance A is k²·HPᵃHᵀ. Each unknown has a test of its own:
//!
//! | Unknown | Is right when, on average | Since |
//! |---|---|---|
//! | r | oa·ob = 1 | Desroziers' relation, and Eq. 34 |
//! | ρ | ab·oa = A | The innovations are then likeliest, as far as the spread's scale goes (Eq. 26) |
//! | a | The *lag*, oa·(the station's last ab), is 0 | A wrong k scales the gain, and what too weak a gain leaves is still there next time |
//!
//! Too little inflation and too low an a both weaken the gain, but only the first is cured by the
//! test of ρ. So ρ sets the spread, and a takes the lag that is left.
//!
//! Three things help where these tests fall short:
//!
//! - After a long gap the flow has carried the last increment away, and the lag is blind. The tuner
//!   then *probes*: it makes the gain a few percent stronger or weaker at random, and sees which
//!   leaves the smaller innovations.
//! - Where groups observe the same thing, their ratios ab·oa/A agree only if their k are in the
//!   right proportion.
//! - An *alarm* raises ρ at once when the innovations or the lag grow beyond chance, so that a
//!   filter that is losing track gets it back before r or a take the blame.
//!
//! It is all in `f64`, whatever the filter's precision.

mod belief;
mod evidence;
mod group;
mod inflation;
mod regime;
mod station;
mod uniform;

use core::ops::RangeInclusive;

pub use evidence::{Evidence, Reading};
pub use group::GroupTuner;
use inflation::{Inflation, Misfit};
use regime::Regime;
pub use station::Station;
pub use uniform::UniformTuner;

use crate::Error;

/// What all groups of observations share: the inflation, and the probing of the gain.
///
/// Give an analysis its [`covariance_inflation`](Self::covariance_inflation) and each group's
/// [`errors`](Self::errors). Then [`weigh`](Self::weigh) every reading, [`learn`](Self::learn), and
/// bring the [`Station`]s up to date.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tuner {
    analyses: u32,
    /// By how much, as a logarithm, the next analysis has its gain strengthened.
    probe: f64,
    regime: Regime,
    inflation: Inflation,
}

/// What an analysis should assume of one observation's error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assumed {
    /// r, the variance of the part that is independent of the forecast.
    pub variance: f64,
    /// a, the share of the forecast's error that is in it.
    pub cross_correlation: f64,
}

impl Tuner {
    /// From the least ρ that it may choose.
    pub fn new(least_inflation: f64) -> Result<Self, Error> {
        let inflation = Inflation::new(least_inflation)?;
        Ok(Self { analyses: 0, probe: 0.0, regime: Regime::UNKNOWN, inflation })
    }

    /// The next analysis's ρ.
    pub fn covariance_inflation(&self) -> f64 {
        self.inflation.value()
    }

    /// The error that the next analysis should assume for an observation of this `group`.
    pub fn errors(&self, group: &GroupTuner, stated_variance: f64) -> Assumed {
        // Scaling k and √r alike moves the analysis's mean, and leaves its spread as it is.
        let scale = self.probe_scale();
        Assumed {
            variance: group.factor() * scale * scale * stated_variance,
            cross_correlation: 1.0 - group.kept() * scale,
        }
    }

    /// What `readings` of one `group` show, each with its station as it was before the analysis.
    pub fn weigh<'s>(
        &self,
        group: &GroupTuner,
        readings: impl IntoIterator<Item = (Reading, &'s Station)>,
    ) -> Evidence {
        let probe_scale = self.probe_scale();
        let of_one = |(reading, station)| Evidence::of(&reading, station, group, probe_scale);
        readings.into_iter().map(of_one).sum()
    }

    /// Learns from one analysis, with the evidence of each group that it used. One that fails, or
    /// has no observation, changes nothing.
    pub fn learn(&mut self, groups: &mut [(GroupTuner, Evidence)]) -> Result<(), Error> {
        if !groups.iter().all(|(_, evidence)| evidence.is_sound()) {
            return Err(Error::Overflow);
        }
        let total: Evidence = groups.iter().map(|&(_, evidence)| evidence).sum();
        if total.count == 0.0 {
            return Ok(());
        }
        self.analyses = self.analyses.wrapping_add(1);
        self.regime.record(&total, self.analyses);

        let mut misfit = Misfit::default();
        let alarm = self.inflation.alarm();
        let least_doubt =
            groups.iter().map(|(group, _)| group.doubt()).fold(f64::INFINITY, f64::min);
        for (group, evidence) in groups.iter_mut().filter(|(_, evidence)| evidence.count > 0.0) {
            let growth = group.learn_factor(evidence, &self.regime);
            group.learn_kept(evidence, &total, &self.regime, growth);
            group.lean_to_a_stronger_gain(alarm, least_doubt, &self.regime);
            group.remember_probe(evidence, &self.regime, self.probe);
            misfit.add(group, evidence, growth);
        }
        self.inflation.learn(&misfit, &total, &self.regime);
        self.probe = coin(self.analyses) * self.regime.probe_size(total.count);
        Ok(())
    }

    /// What the probe multiplies k by.
    fn probe_scale(&self) -> f64 {
        libm::exp(-self.probe)
    }

    /// All that it has learned.
    pub fn state(&self) -> [f64; 16] {
        joined(&[
            &[self.analyses.into(), self.probe],
            &self.regime.state(),
            &self.inflation.state(),
        ])
    }

    /// Goes on from a [`state`](Self::state). `None` if no tuner can have had it.
    pub fn resume(state: [f64; 16]) -> Option<Self> {
        let [analyses, probe, rest @ ..] = state;
        let (regime, inflation) = rest.split_first_chunk()?;
        Some(Self {
            analyses: within(analyses, 0.0..=u32::MAX.into())? as u32,
            probe: within(probe, -1.0..=1.0)?,
            regime: Regime::resume(*regime)?,
            inflation: Inflation::resume(inflation.try_into().ok()?)?,
        })
    }
}

/// 1 or −1, in an order that has no period to share with a daily cycle.
fn coin(toss: u32) -> f64 {
    let scrambled = toss.wrapping_mul(2_654_435_761) >> 7;
    if scrambled.count_ones().is_multiple_of(2) { 1.0 } else { -1.0 }
}

/// Moves a running `mean` a share of the way to `sample`.
fn follow(mean: &mut f64, sample: f64, rate: f64) {
    *mean += rate * (sample - *mean);
}

/// No sum is larger, so that the product of any two is finite.
const LARGEST: f64 = 1e100;

fn within(value: f64, range: RangeInclusive<f64>) -> Option<f64> {
    range.contains(&value).then_some(value)
}

fn joined<const N: usize>(parts: &[&[f64]]) -> [f64; N] {
    let mut numbers = parts.iter().copied().flatten();
    core::array::from_fn(|_| numbers.next().copied().unwrap_or_default())
}

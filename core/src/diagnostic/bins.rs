//! The diagnostic for pairs of observations that share a covariance (Waller et al., Eq. 15).

use crate::arithmetic::means::Means;
use crate::{Innovations, Real};

/// An estimated covariance, or why there is none.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Element<T> {
    /// From pairs that the diagnostic is valid for.
    Estimated(T),
    /// There are fewer than [`Bin::LEAST_COUNT`] such pairs so far.
    NotYet,
    /// Localization spoiled every pair.
    Unrecoverable,
}

impl<T> Element<T> {
    /// The estimate, if there is one.
    pub fn value(self) -> Option<T> {
        if let Self::Estimated(value) = self { Some(value) } else { None }
    }
}

/// Running means over pairs of observations (i, j) that share an error covariance: one element
/// of R over time, or all pairs at one distance. Biases are removed.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut bin = Bin::new();
/// for observed in [2.0, -2.0].repeat(500) {
///     bin.record(&Innovations::new(&[observed], &[0.0], &[observed / 4.0])?, 0, 0);
/// }
/// assert!(bin.observation_covariance().value().is_some_and(|r: f64| (r - 3.0).abs() < 0.01));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bin<T> {
    /// oaᵢ·obⱼ, abᵢ·obⱼ, oaᵢ, abᵢ and obⱼ, each less its value in `origin`.
    means: Means<T, 5>,
    /// The first pair's oaᵢ, abᵢ and obⱼ, so that a large bias costs no digits.
    origin: [T; 3],
    masked: u64,
}

impl<T: Real> Bin<T> {
    /// With fewer pairs, even a variance would be uncertain by half its size.
    pub const LEAST_COUNT: u64 = 10;

    /// No pairs yet.
    pub const fn new() -> Self {
        Self { means: Means::new(), origin: [T::ZERO; 3], masked: 0 }
    }

    /// Adds the pair (i, j), unless one of them is missing. After a local analysis, let a
    /// [`Mask`](crate::Mask) choose the pairs. Panics if there is no such observation.
    #[inline]
    pub fn record(&mut self, innovations: &Innovations<'_, T>, i: usize, j: usize) {
        let sample = [innovations.oa(i), innovations.ab(i), innovations.ob(j)];
        if sample[0].is_nan() || sample[2].is_nan() {
            return;
        }
        if self.count() == 0 {
            self.origin = sample;
        }
        let [oa, ab, ob] = [0, 1, 2].map(|index| sample[index] - self.origin[index]);
        self.means.record([oa * ob, ab * ob, oa, ab, ob]);
    }

    /// Counts a pair that localization spoiled.
    pub fn record_masked(&mut self) {
        self.masked += 1;
    }

    /// The number of pairs in the estimates.
    pub fn count(&self) -> u64 {
        self.means.count()
    }

    /// The number of pairs that were left out.
    pub fn masked_count(&self) -> u64 {
        self.masked
    }

    /// The covariance of the observation errors, an element of R (Eq. 15).
    pub fn observation_covariance(&self) -> Element<T> {
        self.element(|[oa_ob, _, oa, _, ob]| oa_ob - oa * ob)
    }

    /// The covariance of the forecast errors, an element of HBHᵀ (Eq. A2).
    pub fn forecast_covariance(&self) -> Element<T> {
        self.element(|[_, ab_ob, _, ab, ob]| ab_ob - ab * ob)
    }

    fn element(&self, covariance: impl FnOnce([T; 5]) -> T) -> Element<T> {
        match self.means.get() {
            Some(means) if self.count() >= Self::LEAST_COUNT => {
                Element::Estimated(covariance(means))
            }
            _ if self.count() == 0 && self.masked > 0 => Element::Unrecoverable,
            _ => Element::NotYet,
        }
    }
}

impl<T: Real> Default for Bin<T> {
    fn default() -> Self {
        Self::new()
    }
}

//! The least and the largest value of a variable, and a filter that keeps to them.

mod filter;

pub use filter::Bounded;
pub(crate) use filter::draft_len;

use crate::arithmetic::real::{larger, smaller};
use crate::{Moments, Real, math};

/// A Gaussian whose mean lies farther outside than so many standard deviations is cut as if it lay
/// there. However wild a reading was, a sixth of the spread is then left.
const FARTHEST_OUTSIDE: f64 = 5.0;

/// The range that a variable keeps to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds<T> {
    pub(crate) min: T,
    pub(crate) max: T,
}

impl<T: Real> Bounds<T> {
    /// From `min` to `max`, either of which may be infinite. `None` unless they are in that order.
    pub fn new(min: T, max: T) -> Option<Self> {
        (min <= max).then_some(Self { min, max })
    }

    /// Any value.
    pub const fn none() -> Self {
        Self { min: T::NEG_INFINITY, max: T::INFINITY }
    }

    /// The nearest value within them. NaN stays NaN.
    #[inline(always)]
    pub fn clamp(self, value: T) -> T {
        let raised = if value < self.min { self.min } else { value };
        if raised > self.max { self.max } else { raised }
    }

    #[inline(always)]
    pub(crate) fn are_set(self) -> bool {
        self.min.is_finite() || self.max.is_finite()
    }

    /// Whether `value` is on one of them, and `rate` leads out.
    #[inline(always)]
    pub(crate) fn stop(self, value: T, rate: T) -> bool {
        ((value <= self.min) & (rate < T::ZERO)) | ((value >= self.max) & (rate > T::ZERO))
    }

    pub(crate) fn hold(self, row: &[T]) -> bool {
        row.iter().all(|&value| self.min <= value && value <= self.max)
    }

    /// Mirrors what lies outside, which unlike clamping keeps members apart.
    pub(crate) fn reflect(self, row: &mut [T]) {
        for value in row {
            let nearest = self.clamp(*value);
            let mut overshoot = *value - nearest;
            let width = self.max - self.min;
            if overshoot.abs() > width && width > T::ZERO {
                // It goes back and forth between the two.
                let turns = math::round(overshoot / (width + width));
                let rest = (overshoot - (width + width) * turns).abs();
                overshoot = if overshoot < T::ZERO { -rest } else { rest };
            }
            *value = self.clamp(nearest - overshoot);
        }
    }

    /// Narrowed at each end by `margin`.
    pub(crate) fn inset(self, margin: T) -> Self {
        let min = smaller(self.min + margin, self.max);
        Self { min, max: larger(self.max - margin, min) }
    }

    /// The moments of the part of a Gaussian that lies within them. They are summed over a grid,
    /// since the closed forms cancel where the bounds are close together.
    pub(crate) fn cut(self, gaussian: Moments<T>) -> Moments<T> {
        const POINTS: u64 = 128;
        let [half, tail] = [T::from_f64(0.5), T::from_f64(8.0)];
        let sd = gaussian.variance.sqrt();
        let reach = T::from_f64(FARTHEST_OUTSIDE) * sd;
        let center = self.inset(-reach).clamp(gaussian.mean);
        let low = larger(-tail, (self.min - center) / sd);
        let width = smaller(tail, (self.max - center) / sd) - low;

        let [mut mass, mut first, mut second] = [T::ZERO; 3];
        for point in 0..POINTS {
            let share = (T::from_count(point) + half) / T::from_count(POINTS);
            let z = low + share * width;
            let density = math::exp(-half * z * z);
            mass += density;
            first += density * share;
            second += density * share * share;
        }
        let share = first / mass;
        let variance = (second / mass - share * share) * (width * sd) * (width * sd);
        Moments { mean: center + (low + share * width) * sd, variance }
    }
}

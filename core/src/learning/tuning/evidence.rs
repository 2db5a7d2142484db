//! The sums over one analysis that all learning starts from.

use core::iter::Sum;

use super::{GroupTuner, LARGEST, Station};
use crate::Moments;

/// A reading counts as if its oa·ob were at most this, so that one gross error upsets little.
const OUTLIER: f64 = 100.0;

/// The same for the increment that such a reading left at its station.
const LARGEST_INCREMENT: f64 = 10.0;

/// One observation that an analysis used.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    /// The variance that its group's factor multiplies.
    pub stated_variance: f64,
    /// Its value.
    pub observed: f64,
    /// The mean of its forecast.
    pub forecast: f64,
    /// Its analysis.
    pub analysis: Moments<f64>,
}

/// Sums over readings, in the terms of [the method](super#method), and so without a unit.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Evidence {
    pub(super) count: f64,
    pub(super) oa_ob: f64,
    pub(super) ab_oa: f64,
    pub(super) ab_ab: f64,
    /// Of A: the degrees of freedom for signal.
    pub(super) signal: f64,
    /// Of oa times the station's last increment.
    pub(super) lag: f64,
    /// Of that increment's square.
    pub(super) last_last: f64,
    /// Of the product of the station's last two tendencies.
    pub(super) tendency_product: f64,
    /// Of their mean square.
    pub(super) tendency_square: f64,
}

impl Evidence {
    /// The probe multiplied k by `probe_scale`. That is taken out again.
    pub(super) fn of(
        reading: &Reading,
        station: &Station,
        group: &GroupTuner,
        probe_scale: f64,
    ) -> Self {
        let Reading { stated_variance, observed, forecast, analysis } = *reading;
        if !Station::can_hold(forecast) || !Station::can_hold(analysis.mean) {
            // The sums are then unsound.
            return Self { count: f64::NAN, ..Self::default() };
        }
        let unit = 1.0 / libm::sqrt(group.factor() * stated_variance);
        let k = group.kept() * unit;
        let ab = k * probe_scale * (analysis.mean - forecast);
        let oa = unit * (observed - forecast) - ab;

        let size = oa * oa + (ab * oa).abs();
        let shrinkage = if size > OUTLIER { libm::sqrt(OUTLIER / size) } else { 1.0 };
        let (ab, oa) = (shrinkage * ab, shrinkage * oa);
        let last = (k * station.increment).clamp(-LARGEST_INCREMENT, LARGEST_INCREMENT);
        let [earlier, later] = station.tendencies(forecast).unwrap_or_default().map(|x| unit * x);
        Self {
            count: 1.0,
            oa_ob: oa * (oa + ab),
            ab_oa: ab * oa,
            ab_ab: ab * ab,
            // Only a relaxation or a later inflation takes it above 1.
            signal: (k * analysis.variance * k).clamp(0.0, 1.0),
            lag: oa * last,
            last_last: last * last,
            tendency_product: earlier * later,
            tendency_square: 0.5 * (earlier * earlier + later * later),
        }
    }

    pub(super) fn is_sound(&self) -> bool {
        let Self { count, oa_ob, ab_oa, ab_ab, signal, lag, last_last, tendency_square, .. } =
            *self;
        let sums = [count, oa_ob, ab_oa, ab_ab, signal, lag, last_last, tendency_square];
        sums.iter().all(|sum| sum.abs() <= 1e-20 * LARGEST)
    }

    /// How many times the innovations' variance exceeds what is expected, or 1. `growth` is that of r
    /// since the analysis.
    pub(super) fn noisiness(&self, growth: f64) -> f64 {
        (self.oa_ob / growth / self.count).max(1.0)
    }
}

impl Sum for Evidence {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| Self {
            count: sum.count + part.count,
            oa_ob: sum.oa_ob + part.oa_ob,
            ab_oa: sum.ab_oa + part.ab_oa,
            ab_ab: sum.ab_ab + part.ab_ab,
            signal: sum.signal + part.signal,
            lag: sum.lag + part.lag,
            last_last: sum.last_last + part.last_last,
            tendency_product: sum.tendency_product + part.tendency_product,
            tendency_square: sum.tendency_square + part.tendency_square,
        })
    }
}

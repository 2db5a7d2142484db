//! Rough sizes of a column, from which a template takes its numbers.

use crate::statistics::{mean, median};

/// Of the readings that a median is taken over.
const MAX_SAMPLES: usize = 20_000;

/// The median of the square of a standard Gaussian.
const MEDIAN_SQUARE: f64 = 0.455;

/// All are finite, and all but the three levels are above 0.
pub(super) struct Traits {
    pub(super) first: f64,
    pub(super) mean: f64,
    /// The mean of the last tenth.
    pub(super) last: f64,
    pub(super) sd: f64,
    /// From the first time to the last.
    pub(super) span: f64,
    /// The variance of a reading's error.
    pub(super) error: f64,
    /// The noise variance of a level that wanders as the column does.
    pub(super) level_noise: f64,
    /// The same of a slope.
    pub(super) slope_noise: f64,
    /// A usual size of the slope.
    pub(super) slope: f64,
    /// One over the time that it takes to come within 1/e of `last`.
    pub(super) decay_rate: f64,
    /// In radians for each unit of time.
    pub(super) frequency: f64,
}

fn positive(value: Option<f64>, otherwise: f64) -> f64 {
    value.filter(|value| value.is_normal() && *value > 0.0).unwrap_or(otherwise)
}

impl Traits {
    /// `values` has at least one that is no gap.
    pub(super) fn of(times: &[f64], values: &[f64]) -> Self {
        let present = times.iter().zip(values).filter(|(_, value)| !value.is_nan());
        let (t, y): (Vec<f64>, Vec<f64>) = present.unzip();
        let n = y.len();
        let average = |part: &[f64]| {
            mean(part.iter().copied()).filter(|mean| mean.is_finite()).unwrap_or(0.0)
        };
        let (center, last) = (average(&y), average(&y[n - n.div_ceil(10)..]));
        let variance = positive(mean(y.iter().map(|y| (y - center) * (y - center))), 1.0);
        let (sd, span) = (variance.sqrt(), positive(Some((t[n - 1] - t[0]).abs()), 1.0));
        let gap = span / n.max(2).saturating_sub(1) as f64;

        let step = |lag: usize| mean_square(n.saturating_sub(lag), |i| y[i + lag] - y[i]);
        let bend = |lag: usize| {
            mean_square(n.saturating_sub(2 * lag), |i| y[i + 2 * lag] - 2.0 * y[i + lag] + y[i])
        };
        let fourth = mean_square(n.saturating_sub(4), |i| {
            y[i + 4] - 4.0 * y[i + 3] + 6.0 * y[i + 2] - 4.0 * y[i + 1] + y[i]
        });
        // Errors add 2 variances to the square of a step, 6 to that of a bend, and 70 to that of a
        // fourth difference, in which even a quick swing all but cancels.
        let error = fourth.map(|square| square / 70.0).or(bend(1).map(|square| square / 6.0));
        let error = positive(error, 1e-4 * variance);
        let (step_lag, step_square) = first_above(n, 2.0 * error, step);
        let (bend_lag, bend_square) = first_above(n, 6.0 * error, bend);
        let (step_time, bend_time) = (step_lag as f64 * gap, bend_lag as f64 * gap);

        let is_near = |&i: &usize| (y[i] - last).abs() < 0.37 * (y[0] - last).abs();
        let decay_time = (0..n).find(is_near).map(|i| t[i] - t[0]);
        let period = period(&t, &y, center, (0.3 * sd).max(2.0 * error.sqrt()).min(sd));
        Self {
            first: y[0],
            mean: center,
            last,
            sd,
            span,
            error,
            level_noise: positive(Some(step_square / step_time), 1.0),
            slope_noise: positive(Some(1.5 * bend_square / libm::pow(bend_time, 3.0)), 1.0),
            slope: positive(Some(step_square.sqrt() / step_time), 1.0),
            decay_rate: 1.0 / positive(decay_time, span),
            frequency: std::f64::consts::TAU / positive(period, span),
        }
    }
}

/// Of so many differences, by their median, which wild readings do not move. Readings that are
/// rounded coarsely have a median of 0, and get the mean.
fn mean_square(count: usize, difference: impl Fn(usize) -> f64) -> Option<f64> {
    let stride = count.div_ceil(MAX_SAMPLES).max(1);
    let squares = || (0..count).step_by(stride).map(&difference).map(|size| size * size);
    let robust = median(squares().map(Some)).map(|median| median / MEDIAN_SQUARE);
    robust.filter(|&square| square > 0.0).or_else(|| mean(squares()))
}

/// The first lag at which the `square` stands out from the `floor` that errors give it, and what
/// is left without that. If there is none, the longest lag and the floor.
fn first_above(n: usize, floor: f64, square: impl Fn(usize) -> Option<f64>) -> (usize, f64) {
    let mut lags = (0..usize::BITS).map(|power| 1_usize << power).take_while(|&lag| lag <= n / 3);
    let above = |lag: usize| Some((lag, square(lag).filter(|&own| own > 3.0 * floor)? - floor));
    lags.find_map(above).unwrap_or(((n / 3).max(1), floor))
}

/// From the times at which the readings pass from a `margin` on one side of `center` to the other.
fn period(t: &[f64], y: &[f64], center: f64, margin: f64) -> Option<f64> {
    let (mut is_above, mut crossings) = (None, Vec::new());
    for (&t, &y) in t.iter().zip(y).filter(|(_, y)| (*y - center).abs() > margin) {
        if is_above.replace(y > center) == Some(y < center) {
            crossings.push(t);
        }
    }
    let whole = median(crossings.windows(3).map(|three| Some(three[2] - three[0])));
    whole.or_else(|| Some(2.0 * (crossings.get(1)? - crossings[0])))
}

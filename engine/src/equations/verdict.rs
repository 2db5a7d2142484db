//! Whether to believe a result.
//!
//! Each test of the innovations must fail by more than chance, and by enough to matter.

use super::{Equations, Estimate, FilteredSeries, Reading, SeriesWarning};
use crate::diagnostics::GAUSSIAN_99;

/// The factor by which the mean square may be off, and the correlation that may be left.
const MISFIT: f64 = 2.0;
const CORRELATION: f64 = 0.2;

/// One reading in 500 million is so many standard deviations off.
const OUTLIER: f64 = 6.0;

const REJECTED_IN_A_ROW: usize = 4;

/// The spread, in units of the last place, below which rounding adds up to a share of it.
const ROUNDING: f64 = 200.0;

pub(super) fn judge(equations: &Equations, smooth: bool, found: &mut FilteredSeries) {
    let mut warnings = Vec::new();
    let needed = equations.members_needed(smooth);
    if found.members < needed {
        warnings.push(SeriesWarning::TooFewMembers { needed });
    }
    warnings.append(&mut found.warnings);
    warnings.extend(rounding(equations, found));
    for sensor in 0..found.sensors {
        warnings.extend(innovations(found, sensor));
        warnings.extend(rejections(found, sensor));
    }
    let undecided = found.fitted.iter().filter(|fitted| !fitted.is_decided());
    warnings.extend(undecided.copied().map(SeriesWarning::Undecided));
    found.warnings = warnings;
}

fn rounding(equations: &Equations, found: &FilteredSeries) -> Option<SeriesWarning> {
    let is_single = equations.is_single_precision;
    let epsilon = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
    // In f64, a variable without noise that has lost its spread is simply known.
    let is_at_risk = |variable: usize| {
        let own = &equations.variables[variable];
        own.noise_variance > 0.0 || (is_single && own.sd > 0.0)
    };
    let rows = found.estimates.len() / (found.variables + found.sensors);
    for row in 0..rows {
        for (variable, &Estimate { mean, sd }) in found.variables_at(row).iter().enumerate() {
            let is_known_start = row == 0 && equations.variables[variable].sd == 0.0;
            if sd < ROUNDING * epsilon * mean.abs() && is_at_risk(variable) && !is_known_start {
                return Some(SeriesWarning::Rounding { row, variable });
            }
        }
    }
    None
}

fn innovations(found: &FilteredSeries, sensor: usize) -> Vec<SeriesWarning> {
    let used = found.innovations(sensor).enumerate().filter(|(_, value)| !value.is_nan());
    let Some((row, farthest)) = used.clone().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())) else {
        return vec![SeriesWarning::NoReadings { sensor }];
    };
    let count = used.count() as f64;
    let mean_square = found.misfit(sensor).mean().unwrap_or(f64::INFINITY);
    // The cube root of χ²/N is close to Gaussian (Wilson and Hilferty).
    let variance = 2.0 / (9.0 * count);
    let score = (libm::cbrt(mean_square) - (1.0 - variance)) / variance.sqrt();

    let mut warnings = Vec::new();
    if score.abs() > GAUSSIAN_99 && !(1.0 / MISFIT..=MISFIT).contains(&mean_square) {
        warnings.push(SeriesWarning::Misfit { sensor, mean_square, row });
    }
    // If all readings are far off, none is an outlier.
    let mut sizes: Vec<_> =
        found.innovations(sensor).filter(|value| !value.is_nan()).map(f64::abs).collect();
    let middle = (sizes.len() - 1) / 2;
    let median = *sizes.select_nth_unstable_by(middle, f64::total_cmp).1;
    if farthest.abs() > OUTLIER * median.max(1.0) {
        let reading = Reading { row, sensor };
        warnings.push(SeriesWarning::Outlier { reading, deviations: farthest.abs() });
    }
    if let [correlation] = found.autocorrelation(sensor, 1)[..]
        && correlation.abs() > CORRELATION.max((GAUSSIAN_99 + 1.0) / count.sqrt())
    {
        warnings.push(SeriesWarning::Autocorrelated { sensor, correlation });
    }
    warnings
}

/// The first long run of rejections with no reading used in between.
fn rejections(found: &FilteredSeries, sensor: usize) -> Option<SeriesWarning> {
    let rejected: Vec<_> = found.rejected.iter().filter(|one| one.sensor == sensor).collect();
    let is_unused = |row: usize| found.innovations[row * found.sensors + sensor].is_nan();
    let mut runs = rejected.chunk_by(|earlier, later| (earlier.row..later.row).all(is_unused));
    let run = runs.find(|run| run.len() >= REJECTED_IN_A_ROW)?;
    Some(SeriesWarning::RejectedInARow { first: *run[0], count: run.len() })
}

//! The longest fixed step that filters a series as well as steps that control their error.

use super::{
    Equations, Estimate, FilteredSeries, Series, SeriesError, SeriesSettings, SeriesWarning,
    filter_series,
};
use crate::{Error, Supervisor};

/// How far an estimate may move, in its standard deviations.
const TOLERANCE: f64 = 0.05;

/// Or this many times as far as another seed moves it, since the steps decide the noise's draws too.
const OF_SCATTER: f64 = 2.0;

/// The standard deviation that counts for a variable which has next to none, as a share of its size.
const LEAST_SPREAD: f64 = 1e-4;

/// Gaps up to this many times a common one are the same gap, with jitter.
const JITTER: f64 = 1.5;

/// Into how many steps that gap is cut, in turn.
const DIVISIONS: [u32; 20] =
    [1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 512, 1024, 2048, 4096];

/// A `dt` for equations in continuous time that have nothing left to fit: the longest that raises no
/// doubt and gives, in every row, the estimates that error control gives.
///
/// `None` if the series has no gap between its times, or a 4096th of a common one is still too long.
pub fn choose_step(
    equations: &Equations,
    series: &Series<'_>,
    settings: &SeriesSettings,
    supervisor: &dyn Supervisor,
) -> Result<Option<f64>, SeriesError> {
    let series = Series {
        times: &series.times[..series.rows_read(equations).min(series.times.len())],
        ..*series
    };
    let Some(widest) = common_gap(series.times) else { return Ok(None) };

    let settings = SeriesSettings { smooth: false, ..*settings };
    let run = |dt: Option<f64>, seed: u64| {
        let changed = Equations { dt, seed, max_steps: None, ..equations.clone() };
        filter_series(&changed, &series, &settings, supervisor)
    };
    let controlled = run(None, equations.seed)?;
    let distance = |other: &FilteredSeries| distance(&controlled, other, series.times.len());
    let scatter = run(None, equations.seed.wrapping_add(1)).map_or(0.0, |other| distance(&other));
    let allowed = TOLERANCE.max(OF_SCATTER * scatter);

    let is_doubt = |warning: &SeriesWarning| matches!(warning, SeriesWarning::Integration { .. });
    for division in DIVISIONS {
        let dt = rounded_up(widest / f64::from(division));
        match run(Some(dt), equations.seed) {
            Ok(found) if !found.warnings.iter().any(is_doubt) && distance(&found) <= allowed => {
                return Ok(Some(dt));
            }
            Err(SeriesError::TooMuchWork) => break,
            Err(error @ SeriesError::Failed { error: Error::Cancelled, .. }) => return Err(error),
            _ => {}
        }
    }
    Ok(None)
}

/// The widest gap that is common, with its jitter. The median will not do: two sensors that are read a
/// moment apart would make that the moment.
fn common_gap(times: &[f64]) -> Option<f64> {
    let mut gaps: Vec<_> =
        times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
    gaps.sort_by(f64::total_cmp);
    let common = *gaps.get(gaps.len() * 9 / 10)?;
    gaps.into_iter().rfind(|&gap| gap <= JITTER * common)
}

/// The largest difference of a mean or a standard deviation, in the latter.
fn distance(reference: &FilteredSeries, other: &FilteredSeries, rows: usize) -> f64 {
    let mut largest = 0_f64;
    for variable in 0..reference.variables {
        let column = (0..rows).map(|row| reference.variables_at(row)[variable]);
        let size = column.clone().fold(f64::MIN_POSITIVE, |size, one| size.max(one.mean.abs()));
        for (row, Estimate { mean, sd }) in column.enumerate() {
            let changed = other.variables_at(row)[variable];
            let difference = (changed.mean - mean).abs().max((changed.sd - sd).abs());
            largest = largest.max(difference / sd.max(LEAST_SPREAD * size));
        }
    }
    largest
}

/// To three digits. What only rounding has put above them does not count.
fn rounded_up(step: f64) -> f64 {
    let spell = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    let nearest = spell(step);
    if nearest >= step * (1.0 - 1e-7) {
        return nearest;
    }
    let last_digit = libm::pow(10.0, libm::floor(libm::log10(step)) - 2.0);
    spell(nearest + last_digit)
}

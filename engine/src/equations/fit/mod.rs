//! Variances and cross-correlations by maximum likelihood, with intervals from its profile.
//!
//! The search runs over the logarithm of each variance, and of 1 − a.

mod climb;

use climb::{Climber, Point};

use super::pass::Job;
use super::{Equations, Key, Reading, SeriesError, SeriesSettings};
use crate::{Error, Supervisor};

/// The most numbers that can be fitted at once.
pub const MAX_FITTED: usize = 8;

/// How far the search goes from a guess: a factor of 1e20 for a variance, and of 1000 for 1 − a.
const VARIANCE_REACH: f64 = 46.0;
const SHARE_REACH: f64 = 6.9;

/// The searches with a renewed list of rejected readings, at the most.
const MAX_SCREENINGS: usize = 5;

/// A number that was found by maximum likelihood.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fitted {
    /// Which.
    pub key: Key,
    /// Its most likely value.
    pub value: f64,
    /// The ends of its 95% interval. `None` is an end that the data leave open: for a variance, 0 or
    /// infinity.
    pub interval: [Option<f64>; 2],
}

impl Fitted {
    /// Whether the data bound it on both sides.
    pub fn is_decided(&self) -> bool {
        self.interval.iter().all(Option::is_some)
    }
}

fn is_share(key: Key) -> bool {
    matches!(key, Key::CrossCorrelation(_))
}

fn value_at(key: Key, coordinate: f64) -> f64 {
    if is_share(key) { -libm::expm1(coordinate) } else { libm::exp(coordinate) }
}

fn equations_at(equations: &Equations, coordinates: &[f64]) -> Equations {
    let mut changed = equations.clone();
    for (&key, &coordinate) in equations.fit.iter().zip(coordinates) {
        if let Some(number) = changed.fittable(key) {
            *number = value_at(key, coordinate);
        }
    }
    changed
}

fn guesses(equations: &Equations) -> Result<Vec<f64>, SeriesError> {
    let mut copy = equations.clone();
    let mut coordinates = Vec::new();
    for (index, &key) in equations.fit.iter().enumerate() {
        let guess = *copy.fittable(key).ok_or(SeriesError::Invalid(Key::Fit))?;
        let coordinate = if is_share(key) { libm::log1p(-guess) } else { libm::log(guess) };
        if !coordinate.is_finite() || equations.fit[..index].contains(&key) {
            return Err(SeriesError::Invalid(key));
        }
        coordinates.push(coordinate);
    }
    Ok(coordinates)
}

/// Passes on only the wish to stop, since the number of passes is not known.
struct Quiet<'a>(&'a dyn Supervisor);

impl Supervisor for Quiet<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }
}

/// The equations with the most likely values.
pub(super) fn maximize_likelihood(job: Job<'_>) -> Result<(Equations, Vec<Fitted>), SeriesError> {
    let (equations, keys) = (job.equations, &job.equations.fit);
    if keys.is_empty() {
        return Ok((equations.clone(), Vec::new()));
    }
    let guesses = guesses(equations)?;
    let mut job = Job {
        settings: SeriesSettings { smooth: false, ..job.settings },
        supervisor: &Quiet(job.supervisor),
        ..job
    };
    job.series.times = &job.series.times[..job.series.rows_read(equations)];
    let pass = |coordinates: &[f64], left_out: Option<&[Reading]>| {
        Job { equations: &equations_at(equations, coordinates), left_out, ..job }.run()
    };
    let reach = |key: &Key| if is_share(*key) { SHARE_REACH } else { VARIANCE_REACH };
    let reaches: Vec<_> = keys.iter().map(reach).collect();

    // A small variance must not gain by having the readings rejected, so each search keeps to one
    // list. Guesses that reject much are too poor to make the first.
    let mut left_out = pass(&guesses, None)?.rejected;
    if 5 * left_out.len() > job.series.readings.iter().filter(|value| !value.is_nan()).count() {
        left_out.clear();
    }
    let mut start = guesses.clone();
    let mut screening = 0;
    loop {
        screening += 1;
        let height = |coordinates: &[f64]| match pass(coordinates, Some(&left_out)) {
            Ok(found) if found.log_likelihood.is_finite() => found.log_likelihood,
            _ => f64::NEG_INFINITY,
        };
        let climber = Climber { height: &height, center: &guesses, reaches: &reaches };
        let summit = climber.summit(start);
        if job.supervisor.is_cancelled() {
            return Err(SeriesError::Failed { row: 0, error: Error::Cancelled });
        }
        let summit = summit.map_err(|last| no_maximum(keys, &guesses, &last))?;

        let rejected = pass(&summit.coordinates, None)?.rejected;
        if rejected == left_out || screening == MAX_SCREENINGS {
            let (summit, ends) =
                climber.with_intervals(summit).map_err(|last| no_maximum(keys, &guesses, &last))?;
            let fitted = keys.iter().zip(&summit.coordinates).zip(ends).map(describe).collect();
            return Ok((equations_at(equations, &summit.coordinates), fitted));
        }
        (start, left_out) = (summit.coordinates, rejected);
    }
}

fn describe(((&key, &coordinate), ends): ((&Key, &f64), [Option<f64>; 2])) -> Fitted {
    let mut interval = ends.map(|end| end.map(|end| value_at(key, end)));
    if is_share(key) {
        interval.reverse();
    }
    Fitted { key, value: value_at(key, coordinate), interval }
}

fn no_maximum(keys: &[Key], guesses: &[f64], last: &Point) -> SeriesError {
    let distance = |&index: &usize| (last.coordinates[index] - guesses[index]).abs();
    let farthest = (0..keys.len()).max_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
    let key = keys[farthest];
    SeriesError::NoMaximum { key, value: value_at(key, last.coordinates[farthest]) }
}

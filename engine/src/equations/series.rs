//! The cycle, fed by the rows of a series.

use std::ops::RangeInclusive;

use kalmanac_core::cycle::{Cycle, Feed, Observed, Process};
use kalmanac_core::{
    Count, Dynamics, EnsembleView, EnsembleViewMut, Error as CoreError, Etkf, Lanes, Noise,
    ObservationErrors, ObservationOperator, Observations, Rk4, Scratch, SimdPath, State, Stream,
};

use super::Equations;
use crate::{Error, RunningMean, Supervisor};

/// Of steps times members times variables: some hours of work.
const MAX_WORK: f64 = 1e11;

/// Without `dt`, the usual gap between rows takes this many steps; and at each row they are halved,
/// up to this many times, until the error of one is below this or [`MAX_WORK`] is reached.
const DEFAULT_STEPS: f64 = 20.0;
const MAX_HALVINGS: u32 = 10;
const WANTED_ERROR: f64 = 1e-6;

/// The error of one step that is reported.
const GROSS_ERROR: f64 = 1e-3;

/// A mean and its standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
}

/// What the filter made of a series.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FilteredSeries {
    /// At each time: each variable, and then what each sensor measures.
    pub estimates: Vec<Vec<Estimate>>,
    /// For each sensor: the squared innovations over their expected size.
    pub misfits: Vec<RunningMean>,
    /// The first row toward which the steps were too long.
    pub coarse_row: Option<usize>,
}

/// Why a series could not be filtered.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum SeriesError {
    /// So many steps of this length are past the limit of the work.
    TooManySteps(f64, f64),
    /// At this row.
    Failed(usize, Error),
}

/// The median gap between `times` that differ.
pub fn usual_gap(times: &[f64]) -> Option<f64> {
    let mut gaps: Vec<_> =
        times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
    gaps.sort_by(f64::total_cmp);
    Some((gaps.get(gaps.len() / 2)? + gaps[(gaps.len() - 1) / 2]) / 2.0)
}

/// Filters `readings`, which have a value or NaN for each sensor at the first of the rising `times`.
/// Any later times are forecast.
pub fn filter_series(
    equations: &Equations,
    times: &[f64],
    readings: &[f64],
    simd: SimdPath,
    supervisor: &dyn Supervisor,
) -> Result<FilteredSeries, SeriesError> {
    let (n, p, m) = (equations.variables.len() + 1, equations.sensors.len(), equations.members);
    let observed_rows = (readings.len() / p.max(1)).min(times.len());
    let gap = usual_gap(&times[..observed_rows]).or(usual_gap(times)).unwrap_or(1.0);
    let dt = equations.dt.unwrap_or(gap / DEFAULT_STEPS);
    let span = |row: usize| times[row] - times[row.max(1) - 1];
    // A gap that is a whole number of steps, but for rounding, takes that many.
    let steps_to = |row: usize| (span(row) / dt * (1.0 - 1e-9)).ceil();
    let steps: f64 = (0..times.len()).map(steps_to).sum();
    let spare_steps = MAX_WORK / (m.max(40) * n) as f64 - steps;
    if spare_steps.is_nan() || spare_steps < 0.0 {
        return Err(SeriesError::TooManySteps(steps, dt));
    }
    supervisor.start(steps as u64);

    let at_start = |error: CoreError| SeriesError::Failed(0, error.into());
    let mut members = first_members(equations).map_err(at_start)?;
    let mut image = vec![0.0; p * m];
    let mut memory =
        vec![0.0; Scratch::<f64>::len_for_forecast(n, m).max(Scratch::<f64>::len_for_filter(m))];
    let scratch = Scratch::new(&mut memory).with_simd(simd).map_err(at_start)?;
    let mut cycle =
        Cycle::new(EnsembleViewMut::new(&mut members, m).map_err(at_start)?, &mut image, scratch);
    let mut filter = Etkf::new(equations.covariance_inflation).map_err(at_start)?;

    let noise = Noise::new(equations.seed, Stream::Perturbations);
    let mut leg = Leg {
        equations,
        supervisor,
        noise,
        end: 0.0,
        span: 0.0,
        steps: 0,
        spare_steps,
        error: 0.0,
    };
    let variances: Vec<_> = equations.sensors.iter().map(|sensor| sensor.variance).collect();
    let mut feed = Row {
        equations,
        values: &[],
        variances: &variances,
        misfits: vec![RunningMean::default(); p],
    };
    let (mut estimates, mut coarse_row) = (Vec::new(), None);
    for (row, &time) in times.iter().enumerate() {
        let failed = |error: CoreError| SeriesError::Failed(row, error.into());
        (leg.end, leg.span, leg.steps) = (time, span(row), steps_to(row) as u64);
        cycle.predict(&mut leg).map_err(failed)?;
        if leg.error > GROSS_ERROR {
            coarse_row.get_or_insert(row);
        }
        if row < observed_rows {
            feed.values = &readings[row * p..][..p];
            cycle.update(&equations, &mut filter, &mut feed).map_err(failed)?;
            // A leg of no length only applies the bounds.
            (leg.span, leg.steps) = (0.0, 0);
            cycle.predict(&mut leg).map_err(failed)?;
        }
        estimates.push(estimate(equations, cycle.ensemble()).map_err(failed)?);
        supervisor.advance(steps_to(row) as u64);
        if supervisor.is_cancelled() {
            return Err(SeriesError::Failed(row, Error::Cancelled));
        }
    }
    Ok(FilteredSeries { estimates, misfits: feed.misfits, coarse_row })
}

/// They have exactly the initial means and standard deviations. The last row is the time.
fn first_members(equations: &Equations) -> Result<Vec<f64>, CoreError> {
    let m = equations.members;
    let mut rows = vec![0.0; (equations.variables.len() + 1) * m];
    Noise::new(equations.seed, Stream::Members(0)).fill_gaussian(&mut rows);
    let drawn: Vec<_> = EnsembleView::new(&rows, m)?.moments().collect();
    for ((row, variable), drawn) in rows.chunks_exact_mut(m).zip(&equations.variables).zip(drawn) {
        for value in row {
            *value = variable.mean + variable.sd * (*value - drawn.mean) / drawn.variance.sqrt();
        }
    }
    Ok(rows)
}

fn estimate(
    equations: &Equations,
    ensemble: EnsembleView<'_, f64>,
) -> Result<Vec<Estimate>, CoreError> {
    let mut estimates = Vec::new();
    for (moments, variable) in ensemble.moments().zip(&equations.variables) {
        if !(moments.mean + moments.variance).is_finite() {
            return Err(CoreError::ModelBlewUp);
        }
        // Rounding may take the mean of members on a bound past it.
        let mean = moments.mean.clamp(variable.bounds[0], variable.bounds[1]);
        estimates.push(Estimate { mean, sd: moments.variance.sqrt() });
    }
    let mut image = vec![0.0; equations.sensors.len() * equations.members];
    for moments in ensemble.observe(&equations, &mut image)?.moments() {
        estimates.push(Estimate { mean: moments.mean, sd: moments.variance.sqrt() });
    }
    Ok(estimates)
}

impl Dynamics<f64> for &Equations {
    const SIZES: RangeInclusive<usize> = 2..=usize::MAX;

    fn tendency<V: Lanes<f64>>(&self, state: &[V], rate: &mut [V]) {
        rate[self.variables.len()] = V::splat(1.0);
        for (rate, variable) in rate.iter_mut().zip(&self.variables) {
            *rate = variable.rate.evaluate(state);
        }
    }
}

impl ObservationOperator<f64> for &Equations {
    const SIZES: RangeInclusive<usize> = 2..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, _: usize) -> usize {
        self.sensors.len()
    }

    fn observe(&self, observation: usize, state: State<'_, f64>) -> f64 {
        let state: Vec<_> = (0..state.size()).map(|row| state[row]).collect();
        self.sensors[observation].value.evaluate(&state)
    }
}

/// From one row to the next, in equal steps with the noise after each.
struct Leg<'a> {
    equations: &'a Equations,
    supervisor: &'a dyn Supervisor,
    noise: Noise,
    end: f64,
    span: f64,
    steps: u64,
    spare_steps: f64,
    /// That of the latest leg's first step.
    error: f64,
}

impl Leg<'_> {
    /// How far one step lands from two of half its length, as a share of a variable's size.
    fn step_error(&self, start: &[f64], scratch: &mut Scratch<'_, f64>) -> f64 {
        let (m, dt) = (self.equations.members, self.span / self.steps as f64);
        let [Ok(one), Ok(two)] = [1, 2].map(|steps: usize| {
            let mut rows = start.to_vec();
            let model = Rk4::new(self.equations, dt / steps as f64)?;
            EnsembleViewMut::new(&mut rows, m)?.forecast(&model, steps, scratch).map(|()| rows)
        }) else {
            return f64::INFINITY;
        };
        let mut error = 0.0_f64;
        for ((one, two), start) in one.chunks(m).zip(two.chunks(m)).zip(start.chunks(m)) {
            let size = two
                .iter()
                .chain(start)
                .fold(f64::MIN_POSITIVE, |size, value| size.max(value.abs()));
            error = one
                .iter()
                .zip(two)
                .fold(error, |error, (one, two)| error.max((one - two).abs() / size));
        }
        error
    }

    fn add_noise(&mut self, rows: &mut [f64], dt: f64) {
        let m = self.equations.members;
        let mut draws = vec![0.0; m];
        for (row, variable) in rows.chunks_exact_mut(m).zip(&self.equations.variables) {
            if variable.noise_variance > 0.0 {
                self.noise.fill_gaussian(&mut draws);
                // Centered, since the noise should widen the ensemble and not move it.
                let center = draws.iter().sum::<f64>() / m as f64;
                let size = (variable.noise_variance * dt).sqrt();
                for (value, draw) in row.iter_mut().zip(&draws) {
                    *value += size * (draw - center);
                }
            }
        }
    }

    fn bound(&self, rows: &mut [f64]) {
        for (row, variable) in
            rows.chunks_exact_mut(self.equations.members).zip(&self.equations.variables)
        {
            for value in row {
                *value = value.clamp(variable.bounds[0], variable.bounds[1]);
            }
        }
    }
}

impl Process<f64> for Leg<'_> {
    fn advance(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, f64>,
        scratch: &mut Scratch<'_, f64>,
    ) -> Result<(), CoreError> {
        self.error = 0.0;
        if self.steps > 0 {
            self.error = self.step_error(ensemble.view().values(), scratch);
        }
        for _ in 0..self.equations.dt.map_or(MAX_HALVINGS, |_| 0) {
            if self.error > WANTED_ERROR && self.steps as f64 <= self.spare_steps {
                self.spare_steps -= self.steps as f64;
                self.steps *= 2;
                self.error = self.step_error(ensemble.view().values(), scratch);
            }
        }
        let dt = self.span / self.steps as f64;
        let supervisor = self.supervisor;
        for _ in (0..self.steps).take_while(|_| !supervisor.is_cancelled()) {
            ensemble.forecast(&Rk4::new(self.equations, dt)?, 1, scratch)?;
            self.add_noise(ensemble.values_mut(), dt);
            self.bound(ensemble.values_mut());
        }
        self.bound(ensemble.values_mut());
        ensemble.values_mut()[self.equations.variables.len() * self.equations.members..]
            .fill(self.end);
        Ok(())
    }
}

/// One row of the series as the cycle's feed.
struct Row<'a> {
    equations: &'a Equations,
    values: &'a [f64],
    variances: &'a [f64],
    misfits: Vec<RunningMean>,
}

impl Feed<f64> for Row<'_> {
    fn observations(
        &mut self,
        forecast: Observed<'_, f64>,
    ) -> Result<Observations<'_, f64>, CoreError> {
        for (index, forecast) in forecast.image.moments().enumerate() {
            let expected =
                self.equations.covariance_inflation * forecast.variance + self.variances[index];
            let innovation = (self.values[index] - forecast.mean) / expected.sqrt();
            if !innovation.is_nan() {
                self.misfits[index].add(innovation * innovation);
            }
        }
        Observations::new(self.values, ObservationErrors::independent(self.variances))
    }
}

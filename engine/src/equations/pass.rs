//! One pass over a series: the core's cycle, fed by its rows.

use kalmanac_core::bounds::Bounded;
use kalmanac_core::cycle::{Cycle, Feed, Observed};
use kalmanac_core::filter::Serial;
use kalmanac_core::flow::{Flow, Report};
use kalmanac_core::{
    EnsembleViewMut, Error as CoreError, Filter, Moments, Noise, ObservationErrors, Observations,
    Real, Scratch, Stream, tracking,
};

use super::compiled::Compiled;
use super::smoother::Smoother;
use super::system::{Motion, Motor, Readout};
use super::{
    Equations, Estimate, FilteredSeries, MAX_WORK, Reading, Series, SeriesError, SeriesSettings,
    SeriesWarning, Variance,
};
use crate::{Error, Supervisor};

/// After so many steps, their pace is taken to hold for the rest of the series.
const STEPS_THAT_SET_THE_PACE: u64 = 1_000_000;

/// Everything that a pass needs, checked.
#[derive(Clone, Copy)]
pub(super) struct Job<'a> {
    pub(super) equations: &'a Equations,
    pub(super) compiled: &'a Compiled,
    pub(super) series: Series<'a>,
    pub(super) row_variances: &'a [Vec<f64>],
    pub(super) settings: SeriesSettings,
    pub(super) supervisor: &'a dyn Supervisor,
    /// The readings to leave out, in place of those that the sensors would reject.
    pub(super) left_out: Option<&'a [Reading]>,
}

impl Job<'_> {
    pub(super) fn run(&self) -> Result<FilteredSeries, SeriesError> {
        match self.equations.is_single_precision {
            true => self.in_own_units::<f32>(self.run_in::<f32>()?),
            false => self.in_own_units::<f64>(self.run_in::<f64>()?),
        }
    }

    fn in_own_units<T: Real>(
        &self,
        mut found: FilteredSeries,
    ) -> Result<FilteredSeries, SeriesError> {
        let variables = self.equations.rows::<T>();
        let rows = found.estimates.chunks_exact_mut(found.variables + found.sensors);
        for (row, estimates) in rows.enumerate() {
            for (variable, own) in variables.iter().enumerate() {
                let estimate = &mut estimates[variable];
                let (mean, sd) = (T::from_f64(estimate.mean), T::from_f64(estimate.sd));
                let tracking::Estimate { mean, sd } =
                    own.in_own_unit(tracking::Estimate { mean, sd });
                *estimate = Estimate { mean: mean.to_f64(), sd: sd.to_f64() };
                if !(estimate.mean + estimate.sd).is_finite() {
                    return Err(SeriesError::BlewUp {
                        row,
                        variable,
                        time: self.series.times[row],
                    });
                }
            }
        }
        Ok(found)
    }

    fn run_in<T: Real>(&self) -> Result<FilteredSeries, SeriesError> {
        let Self { equations, compiled, series, supervisor, .. } = *self;
        let SeriesSettings { smooth, simd } = self.settings;
        let (n, p) = (equations.variables.len(), equations.sensors.len());
        let (rows, m) = (if smooth { 2 * n } else { n }, equations.members_used(smooth));
        if let Some(dt) = equations.dt {
            self.check_work((series.times[series.times.len() - 1] - series.times[0]) / dt, m)?;
        }
        supervisor.start(series.times.len() as u64);

        let at_start = |error: CoreError| SeriesError::Failed { row: 0, error: error.into() };
        let mut motor = Motor::new(equations, compiled, m, simd);
        let mut readout = Readout::new(equations, compiled, simd);
        let variables = equations.flow_variables::<T>();
        let mut flow = Flow::new(&variables, equations.scheme(1))
            .map_err(at_start)?
            .with_least_steps(motor.least_steps())
            .with_max_steps(equations.max_steps);
        let serial = Serial::new(T::from_f64(equations.covariance_inflation)).map_err(at_start)?;
        let bounds: Vec<_> = variables.iter().map(|variable| variable.bounds).collect();
        let mut cuts = vec![T::ZERO; Bounded::<T, Serial<T>>::storage_len(n, m)];
        let mut filter = Bounded::new(serial, &bounds, &mut cuts);

        let (mut members, mut image) = (vec![T::ZERO; rows * m], vec![T::ZERO; p * m]);
        let mut memory =
            vec![T::ZERO; equations.flow_len(rows, m).max(filter.scratch_len(rows, p, m))];
        let mut scratch = Scratch::new(&mut memory).with_simd(simd).map_err(at_start)?;
        let mut ensemble = EnsembleViewMut::new(&mut members, m).map_err(at_start)?;
        let mut noise = Noise::new(equations.seed, Stream::Members(0));
        tracking::draw_members(&equations.rows(), &mut ensemble, &mut noise, &mut scratch)
            .map_err(at_start)?;
        let mut cycle = Cycle::new(ensemble, &mut image, scratch);

        let mut feed = Rows::new(self, serial, m);
        let mut steps = 0;
        for (row, &time) in series.times.iter().enumerate() {
            let failed = |error: CoreError| SeriesError::Failed { row, error: error.into() };
            if row > 0 {
                let known = &readout.known;
                let mut motion = Motion { motor: &mut motor, compiled, known, supervisor };
                // Each row has its own stream, so that a fit sees the same noise at every try.
                let noise = Noise::new(equations.seed, Stream::ModelNoise(row as u32));
                let moved = cycle.predict(&mut flow.leg(&mut motion, [known.start, time], noise));
                moved.map_err(|error| self.explain(error, row, flow.report()))?;
                feed.hear_of_leg(row, flow.report(), &motor);
                steps += flow.report().steps;
            }
            cycle.predict(&mut filter).map_err(failed)?;

            series.know(row, equations, &mut readout.known);
            feed.row = row;
            cycle.update(&readout, &mut filter, &mut feed).map_err(failed)?;
            if let Some(smoother) = &mut feed.smoother {
                cycle.predict(smoother).map_err(failed)?;
            }

            supervisor.advance(1);
            if supervisor.is_cancelled() {
                return Err(SeriesError::Failed { row, error: Error::Cancelled });
            }
            if steps > STEPS_THAT_SET_THE_PACE && equations.dt.is_none() {
                self.check_work(steps as f64 * series.times.len() as f64 / (row + 1) as f64, m)?;
            }
        }
        if let Some(smoother) = &feed.smoother {
            smoother.smooth(&mut feed.found.estimates);
        }
        Ok(feed.found)
    }

    fn check_work(&self, steps: f64, members: usize) -> Result<(), SeriesError> {
        // Fewer members or variables than this save next to nothing.
        let values = members.max(40) * self.equations.variables.len().max(2);
        if steps * values as f64 <= MAX_WORK { Ok(()) } else { Err(SeriesError::TooMuchWork) }
    }

    fn explain(&self, error: CoreError, row: usize, report: Report) -> SeriesError {
        let Report { variable, time, .. } = report;
        match error {
            _ if self.supervisor.is_cancelled() => {
                SeriesError::Failed { row, error: Error::Cancelled }
            }
            CoreError::ModelBlewUp => SeriesError::BlewUp { row, variable, time },
            CoreError::UnstableStep => SeriesError::Unstable { row, variable, time },
            CoreError::TooManySteps => SeriesError::TooManySteps { row, variable, time },
            _ => SeriesError::Failed { row, error: error.into() },
        }
    }
}

/// The rows of the series as the cycle's feed, and what is learned from them.
struct Rows<'a, T> {
    job: &'a Job<'a>,
    row: usize,
    values: Vec<T>,
    variances: Vec<T>,
    cross_correlations: Vec<T>,
    screens: Vec<tracking::Sensor<T>>,
    serial: Serial<T>,
    memory: Vec<T>,
    smoother: Option<Smoother<T>>,
    found: FilteredSeries,
}

impl<'a, T: Real> Rows<'a, T> {
    fn new(job: &'a Job<'a>, serial: Serial<T>, members: usize) -> Self {
        let Equations { variables, sensors, .. } = job.equations;
        let (n, p, rows) = (variables.len(), sensors.len(), job.series.times.len());
        let a = sensors.iter().map(|sensor| T::from_f64(sensor.cross_correlation));
        Self {
            job,
            row: 0,
            values: vec![T::NAN; p],
            variances: vec![T::ONE; p],
            cross_correlations: a.collect(),
            screens: job.equations.screens(job.compiled),
            serial,
            memory: vec![T::ZERO; Serial::<T>::scratch_len_for(0, p, members)],
            smoother: job.settings.smooth.then(|| Smoother::new([n, p, members], rows)),
            found: FilteredSeries {
                members,
                variables: n,
                sensors: p,
                estimates: Vec::with_capacity(rows * (n + p)),
                innovations: Vec::with_capacity(job.series.readings.len()),
                ..FilteredSeries::default()
            },
        }
    }

    fn hear_of_leg(&mut self, row: usize, report: Report, motor: &Motor<T>) {
        use SeriesWarning::{Integration, MayHaveMissedSwitch};
        let warnings = &mut self.found.warnings;
        if let Some(doubt) = report.doubt
            && !warnings
                .iter()
                .any(|old| matches!(*old, Integration { doubt: it, .. } if it == doubt))
        {
            warnings.push(Integration { row, variable: report.variable, doubt });
        }
        let is_searched = !self.job.equations.is_discrete;
        if is_searched
            && (motor.switches.has_uncertain_times || motor.switches.has_sampled)
            && !warnings.iter().any(|old| matches!(old, MayHaveMissedSwitch { .. }))
        {
            warnings.push(MayHaveMissedSwitch { row });
        }
    }

    /// Takes one reading as it is to be used, and returns its standardized innovation.
    fn screen(&mut self, index: usize, value: f64, forecast: Moments<T>) -> f64 {
        let Job { equations, row_variances, left_out, .. } = self.job;
        let variance = match equations.sensors[index].variance {
            Variance::Number(variance) => variance,
            Variance::Formula(_) => row_variances[index][self.row],
        };
        let variance = T::from_f64(variance);
        let (value, innovation) = self.screens[index].screen(
            [T::from_f64(value), variance],
            forecast,
            self.serial.covariance_inflation(),
        );

        let reading = Reading { row: self.row, sensor: index };
        let is_rejected = match left_out {
            _ if value.is_nan() => false,
            Some(list) => {
                list.binary_search_by_key(&(self.row, index), |one| (one.row, one.sensor)).is_ok()
            }
            None => innovation.is_rejected,
        };
        if is_rejected {
            self.found.rejected.push(reading);
            return f64::NAN;
        }
        (self.values[index], self.variances[index]) = (value, variance);
        innovation.deviations.to_f64()
    }
}

impl<T: Real> Feed<T> for Rows<'_, T> {
    fn observations(
        &mut self,
        forecast: Observed<'_, T>,
    ) -> Result<Observations<'_, T>, CoreError> {
        self.values.fill(T::NAN);
        let readings = self.job.series.readings.chunks_exact(self.values.len()).nth(self.row);
        let readings = readings.unwrap_or_default().iter().zip(forecast.image.moments());
        for (index, (&value, moments)) in readings.enumerate() {
            let innovation = self.screen(index, value, moments);
            self.found.innovations.push(innovation);
        }

        let errors = ObservationErrors::independent(&self.variances[..])
            .with_cross_correlation(&self.cross_correlations[..]);
        let observations = Observations::new(&self.values, errors)?;
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.job.settings.simd)?;
        self.found.log_likelihood +=
            self.serial.log_likelihood(forecast.image, &observations, &mut scratch)?;
        Ok(observations)
    }

    fn learn(&mut self, analysis: Observed<'_, T>, inflation: T) -> Result<(), CoreError> {
        let variables = analysis.ensemble.moments().take(self.found.variables);
        for Moments { mean, variance } in variables.chain(analysis.image.moments()) {
            self.found
                .estimates
                .push(Estimate { mean: mean.to_f64(), sd: variance.sqrt().to_f64() });
        }
        let Some(smoother) = &mut self.smoother else { return Ok(()) };
        // With no reading there is no analysis, and so no inflation.
        let is_observed = self.values.iter().any(|value| !value.is_nan());
        let inflation = if is_observed { inflation.to_f64() } else { 1.0 };
        smoother.record(analysis, inflation, self.job.settings.simd)
    }
}

//! A time series, and the whole job on it: check, fit, filter, smooth and judge.

use kalmanac_core::{SimdPath, tracking};

use super::compiled::Compiled;
use super::formula::{Known, Program};
use super::pass::Job;
use super::{Equations, FilteredSeries, Reading, SeriesError, fit, smoother, verdict};
use crate::Supervisor;

/// The limit of steps times members times variables for one pass over a series: some hours of work.
pub const MAX_WORK: f64 = 1e11;

/// Rows of readings at rising times.
#[derive(Clone, Copy, Debug)]
pub struct Series<'a> {
    pub(super) times: &'a [f64],
    pub(super) readings: &'a [f64],
    pub(super) inputs: &'a [f64],
}

impl<'a> Series<'a> {
    /// `readings` has, row after row, a value or NaN for each sensor. Any `times` after its last row
    /// are forecast.
    pub fn new(times: &'a [f64], readings: &'a [f64]) -> Self {
        Self { times, readings, inputs: &[] }
    }

    /// With a value of each input for each row of readings. A forecast holds the last ones.
    pub fn with_inputs(self, inputs: &'a [f64]) -> Self {
        Self { inputs, ..self }
    }

    pub(super) fn rows_read(&self, equations: &Equations) -> usize {
        self.readings.len() / equations.sensors.len()
    }

    /// Writes what is known from `row` to the next.
    pub(super) fn know(&self, row: usize, equations: &Equations, known: &mut Known) {
        let (count, last) = (equations.inputs.len(), self.rows_read(equations) - 1);
        let inputs = |row: usize| &self.inputs[row.min(last) * count..][..count];
        let gap = self.times.get(row + 1).map_or(0.0, |next| next - self.times[row]);
        let is_single = equations.has_single_inputs();
        let value = |&input: &f64| if is_single { (input as f32).into() } else { input };
        let slope = |(&now, &next): (&f64, &f64)| match is_single {
            true => tracking::slope([now as f32, next as f32], gap).into(),
            false => tracking::slope([now, next], gap),
        };
        known.start = self.times[row];
        known.inputs.clear();
        known.inputs.extend(inputs(row).iter().map(value));
        known.slopes.clear();
        known.slopes.extend(inputs(row).iter().zip(inputs(row + 1)).map(slope));
    }

    fn check_shape(&self, equations: &Equations) -> Result<(), SeriesError> {
        let rows = self.rows_read(equations);
        let fits = (1..=self.times.len()).contains(&rows)
            && self.readings.len() == rows * equations.sensors.len()
            && self.inputs.len() == rows * equations.inputs.len()
            && self.times.is_sorted()
            && (self.times[self.times.len() - 1] - self.times[0]).is_finite();
        if fits { Ok(()) } else { Err(SeriesError::InvalidSeries) }
    }

    /// An input that only gives a variance may be missing with its reading.
    fn check_inputs(&self, equations: &Equations, compiled: &Compiled) -> Result<(), SeriesError> {
        let (count, p) = (equations.inputs.len(), equations.sensors.len());
        let is_gap = |(_, value): &(usize, &f64)| !equations.rounded(**value).is_finite();
        for (at, _) in self.inputs.iter().enumerate().filter(is_gap) {
            let (row, input) = (at / count, at % count);
            let readings = compiled.variances.iter().zip(&self.readings[row * p..]);
            let read = readings.filter(|(_, value)| !value.is_nan());
            let mut variances = read.filter_map(|(variance, _)| variance.as_ref());
            if compiled.needs_input(input) || variances.any(|formula| formula.uses_input(input)) {
                return Err(SeriesError::InputGap { row, input });
            }
        }
        Ok(())
    }

    /// For each sensor, its variance in each row if that is a formula.
    fn row_variances(
        &self,
        equations: &Equations,
        compiled: &Compiled,
    ) -> Result<Vec<Vec<f64>>, SeriesError> {
        let p = equations.sensors.len();
        let mut columns = vec![Vec::new(); p];
        let mut known = Known::default();
        for (sensor, graph) in compiled.variances.iter().enumerate() {
            let Some(graph) = graph else { continue };
            let mut program = Program::new(graph, 1, SimdPath::Scalar);
            for row in 0..self.rows_read(equations) {
                self.know(row, equations, &mut known);
                let mut out = [0.0];
                program.run(graph, (known.start, &known), &[], &mut out);
                let value = equations.rounded(out[0]);
                if !(self.readings[row * p + sensor].is_nan() || value > 0.0 && value.is_finite()) {
                    let reading = Reading { row, sensor };
                    return Err(SeriesError::InvalidVariance { reading, value });
                }
                columns[sensor].push(value);
            }
        }
        Ok(columns)
    }
}

/// How a series is worked on.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SeriesSettings {
    /// Whether each estimate uses all rows, and not only those up to its own. Default false.
    pub smooth: bool,
    /// The vector instructions. Default: the fastest.
    pub simd: SimdPath,
}

impl Default for SeriesSettings {
    fn default() -> Self {
        Self { smooth: false, simd: SimdPath::best() }
    }
}

/// The median gap between `times` that differ.
pub fn usual_gap(times: &[f64]) -> Option<f64> {
    let mut gaps: Vec<_> =
        times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect();
    gaps.sort_by(f64::total_cmp);
    Some((gaps.get(gaps.len() / 2)? + gaps[(gaps.len() - 1) / 2]) / 2.0)
}

/// Fits what [`Equations::fit`] names, and then filters or smooths the series. The
/// [module](super) has an example.
pub fn filter_series(
    equations: &Equations,
    series: &Series<'_>,
    settings: &SeriesSettings,
    supervisor: &dyn Supervisor,
) -> Result<FilteredSeries, SeriesError> {
    let compiled = equations.compile()?;
    series.check_shape(equations)?;
    series.check_inputs(equations, &compiled)?;
    let row_variances = series.row_variances(equations, &compiled)?;
    let most_rows = smoother::most_rows(equations);
    if settings.smooth && series.times.len() > most_rows {
        return Err(SeriesError::TooLongToSmooth { most_rows });
    }

    let job = Job {
        equations,
        compiled: &compiled,
        series: *series,
        row_variances: &row_variances,
        settings: *settings,
        supervisor,
        left_out: None,
    };
    let (equations, fitted) = fit::maximize_likelihood(job)?;
    let mut found = Job { equations: &equations, ..job }.run()?;
    found.fitted = fitted;
    verdict::judge(&equations, settings.smooth, &mut found);
    Ok(found)
}

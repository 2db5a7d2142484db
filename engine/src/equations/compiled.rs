//! Equations that have been checked and parsed.

use kalmanac_core::flow::{self, Scheme};
use kalmanac_core::{Real, tracking};

use super::formula::{FormulaError, Graph, Meaning, Names};
use super::{Equations, Estimate, Key, MAX_FITTED, Sensor, SeriesError, Variable, Variance};

/// The implicit method keeps a matrix for each member, up to so many values in all.
const MAX_IMPLICIT_VALUES: usize = 30_000_000;

/// The formulas. The numbers, which a fit changes, stay in the [`Equations`].
#[derive(Clone, Debug)]
pub(super) struct Compiled {
    /// A formula for each variable.
    pub(super) motions: Graph,
    /// For each sensor, its value and its variance if that is a formula.
    pub(super) values: Vec<Graph>,
    pub(super) variances: Vec<Option<Graph>>,
}

impl Compiled {
    /// Whether an input must have a value in every row. One that only gives a variance need not.
    pub(super) fn needs_input(&self, input: usize) -> bool {
        self.values.iter().chain([&self.motions]).any(|formula| formula.uses_input(input))
    }
}

impl Equations {
    /// Finds the first setting or formula that cannot be used.
    pub fn check(&self) -> Result<(), SeriesError> {
        self.compile().map(drop)
    }

    /// The variable that a sensor reads, if it reads nothing more.
    pub fn variable_read_by(&self, sensor: usize) -> Option<usize> {
        let name = self.sensors.get(sensor)?.value.trim();
        self.variables.iter().position(|variable| variable.name == name)
    }

    pub(super) fn compile(&self) -> Result<Compiled, SeriesError> {
        if let Some(key) = self.first_invalid() {
            return Err(SeriesError::Invalid(key));
        }
        let names = self.names(true);
        let mut motions = Graph::new(self.has_single_inputs());
        for (row, variable) in self.variables.iter().enumerate() {
            match &variable.motion {
                Some(text) => motions
                    .parse(text, &names)
                    .map_err(|error| SeriesError::Formula(Key::Motion(row), error))?,
                None if self.is_discrete => motions.push(Meaning::Row(row)),
                None => motions.push(Meaning::Number(0.0)),
            }
        }

        let names = self.names(false);
        let alone = |key: Key, text: &str| {
            let mut graph = Graph::new(self.has_single_inputs());
            graph.parse(text, &names).map_err(|error| SeriesError::Formula(key, error))?;
            if matches!(key, Key::Variance(_)) && graph.depends_on_members() {
                return Err(SeriesError::Formula(key, FormulaError::NamesVariable));
            }
            Ok(graph)
        };
        let (mut values, mut variances) = (Vec::new(), Vec::new());
        for (index, sensor) in self.sensors.iter().enumerate() {
            values.push(alone(Key::Value(index), &sensor.value)?);
            variances.push(match &sensor.variance {
                Variance::Number(_) => None,
                Variance::Formula(text) => Some(alone(Key::Variance(index), text)?),
            });
        }
        Ok(Compiled { motions, values, variances })
    }

    /// Inputs change only `between_rows`.
    fn names(&self, between_rows: bool) -> Names<'_> {
        let mut names = Names::default();
        for (row, variable) in self.variables.iter().enumerate() {
            let meaning =
                if variable.is_logarithmic { Meaning::LogarithmicRow } else { Meaning::Row };
            names.add(&variable.name, meaning(row));
        }
        for (name, value) in &self.constants {
            names.add(name, Meaning::Number(*value));
        }
        for (index, input) in self.inputs.iter().enumerate() {
            let meaning = if input.is_linear && between_rows {
                Meaning::LinearInput
            } else {
                Meaning::HeldInput
            };
            names.add(&input.name, meaning(index));
        }
        // Last, so that the user's own names win.
        names.add("t", Meaning::Time);
        names.add("pi", Meaning::Number(std::f64::consts::PI));
        names
    }

    /// Whether the inputs are `f32`, as on a chip. Under error control they are not, since the
    /// search for switches must see what the formulas see.
    pub(super) fn has_single_inputs(&self) -> bool {
        self.is_single_precision && self.scheme(1) != Scheme::Adaptive
    }

    /// `value` as the members' precision has it.
    pub(super) fn rounded(&self, value: f64) -> f64 {
        if self.is_single_precision { (value as f32).into() } else { value }
    }

    fn first_invalid(&self) -> Option<Key> {
        let is_finite = |value: f64| self.rounded(value).is_finite();
        let is_positive = |value: f64| is_finite(value) && self.rounded(value) > 0.0;
        let is_variance = |value: f64| value == 0.0 || is_positive(value);

        let mut checks = vec![
            (Key::Variables, !self.variables.is_empty()),
            (Key::Sensors, !self.sensors.is_empty()),
            (Key::Dt, self.dt.is_none_or(|dt| dt > 0.0 && dt.is_finite() && !self.is_discrete)),
            (Key::Members, self.members.is_none_or(|members| members >= 2)),
            (Key::CovarianceInflation, is_positive(self.covariance_inflation)),
            (Key::Fit, self.fit.len() <= MAX_FITTED),
        ];
        for (index, variable) in self.variables.iter().enumerate() {
            let Estimate { mean, sd } = variable.start();
            let is_sound = is_finite(mean) && variable.sd >= 0.0 && is_variance(sd * sd);
            let [min, max] = variable.bounds;
            let is_still = variable.motion.is_none() && !variable.resets;
            checks.extend([
                (Key::Start(index), is_sound),
                (Key::Bounds(index), (min..=max).contains(&variable.mean)),
                (Key::Motion(index), is_still || !variable.is_logarithmic),
                (Key::NoiseVariance(index), is_variance(variable.noise_variance)),
            ]);
        }
        for (index, sensor) in self.sensors.iter().enumerate() {
            let is_bad = matches!(sensor.variance, Variance::Number(value) if !is_positive(value));
            checks.extend([
                (Key::Variance(index), !is_bad),
                (Key::CrossCorrelation(index), is_finite(sensor.cross_correlation)),
                (Key::Period(index), sensor.period.is_none_or(is_positive)),
                (Key::Reject(index), sensor.reject.is_none_or(is_positive)),
            ]);
        }
        checks.into_iter().find(|(_, is_valid)| !is_valid).map(|(key, _)| key)
    }

    pub(super) fn rows<T: Real>(&self) -> Vec<tracking::Variable<T>> {
        self.variables.iter().map(Variable::row).collect()
    }

    pub(super) fn flow_variables<T: Real>(&self) -> Vec<flow::Variable<T>> {
        self.rows().iter().map(|row| row.flow).collect()
    }

    pub(super) fn screens<T: Real>(&self, compiled: &Compiled) -> Vec<tracking::Sensor<T>> {
        let convert = |(sensor, value): (&Sensor, &Graph)| {
            let mut screen = tracking::Sensor::PLAIN;
            screen.cross_correlation = T::from_f64(sensor.cross_correlation);
            screen.period = sensor.period.map(T::from_f64);
            screen.formula_wraps = sensor.period.is_some() && value.may_wrap();
            screen.reject = sensor.reject.map(T::from_f64);
            screen
        };
        self.sensors.iter().zip(&compiled.values).map(convert).collect()
    }

    /// With `steps` to a leg in discrete time.
    pub(super) fn scheme(&self, steps: usize) -> Scheme {
        match self.dt {
            _ if self.is_discrete => Scheme::Map(steps),
            Some(dt) => Scheme::Fixed(dt),
            None => Scheme::Adaptive,
        }
    }

    /// The scratch that a leg can use, in an ensemble of `rows`.
    pub(super) fn flow_len(&self, rows: usize, members: usize) -> usize {
        let n = self.variables.len();
        let implicit = flow::Flow::<f64>::implicit_len(n, members);
        let has_implicit = self.scheme(1) == Scheme::Adaptive && implicit <= MAX_IMPLICIT_VALUES;
        flow::Flow::<f64>::scratch_len(n, rows, members) + if has_implicit { implicit } else { 0 }
    }
}

impl Variable {
    /// Of its row in the ensemble, which may hold its logarithm.
    fn start(&self) -> Estimate {
        if !self.is_logarithmic {
            return Estimate { mean: self.mean, sd: self.sd };
        }
        let ratio = self.sd / self.mean;
        let variance = libm::log1p(ratio * ratio);
        Estimate { mean: libm::log(self.mean) - 0.5 * variance, sd: variance.sqrt() }
    }

    fn row<T: Real>(&self) -> tracking::Variable<T> {
        let Estimate { mean, sd } = self.start();
        let mut row = tracking::Variable::new(T::from_f64(mean), T::from_f64(sd * sd));
        if self.noise_variance > 0.0 {
            row = row.noisy(T::from_f64(self.noise_variance));
        }
        let of_row =
            |bound: f64| if self.is_logarithmic { libm::log(bound.max(0.0)) } else { bound };
        let [min, max] = self.bounds.map(of_row).map(T::from_f64);
        if min.is_finite() || max.is_finite() {
            row = row.within(min, max);
        }
        if self.resets {
            row = row.resetting();
        }
        if self.is_logarithmic {
            row = row.logarithmic(T::from_f64(self.bounds[0]), T::from_f64(self.bounds[1]));
        }
        row
    }
}

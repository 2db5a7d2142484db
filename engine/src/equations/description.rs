//! A model as its user states it.

use kalmanac_core::sampling::members_for;

use super::Fitted;

/// Without `members`, there are at least so many, and at most so many.
const USUAL_MEMBERS: usize = 40;
const MOST_UNASKED_MEMBERS: usize = 512;

/// A state variable, or a parameter that is estimated.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name in formulas.
    pub name: String,
    /// Its mean at the first time.
    pub mean: f64,
    /// Its standard deviation then.
    pub sd: f64,
    /// The formula of its rate; in discrete time, of its next value. A parameter has none.
    pub motion: Option<String>,
    /// The variance that noise adds in each unit of time; in discrete time, in each step.
    pub noise_variance: f64,
    /// Its least and its largest value.
    pub bounds: [f64; 2],
    /// Whether it is 0 again after each row, as a total is.
    pub resets: bool,
    /// Whether it is a parameter whose logarithm is Gaussian, so that it stays positive. Its noise is
    /// that of the logarithm; everything else is in its own unit.
    pub is_logarithmic: bool,
}

impl Variable {
    /// A state with no noise and no bounds.
    pub fn new(name: &str, mean: f64, sd: f64, motion: &str) -> Self {
        Self { motion: Some(motion.to_owned()), ..Self::parameter(name, mean, sd) }
    }

    /// An unknown constant.
    pub fn parameter(name: &str, mean: f64, sd: f64) -> Self {
        Self {
            name: name.to_owned(),
            mean,
            sd,
            motion: None,
            noise_variance: 0.0,
            bounds: [f64::NEG_INFINITY, f64::INFINITY],
            resets: false,
            is_logarithmic: false,
        }
    }
}

/// A known quantity that has a value in each row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Input {
    /// Its name in formulas.
    pub name: String,
    /// Whether it goes straight from one row's value to the next. Otherwise it is held until then.
    pub is_linear: bool,
}

impl Input {
    /// One that is held.
    pub fn new(name: &str) -> Self {
        Self { name: name.to_owned(), is_linear: false }
    }
}

/// The variance of a sensor's error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Variance {
    /// The same in every row.
    Number(f64),
    /// A formula of the inputs, the constants and the time.
    Formula(String),
}

/// Something that is measured.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sensor {
    /// Its name.
    pub name: String,
    /// The formula of what it would read, free of error.
    pub value: String,
    /// Of the part of its error that is independent of the forecast's.
    pub variance: Variance,
    /// The share a of the forecast's error that is in its error.
    pub cross_correlation: f64,
    /// For an angle: readings that differ by this are the same.
    pub period: Option<f64>,
    /// Leaves out a reading beyond this many expected standard deviations.
    pub reject: Option<f64>,
}

impl Sensor {
    /// With errors that are independent.
    pub fn new(name: &str, value: &str, variance: f64) -> Self {
        Self {
            name: name.to_owned(),
            value: value.to_owned(),
            variance: Variance::Number(variance),
            cross_correlation: 0.0,
            period: None,
            reject: None,
        }
    }
}

/// One setting of [`Equations`], with the index of its variable or sensor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named after its field")]
pub enum Key {
    /// A variable's mean and standard deviation.
    Start(usize),
    Motion(usize),
    NoiseVariance(usize),
    Bounds(usize),
    Value(usize),
    Variance(usize),
    CrossCorrelation(usize),
    Period(usize),
    Reject(usize),
    Variables,
    Sensors,
    Dt,
    Members,
    CovarianceInflation,
    Fit,
}

/// Equations, their sensors, and how they are filtered.
///
/// A formula may name the variables, the constants, the inputs, the time `t` and `pi`.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Equations {
    /// The state, and the parameters that are estimated.
    pub variables: Vec<Variable>,
    /// Names for numbers.
    pub constants: Vec<(String, f64)>,
    /// What a [`Series`](super::Series) gives besides the readings.
    pub inputs: Vec<Input>,
    /// What is measured.
    pub sensors: Vec<Sensor>,
    /// Whether the state takes one step from each row to the next.
    pub is_discrete: bool,
    /// A fixed time step, in place of steps that control their error.
    pub dt: Option<f64>,
    /// The most steps of `dt` from one row to the next, which bounds the time that a chip takes.
    pub max_steps: Option<u32>,
    /// The size of the ensemble. `None` is enough for the model.
    pub members: Option<usize>,
    /// ρ.
    pub covariance_inflation: f64,
    /// Decides the first members and the noise.
    pub seed: u64,
    /// Whether the members are `f32`, as on a chip.
    pub is_single_precision: bool,
    /// The variances and cross-correlations to find by maximum likelihood. Their values are guesses.
    pub fit: Vec<Key>,
}

impl Equations {
    /// In continuous time and `f64`, with no inflation.
    pub fn new(variables: Vec<Variable>, sensors: Vec<Sensor>) -> Self {
        Self {
            variables,
            constants: Vec::new(),
            inputs: Vec::new(),
            sensors,
            is_discrete: false,
            dt: None,
            max_steps: None,
            members: None,
            covariance_inflation: 1.0,
            seed: 1,
            is_single_precision: false,
            fit: Vec::new(),
        }
    }

    /// The fewest members that leave no sampling error.
    pub fn members_needed(&self, smooth: bool) -> usize {
        let n = self.variables.len();
        let noisy = self.variables.iter().filter(|variable| variable.noise_variance > 0.0).count();
        // A smoother carries the last row's anomalies along.
        members_for(if smooth { 2 * n } else { n }, noisy)
    }

    /// [`members`](Self::members), or enough of them up to 512.
    pub fn members_used(&self, smooth: bool) -> usize {
        // Noise spreads to other variables, and a draw needs room to be random in.
        let ample = self.members_needed(smooth) + self.variables.len() / 2 + 4;
        let usual = ample.next_multiple_of(8).clamp(USUAL_MEMBERS, MOST_UNASKED_MEMBERS);
        self.members.unwrap_or(usual)
    }

    /// With what was fitted in place of the guesses, and nothing left to fit.
    pub fn with_fitted(&self, fitted: &[Fitted]) -> Self {
        let mut settled = Self { fit: Vec::new(), ..self.clone() };
        for one in fitted {
            if let Some(number) = settled.fittable(one.key) {
                *number = one.value;
            }
        }
        settled
    }

    /// The number that `key` stands for, if it is one that can be fitted.
    pub(super) fn fittable(&mut self, key: Key) -> Option<&mut f64> {
        match key {
            Key::NoiseVariance(index) => Some(&mut self.variables.get_mut(index)?.noise_variance),
            Key::CrossCorrelation(index) => {
                Some(&mut self.sensors.get_mut(index)?.cross_correlation)
            }
            Key::Variance(index) => match &mut self.sensors.get_mut(index)?.variance {
                Variance::Number(variance) => Some(variance),
                Variance::Formula(_) => None,
            },
            _ => None,
        }
    }
}

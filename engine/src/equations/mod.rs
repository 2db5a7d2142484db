//! A model that is given as equations, filtered with a time series.
//!
//! ```
//! use kalmanac_engine::SimdPath;
//! use kalmanac_engine::equations::{Equations, Expression, Sensor, Variable, filter_series};
//!
//! let names = [("heat".to_owned(), Expression::Variable(0))];
//! let formula = |text| Expression::parse(text, &names).unwrap();
//! let heat = Variable::new("heat", 90.0, 5.0, formula("-0.1*(heat - 20)"));
//! let equations = Equations::new(vec![heat], vec![Sensor::new("probe", formula("heat"), 1.0)]);
//!
//! let found = filter_series(&equations, &[0.0, 5.0], &[80.0, 57.0], SimdPath::best(), &()).unwrap();
//! assert!((found.estimates[1][0].mean - 56.7).abs() < 0.3);
//! ```

mod expression;
mod series;

pub use expression::{Expression, FormulaError};
pub use series::{Estimate, FilteredSeries, SeriesError, filter_series, usual_gap};

/// A state variable, or a parameter that is estimated.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its name.
    pub name: String,
    /// Its mean at the first time.
    pub mean: f64,
    /// Its standard deviation then.
    pub sd: f64,
    /// The variance that noise adds in each unit of time.
    pub noise_variance: f64,
    /// Its least and its largest value.
    pub bounds: [f64; 2],
    /// Its derivative. The row after the last variable is the time.
    pub rate: Expression,
}

impl Variable {
    /// With no noise and no bounds.
    pub fn new(name: &str, mean: f64, sd: f64, rate: Expression) -> Self {
        let bounds = [f64::NEG_INFINITY, f64::INFINITY];
        Self { name: name.to_owned(), mean, sd, noise_variance: 0.0, bounds, rate }
    }
}

/// Something that is measured.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sensor {
    /// Its name.
    pub name: String,
    /// What it would read, free of error.
    pub value: Expression,
    /// The variance of its error.
    pub variance: f64,
}

impl Sensor {
    /// With errors that are independent.
    pub fn new(name: &str, value: Expression, variance: f64) -> Self {
        Self { name: name.to_owned(), value, variance }
    }
}

/// Differential equations, their sensors, and how they are filtered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Equations {
    /// The state.
    pub variables: Vec<Variable>,
    /// What is measured.
    pub sensors: Vec<Sensor>,
    /// A fixed time step.
    pub dt: Option<f64>,
    /// The size of the ensemble.
    pub members: usize,
    /// ρ.
    pub covariance_inflation: f64,
    /// Decides the first members and the noise.
    pub seed: u64,
}

impl Equations {
    /// With 40 members and no inflation.
    pub fn new(variables: Vec<Variable>, sensors: Vec<Sensor>) -> Self {
        Self { variables, sensors, dt: None, members: 40, covariance_inflation: 1.0, seed: 1 }
    }
}

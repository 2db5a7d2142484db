//! A user's differential equations, and their file.

use std::ops::RangeInclusive;
use std::path::Path;

use kalmanac_core::{Dynamics, Lanes};

use super::expression::Expression;
use super::section::Section;
use crate::Error;
use crate::data::MAX_MEMBERS;
use crate::experiment::{Document, Domain, Value, check_format};

const FILE_LIMIT_MIB: u64 = 1;
const MAX_VARIABLES: usize = 1000;

/// A state variable, or a parameter that is estimated.
pub(super) struct Variable {
    pub(super) name: String,
    pub(super) mean: f64,
    pub(super) sd: f64,
    /// For each unit of time.
    pub(super) noise_variance: f64,
    pub(super) bounds: [f64; 2],
    pub(super) rate: Expression,
}

/// A column of the data.
pub(super) struct Observed {
    pub(super) column: String,
    pub(super) value: Expression,
    pub(super) variance: f64,
}

/// The state is the variables, and then the time.
pub(super) struct Equations {
    pub(super) seed: u64,
    pub(super) time: String,
    pub(super) time_format: Option<String>,
    pub(super) dt: Option<f64>,
    pub(super) members: usize,
    pub(super) covariance_inflation: f64,
    pub(super) variables: Vec<Variable>,
    pub(super) observed: Vec<Observed>,
}

impl Dynamics<f64> for &Equations {
    const SIZES: RangeInclusive<usize> = 2..=usize::MAX;

    fn tendency<V: Lanes<f64>>(&self, state: &[V], rate: &mut [V]) {
        rate[self.variables.len()] = V::splat(1.0);
        rate.iter_mut()
            .zip(&self.variables)
            .for_each(|(rate, variable)| *rate = variable.rate.evaluate(state));
    }
}

const LIMITS: [&str; 3] = ["noise_variance", "min", "max"];

impl Equations {
    pub(super) fn read(path: &Path) -> Result<Self, Error> {
        let (text, source) = (crate::text::read(path, FILE_LIMIT_MIB)?, path.display().to_string());
        let document = Document { text: &text, source: &source };
        let table = document.root()?;
        let root = Section::root(&document, &table);
        root.optional("format", check_format)?;
        root.allow(&[
            "format",
            "seed",
            "time",
            "time_format",
            "dt",
            "members",
            "covariance_inflation",
            "state",
            "parameters",
            "observe",
        ])?;
        let (states, observed) =
            (root.section("state")?.sections()?, root.section("observe")?.sections()?);
        let parameters = root.section("parameters")?;
        let (estimated, fixed): (Vec<&str>, Vec<&str>) =
            parameters.keys().partition(|key| parameters.is_section(key));
        if !(1..=MAX_VARIABLES).contains(&(states.len() + estimated.len()))
            || !(1..=MAX_VARIABLES).contains(&observed.len())
            || fixed.len() > MAX_VARIABLES
        {
            let remedy = format!(
                "give from 1 to {MAX_VARIABLES} each of [state.NAME] and [observe.COLUMN] tables"
            );
            return Err(Error::bad_input(
                &source,
                format!(
                    "it has {} variables and observes {} columns",
                    states.len() + estimated.len(),
                    observed.len()
                ),
                remedy,
            ));
        }

        let mut names: Vec<(String, Expression)> = Vec::new();
        let state_section = root.section("state")?;
        let owners = state_section
            .keys()
            .map(|key| (&state_section, key))
            .chain(estimated.iter().chain(&fixed).map(|&key| (&parameters, key)));
        for (row, (owner, name)) in owners.enumerate() {
            let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name.chars().all(|c| c.is_alphanumeric() || c == '_');
            if !is_word
                || name.parse::<f64>().is_ok()
                || name.parse::<bool>().is_ok()
                || names.iter().any(|taken| taken.0 == name)
            {
                return Err(owner.refuse(
                    name,
                    "is taken, or cannot stand in a formula",
                    "choose another name, of letters, digits and _",
                ));
            }
            let meaning = match row < states.len() + estimated.len() {
                true => Expression::Variable(row),
                false => {
                    Expression::Number(owner.required(name, |value| value.number(Domain::Any))?)
                }
            };
            names.push((name.to_owned(), meaning));
        }
        // Last, so that the user's own names win.
        names.extend([
            ("t".to_owned(), Expression::Variable(states.len() + estimated.len())),
            ("pi".to_owned(), Expression::Number(std::f64::consts::PI)),
        ]);

        let mut variables = Vec::new();
        for state in &states {
            state.allow(&[&["initial", "rate"][..], &LIMITS].concat())?;
            let initial = state
                .section("initial")
                .and_then(|initial| initial.allow(&["mean", "sd"]).map(|()| initial))?;
            variables.push(Variable::read(state, &initial, state.formula("rate", &names)?)?);
        }
        for name in estimated {
            let parameter = parameters.section(name)?;
            parameter.allow(&[&["mean", "sd"][..], &LIMITS].concat())?;
            variables.push(Variable::read(&parameter, &parameter, Expression::Number(0.0))?);
        }
        let observe = |section: &Section<'_>| {
            section.allow(&["value", "variance"])?;
            Ok(Observed {
                column: section.key.to_owned(),
                value: section.formula("value", &names)?,
                variance: section.required("variance", positive)?,
            })
        };
        Ok(Self {
            seed: root.optional("seed", |value| value.whole(0..=i64::MAX as u64))?.unwrap_or(1),
            time: root.required("time", Value::text)?,
            time_format: root.optional("time_format", Value::text)?,
            dt: root.optional("dt", positive)?,
            members: root.optional("members", |value| value.whole(2..=MAX_MEMBERS))?.unwrap_or(40),
            covariance_inflation: root.optional("covariance_inflation", positive)?.unwrap_or(1.0),
            variables,
            observed: observed.iter().map(observe).collect::<Result<_, Error>>()?,
        })
    }
}

fn positive(value: &Value) -> Result<f64, crate::experiment::Refusal> {
    value.number(Domain::Positive)
}

impl Variable {
    fn read(section: &Section<'_>, initial: &Section<'_>, rate: Expression) -> Result<Self, Error> {
        let [min, max] =
            ["min", "max"].map(|key| section.optional(key, |value| value.number(Domain::Any)));
        let bounds = [min?.unwrap_or(f64::NEG_INFINITY), max?.unwrap_or(f64::INFINITY)];
        let mean = initial.required("mean", |value| value.number(Domain::Any))?;
        if !(bounds[0]..=bounds[1]).contains(&mean) {
            return Err(initial.refuse(
                "mean",
                "is not between `min` and `max`",
                "correct one of the three",
            ));
        }
        Ok(Self {
            name: section.key.to_owned(),
            mean,
            sd: initial.required("sd", |value| value.number(Domain::NotNegative))?,
            noise_variance: section
                .optional("noise_variance", |value| value.number(Domain::NotNegative))?
                .unwrap_or(0.0),
            bounds,
            rate,
        })
    }
}

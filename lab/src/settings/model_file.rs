//! A user's differential equations, and their file.

use std::path::Path;

use kalmanac_engine::equations::{Equations, Expression, FormulaError, Sensor, Variable};
use kalmanac_formats::text::{self, abridge, nearest};

use super::{Domain, MAX_MEMBERS, Origin, Refusal, Section, Value, check_format};
use crate::error::Error;

const FILE_LIMIT_MIB: u64 = 1;
const MAX_VARIABLES: usize = 1000;

pub(crate) struct ModelFile {
    pub(crate) equations: Equations,
    /// The column of the times.
    pub(crate) time: String,
    pub(crate) time_format: Option<String>,
}

const LIMITS: [&str; 3] = ["noise_variance", "min", "max"];

impl ModelFile {
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        let text = text::read(path, FILE_LIMIT_MIB).map_err(Error::of_file)?;
        let source = path.display().to_string();
        let (origin, entries) = Origin::parse(&text, &source)?;
        let root = Section::root(origin, &entries);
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
            if state.get("initial").is_some() && !state.is_section("initial") {
                return Err(state.refuse(
                    "initial",
                    "must be a table",
                    "write { mean = 1, sd = 0.1 }",
                ));
            }
            let initial = state.section("initial")?;
            initial.allow(&["mean", "sd"])?;
            variables.push(read_variable(state, &initial, formula(state, "rate", &names)?)?);
        }
        for name in estimated {
            let parameter = parameters.section(name)?;
            parameter.allow(&[&["mean", "sd"][..], &LIMITS].concat())?;
            variables.push(read_variable(&parameter, &parameter, Expression::Number(0.0))?);
        }
        let observe = |section: &Section<'_>| {
            section.allow(&["value", "variance"])?;
            let value = formula(section, "value", &names)?;
            Ok(Sensor::new(section.key, value, section.required("variance", positive)?))
        };
        let sensors = observed.iter().map(observe).collect::<Result<_, Error>>()?;
        let mut equations = Equations::new(variables, sensors);
        equations.seed =
            root.optional("seed", |value| value.whole(0..=i64::MAX as u64))?.unwrap_or(1);
        equations.dt = root.optional("dt", positive)?;
        equations.members =
            root.optional("members", |value| value.whole(2..=MAX_MEMBERS))?.unwrap_or(40);
        equations.covariance_inflation =
            root.optional("covariance_inflation", positive)?.unwrap_or(1.0);
        let time = root.required("time", Value::text)?;
        Ok(Self { equations, time, time_format: root.optional("time_format", Value::text)? })
    }
}

fn positive(value: &Value) -> Result<f64, Refusal> {
    value.number(Domain::Positive)
}

/// A formula in quotes, or a number.
fn formula(
    section: &Section<'_>,
    key: &str,
    names: &[(String, Expression)],
) -> Result<Expression, Error> {
    let text = section.required(key, |value| {
        value.number(Domain::Any).map(|number| format!("{number:?}")).or_else(|_| value.text())
    })?;
    let (cause, remedy) = match Expression::parse(&text, names) {
        Ok(expression) => return Ok(expression),
        Err(FormulaError::Unknown { kind, name, known }) => {
            let remedy = match nearest(&name, known.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "use one of: {}; and write * for every product",
                    abridge(&known.join(", "))
                ),
            };
            (format!("unknown {kind} `{}`", abridge(&name)), remedy)
        }
        Err(FormulaError::Malformed { cause, remedy }) => (cause, remedy.to_owned()),
        Err(other) => (format!("{other:?}"), "correct it".to_owned()),
    };
    Err(section.refuse(key, &format!("cannot be used: {cause}"), &remedy))
}

fn read_variable(
    section: &Section<'_>,
    initial: &Section<'_>,
    rate: Expression,
) -> Result<Variable, Error> {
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
    let sd = initial.required("sd", |value| value.number(Domain::NotNegative))?;
    let mut variable = Variable::new(section.key, mean, sd, rate);
    variable.noise_variance = section
        .optional("noise_variance", |value| value.number(Domain::NotNegative))?
        .unwrap_or(0.0);
    variable.bounds = bounds;
    Ok(variable)
}

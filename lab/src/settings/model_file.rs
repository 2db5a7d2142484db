//! A user's equations, and their file.

use std::path::Path;

use kalmanac_engine::equations::{
    Equations, FormulaError, Input, Key, MAX_FITTED, Sensor, SeriesError, Variable, Variance,
};
use kalmanac_formats::text::{self, abridge, nearest};

use super::{Domain, MAX_MEMBERS, Origin, Refusal, Section, Value, check_format};
use crate::error::Error;

const FILE_LIMIT_MIB: u64 = 1;
const MAX_VARIABLES: usize = 1000;

const ROOT_KEYS: [&str; 13] = [
    "format",
    "seed",
    "time",
    "time_format",
    "dt",
    "max_steps",
    "members",
    "covariance_inflation",
    "precision",
    "inputs",
    "state",
    "parameters",
    "observe",
];

#[derive(Debug)]
pub(crate) struct ModelFile {
    pub(crate) equations: Equations,
    /// The column of the times. An experiment needs none.
    pub(crate) time: Option<String>,
    pub(crate) time_format: Option<String>,
    /// The column of each input.
    pub(crate) input_columns: Vec<String>,
    pub(crate) text: String,
    /// What messages call it.
    source: String,
}

impl ModelFile {
    pub(crate) fn read(path: &Path) -> Result<Self, Error> {
        Self::parse(&Self::read_text(path)?, &path.display().to_string())
    }

    pub(crate) fn read_text(path: &Path) -> Result<String, Error> {
        text::read(path, FILE_LIMIT_MIB).map_err(Error::of_file)
    }

    pub(crate) fn parse(text: &str, source: &str) -> Result<Self, Error> {
        let (origin, entries) = Origin::parse(text, source)?;
        let root = Section::root(origin, &entries);
        root.optional("format", check_format)?;
        root.allow(&ROOT_KEYS)?;
        check_names(&root, source)?;

        let mut file = Self {
            equations: Equations::new(Vec::new(), Vec::new()),
            time: root.optional("time", Value::text)?,
            time_format: root.optional("time_format", Value::text)?,
            input_columns: Vec::new(),
            text: text.to_owned(),
            source: source.to_owned(),
        };
        for state in root.section("state")?.sections()? {
            file.add_state(&state)?;
        }
        file.add_parameters(&root.section("parameters")?)?;
        file.add_inputs(&root.section("inputs")?)?;
        for column in root.section("observe")?.sections()? {
            file.add_sensor(&column)?;
        }

        let equations = &mut file.equations;
        let seed = root.optional("seed", |value| value.whole(0..=i64::MAX as u64))?;
        equations.seed = seed.unwrap_or(1);
        equations.dt = root.optional("dt", positive)?;
        equations.max_steps = root.optional("max_steps", |value| value.whole(1..=u32::MAX))?;
        equations.members = root.optional("members", |value| value.whole(2..=MAX_MEMBERS))?;
        equations.covariance_inflation =
            root.optional("covariance_inflation", positive)?.unwrap_or(1.0);
        let is_single = |value: &Value| value.choice(&[("f64", false), ("f32", true)]);
        equations.is_single_precision = root.optional("precision", is_single)?.unwrap_or(false);
        if equations.is_discrete && equations.dt.is_some() {
            return Err(root.refuse(
                "dt",
                "does not go with `next`, one step a row",
                "leave it out",
            ));
        }
        equations.check().map_err(|error| file.explain(&error))?;
        Ok(file)
    }

    fn add_state(&mut self, state: &Section<'_>) -> Result<(), Error> {
        state.allow(&["initial", "rate", "next", "noise_variance", "min", "max", "reset"])?;
        let is_discrete = state.get("next").is_some();
        if is_discrete && state.get("rate").is_some() {
            let remedy = "keep `rate` for continuous time, or `next` for one step a row";
            return Err(state.refuse("next", "stands beside a `rate`", remedy));
        }
        let key = if is_discrete { "next" } else { "rate" };
        let motion = state.required(key, formula)?;
        if let Some(first) = self.equations.variables.first()
            && is_discrete != self.equations.is_discrete
        {
            let other = if is_discrete { "rate" } else { "next" };
            let cause = format!("stands beside the `{other}` of `{}`", abridge(&first.name));
            return Err(state.refuse(
                key,
                &cause,
                "give every state a `rate`, or every one a `next`",
            ));
        }
        self.equations.is_discrete = is_discrete;

        if state.get("initial").is_some() && !state.is_section("initial") {
            return Err(state.refuse("initial", "must be a table", "write { mean = 1, sd = 0.1 }"));
        }
        let initial = state.section("initial")?;
        initial.allow(&["mean", "sd"])?;
        let mut variable = self.read_variable(state, &initial)?;
        variable.motion = Some(motion);
        variable.resets = state.optional("reset", Value::flag)?.unwrap_or(false);
        if variable.resets && !(variable.bounds[0]..=variable.bounds[1]).contains(&0.0) {
            let cause = "sets it to 0, which is not between `min` and `max`";
            return Err(state.refuse("reset", cause, "correct one of the three"));
        }
        self.equations.variables.push(variable);
        Ok(())
    }

    fn add_parameters(&mut self, parameters: &Section<'_>) -> Result<(), Error> {
        for name in parameters.keys() {
            if !parameters.is_section(name) {
                self.equations.constants.push((name.to_owned(), parameters.required(name, any)?));
                continue;
            }
            let parameter = parameters.section(name)?;
            parameter.allow(&["mean", "sd", "noise_variance", "min", "max", "scale"])?;
            let mut variable = self.read_variable(&parameter, &parameter)?;
            let is_log = |value: &Value| value.choice(&[("linear", false), ("log", true)]);
            variable.is_logarithmic = parameter.optional("scale", is_log)?.unwrap_or(false);
            if variable.is_logarithmic {
                parameter.required("mean", positive)?;
            }
            self.equations.variables.push(variable);
        }
        Ok(())
    }

    /// The next variable, without its motion.
    fn read_variable(
        &mut self,
        own: &Section<'_>,
        initial: &Section<'_>,
    ) -> Result<Variable, Error> {
        let min = own.optional("min", any)?.unwrap_or(f64::NEG_INFINITY);
        let max = own.optional("max", any)?.unwrap_or(f64::INFINITY);
        let mean = initial.required("mean", any)?;
        if !(min..=max).contains(&mean) {
            let cause = "is not between `min` and `max`";
            return Err(initial.refuse("mean", cause, "correct one of the three"));
        }
        let mut variable =
            Variable::parameter(own.key, mean, initial.required("sd", not_negative)?);
        variable.bounds = [min, max];
        let key = Key::NoiseVariance(self.equations.variables.len());
        variable.noise_variance = match self.guess(own, "noise_variance", key, positive)? {
            Some(guess) => guess,
            None => own.optional("noise_variance", not_negative)?.unwrap_or(0.0),
        };
        Ok(variable)
    }

    fn add_inputs(&mut self, inputs: &Section<'_>) -> Result<(), Error> {
        for name in inputs.keys() {
            let mut input = Input::new(name);
            let column = if inputs.is_section(name) {
                let table = inputs.section(name)?;
                table.allow(&["column", "between"])?;
                let is_linear = |value: &Value| value.choice(&[("hold", false), ("linear", true)]);
                input.is_linear = table.optional("between", is_linear)?.unwrap_or(false);
                table.optional("column", Value::text)?.unwrap_or(name.to_owned())
            } else {
                inputs.required(name, |value| {
                    value.text().map_err(|_| value.refuse("a column's name, in quotes"))
                })?
            };
            self.equations.inputs.push(input);
            self.input_columns.push(column);
        }
        Ok(())
    }

    fn add_sensor(&mut self, column: &Section<'_>) -> Result<(), Error> {
        column.allow(&["value", "variance", "cross_correlation", "period", "reject"])?;
        let index = self.equations.sensors.len();
        let mut sensor = Sensor::new(column.key, &column.required("value", formula)?, 1.0);
        sensor.variance = match self.guess(column, "variance", Key::Variance(index), positive)? {
            Some(guess) => Variance::Number(guess),
            None => column.required("variance", |value| match value {
                Value::Text(text) => Ok(Variance::Formula(text.clone())),
                _ => positive(value).map(Variance::Number),
            })?,
        };
        let below_one = |value: &Value| {
            any(value).ok().filter(|&a| a < 1.0).ok_or_else(|| value.refuse("a number below 1"))
        };
        let key = Key::CrossCorrelation(index);
        sensor.cross_correlation = match self.guess(column, "cross_correlation", key, below_one)? {
            Some(guess) => guess,
            None => column.optional("cross_correlation", any)?.unwrap_or(0.0),
        };
        sensor.period = column.optional("period", positive)?;
        sensor.reject = column.optional("reject", positive)?;
        self.equations.sensors.push(sensor);
        Ok(())
    }

    /// The guess, if `name` is `{ fit = guess }`.
    fn guess<'a>(
        &mut self,
        section: &Section<'a>,
        name: &'a str,
        key: Key,
        read: impl FnOnce(&Value) -> Result<f64, Refusal>,
    ) -> Result<Option<f64>, Error> {
        if !section.is_section(name) {
            return Ok(None);
        }
        if self.equations.fit.len() == MAX_FITTED {
            let cause = format!("is past the limit of {MAX_FITTED} numbers to fit");
            return Err(section.refuse(name, &cause, "give some of them as numbers"));
        }
        let table = section.section(name)?;
        table.allow(&["fit"])?;
        self.equations.fit.push(key);
        table.required("fit", read).map(Some)
    }

    /// The tables that `key` lies in, and then its own name.
    pub(super) fn path_of(&self, key: Key) -> Vec<&str> {
        let Equations { variables, sensors, is_discrete, .. } = &self.equations;
        let of_variable = |index: usize, [of_state, of_parameter]: [&'static str; 2]| {
            let Variable { name, motion, .. } = &variables[index];
            match motion {
                Some(_) => vec!["state", name, of_state],
                None => vec!["parameters", name, of_parameter],
            }
        };
        let of_sensor =
            |index: usize, name: &'static str| vec!["observe", &sensors[index].name, name];
        match key {
            Key::Start(index) | Key::Bounds(index) => of_variable(index, ["initial", "sd"]),
            Key::Motion(index) => {
                of_variable(index, [if *is_discrete { "next" } else { "rate" }; 2])
            }
            Key::NoiseVariance(index) => of_variable(index, ["noise_variance"; 2]),
            Key::Value(index) => of_sensor(index, "value"),
            Key::Variance(index) => of_sensor(index, "variance"),
            Key::CrossCorrelation(index) => of_sensor(index, "cross_correlation"),
            Key::Period(index) => of_sensor(index, "period"),
            Key::Reject(index) => of_sensor(index, "reject"),
            Key::CovarianceInflation => vec!["covariance_inflation"],
            Key::Dt => vec!["dt"],
            _ => vec!["state"],
        }
    }

    pub(crate) fn source(&self) -> &str {
        &self.source
    }

    /// Such as `observe.y.variance`.
    pub(crate) fn name_of(&self, key: Key) -> String {
        self.path_of(key).join(".")
    }

    /// An error at the line of `key`, whose message starts with its name.
    pub(crate) fn refuse(&self, key: Key, cause: &str, remedy: &str) -> Error {
        self.refuse_at(&self.path_of(key), cause, remedy)
    }

    pub(crate) fn refuse_at(&self, path: &[&str], cause: &str, remedy: &str) -> Error {
        let locate = || {
            let (origin, entries) = Origin::parse(&self.text, &self.source)?;
            let mut section = Section::root(origin, &entries);
            for table in &path[..path.len() - 1] {
                section = section.section(table)?;
            }
            Ok(section.refuse(path[path.len() - 1], cause, remedy))
        };
        locate().unwrap_or_else(|error| error)
    }

    /// For what is wrong with the file alone.
    pub(crate) fn explain(&self, error: &SeriesError) -> Error {
        match error {
            SeriesError::Formula(key, error) => {
                let (cause, remedy) = explain_formula(error);
                self.refuse(*key, &format!("cannot be used: {cause}"), &remedy)
            }
            SeriesError::Invalid(key) => {
                let mut remedy = "choose a unit in which it is nearer to 1".to_owned();
                if self.equations.is_single_precision {
                    remedy += ", or set `precision` to \"f64\"";
                }
                self.refuse(*key, "is too large or too small to compute with", &remedy)
            }
            other => Error::internal(&self.source, other),
        }
    }
}

/// Whether there are not too many names, and each can stand in a formula.
fn check_names(root: &Section<'_>, source: &str) -> Result<(), Error> {
    let [states, parameters, inputs, columns] =
        ["state", "parameters", "inputs", "observe"].map(|table| root.section(table));
    let (states, parameters, inputs) = (states?, parameters?, inputs?);
    let estimated = parameters.keys().filter(|name| parameters.is_section(name)).count();
    let (variables, observed) = (states.keys().count() + estimated, columns?.keys().count());
    let others = (parameters.keys().count() - estimated).max(inputs.keys().count());
    let limit = 1..=MAX_VARIABLES;
    if !limit.contains(&variables) || !limit.contains(&observed) || others > MAX_VARIABLES {
        let cause = format!("it has {variables} variables and observes {observed} columns");
        let remedy = format!(
            "give from 1 to {MAX_VARIABLES} each of [state.NAME] and [observe.COLUMN] tables, and \
             no more fixed parameters or inputs"
        );
        return Err(Error::bad_input(source, cause, remedy));
    }

    let mut taken = Vec::new();
    for owner in [&states, &parameters, &inputs] {
        for name in owner.keys() {
            let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_')
                && name.chars().all(|c| c.is_alphanumeric() || c == '_');
            let is_value = name.parse::<f64>().is_ok() || name.parse::<bool>().is_ok();
            if !is_word || is_value || taken.contains(&name) {
                let remedy = "choose another name, of letters, digits and _";
                return Err(owner.refuse(name, "is taken, or cannot stand in a formula", remedy));
            }
            taken.push(name);
        }
    }
    Ok(())
}

fn any(value: &Value) -> Result<f64, Refusal> {
    value.number(Domain::Any)
}

fn positive(value: &Value) -> Result<f64, Refusal> {
    value.number(Domain::Positive)
}

fn not_negative(value: &Value) -> Result<f64, Refusal> {
    value.number(Domain::NotNegative)
}

/// A formula in quotes, or a number.
fn formula(value: &Value) -> Result<String, Refusal> {
    any(value).map(|number| format!("{number:?}")).or_else(|_| value.text())
}

/// The cause and the remedy.
fn explain_formula(error: &FormulaError) -> (String, String) {
    match error {
        FormulaError::Unknown { kind, name, known } => {
            let remedy = match nearest(name, known.iter().map(String::as_str)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "use one of: {}; and write * for every product.",
                    abridge(&known.join(", "))
                ),
            };
            let columns = if *kind == "name" {
                " A column of the data needs a line under [inputs]."
            } else {
                ""
            };
            (format!("unknown {kind} `{}`", abridge(name)), remedy + columns)
        }
        FormulaError::Malformed { cause, remedy } => (cause.clone(), (*remedy).to_owned()),
        FormulaError::NamesVariable => (
            "it names a state or an estimated parameter".to_owned(),
            "use only inputs and fixed parameters, or write { fit = 1 } to have it estimated"
                .to_owned(),
        ),
        other => (format!("{other:?}"), "correct it".to_owned()),
    }
}

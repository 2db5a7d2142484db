//! Every key of an experiment: its name, what it accepts, and where it goes.

use serde_json::{Value as Json, json};

use super::value::{Domain, Refusal, Value, abridge};
use super::{Experiment, Precision, Values};
use crate::Error;
use crate::error::nearest;

/// The version of the experiment file.
pub(super) const FORMAT: i128 = 1;

const MAX_COUNT: u64 = 1_000_000_000;
const MAX_SIZE: usize = 1_000_000;
const MAX_MEMBERS: usize = 2000;
const PRECISIONS: &[(&str, Precision)] = &[("f64", Precision::Double), ("f32", Precision::Single)];

pub(super) struct Key {
    pub(super) name: &'static str,
    pub(super) get: fn(&Experiment) -> Json,
    set: fn(&mut Experiment, &Value) -> Result<(), Refusal>,
}

impl Key {
    /// The table, empty at the top level, and the name within it.
    pub(super) fn split(&self) -> (&'static str, &'static str) {
        self.name.split_once('.').unwrap_or(("", self.name))
    }
}

/// A key that is stored in a field, after `Value::$read` has accepted it.
macro_rules! field {
    ($name:literal, $($field:ident).+, $read:ident($rule:expr)) => {
        Key {
            name: $name,
            get: |experiment| experiment.$($field).+.clone().into(),
            set: |experiment, value| value.$read($rule).map(|read| experiment.$($field).+ = read),
        }
    };
}

/// In the order of the file, with each table's keys together.
pub(super) const KEYS: &[Key] = &[
    Key { name: "format", get: |_| json!(FORMAT), set: |_, value| check_format(value) },
    field!("seed", seed, whole(0..=i64::MAX as u64)),
    field!("cycles", cycles, whole(1..=MAX_COUNT)),
    field!("burn_in", burn_in, whole(0..=MAX_COUNT)),
    field!("precision", precision, choice(PRECISIONS)),
    Key {
        name: "model.name",
        get: |_| json!("lorenz96"),
        set: |_, value| value.choice(&[("lorenz96", ())]),
    },
    field!("model.size", size, whole(4..=MAX_SIZE)),
    field!("model.forcing", forcing, number(Domain::Any)),
    field!("model.dt", dt, number(Domain::Positive)),
    field!("model.spin_up_steps", spin_up_steps, whole(0..=MAX_COUNT as usize)),
    field!("observations.every", every, whole(1..=1_000_000)),
    field!("observations.stride", stride, whole(1..=MAX_SIZE)),
    field!("observations.variance", true_errors.variance, per_observation(Domain::Positive)),
    field!(
        "observations.cross_correlation",
        true_errors.cross_correlation,
        per_observation(Domain::Any)
    ),
    field!("observations.missing", missing, number(Domain::Probability)),
    Key {
        name: "filter.method",
        get: |_| json!("etkf"),
        set: |_, value| value.choice(&[("etkf", ())]),
    },
    field!("filter.members", members, whole(2..=MAX_MEMBERS)),
    field!("filter.member_draw", member_draw, whole(0..=u32::MAX)),
    field!("filter.covariance_inflation", covariance_inflation, number(Domain::Positive)),
    field!("filter.variance", assumed_errors.variance, per_observation(Domain::Positive)),
    field!(
        "filter.cross_correlation",
        assumed_errors.cross_correlation,
        per_observation(Domain::Any)
    ),
    Key {
        name: "filter.self_tuning",
        get: |_| json!(false),
        set: |_, value| match value {
            Value::Flag(false) => Ok(()),
            _ => Err(value.refuse("false (this version has no self-tuning)")),
        },
    },
];

fn check_format(value: &Value) -> Result<(), Refusal> {
    match *value {
        Value::Whole(FORMAT) => Ok(()),
        Value::Whole(newer) if newer > FORMAT => {
            Err(value.refuse(format!("{FORMAT} (a newer format needs a newer Kalmanac)")))
        }
        _ => Err(value.refuse(FORMAT)),
    }
}

impl From<Precision> for Json {
    fn from(precision: Precision) -> Self {
        PRECISIONS.iter().find(|choice| choice.1 == precision).map(|choice| choice.0).into()
    }
}

impl From<Values> for Json {
    fn from(values: Values) -> Self {
        match values {
            Values::Uniform(value) => value.into(),
            Values::Each(values) => values.into(),
        }
    }
}

pub(super) fn is_table(name: &str) -> bool {
    !name.is_empty() && KEYS.iter().any(|key| key.split().0 == name)
}

/// Sets the key `name`, which was written at `place`.
pub(super) fn assign(
    experiment: &mut Experiment,
    name: &str,
    value: &Value,
    place: String,
) -> Result<(), Error> {
    let Some(key) = KEYS.iter().find(|key| key.name == name) else {
        return Err(unknown(name, value, &place));
    };
    (key.set)(experiment, value).map_err(|Refusal { expected, found }| {
        let default: String = (key.get)(&Experiment::default()).to_string();
        let remedy: String = match expected.starts_with(&default) {
            true => format!("give {expected}"),
            false => format!("give {expected}; the default is {default}"),
        };
        Error::bad_input(&place, format!("`{name}` cannot be {found}"), remedy)
    })?;
    experiment.places.insert(key.name, place);
    Ok(())
}

fn unknown(name: &str, value: &Value, place: &str) -> Error {
    let names_in = |table: &str| {
        let keys = KEYS.iter().map(Key::split).filter(|key| key.0 == table);
        keys.map(|key| key.1).collect::<Vec<&str>>().join(", ")
    };
    if is_table(name) {
        let cause: String = format!("`{name}` is a table of keys, so it cannot be {value}");
        return Error::bad_input(place, cause, format!("set one of its keys: {}", names_in(name)));
    }
    let (table, _) = name.split_once('.').unwrap_or_default();
    let tables = KEYS.iter().map(|key| key.split().0);
    let remedy: String = match nearest(name, KEYS.iter().map(|key| key.name).chain(tables)) {
        Some(near) => format!("did you mean `{near}`?"),
        None if is_table(table) => format!("the keys of [{table}] are: {}", names_in(table)),
        None => {
            format!(
                "the keys are {}, and those of [model], [observations] and [filter]",
                names_in("")
            )
        }
    };
    Error::bad_input(place, format!("unknown key `{}`", abridge(name)), remedy)
}

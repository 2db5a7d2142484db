//! Every key of an experiment: its name, what it accepts, and where it goes.

use serde_json::{Value as Json, json};

use super::value::{Domain, Refusal, Value};
use super::{Experiment, Method, ModelName, Precision, TaperName, Values};

/// The version of the experiment file.
pub(super) const FORMAT: i128 = 1;

const MAX_COUNT: u64 = 1_000_000_000;
const MAX_SIZE: usize = 1_000_000;
const MAX_MEMBERS: usize = 2000;
const MAX_BASELINE_STEPS: usize = 10_000;

pub(super) struct Key {
    pub(super) name: &'static str,
    /// `null` if the key is not set, or does not apply.
    pub(super) get: fn(&Experiment) -> Json,
    pub(super) set: fn(&mut Experiment, &Value) -> Result<(), Refusal>,
}

impl Key {
    /// The table, empty at the top level, and the name within it.
    pub(super) fn split(&self) -> (&'static str, &'static str) {
        self.name.rsplit_once('.').unwrap_or(("", self.name))
    }
}

/// A table that switches something on by being there.
pub(super) struct Switch {
    pub(super) name: &'static str,
    /// Switches it off, or on with its defaults.
    pub(super) reset: fn(&mut Experiment, bool),
}

/// A key that is stored in a field, after `Value::$read` has accepted it. The field may lie
/// within optional tables (`[table]`), and may be optional itself.
macro_rules! field {
    ($name:literal, $([$table:ident])* $($field:ident).+, $read:ident($($rule:expr)?)) => {
        Key {
            name: $name,
            get: |experiment| {
                let found = Some(experiment)$(.and_then(|outer| outer.$table.as_ref()))*;
                found.map(|table| table.$($field).+.clone()).into()
            },
            set: |experiment, value| {
                let read = value.$read($($rule)?)?;
                store(&mut experiment$(.$table.get_or_insert_default())*.$($field).+, read);
                Ok(())
            },
        }
    };
}

fn store<V>(field: &mut impl From<V>, value: V) {
    *field = value.into();
}

/// The words for the values of a setting, as a constant and for JSON.
macro_rules! choices {
    ($constant:ident: $kind:ident { $($word:literal => $variant:ident),+ $(,)? }) => {
        const $constant: &[(&str, $kind)] = &[$(($word, $kind::$variant)),+];

        impl From<$kind> for Json {
            fn from(choice: $kind) -> Self {
                match choice { $($kind::$variant => $word.into()),+ }
            }
        }
    };
}

choices!(PRECISIONS: Precision { "f64" => Double, "f32" => Single });
choices!(MODELS: ModelName { "lorenz96" => Lorenz96, "lorenz63" => Lorenz63 });
choices!(METHODS: Method { "etkf" => Etkf, "enkf" => Enkf, "denkf" => Denkf, "enkf-n" => EnkfN });
choices!(TAPERS: TaperName { "gaussian" => Gaussian, "gaspari-cohn" => GaspariCohn, "box" => Box });

/// In the order of the file, with each table's keys together.
pub(super) const KEYS: &[Key] = &[
    Key { name: "format", get: |_| json!(FORMAT), set: |_, value| check_format(value) },
    field!("seed", seed, whole(0..=i64::MAX as u64)),
    field!("cycles", cycles, whole(1..=MAX_COUNT)),
    field!("burn_in", burn_in, whole(0..=MAX_COUNT)),
    field!("precision", precision, choice(PRECISIONS)),
    field!("model.name", model, choice(MODELS)),
    Key {
        get: |experiment| experiment.size().into(),
        ..field!("model.size", size, whole(3..=MAX_SIZE))
    },
    Key {
        get: |experiment| {
            (experiment.model == ModelName::Lorenz96).then_some(experiment.forcing).into()
        },
        ..field!("model.forcing", forcing, number(Domain::Any))
    },
    field!("model.dt", dt, number(Domain::Positive)),
    field!("model.spin_up_steps", spin_up_steps, whole(0..=MAX_COUNT as usize)),
    field!("observations.every", every, whole(1..=1_000_000_usize)),
    field!("observations.stride", stride, whole(1..=MAX_SIZE)),
    field!("observations.variance", true_errors.variance, per_observation(Domain::Positive)),
    field!(
        "observations.cross_correlation",
        true_errors.cross_correlation,
        per_observation(Domain::Any)
    ),
    field!("observations.missing", missing, number(Domain::Share)),
    field!("filter.method", method, choice(METHODS)),
    field!("filter.members", members, whole(2..=MAX_MEMBERS)),
    field!("filter.member_draw", member_draw, whole(0..=u32::MAX)),
    field!("filter.initial_variance", initial_variance, number(Domain::Positive)),
    field!("filter.covariance_inflation", covariance_inflation, number(Domain::Positive)),
    field!("filter.rtpp", relaxation.rtpp, number(Domain::Share)),
    field!("filter.rtps", relaxation.rtps, number(Domain::Share)),
    field!("filter.analysis_inflation", analysis_inflation, number(Domain::Positive)),
    field!("filter.rotation", rotation, flag()),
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
    field!("filter.localization.taper", [localization] taper, choice(TAPERS)),
    field!("filter.localization.sigma", [localization] sigma, number(Domain::Positive)),
    field!("filter.localization.half_width", [localization] half_width, number(Domain::Positive)),
    field!("filter.localization.radius", [localization] radius, radius()),
    field!("rapid_update.steps", [rapid] steps, whole(1..=MAX_BASELINE_STEPS)),
    field!("rapid_update.every", [rapid] every, whole(1..=MAX_COUNT as usize)),
    field!("rapid_update.rtbp", [rapid] rtbp, number(Domain::Share)),
    field!("rapid_update.rtbf", [rapid] rtbf, number(Domain::Share)),
    field!("rapid_update.carry_rtbf", [rapid] carry_rtbf, flag()),
    field!("rapid_update.rtpp", [rapid] relaxation.rtpp, number(Domain::Share)),
    field!("rapid_update.rtps", [rapid] relaxation.rtps, number(Domain::Share)),
    field!("rapid_update.covariance_inflation", [rapid] covariance_inflation, number(Domain::Positive)),
    field!("rapid_update.widening", [rapid] widening, flag()),
    field!("rapid_update.localization.taper", [rapid] [localization] taper, choice(TAPERS)),
    field!("rapid_update.localization.sigma", [rapid] [localization] sigma, number(Domain::Positive)),
    field!("rapid_update.localization.half_width", [rapid] [localization] half_width, number(Domain::Positive)),
    field!("rapid_update.localization.radius", [rapid] [localization] radius, radius()),
];

pub(super) const SWITCHES: &[Switch] = &[
    Switch {
        name: "filter.localization",
        reset: |experiment, is_on| experiment.localization = is_on.then(Default::default),
    },
    Switch {
        name: "rapid_update",
        reset: |experiment, is_on| experiment.rapid = is_on.then(Default::default),
    },
    Switch {
        name: "rapid_update.localization",
        reset: |experiment, is_on| {
            if is_on || experiment.rapid.is_some() {
                experiment.rapid.get_or_insert_default().localization =
                    is_on.then(Default::default);
            }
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

impl From<Values> for Json {
    fn from(values: Values) -> Self {
        match values {
            Values::Uniform(value) => value.into(),
            Values::Each(values) => values.into(),
        }
    }
}

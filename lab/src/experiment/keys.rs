//! Every key of an experiment: its name, what it accepts, and where it goes.

use serde_json::{Value as Json, json};

use super::changes::Change;
use super::value::{Domain, Refusal, Value};
use super::{Experiment, Method, ModelName, Precision, Start, TaperName, Values, Verification};

/// The version of the experiment file.
pub(super) const FORMAT: i128 = 1;

const MAX_COUNT: u64 = 1_000_000_000;
const MAX_SIZE: usize = 1_000_000;
/// A filter takes five m × m matrices.
pub(crate) const MAX_MEMBERS: usize = 2000;
const MAX_BASELINE_STEPS: usize = 10_000;
const MAX_WINDOW: usize = 10_000;
const MAX_LEAD: usize = 100;
const MAX_GROUP: usize = 999;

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
    ($name:literal, $([$table:ident])* $($field:ident).+, $read:ident($($rule:expr),*)) => {
        Key {
            name: $name,
            get: |experiment| {
                let found = Some(experiment)$(.and_then(|outer| outer.$table.as_ref()))*;
                found.map(|table| table.$($field).+.clone()).into()
            },
            set: |experiment, value| {
                let read = value.$read($($rule),*)?;
                store(&mut experiment$(.$table.get_or_insert_default())*.$($field).+, read);
                Ok(())
            },
        }
    };
}

/// A [`Switch`] that is stored in a field, or in a field of another one.
macro_rules! switch {
    ($name:literal, $field:ident) => {
        Switch {
            name: $name,
            reset: |experiment, is_on| experiment.$field = is_on.then(Default::default),
        }
    };
    ($name:literal, $outer:ident.$field:ident) => {
        Switch {
            name: $name,
            reset: |experiment, is_on| {
                if is_on || experiment.$outer.is_some() {
                    experiment.$outer.get_or_insert_default().$field = is_on.then(Default::default);
                }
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
choices!(MODELS: ModelName { "lorenz96" => Lorenz96, "lorenz63" => Lorenz63, "shallow-water" => ShallowWater });
choices!(STARTS: Start { "noise" => Noise, "rest" => Rest });
choices!(VERIFICATIONS: Verification { "analysis" => Analysis, "truth" => Truth });
choices!(METHODS: Method { "etkf" => Etkf, "ensrkf" => Ensrkf, "enkf" => Enkf, "denkf" => Denkf, "enkf-n" => EnkfN });
choices!(TAPERS: TaperName { "gaussian" => Gaussian, "gaspari-cohn" => GaspariCohn, "box" => Box });

/// In the order of the file, with each table's keys together.
pub(super) const KEYS: &[Key] = &[
    Key { name: "format", get: |_| json!(FORMAT), set: |_, value| check_format(value) },
    field!("seed", seed, whole(0..=i64::MAX as u64)),
    field!("cycles", cycles, whole(1..=MAX_COUNT)),
    field!("burn_in", burn_in, whole(0..=MAX_COUNT)),
    field!("give_up_after", give_up_after, whole(0..=MAX_COUNT)),
    field!("precision", precision, choice(PRECISIONS)),
    Key {
        name: "changes",
        get: |experiment| {
            (!experiment.changes.is_empty())
                .then(|| experiment.changes.iter().map(Change::to_json).collect::<Json>())
                .into()
        },
        set: |experiment, value| Change::list(value).map(|changes| experiment.changes = changes),
    },
    field!("model.name", model, choice(MODELS)),
    Key {
        get: |experiment| experiment.size().into(),
        // Which sizes fit depends on the model, which may be named later.
        ..field!("model.size", size, whole(1..=MAX_SIZE))
    },
    Key {
        get: |experiment| {
            (experiment.model == ModelName::Lorenz96).then_some(experiment.forcing).into()
        },
        ..field!("model.forcing", forcing, number(Domain::Any))
    },
    Key {
        get: |experiment| experiment.dt().into(),
        ..field!("model.dt", dt, number(Domain::Positive))
    },
    Key {
        get: |experiment| experiment.spin_up_steps().into(),
        ..field!("model.spin_up_steps", spin_up_steps, whole(0..=MAX_COUNT as usize))
    },
    Key {
        get: |experiment| {
            (experiment.model == ModelName::Lorenz96).then_some(experiment.start).into()
        },
        ..field!("model.start", start, choice(STARTS))
    },
    field!("observations.every", every, whole(1..=1_000_000_usize)),
    field!("observations.stride", stride, whole(1..=MAX_SIZE)),
    field!("observations.count", count, whole(1..=MAX_SIZE)),
    field!("observations.variance", true_errors.variance, per_observation(Domain::Positive)),
    field!(
        "observations.cross_correlation",
        true_errors.cross_correlation,
        per_observation(Domain::Any)
    ),
    field!(
        "observations.correlation_length",
        true_errors.correlation_length,
        number(Domain::NotNegative)
    ),
    field!("observations.covariance", true_errors.covariance, matrix()),
    field!("observations.missing", missing, number(Domain::Share)),
    Key {
        set: |experiment, value| {
            let hint = |refusal: Refusal| Refusal {
                expected: refusal.expected + " (the LETKF is \"etkf\" with `filter.localization`)",
                ..refusal
            };
            value.choice(METHODS).map(|method| experiment.method = method).map_err(hint)
        },
        name: "filter.method",
        get: |experiment| experiment.method.into(),
    },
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
    field!(
        "filter.correlation_length",
        assumed_errors.correlation_length,
        number(Domain::NotNegative)
    ),
    field!("filter.covariance", assumed_errors.covariance, matrix()),
    field!("filter.self_tuning", self_tuning, flag()),
    field!("filter.online_covariance.window", [online] window, whole(2..=MAX_WINDOW)),
    field!("filter.online_covariance.circulant", [online] circulant, flag()),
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
    field!("diagnostic.least_weight", [diagnostic] least_weight, number(Domain::Weight)),
    field!("sensitivity.lead", [sensitivity] lead, whole(1..=MAX_LEAD)),
    field!("sensitivity.verify_against", [sensitivity] verify_against, choice(VERIFICATIONS)),
    field!("sensitivity.norm", [sensitivity] norm, one_or_each(Domain::NotNegative, "state variable")),
    field!("sensitivity.groups", [sensitivity] groups, indices(MAX_GROUP)),
    field!("sensitivity.localization.taper", [sensitivity] [localization] taper, choice(TAPERS)),
    field!("sensitivity.localization.sigma", [sensitivity] [localization] sigma, number(Domain::Positive)),
    field!("sensitivity.localization.half_width", [sensitivity] [localization] half_width, number(Domain::Positive)),
    field!("sensitivity.localization.radius", [sensitivity] [localization] radius, radius()),
    field!("sensitivity.tuning.start", [sensitivity] [tuning] start, whole(0..=MAX_COUNT)),
    field!("sensitivity.tuning.step", [sensitivity] [tuning] step, number(Domain::Positive)),
    field!("sensitivity.tuning.threshold", [sensitivity] [tuning] threshold, number(Domain::Share)),
    field!("sensitivity.tuning.steady", [sensitivity] [tuning] steady, flag()),
];

pub(super) const SWITCHES: &[Switch] = &[
    switch!("filter.localization", localization),
    switch!("filter.online_covariance", online),
    switch!("rapid_update", rapid),
    switch!("rapid_update.localization", rapid.localization),
    switch!("diagnostic", diagnostic),
    switch!("sensitivity", sensitivity),
    switch!("sensitivity.localization", sensitivity.localization),
    switch!("sensitivity.tuning", sensitivity.tuning),
];

pub(crate) fn check_format(value: &Value) -> Result<(), Refusal> {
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

//! The keys of the model, the observations and the filter.

use kalmanac_core::Numerics;
use kalmanac_engine::filter::Method;
use kalmanac_engine::models::BuiltIn;
use serde_json::Value as Json;

use super::{Precision, Setup, Start};
use crate::settings::{
    Domain, Key, MAX_MEMBERS, Refusal, Switch, Value, choices, field, switch, taper_keys,
};

/// Of cycles or steps.
pub(crate) const MAX_COUNT: u64 = 1_000_000_000;
const MAX_SIZE: usize = 1_000_000;

choices!(PRECISIONS: Precision { "f64" => Double, "f32" => Single });
choices!(STARTS: Start { "noise" => Noise, "rest" => Rest });

/// In the order of the file.
pub(crate) const KEYS: &[&[Key<Setup>]] =
    &[RUN, MODEL, OBSERVATIONS, FILTER, taper_keys!("filter.localization", [localization])];

pub(crate) const SWITCHES: &[Switch<Setup>] = &[switch!("filter.localization", localization)];

const RUN: &[Key<Setup>] = &[
    field!("seed", seed, whole(0..=i64::MAX as u64)),
    field!("cycles", cycles, whole(1..=MAX_COUNT)),
    field!("burn_in", burn_in, whole(0..=MAX_COUNT)),
    field!("give_up_after", give_up_after, whole(0..=MAX_COUNT)),
    field!("precision", precision, choice(PRECISIONS)),
    Key {
        name: "numerics",
        get: |setup| setup.numerics.map(Numerics::number).into(),
        set: set_numerics,
    },
];

const MODEL: &[Key<Setup>] = &[
    Key {
        name: "model.name",
        get: |setup| setup.own_model.is_none().then_some(setup.description().name).into(),
        set: set_model,
    },
    Key {
        get: |setup| setup.size().into(),
        // Which sizes fit depends on the model, which may be named later.
        ..field!("model.size", size, whole(1..=MAX_SIZE))
    },
    Key {
        get: |setup| setup.description().is_forced.then_some(setup.forcing).into(),
        ..field!("model.forcing", forcing, number(Domain::Any))
    },
    Key {
        get: |setup| setup.model_settings().dt.into(),
        ..field!("model.dt", dt, number(Domain::Positive))
    },
    Key {
        get: |setup| setup.spin_up_steps().into(),
        ..field!("model.spin_up_steps", spin_up_steps, whole(0..=MAX_COUNT as usize))
    },
    Key {
        get: |setup| setup.description().is_forced.then_some(setup.start).into(),
        ..field!("model.start", start, choice(STARTS))
    },
    // Their errors name a line of their own, so the experiment reads these two itself.
    Key { name: "model.file", get: |_| Json::Null, set: |_, value| value.text().map(drop) },
    Key {
        name: "model.equations",
        get: |setup| setup.own_model.as_ref().map(|own| own.text.as_str()).into(),
        set: |_, value| value.text().map(drop),
    },
];

const OBSERVATIONS: &[Key<Setup>] = &[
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
];

const FILTER: &[Key<Setup>] = &[
    Key { name: "filter.method", get: |setup| setup.method.name().into(), set: set_method },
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
];

fn set_numerics(setup: &mut Setup, value: &Value) -> Result<(), Refusal> {
    setup.numerics = Numerics::from_number(value.whole(1..=u64::from(Numerics::LATEST.number()))?);
    Ok(())
}

fn set_model(setup: &mut Setup, value: &Value) -> Result<(), Refusal> {
    let models: Vec<_> =
        BuiltIn::ALL.iter().map(|&model| (model.description().name, model)).collect();
    setup.model = value.choice(&models)?;
    Ok(())
}

fn set_method(setup: &mut Setup, value: &Value) -> Result<(), Refusal> {
    let methods: Vec<_> = Method::ALL.iter().map(|&method| (method.name(), method)).collect();
    setup.method = value.choice(&methods).map_err(|refusal| Refusal {
        expected: refusal.expected + " (the LETKF is \"etkf\" with `filter.localization`)",
        ..refusal
    })?;
    Ok(())
}

//! A user's equations as the model and the sensors of an experiment.

use std::ops::RangeInclusive;
use std::sync::Arc;

use kalmanac_core::{Count, EnsembleView, ObservationOperator, Real, SimdPath, State};
use kalmanac_engine::equations::{Key, Readout, SeriesError, Simulation, Variance};
use kalmanac_engine::models::Sensors;

use super::{Precision, Setup};
use crate::error::Error;
use crate::settings::{Conflict, ModelFile, Values};

#[derive(Debug)]
pub(crate) struct OwnModel {
    /// Of its file. A result stores it, and so needs that file no more.
    pub(super) text: String,
    pub(crate) simulation: Simulation,
}

impl OwnModel {
    fn new(file: ModelFile) -> Result<Self, Error> {
        let simulation = Simulation::new(file.equations.clone()).map_err(|error| match error {
            SeriesError::InputGap { .. } => {
                let remedy = "write each input as a formula in `t`, or as a fixed parameter";
                file.refuse_at(&["inputs"], "needs data, which an experiment has none of", remedy)
            }
            SeriesError::Invalid(key @ Key::Value(_)) => {
                let remedy =
                    "add a state with the rate 1 as this sensor's clock; keep `t` in the rates";
                file.refuse(key, "cannot name `t` in an experiment", remedy)
            }
            SeriesError::Invalid(key @ Key::Variance(_)) => {
                file.refuse(key, "cannot be a formula in an experiment", "give a number")
            }
            SeriesError::Invalid(key @ Key::Period(_)) => {
                let remedy = "observe the angle as a state, or its sine and cosine";
                file.refuse(key, "cannot unwrap this formula in an experiment", remedy)
            }
            other => file.explain(&other),
        })?;
        Ok(Self { text: file.text, simulation })
    }
}

impl Setup {
    /// Takes the file's model, and its settings for the keys that `is_set` says were not written.
    pub(crate) fn adopt(
        &mut self,
        file: ModelFile,
        is_set: impl Fn(&str) -> bool,
    ) -> Result<(), Error> {
        self.take_over(Arc::new(OwnModel::new(file)?), is_set);
        Ok(())
    }

    /// The defaults, as far as they are its model's.
    pub(crate) fn defaults_of_its_model(&self) -> Self {
        let mut defaults = Self { model: self.model, ..Self::default() };
        if let Some(own) = &self.own_model {
            defaults.take_over(Arc::clone(own), |_| false);
        }
        defaults
    }

    fn take_over(&mut self, own: Arc<OwnModel>, is_set: impl Fn(&str) -> bool) {
        let equations = own.simulation.equations();
        let mut variances = Vec::new();
        for sensor in &equations.sensors {
            let Variance::Number(variance) = sensor.variance else { continue };
            variances.push(variance);
        }
        let shares: Vec<_> =
            equations.sensors.iter().map(|sensor| sensor.cross_correlation).collect();
        for (table, errors) in
            [("observations", &mut self.true_errors), ("filter", &mut self.assumed_errors)]
        {
            if !is_set(&format!("{table}.variance")) {
                errors.variance = one_or_each(&variances);
            }
            if !is_set(&format!("{table}.cross_correlation")) {
                errors.cross_correlation = one_or_each(&shares);
            }
        }
        if !is_set("filter.members") {
            self.members = equations.members_used(false);
        }
        if !is_set("filter.covariance_inflation") {
            self.covariance_inflation = equations.covariance_inflation;
        }
        if !is_set("precision") && equations.is_single_precision {
            self.precision = Precision::Single;
        }
        if !is_set("seed") {
            self.seed = equations.seed;
        }
        self.own_model = Some(own);
    }

    pub(super) fn check_own_model(&self, is_set: impl Fn(&str) -> bool) -> Result<(), Conflict> {
        if self.own_model.is_none() {
            return Ok(());
        }
        if is_set("model.name") {
            let cause = "`model.name` stands beside equations of your own";
            return Conflict::at("model.name", cause, "leave out either it or `model.file`");
        }
        if self.stride != 1 {
            let cause = "equations of your own are observed by their [observe] tables";
            return Conflict::at("observations.stride", cause, "leave `observations.stride` out");
        }
        Ok(())
    }

    /// A warning if the noise of the user's equations cannot be drawn exactly.
    pub(crate) fn lack_of_members(&self) -> Option<String> {
        let equations = self.own_model.as_ref()?.simulation.equations();
        let needed = equations.members_needed(false);
        let is_noisy = equations.variables.iter().any(|variable| variable.noise_variance > 0.0);
        (is_noisy && self.members < needed).then(|| {
            format!(
                "the model's noise may have sampling error; give `filter.members` {needed} or more"
            )
        })
    }

    pub(crate) fn operator<T: Real>(&self, simd: SimdPath) -> Operator<'_, T> {
        match &self.own_model {
            Some(own) => Operator::Formulas(Box::new(own.simulation.operator(simd))),
            None => Operator::Network(self.sensors()),
        }
    }

    /// The variable that an observation reads, if it reads nothing more.
    pub(crate) fn variable_read_by(&self, observation: usize) -> Option<usize> {
        match &self.own_model {
            Some(own) => own.simulation.equations().variable_read_by(observation),
            None => Some(self.sensors().variable(observation)),
        }
    }
}

/// Self-tuning takes only one value for all.
fn one_or_each(values: &[f64]) -> Values {
    match values {
        [first, rest @ ..] if rest.iter().all(|value| value == first) => Values::Uniform(*first),
        _ => Values::Each(values.to_vec()),
    }
}

/// What an experiment observes.
pub(crate) enum Operator<'a, T> {
    Network(Sensors),
    Formulas(Box<Readout<'a, T>>),
}

impl<T: Real> ObservationOperator<T> for Operator<'_, T> {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

    fn count(&self, size: usize) -> usize {
        match self {
            Self::Network(sensors) => sensors.count(),
            Self::Formulas(formulas) => formulas.count(size),
        }
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        match self {
            Self::Network(sensors) => sensors.observe(observation, state),
            Self::Formulas(formulas) => formulas.observe(observation, state),
        }
    }

    #[inline]
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        match self {
            Self::Network(sensors) => sensors.observe_members(observation, ensemble, out),
            Self::Formulas(formulas) => formulas.observe_members(observation, ensemble, out),
        }
    }
}

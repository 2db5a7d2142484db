//! What a twin experiment simulates: its model, its observations and its filter.

mod build;
mod causes;
mod check;
mod errors;
mod keys;
mod own_model;

use std::sync::Arc;

pub(crate) use build::{LabTwin, taper};
pub(crate) use causes::{cause_of_code, code_of_cause, is_instability};
pub(crate) use check::MAX_ENSEMBLE_VALUES;
pub(crate) use errors::ErrorSettings;
use kalmanac_core::Numerics;
use kalmanac_engine::filter::Method;
use kalmanac_engine::models::{BuiltIn, Description, ModelSettings, Sensors};
use own_model::{Operator, OwnModel};

pub(crate) use keys::{KEYS, MAX_COUNT, SWITCHES};

use crate::settings::{RelaxationFactors, TaperSettings};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

/// Where the truth of a model with a forcing starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    Noise,
    Rest,
}

/// Each field is a key of `docs/experiments.md`.
#[derive(Clone, Debug)]
pub(crate) struct Setup {
    pub(crate) seed: u64,
    pub(crate) cycles: u64,
    pub(crate) burn_in: u64,
    /// 0 is never, as is `None`, which a sweep fills in.
    pub(crate) give_up_after: Option<u64>,
    pub(crate) precision: Precision,
    /// `None` leaves it to the options of the run.
    pub(crate) numerics: Option<Numerics>,

    pub(crate) model: BuiltIn,
    /// If there is one, it stands in for `model`.
    pub(crate) own_model: Option<Arc<OwnModel>>,
    /// Here and for the next two, `None` is the model's own.
    size: Option<usize>,
    dt: Option<f64>,
    spin_up_steps: Option<usize>,
    forcing: f64,
    start: Start,

    pub(crate) every: usize,
    stride: usize,
    count: Option<usize>,
    missing: f64,
    pub(crate) true_errors: ErrorSettings,

    method: Method,
    pub(crate) members: usize,
    pub(crate) member_draw: u32,
    pub(crate) initial_variance: Option<f64>,
    pub(crate) covariance_inflation: f64,
    pub(crate) relaxation: RelaxationFactors,
    pub(crate) analysis_inflation: f64,
    rotation: bool,
    pub(crate) assumed_errors: ErrorSettings,
    pub(crate) localization: Option<TaperSettings>,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            seed: 1,
            cycles: 14_600,
            burn_in: 1460,
            give_up_after: None,
            precision: Precision::Double,
            numerics: None,
            model: BuiltIn::Lorenz96,
            own_model: None,
            size: None,
            dt: None,
            spin_up_steps: None,
            forcing: 8.0,
            start: Start::Noise,
            every: 5,
            stride: 1,
            count: None,
            missing: 0.0,
            true_errors: ErrorSettings::uniform(0.0, 1.0),
            method: Method::Etkf,
            members: 40,
            member_draw: 0,
            initial_variance: None,
            covariance_inflation: 1.02,
            relaxation: RelaxationFactors::default(),
            analysis_inflation: 1.0,
            rotation: false,
            assumed_errors: ErrorSettings::uniform(0.0, 1.0),
            localization: None,
        }
    }
}

impl Setup {
    pub(crate) fn description(&self) -> Description {
        match &self.own_model {
            Some(own) => own.simulation.description(),
            None => self.model.description().clone(),
        }
    }

    pub(crate) fn chosen_numerics(&self) -> Numerics {
        self.numerics.unwrap_or(Numerics::LATEST)
    }

    /// The time from one analysis to the next.
    pub(crate) fn cycle_length(&self) -> f64 {
        self.every as f64 * self.model_settings().dt
    }

    /// The number of state variables, n.
    pub(crate) fn size(&self) -> usize {
        self.size.unwrap_or(self.description().usual_size)
    }

    pub(crate) fn spin_up_steps(&self) -> usize {
        self.spin_up_steps.unwrap_or(self.description().spin_up_steps)
    }

    pub(crate) fn total_cycles(&self) -> u64 {
        self.burn_in + self.cycles
    }

    pub(crate) fn model_settings(&self) -> ModelSettings {
        let mut settings = self.description().usual_settings();
        settings.size = self.size();
        settings.dt = self.dt.unwrap_or(settings.dt);
        settings.forcing = self.forcing;
        settings.starts_at_rest = self.start == Start::Rest;
        settings.initial_spread = self.initial_variance.unwrap_or(1.0).sqrt();
        settings
    }

    /// An error or a spread that no state on the model's attractor comes near.
    pub(crate) fn far_off(&self) -> f64 {
        self.description().far_off(&self.model_settings())
    }

    /// Where the observations lie. Those of a user's equations only have their order.
    pub(crate) fn sensors(&self) -> Sensors {
        let terrain = self.description().terrain;
        if let Some(own) = &self.own_model {
            return Sensors::every(1, terrain, own.simulation.equations().sensors.len());
        }
        let spread = self.count.and_then(|count| Sensors::spread(count, terrain, self.size()));
        spread.unwrap_or_else(|| Sensors::every(self.stride, terrain, self.size()))
    }

    /// The number of observations, p.
    pub(crate) fn observation_count(&self) -> usize {
        self.sensors().count()
    }
}

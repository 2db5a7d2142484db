//! The groups of settings that an experiment is made of.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Precision {
    Single,
    Double,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ModelName {
    Lorenz96,
    Lorenz63,
    ShallowWater,
}

/// The side of the shallow-water grid.
pub(crate) const WATER_SIDE: usize = 22;

/// Where the truth of a Lorenz-96 run starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Start {
    Noise,
    /// At the fixed point F, with 0.2 added to the middle variable.
    Rest,
}

impl ModelName {
    /// For people.
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Lorenz96 => "Lorenz-96",
            Self::Lorenz63 => "Lorenz-63",
            Self::ShallowWater => "shallow water",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Etkf,
    Ensrkf,
    Enkf,
    Denkf,
    EnkfN,
}

/// The observation errors' r and a, and their correlation with each other.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Errors {
    pub(crate) variance: Values,
    pub(crate) cross_correlation: Values,
    /// L, or 0.
    pub(crate) correlation_length: f64,
    /// The rows of R, in place of the variance and L.
    pub(crate) covariance: Option<Vec<Vec<f64>>>,
}

impl Errors {
    pub(crate) fn uniform(cross_correlation: f64, variance: f64) -> Self {
        Self {
            variance: Values::Uniform(variance),
            cross_correlation: Values::Uniform(cross_correlation),
            correlation_length: 0.0,
            covariance: None,
        }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.correlation_length > 0.0 || self.covariance.is_some()
    }

    /// One observation's r.
    pub(crate) fn variance_of(&self, observation: usize) -> f64 {
        self.covariance
            .as_ref()
            .map_or_else(|| self.variance.get(observation), |rows| rows[observation][observation])
    }
}

/// One number for all observations, or one for each.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Values {
    Uniform(f64),
    Each(Vec<f64>),
}

impl Values {
    pub(crate) fn get(&self, observation: usize) -> f64 {
        match self {
            Self::Uniform(value) => *value,
            Self::Each(values) => values[observation],
        }
    }

    /// The length of the list, if it is one.
    pub(crate) fn listed(&self) -> Option<usize> {
        if let Self::Each(values) = self { Some(values.len()) } else { None }
    }

    pub(crate) fn as_slice(&self) -> &[f64] {
        match self {
            Self::Uniform(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TaperName {
    Gaussian,
    GaspariCohn,
    Box,
}

/// A taper as it was written. A valid one has exactly one width.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Localization {
    pub(crate) taper: Option<TaperName>,
    pub(crate) sigma: Option<f64>,
    pub(crate) half_width: Option<f64>,
    pub(crate) radius: Option<f64>,
}

impl Localization {
    pub(crate) fn gaussian(sigma: f64) -> Self {
        Self { sigma: Some(sigma), ..Self::default() }
    }

    /// The taper that was named, or else the one that the width belongs to.
    pub(crate) fn name(&self) -> TaperName {
        self.taper.unwrap_or(match (self.half_width, self.radius) {
            (Some(_), _) => TaperName::GaspariCohn,
            (None, Some(_)) => TaperName::Box,
            (None, None) => TaperName::Gaussian,
        })
    }

    /// The taper's own width. `None` unless exactly one that fits it was given.
    pub(crate) fn width(&self) -> Option<f64> {
        match (self.name(), self.sigma, self.half_width, self.radius) {
            (TaperName::GaspariCohn, Some(sigma), None, None) => {
                Some(sigma * (10.0_f64 / 3.0).sqrt())
            }
            (TaperName::Gaussian, Some(width), None, None)
            | (TaperName::GaspariCohn, None, Some(width), None)
            | (TaperName::Box, None, None, Some(width)) => Some(width),
            _ => None,
        }
    }
}

/// The factors of RTPP and RTPS. At most one of a valid pair is not 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Relaxation {
    pub(crate) rtpp: f64,
    pub(crate) rtps: f64,
}

/// Baseline forecasts that start from a run's analyses, and how they are updated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct RapidUpdates {
    /// The length of a baseline, in cycles.
    pub(crate) steps: usize,
    /// Cycles from the start of one baseline to that of the next.
    pub(crate) every: usize,
    pub(crate) rtbp: f64,
    pub(crate) rtbf: f64,
    pub(crate) carry_rtbf: bool,
    pub(crate) relaxation: Relaxation,
    pub(crate) covariance_inflation: f64,
    pub(crate) widening: bool,
    pub(crate) localization: Option<Localization>,
}

impl Default for RapidUpdates {
    fn default() -> Self {
        Self {
            steps: 128,
            every: 10,
            rtbp: 0.0,
            rtbf: 0.0,
            carry_rtbf: false,
            relaxation: Relaxation::default(),
            covariance_inflation: 1.0,
            widening: true,
            localization: None,
        }
    }
}

/// R, estimated from the latest innovations and used in the next analysis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct OnlineCovariance {
    /// In cycles.
    pub(crate) window: usize,
    pub(crate) circulant: bool,
}

impl Default for OnlineCovariance {
    fn default() -> Self {
        Self { window: 85, circulant: true }
    }
}

/// R and HBHᵀ, estimated from all scored cycles.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Diagnostic {
    pub(crate) least_weight: f64,
}

impl Default for Diagnostic {
    fn default() -> Self {
        Self { least_weight: 0.9 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verification {
    Analysis,
    Truth,
}

/// EFSO and EFSR.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Sensitivity {
    /// In cycles.
    pub(crate) lead: usize,
    pub(crate) verify_against: Verification,
    /// A weight for each state variable.
    pub(crate) norm: Values,
    /// A group for each observation.
    pub(crate) groups: Option<Vec<usize>>,
    pub(crate) localization: Option<Localization>,
    pub(crate) tuning: Option<Tuning>,
}

impl Default for Sensitivity {
    fn default() -> Self {
        Self {
            lead: 4,
            verify_against: Verification::Analysis,
            norm: Values::Uniform(1.0),
            groups: None,
            localization: None,
            tuning: None,
        }
    }
}

/// Tuning R and the inflation by the EFSR.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tuning {
    /// The first cycle.
    pub(crate) start: u64,
    /// γ.
    pub(crate) step: f64,
    /// ε.
    pub(crate) threshold: f64,
    pub(crate) steady: bool,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { start: 240, step: 0.5, threshold: 0.01, steady: true }
    }
}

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
}

impl ModelName {
    /// For people.
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Lorenz96 => "Lorenz-96",
            Self::Lorenz63 => "Lorenz-63",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Etkf,
    Enkf,
    Denkf,
    EnkfN,
}

/// The observation errors' r and a.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Errors {
    pub(crate) variance: Values,
    pub(crate) cross_correlation: Values,
}

impl Errors {
    pub(crate) fn uniform(cross_correlation: f64, variance: f64) -> Self {
        Self {
            variance: Values::Uniform(variance),
            cross_correlation: Values::Uniform(cross_correlation),
        }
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

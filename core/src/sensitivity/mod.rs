//! How a forecast's error depends on the observations, and on their assumed errors.
//!
//! After Hotta, Kalnay, Ota and Miyoshi, *EFSR: Ensemble Forecast Sensitivity to Observation
//! Error Covariance*, whose equation numbers this module uses.

mod forecast;
mod gradient;
mod tuner;

pub use forecast::Sensitivity;
pub use gradient::Gradient;
pub use tuner::SensitivityTuner;

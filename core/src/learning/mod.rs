//! What a running filter can learn about its observation errors from its own innovations.

mod innovation;
mod self_tuning;
pub mod tuning;

pub use innovation::{Estimate, Estimator, InnovationProducts, InnovationStatistics, Innovations};
pub use self_tuning::SelfTuner;

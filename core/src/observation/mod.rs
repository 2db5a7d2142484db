//! What was measured, what is assumed about its errors, and what a state would make the
//! instruments read.

pub(crate) mod covariance;
mod operator;
mod values;

pub use covariance::Covariance;
pub use operator::{Count, EveryNth, Identity, ObservationOperator};
pub(crate) use values::present;
pub use values::{ObservationErrors, Observations, PerObservation};

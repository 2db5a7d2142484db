//! Estimates of a full R from innovations, by the diagnostic of Desroziers et al.:
//! the mean of oa·obᵀ is R, if the filter's assumptions hold.

mod bins;
mod expected;
mod mask;
mod repair;
mod window;

pub use bins::{Bin, Element};
pub use expected::ExpectedDiagnostic;
pub use mask::Mask;
pub use repair::{Repair, fill_by_symmetry};
pub use window::{Averaging, CovarianceWindow};

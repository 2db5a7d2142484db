//! Rapid updates of baseline forecasts that start from a run's analyses
//! (Kawasaki et al., section 3.3).
//!
//! The updates take the observations that the cycling filter takes in the same cycles. That
//! filter is therefore the real rerun of the model that they can be compared with.

mod case;
mod scores;
mod sums;
mod trial;

pub(crate) use case::{Case, Recorder};
pub use scores::RapidScores;
pub(super) use scores::Tracker;
pub(crate) use sums::{Score, Sums};
pub(crate) use trial::{Probe, Trial};

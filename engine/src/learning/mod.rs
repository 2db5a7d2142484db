//! Learning the observation errors while a filter runs, from its own innovations.
//!
//! ```
//! use kalmanac_core::{Noise, Stream};
//! use kalmanac_engine::learning::SelfTuning;
//! use kalmanac_engine::*;
//!
//! // A level that stays put. Its gauge has a variance of 1, but is believed to have 0.2.
//! let start = Ensemble::new(&[-1.0, 0.0, 1.0], 3, Layout::MembersAsColumns)?;
//! let mut cycler = Cycler::new(start, Settings::default());
//! let mut tuning = SelfTuning::new(1, 0.0, 0.2, 1.02)?;
//!
//! let mut readings = [0.0; 2000];
//! Noise::new(1, Stream::User(0)).fill_gaussian(&mut readings);
//! for reading in readings.chunks(1) {
//!     let observations = Observations::of_variables(&[0], reading, Errors::independent([0.2]));
//!     cycler.assimilate_and_learn(&observations, &mut tuning)?;
//! }
//! assert!((0.7..1.3).contains(&tuning.variance()));
//! # Ok::<(), Error>(())
//! ```

mod network;
mod online;
mod self_tuning;

pub use kalmanac_core::Averaging;
pub use kalmanac_core::learning::tuning::Assumed;
use kalmanac_core::{EnsembleView, Innovations, Real};
pub use network::{NetworkTuning, Sample, TunedGroup};
pub use online::OnlineCovariance;
pub use self_tuning::SelfTuning;

use crate::{Error, Errors};

/// Sees each analysis, and says what the next one should assume. Each observation keeps its index
/// from one analysis to the next, and is NaN when it is missing.
pub trait Learner<T: Real> {
    /// The errors for the next analysis. `None` leaves them as they were stated.
    fn errors(&self) -> Option<&Errors<T>>;

    /// Its ρ. `None` leaves that as it was set.
    fn covariance_inflation(&self) -> Option<T> {
        None
    }

    /// Learns from an analysis, whose members in observation space are `image`.
    fn record(
        &mut self,
        innovations: &Innovations<'_, T>,
        image: EnsembleView<'_, T>,
    ) -> Result<(), Error>;
}

//! Ensemble Kalman filters that need neither `std` nor a heap, and give the same bits on
//! every CPU.
//!
//! Each algorithm exists once, for `f32` and `f64`, on borrowed storage of any size
//! ([`EnsembleViewMut`], [`Scratch`]). [`Ensemble`], [`Integrator`] and [`Workspace`] own
//! such storage at sizes fixed at compile time, and can live in a `static`.
//!
//! ```
//! use kalmanac_core::nalgebra::SVector;
//! use kalmanac_core::*;
//!
//! let mut ensemble = Ensemble::<f32, 4, 10>::new();
//! let mut integrator = Integrator::new();
//! let mut workspace = Workspace::<f32, 4, 10>::new();
//! let mut statistics = InnovationStatistics::new();
//!
//! let mut noise = Noise::new(1, Stream::Members(0));
//! ensemble.draw(10, &SVector::repeat(8.0), &SVector::repeat(2.0), &mut noise)?;
//! let model = Rk4::new(Lorenz96::new(8.0), 0.01)?;
//! let filter = Etkf::new(1.02)?;
//! let mut readings = Readings::new([0.01; 4]);
//! // 30% of the forecast error leaks into these readings. Without that, it is the ETKF.
//! readings.cross_correlations.fill(0.3);
//!
//! integrator.forecast(&mut ensemble, &model, 5)?;
//! readings.values = [7.5, f32::NAN, 8.4, 8.1].into(); // the second is missing
//! workspace.assimilate(&filter, &mut ensemble, &Identity, &readings, |_, products| {
//!     statistics.record(products)
//! })?;
//!
//! assert!(ensemble.variance()[0] < 0.03);
//! assert_eq!(statistics.count(), 3);
//! # Ok::<(), Error>(())
//! ```
//!
//! # Layers
//!
//! Each builds only on those above it in this table.
//!
//! | Module | Job |
//! |---|---|
//! | [`arithmetic`] | Numbers, functions, vectors, working memory, noise and digests |
//! | [`ensemble`] | Members in borrowed storage |
//! | [`sampling`] | Noise without sampling error |
//! | [`model`], [`observation`] | What moves a state, and what measures it |
//! | [`filter`], [`local`] | From forecast to analysis: for the whole state, or point by point |
//! | [`learning`], [`diagnostic`], [`sensitivity`] | Finding out the observation errors |
//! | [`urda`] | Updating a stored forecast without the model |
//! | [`cycle`] | Forecast, analysis and learning, in turn |
//! | [`bounds`], [`flow`] | A variable's range; equations with noise, integrated under error control |
//! | [`tracking`] | That cycle fed by sensors: a model's equations as a filter for a chip |
//! | [`twin`], [`fixed`] | That cycle fed by a simulated truth; storage for chips |
//!
//! Unless another paper is named, equation numbers are those of Kobayashi, Ohishi and Miyoshi, *Estimating
//! cross-correlation parameters between forecast and observation errors within the
//! ensemble transform Kalman filter with cross correlation (ETKFCC)*.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod arithmetic;
pub mod bounds;
pub mod cycle;
pub mod diagnostic;
pub mod ensemble;
mod error;
pub mod filter;
pub mod fixed;
pub mod flow;
pub mod learning;
pub mod local;
pub mod model;
pub mod observation;
pub mod sampling;
mod scratch_lengths;
pub mod sensitivity;
#[doc(hidden)]
pub mod source;
pub mod tracking;
pub mod twin;
pub mod urda;

pub use error::{Error, Size};
pub use nalgebra;

// The usual names, so that `use kalmanac_core::*` is enough.
pub use arithmetic::{Digest, Lanes, Noise, Real, Scratch, SimdPath, Stream, math};
pub use diagnostic::{
    Averaging, Bin, CovarianceWindow, Element, ExpectedDiagnostic, Mask, Repair, fill_by_symmetry,
};
pub use ensemble::{EnsembleView, EnsembleViewMut, Moments, State};
pub use filter::{
    Adjusted, Analysis, Denkf, Enkf, EnkfN, Ensrkf, Etkf, Filter, Numerics, NumericsChoice,
    OnlyNumerics, Relaxation,
};
pub use fixed::{Ensemble, Integrator, Readings, Workspace};
pub use learning::{
    Estimate, Estimator, InnovationProducts, InnovationStatistics, Innovations, SelfTuner,
};
pub use local::{Geometry, Grid, Letkf, Localization, Network, NetworkNode, Ring, Space, Taper};
pub use model::{Dynamics, Lorenz63, Lorenz96, Model, Rk4, ShallowWater};
pub use observation::{
    Count, Covariance, EveryNth, Identity, ObservationErrors, ObservationOperator, Observations,
    PerObservation,
};
pub use sensitivity::{Gradient, Sensitivity, SensitivityTuner};
pub use urda::{Baseline, RapidUpdate, Urda};

/// The number of the [`Numerics`] that this crate's constructors give. Digests are comparable
/// exactly when their versions are equal.
pub const NUMERICS_VERSION: u32 = 1;

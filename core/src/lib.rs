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
//! Unless another paper is named, equation numbers are those of Kobayashi, Ohishi and Miyoshi, *Estimating
//! cross-correlation parameters between forecast and observation errors within the
//! ensemble transform Kalman filter with cross correlation (ETKFCC)*.

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

mod analysis;
mod covariance;
mod diagnostic;
mod digest;
mod ensemble;
mod error;
mod etkf;
mod filter;
mod fixed;
mod innovation;
mod linalg;
mod local;
mod means;
mod model;
mod noise;
mod observations;
mod operator;
mod real;
mod relaxation;
mod scratch;
mod self_tuning;
mod sensitivity;
mod simd;
pub mod twin;
mod urda;
mod whitening;

pub use analysis::Analysis;
pub use covariance::Covariance;
pub use diagnostic::{
    Averaging, Bin, CovarianceWindow, Element, ExpectedDiagnostic, Mask, Repair, fill_by_symmetry,
};
pub use digest::Digest;
pub use ensemble::{EnsembleView, EnsembleViewMut, Moments, State};
pub use error::{Error, Size};
pub use etkf::Etkf;
pub use filter::{Adjusted, Denkf, Enkf, EnkfN, Ensrkf, Filter};
pub use fixed::{Ensemble, Integrator, Readings, Workspace};
pub use innovation::{Estimate, Estimator, InnovationProducts, InnovationStatistics, Innovations};
pub use local::{Geometry, Grid, Letkf, Localization, Network, NetworkNode, Ring, Space, Taper};
pub use model::{Dynamics, Lorenz63, Lorenz96, Model, Rk4, ShallowWater};
pub use nalgebra;
pub use noise::{Noise, Stream};
pub use observations::{ObservationErrors, Observations, PerObservation};
pub use operator::{Count, EveryNth, Identity, ObservationOperator};
pub use real::Real;
pub use relaxation::Relaxation;
pub use scratch::Scratch;
pub use self_tuning::SelfTuner;
pub use sensitivity::{Gradient, Sensitivity, SensitivityTuner};
pub use simd::{Lanes, SimdPath};
pub use urda::{Baseline, RapidUpdate, Urda};

/// The version of the arithmetic. Any change that moves a bit of a result raises it, so
/// digests are comparable exactly when their versions are equal.
pub const NUMERICS_VERSION: u32 = 1;

//! Kalmanac's methods on arrays in memory, in `f32` and `f64`.
//!
//! The engine knows no file, flag or figure. It takes slices and typed settings, and gives typed
//! results and warnings. Large jobs use the current rayon thread pool, and have the same bits on any
//! number of threads and in either [`Layout`]. A step that fails changes nothing.
//!
//! | To | Use |
//! |---|---|
//! | Update an ensemble once, globally or locally | [`analyze`] |
//! | Do that for a state that is larger than memory | [`AnalysisInParts`] |
//! | Interpolate a grid to the observations | [`grid`] |
//! | Alternate your model with analyses | [`Cycler`] |
//! | Filter, smooth or fit a time series with equations | [`equations`] |
//! | Learn the observation errors on the way | [`learning`] |
//! | Bring a stored forecast up to date without the model | [`rapid`] |
//! | Estimate the observation errors afterward | [`diagnostics`] |
//! | Find out which observations helped a forecast | [`sensitivity`] |
//! | Run a built-in model | [`models`] |
//!
//! ```
//! use kalmanac_engine::{EnsembleMut, Errors, Layout, Observations, Settings, analyze};
//!
//! // Three members of two variables, and a reading of the first.
//! let mut members = [1.0, 10.0, 2.0, 20.0, 3.0, 30.0];
//! let ensemble = EnsembleMut::new(&mut members, 3, Layout::MembersAsRows)?;
//! let observations = Observations::of_variables(&[0], &[4.0], Errors::independent([1.0]));
//!
//! let analyzed = analyze(ensemble, &observations, &Settings::default())?;
//! assert_eq!(analyzed.forecast[0].mean, 2.0);
//! assert!((members[3] - 30.0_f64).abs() < 1e-12); // the second variable has moved with the first
//! # Ok::<(), kalmanac_engine::Error>(())
//! ```

#![forbid(unsafe_code)]

mod analysis;
mod analyzed;
mod array;
mod cycler;
pub mod diagnostics;
pub mod equations;
mod error;
mod errors;
pub mod filter;
pub mod grid;
pub mod learning;
mod localization;
mod mean;
pub mod models;
mod observations;
mod range;
pub mod rapid;
mod saved;
pub mod sensitivity;
mod supervisor;

pub use analysis::{AnalysisInParts, Settings, analyze};
pub use analyzed::{AnalysisRecord, Analyzed, Usage, Warning};
pub use array::{Ensemble, EnsembleMut, Layout, with_rows_together};
pub use cycler::Cycler;
pub use error::Error;
pub use errors::Errors;
pub use kalmanac_core::{self, Numerics, Real, SimdPath};
pub use localization::{Coordinates, Localization, Metric, Taper};
pub use mean::RunningMean;
pub use observations::Observations;
pub use range::cut_to_range;
pub use supervisor::Supervisor;

//! Twin experiments and published studies on [`kalmanac_core`], at any size.
//!
//! ```
//! use kalmanac::{Experiment, Options};
//!
//! let mut experiment = Experiment::from_toml("cycles = 200\nburn_in = 100", "example")?;
//! experiment.set("filter.covariance_inflation", "1.05")?;
//! let outcome = kalmanac::run(&experiment, &Options::default())?;
//! assert!(outcome.rmse_ratio.is_some_and(|ratio| ratio < 0.3));
//! # Ok::<(), kalmanac::Error>(())
//! ```

#[doc(hidden)]
pub mod cli;
mod data;
mod error;
mod example;
mod experiment;
#[doc(hidden)]
pub mod explore;
mod export;
mod figure;
mod followers;
mod jobs;
mod journal;
mod options;
mod output;
mod run;
mod settings;
mod setup;
mod statistics;
mod study;
mod sweep;

mod verify;

pub use error::{Error, ErrorKind};
pub use experiment::Experiment;
pub use followers::rapid::RapidScores;
pub use kalmanac_core::{Numerics, SimdPath};
pub use options::{Options, Progress};
pub use output::OutputFolder;
pub use run::{BlowUp, Estimates, Outcome, run, run_and_store};
pub use study::{Claim, Extent, Findings, Study};

//! The engine as another language calls it: settings by name, the caller's own arrays, and messages
//! in the caller's terms.
//!
//! This crate serves the bindings of the same version. Their interfaces are stable; its own is not.

#![allow(missing_docs, reason = "no part of the public interface")]

mod analysis;
mod batch;
mod error;
mod machine;
mod options;
mod places;
mod rapid;
mod sensitivity;
mod state;
mod tuning;

pub use analysis::{Job, Report, Role, Verdict, analyze};
pub use batch::{Batch, Observed};
pub use error::{Error, ErrorKind};
pub use kalmanac_engine::{self as engine, Layout, Real};
pub use machine::with_default_arithmetic;
pub use options::Options;
pub use places::Places;
pub use rapid::{Progress, Rapid};
pub use sensitivity::{Past, Sensed, Trial, sensitivity};
pub use state::{State, check_shape, digest};
pub use tuning::Tuner;

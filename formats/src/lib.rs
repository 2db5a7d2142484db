//! Users' files to arrays and back, as people and programs really save them.
//!
//! This crate serves `kalmanac` of the same version. What it reads and writes is stable; its Rust
//! interface is not. To add a format, write a file in `list/` and name it in the list there.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "no part of the public interface")]

mod content;
mod delimited;
mod error;
mod float;
mod gaps;
mod list;
pub mod netcdf;
pub mod portable;
pub mod read;
mod source;
pub mod text;
pub mod write;

pub use content::{Axes, Coordinates, Innovation, Labels};
pub use delimited::{Layout, Stamp, Times};
pub use error::{Error, Fault, at_line};
pub use float::Float;
pub use gaps::GapCodes;
pub use source::{Decimal, Reading, Warnings, split_sheet};

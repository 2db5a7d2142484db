//! Kalmanac for C and Fortran. `include/kalmanac.h` is generated from this crate.

#![allow(unsafe_code, non_camel_case_types, reason = "it is a C interface")]
#![allow(clippy::missing_safety_doc, reason = "the header's opening says it for all")]

mod analysis;
mod boundary;
mod observations;
mod rapid;
mod settings;
mod tuner;

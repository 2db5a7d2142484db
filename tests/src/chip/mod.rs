//! From a model's file to a chip. `firmware/run` builds and runs what is exported.

mod export;
mod math;
mod precise;
mod tracker;
mod write_model;

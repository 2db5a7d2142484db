//! Tests across crates, in one program so that it is linked once.

mod app;
mod bad_input;
mod baselines;
mod command_line;
mod correlated;
mod data;
mod diagnostics;
mod docs;
mod estimators;
mod hard_cases;
mod kalman_oracle;
mod localization;
mod models;
mod noise;
mod owners;
mod paper_values;
mod rapid_update;
mod released;
mod same_bits;
mod sensitivity;
mod stored_results;
mod support;
mod sweeps;
mod twin;
mod verify;

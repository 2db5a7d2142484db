//! `kalmanac._native`. The Python in `python/kalmanac` gives it arrays of just the type and the order
//! that it takes, and `_native.pyi` there has its signatures.

#![cfg(feature = "python")]

mod analysis;
mod arguments;
mod commands;
mod errors;
mod learning;
mod rapid;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::analysis::{analyze, digest, may_reach};
    #[pymodule_export]
    use crate::commands::{command, digest_of_points, interpolate, main, plan_grid};
    #[pymodule_export]
    use crate::learning::{Tuner, learn_covariance, sensitivity};
    #[pymodule_export]
    use crate::rapid::{rapid_check, rapid_forecast, rapid_update};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}

//! Owners of fixed-size storage, for programs without a heap.
//!
//! They hold no numerics of their own. Each starts as all zero bytes, so a `static` of one
//! costs no flash, and no method puts a matrix on the stack unless it returns one.

mod ensemble;
mod integrator;
mod workspace;

pub use ensemble::Ensemble;
pub use integrator::Integrator;
pub use workspace::Workspace;

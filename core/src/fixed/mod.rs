//! Owners of fixed-size storage, for programs without a heap.
//!
//! They hold no numerics of their own. The large ones start as all zero bytes, so a `static`
//! of one costs no flash, and no method puts a matrix on the stack unless it returns one.

mod ensemble;
mod integrator;
mod readings;
mod workspace;

pub use ensemble::Ensemble;
pub use integrator::Integrator;
pub use readings::Readings;
pub use workspace::Workspace;

/// `RangeInclusive::contains`, which is not `const`.
const fn includes(sizes: core::ops::RangeInclusive<usize>, size: usize) -> bool {
    *sizes.start() <= size && size <= *sizes.end()
}

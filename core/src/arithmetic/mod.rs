//! The ground layer: numbers, vectors, working memory, random numbers and digests.
//!
//! Everything here has one fixed order of operations, which is what gives every CPU the same bits.

mod digest;
pub(crate) mod linalg;
pub mod math;
pub(crate) mod means;
mod noise;
pub(crate) mod real;
pub(crate) mod scratch;
pub(crate) mod simd;

pub use digest::Digest;
pub use noise::{Noise, Stream};
pub use real::Real;
pub use scratch::Scratch;
pub use simd::{Lanes, SimdPath};

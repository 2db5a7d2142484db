//! Run-time choice of vector instructions.
//!
//! Lanes always hold independent outputs, and nothing is fused, so the choice
//! changes the speed and never a bit.

#[cfg(target_arch = "x86_64")]
#[path = "interleave_x86.rs"]
mod interleave;
#[cfg(target_arch = "aarch64")]
#[path = "interleave_neon.rs"]
mod interleave;
mod isa;
mod lanes;

pub use isa::{Dispatch, Isa, Kernel};
pub use lanes::Lanes;
pub(crate) use lanes::{Pack, each_lane, each_lane_mut, from_lanes, lane_count, where_above};

/// Whether this target has any path besides the scalar one.
pub(crate) const HAS_VECTORS: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

/// The most lanes that any path uses for any number type. Chips pay for only one.
pub(crate) const MAX_LANES: usize = if HAS_VECTORS { 16 } else { 1 };

/// The most lanes that any path uses for `T`.
pub(crate) const fn widest_lanes<T>() -> usize {
    if HAS_VECTORS { 64 / size_of::<T>() } else { 1 }
}

/// A set of vector instructions. Every path gives the same bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SimdPath {
    /// Plain code, for any CPU.
    Scalar,
    /// 256-bit vectors on x86-64.
    Avx2,
    /// 512-bit vectors on x86-64.
    Avx512,
    /// 128-bit vectors on AArch64.
    Neon,
}

impl SimdPath {
    /// Every path, whether or not this CPU has it; the faster ones come later.
    pub const ALL: &[Self] = &[Self::Scalar, Self::Neon, Self::Avx2, Self::Avx512];

    /// The paths that this CPU has.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::ALL.iter().copied().filter(|path| path.is_available())
    }

    /// The fastest path that this CPU has.
    pub fn best() -> Self {
        Self::available().last().unwrap_or(Self::Scalar)
    }

    /// Whether this CPU has the path.
    pub fn is_available(self) -> bool {
        match self {
            Self::Scalar => true,
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => pulp::x86::V3::is_available(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => pulp::x86::V4::is_available(),
            #[cfg(target_arch = "aarch64")]
            Self::Neon => pulp::aarch64::Neon::is_available(),
            _ => false,
        }
    }

    /// `scalar`, `avx2`, `avx512` or `neon`.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Scalar => "scalar",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            Self::Neon => "neon",
        }
    }

    /// Compiles `work` once for each path and runs this path's copy. Only code that is
    /// inlined benefits, so mark the closure and what it calls `#[inline(always)]`.
    #[inline(always)]
    pub fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        #[cfg(target_arch = "x86_64")]
        match (self, pulp::x86::V4::try_new(), pulp::x86::V3::try_new()) {
            (Self::Avx512, Some(cpu), _) => return cpu.vectorize(work),
            (Self::Avx2, _, Some(cpu)) => return cpu.vectorize(work),
            _ => {}
        }
        // NEON is part of the AArch64 baseline.
        work()
    }
}

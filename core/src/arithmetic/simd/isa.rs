//! The instruction sets behind [`SimdPath`], as kernels see them.
//!
//! These traits are `pub` only because they seal [`Real`](crate::Real); no path leads
//! to them from outside the crate.

use bytemuck::Pod;

use super::SimdPath;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
use super::interleave;
use crate::Real;

/// An instruction set with `L` lanes of `T`.
pub trait Isa<T, const L: usize>: Copy {
    /// How many vectors wide a four-row tile of sums can be and stay in registers.
    const TILE_VECTORS: usize;

    /// `value` in every lane.
    fn splat(self, value: T) -> [T; L];

    /// The sum, lane by lane.
    fn add(self, a: [T; L], b: [T; L]) -> [T; L];

    /// The difference, lane by lane.
    fn sub(self, a: [T; L], b: [T; L]) -> [T; L];

    /// The quotient, lane by lane.
    fn div(self, a: [T; L], b: [T; L]) -> [T; L];

    /// The correctly rounded square root, lane by lane.
    fn sqrt(self, a: [T; L]) -> [T; L];

    /// The product, lane by lane.
    fn mul(self, a: [T; L], b: [T; L]) -> [T; L];

    /// a₀, b₀, a₁, b₁, … in two vectors.
    fn interleave(self, a: [T; L], b: [T; L]) -> [[T; L]; 2];

    /// Runs `work`, compiled for this instruction set as far as it is inlined.
    fn compile<R>(self, work: impl FnOnce() -> R) -> R;

    /// `sum + factor * vector`, with the product rounded first.
    #[inline(always)]
    fn add_product(self, sum: [T; L], factor: T, vector: [T; L]) -> [T; L] {
        self.add(sum, self.mul(self.splat(factor), vector))
    }
}

/// Work that is written once for every instruction set.
pub trait Kernel<T> {
    /// What the work returns.
    type Output;

    /// Does the work. Must be `#[inline(always)]`, to be compiled for `isa`.
    fn run<I: Isa<T, L>, const L: usize>(self, isa: I) -> Self::Output;
}

/// A number type that kernels can run on.
pub trait Dispatch: Pod {
    /// Runs `kernel` on the widest vectors of `path` that `width` values can fill.
    fn dispatch<K: Kernel<Self>>(path: SimdPath, width: usize, kernel: K) -> K::Output;
}

#[derive(Clone, Copy)]
struct Scalar;

#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! impl_isa {
    (
        $cpu:ty, $tile:literal, [$float:ty; $lanes:literal], $splat:ident, $mul:ident, $add:ident,
        $sub:ident, $div:ident, $unit:ident.$sqrt:ident, $interleave:expr
    ) => {
        impl Isa<$float, $lanes> for $cpu {
            const TILE_VECTORS: usize = $tile;

            #[inline(always)]
            fn splat(self, value: $float) -> [$float; $lanes] {
                bytemuck::cast(self.$splat(value))
            }

            #[inline(always)]
            fn add(self, a: [$float; $lanes], b: [$float; $lanes]) -> [$float; $lanes] {
                bytemuck::cast(self.$add(bytemuck::cast(a), bytemuck::cast(b)))
            }

            #[inline(always)]
            fn sub(self, a: [$float; $lanes], b: [$float; $lanes]) -> [$float; $lanes] {
                bytemuck::cast(pulp::Simd::$sub(self, bytemuck::cast(a), bytemuck::cast(b)))
            }

            #[inline(always)]
            fn div(self, a: [$float; $lanes], b: [$float; $lanes]) -> [$float; $lanes] {
                bytemuck::cast(pulp::Simd::$div(self, bytemuck::cast(a), bytemuck::cast(b)))
            }

            #[inline(always)]
            fn sqrt(self, a: [$float; $lanes]) -> [$float; $lanes] {
                bytemuck::cast(self.$unit.$sqrt(bytemuck::cast(a)))
            }

            #[inline(always)]
            fn mul(self, a: [$float; $lanes], b: [$float; $lanes]) -> [$float; $lanes] {
                bytemuck::cast(self.$mul(bytemuck::cast(a), bytemuck::cast(b)))
            }

            #[inline(always)]
            fn interleave(self, a: [$float; $lanes], b: [$float; $lanes]) -> [[$float; $lanes]; 2] {
                bytemuck::cast($interleave(self, bytemuck::cast(a), bytemuck::cast(b)))
            }

            #[inline(always)]
            fn compile<R>(self, work: impl FnOnce() -> R) -> R {
                self.vectorize(work)
            }
        }
    };
}

#[cfg(target_arch = "x86_64")]
impl_isa! {
    pulp::x86::V4, 5, [f64; 8], splat_f64x8, mul_f64x8, add_f64x8,
    sub_f64s, div_f64s, avx512f._mm512_sqrt_pd, interleave::f64x8
}
#[cfg(target_arch = "x86_64")]
impl_isa! {
    pulp::x86::V4, 5, [f32; 16], splat_f32x16, mul_f32x16, add_f32x16,
    sub_f32s, div_f32s, avx512f._mm512_sqrt_ps, interleave::f32x16
}
#[cfg(target_arch = "x86_64")]
impl_isa! {
    pulp::x86::V3, 2, [f64; 4], splat_f64x4, mul_f64x4, add_f64x4,
    sub_f64s, div_f64s, avx._mm256_sqrt_pd, interleave::f64x4
}
#[cfg(target_arch = "x86_64")]
impl_isa! {
    pulp::x86::V3, 2, [f32; 8], splat_f32x8, mul_f32x8, add_f32x8,
    sub_f32s, div_f32s, avx._mm256_sqrt_ps, interleave::f32x8
}
#[cfg(target_arch = "aarch64")]
impl_isa! {
    pulp::aarch64::Neon, 4, [f64; 2], splat_f64x2, mul_f64x2, add_f64x2,
    sub_f64s, div_f64s, neon.vsqrtq_f64, interleave::f64x2
}
#[cfg(target_arch = "aarch64")]
impl_isa! {
    pulp::aarch64::Neon, 4, [f32; 4], splat_f32x4, mul_f32x4, add_f32x4,
    sub_f32s, div_f32s, neon.vsqrtq_f32, interleave::f32x4
}

/// Returns from the calling function if `$cpu` exists and its vectors can be filled.
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
macro_rules! try_isa {
    ($cpu:ty, $bytes:literal, $float:ty, $wanted:expr, $width:expr, $kernel:expr) => {
        if $wanted
            && $width >= $bytes / size_of::<$float>()
            && let Some(cpu) = <$cpu>::try_new()
        {
            return cpu.vectorize(
                #[inline(always)]
                move || $kernel.run::<$cpu, { $bytes / size_of::<$float>() }>(cpu),
            );
        }
    };
}

macro_rules! impl_dispatch {
    ($float:ty, $tile:literal) => {
        impl Isa<$float, 1> for Scalar {
            const TILE_VECTORS: usize = $tile;

            #[inline(always)]
            fn splat(self, value: $float) -> [$float; 1] {
                [value]
            }

            #[inline(always)]
            fn add(self, [a]: [$float; 1], [b]: [$float; 1]) -> [$float; 1] {
                [a + b]
            }

            #[inline(always)]
            fn sub(self, [a]: [$float; 1], [b]: [$float; 1]) -> [$float; 1] {
                [a - b]
            }

            #[inline(always)]
            fn div(self, [a]: [$float; 1], [b]: [$float; 1]) -> [$float; 1] {
                [a / b]
            }

            #[inline(always)]
            fn sqrt(self, [a]: [$float; 1]) -> [$float; 1] {
                [Real::sqrt(a)]
            }

            #[inline(always)]
            fn mul(self, [a]: [$float; 1], [b]: [$float; 1]) -> [$float; 1] {
                [a * b]
            }

            #[inline(always)]
            fn interleave(self, a: [$float; 1], b: [$float; 1]) -> [[$float; 1]; 2] {
                [a, b]
            }

            #[inline(always)]
            fn compile<R>(self, work: impl FnOnce() -> R) -> R {
                work()
            }
        }

        impl Dispatch for $float {
            #[inline(always)]
            #[allow(unused_variables, reason = "chips have only the scalar path")]
            fn dispatch<K: Kernel<Self>>(path: SimdPath, width: usize, kernel: K) -> K::Output {
                #[cfg(target_arch = "x86_64")]
                {
                    let avx512 = path == SimdPath::Avx512;
                    let avx2 = avx512 || path == SimdPath::Avx2;
                    try_isa!(pulp::x86::V4, 64, $float, avx512, width, kernel);
                    try_isa!(pulp::x86::V3, 32, $float, avx2, width, kernel);
                }
                #[cfg(target_arch = "aarch64")]
                try_isa!(pulp::aarch64::Neon, 16, $float, path == SimdPath::Neon, width, kernel);
                kernel.run::<Scalar, 1>(Scalar)
            }
        }
    };
}

// A Cortex-M has 16 registers for f64 and 32 for f32.
impl_dispatch!(f64, 2);
impl_dispatch!(f32, 4);

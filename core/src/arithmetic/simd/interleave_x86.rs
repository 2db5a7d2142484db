//! [`Isa::interleave`](super::Isa::interleave) on AVX-512 and AVX2.

use core::arch::x86_64::{__m256, __m256d, __m512, __m512d};

use bytemuck::cast;
use pulp::x86::{V3, V4};

#[inline(always)]
pub(super) fn f64x8(cpu: V4, a: __m512d, b: __m512d) -> [__m512d; 2] {
    const LOW: [u64; 8] = [0, 8, 1, 9, 2, 10, 3, 11];
    const HIGH: [u64; 8] = [4, 12, 5, 13, 6, 14, 7, 15];
    [
        cpu.avx512f._mm512_permutex2var_pd(a, cast(LOW), b),
        cpu.avx512f._mm512_permutex2var_pd(a, cast(HIGH), b),
    ]
}

#[inline(always)]
pub(super) fn f32x16(cpu: V4, a: __m512, b: __m512) -> [__m512; 2] {
    const LOW: [u32; 16] = [0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23];
    const HIGH: [u32; 16] = [8, 24, 9, 25, 10, 26, 11, 27, 12, 28, 13, 29, 14, 30, 15, 31];
    [
        cpu.avx512f._mm512_permutex2var_ps(a, cast(LOW), b),
        cpu.avx512f._mm512_permutex2var_ps(a, cast(HIGH), b),
    ]
}

// AVX2 interleaves within each half of a vector, so the halves are then put in order.

#[inline(always)]
pub(super) fn f64x4(cpu: V3, a: __m256d, b: __m256d) -> [__m256d; 2] {
    let (low, high) = (cpu.avx._mm256_unpacklo_pd(a, b), cpu.avx._mm256_unpackhi_pd(a, b));
    [
        cpu.avx._mm256_permute2f128_pd::<0x20>(low, high),
        cpu.avx._mm256_permute2f128_pd::<0x31>(low, high),
    ]
}

#[inline(always)]
pub(super) fn f32x8(cpu: V3, a: __m256, b: __m256) -> [__m256; 2] {
    let (low, high) = (cpu.avx._mm256_unpacklo_ps(a, b), cpu.avx._mm256_unpackhi_ps(a, b));
    [
        cpu.avx._mm256_permute2f128_ps::<0x20>(low, high),
        cpu.avx._mm256_permute2f128_ps::<0x31>(low, high),
    ]
}

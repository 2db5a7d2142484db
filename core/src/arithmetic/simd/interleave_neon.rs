//! [`Isa::interleave`](super::Isa::interleave) on NEON.

use core::arch::aarch64::{float32x4_t, float64x2_t};

use pulp::aarch64::Neon;

#[inline(always)]
pub(super) fn f64x2(cpu: Neon, a: float64x2_t, b: float64x2_t) -> [float64x2_t; 2] {
    [cpu.neon.vzip1q_f64(a, b), cpu.neon.vzip2q_f64(a, b)]
}

#[inline(always)]
pub(super) fn f32x4(cpu: Neon, a: float32x4_t, b: float32x4_t) -> [float32x4_t; 2] {
    [cpu.neon.vzip1q_f32(a, b), cpu.neon.vzip2q_f32(a, b)]
}

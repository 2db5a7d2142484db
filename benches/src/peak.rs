//! How fast this core can multiply and add, without fusing them and without memory.

use std::hint::black_box;

use pulp::{Arch, Simd, WithSimd};

use crate::SIZE;

/// Does the arithmetic of `count` products of 40×40 matrices in f64, on the widest vectors.
pub fn products(count: usize) {
    Arch::new().dispatch(MultiplyAdds(count * SIZE.pow(3)));
}

struct MultiplyAdds(usize);

impl WithSimd for MultiplyAdds {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        // As many independent sums as fit into the registers: fewer would wait for each other.
        if S::REGISTER_COUNT >= 32 { self.run::<S, 24>(simd) } else { self.run::<S, 12>(simd) }
    }
}

impl MultiplyAdds {
    #[inline(always)]
    fn run<S: Simd, const SUMS: usize>(self, simd: S) {
        let [factor, term] = black_box([simd.splat_f64s(0.5); 2]);
        let mut sums = black_box([term; SUMS]);
        for _ in 0..self.0 / (SUMS * S::F64_LANES) {
            for sum in &mut sums {
                *sum = simd.add_f64s(simd.mul_f64s(*sum, factor), term);
            }
        }
        black_box(sums);
    }
}

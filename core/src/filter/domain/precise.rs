//! Factors a problem with precise observations by QR, since SᵀS would lose the others in rounding.

use core::array::from_fn;

use super::batch::Source;
use crate::Real;
use crate::arithmetic::linalg::{Stacked, Triangle, dot};
use crate::arithmetic::real::larger;
use crate::arithmetic::simd::{Isa, Pack};

/// The observations go from heavy to light, by their part in the trace of SᵀS. There is no memory
/// to sort them, so each pass takes those between two powers of this.
const CLASS_WIDTH: f64 = 1e4;

/// SᵀS serves up to this size, where squaring S has cost 1e-10 in f64 and 1e-4 in f32.
pub(crate) fn squared_limit<T: Real>() -> T {
    T::from_f64(if size_of::<T>() == size_of::<f32>() { 1e3 } else { 1e6 })
}

/// Whether a problem of `order` with `count` observations and this `trace` of SᵀS needs QR.
pub(super) fn is_precise<T: Real>(trace: T, count: usize, order: usize) -> bool {
    // A direction that nothing observes takes the rounding errors of SᵀS undamped.
    trace > if count < order { T::from_f64(1e3) } else { squared_limit() }
}

/// Adds the observations of each lane to `triangle`. A lane whose `traces` is 0 gets none.
pub(super) fn add_heaviest_first<T: Real, I: Isa<T, L>, const L: usize>(
    algebra: Stacked<I, L>,
    source: &mut Source<'_, T, L>,
    traces: [T; L],
    triangle: &mut Triangle<'_, Pack<T, L>>,
) {
    let mut heaviest = traces.into_iter().fold(T::ZERO, larger);
    let mut ceiling = T::from_f64(f64::INFINITY);
    while ceiling > T::ZERO {
        let floor = class_floor(heaviest);
        heaviest = T::ZERO;
        source(&mut |_, row, weights| {
            let coordinates = &row[..row.len() - 1];
            let squares = dot::<T, T, T>(coordinates, coordinates);
            let due: [T; L] = from_fn(|lane| {
                let weight = if traces[lane] > T::ZERO { weights[lane] } else { T::ZERO };
                let size = weight * squares;
                if size <= floor {
                    heaviest = larger(heaviest, size);
                }
                if floor < size && size <= ceiling { weight } else { T::ZERO }
            });
            if due.iter().any(|&weight| weight > T::ZERO) {
                triangle.add(algebra, (row, squares), Pack(due));
            }
        });
        ceiling = floor;
    }
}

/// The largest power of the width that is below `size`, or 0 for the lightest class.
fn class_floor<T: Real>(size: T) -> T {
    let width = T::from_f64(CLASS_WIDTH);
    let (mut floor, mut next) = (T::ZERO, width);
    while next < size {
        (floor, next) = (next, next * width);
    }
    floor
}

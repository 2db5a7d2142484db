//! What the solvers ask of matrices, so that they run on one matrix or on one in each lane.

use super::combine;
use crate::{Lanes, Real};

/// A way to store and multiply matrices. All ways give the same bits.
pub(crate) trait Algebra<T: Real>: Copy {
    /// An entry of one matrix, or the same entry of one matrix in each lane.
    type Number: Lanes<T>;

    /// How many numbers wide a four-row tile of sums can be and stay in registers.
    const TILE_COLUMNS: usize = 1;

    /// Runs `work`, compiled for the vectors in use as far as it is inlined.
    fn compile<R>(self, work: impl FnOnce() -> R) -> R;

    /// `a * b`. A loop over whole vectors needs the real instruction here, or the compiler
    /// takes them apart to vectorize across the loop instead.
    #[inline(always)]
    fn times(self, a: Self::Number, b: Self::Number) -> Self::Number {
        a * b
    }

    /// `sum + a * b`, with the product rounded first.
    #[inline(always)]
    fn plus_product(self, sum: Self::Number, a: Self::Number, b: Self::Number) -> Self::Number {
        sum + a * b
    }

    /// `sum - a * b`, with the product rounded first.
    #[inline(always)]
    fn minus_product(self, sum: Self::Number, a: Self::Number, b: Self::Number) -> Self::Number {
        sum - a * b
    }

    /// `a / b`.
    #[inline(always)]
    fn over(self, a: Self::Number, b: Self::Number) -> Self::Number {
        a / b
    }

    #[inline(always)]
    fn sqrt(self, a: Self::Number) -> Self::Number {
        a.map(T::sqrt)
    }

    /// See [`product`]. Each output is the sum over the operands' rows, first to last.
    /// If `is_symmetric`, the lower triangle is a copy of the upper.
    fn multiply(
        self,
        out: &mut [Self::Number],
        left: (&[Self::Number], usize),
        right: (&[Self::Number], usize),
        is_symmetric: bool,
    );

    /// [`symmetric_product`] and then [`combine`], whose `terms` must be symmetric too.
    #[inline(always)]
    fn multiply_and_combine<const TERMS: usize>(
        self,
        (out, order): (&mut [Self::Number], usize),
        [left, right]: [&[Self::Number]; 2],
        (own, terms, diagonal): Combination<'_, Self::Number, TERMS>,
    ) {
        symmetric_product(self, out, left, right, order);
        combine(self, (out, order), own, terms, diagonal);
    }
}

/// The last three arguments of [`combine`].
pub(crate) type Combination<'a, V, const TERMS: usize> = (V, [(V, &'a [V]); TERMS], V);

/// `out = leftᵀ · right`. Each operand comes with its number of columns.
#[inline(always)]
pub(crate) fn product<T: Real, A: Algebra<T>>(
    algebra: A,
    out: &mut [A::Number],
    left: (&[A::Number], usize),
    right: (&[A::Number], usize),
) {
    algebra.multiply(out, left, right, false);
}

/// [`product`] for a square result that is known to be symmetric, at little over half the cost.
pub(crate) fn symmetric_product<T: Real, A: Algebra<T>>(
    algebra: A,
    out: &mut [A::Number],
    left: &[A::Number],
    right: &[A::Number],
    order: usize,
) {
    algebra.multiply(out, (left, order), (right, order), true);
}

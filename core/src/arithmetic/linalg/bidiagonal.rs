//! Functions of T = BBᵀ, where B is lower bidiagonal, applied to a vector in O(order) steps.
//!
//! The pivots of T + s·I follow from B with no subtraction. So they keep their digits, however
//! far apart the eigenvalues of T lie.

use super::{Algebra, Quadrature};
use crate::arithmetic::simd::lane_count;
use crate::{Lanes, Real};

const MOST_AT_ONCE: usize = 4;

/// How many terms of a quadrature go side by side, so that their divisions overlap.
pub(crate) const fn terms_at_once(lanes: usize) -> usize {
    if lanes > 1 { MOST_AT_ONCE } else { 1 }
}

/// Each row of B: the entry left of the diagonal, which is 0 in the first row, and the one on it.
pub(crate) struct Bidiagonal<'a, V>(pub(crate) &'a mut [[V; 2]]);

impl<V> Bidiagonal<'_, V> {
    /// Takes its rows for the lower half of a tridiagonal G, and leaves the B of T = I + G.
    #[inline(always)]
    pub(crate) fn factor_with_identity<T: Real>(&mut self, algebra: impl Algebra<T, Number = V>)
    where
        V: Lanes<T>,
    {
        let mut above = V::splat(T::ONE);
        for [left, diagonal] in self.0.iter_mut() {
            *left = algebra.over(*left, above);
            *diagonal = algebra.sqrt(algebra.minus_product(*diagonal, *left, *left) + T::ONE);
            above = *diagonal;
        }
    }

    /// `vector` ← T⁻¹·`vector`.
    #[inline(always)]
    pub(crate) fn solve<T: Real>(&self, algebra: impl Algebra<T, Number = V>, vector: &mut [V])
    where
        V: Lanes<T>,
    {
        let mut solved = V::splat(T::ZERO);
        for (value, &[left, diagonal]) in vector.iter_mut().zip(&*self.0) {
            solved = algebra.over(algebra.minus_product(*value, left, solved), diagonal);
            *value = solved;
        }
        let mut from_below = V::splat(T::ZERO);
        for (value, &[left, diagonal]) in vector.iter_mut().zip(&*self.0).rev() {
            *value = algebra.over(*value - from_below, diagonal);
            from_below = algebra.times(left, *value);
        }
    }

    /// `vector` ← B·`vector`.
    #[inline(always)]
    pub(crate) fn multiply<T: Real>(&self, algebra: impl Algebra<T, Number = V>, vector: &mut [V])
    where
        V: Lanes<T>,
    {
        let mut above = V::splat(T::ZERO);
        for (value, &[left, diagonal]) in vector.iter_mut().zip(&*self.0) {
            let product = algebra.plus_product(algebra.times(diagonal, *value), left, above);
            above = core::mem::replace(value, product);
        }
    }

    /// `vector` ← Bᵀ·`vector`.
    #[inline(always)]
    pub(crate) fn multiply_transposed<T: Real>(
        &self,
        algebra: impl Algebra<T, Number = V>,
        vector: &mut [V],
    ) where
        V: Lanes<T>,
    {
        let mut from_below = V::splat(T::ZERO);
        for (value, &[left, diagonal]) in vector.iter_mut().zip(&*self.0).rev() {
            let product = algebra.plus_product(from_below, diagonal, *value);
            from_below = algebra.times(left, *value);
            *value = product;
        }
    }

    /// `out` = T^(−1/2)·`vector`. `work` has two vectors for each of the [`terms_at_once`].
    #[inline(always)]
    pub(crate) fn inverse_root<T: Real>(
        &self,
        algebra: impl Algebra<T, Number = V>,
        quadrature: &Quadrature<T>,
        out: &mut [V],
        vector: &[V],
        work: &mut [V],
    ) where
        V: Lanes<T>,
    {
        out.fill(V::splat(T::ZERO));
        let at_once = terms_at_once(lane_count::<T, V>());
        for first in (0..quadrature.len()).step_by(at_once) {
            if const { lane_count::<T, V>() > 1 } {
                self.add_terms::<T, MOST_AT_ONCE>(algebra, (quadrature, first), out, vector, work);
            } else {
                self.add_terms::<T, 1>(algebra, (quadrature, first), out, vector, work);
            }
        }
    }

    /// Adds w·(T + s·I)⁻¹·`vector` to `sum`, for `N` terms from the `first` on.
    #[inline(always)]
    fn add_terms<T: Real, const N: usize>(
        &self,
        algebra: impl Algebra<T, Number = V>,
        (quadrature, first): (&Quadrature<T>, usize),
        sum: &mut [V],
        vector: &[V],
        work: &mut [V],
    ) where
        V: Lanes<T>,
    {
        let (zero, one) = (V::splat(T::ZERO), V::splat(T::ONE));
        let (mut weights, mut shifts) = ([zero; N], [zero; N]);
        unrolled!(j < N, [weights[j], shifts[j]] = quadrature.term(first + j));
        let steps = &mut work.as_chunks_mut::<2>().0.as_chunks_mut::<N>().0[..vector.len()];

        // Elimination. A pivot is the square of B's diagonal plus an excess; `shares` has the
        // excess over the pivot for the row above.
        let (mut shares, mut inverses, mut partials) = ([zero; N], [zero; N], [zero; N]);
        let mut above = zero;
        for ((step, &[left, diagonal]), &value) in steps.iter_mut().zip(&*self.0).zip(vector) {
            let coupling = algebra.times(left, above);
            let (passed, own) = (algebra.times(left, left), algebra.times(diagonal, diagonal));
            unrolled!(j < N, {
                let multiplier = algebra.times(coupling, inverses[j]);
                let excess = algebra.plus_product(shifts[j], passed, shares[j]);
                inverses[j] = algebra.over(one, own + excess);
                shares[j] = algebra.times(excess, inverses[j]);
                let remainder = algebra.minus_product(value, coupling, partials[j]);
                partials[j] = algebra.times(remainder, inverses[j]);
                step[j] = [partials[j], multiplier];
            });
            above = diagonal;
        }

        // Substitution, from the last row up.
        let mut from_below = [zero; N];
        for (step, sum) in steps.iter().zip(sum).rev() {
            unrolled!(j < N, {
                let [partial, multiplier] = step[j];
                let solved = partial - from_below[j];
                from_below[j] = algebra.times(multiplier, solved);
                *sum = algebra.plus_product(*sum, weights[j], solved);
            });
        }
    }
}

//! The least squares problem min ‖w‖² + Σ weight·(d − row·w)², without its normal equations.
//!
//! Each row is turned into a triangle by Givens rotations. Their errors are relative to each row,
//! so rows of any weights can be mixed. A weight of 0 changes no bit.
//!
//! A row that depends on earlier ones leaves only rounding errors. If it also contradicts them,
//! those errors would be made to explain the contradiction, so they are dropped. They can be told
//! from information as long as the heavy rows come first, and so the rows of ‖w‖² come last.

use super::Algebra;
use crate::arithmetic::simd::{each_lane, from_lanes, where_above};
use crate::{Lanes, Real};

/// A contradiction starts at so many standard deviations.
const GROSS_MISFIT: f64 = 100.0;

/// The share of a row's length that may be its rounding errors, after the rotations have made
/// them grow.
fn noise_share<T: Real>() -> T {
    T::from_f64(if size_of::<T>() == size_of::<f32>() { 1e-4 } else { 1e-11 })
}

/// A lower triangular L, with LᵀL = Σ weight·row·rowᵀ.
pub(crate) struct Triangle<'a, V> {
    /// A square.
    matrix: &'a mut [V],
    /// L·w.
    target: &'a mut [V],
    /// What is left of the row that is being turned.
    remainder: &'a mut [V],
}

impl<'a, V> Triangle<'a, V> {
    /// With no rows yet. `work` has one vector.
    #[inline(always)]
    pub(crate) fn new<T: Real>(matrix: &'a mut [V], target: &'a mut [V], work: &'a mut [V]) -> Self
    where
        V: Lanes<T>,
    {
        let (order, zero) = (target.len(), V::splat(T::ZERO));
        let matrix = &mut matrix[..order * order];
        matrix.fill(zero);
        target.fill(zero);
        Self { matrix, target, remainder: &mut work[..order] }
    }

    /// `row` ends in its d, and `squares` is the square of its length without that.
    #[inline(never)]
    pub(crate) fn add<T: Real>(
        &mut self,
        algebra: impl Algebra<T, Number = V>,
        (row, squares): (&[T], T),
        weights: V,
    ) where
        V: Lanes<T>,
    {
        let order = self.target.len();
        let (misfit, length) = algebra.compile(
            #[inline(always)]
            || {
                let roots = algebra.sqrt(weights);
                for (value, &entry) in self.remainder.iter_mut().zip(row) {
                    *value = algebra.times(roots, V::splat(entry));
                }
                (roots * row[order], algebra.sqrt(weights * squares))
            },
        );
        self.turn(algebra, order, misfit, length);
    }

    /// Turns the first `count` entries of the remainder into the triangle.
    #[inline(never)]
    fn turn<T: Real>(
        &mut self,
        algebra: impl Algebra<T, Number = V>,
        count: usize,
        mut misfit: V,
        length: V,
    ) where
        V: Lanes<T>,
    {
        let (order, one) = (self.target.len(), V::splat(T::ONE));
        algebra.compile(
            #[inline(always)]
            || {
                for index in (0..count).rev() {
                    let (stored, pivot) =
                        self.matrix[index * order..][..=index].split_at_mut(index);
                    let (before, entry) = (pivot[0], self.remainder[index]);
                    let after = algebra.sqrt(algebra.plus_product(
                        algebra.times(before, before),
                        entry,
                        entry,
                    ));
                    let floor = floor(length, misfit);
                    pivot[0] = where_above([after, floor], after, before);
                    let cosine = where_above([after, floor], algebra.over(before, after), one);
                    let sine =
                        where_above([after, floor], algebra.over(entry, after), V::splat(T::ZERO));

                    // From the right, where the next pivot is waiting.
                    for (stored, value) in stored.iter_mut().zip(&mut self.remainder[..index]).rev()
                    {
                        rotate(algebra, [cosine, sine], stored, value);
                    }
                    rotate(algebra, [cosine, sine], &mut self.target[index], &mut misfit);
                }
            },
        );
    }

    /// Adds the rows of ‖w‖², which makes LᵀL = A. Then leaves w in the target, and in the matrix
    /// an upper triangular F with FᵀF = A⁻¹. No entry of F is beyond 1, so what is done to it later
    /// errs by no more than ε.
    #[inline(never)]
    pub(crate) fn finish<T: Real>(mut self, algebra: impl Algebra<T, Number = V>)
    where
        V: Lanes<T>,
    {
        let (order, zero, one) = (self.target.len(), V::splat(T::ZERO), V::splat(T::ONE));
        for index in 0..order {
            self.remainder.fill(zero);
            self.remainder[index] = one;
            self.turn(algebra, index + 1, zero, zero);
        }
        let Self { matrix, target, remainder: column } = self;
        algebra.compile(
            #[inline(always)]
            || {
                substitute(algebra, matrix, 0, target);
                // Row i of F is column i of L⁻¹, and no later one needs row i of L.
                for index in 0..order {
                    column.fill(zero);
                    column[index] = one;
                    substitute(algebra, matrix, index, column);
                    matrix[index * order..][..order].copy_from_slice(column);
                }
            },
        );
    }
}

/// The size up to which a pivot is nothing, for a row of this `length` with this `misfit` left.
#[inline(always)]
fn floor<T: Real, V: Lanes<T>>(length: V, misfit: V) -> V {
    from_lanes(|lane| {
        let (length, misfit) = (each_lane(&length)[lane], each_lane(&misfit)[lane]);
        let is_contradicted = misfit.abs() > T::from_f64(GROSS_MISFIT);
        // The rounding errors of so long a row would count as observations themselves.
        let is_exact = length * T::EPSILON > T::from_f64(0.01);
        let noise = if is_contradicted | is_exact { length * noise_share() } else { T::ZERO };
        noise + T::EPSILON * T::EPSILON
    })
}

#[inline(always)]
fn rotate<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    [cosine, sine]: [V; 2],
    stored: &mut V,
    value: &mut V,
) {
    let before = *stored;
    *stored = algebra.plus_product(algebra.times(cosine, before), sine, *value);
    *value = algebra.minus_product(algebra.times(cosine, *value), sine, before);
}

/// `vector` ← L⁻¹·`vector`, for one that is 0 before its entry `first`.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
fn substitute<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    lower: &[V],
    first: usize,
    vector: &mut [V],
) {
    let order = vector.len();
    for index in first..order {
        let row = &lower[index * order..][..=index];
        let mut rest = vector[index];
        for (&entry, &known) in row[first..].iter().zip(&vector[first..index]) {
            rest = algebra.minus_product(rest, entry, known);
        }
        vector[index] = algebra.over(rest, row[index]);
    }
}

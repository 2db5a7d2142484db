//! Householder reflections, and the reduction of a matrix to three or two diagonals by them.
//!
//! A reflector I − τ·vvᵀ is stored as v, followed by τ. Nothing branches on the data, so each lane
//! can hold a matrix of its own. The work goes from the last row up.

use super::{Algebra, Bidiagonal, reduce};
use crate::arithmetic::simd::{each_lane, from_lanes, lane_count};
use crate::{Lanes, Real};

/// The number of entries in a lower triangle of so many `rows`.
#[inline(always)]
pub(crate) const fn packed_len(rows: usize) -> usize {
    rows * (rows + 1) / 2
}

/// Turns `vector` into the v that reflects it onto its last axis. Returns where it lands on that
/// axis, and τ. A vector shorter than ε² counts as lying there already.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn make_reflector<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    vector: &mut [V],
) -> [V; 2] {
    let length = algebra.sqrt(dot(algebra, vector, vector));
    let last = &mut vector[vector.len() - 1];
    // Away from the vector, so that nothing cancels.
    let image = length * last.map(|value| if value < T::ZERO { T::ONE } else { -T::ONE });
    *last = *last - image;
    let factor = algebra.over(V::splat(-T::ONE), image * *last);
    let factor = from_lanes(|lane| {
        let is_negligible = each_lane(&length)[lane] < T::EPSILON * T::EPSILON;
        if is_negligible { T::ZERO } else { each_lane(&factor)[lane] }
    });
    [image, factor]
}

/// Applies the reflector of `direction` and `factor` to the first entries of `vector`.
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
pub(crate) fn reflect<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    (direction, factor): (&[V], V),
    vector: &mut [V],
) {
    let vector = &mut vector[..direction.len()];
    let amount = factor * dot(algebra, direction, vector);
    subtract_scaled(algebra, vector, amount, direction);
}

/// Short vectors are summed in one go, since partial sums would cost them more than they save.
#[inline(always)]
fn dot<T: Real, V: Lanes<T>>(algebra: impl Algebra<T, Number = V>, a: &[V], b: &[V]) -> V {
    if a.len() >= 16 {
        return reduce::dot(a, b);
    }
    let mut sum = V::splat(T::ZERO);
    for (&a, &b) in a.iter().zip(b) {
        sum = algebra.plus_product(sum, a, b);
    }
    sum
}

/// `out -= factor·vector`.
#[inline(always)]
fn subtract_scaled<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    out: &mut [V],
    factor: V,
    vector: &[V],
) {
    for (sum, &value) in out.iter_mut().zip(vector) {
        *sum = algebra.minus_product(*sum, factor, value);
    }
}

/// An orthogonal Q, as a lower triangle whose row i is a reflector of the first i axes.
pub(crate) struct Reflections<'a, V> {
    triangle: &'a [V],
    order: usize,
}

impl<'a, V> Reflections<'a, V> {
    /// The Q that makes QᵀGQ tridiagonal, for the lower `triangle` of a symmetric G. The lower half
    /// of QᵀGQ goes to `out`. `work` has three vectors.
    #[inline(never)]
    pub(crate) fn tridiagonalize<T: Real>(
        algebra: impl Algebra<T, Number = V>,
        triangle: &'a mut [V],
        out: &mut Bidiagonal<'_, V>,
        work: &mut [V],
    ) -> Self
    where
        V: Lanes<T>,
    {
        let (order, zero) = (out.0.len(), V::splat(T::ZERO));
        let (pending, product) = work[..3 * order].split_at_mut(2 * order);
        // A reflection takes vqᵀ + qvᵀ off G. That waits for the next one's pass over G.
        let pending = pending.as_chunks_mut::<2>().0;
        algebra.compile(
            #[inline(always)]
            || {
                pending.fill([zero; 2]);
                for index in (0..order).rev() {
                    let (above, row) =
                        triangle[..packed_len(index + 1)].split_at_mut(packed_len(index));
                    let own = pending[index];
                    for (entry, &other) in row.iter_mut().zip(&*pending) {
                        *entry = updated(algebra, *entry, own, other);
                    }
                    let (direction, diagonal) = row.split_at_mut(index);
                    if index == 0 {
                        out.0[0] = [zero, diagonal[0]];
                        break;
                    }
                    let [left, factor] = make_reflector(algebra, direction);
                    out.0[index] = [left, core::mem::replace(&mut diagonal[0], factor)];

                    let product = &mut product[..index];
                    update_and_multiply(algebra, above, pending, direction, product);
                    let along = factor * dot(algebra, direction, product) * T::from_f64(0.5);
                    for ((pair, &v), &p) in pending.iter_mut().zip(&*direction).zip(&*product) {
                        *pair = [v, algebra.times(factor, algebra.minus_product(p, along, v))];
                    }
                }
            },
        );
        Self { triangle, order }
    }

    /// The Q that makes FQ an orthogonal matrix times a lower bidiagonal one, which goes to `out`.
    /// `matrix` is the square F, row after row. `work` has two vectors.
    #[inline(never)]
    pub(crate) fn bidiagonalize<T: Real>(
        algebra: impl Algebra<T, Number = V>,
        matrix: &'a mut [V],
        out: &mut Bidiagonal<'_, V>,
        work: &mut [V],
    ) -> Self
    where
        V: Lanes<T>,
    {
        let (order, zero) = (out.0.len(), V::splat(T::ZERO));
        let (column, combined) = work.split_at_mut(order);
        algebra.compile(
            #[inline(always)]
            || {
                for index in (1..order).rev() {
                    // From the left, to clear the column above the diagonal.
                    let (column, combined) = (&mut column[..=index], &mut combined[..index]);
                    for (row, entry) in column.iter_mut().enumerate() {
                        *entry = matrix[row * order + index];
                    }
                    let [diagonal, factor] = make_reflector(algebra, column);
                    combined.fill(zero);
                    for (row, &along) in column.iter().enumerate() {
                        let amount = algebra.times(factor, along);
                        for (sum, &entry) in combined.iter_mut().zip(&matrix[row * order..]) {
                            *sum = algebra.plus_product(*sum, amount, entry);
                        }
                    }
                    let (above, own) = matrix.split_at_mut(index * order);
                    subtract_scaled(algebra, own, column[index], combined);

                    // From the right, to clear the row but for one entry.
                    let [left, factor] = make_reflector(algebra, &mut own[..index]);
                    own[index] = factor;
                    for (row, &along) in above.chunks_exact_mut(order).zip(&*column) {
                        subtract_scaled(algebra, row, along, combined);
                        reflect(algebra, (&own[..index], factor), row);
                    }
                    out.0[index] = [left, diagonal];
                }
                out.0[0] = [zero, matrix[0]];
            },
        );
        for index in 1..order {
            for column in 0..=index {
                matrix[packed_len(index) + column] = matrix[index * order + column];
            }
        }
        Self { triangle: matrix, order }
    }

    /// `vector` ← Qᵀ·`vector`, or Q·`vector` if `is_back`.
    #[inline(never)]
    pub(crate) fn apply<T: Real>(
        &self,
        algebra: impl Algebra<T, Number = V>,
        vector: &mut [V],
        is_back: bool,
    ) where
        V: Lanes<T>,
    {
        algebra.compile(
            #[inline(always)]
            || {
                for step in 1..self.order {
                    let index = if is_back { step } else { self.order - step };
                    let row = &self.triangle[packed_len(index)..][..=index];
                    reflect(algebra, (&row[..index], row[index]), vector);
                }
            },
        );
    }
}

/// An entry of G − vqᵀ − qvᵀ, given v and q at its row and at its column.
#[inline(always)]
fn updated<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    entry: V,
    [v_row, q_row]: [V; 2],
    [v_column, q_column]: [V; 2],
) -> V {
    algebra.minus_product(algebra.minus_product(entry, v_row, q_column), q_row, v_column)
}

/// Applies the `pending` update to a symmetric matrix, and multiplies `direction` by the result.
#[inline(always)]
fn update_and_multiply<T: Real, V: Lanes<T>>(
    algebra: impl Algebra<T, Number = V>,
    triangle: &mut [V],
    pending: &[[V; 2]],
    direction: &[V],
    product: &mut [V],
) {
    let mut pass = Pass { triangle, pending, direction, product };
    // Two rows at a time halve the traffic on the vectors, but would fill a chip's flash.
    let singles =
        if const { lane_count::<T, V>() > 1 } { direction.len() % 2 } else { direction.len() };
    for first in 0..singles {
        pass.rows::<T, 1>(algebra, first);
    }
    if const { lane_count::<T, V>() > 1 } {
        for first in (singles..direction.len()).step_by(2) {
            pass.rows::<T, 2>(algebra, first);
        }
    }
}

/// The arguments of [`update_and_multiply`].
struct Pass<'a, V> {
    triangle: &'a mut [V],
    pending: &'a [[V; 2]],
    direction: &'a [V],
    product: &'a mut [V],
}

impl<V> Pass<'_, V> {
    /// `R` rows from the `first` on, with the bits of one after the other.
    #[inline(always)]
    fn rows<T: Real, const R: usize>(&mut self, algebra: impl Algebra<T, Number = V>, first: usize)
    where
        V: Lanes<T>,
    {
        let end = first + R;
        let (pending, direction) = (&self.pending[..end], &self.direction[..end]);
        let product = &mut self.product[..end];
        let (upper, lower) = self.triangle[packed_len(first)..].split_at_mut(first + 1);
        let rows = [upper, if R > 1 { &mut lower[..first + 2] } else { &mut [] }];
        let (mut own, mut along) = ([pending[first]; R], [direction[first]; R]);
        unrolled!(r < R, (own[r], along[r]) = (pending[first + r], direction[first + r]));

        let mut sums = [V::splat(T::ZERO); R];
        for column in 0..first {
            let (other, across, mut total) = (pending[column], direction[column], product[column]);
            unrolled!(r < R, {
                let entry = updated(algebra, rows[r][column], own[r], other);
                rows[r][column] = entry;
                sums[r] = algebra.plus_product(sums[r], entry, across);
                total = algebra.plus_product(total, entry, along[r]);
            });
            product[column] = total;
        }
        unrolled!(
            r < R,
            unrolled!(
                c < R,
                if c <= r {
                    let entry = updated(algebra, rows[r][first + c], own[r], own[c]);
                    rows[r][first + c] = entry;
                    sums[r] = algebra.plus_product(sums[r], entry, along[c]);
                    product[first + c] = if c == r {
                        sums[r]
                    } else {
                        algebra.plus_product(product[first + c], entry, along[r])
                    };
                }
            )
        );
    }
}

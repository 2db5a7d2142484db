//! The matrix product `leftᵀ · right`.
//!
//! Each output is the sum over the operands' rows, first to last, whatever the tile
//! or vector width. With the left operand transposed, both are read along their rows.

use super::Algebra;
use crate::simd::{Isa, Kernel};
use crate::{Real, SimdPath};

const TILE_ROWS: usize = 4;

/// One matrix at a time, with vectors along its rows.
impl<T: Real> Algebra<T> for SimdPath {
    type Number = T;

    #[inline(always)]
    fn compile<R>(self, work: impl FnOnce() -> R) -> R {
        self.vectorize(work)
    }

    #[inline(always)]
    fn multiply(
        self,
        out: &mut [T],
        (left, rows): (&[T], usize),
        (right, columns): (&[T], usize),
        is_symmetric: bool,
    ) {
        Product { out, left, right, rows, columns, upper_only: is_symmetric }.dispatch(self);
        if is_symmetric {
            mirror_upper(out, rows);
        }
    }
}

struct Product<'a, T> {
    out: &'a mut [T],
    left: &'a [T],
    right: &'a [T],
    rows: usize,
    columns: usize,
    upper_only: bool,
}

impl<T: Real> Kernel<T> for Product<'_, T> {
    type Output = ();

    // Edge tiles overlap their neighbors rather than shrink: they store the same bits again.
    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(mut self, isa: I) {
        if self.rows < TILE_ROWS {
            for row in 0..self.rows {
                self.band::<I, L, 1>(isa, row);
            }
        } else {
            for row in (0..self.rows).step_by(TILE_ROWS) {
                self.band::<I, L, TILE_ROWS>(isa, row.min(self.rows - TILE_ROWS));
            }
        }
    }
}

impl<T: Real> Product<'_, T> {
    #[inline(never)]
    fn dispatch(self, simd: SimdPath) {
        debug_assert_eq!(self.out.len(), self.rows * self.columns);
        debug_assert_eq!(self.left.len() * self.columns, self.right.len() * self.rows);
        T::dispatch(simd, self.columns, self);
    }

    /// Fills `R` rows from the right, so that a triangle wastes less than a vector.
    #[inline(always)]
    fn band<I: Isa<T, L>, const L: usize, const R: usize>(&mut self, isa: I, row: usize) {
        let first: usize = if self.upper_only { row } else { 0 };
        let mut end: usize = self.columns;
        while end > first {
            let vectors: usize = (end - first).div_ceil(L).min(end / L).clamp(1, I::TILE_VECTORS);
            let column: usize = end.saturating_sub(vectors * L);
            match vectors {
                5 if I::TILE_VECTORS >= 5 => self.tile::<I, L, R, 5>(isa, row, column),
                4 if I::TILE_VECTORS >= 4 => self.tile::<I, L, R, 4>(isa, row, column),
                3 if I::TILE_VECTORS >= 3 => self.tile::<I, L, R, 3>(isa, row, column),
                2 => self.tile::<I, L, R, 2>(isa, row, column),
                _ => self.tile::<I, L, R, 1>(isa, row, column),
            }
            end = column;
        }
    }

    /// `R` rows by `V` vectors of sums, held in registers.
    #[inline(always)]
    fn tile<I: Isa<T, L>, const L: usize, const R: usize, const V: usize>(
        &mut self,
        isa: I,
        row: usize,
        column: usize,
    ) {
        let mut sums: [[[T; L]; V]; R] = [[[T::ZERO; L]; V]; R];
        // Checked here so that the compiler can drop the bounds checks in the loop.
        assert!(row < self.rows && R <= self.rows - row);
        assert!(column < self.columns && V * L <= self.columns - column);
        let depth = self.left.chunks_exact(self.rows).zip(self.right.chunks_exact(self.columns));
        for (left_row, right_row) in depth {
            let factors: &[T] = &left_row[row..][..R];
            let vectors: &[[T; L]] = right_row[column..][..V * L].as_chunks().0;
            unrolled!(
                r < R,
                unrolled!(v < V, sums[r][v] = isa.add_product(sums[r][v], factors[r], vectors[v]))
            );
        }
        unrolled!(r < R, {
            let out: &mut [T] = &mut self.out[(row + r) * self.columns + column..][..V * L];
            unrolled!(v < V, out.as_chunks_mut().0[v] = sums[r][v]);
        });
    }
}

/// Copies the upper triangle onto the lower, four columns at a time.
fn mirror_upper<T: Real>(matrix: &mut [T], order: usize) {
    for first in (0..order).step_by(4) {
        let end: usize = order.min(first + 4);
        for row in first + 1..end {
            for column in first..row {
                matrix[row * order + column] = matrix[column * order + row];
            }
        }
        if end == order {
            break;
        }
        let (above, below) = matrix.split_at_mut(end * order);
        let source = |offset: usize| &above[(first + offset) * order..][end..order];
        let columns = source(0).iter().zip(source(1)).zip(source(2)).zip(source(3));
        for (row, (((&a, &b), &c), &d)) in below.chunks_exact_mut(order).zip(columns) {
            row[first..first + 4].copy_from_slice(&[a, b, c, d]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{product, symmetric_product};
    use crate::{Noise, Stream};

    fn matches_the_plain_loop<T: Real>() {
        let mut noise = Noise::new(1, Stream::User(0));
        let sizes = [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 23, 40, 41, 83, 97];
        for rows in sizes {
            for columns in sizes {
                let depth = 1 + noise.index(9) as usize;
                let mut left = vec![T::ZERO; depth * rows];
                let mut right = vec![T::ZERO; depth * columns];
                noise.fill_gaussian(&mut left);
                noise.fill_gaussian(&mut right);
                let entry = |i: usize, j: usize| {
                    (0..depth).fold(T::ZERO, |s, k| s + left[k * rows + i] * right[k * columns + j])
                };
                for simd in SimdPath::available() {
                    let mut out = vec![T::NAN; rows * columns];
                    product(simd, &mut out, (&left, rows), (&right, columns));
                    for (at, &value) in out.iter().enumerate() {
                        assert_eq!(value, entry(at / columns, at % columns), "{simd:?}");
                    }
                    if rows == columns {
                        out.fill(T::NAN);
                        symmetric_product(simd, &mut out, &left, &right, rows);
                        for (at, &value) in out.iter().enumerate() {
                            let (i, j) = (at / rows, at % rows);
                            assert_eq!(value, entry(i.min(j), i.max(j)), "{simd:?}");
                        }
                    }
                }
            }
        }
    }

    #[test]
    fn every_path_gives_the_bits_of_the_plain_loop() {
        matches_the_plain_loop::<f64>();
        matches_the_plain_loop::<f32>();
    }
}

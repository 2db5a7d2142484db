//! Products of small matrices, one in each vector lane.
//!
//! A row of ten numbers fills vectors badly; the same entry of eight matrices fills one exactly.

use super::Algebra;
use crate::arithmetic::simd::{Isa, Pack};
use crate::{Lanes, Real};

/// `L` matrices of one size, on the instruction set `I`.
#[derive(Clone, Copy)]
pub(crate) struct Stacked<I, const L: usize>(pub(crate) I);

impl<T: Real, I: Isa<T, L>, const L: usize> Algebra<T> for Stacked<I, L> {
    type Number = Pack<T, L>;

    const TILE_COLUMNS: usize = I::TILE_VECTORS;

    #[inline(always)]
    fn compile<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.compile(work)
    }

    #[inline(always)]
    fn times(self, a: Pack<T, L>, b: Pack<T, L>) -> Pack<T, L> {
        Pack(self.0.mul(a.0, b.0))
    }

    #[inline(always)]
    fn plus_product(self, sum: Pack<T, L>, a: Pack<T, L>, b: Pack<T, L>) -> Pack<T, L> {
        Pack(self.0.add(sum.0, self.0.mul(a.0, b.0)))
    }

    #[inline(always)]
    fn minus_product(self, sum: Pack<T, L>, a: Pack<T, L>, b: Pack<T, L>) -> Pack<T, L> {
        Pack(self.0.sub(sum.0, self.0.mul(a.0, b.0)))
    }

    #[inline(always)]
    fn over(self, a: Pack<T, L>, b: Pack<T, L>) -> Pack<T, L> {
        Pack(self.0.div(a.0, b.0))
    }

    #[inline(always)]
    fn sqrt(self, a: Pack<T, L>) -> Pack<T, L> {
        Pack(self.0.sqrt(a.0))
    }

    #[inline(never)]
    fn multiply(
        self,
        out: &mut [Pack<T, L>],
        (left, rows): (&[Pack<T, L>], usize),
        (right, columns): (&[Pack<T, L>], usize),
        is_symmetric: bool,
    ) {
        let mut product = Product { out, left, right, rows, columns, is_symmetric };
        self.0.compile(
            #[inline(always)]
            move || {
                for row in (0..rows - 1).step_by(2) {
                    product.band::<T, 2>(row);
                }
                if rows % 2 == 1 {
                    product.band::<T, 1>(rows - 1);
                }
            },
        );
    }
}

struct Product<'a, V> {
    out: &'a mut [V],
    left: &'a [V],
    right: &'a [V],
    rows: usize,
    columns: usize,
    is_symmetric: bool,
}

impl<V> Product<'_, V> {
    /// Two rows of five sums, with their operands, just fit into the registers of AVX2.
    #[inline(always)]
    fn band<T: Real, const R: usize>(&mut self, row: usize)
    where
        V: Lanes<T>,
    {
        let mut column = if self.is_symmetric { row } else { 0 };
        while column < self.columns {
            column += match self.columns - column {
                1 => self.tile::<T, R, 1>(row, column),
                2 => self.tile::<T, R, 2>(row, column),
                3 | 6 => self.tile::<T, R, 3>(row, column),
                4 | 7 | 8 => self.tile::<T, R, 4>(row, column),
                _ => self.tile::<T, R, 5>(row, column),
            };
        }
    }

    /// `R` rows by `C` columns of sums, held in registers. Returns `C`.
    #[inline(always)]
    fn tile<T: Real, const R: usize, const C: usize>(&mut self, row: usize, column: usize) -> usize
    where
        V: Lanes<T>,
    {
        let mut sums = [[V::splat(T::ZERO); C]; R];
        // Checked here so that the compiler can drop the bounds checks in the loop.
        assert!(row < self.rows && R <= self.rows - row);
        assert!(column < self.columns && C <= self.columns - column);
        // Cutting rows off, unlike `chunks_exact`, takes no division to start.
        let (mut left, mut right) = (self.left, self.right);
        while let (Some(a), Some(b)) =
            (left.split_off(..self.rows), right.split_off(..self.columns))
        {
            let (a, b) = (&a[row..][..R], &b[column..][..C]);
            unrolled!(r < R, unrolled!(c < C, sums[r][c] = sums[r][c] + a[r] * b[c]));
        }
        unrolled!(r < R, {
            let i = row + r;
            unrolled!(c < C, {
                let j = column + c;
                if !self.is_symmetric || i <= j {
                    self.out[i * self.columns + j] = sums[r][c];
                }
                if self.is_symmetric && i < j {
                    self.out[j * self.columns + i] = sums[r][c];
                }
            });
        });
        C
    }
}

//! Transposes, by square blocks in registers. Edge blocks overlap their neighbors.

use crate::arithmetic::simd::{Isa, Kernel};
use crate::{Real, SimdPath};

/// `out = matrixᵀ`.
pub(crate) fn transpose<T: Real>(simd: SimdPath, out: &mut [T], (matrix, columns): (&[T], usize)) {
    let rows = matrix.len() / columns;
    T::dispatch(simd, rows.min(columns), Transpose { out, matrix, rows, columns });
}

/// Copies the upper triangle onto the lower.
pub(super) fn mirror_upper<T: Real>(simd: SimdPath, matrix: &mut [T], order: usize) {
    // A whole block must fit above the last one on the diagonal.
    T::dispatch(simd, order / 2, Mirror { matrix, order });
}

struct Transpose<'a, T> {
    out: &'a mut [T],
    matrix: &'a [T],
    rows: usize,
    columns: usize,
}

impl<T: Real> Kernel<T> for Transpose<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(self, isa: I) {
        let Self { out, matrix, rows, columns } = self;
        if const { L == 1 } {
            return transpose_by_numbers(out, matrix, rows, columns);
        }
        for row in starts::<L>(rows) {
            for column in starts::<L>(columns) {
                let block = load(&matrix[row * columns + column..], columns);
                store(&mut out[column * rows + row..], rows, transposed(isa, block));
            }
        }
    }
}

struct Mirror<'a, T> {
    matrix: &'a mut [T],
    order: usize,
}

impl<T: Real> Kernel<T> for Mirror<'_, T> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(self, isa: I) {
        let Self { matrix, order } = self;
        if const { L == 1 } {
            return mirror_by_numbers(matrix, order);
        }
        for column in starts::<L>(order) {
            for row in starts::<L>(column) {
                let block = load(&matrix[row * order + column..], order);
                store(&mut matrix[column * order + row..], order, transposed(isa, block));
            }
            let corner = &mut matrix[column * order + column..];
            let upper = load(corner, order);
            let mut block = transposed(isa, upper);
            for row in 0..L {
                for lane in 0..L {
                    block[row][lane] = if lane < row { block[row][lane] } else { upper[row][lane] };
                }
            }
            store(corner, order, block);
        }
    }
}

/// Where the blocks start that cover `len` values, which must be 0 or at least `L`.
#[inline(always)]
fn starts<const L: usize>(len: usize) -> impl Iterator<Item = usize> {
    (0..len.div_ceil(L)).map(move |block| (block * L).min(len - L))
}

#[inline(always)]
fn load<T: Real, const L: usize>(values: &[T], stride: usize) -> [[T; L]; L] {
    let mut block = [[T::ZERO; L]; L];
    for (index, row) in block.iter_mut().enumerate() {
        row.copy_from_slice(&values[index * stride..][..L]);
    }
    block
}

#[inline(always)]
fn store<T: Real, const L: usize>(values: &mut [T], stride: usize, block: [[T; L]; L]) {
    for (index, row) in block.iter().enumerate() {
        values[index * stride..][..L].copy_from_slice(row);
    }
}

/// Each round rotates the bits of an entry's index by one, so log₂ L rounds swap row and column.
#[inline(always)]
fn transposed<T: Real, I: Isa<T, L>, const L: usize>(
    isa: I,
    mut block: [[T; L]; L],
) -> [[T; L]; L] {
    unrolled!(
        round < 4,
        if 1 << round < L {
            let before = block;
            unrolled!(
                row < 8,
                if row < L / 2 {
                    [block[2 * row], block[2 * row + 1]] =
                        isa.interleave(before[row], before[row + L / 2]);
                }
            );
        }
    );
    block
}

fn transpose_by_numbers<T: Real>(out: &mut [T], matrix: &[T], rows: usize, columns: usize) {
    for (index, row) in matrix.chunks_exact(columns).enumerate() {
        for (column, &value) in row.iter().enumerate() {
            out[column * rows + index] = value;
        }
    }
}

/// Four columns at a time.
fn mirror_by_numbers<T: Real>(matrix: &mut [T], order: usize) {
    for first in (0..order).step_by(4) {
        let end = order.min(first + 4);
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

    fn moves_every_entry<T: Real>() {
        let sizes = [1, 2, 3, 4, 5, 7, 8, 9, 15, 16, 17, 31, 32, 33, 40];
        for simd in SimdPath::available() {
            for (rows, columns) in sizes.iter().flat_map(|&rows| sizes.map(|other| (rows, other))) {
                let matrix: Vec<T> = (0..(rows * columns) as u64).map(T::from_count).collect();
                let mut out = vec![T::NAN; matrix.len()];
                transpose(simd, &mut out, (&matrix, columns));
                for (at, &value) in matrix.iter().enumerate() {
                    assert_eq!(out[at % columns * rows + at / columns], value, "{simd:?}");
                }
            }
        }
    }

    #[test]
    fn every_path_transposes() {
        moves_every_entry::<f64>();
        moves_every_entry::<f32>();
    }
}

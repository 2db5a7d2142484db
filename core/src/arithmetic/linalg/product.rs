//! The matrix product `leftᵀ · right`.
//!
//! Each output is the sum over the operands' rows, first to last, whatever the tile
//! or vector width. With the left operand transposed, both are read along their rows.

use super::Algebra;
use super::transpose::mirror_upper;
use crate::arithmetic::simd::{HAS_VECTORS, Isa, Kernel};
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
        let upper_only = is_symmetric;
        Product { out, left, right, rows, columns, upper_only, own: T::ONE, terms: &[] }
            .dispatch(self);
        if is_symmetric {
            mirror_upper(self, out, rows);
        }
    }

    // Combines one triangle, while it is in registers. On a chip that would only fill the flash.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    #[inline(always)]
    fn multiply_and_combine<const TERMS: usize>(
        self,
        (out, order): (&mut [T], usize),
        [left, right]: [&[T]; 2],
        (own, ref terms, diagonal): super::algebra::Combination<'_, T, TERMS>,
    ) {
        const { assert!(TERMS > 0) };
        Product { out, left, right, rows: order, columns: order, upper_only: true, own, terms }
            .dispatch(self);
        mirror_upper(self, out, order);
        super::elementwise::add_to_diagonal(out, order, diagonal);
    }
}

struct Product<'a, T> {
    out: &'a mut [T],
    left: &'a [T],
    right: &'a [T],
    rows: usize,
    columns: usize,
    upper_only: bool,
    /// If there are `terms`, the output is `own`·product + Σ factor·matrix.
    own: T,
    terms: &'a [(T, &'a [T])],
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
        let first = if self.upper_only { row } else { 0 };
        let mut end = self.columns;
        while end > first {
            let vectors = (end - first).div_ceil(L).min(I::TILE_VECTORS);
            match vectors {
                5 if I::TILE_VECTORS >= 5 => self.tile::<I, L, R, 5>(isa, row, end),
                4 if I::TILE_VECTORS >= 4 => self.tile::<I, L, R, 4>(isa, row, end),
                3 if I::TILE_VECTORS >= 3 => self.tile::<I, L, R, 3>(isa, row, end),
                2 => self.tile::<I, L, R, 2>(isa, row, end),
                _ => self.tile::<I, L, R, 1>(isa, row, end),
            }
            end = end.saturating_sub(vectors * L);
        }
    }

    /// `R` rows by `V` vectors of sums that end before column `end`, held in registers.
    #[inline(always)]
    fn tile<I: Isa<T, L>, const L: usize, const R: usize, const V: usize>(
        &mut self,
        isa: I,
        row: usize,
        end: usize,
    ) {
        let mut sums = [[[T::ZERO; L]; V]; R];
        let span: Span<L, V> = Span::before(end);
        // Checked here so that the compiler can drop the bounds checks in the loop.
        assert!(row < self.rows && R <= self.rows - row);
        span.check(self.columns);
        let depth = self.left.chunks_exact(self.rows).zip(self.right.chunks_exact(self.columns));
        for (left_row, right_row) in depth {
            let factors = &left_row[row..][..R];
            unrolled!(
                r < R,
                unrolled!(v < V, {
                    sums[r][v] = isa.add_product(sums[r][v], factors[r], span.load(right_row, v))
                })
            );
        }
        if HAS_VECTORS && !self.terms.is_empty() {
            if self.own != T::ONE {
                let own = isa.splat(self.own);
                unrolled!(r < R, unrolled!(v < V, sums[r][v] = isa.mul(own, sums[r][v])));
            }
            for &(factor, matrix) in self.terms {
                unrolled!(r < R, {
                    let values = &matrix[(row + r) * self.columns..][..self.columns];
                    unrolled!(
                        v < V,
                        sums[r][v] = isa.add_product(sums[r][v], factor, span.load(values, v))
                    );
                });
            }
        }
        unrolled!(r < R, {
            let out = &mut self.out[(row + r) * self.columns..];
            unrolled!(v < V, span.store(out, v, sums[r][v]));
        });
    }
}

/// The columns of a tile's `V` vectors. At the left edge, the first overlaps the rest.
#[derive(Clone, Copy)]
struct Span<const L: usize, const V: usize> {
    first: usize,
    rest: usize,
}

impl<const L: usize, const V: usize> Span<L, V> {
    #[inline(always)]
    fn before(end: usize) -> Self {
        let rest = end - (V - 1) * L;
        Self { first: rest.saturating_sub(L), rest }
    }

    /// The start and length of the stretch that holds a vector, and its place there. Single
    /// numbers never overlap, and one stretch saves a chip a pointer.
    #[inline(always)]
    fn locate(self, vector: usize) -> (usize, usize, usize) {
        match (L, vector) {
            (1, _) => (self.first, V, vector),
            (_, 0) => (self.first, L, 0),
            _ => (self.rest, (V - 1) * L, vector - 1),
        }
    }

    #[inline(always)]
    fn check(self, columns: usize) {
        let ((first, first_len, _), (last, last_len, _)) = (self.locate(0), self.locate(V - 1));
        assert!(first < columns && first_len <= columns - first);
        assert!(last < columns && last_len <= columns - last);
    }

    #[inline(always)]
    fn load<T: Real>(self, row: &[T], vector: usize) -> [T; L] {
        let (start, len, place) = self.locate(vector);
        row[start..][..len].as_chunks().0[place]
    }

    #[inline(always)]
    fn store<T: Real>(self, row: &mut [T], vector: usize, values: [T; L]) {
        let (start, len, place) = self.locate(vector);
        row[start..][..len].as_chunks_mut().0[place] = values;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arithmetic::linalg::{combine, product, symmetric_product};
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
                        let (term, [own, factor, diagonal]) =
                            (out.clone(), [0.3, -1.7, 2.1].map(T::from_f64));
                        let mut fused = vec![T::NAN; rows * rows];
                        combine(simd, (&mut out, rows), own, [(factor, &term[..])], diagonal);
                        simd.multiply_and_combine(
                            (&mut fused, rows),
                            [&left, &right],
                            (own, [(factor, &term[..])], diagonal),
                        );
                        assert_eq!(fused, out, "{simd:?}");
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

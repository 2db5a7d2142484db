//! Σ weight·row·rowᵀ, where all lanes have the same rows and each has its own weights.
//!
//! Each entry is summed from the first row to the last. A weight of 0 changes no bit, so a lane's
//! sums do not depend on which rows the other lanes bring.

use bytemuck::Zeroable;

use super::{Algebra, packed_len};
use crate::arithmetic::simd::lane_count;
use crate::{Lanes, Real};

const TILE_ROWS: usize = 4;

/// More rows would not stay in the cache.
const MOST_WAITING: usize = 64;

/// Collects rows, and adds them to the sums many at a time.
pub(crate) struct Gram<'a, T, V> {
    order: usize,
    /// The lower triangle, row after row.
    sums: &'a mut [V],
    /// Until then, `sums` holds nothing.
    is_started: bool,
    /// Where all rows lie, unless they are copied.
    table: &'a [T],
    copies: &'a mut [T],
    /// How many rows are waiting. Each has a place in the table or the copies, and its weights.
    count: usize,
    places: &'a mut [u32],
    weights: &'a mut [V],
    /// The weights times those entries of the rows that belong to one band of tiles. With one
    /// lane, making them anew is as cheap as loading them.
    factors: &'a mut [[V; TILE_ROWS]],
}

impl<'a, T: Real, V: Lanes<T>> Gram<'a, T, V> {
    const KEEPS_FACTORS: bool = lane_count::<T, V>() > 1;

    /// The `room` that one waiting row takes, if `copied` of its entries are copied.
    pub(crate) const fn room_for_a_row(copied: usize, lanes: usize) -> usize {
        2 + copied.div_ceil(lanes) + if lanes > 1 { TILE_ROWS } else { 0 }
    }

    /// As many rows wait as fit into `room`, which decides the speed and no bit. They take less of
    /// it if there is a `table` of them all.
    #[inline(always)]
    pub(crate) fn new(order: usize, table: &'a [T], sums: &'a mut [V], room: &'a mut [V]) -> Self {
        let copied = if table.is_empty() { order } else { 0 };
        let capacity = room.len() / Self::room_for_a_row(copied, lane_count::<T, V>());
        let capacity = capacity.min(MOST_WAITING);
        let (weights, room) = room.split_at_mut(capacity);
        let (places, room) = room.split_at_mut(capacity);
        let (factors, copies) =
            room.split_at_mut(if Self::KEEPS_FACTORS { capacity * TILE_ROWS } else { 0 });
        let (places, copies) = (bytemuck::cast_slice_mut(places), bytemuck::cast_slice_mut(copies));
        let factors = factors.as_chunks_mut().0;
        Self { order, sums, is_started: false, table, copies, count: 0, places, weights, factors }
    }

    /// `row` must be finite. If there is a table, it is at `place` there.
    #[inline(always)]
    pub(crate) fn add(
        &mut self,
        algebra: impl Algebra<T, Number = V>,
        (mut place, row): (usize, &[T]),
        weights: V,
    ) {
        if self.count == self.weights.len() {
            self.flush(algebra);
        }
        if self.table.is_empty() {
            place = self.count;
            self.copies[place * self.order..][..self.order].copy_from_slice(row);
        }
        self.places[self.count] = place as u32;
        self.weights[self.count] = weights;
        self.count += 1;
    }

    /// Brings the sums up to date.
    #[inline(never)]
    pub(crate) fn flush<A: Algebra<T, Number = V>>(&mut self, algebra: A) {
        let Self { order, table, count, .. } = *self;
        if !core::mem::replace(&mut self.is_started, true) {
            self.sums[..packed_len(order)].fill(V::zeroed());
        }
        let mut pass = Pass {
            order,
            sums: self.sums,
            rows: if table.is_empty() { self.copies } else { table },
            places: &self.places[..count],
            weights: &self.weights[..count],
            factors: self.factors,
        };
        algebra.compile(
            #[inline(always)]
            move || pass.run(algebra),
        );
        self.count = 0;
    }
}

/// The rows that are waiting in a [`Gram`], and its sums.
struct Pass<'a, T, V> {
    order: usize,
    sums: &'a mut [V],
    rows: &'a [T],
    places: &'a [u32],
    weights: &'a [V],
    factors: &'a mut [[V; TILE_ROWS]],
}

impl<T: Real, V: Lanes<T>> Pass<'_, T, V> {
    #[inline(always)]
    fn run<A: Algebra<T, Number = V>>(&mut self, algebra: A) {
        // The rows that fill no band go first, where they are the shortest. A RISC-V chip mostly
        // lacks an FPU, and tiles would only fill its flash.
        let rest = if cfg!(target_arch = "riscv32") { self.order } else { self.order % TILE_ROWS };
        for first in 0..rest {
            self.weigh::<1>(algebra, first);
            for column in 0..=first {
                self.tile::<1, 1, false>(algebra, first, column);
            }
        }
        for first in (rest..self.order).step_by(TILE_ROWS) {
            self.weigh::<TILE_ROWS>(algebra, first);
            let mut column = 0;
            while column < first {
                column += match first - column {
                    1 => self.tile::<TILE_ROWS, 1, false>(algebra, first, column),
                    4.. if A::TILE_COLUMNS >= 4 => {
                        self.tile::<TILE_ROWS, 4, false>(algebra, first, column)
                    }
                    _ => self.tile::<TILE_ROWS, 2, false>(algebra, first, column),
                };
            }
            self.tile::<TILE_ROWS, TILE_ROWS, true>(algebra, first, first);
        }
    }

    /// Sets the factors for `R` rows of the sums, from the `first` on.
    #[inline(always)]
    fn weigh<const R: usize>(&mut self, algebra: impl Algebra<T, Number = V>, first: usize) {
        if Gram::<T, V>::KEEPS_FACTORS {
            for ((factors, &weights), &place) in
                self.factors.iter_mut().zip(self.weights).zip(self.places)
            {
                let entries = &self.rows[place as usize * self.order + first..][..R];
                unrolled!(r < R, factors[r] = algebra.times(weights, V::splat(entries[r])));
            }
        }
    }

    /// `R` rows by `C` columns of sums, held in registers. Returns `C`.
    #[inline(always)]
    fn tile<const R: usize, const C: usize, const IS_ON_DIAGONAL: bool>(
        &mut self,
        algebra: impl Algebra<T, Number = V>,
        first: usize,
        column: usize,
    ) -> usize {
        let mut sums = <[[V; C]; R]>::zeroed();
        unrolled!(r < R, {
            let stored = &self.sums[packed_len(first + r) + column..];
            unrolled!(
                c < C,
                if !IS_ON_DIAGONAL || c <= r {
                    sums[r][c] = stored[c]
                }
            );
        });

        // Checked here so that the compiler can drop most bounds checks in the loop.
        let Self { order, rows, places, .. } = *self;
        assert!(column < order && C <= order - column && first < order && R <= order - first);

        let weights = &self.weights[..places.len()];
        let kept = &self.factors[..if Gram::<T, V>::KEEPS_FACTORS { places.len() } else { 0 }];
        for waiting in 0..places.len() {
            let row = &rows[places[waiting] as usize * order..][..order];
            let mut factors = <[V; R]>::zeroed();
            if Gram::<T, V>::KEEPS_FACTORS {
                unrolled!(r < R, factors[r] = kept[waiting][r]);
            } else {
                unrolled!(r < R, factors[r] = weights[waiting] * row[first..][r]);
            }
            unrolled!(c < C, {
                let entry = V::splat(row[column..][c]);
                unrolled!(
                    r < R,
                    if !IS_ON_DIAGONAL || c <= r {
                        sums[r][c] = algebra.plus_product(sums[r][c], factors[r], entry)
                    }
                );
            });
        }

        unrolled!(r < R, {
            let stored = &mut self.sums[packed_len(first + r) + column..];
            unrolled!(
                c < C,
                if !IS_ON_DIAGONAL || c <= r {
                    stored[c] = sums[r][c]
                }
            );
        });
        C
    }
}

//! What each member would read at some places, summed up slab by slab.

use kalmanac_engine::grid::TOLERANCE;
use kalmanac_formats::netcdf::{Grid, Piece, Region, Slab};

/// One point's share of a reading.
#[derive(Clone, Copy, Debug)]
pub(in crate::data) struct Term {
    pub(in crate::data) reading: usize,
    pub(in crate::data) field: usize,
    /// In the field's selected region.
    pub(in crate::data) point: usize,
    pub(in crate::data) weight: f64,
}

/// The number of a plane, and a row and column of it. Slabs come in this order.
type Spot = [usize; 3];

pub(in crate::data) struct Interpolation {
    /// In the order of their spots, so that no sum depends on how the state is cut into slabs.
    terms: Vec<(Spot, Term)>,
    count: usize,
}

/// The sums so far, with a row for each reading and a column for each member.
pub(in crate::data) struct WeightedSums {
    members: usize,
    sums: Vec<f64>,
    /// The weight of the points that were gaps.
    lost: Vec<f32>,
}

impl WeightedSums {
    pub(in crate::data) fn new(readings: usize, members: usize) -> Self {
        Self { members, sums: vec![0.0; readings * members], lost: vec![0.0; readings * members] }
    }

    /// `row` has one point's members.
    pub(in crate::data) fn add(&mut self, reading: usize, weight: f64, row: &[f64]) {
        let start = reading * self.members;
        let sums = self.sums[start..].iter_mut().zip(&mut self.lost[start..]);
        for ((sum, lost), value) in sums.zip(row) {
            match value.is_nan() {
                true => *lost += weight as f32,
                false => *sum += weight * value,
            }
        }
    }

    /// With NaN where a member is masked.
    pub(in crate::data) fn finish(mut self) -> Vec<f64> {
        for (sum, &lost) in self.sums.iter_mut().zip(&self.lost) {
            *sum = without_masked(*sum, lost.into()).unwrap_or(f64::NAN);
        }
        self.sums
    }
}

/// An interpolation under way.
pub(in crate::data) struct Gathering<'a> {
    interpolation: &'a Interpolation,
    sums: WeightedSums,
    /// For each reading: whether one of its points is 0 in all members, and whether one is far from 0.
    contrasts: Vec<[bool; 2]>,
}

/// A `sum` that lacks points of the weight `lost`. Those may be masked only if it all but lies on
/// the others.
pub(in crate::data) fn without_masked(sum: f64, lost: f64) -> Option<f64> {
    (lost <= TOLERANCE).then(|| sum / (1.0 - lost))
}

impl Interpolation {
    /// To so many readings, of which one with no terms is 0.
    pub(in crate::data) fn new(grid: &Grid, terms: Vec<Term>, count: usize) -> Self {
        let spot = |term: &Term| {
            let field = &grid.fields[term.field];
            let index = |axis: usize| {
                field
                    .plane_positions
                    .get(axis)
                    .map_or(0, |&at| field.region.index_along(at)(term.point))
            };
            [field.plane, index(0), index(1)]
        };
        let mut terms: Vec<_> = terms.into_iter().map(|term| (spot(&term), term)).collect();
        terms.sort_by_key(|&(spot, _)| spot);
        Self { terms, count }
    }

    pub(in crate::data) fn terms(&self) -> impl Iterator<Item = &Term> {
        self.terms.iter().map(|(_, term)| term)
    }

    pub(in crate::data) fn start(&self, members: usize) -> Gathering<'_> {
        Gathering {
            interpolation: self,
            sums: WeightedSums::new(self.count, members),
            contrasts: vec![[false; 2]; self.count],
        }
    }
}

impl Gathering<'_> {
    /// `slab` has all fields over this `tile` of a `plane`. `read` fills in a point of a piece,
    /// whose first row in the slab it is also told.
    pub(in crate::data) fn add(
        &mut self,
        grid: &Grid,
        (plane, tile): &(usize, Region),
        slab: &Slab<'_>,
        read: impl Fn(&Piece, [usize; 2], &mut [f64]),
    ) {
        let (terms, m) = (&self.interpolation.terms, self.sums.members);
        let (rows, columns) = (&tile.0[0], &tile.0[1]);
        let start = terms.partition_point(|&(spot, _)| spot < [*plane, rows.start, columns.start]);
        let end = terms.partition_point(|&(spot, _)| spot < [*plane, rows.end - 1, columns.end]);
        let mut pieces = vec![None; grid.fields.len()];
        for (piece, rows) in slab.rows_of_pieces() {
            pieces[piece.field] = Some((piece, rows.start));
        }
        let mut row = vec![0.0; m];

        for (_, Term { reading, field, point, weight }) in &terms[start..end] {
            let Some((piece, first_row)) = pieces[*field] else { continue };
            let point = piece.region.point(&grid.fields[*field].region.index(*point));
            read(piece, [point, first_row], &mut row);
            if *weight > TOLERANCE {
                let (low, high) = (
                    row.iter().copied().fold(f64::INFINITY, f64::min),
                    row.iter().copied().fold(f64::NEG_INFINITY, f64::max),
                );
                self.contrasts[*reading][0] |= low == 0.0 && high == 0.0;
                self.contrasts[*reading][1] |= low < high && low.max(-high) > high - low;
            }
            self.sums.add(*reading, *weight, &row);
        }
    }

    /// The readings that mix points which are 0 in all members with points that are far from it.
    pub(in crate::data) fn beside_zeros(&self) -> Vec<usize> {
        (0..self.contrasts.len()).filter(|&reading| self.contrasts[reading] == [true; 2]).collect()
    }

    /// A row for each reading, with NaN where a member is masked.
    pub(in crate::data) fn finish(self) -> Vec<f64> {
        self.sums.finish()
    }
}

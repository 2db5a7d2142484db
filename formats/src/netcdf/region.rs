//! A box in an array.

use std::ops::Range;

use crate::content::index_in;

/// A range of indices along each dimension. Its points are counted with the last running fastest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region(pub Vec<Range<usize>>);

impl Region {
    pub fn whole(shape: &[usize]) -> Self {
        Self(shape.iter().map(|&len| 0..len).collect())
    }

    pub fn shape(&self) -> Vec<usize> {
        self.0.iter().map(Range::len).collect()
    }

    /// The number of points, which stops at the largest `usize`.
    pub fn count(&self) -> usize {
        self.0.iter().fold(1, |count, range| count.saturating_mul(range.len()))
    }

    /// How far apart neighbors along `dimension` are counted.
    pub fn stride(&self, dimension: usize) -> usize {
        self.0[dimension + 1..].iter().map(Range::len).product()
    }

    /// The indices of a point in the whole array.
    pub fn index(&self, point: usize) -> Vec<usize> {
        let within = index_in(&self.shape(), point);
        within.iter().zip(&self.0).map(|(index, range)| range.start + index).collect()
    }

    /// The index of each point along one `dimension`.
    pub fn index_along(&self, dimension: usize) -> impl Fn(usize) -> usize + use<> {
        let (stride, range) = (self.stride(dimension), self.0[dimension].clone());
        move |point| range.start + point / stride % range.len()
    }

    /// The point that has these indices, which lie within it.
    pub fn point(&self, index: &[usize]) -> usize {
        self.0
            .iter()
            .zip(index)
            .fold(0, |point, (range, index)| point * range.len() + (index - range.start))
    }

    pub(super) fn contains(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).all(|(own, its)| own.start <= its.start && its.end <= own.end)
    }

    /// Grown to whole `chunks` of an array of this `shape`.
    pub(super) fn in_whole(&self, chunks: &[usize], shape: &[usize]) -> Self {
        let grown = |((range, &chunk), &len): ((&Range<usize>, &usize), &usize)| {
            range.start / chunk * chunk..range.end.next_multiple_of(chunk).min(len)
        };
        Self(self.0.iter().zip(chunks).zip(shape).map(grown).collect())
    }

    /// The shape of a tile of whole `chunks` that has about `most` points, or else one chunk.
    pub(super) fn tile_shape(&self, chunks: &[usize], most: usize) -> Vec<usize> {
        let mut tile = chunks.to_vec();
        for (dimension, range) in self.0.iter().enumerate().rev() {
            let (fitting, needed) =
                (most / tile.iter().product::<usize>(), range.len().div_ceil(tile[dimension]));
            tile[dimension] *= fitting.min(needed).max(1);
            if fitting < needed {
                break;
            }
        }
        tile
    }

    /// It cut into tiles of this shape, in order.
    pub(super) fn tiles(&self, tile: Vec<usize>) -> impl Iterator<Item = Self> {
        let counts: Vec<_> =
            self.0.iter().zip(&tile).map(|(range, &len)| range.len().div_ceil(len)).collect();
        (0..counts.iter().product()).map(move |number| {
            let cut = |((range, index), len): ((&Range<usize>, usize), &usize)| {
                let start = range.start + index * len;
                start..range.end.min(start + len)
            };
            Self(self.0.iter().zip(index_in(&counts, number)).zip(&tile).map(cut).collect())
        })
    }
}

//! A part of the state that fits in memory: every field and member over one tile of a plane.

use std::ops::Range;
use std::sync::atomic::Ordering;

use rayon::prelude::*;

use super::codec::Codec;
use super::grid::Input;
use super::working::read_original;
use super::{Grid, Region, WorkingCopy, in_order};
use crate::gaps::{extremes, is_suspect, warn_of_suspect};
use crate::text::abridge;
use crate::{Error, Float, Reading};

/// Rows that change their layout together, within the first cache.
const BLOCK_ROWS: usize = 128;

/// One field's part of a slab. Each of its points is a row.
pub struct Piece {
    pub field: usize,
    pub region: Region,
    /// The stored numbers of each member.
    members: Vec<Vec<u8>>,
}

/// What one member holds in a piece.
pub struct Holdings {
    /// Of its values that are no gaps, at each selected time.
    pub counts: Vec<usize>,
    pub extremes: [f64; 2],
}

pub struct Slab<'a> {
    grid: &'a Grid,
    pub pieces: Vec<Piece>,
}

impl Grid {
    fn codec(&self, field: usize, member: usize) -> &Codec {
        let file = self.inputs.partition_point(|input| input.members.end <= member);
        &self.inputs[file].stored[field].codec
    }

    /// Warns if a field's least or largest value looks like a code for a gap.
    pub fn warn_of_suspects(&self, field: usize, extremes: [f64; 2], reading: &Reading) {
        for value in extremes.into_iter().filter(|&value| is_suspect(value)) {
            let place =
                format!("{}, `{}`", self.path().display(), abridge(&self.fields[field].name));
            warn_of_suspect(reading, place, value);
        }
    }
}

impl Grid {
    /// A region of each of some fields, straight from the files.
    pub fn read(&self, parts: &[(usize, Region)]) -> Result<Slab<'_>, Error> {
        self.read_by(parts, &|file, field, region| read_original(self, file, field, region))
    }

    /// The `fields`, which lie on one plane, over a `tile` of it.
    pub fn parts_in(&self, fields: &[usize], tile: &Region) -> Vec<(usize, Region)> {
        fields.iter().map(|&field| (field, self.fields[field].region_in(tile))).collect()
    }

    fn read_by(&self, parts: &[(usize, Region)], read: &ReadRegion<'_>) -> Result<Slab<'_>, Error> {
        let piece = |(number, region): &(usize, Region)| {
            let field = &self.fields[*number];
            let of_file = |(file, input): (usize, &Input)| {
                let in_file = field.region_in_file(region, input.members.len());
                let bytes = read(file, *number, &in_file)?;
                let run_len = field.member_position.map_or(0, |position| in_file.stride(position));
                let size = input.stored[*number].kind.size();
                Ok(split_members(bytes, input.members.len(), run_len * size))
            };
            let files = in_order(self.inputs.par_iter().enumerate().map(of_file).collect())?;
            let members = files.into_iter().flatten().collect();
            Ok(Piece { field: *number, region: region.clone(), members })
        };
        Ok(Slab { grid: self, pieces: in_order(parts.par_iter().map(piece).collect())? })
    }
}

/// Gives the stored numbers of a file and a field, in a region of that file.
type ReadRegion<'a> = dyn Fn(usize, usize, &Region) -> Result<Vec<u8>, Error> + Sync + 'a;

impl WorkingCopy<'_> {
    /// The `fields`, which lie on one plane, over a `tile` of it.
    pub fn read(&self, fields: &[usize], tile: &Region) -> Result<Slab<'_>, Error> {
        self.grid.read_by(&self.grid.parts_in(fields, tile), &|file, field, region| {
            self.stores[file][field].read(region).map_err(|error| self.destination.failed(error))
        })
    }
}

/// In `bytes`, the members take turns with runs of this length.
fn split_members(bytes: Vec<u8>, count: usize, run_len: usize) -> Vec<Vec<u8>> {
    if count == 1 {
        return vec![bytes];
    }
    let mut members: Vec<_> = (0..count).map(|_| Vec::with_capacity(bytes.len() / count)).collect();
    for turn in bytes.chunks(count * run_len) {
        for (member, run) in members.iter_mut().zip(turn.chunks(run_len)) {
            member.extend_from_slice(run);
        }
    }
    members
}

fn join_members(mut members: Vec<Vec<u8>>, run_len: usize) -> Vec<u8> {
    if members.len() == 1 {
        return members.swap_remove(0);
    }
    let mut bytes = Vec::with_capacity(members.len() * members[0].len());
    for start in (0..members[0].len()).step_by(run_len) {
        for member in &members {
            bytes.extend_from_slice(&member[start..start + run_len]);
        }
    }
    bytes
}

impl Slab<'_> {
    /// Each piece, with its rows in the slab.
    pub fn rows_of_pieces(&self) -> impl Iterator<Item = (&Piece, Range<usize>)> {
        self.pieces.iter().scan(0, |start, piece| {
            let rows = *start..*start + piece.region.count();
            *start = rows.end;
            Some((piece, rows))
        })
    }

    pub fn row_count(&self) -> usize {
        self.pieces.iter().map(|piece| piece.region.count()).sum()
    }

    /// What each member holds in `piece`.
    pub fn survey(&self, piece: &Piece) -> Vec<Holdings> {
        let times = self.grid.fields[piece.field].times.as_ref();
        let (steps, stride) = times.map_or((1, 1), |times| {
            (piece.region.0[times.position].len(), piece.region.stride(times.position))
        });
        let of_member = |(member, bytes): (usize, &Vec<u8>)| {
            let codec = self.grid.codec(piece.field, member);
            let (mut counts, mut range) = (vec![0; steps], [f64::INFINITY, f64::NEG_INFINITY]);
            let run_len = if steps > 1 { stride * codec.size() } else { bytes.len() };
            let mut decoded = [0.0; 8 * BLOCK_ROWS];
            for (run, step) in bytes.chunks(run_len).zip((0..steps).cycle()) {
                for block in run.chunks(decoded.len() * codec.size()) {
                    let decoded = &mut decoded[..block.len() / codec.size()];
                    codec.decode(block, decoded);
                    counts[step] += decoded.iter().filter(|value| !value.is_nan()).count();
                    let [low, high] = extremes(decoded);
                    range = [range[0].min(low), range[1].max(high)];
                }
            }
            Holdings { counts, extremes: range }
        };
        piece.members.par_iter().enumerate().map(of_member).collect()
    }

    /// One `point` of `piece`, in every member. A gap is NaN.
    pub fn decode_point(&self, piece: &Piece, point: usize, row: &mut [f64]) {
        for input in &self.grid.inputs {
            let codec = &input.stored[piece.field].codec;
            for member in input.members.clone() {
                codec.decode(
                    &piece.members[member][point * codec.size()..],
                    &mut row[member..=member],
                );
            }
        }
    }

    /// Fills `values` with the rows of one piece after another, each with a column for each of
    /// `members`. A gap is NaN.
    pub fn decode<T: Float>(&self, members: &[usize], values: &mut Vec<T>) {
        values.resize(self.row_count() * members.len(), T::nearest(0.0));
        let mut rest = &mut values[..];
        for piece in &self.pieces {
            let own;
            (own, rest) = rest.split_at_mut(piece.region.count() * members.len());
            let codecs: Vec<_> =
                members.iter().map(|&member| self.grid.codec(piece.field, member)).collect();
            let blocks =
                own.par_chunks_mut(BLOCK_ROWS * members.len()).with_min_len(16).enumerate();
            blocks.for_each(|(block, rows)| {
                let mut decoded = [0.0; BLOCK_ROWS];
                let decoded = &mut decoded[..rows.len() / members.len()];
                for (column, (&member, codec)) in members.iter().zip(&codecs).enumerate() {
                    codec.decode(
                        &piece.members[member][block * BLOCK_ROWS * codec.size()..],
                        decoded,
                    );
                    for (row, &value) in rows.chunks_exact_mut(members.len()).zip(&*decoded) {
                        row[column] = T::nearest(value);
                    }
                }
            });
        }
    }

    /// Stores `values` in the `copy`. They are laid out as they were decoded, and lie within their field's
    /// `bounds` where they have changed. The others keep every bit. `members` are in order.
    pub fn write<T: Float>(
        self,
        copy: &WorkingCopy<'_>,
        (members, values): (&[usize], &[T]),
        bounds: &[[f64; 2]],
    ) -> Result<(), Error> {
        let (mut rest, mut changed) = (values, Vec::new());
        for mut piece in self.pieces {
            let own;
            (own, rest) = rest.split_at(piece.region.count() * members.len());
            if piece.encode(copy.grid, members, own, bounds[piece.field])? {
                changed.push(piece);
            }
        }
        in_order(changed.into_par_iter().map(|piece| piece.store(copy, members)).collect())
            .map(drop)
    }
}

impl Piece {
    /// Returns whether anything has changed.
    fn encode<T: Float>(
        &mut self,
        grid: &Grid,
        members: &[usize],
        values: &[T],
        bounds: [f64; 2],
    ) -> Result<bool, Error> {
        let Self { field, ref region, .. } = *self;
        let m = members.len();
        let codecs: Vec<_> = members.iter().map(|&member| grid.codec(field, member)).collect();
        let mut blocks: Vec<Vec<&mut [u8]>> =
            (0..region.count().div_ceil(BLOCK_ROWS)).map(|_| Vec::with_capacity(m)).collect();
        let chosen = self
            .members
            .iter_mut()
            .enumerate()
            .filter(|(member, _)| members.binary_search(member).is_ok());
        for ((_, bytes), codec) in chosen.zip(&codecs) {
            for (block, bytes) in blocks.iter_mut().zip(bytes.chunks_mut(BLOCK_ROWS * codec.size()))
            {
                block.push(bytes);
            }
        }

        let encode = |(block, (stored, rows)): (usize, (Vec<&mut [u8]>, &[T]))| {
            let (mut news, mut is_changed) = ([0.0; BLOCK_ROWS], false);
            let news = &mut news[..rows.len() / m];
            for (column, (bytes, codec)) in stored.into_iter().zip(&codecs).enumerate() {
                let column_values = rows.chunks_exact(m).map(|row| row[column].into());
                if codec.is_exact_in(size_of::<T>()) {
                    news.iter_mut().zip(column_values).for_each(|(slot, new)| *slot = new);
                } else {
                    codec.decode(bytes, news);
                    for (slot, new) in news.iter_mut().zip(column_values) {
                        *slot = if new == T::nearest(*slot).into() { f64::NAN } else { new };
                    }
                }
                is_changed |= codec.encode(news, bounds, bytes).map_err(|(row, value)| {
                    let index = region.index(block * BLOCK_ROWS + row);
                    cannot_hold(grid, field, members[column], &index, value)
                })?;
            }
            Ok(is_changed)
        };
        let blocks = blocks.into_par_iter().zip(values.par_chunks(BLOCK_ROWS * m)).with_min_len(16);
        Ok(in_order(blocks.enumerate().map(encode).collect())?.contains(&true))
    }

    /// To the files that hold any of the `chosen` members.
    fn store(self, copy: &WorkingCopy<'_>, chosen: &[usize]) -> Result<(), Error> {
        let field = &copy.grid.fields[self.field];

        let mut members = self.members.into_iter();
        let files: Vec<Vec<_>> = copy
            .grid
            .inputs
            .iter()
            .map(|input| members.by_ref().take(input.members.len()).collect())
            .collect();
        let write = |(file, members): (usize, Vec<Vec<u8>>)| {
            if !chosen.iter().any(|member| copy.grid.inputs[file].members.contains(member)) {
                return Ok(());
            }
            copy.is_changed[file][self.field].store(true, Ordering::Relaxed);
            let store = &copy.stores[file][self.field];
            let in_file = field.region_in_file(&self.region, members.len());
            let run_len = field.member_position.map_or(0, |position| in_file.stride(position));
            store.write(&in_file, join_members(members, run_len * store.size))
        };
        let written = files.into_par_iter().enumerate().try_for_each(write);
        written.map_err(|error| copy.destination.failed(error))
    }
}

fn cannot_hold(grid: &Grid, field: usize, member: usize, index: &[usize], value: f64) -> Error {
    let [low, high] = grid.codec(field, member).range();
    let field = &grid.fields[field];
    let (limit, end) = if value < low { (low, "least") } else { (high, "largest") };
    let name = abridge(&field.name);
    let bounds = [("--min", low), ("--max", high)]
        .into_iter()
        .filter(|(_, own)| own.abs() < 1e38 || *own == limit);
    let flags: String = bounds.map(|(flag, own)| format!(" {flag} {name}={own:?}")).collect();
    let cause = format!(
        "the analysis of {} is {value:.7e}, and the {end} that its type, packing and valid range \
         can hold is {limit:.7e}",
        field.describe(index)
    );
    let remedy =
        format!("nothing was written; widen that range, or cut the values off with{flags}");
    Error::failed(grid.describe_member(member), cause, remedy)
}

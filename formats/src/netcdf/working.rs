//! A hidden copy of an ensemble's files, which becomes the output.
//!
//! Numbers that lie in order are changed in the copy itself. Chunks, which slabs would cut across,
//! are unpacked once into a file beside it, and packed again at the end.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use rayon::prelude::*;

use super::grid::Input;
use super::library::{ChunkWriter, Dataset, Storage, Variable};
use super::output::Staging;
use super::store::Store;
use super::{Destination, Grid, Region, in_order};
use crate::Error;
use crate::source::unreadable;
use crate::text::abridge;
use crate::write::free_space;

/// The numbers that are unpacked, packed or compared at a time, unless a chunk has more. They
/// stay in the cache meanwhile.
const BLOCK_LEN: usize = 1 << 17;

/// Hears that so many more values are done, and says whether to go on.
pub(super) type Advance<'a> = dyn Fn(u64) -> bool + Sync + 'a;

pub struct WorkingCopy<'a> {
    pub(super) grid: &'a Grid,
    pub(super) destination: &'a Destination,
    staging: Staging,
    /// Of each file.
    paths: Vec<PathBuf>,
    /// For each file, where each field is.
    pub(super) stores: Vec<Vec<Store>>,
    /// For each file, whether each field has been written.
    pub(super) is_changed: Vec<Vec<AtomicBool>>,
}

/// A copy that has been read back.
pub struct Checked<'a> {
    destination: &'a Destination,
    staging: &'a Staging,
}

impl Checked<'_> {
    pub fn place(self) -> Result<(), Error> {
        self.destination.place(self.staging)
    }
}

fn go_on(advance: &Advance<'_>, values: usize) -> Result<(), Error> {
    match advance(values as u64) {
        true => Ok(()),
        false => Err(Error::failed("the work", "cancelled", "start it again")),
    }
}

/// The shape of the blocks in which the part `region` of a variable is handled.
fn block_shape(region: &Region, storage: &Storage) -> Vec<usize> {
    match storage {
        Storage::Chunked(chunks) => region.tile_shape(chunks, BLOCK_LEN),
        Storage::Plain { .. } => region.tile_shape(&vec![1; region.0.len()], BLOCK_LEN),
    }
}

impl<'a> WorkingCopy<'a> {
    /// Making it counts each selected value once toward the progress, and so does checking it.
    pub fn new(
        grid: &'a Grid,
        destination: &'a Destination,
        advance: &Advance<'_>,
    ) -> Result<Self, Error> {
        let (staging, paths) =
            destination.stage().map_err(|error| destination.failed(error.kind()))?;
        let stores_of = |(number, input): (usize, &Input)| {
            stores(grid, input, &paths[number], &staging.path().join(format!("unpacked-{number}")))
        };
        let stores = grid.inputs.iter().enumerate().map(stores_of).collect();
        let unchanged = |_| grid.fields.iter().map(|_| AtomicBool::new(false)).collect();
        let is_changed = grid.inputs.iter().map(unchanged).collect();
        let copy = Self { grid, destination, staging, paths, stores, is_changed };
        copy.check_space()?;
        in_order(
            (0..grid.inputs.len()).into_par_iter().map(|file| copy.fill(file, advance)).collect(),
        )?;
        Ok(copy)
    }

    /// The fields of a file that are unpacked.
    fn chunked(&self, file: usize) -> impl Iterator<Item = usize> {
        let stored = &self.grid.inputs[file].stored;
        (0..stored.len()).filter(|&field| matches!(stored[field].storage, Storage::Chunked(_)))
    }

    fn check_space(&self) -> Result<(), Error> {
        let mut needed = 0_u64;
        for (file, input) in self.grid.inputs.iter().enumerate() {
            let unpacked = |field: usize| &self.stores[file][field];
            let lens = self
                .chunked(file)
                .map(unpacked)
                .map(|store| (store.region.count() as u64).saturating_mul(store.size as u64));
            needed = lens.fold(needed.saturating_add(input.len), u64::saturating_add);
        }
        match free_space(self.staging.path()) {
            Some(free) if free < needed => Err(self.destination.failed(format!(
                "the work needs {} MB there, and {} MB are free",
                needed.div_ceil(1_000_000),
                free / 1_000_000
            ))),
            _ => Ok(()),
        }
    }

    /// The selected values of a file.
    fn value_count(&self, file: usize) -> usize {
        let points: usize = self.grid.fields.iter().map(|field| field.region.count()).sum();
        points * self.grid.inputs[file].members.len()
    }

    fn fill(&self, file: usize, advance: &Advance<'_>) -> Result<(), Error> {
        go_on(advance, 0)?;
        let input = &self.grid.inputs[file];
        let failed = |error: io::Error| self.destination.failed(error);
        let mut original =
            File::open(&input.path).map_err(|error| unreadable(&input.path, error))?;
        let copied =
            io::copy(&mut original, &mut File::create_new(&self.paths[file]).map_err(failed)?)
                .map_err(failed)?;
        if copied != input.len {
            let remedy = "wait until the model has finished writing it";
            return Err(Error::failed(
                input.path.display(),
                "it has changed while it was read",
                remedy,
            ));
        }

        if let Some(first) = self.chunked(file).next() {
            File::create_new(&self.stores[file][first].path).map_err(failed)?;
            let dataset = Dataset::open(&input.path)?;
            for field in self.chunked(file) {
                let (store, stored) = (&self.stores[file][field], &input.stored[field]);
                let variable = variable(self.grid, &dataset, field)?;
                let blocks: Vec<_> =
                    store.region.tiles(block_shape(&store.region, &stored.storage)).collect();
                let unpack = |block: &Region| {
                    go_on(advance, 0)?;
                    store.write(block, dataset.read(variable, stored.kind, block)?).map_err(failed)
                };
                in_order(blocks.par_iter().map(unpack).collect())?;
            }
        }
        go_on(advance, self.value_count(file))
    }

    /// Packs what was unpacked, and reads every file back. Nothing is written after this.
    pub fn check(&self, advance: &Advance<'_>) -> Result<Checked<'_>, Error> {
        let finish = |file: usize| {
            let is_rewritten = self.pack(file, advance)?;
            let sync = || File::options().write(true).open(&self.paths[file])?.sync_all();
            let (read_back, synced) =
                rayon::join(|| self.read_back(file, is_rewritten, advance), sync);
            synced.map_err(|error| self.destination.failed(error))?;
            read_back?;
            // Early, since the system would otherwise go on to write it to the disk.
            if let Some(field) = self.chunked(file).next() {
                std::fs::remove_file(&self.stores[file][field].path).ok();
            }
            go_on(advance, self.value_count(file))
        };
        in_order((0..self.paths.len()).into_par_iter().map(finish).collect())?;
        Ok(Checked { destination: self.destination, staging: &self.staging })
    }

    /// Returns whether there was anything to pack.
    fn pack(&self, file: usize, advance: &Advance<'_>) -> Result<bool, Error> {
        let changed: Vec<_> = self
            .chunked(file)
            .filter(|&field| self.is_changed[file][field].load(Ordering::Relaxed))
            .collect();
        if changed.is_empty() {
            return Ok(false);
        }
        let failed = |error: String| self.destination.failed(error);
        let writer = ChunkWriter::open(&self.paths[file]).map_err(failed)?;
        for field in changed {
            let (store, name) = (&self.stores[file][field], &self.grid.fields[field].name);
            let shape = block_shape(&store.region, &self.grid.inputs[file].stored[field].storage);
            let mut written = store.region.clone();
            for (range, len) in written.0.iter_mut().zip(writer.extent(name).map_err(failed)?) {
                range.end = range.end.min(len);
            }
            for block in written.tiles(shape) {
                go_on(advance, 0)?;
                let bytes = store.read(&block).map_err(|error| self.destination.failed(error))?;
                writer.write(name, &block, &bytes, store.size).map_err(failed)?;
            }
        }
        writer.close().map_err(failed)?;
        Ok(true)
    }

    /// By the library that did not write it. Where chunks were rewritten, all the other numbers in
    /// the file are compared with the input's too.
    fn read_back(
        &self,
        file: usize,
        is_rewritten: bool,
        advance: &Advance<'_>,
    ) -> Result<(), Error> {
        let input = &self.grid.inputs[file];
        let mismatch = |what: String| {
            let cause = format!(
                "the copy of {} does not read back as it was written: {what}",
                input.path.display()
            );
            let remedy = "nothing was replaced; convert the input with nccopy -k cdf5, and please \
                report this";
            Error::failed(self.destination.name.display(), cause, remedy)
        };
        let original = Dataset::open(&input.path)?;
        let written = Dataset::open(&self.paths[file]).map_err(|error| mismatch(error.problem))?;
        if written.header() != original.header() {
            return Err(mismatch("its dimensions or attributes differ".to_owned()));
        }

        for before in &original.variables {
            let field = self.grid.fields.iter().position(|field| field.name == before.name);
            let store = field
                .filter(|&field| self.is_changed[file][field].load(Ordering::Relaxed))
                .map(|field| &self.stores[file][field]);
            let whole = Region::whole(&before.shape());
            // What cannot be read was not touched, and neither was what lies beyond the limit.
            let (Some(kind), Ok(storage)) = (before.kind, original.storage(before)) else {
                continue;
            };
            let is_vast = whole.count() as u64 > input.len.saturating_mul(2000);
            let compared = match store {
                _ if is_rewritten && !is_vast => &whole,
                Some(store) => &store.region,
                None => continue,
            };
            let shape = block_shape(store.map_or(&whole, |store| &store.region), &storage);
            let compare = |block: &Region| {
                go_on(advance, 0)?;
                let expected = match store.filter(|store| store.region.contains(block)) {
                    Some(store) => {
                        store.read(block).map_err(|error| self.destination.failed(error))?
                    }
                    None => original.read(before, kind, block)?,
                };
                match written.read(before, kind, block) {
                    Ok(found) if found == expected => Ok(()),
                    _ => Err(mismatch(format!("`{}` differs", abridge(&before.name)))),
                }
            };
            let blocks: Vec<_> = compared.tiles(shape).collect();
            in_order(blocks.par_iter().map(compare).collect())?;
        }
        Ok(())
    }
}

fn variable<'d>(grid: &Grid, dataset: &'d Dataset, field: usize) -> Result<&'d Variable, Error> {
    let name = &grid.fields[field].name;
    dataset.variable(name).ok_or_else(|| {
        Error::failed(
            dataset.path.display(),
            format!("`{}` is gone", abridge(name)),
            "is another program writing it?",
        )
    })
}

/// The stored numbers of a `field` in a `region` of a `file`, with no copy made.
pub(super) fn read_original(
    grid: &Grid,
    file: usize,
    field: usize,
    region: &Region,
) -> Result<Vec<u8>, Error> {
    let input = &grid.inputs[file];
    let stored = &input.stored[field];
    if let Storage::Plain { .. } = stored.storage {
        let store = &stores(grid, input, &input.path, &input.path)[field];
        return store.read(region).map_err(|error| unreadable(&input.path, error));
    }
    let dataset = Dataset::open(&input.path)?;
    dataset.read(variable(grid, &dataset, field)?, stored.kind, region)
}

/// Where each field of an input is worked on: in its `copy`, or in the file of `unpacked` chunks.
fn stores(grid: &Grid, input: &Input, copy: &Path, unpacked: &Path) -> Vec<Store> {
    let mut unpacked_len = 0_u64;
    let mut stores = Vec::new();
    for (field, stored) in grid.fields.iter().zip(&input.stored) {
        let shape: Vec<_> = field.dimensions.iter().map(|dimension| dimension.len).collect();
        let whole = field.region_in_file(&Region::whole(&shape), input.members.len());
        let size = stored.kind.size();
        stores.push(match stored.storage {
            Storage::Plain { offset, record_len, is_big_endian } => Store {
                path: copy.to_owned(),
                region: whole,
                offset,
                size,
                record_len,
                is_big_endian,
            },
            Storage::Chunked(ref chunks) => {
                let region = field
                    .region_in_file(&field.region, input.members.len())
                    .in_whole(chunks, &whole.shape());
                let offset = unpacked_len;
                unpacked_len = unpacked_len
                    .saturating_add((region.count() as u64).saturating_mul(size as u64));
                let is_big_endian = cfg!(target_endian = "big");
                Store {
                    path: unpacked.to_owned(),
                    region,
                    offset,
                    size,
                    record_len: None,
                    is_big_endian,
                }
            }
        });
    }
    stores
}

//! The seam to the libraries: one parses netCDF, and another writes the chunks of netCDF-4.

mod variable;
mod writer;

use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::DataLayout;
use hdf5_reader::{ByteOrder, Datatype, Hdf5File};
use netcdf_reader::{
    DynStorage, FileStorage, NcFile, NcGroup, NcMetadataMode, NcOpenOptions, NcReadable,
    NcSliceInfo, NcSliceInfoElem, NcVariable,
};
pub(super) use variable::Variable;
use variable::{classic_end, list_variables};
pub(super) use writer::ChunkWriter;

use super::Region;
use super::codec::{Kind, with_type};
use crate::Error;
use crate::source::unreadable;
use crate::text::abridge;

/// A chunk is unpacked as a whole.
const MAX_CHUNK_MIB: usize = 1024;

/// Deflate, shuffle and Fletcher's checksum.
const KNOWN_FILTERS: [u16; 3] = [1, 2, 3];

/// How a variable's values lie in its file.
pub(super) enum Storage {
    /// In order. Along the first dimension they may be a whole record apart.
    Plain { offset: u64, record_len: Option<u64>, is_big_endian: bool },
    /// In chunks of this shape, which only the libraries reach.
    Chunked(Vec<usize>),
}

/// One open file.
pub(super) struct Dataset {
    pub(super) path: PathBuf,
    pub(super) len: u64,
    pub(super) variables: Vec<Variable>,
    file: NcFile,
    container: Container,
}

enum Container {
    Classic { record_len: u64 },
    Hdf5(Hdf5File),
}

fn damaged(path: &Path, error: impl Display) -> Error {
    let cause = format!(
        "it is truncated or damaged, or no netCDF that is known: {}",
        abridge(&error.to_string())
    );
    Error::bad_input(
        path.display(),
        cause,
        "copy it again; if ncdump reads it, rewrite it with nccopy",
    )
}

impl Dataset {
    pub(super) fn open(path: &Path) -> Result<Self, Error> {
        let file = std::fs::File::open(path).map_err(|error| unreadable(path, error))?;
        // Not mapped into memory, where it would count as ours.
        let storage = FileStorage::from_file(file).map_err(|error| damaged(path, error))?;
        let storage: DynStorage = Arc::new(storage);
        let len = storage.len();
        let expect_len = |needed: u64| {
            if len >= needed {
                return Ok(());
            }
            let cause = format!("truncated: {len} of {needed} bytes");
            Err(Error::bad_input(
                path.display(),
                cause,
                "copy it again; has the model finished writing it?",
            ))
        };

        let hdf5 = Hdf5File::from_storage(storage.clone()).ok();
        if let Some(hdf5) = &hdf5 {
            expect_len(hdf5.superblock().eof_address)?;
        }
        let parse = |metadata_mode: NcMetadataMode| {
            let max_chunk_bytes = MAX_CHUNK_MIB << 20;
            let options = NcOpenOptions {
                chunk_cache_bytes: 0,
                max_chunk_bytes,
                metadata_mode,
                ..NcOpenOptions::default()
            };
            let file = NcFile::from_storage_with_options(storage.clone(), options)?;
            file.root_group().map(drop).map(|()| file)
        };
        let file = match parse(NcMetadataMode::Strict) {
            // Text that is not UTF-8 is passed over, and stays in the file.
            Err(netcdf_reader::Error::InvalidData(cause)) if cause.starts_with("attribute") => {
                parse(NcMetadataMode::Lossy)
            }
            parsed => parsed,
        };
        let file = file.map_err(|error| damaged(path, error))?;
        let root = file.root_group().map_err(|error| damaged(path, error))?;
        let mut variables = Vec::new();
        list_variables(root, "", &mut variables);

        let container = match hdf5 {
            Some(hdf5) => Container::Hdf5(hdf5),
            None => {
                let record_len =
                    netcdf_reader::classic::data::compute_record_stride(&root.variables);
                let record_len = record_len.map_err(|error| damaged(path, error))?;
                let ends = variables.iter().map(|variable| classic_end(variable, record_len));
                expect_len(ends.max().unwrap_or(0))?;
                Container::Classic { record_len }
            }
        };
        Ok(Self { path: path.to_owned(), len, variables, file, container })
    }

    pub(super) fn variable(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.name == name)
    }

    /// Every group, dimension, type and attribute, as lines to compare. They are sorted, since the
    /// library lists them as they are stored, and not in netCDF's order.
    pub(super) fn header(&self) -> Vec<String> {
        fn describe(group: &NcGroup, outer: &str, lines: &mut Vec<String>) {
            let path = format!("{outer}/{}", group.name);
            lines.extend(group.dimensions.iter().map(|dimension| format!("{path} {dimension:?}")));
            lines.extend(group.attributes.iter().map(|attribute| format!("{path} {attribute:?}")));
            for NcVariable { name, dimensions, dtype, attributes, .. } in &group.variables {
                lines.push(format!("{path}/{name} {dimensions:?} {dtype:?}"));
                lines.extend(
                    attributes.iter().map(|attribute| format!("{path}/{name} {attribute:?}")),
                );
            }
            for inner in &group.groups {
                describe(inner, &path, lines);
            }
        }
        let mut lines = Vec::new();
        if let Ok(root) = self.file.root_group() {
            describe(root, "", &mut lines);
        }
        lines.sort_unstable();
        lines
    }

    /// Refuses a variable that cannot be both read and written.
    pub(super) fn storage(&self, variable: &Variable) -> Result<Storage, Error> {
        let hdf5 = match &self.container {
            Container::Hdf5(hdf5) => hdf5,
            &Container::Classic { record_len } => {
                let (offset, is_in_records) = variable.classic;
                let record_len = is_in_records.then_some(record_len);
                return Ok(Storage::Plain { offset, record_len, is_big_endian: true });
            }
        };
        let dataset = hdf5.dataset(&variable.name).map_err(|error| damaged(&self.path, error))?;
        let header = hdf5.get_or_parse_header(dataset.address());
        let header = header.map_err(|error| damaged(&self.path, error))?;
        let size = variable.kind.map_or(1, Kind::size);
        let len = Region::whole(&variable.shape()).count().saturating_mul(size) as u64;

        let mut storage = Storage::Chunked(vec![1; variable.dimensions.len()]);
        for message in &header.messages {
            match message {
                HdfMessage::FilterPipeline(pipeline) => {
                    let mut ids = pipeline.filters.iter().map(|filter| filter.id);
                    if let Some(id) = ids.find(|id| !KNOWN_FILTERS.contains(id)) {
                        return Err(self.unknown_compression(variable, id));
                    }
                }
                HdfMessage::DataLayout(message) => match &message.layout {
                    // One that was never written has no address.
                    &DataLayout::Contiguous { address, size }
                        if size == len && address < self.len =>
                    {
                        let offset = hdf5.superblock().base_address + address;
                        if offset.saturating_add(len) > self.len {
                            return Err(damaged(
                                &self.path,
                                format!("`{}` ends past the file", variable.name),
                            ));
                        }
                        let is_big_endian = is_big_endian(dataset.dtype());
                        storage = Storage::Plain { offset, record_len: None, is_big_endian };
                    }
                    DataLayout::Chunked { dims, .. } => {
                        let lens = dims.iter().take(variable.dimensions.len());
                        storage = Storage::Chunked(lens.map(|&len| len as usize).collect());
                    }
                    _ => {}
                },
                _ => {}
            }
        }
        if let Storage::Chunked(chunks) = &storage {
            let bytes = Region::whole(chunks).count().saturating_mul(size);
            if chunks.len() != variable.dimensions.len()
                || !(1..=MAX_CHUNK_MIB << 20).contains(&bytes)
            {
                let cause = format!(
                    "`{}` has chunks of {chunks:?}, and the limit for one is {MAX_CHUNK_MIB} MiB",
                    abridge(&variable.name)
                );
                return Err(Error::bad_input(
                    self.path.display(),
                    cause,
                    "give it smaller ones, with nccopy -c",
                ));
            }
        }
        Ok(storage)
    }

    fn unknown_compression(&self, variable: &Variable, id: u16) -> Error {
        let name = match id {
            4 => "szip".to_owned(),
            307 => "bzip2".to_owned(),
            32001 | 32026 => "blosc".to_owned(),
            32004 => "lz4".to_owned(),
            32015 => "zstd".to_owned(),
            _ => format!("the HDF5 filter {id}"),
        };
        let cause = format!(
            "`{}` is compressed with {name}, and only deflate is read",
            abridge(&variable.name)
        );
        let remedy =
            "rewrite the file with nccopy -F none -d 1, or name the other fields with --variables";
        Error::bad_input(self.path.display(), cause, remedy)
    }

    /// The stored numbers, in this machine's byte order.
    pub(super) fn read(
        &self,
        variable: &Variable,
        kind: Kind,
        region: &Region,
    ) -> Result<Vec<u8>, Error> {
        let slice = |range: &std::ops::Range<usize>| NcSliceInfoElem::Slice {
            start: range.start as u64,
            end: range.end as u64,
            step: 1,
        };
        let selection = NcSliceInfo { selections: region.0.iter().map(slice).collect() };
        let bytes = with_type!(kind, Stored => self.read_as::<Stored>(&variable.name, &selection));
        let bytes =
            bytes.map_err(|error| damaged(&self.path, format!("{}: {error}", variable.name)))?;
        if bytes.len() != region.count() * kind.size() {
            return Err(damaged(
                &self.path,
                format!("`{}` does not have its dimensions' size", variable.name),
            ));
        }
        Ok(bytes)
    }

    fn read_as<S: NcReadable + bytemuck::Pod>(
        &self,
        name: &str,
        selection: &NcSliceInfo,
    ) -> netcdf_reader::Result<Vec<u8>> {
        let array = self.file.read_variable_slice::<S>(name, selection)?;
        Ok(bytemuck::cast_slice(array.as_slice().unwrap_or_default()).to_vec())
    }
}

fn is_big_endian(dtype: &Datatype) -> bool {
    use Datatype::{FixedPoint, FloatingPoint};
    matches!(
        dtype,
        FixedPoint { byte_order: ByteOrder::BigEndian, .. }
            | FloatingPoint { byte_order: ByteOrder::BigEndian, .. }
    )
}

//! Writes the chunks of netCDF-4.

use std::path::Path;

use rust_hdf5::H5File;

use crate::netcdf::Region;

/// Replaces chunks in a netCDF-4 file, and compresses them as the old ones were.
pub(in crate::netcdf) struct ChunkWriter(H5File);

impl ChunkWriter {
    /// The file must be ours alone, since locks fail on many clusters.
    pub(in crate::netcdf) fn open(path: &Path) -> Result<Self, String> {
        let file = H5File::options().no_locking().open_rw(path);
        file.map(Self).map_err(|error| error.to_string())
    }

    /// What has been written of a variable, which may end before its unlimited dimension does.
    pub(in crate::netcdf) fn extent(&self, name: &str) -> Result<Vec<usize>, String> {
        self.0
            .dataset_writer(name)
            .map(|dataset| dataset.shape())
            .map_err(|error| error.to_string())
    }

    /// `bytes` are numbers of this `size`, in this machine's byte order.
    pub(in crate::netcdf) fn write(
        &self,
        name: &str,
        region: &Region,
        bytes: &[u8],
        size: usize,
    ) -> Result<(), String> {
        fn numbers<S: bytemuck::Pod>(bytes: &[u8]) -> std::borrow::Cow<'_, [S]> {
            bytemuck::try_cast_slice(bytes)
                .map_or_else(|_| bytemuck::pod_collect_to_vec(bytes).into(), Into::into)
        }
        let starts: Vec<_> = region.0.iter().map(|range| range.start).collect();
        let counts = region.shape();
        let written = self.0.dataset_writer(name).and_then(|dataset| match size {
            1 => dataset.write_slice(&starts, &counts, bytes),
            2 => dataset.write_slice(&starts, &counts, &numbers::<u16>(bytes)),
            4 => dataset.write_slice(&starts, &counts, &numbers::<u32>(bytes)),
            _ => dataset.write_slice(&starts, &counts, &numbers::<u64>(bytes)),
        });
        written.map_err(|error| error.to_string())
    }

    pub(in crate::netcdf) fn close(self) -> Result<(), String> {
        self.0.close_no_sync().map_err(|error| error.to_string())
    }
}

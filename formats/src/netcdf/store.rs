//! A variable's numbers where they lie in order in a file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use super::Region;

/// Each call opens the file anew, so that threads share no position and many members use up no
/// handles.
#[derive(Clone, Debug)]
pub(super) struct Store {
    pub(super) path: PathBuf,
    /// The part of the variable that is there.
    pub(super) region: Region,
    pub(super) offset: u64,
    /// The bytes of one number.
    pub(super) size: usize,
    /// The bytes from one index of the first dimension to the next, if others lie between.
    pub(super) record_len: Option<u64>,
    pub(super) is_big_endian: bool,
}

impl Store {
    /// In this machine's byte order.
    pub(super) fn read(&self, region: &Region) -> io::Result<Vec<u8>> {
        let mut file = File::open(&self.path)?;
        let mut bytes = vec![0; region.count() * self.size];
        let (run_len, starts) = self.runs(region);
        for (run, start) in bytes.chunks_mut(run_len).zip(starts) {
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(run)?;
        }
        self.swap_if_foreign(&mut bytes);
        Ok(bytes)
    }

    pub(super) fn write(&self, region: &Region, mut bytes: Vec<u8>) -> io::Result<()> {
        let mut file = File::options().write(true).open(&self.path)?;
        self.swap_if_foreign(&mut bytes);
        let (run_len, starts) = self.runs(region);
        for (run, start) in bytes.chunks(run_len).zip(starts) {
            file.seek(SeekFrom::Start(start))?;
            file.write_all(run)?;
        }
        Ok(())
    }

    /// The length of the unbroken stretches that `region` consists of, and where each starts.
    fn runs(&self, region: &Region) -> (usize, impl Iterator<Item = u64>) {
        let stride = |dimension: usize| match self.record_len {
            Some(record_len) if dimension == 0 => record_len,
            _ => (self.region.stride(dimension) * self.size) as u64,
        };
        let strides: Vec<_> = (0..region.0.len()).map(stride).collect();
        let (mut run_len, mut tile) = (self.size, vec![1; strides.len()]);
        for (dimension, range) in region.0.iter().enumerate().rev() {
            if strides[dimension] != run_len as u64 {
                break;
            }
            run_len *= range.len();
            tile[dimension] = range.len();
        }
        let start = move |run: Region| {
            let steps =
                run.0.iter().zip(&self.region.0).map(|(own, held)| (own.start - held.start) as u64);
            self.offset + steps.zip(&strides).map(|(steps, stride)| steps * stride).sum::<u64>()
        };
        (run_len, region.tiles(tile).map(start))
    }

    fn swap_if_foreign(&self, bytes: &mut [u8]) {
        macro_rules! swap {
            ($type:ty) => {
                for number in bytes.as_chunks_mut().0 {
                    *number = <$type>::from_be_bytes(*number).to_le_bytes();
                }
            };
        }
        match self.size {
            _ if self.is_big_endian == cfg!(target_endian = "big") => {}
            2 => swap!(u16),
            4 => swap!(u32),
            8 => swap!(u64),
            _ => {}
        }
    }
}

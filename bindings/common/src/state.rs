//! The caller's ensemble, in either layout, read and written a slab at a time.

use std::ops::Range;

use kalmanac_engine::kalmanac_core::Digest;
use kalmanac_engine::{Layout, Real};

use crate::Error;

/// A filter takes five m × m matrices.
const MAX_MEMBERS: usize = 2000;

/// A slab is this share of the ensemble, and within these numbers of bytes.
const SLAB_SHARE: usize = 64;
const SLAB_BYTES: Range<usize> = 1 << 20..32 << 20;

/// The rows that are turned together, so that both sides stay in the cache.
const BAND: usize = 64;

/// Whether there may be so many `members`.
pub fn check_shape(size: usize, members: usize) -> Result<(), Error> {
    if (2..=MAX_MEMBERS).contains(&members) {
        return Ok(());
    }
    let cause = format!("it was taken as {size} variables in {members} members");
    Err(Error::bad_input(
        "the ensemble",
        cause,
        format!("give from 2 to {MAX_MEMBERS} members; is it transposed?"),
    ))
}

/// `V` is a slice of its values, to read or also to write.
pub struct State<V> {
    pub values: V,
    pub size: usize,
    pub members: usize,
    pub layout: Layout,
}

impl<V> State<V> {
    pub(crate) fn slabs<T>(&self) -> impl Iterator<Item = Range<usize>> + use<V, T> {
        let (size, row_bytes) = (self.size, self.members * size_of::<T>());
        let bytes = (size * row_bytes / SLAB_SHARE).clamp(SLAB_BYTES.start, SLAB_BYTES.end);
        let rows = (bytes / row_bytes).max(1);
        (0..size).step_by(rows).map(move |start| start..size.min(start + rows))
    }

    /// Copies these `rows` into `out`, which has a row for each.
    pub(crate) fn read<T: Real>(&self, rows: Range<usize>, out: &mut [T])
    where
        V: AsRef<[T]>,
    {
        let (values, m) = (self.values.as_ref(), self.members);
        if self.layout == Layout::MembersAsColumns {
            return out.copy_from_slice(&values[rows.start * m..rows.end * m]);
        }
        for (band, start) in out.chunks_mut(BAND * m).zip(rows.step_by(BAND)) {
            for (member, own) in values.chunks_exact(self.size).enumerate() {
                for (row, &value) in band.chunks_exact_mut(m).zip(&own[start..]) {
                    row[member] = value;
                }
            }
        }
    }

    /// A copy with a row for each variable.
    pub fn by_variable<T: Real>(&self) -> Vec<T>
    where
        V: AsRef<[T]>,
    {
        let mut values = vec![T::ZERO; self.size * self.members];
        self.read(0..self.size, &mut values);
        values
    }

    /// Sets these `rows` to those of `slab`.
    pub fn write<T: Real>(&mut self, rows: Range<usize>, slab: &[T])
    where
        V: AsMut<[T]>,
    {
        let (values, m) = (self.values.as_mut(), self.members);
        if self.layout == Layout::MembersAsColumns {
            return values[rows.start * m..rows.end * m].copy_from_slice(slab);
        }
        for (band, start) in slab.chunks(BAND * m).zip(rows.step_by(BAND)) {
            for (member, own) in values.chunks_exact_mut(self.size).enumerate() {
                for (row, value) in band.chunks_exact(m).zip(&mut own[start..]) {
                    *value = row[member];
                }
            }
        }
    }

    /// Refuses a member that has failed, and values whose squares would overflow halfway through.
    /// Messages call it `name`, and count from `first`.
    pub(crate) fn check_health<T: Real>(
        &self,
        name: &str,
        first: i64,
        may_be_ragged: bool,
    ) -> Result<(), Error>
    where
        V: AsRef<[T]>,
    {
        let limit = T::from_f64(if size_of::<T>() == 4 { 1e18 } else { 1e150 });
        let values = self.values.as_ref();
        if values.iter().fold(true, |is_plain, value| is_plain & (value.abs() < limit)) {
            return Ok(());
        }
        let mut counts = vec![0_usize; self.members];
        for (at, value) in values.iter().enumerate().filter(|(_, value)| value.is_finite()) {
            let (row, member) = match self.layout {
                Layout::MembersAsColumns => (at / self.members, at % self.members),
                Layout::MembersAsRows => (at % self.size, at / self.size),
            };
            if value.abs() >= limit {
                let place = format!(
                    "{name}, entry {} of member {}",
                    row as i64 + first,
                    member as i64 + first
                );
                let remedy = "give NaN for a gap, leave out a member that has blown up, or choose another unit";
                return Err(Error::bad_input(
                    place,
                    format!("{:e} is too large to compute with", value.to_f64()),
                    remedy,
                ));
            }
            counts[member] += 1;
        }
        let most = counts.iter().copied().max().unwrap_or(0);
        match counts.iter().position(|&count| 2 * count < most).filter(|_| !may_be_ragged) {
            None => Ok(()),
            Some(member) => Err(Error::bad_input(
                format!("{name}, member {}", member as i64 + first),
                format!(
                    "it has failed, with {} finite values where another has {most}",
                    counts[member]
                ),
                "leave this member out",
            )),
        }
    }
}

/// What the command line prints for this ensemble, in either layout.
pub fn digest<T: Real>(state: &State<&[T]>) -> u64 {
    let (mut digest, mut slab) = (Digest::new(), Vec::new());
    for rows in state.slabs::<T>() {
        slab.resize(rows.len() * state.members, T::ZERO);
        state.read(rows, &mut slab);
        digest.update(&slab);
    }
    digest.value()
}

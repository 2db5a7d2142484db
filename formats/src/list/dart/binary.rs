//! An observation sequence as Fortran's unformatted records, each between two copies of its length.

use std::collections::VecDeque;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use super::location::Space;
use super::{Encoding, Header, MAX_COUNT, Observation, REMEDY};
use crate::Error;
use crate::source::{Source, unreadable};

const MAX_RECORD: usize = 1 << 20;

/// Of the record with three links to other observations.
const LINKS_LEN: usize = 12;

pub(super) struct Records<'a> {
    path: &'a Path,
    reader: BufReader<Box<dyn Read>>,
    is_big_endian: bool,
    offset: usize,
    ahead: VecDeque<Vec<u8>>,
}

impl<'a> Records<'a> {
    pub(super) fn new(source: Source<'a>) -> Self {
        let (path, is_big_endian) = (source.path, source.head[0] == 0);
        Self {
            path,
            reader: BufReader::new(Box::new(source.into_reader())),
            is_big_endian,
            offset: 0,
            ahead: VecDeque::new(),
        }
    }

    fn ordered<const N: usize>(&self, bytes: &[u8]) -> Option<[u8; N]> {
        let mut bytes: [u8; N] = bytes.try_into().ok()?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Some(bytes)
    }

    fn wholes(&self, record: &[u8]) -> Vec<i64> {
        record
            .chunks(4)
            .filter_map(|bytes| self.ordered(bytes))
            .map(|bytes| i32::from_le_bytes(bytes).into())
            .collect()
    }

    /// DART may be built for single precision.
    fn real(&self, bytes: &[u8]) -> Option<f64> {
        self.ordered(bytes)
            .map(f64::from_le_bytes)
            .or_else(|| self.ordered(bytes).map(|bytes| f32::from_le_bytes(bytes).into()))
    }

    fn bytes(&mut self, len: usize) -> Result<Vec<u8>, Error> {
        let mut bytes = vec![0; len];
        self.reader
            .read_exact(&mut bytes)
            .map_err(|_| self.refuse("truncated: it ends within a record"))?;
        self.offset += len;
        Ok(bytes)
    }

    /// The length of the record `index` places ahead, unless the file ends before it.
    fn peek(&mut self, index: usize) -> Result<Option<usize>, Error> {
        while self.ahead.len() <= index
            && !self.reader.fill_buf().map_err(|error| unreadable(self.path, error))?.is_empty()
        {
            let marker = self.bytes(4)?;
            let len =
                usize::try_from(self.wholes(&marker)[0]).ok().filter(|&len| len <= MAX_RECORD);
            let record =
                self.bytes(len.ok_or_else(|| self.refuse("a record's length is damaged"))?)?;
            if self.bytes(4)? != marker {
                return Err(self.refuse("a record's two lengths differ"));
            }
            self.ahead.push_back(record);
        }
        Ok(self.ahead.get(index).map(Vec::len))
    }

    /// The next record, as `parse` reads it.
    fn expect<V>(
        &mut self,
        what: &str,
        parse: impl FnOnce(&Self, &[u8]) -> Option<V>,
    ) -> Result<V, Error> {
        self.peek(0)?;
        let record = self
            .ahead
            .pop_front()
            .ok_or_else(|| self.refuse(&format!("truncated: it ends before {what}")))?;
        parse(self, &record).ok_or_else(|| self.refuse(&format!("expected {what}")))
    }

    fn integers<const N: usize>(&mut self, what: &str) -> Result<[i64; N], Error> {
        self.expect(what, |file, record| file.wholes(record).try_into().ok())
    }

    fn count(&self, count: i64) -> Result<usize, Error> {
        usize::try_from(count)
            .ok()
            .filter(|&count| count <= MAX_COUNT)
            .ok_or_else(|| self.refuse("a count in the header is damaged"))
    }

    /// Nothing marks the end of a type's metadata but what follows: a time, a variance, and then
    /// the end of the file or records shaped as `start`.
    fn skip_metadata(&mut self, start: &[usize]) -> Result<(), Error> {
        for _ in 0..MAX_COUNT {
            let mut fits = self.peek(0)? == Some(8) && self.peek(1)?.is_some();
            // From the links backward, since they tell most.
            for (index, &len) in start.iter().enumerate().rev() {
                if !fits {
                    break;
                }
                fits = self.peek(2 + index)? == Some(len);
            }
            if fits || self.peek(2)?.is_none() {
                return Ok(());
            }
            self.ahead.pop_front();
        }
        Err(self.refuse("an observation does not end"))
    }
}

impl Encoding for Records<'_> {
    fn header(&mut self) -> Result<Header, Error> {
        let mut header = Header::default();
        self.expect("obs_sequence", |_, _| Some(()))?;
        self.expect("obs_type_definitions", |_, record| {
            record.trim_ascii().ends_with(b"_definitions").then_some(())
        })?;
        let [types] = self.integers("the number of types")?;
        for _ in 0..self.count(types)? {
            let (kind, name) = self.expect("a type's number and name", |file, record| {
                let (kind, name) = record.split_at_checked(4)?;
                Some((file.wholes(kind)[0], String::from_utf8_lossy(name).trim().to_owned()))
            })?;
            header.types.insert(kind, name);
        }
        let [copies, qualities, count, _] =
            self.integers("the numbers of copies and observations")?;
        (header.copies, header.count) = (self.count(copies)?, count.unsigned_abs());
        for _ in 0..header.copies + self.count(qualities)? {
            header.add_name(&self.expect("a copy's name", |_, record| {
                Some(String::from_utf8_lossy(record).into_owned())
            })?);
        }
        self.integers::<2>("the first and the last observation").map(|_| header)
    }

    fn read(&mut self, header: &Header, into: &mut Observation) -> Result<bool, Error> {
        let Some(real_len) = self.peek(0)? else { return Ok(false) };
        into.values.clear();
        for _ in &header.names {
            into.values.push(self.expect("a copy's or a quality value", Self::real)?);
        }
        self.integers::<3>("the three links")?;
        let location_len = self.peek(0)?.unwrap_or(0);
        into.location.numbers = self.expect("a location", |file, record| {
            record.chunks_exact(real_len.max(4)).take(3).map(|bytes| file.real(bytes)).collect()
        })?;
        into.location.space = Space::of_record(location_len, real_len);
        [into.kind] = self.integers("the number of its type")?;
        let start: Vec<usize> =
            header.names.iter().map(|_| real_len).chain([LINKS_LEN, location_len, 4]).collect();
        self.skip_metadata(&start)?;
        let [seconds, days] = self.integers("a time")?;
        (into.seconds, into.variance) =
            (86_400 * days + seconds, self.expect("an error variance", Self::real)?);
        Ok(true)
    }

    fn refuse(&self, cause: &str) -> Error {
        Error::bad_input(
            format!("{}, near byte {}", self.path.display(), self.offset),
            cause,
            REMEDY,
        )
    }
}

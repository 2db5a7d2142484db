//! DART's observation sequences, as text or Fortran's unformatted records, one observation at a time.

mod binary;
mod innovations;
mod listed;
mod location;
mod text;

use std::collections::BTreeMap;

use location::Location;

use super::{Format, NOTHING};
use crate::source::Source;
use crate::{Error, Reading};

pub(super) const FORMAT: Format =
    Format { recognizes: is_sequence, read_innovations: Some(innovations::read), ..NOTHING };

const MISSING: f64 = -888_888.0;

/// Of types, of copies, of quality values, and of one observation's lines of metadata.
const MAX_COUNT: usize = 100_000;

const REMEDY: &str = "copy the file again, or have DART write it again";

#[derive(Default)]
struct Header {
    types: BTreeMap<i64, String>,
    /// The copies, and then the quality values; in lower case, with single spaces.
    names: Vec<String>,
    copies: usize,
    count: u64,
}

#[derive(Default)]
struct Observation {
    /// As the header names them.
    values: Vec<f64>,
    location: Location,
    kind: i64,
    seconds: i64,
    variance: f64,
}

impl Observation {
    /// `None` if it is missing, or there is no such copy.
    fn value(&self, copy: Option<usize>) -> Option<f64> {
        copy.map(|copy| self.values[copy]).filter(|&value| value != MISSING && value.is_finite())
    }
}

impl Header {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.to_lowercase().split_whitespace().collect::<Vec<&str>>().join(" "));
    }
}

trait Encoding {
    fn header(&mut self) -> Result<Header, Error>;
    /// Returns false at the end of the file.
    fn read(&mut self, header: &Header, into: &mut Observation) -> Result<bool, Error>;
    fn refuse(&self, cause: &str) -> Error;
}

struct Sequence<'a> {
    header: Header,
    encoding: Box<dyn Encoding + 'a>,
    done: u64,
}

fn is_sequence(head: &[u8]) -> bool {
    // Whatever else is at the start is a record's length, a byte-order mark, or UTF-16.
    let letters = head.iter().filter(|byte| byte.is_ascii_graphic());
    letters.take(12).eq(b"obs_sequence")
}

impl<'a> Sequence<'a> {
    fn new(source: Source<'a>, reading: &'a Reading) -> Result<Self, Error> {
        let mut encoding: Box<dyn Encoding + 'a> = match source.head.get(4..16)
            == Some(b"obs_sequence")
            && source.head[..4].contains(&0)
        {
            true => Box::new(binary::Records::new(source)),
            false => Box::new(text::Text::new(source, reading)?),
        };
        Ok(Self { header: encoding.header()?, encoding, done: 0 })
    }

    /// Returns false after the last one.
    fn read(&mut self, into: &mut Observation) -> Result<bool, Error> {
        let is_there = self.encoding.read(&self.header, into)?;
        self.done += u64::from(is_there);
        if !is_there && self.done < self.header.count {
            return Err(self.encoding.refuse(&format!(
                "truncated: it ends after {} of {} observations",
                self.done, self.header.count
            )));
        }
        Ok(is_there)
    }
}

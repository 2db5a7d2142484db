//! DART's observation sequences, as text or Fortran's unformatted records, one observation at a time.

mod binary;
mod text;

use std::collections::BTreeMap;

use super::{Reading, Source};
use crate::Error;

const MISSING: f64 = -888_888.0;

/// Of types, of copies, of quality values, and of one observation's lines of metadata.
const MAX_COUNT: usize = 100_000;

const REMEDY: &str = "copy the file again, or have DART write it again";

#[derive(Default)]
pub(crate) struct Header {
    pub(crate) types: BTreeMap<i64, String>,
    /// The copies, and then the quality values; in lower case, with single spaces.
    pub(crate) names: Vec<String>,
    pub(crate) copies: usize,
    count: u64,
}

#[derive(Default)]
pub(crate) struct Observation {
    /// As the header names them.
    values: Vec<f64>,
    /// One number on a circle of length 1; or longitude and latitude in radians, and more.
    pub(crate) location: Vec<f64>,
    /// Whether it is on the sphere, as far as the file says.
    pub(crate) is_on_sphere: bool,
    pub(crate) kind: i64,
    pub(crate) seconds: i64,
    pub(crate) variance: f64,
}

impl Observation {
    /// `None` if it is missing, or there is no such copy.
    pub(crate) fn value(&self, copy: Option<usize>) -> Option<f64> {
        copy.map(|copy| self.values[copy]).filter(|&value| value != MISSING && value.is_finite())
    }
}

impl Header {
    fn add_name(&mut self, name: &str) {
        self.names.push(name.to_lowercase().split_whitespace().collect::<Vec<&str>>().join(" "));
    }
}

trait Format {
    fn header(&mut self) -> Result<Header, Error>;
    /// Returns false at the end of the file.
    fn read(&mut self, header: &Header, into: &mut Observation) -> Result<bool, Error>;
    fn refuse(&self, cause: &str) -> Error;
}

pub(crate) struct Sequence<'a> {
    pub(crate) header: Header,
    format: Box<dyn Format + 'a>,
    done: u64,
}

pub(crate) fn is_sequence(source: &Source<'_>) -> bool {
    // Whatever else is at the start is a record's length, a byte-order mark, or UTF-16.
    let letters = source.head.iter().filter(|byte| byte.is_ascii_graphic());
    letters.take(12).eq(b"obs_sequence")
}

impl<'a> Sequence<'a> {
    pub(crate) fn new(source: Source<'a>, reading: &'a Reading) -> Result<Self, Error> {
        let mut format: Box<dyn Format + 'a> = match source.head.get(4..16) == Some(b"obs_sequence")
            && source.head[..4].contains(&0)
        {
            true => Box::new(binary::Records::new(source)),
            false => Box::new(text::Text::new(source, reading)?),
        };
        Ok(Self { header: format.header()?, format, done: 0 })
    }

    /// Returns false after the last one.
    pub(crate) fn read(&mut self, into: &mut Observation) -> Result<bool, Error> {
        let is_there = self.format.read(&self.header, into)?;
        self.done += u64::from(is_there);
        if !is_there && self.done < self.header.count {
            return Err(self.format.refuse(&format!(
                "truncated: it ends after {} of {} observations",
                self.done, self.header.count
            )));
        }
        Ok(is_there)
    }
}

//! An observation sequence as text.

use super::listed::{self, is_separator, one_real, wholes};
use super::location::{Location, Space};
use super::{Encoding, Header, MAX_COUNT, Observation, REMEDY};
use crate::Error;
use crate::Reading;
use crate::delimited::lines::Lines;
use crate::source::Source;
use crate::text::abridge;

pub(super) struct Text<'a> {
    lines: Lines<'a>,
    /// Whether the latest line starts an observation.
    is_at_start: bool,
}

/// No kind of location has as many.
const MAX_COORDINATES: usize = 16;

fn starts_observation(line: &str) -> bool {
    line.trim_start().strip_prefix("OBS").and_then(wholes::<1>).is_some()
}

impl<'a> Text<'a> {
    pub(super) fn new(source: Source<'a>, reading: &'a Reading) -> Result<Self, Error> {
        Ok(Self { lines: Lines::new(source, reading)?, is_at_start: false })
    }

    /// Moves to the next line that is not blank, unless there is none.
    fn advance(&mut self) -> Result<bool, Error> {
        while self.lines.advance()? {
            if !self.lines.text.trim().is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The next line, as `parse` reads it.
    fn expect<V>(&mut self, what: &str, parse: impl FnOnce(&str) -> Option<V>) -> Result<V, Error> {
        if !self.advance()? {
            return Err(self.refuse(&format!("truncated: it ends before {what}")));
        }
        parse(self.lines.text.trim()).ok_or_else(|| self.unexpected(what))
    }

    fn unexpected(&self, what: &str) -> Error {
        self.refuse(&format!("expected {what}, but found \"{}\"", abridge(self.lines.text.trim())))
    }

    /// Of a line such as `num_copies: 5  num_qc: 2`.
    fn counts<const N: usize>(&mut self, what: &str, limit: usize) -> Result<[usize; N], Error> {
        self.expect(what, |line| {
            let words = line.split(|c| is_separator(c) || c == ':');
            let counts = words.filter_map(|word| word.parse::<i64>().ok());
            let counts: Option<Vec<usize>> = counts
                .map(|count| usize::try_from(count).ok().filter(|&count| count <= limit))
                .collect();
            counts?.try_into().ok()
        })
    }

    /// Its name and its numbers, which may take several lines, up to the line `kind`.
    fn location(&mut self, into: &mut Location) -> Result<(), Error> {
        let name = self.expect("the kind of location", |line| Some(line.to_owned()))?;
        let numbers = |line: &str| match line {
            "kind" => Some(None),
            _ => listed::values(line, listed::real).map(Some),
        };
        into.numbers.clear();
        while let Some(more) = self.expect("a location, or kind", numbers)? {
            into.numbers.extend(more);
            if into.numbers.len() > MAX_COORDINATES {
                return Err(self.unexpected("kind"));
            }
        }
        into.space = Space::named(&name, into.numbers.len());
        Ok(())
    }
}

impl Encoding for Text<'_> {
    fn header(&mut self) -> Result<Header, Error> {
        let mut header = Header::default();
        self.expect("obs_sequence", |_| Some(()))?;
        self.expect("obs_type_definitions", |line| {
            ["obs_type_definitions", "obs_kind_definitions"].contains(&line).then_some(())
        })?;
        for _ in 0..self.counts::<1>("the number of types", MAX_COUNT)?[0] {
            let (kind, name) = self.expect("a type's number and name", |line| {
                let (kind, name) = line.split_once(is_separator)?;
                Some((kind.parse().ok()?, name.trim_matches(is_separator).to_owned()))
            })?;
            header.types.insert(kind, name);
        }
        let [copies, qualities] = self.counts("num_copies and num_qc", MAX_COUNT)?;
        (header.copies, header.count) =
            (copies, self.counts::<2>("num_obs and max_num_obs", usize::MAX)?[0] as u64);
        for _ in 0..copies + qualities {
            // A name may be blank.
            if !self.lines.advance()? {
                break;
            }
            header.add_name(&self.lines.text);
        }
        self.expect("first: and last:", |line| line.starts_with("first").then_some(()))?;
        if self.advance()? {
            self.is_at_start = starts_observation(&self.lines.text)
                .then_some(true)
                .ok_or_else(|| self.unexpected("OBS 1"))?;
        }
        Ok(header)
    }

    fn read(&mut self, header: &Header, into: &mut Observation) -> Result<bool, Error> {
        if !std::mem::take(&mut self.is_at_start) {
            return Ok(false);
        }
        into.values.clear();
        for _ in &header.names {
            into.values.push(self.expect("a copy's or a quality value", one_real)?);
        }
        self.expect("the three links", wholes::<3>)?;
        self.expect("obdef", |line| (line == "obdef").then_some(()))?;
        self.location(&mut into.location)?;
        [into.kind] = self.expect("the number of its type", wholes)?;

        // Any lines of metadata come next, so the time and the variance are found from the end.
        let mut last: [String; 2] = Default::default();
        while self.advance()? {
            self.is_at_start = starts_observation(&self.lines.text);
            if self.is_at_start {
                break;
            }
            last.swap(0, 1);
            last[1].clone_from(&self.lines.text);
        }
        let (Some([seconds, days]), Some(variance)) = (wholes(&last[0]), one_real(last[1].trim()))
        else {
            return Err(self.refuse("the observation that ends here lacks its time or its error variance; is the file truncated?"));
        };
        (into.seconds, into.variance) =
            (days.saturating_mul(86_400).saturating_add(seconds), variance);
        Ok(true)
    }

    fn refuse(&self, cause: &str) -> Error {
        self.lines.refuse(cause, REMEDY)
    }
}

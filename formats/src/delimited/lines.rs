//! The lines of a file in any encoding and with any line end, one at a time.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{BufRead, BufReader};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::source::{Source, unreadable};
use crate::{Error, Reading, at_line};

pub(crate) const LINE_LIMIT_MIB: usize = 4;

pub(crate) struct Lines<'a> {
    pub(crate) path: &'a Path,
    pub(crate) reading: &'a Reading,
    /// The latest line, and its number from 1.
    pub(crate) text: String,
    pub(crate) number: u64,
    reader: Box<dyn BufRead>,
    /// Lines that were looked at ahead of their turn.
    ahead: VecDeque<String>,
    bytes: Vec<u8>,
    follows_return: bool,
    /// The warnings so far, each of which is given once.
    warned: std::cell::RefCell<Vec<&'static str>>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: Source<'a>, reading: &'a Reading) -> Result<Self, Error> {
        let path = source.path;
        let unknown = |name: &str| {
            Error::bad_input(
                format!("--encoding {name}"),
                "there is no such encoding",
                "give one such as windows-1250 or shift_jis",
            )
        };
        let named = reading
            .encoding
            .as_deref()
            .map(|name| Encoding::for_label(name.as_bytes()).ok_or_else(|| unknown(name)));
        let named = named.transpose()?.filter(|&encoding| encoding != UTF_8);

        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder
            .encoding(crate::text::unmarked_utf16(&source.head).or(named))
            .bom_override(true)
            .utf8_passthru(true)
            .strip_bom(true);
        let reader =
            Box::new(BufReader::with_capacity(1 << 16, decoder.build(source.into_reader())));
        let (text, ahead, bytes) = Default::default();
        Ok(Self {
            path,
            reading,
            text,
            number: 0,
            reader,
            ahead,
            bytes,
            follows_return: false,
            warned: Default::default(),
        })
    }

    /// Moves to the next line, unless there is none.
    pub(crate) fn advance(&mut self) -> Result<bool, Error> {
        let mut text = std::mem::take(&mut self.text);
        let is_there = match self.ahead.pop_front() {
            Some(line) => {
                text = line;
                true
            }
            None => self.read(&mut text)?,
        };
        (self.text, self.number) = (text, self.number + u64::from(is_there));
        Ok(is_there)
    }

    /// The lines to come, as far as is needed to tell a file's layout.
    pub(crate) fn sample(&mut self) -> Result<Vec<String>, Error> {
        let (mut line, mut bytes) = (String::new(), 0);
        while self.ahead.len() < 2000
            && (bytes < 1 << 18 || self.ahead.len() < 4)
            && self.read(&mut line)?
        {
            bytes += line.len();
            self.ahead.push_back(line.clone());
        }
        Ok(self.ahead.iter().cloned().collect())
    }

    pub(crate) fn warn_once(&self, line: u64, warning: &'static str) {
        if !self.warned.borrow().contains(&warning) {
            self.warned.borrow_mut().push(warning);
            self.reading.warnings.add(format!("{}: {warning}", at_line(self.path, line)));
        }
    }

    /// About the latest line.
    pub(crate) fn refuse(&self, cause: impl Display, remedy: impl Display) -> Error {
        Error::bad_input(at_line(self.path, self.number.max(1)), cause, remedy)
    }

    fn read(&mut self, text: &mut String) -> Result<bool, Error> {
        let place = |lines: &Self| {
            at_line(lines.path, lines.number + lines.ahead.len() as u64 + 1).to_string()
        };
        self.bytes.clear();
        loop {
            let chunk = self.reader.fill_buf().map_err(|error| unreadable(self.path, error))?;
            let Some(&first) = chunk.first() else {
                // DOS ends a file with Ctrl-Z.
                self.bytes.pop_if(|byte| *byte == 0x1a);
                if self.bytes.is_empty() {
                    return Ok(false);
                }
                break;
            };
            if std::mem::take(&mut self.follows_return) && first == b'\n' {
                self.reader.consume(1);
                continue;
            }
            let end = memchr::memchr3(b'\n', b'\r', 0, chunk);
            let (len, mark) = (end.unwrap_or(chunk.len()), end.map(|end| chunk[end]));
            self.bytes.extend_from_slice(&chunk[..len]);
            self.reader.consume(len + usize::from(mark.is_some()));
            self.follows_return = mark == Some(b'\r');
            if mark == Some(0) {
                return Err(Error::bad_input(
                    place(self),
                    "this is not text",
                    "save the table as CSV in UTF-8, or as xlsx; unpack it if it is compressed",
                ));
            }
            if self.bytes.len() > LINE_LIMIT_MIB << 20 {
                let cause = format!("the line is longer than the limit of {LINE_LIMIT_MIB} MiB");
                return Err(Error::bad_input(
                    place(self),
                    cause,
                    "check that the table is not transposed",
                ));
            }
            if mark.is_some() {
                break;
            }
        }
        text.clear();
        match std::str::from_utf8(&self.bytes) {
            // Files that were joined have a byte-order mark in the middle.
            Ok(line) => text.push_str(line.trim_start_matches('\u{feff}')),
            Err(_) => {
                text.push_str(&WINDOWS_1252.decode_without_bom_handling(&self.bytes).0);
                self.warn_once(
                    self.number + self.ahead.len() as u64 + 1,
                    "not UTF-8, so read as windows-1252; if names look wrong, give --encoding",
                );
            }
        }
        Ok(true)
    }
}

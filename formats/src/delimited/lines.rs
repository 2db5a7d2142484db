//! The lines of a file in any encoding and with any line end, or the rows of a sheet, one at a time.

use std::collections::VecDeque;
use std::fmt::Display;
use std::io::{self, BufRead, BufReader};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::cells::{Cells, is_comment};
use crate::source::{Source, unreadable};
use crate::{Error, Reading, at_line};

pub(crate) const LINE_LIMIT_MIB: usize = 4;

/// A line of text, or a row of a sheet.
#[derive(Clone, Default)]
pub(crate) struct Line {
    /// From 1.
    pub(crate) number: u64,
    /// Of a sheet, only the start of a comment.
    pub(crate) text: String,
    pub(crate) stored: Option<Cells>,
    /// Whether the file ends in it, with no line end.
    pub(crate) is_open: bool,
}

impl Line {
    pub(crate) fn cells(&self, separator: char) -> Cells {
        self.stored.clone().unwrap_or_else(|| Cells::of(&self.text, separator))
    }

    pub(crate) fn is_blank(&self) -> bool {
        self.stored.is_none() && self.text.trim().is_empty()
    }

    /// Neither blank nor a comment.
    pub(crate) fn is_row(&self) -> bool {
        !self.is_blank() && !is_comment(&self.text)
    }
}

pub(crate) struct Lines<'a> {
    pub(crate) path: &'a Path,
    pub(crate) reading: &'a Reading,
    /// The latest [`Line`].
    pub(crate) text: String,
    pub(crate) number: u64,
    pub(crate) stored: Option<Cells>,
    pub(crate) is_open: bool,
    reader: Box<dyn BufRead>,
    /// Takes the place of `reader`.
    sheet: Option<Box<dyn Iterator<Item = Line>>>,
    /// Lines that were looked at ahead of their turn.
    ahead: VecDeque<Line>,
    bytes: Vec<u8>,
    follows_return: bool,
    /// The warnings so far, each of which is given once.
    warned: std::cell::RefCell<Vec<&'static str>>,
}

impl<'a> Lines<'a> {
    pub(crate) fn new(source: Source<'a>, reading: &'a Reading) -> Result<Self, Error> {
        source.expect_no_sheet()?;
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
        Ok(Self::of_reader(path, reading, reader))
    }

    pub(crate) fn of_sheet(
        path: &'a Path,
        reading: &'a Reading,
        rows: impl Iterator<Item = Line> + 'static,
    ) -> Self {
        Self {
            sheet: Some(Box::new(rows)),
            ..Self::of_reader(path, reading, Box::new(io::empty()))
        }
    }

    fn of_reader(path: &'a Path, reading: &'a Reading, reader: Box<dyn BufRead>) -> Self {
        Self {
            path,
            reading,
            text: String::new(),
            number: 0,
            stored: None,
            is_open: false,
            reader,
            sheet: None,
            ahead: VecDeque::new(),
            bytes: Vec::new(),
            follows_return: false,
            warned: Default::default(),
        }
    }

    pub(crate) fn is_sheet(&self) -> bool {
        self.sheet.is_some()
    }

    /// Moves to the next line, unless there is none.
    pub(crate) fn advance(&mut self) -> Result<bool, Error> {
        let buffer = std::mem::take(&mut self.text);
        let next = match self.ahead.pop_front() {
            Some(line) => Some(line),
            None => self.read(buffer)?,
        };
        let Some(line) = next else { return Ok(false) };
        Line { number: self.number, text: self.text, stored: self.stored, is_open: self.is_open } =
            line;
        Ok(true)
    }

    /// Passes over the sampled lines above the one with this `number`.
    pub(crate) fn skip_to(&mut self, number: u64) {
        while let Some(line) = self.ahead.pop_front_if(|line| line.number < number) {
            self.number = line.number;
        }
    }

    /// The lines to come, as far as is needed to tell a file's layout.
    pub(crate) fn sample(&mut self) -> Result<Vec<Line>, Error> {
        let mut bytes = 0;
        while self.ahead.len() < 2000
            && (bytes < 1 << 18 || self.ahead.len() < 4)
            && let Some(line) = self.read(String::new())?
        {
            let cells = line.stored.iter().flat_map(Cells::iter);
            bytes += line.text.len() + cells.map(|cell| cell.len() + 1).sum::<usize>();
            self.ahead.push_back(line);
        }
        Ok(self.ahead.iter().cloned().collect())
    }

    /// All lines to come, unless there are more than `most`.
    pub(crate) fn last_few(&mut self, most: usize) -> Result<Option<Vec<Line>>, Error> {
        while self.ahead.len() <= most {
            let Some(line) = self.read(String::new())? else {
                return Ok(Some(self.ahead.iter().cloned().collect()));
            };
            self.ahead.push_back(line);
        }
        Ok(None)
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

    /// The line after those ahead, in the memory of `text`.
    fn read(&mut self, mut text: String) -> Result<Option<Line>, Error> {
        if let Some(rows) = &mut self.sheet {
            return Ok(rows.next());
        }
        let number = self.number + self.ahead.len() as u64 + 1;
        let path = self.path;
        let mut is_open = false;
        self.bytes.clear();
        loop {
            let chunk = self.reader.fill_buf().map_err(|error| unreadable(self.path, error))?;
            let Some(&first) = chunk.first() else {
                // DOS ends a file with Ctrl-Z.
                self.bytes.pop_if(|byte| *byte == 0x1a);
                if self.bytes.is_empty() {
                    return Ok(None);
                }
                is_open = true;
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
                    at_line(path, number),
                    "this is not text",
                    "save the table as CSV in UTF-8, or as xlsx; unpack it if it is compressed",
                ));
            }
            if self.bytes.len() > LINE_LIMIT_MIB << 20 {
                let cause = format!("the line is longer than the limit of {LINE_LIMIT_MIB} MiB");
                return Err(Error::bad_input(
                    at_line(path, number),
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
                    number,
                    "not UTF-8, so read as windows-1252; if names look wrong, give --encoding",
                );
            }
        }
        Ok(Some(Line { number, text, stored: None, is_open }))
    }
}

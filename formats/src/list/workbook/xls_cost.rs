//! What an xls file unpacks to. calamine holds all its sheets at once, with a copy of a text for
//! each cell that shares it, so the records are counted first.

use std::io::{Cursor, Read};

use super::Refusal;
use super::sheet::{TEXT_LIMIT_MIB, too_much_text};
use crate::list::foreign::AS_CSV;

/// Of all sheets.
pub(super) const XLS_CELL_LIMIT: u64 = 4_000_000;

// The records of [MS-XLS] that matter here.
const BEGINNING: u16 = 0x0809;
const END: u16 = 0x000a;
const CONTINUATION: u16 = 0x003c;
const SHEET: u16 = 0x0085;
const SHARED_TEXTS: u16 = 0x00fc;
const CELL_OF_SHARED_TEXT: u16 = 0x00fd;
const SEVERAL_NUMBERS: u16 = 0x00bd;
const SHARED_FORMULA: u16 = 0x04bc;
const ARRAY_FORMULA: u16 = 0x0221;

/// A number in a run of several takes this many bytes.
const PACKED_NUMBER_BYTES: u64 = 6;

#[derive(Default)]
struct Cost {
    records: u64,
    text_bytes: u64,
}

pub(super) fn check(bytes: &[u8]) -> Result<(), Refusal> {
    let stream = workbook_stream(bytes)?;
    let globals = || records(&stream).take_while(|&(kind, _)| kind != END);
    let from_texts = globals().skip_while(|&(kind, _)| kind != SHARED_TEXTS);
    let pieces =
        from_texts.enumerate().take_while(|&(at, (kind, _))| at == 0 || kind == CONTINUATION);
    let lengths = text_lengths(pieces.map(|(_, (_, data))| data).collect());

    let mut cost = Cost::default();
    for (_, data) in globals().filter(|&(kind, _)| kind == SHEET) {
        let start = number(data, 0, 4) as usize;
        cost.add_sheet(stream.get(start..).unwrap_or_default(), &lengths)?;
    }
    Ok(())
}

fn workbook_stream(bytes: &[u8]) -> Result<Vec<u8>, Refusal> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).map_err(Refusal::damaged)?;
    if file.is_stream("EncryptedPackage") {
        return Err(Refusal::Foreign("a workbook with a password", "save it without one"));
    }
    let name = ["Workbook", "Book"].into_iter().find(|name| file.is_stream(name));
    let name = name.ok_or(Refusal::Foreign("an Office document other than a workbook", AS_CSV))?;
    let reader = file.open_stream(name).map_err(Refusal::damaged)?;
    let mut stream = Vec::new();
    reader.take(bytes.len() as u64).read_to_end(&mut stream).map_err(Refusal::damaged)?;
    Ok(stream)
}

impl Cost {
    fn add_sheet(&mut self, stream: &[u8], text_lengths: &[u32]) -> Result<(), Refusal> {
        // A chart lies within its sheet.
        let mut depth = 0;
        for (kind, data) in records(stream) {
            let len = data.len() as u64;
            self.records += 1;
            match kind {
                BEGINNING => depth += 1,
                END if depth <= 1 => break,
                END => depth -= 1,
                SEVERAL_NUMBERS => self.records += len / PACKED_NUMBER_BYTES,
                CELL_OF_SHARED_TEXT => {
                    let shared = text_lengths.get(number(data, 6, 4) as usize);
                    self.text_bytes += shared.map_or(0, |&len| u64::from(len));
                }
                SHARED_FORMULA | ARRAY_FORMULA => {
                    let rows = number(data, 2, 2).abs_diff(number(data, 0, 2)) + 1;
                    let columns = number(data, 5, 1).abs_diff(number(data, 4, 1)) + 1;
                    self.text_bytes += rows * columns * len;
                }
                _ => self.text_bytes += len,
            }
            if self.records > XLS_CELL_LIMIT {
                return Err(Refusal::TooLarge(format!("{XLS_CELL_LIMIT} cells in xls")));
            }
            if self.text_bytes > TEXT_LIMIT_MIB << 20 {
                return Err(too_much_text());
            }
        }
        Ok(())
    }
}

/// Little-endian, of `len` bytes from `start`. What is not there counts as 0.
fn number(data: &[u8], start: usize, len: usize) -> u64 {
    let bytes = data.get(start..start + len).unwrap_or_default();
    bytes.iter().rev().fold(0, |sum, &byte| (sum << 8) | u64::from(byte))
}

/// The kind and the data of each.
fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (head, rest) = stream.split_at_checked(4)?;
        let (data, rest) = rest.split_at_checked(number(head, 2, 2) as usize)?;
        stream = rest;
        Some((number(head, 0, 2) as u16, data))
    })
}

/// The bytes of each shared text, which may run on from one of the `pieces` into the next.
fn text_lengths(pieces: Vec<&[u8]>) -> Vec<u32> {
    let mut table = Pieces { current: &[], others: pieces.into_iter() };
    let mut lengths = Vec::new();
    // Two counts come first.
    if table.skip(8).is_some() {
        while let Some(len) = table.skip_text() {
            lengths.push(len);
        }
    }
    lengths
}

struct Pieces<'a> {
    current: &'a [u8],
    others: std::vec::IntoIter<&'a [u8]>,
}

impl Pieces<'_> {
    fn skip(&mut self, mut len: usize) -> Option<()> {
        while len > self.current.len() {
            len -= self.current.len();
            self.current = self.others.next()?;
        }
        self.current = &self.current[len..];
        Some(())
    }

    fn number(&mut self, len: usize) -> Option<usize> {
        while self.current.is_empty() {
            self.current = self.others.next()?;
        }
        let value = number(self.current, 0, len) as usize;
        self.skip(len).map(|()| value)
    }

    fn skip_text(&mut self) -> Option<u32> {
        const IS_WIDE: usize = 1;
        const HAS_PHONETICS: usize = 4;
        const HAS_STYLES: usize = 8;
        let mut characters = self.number(2)?;
        let mut flags = self.number(1)?;
        let styles = if flags & HAS_STYLES != 0 { self.number(2)? } else { 0 };
        let phonetics = if flags & HAS_PHONETICS != 0 { self.number(4)? } else { 0 };
        let mut bytes = 0;
        loop {
            let size = 1 + (flags & IS_WIDE);
            let here = characters.min(self.current.len() / size);
            self.skip(here * size)?;
            bytes += here * size;
            characters -= here;
            if characters == 0 {
                break;
            }
            // Each piece says again how wide its characters are.
            self.current = self.others.next()?;
            flags = self.number(1)?;
        }
        self.skip(4 * styles + phonetics)?;
        Some(bytes as u32)
    }
}

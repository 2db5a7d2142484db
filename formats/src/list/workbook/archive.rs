//! Looks through a zip archive before it is read: what it is, and what it unpacks to.

use std::io::{Cursor, Read};

use memchr::memmem;
use zip::ZipArchive;

use super::Refusal;
use super::sheet::{CELL_LIMIT, too_many_cells};
use crate::list::foreign::{AS_CSV, UNPACK};

/// Of all its parts.
const UNPACKED_LIMIT_MIB: u64 = 1024;

/// Of the parts that are held in memory, by the ends of their names: MiB, and tags.
const HELD_PARTS: [(&str, u64, u64); 4] = [
    ("sharedstrings.xml", 128, 8_000_000),
    ("styles.xml", 32, 400_000),
    ("workbook.xml", 16, 400_000),
    (".rels", 16, 400_000),
];

/// Of one tag or text. A cell holds 32,767 characters.
const TOKEN_LIMIT_MIB: usize = 4;

const NPZ: Refusal = Refusal::Foreign(
    "a NumPy archive (.npz)",
    "save the one array that is meant with numpy.save, as .npy",
);

pub(super) enum Kind {
    Xlsx {
        /// As a program says that has written formulas without their values.
        asks_to_be_computed: bool,
    },
    Ods,
}

/// By the name of the first file inside.
pub(super) fn foreign_by_start(head: &[u8]) -> Option<Refusal> {
    let [low, high] = *head.get(26..28)? else { return None };
    let name = head.get(30..)?.get(..u16::from_le_bytes([low, high]).into())?;
    name.ends_with(b".npy").then_some(NPZ)
}

pub(super) fn inspect(bytes: &[u8]) -> Result<Kind, Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(Refusal::damaged)?;
    let mut parts = Vec::new();
    for index in 0..archive.len() {
        let part = archive.by_index_raw(index).map_err(Refusal::damaged)?;
        parts.push((String::from_utf8_lossy(part.name_raw()).to_lowercase(), part.size()));
    }
    let has = |end: &str| parts.iter().any(|(name, _)| name.ends_with(end));
    let is_ods = has("content.xml") && has("mimetype");
    if has("workbook.bin") {
        return Err(Refusal::Foreign("Excel's binary format (.xlsb)", "save it as xlsx or CSV"));
    } else if has("word/document.xml") {
        return Err(Refusal::Foreign("a Word document", AS_CSV));
    } else if has(".iwa") {
        return Err(Refusal::Foreign("a document of Apple's Numbers", "export it as xlsx or CSV"));
    } else if !is_ods && !has(".rels") {
        return Err(Refusal::Foreign("a zip archive", UNPACK));
    }

    let sizes = parts.iter().map(|(_, size)| *size);
    if sizes.fold(0, u64::saturating_add) > UNPACKED_LIMIT_MIB << 20 {
        return Err(Refusal::TooLarge(format!("{UNPACKED_LIMIT_MIB} MiB when unpacked")));
    }
    let mut asks_to_be_computed = false;
    for (index, (name, size)) in parts.iter().enumerate() {
        let part = archive.by_index(index).map_err(Refusal::damaged)?;
        asks_to_be_computed |= scan(part, name, *size)?;
    }
    Ok(if is_ods { Kind::Ods } else { Kind::Xlsx { asks_to_be_computed } })
}

/// Unpacks a part that claims this `size`, and keeps nothing. Returns whether it asks for all
/// formulas to be computed.
fn scan(mut part: impl Read, name: &str, size: u64) -> Result<bool, Refusal> {
    let held = HELD_PARTS.iter().find(|(end, ..)| name.ends_with(end));
    let too_large =
        |mib: u64, tags: u64| Refusal::TooLarge(format!("{mib} MiB or {tags} tags in {name}"));
    if let Some(&(_, mib, tags)) = held.filter(|held| size > held.1 << 20) {
        return Err(too_large(mib, tags));
    }

    let request = memmem::Finder::new("fullCalcOnLoad=\"1\"");
    let mut cells = CellScan::default();
    let mut chunk = Vec::new();
    let (mut len, mut tags, mut since_tag) = (0, 0, 0);
    let (mut is_xml, mut asks_to_be_computed) = (false, false);
    loop {
        chunk.clear();
        (&mut part).take(1 << 18).read_to_end(&mut chunk).map_err(Refusal::damaged)?;
        if chunk.is_empty() {
            return Ok(asks_to_be_computed);
        }
        // By its content, since a sheet may have any name.
        is_xml |= len == 0 && chunk.iter().take(8).any(|&byte| byte == b'<');
        len += chunk.len() as u64;
        if len > size {
            return Err(Refusal::damaged(format!("{name} is larger than the archive says")));
        }
        since_tag =
            memchr::memrchr(b'<', &chunk).map_or(since_tag + chunk.len(), |at| chunk.len() - at);
        if is_xml && since_tag > TOKEN_LIMIT_MIB << 20 {
            return Err(too_large_a_cell());
        }
        if let Some(&(_, mib, most)) = held {
            tags += memchr::memchr_iter(b'<', &chunk).count() as u64;
            if tags > most {
                return Err(too_large(mib, most));
            }
            asks_to_be_computed |= name.ends_with("workbook.xml") && request.find(&chunk).is_some();
        } else {
            cells.add(&chunk)?;
        }
    }
}

fn too_large_a_cell() -> Refusal {
    Refusal::TooLarge(format!("{TOKEN_LIMIT_MIB} MiB in one cell"))
}

/// Counts a part's cells, with the empty ones, which take as long to read.
#[derive(Default)]
struct CellScan {
    count: u64,
    /// The bytes of a cell that has gone on for whole chunks.
    open_len: Option<usize>,
}

impl CellScan {
    fn add(&mut self, chunk: &[u8]) -> Result<(), Refusal> {
        let is_cell = |at: &usize| matches!(chunk.get(at + 2), Some(b' ' | b'>' | b'/'));
        let count = memmem::find_iter(chunk, "<c").filter(is_cell).count();
        self.count += (count + memmem::find_iter(chunk, "<table:table-cell").count()) as u64;
        if self.count > CELL_LIMIT {
            return Err(too_many_cells());
        }

        // calamine joins the pieces of a cell's own text before they could be counted.
        self.open_len = match [memmem::rfind(chunk, b"<is>"), memmem::rfind(chunk, b"</c>")] {
            [None, None] => self.open_len.map(|len| len + chunk.len()),
            [start, end] => (start > end).then_some(0),
        };
        if self.open_len > Some(TOKEN_LIMIT_MIB << 20) { Err(too_large_a_cell()) } else { Ok(()) }
    }
}

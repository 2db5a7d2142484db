//! The cells of an OpenDocument spreadsheet.
//!
//! A few bytes of it can repeat a cell a billion times. calamine would unpack every sheet before a
//! limit could be held against it, so its XML is read here.

use std::io::{BufReader, Cursor, Read};

use jiff::SignedDuration;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use zip::ZipArchive;

use super::excel::of_iso_date;
use super::sheet::{Block, Sheet, Value, too_much_text};
use super::{Opened, Refusal, is_wanted};
use crate::delimited::cells::Stored;
use crate::delimited::lines::LINE_LIMIT_MIB;

const MIME_TYPE: &str = "application/vnd.oasis.opendocument.spreadsheet";

pub(super) fn read(bytes: &[u8], wanted: Option<&str>) -> Result<Opened, Refusal> {
    let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(Refusal::damaged)?;
    let mut mime_type = String::new();
    let part = archive.by_name("mimetype").map_err(Refusal::damaged)?;
    part.take(200).read_to_string(&mut mime_type).map_err(Refusal::damaged)?;
    if !mime_type.starts_with(MIME_TYPE) {
        let remedy = crate::list::foreign::AS_CSV;
        return Err(Refusal::Foreign("an OpenDocument file other than a spreadsheet", remedy));
    }
    let content = archive.by_name("content.xml").map_err(Refusal::damaged)?;
    let mut xml = Reader::from_reader(BufReader::new(content));
    xml.config_mut().expand_empty_elements = true;

    let mut walk = Walk { wanted, ..Walk::default() };
    let mut buffer = Vec::new();
    loop {
        buffer.clear();
        match xml.read_event_into(&mut buffer).map_err(Refusal::damaged)? {
            Event::Start(tag) => walk.enter(&tag)?,
            Event::End(tag) => walk.leave(tag.name().as_ref())?,
            Event::Text(text) => walk.write(&text.xml10_content())?,
            Event::GeneralRef(name) => {
                let escaped = format!("&{};", name.xml10_content());
                walk.write(&quick_xml::escape::unescape(&escaped).map_err(Refusal::damaged)?)?;
            }
            Event::Eof => break,
            _ => {}
        }
    }
    match walk.finished {
        Some(sheet) => Ok(Opened { sheet, names: walk.names }),
        None if walk.names.is_empty() || walk.sheet.is_some() => {
            Err(Refusal::damaged("it is cut short, or has a password"))
        }
        None => Err(Refusal::NoSuchSheet(walk.names)),
    }
}

/// How far the reading has come.
#[derive(Default)]
struct Walk<'a> {
    wanted: Option<&'a str>,
    names: Vec<String>,
    /// The wanted one, while it is read, and afterwards.
    sheet: Option<Sheet>,
    finished: Option<Sheet>,
    /// Of the elements that are open.
    depth: usize,
    row: u32,
    row_repeats: u32,
    column: u32,
    cell: Option<OpenCell>,
}

struct OpenCell {
    depth: usize,
    repeats: u32,
    kind: String,
    /// What an attribute holds. Without one, the paragraphs are the value.
    value: Option<String>,
    is_formula: bool,
    text: String,
    /// Whether one of its own is open. Those of a comment or a drawing lie deeper.
    is_in_paragraph: bool,
}

/// More than any workbook has.
const MAX_DEPTH: usize = 1000;
const MAX_SHEETS: usize = 100_000;

impl Walk<'_> {
    fn enter(&mut self, tag: &BytesStart<'_>) -> Result<(), Refusal> {
        self.depth += 1;
        if self.depth > MAX_DEPTH || self.names.len() > MAX_SHEETS {
            return Err(Refusal::damaged("its XML has too many levels or sheets"));
        }
        match (tag.name().as_ref(), &mut self.cell) {
            ("text:p", Some(cell)) if self.depth == cell.depth + 1 => {
                cell.is_in_paragraph = true;
                self.write(" ")?;
            }
            ("text:s" | "text:tab" | "text:line-break", Some(_)) => self.write(" ")?,
            (_, Some(_)) => {}
            ("table:table", None) => {
                let name = attribute(tag, "table:name")?.unwrap_or_default();
                if self.finished.is_none() && self.sheet.is_none() && is_wanted(&name, self.wanted)
                {
                    self.sheet = Some(Sheet::default());
                }
                self.names.push(name);
            }
            _ if self.sheet.is_none() => {}
            ("table:table-row", None) => {
                self.row_repeats = repeats(attribute(tag, "table:number-rows-repeated")?)?;
                self.column = 0;
            }
            ("table:table-cell" | "table:covered-table-cell", None) => {
                self.cell = Some(OpenCell::new(tag, self.depth)?);
            }
            _ => {}
        }
        Ok(())
    }

    fn write(&mut self, text: &str) -> Result<(), Refusal> {
        let Some(cell) = self.cell.as_mut().filter(|cell| cell.is_in_paragraph) else {
            return Ok(());
        };
        cell.text += text;
        if cell.text.len() > LINE_LIMIT_MIB << 20 { Err(too_much_text()) } else { Ok(()) }
    }

    fn leave(&mut self, name: &str) -> Result<(), Refusal> {
        let depth = self.depth;
        self.depth = depth.saturating_sub(1);
        if let (Some(cell), Some(sheet)) =
            (self.cell.take_if(|cell| cell.depth == depth), &mut self.sheet)
        {
            let block = Block {
                row: self.row,
                column: self.column,
                rows: self.row_repeats,
                columns: cell.repeats,
            };
            self.column = self.column.saturating_add(cell.repeats);
            return sheet.add(block, cell.value()?, false);
        }
        match (name, &mut self.cell) {
            (_, Some(cell)) => cell.is_in_paragraph &= depth > cell.depth + 1,
            _ if self.sheet.is_none() => {}
            ("table:table-row", None) => self.row = self.row.saturating_add(self.row_repeats),
            ("table:table", None) => self.finished = self.sheet.take(),
            _ => {}
        }
        Ok(())
    }
}

impl OpenCell {
    fn new(tag: &BytesStart<'_>, depth: usize) -> Result<Self, Refusal> {
        let (mut kind, mut value, mut count) = (String::new(), None, None);
        let (mut is_formula, mut is_error) = (false, false);
        for attribute in tag.attributes().with_checks(false) {
            let attribute = attribute.map_err(Refusal::damaged)?;
            let text =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(Refusal::damaged)?;
            match attribute.key.as_ref() {
                "office:value-type" => kind = text.into_owned(),
                "office:value"
                | "office:date-value"
                | "office:time-value"
                | "office:boolean-value"
                | "office:string-value" => value = Some(text.into_owned()),
                "table:number-columns-repeated" => count = Some(text.into_owned()),
                "table:formula" => is_formula = true,
                "calcext:value-type" => is_error = text == "error",
                _ => {}
            }
        }
        if is_error || kind == "error" {
            (kind, value) = ("string".to_owned(), None);
        }
        let repeats = repeats(count)?;
        Ok(Self {
            depth,
            repeats,
            kind,
            value,
            is_formula,
            text: String::new(),
            is_in_paragraph: false,
        })
    }

    fn value(&self) -> Result<Value<'_>, Refusal> {
        let Some(value) = self.value.as_deref() else {
            // Even empty text has its paragraph.
            let is_uncomputed = self.is_formula && self.kind != "string" && self.text.is_empty();
            return Ok(if is_uncomputed {
                Value::Stored(Stored::Uncomputed)
            } else {
                Value::Text(&self.text)
            });
        };
        Ok(match self.kind.as_str() {
            "float" | "percentage" | "currency" => {
                Value::Stored(Stored::Number(value.trim().parse().map_err(Refusal::damaged)?))
            }
            "date" => of_iso_date(value),
            "time" => {
                let span: SignedDuration = value.parse().map_err(Refusal::damaged)?;
                Value::Stored(Stored::Clock(span.as_secs_f64() / 86_400.0))
            }
            _ => Value::Text(value),
        })
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, Refusal> {
    let Some(found) = tag.try_get_attribute(name).map_err(Refusal::damaged)? else {
        return Ok(None);
    };
    let value = found.normalized_value(XmlVersion::Implicit1_0).map_err(Refusal::damaged)?;
    Ok(Some(value.into_owned()))
}

fn repeats(count: Option<String>) -> Result<u32, Refusal> {
    count.map_or(Ok(1), |count| count.parse().map_err(Refusal::damaged))
}

//! A workbook's cells count by their stored values.

use std::io::{Cursor, Write};

use super::series::{is_refused_with, read};
use super::{Desk, fixture};

pub fn zip(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let options = zip::write::SimpleFileOptions::default();
    for (name, content) in parts {
        archive
            .start_file(*name, options.compression_method(zip::CompressionMethod::Stored))
            .unwrap();
        archive.write_all(content).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Rows stand between semicolons, and cells between bars. `'1` is text, `@1` a date, `$0` a shared
/// text, and `=A1>2` a formula with the stored value 2.
fn xlsx_sheet(rows: &str) -> String {
    let mut xml = String::new();
    for (row, number) in rows.split(';').zip(1..) {
        xml += &format!("<row r='{number}'>");
        for (cell, letter) in row.split('|').zip('A'..).filter(|(cell, _)| !cell.is_empty()) {
            let (attributes, content) = match cell.split_at(1) {
                ("@", serial) => ("s='1'", format!("<v>{serial}</v>")),
                ("$", index) => ("t='s'", format!("<v>{index}</v>")),
                ("=", formula) => match formula.split_once('>') {
                    Some((formula, value)) => ("", format!("<f>{formula}</f><v>{value}</v>")),
                    None => ("", format!("<f>{formula}</f>")),
                },
                _ if cell.parse::<f64>().is_ok() => ("", format!("<v>{cell}</v>")),
                _ => {
                    ("t='inlineStr'", format!("<is><t>{}</t></is>", cell.trim_start_matches('\'')))
                }
            };
            xml += &format!("<c r='{letter}{number}' {attributes}>{content}</c>");
        }
        xml += "</row>";
    }
    format!("<worksheet><sheetData>{xml}</sheetData></worksheet>")
}

/// With the sheets `first` and `Second`.
fn xlsx_of(first: &str, second: &str, shared_text: &str) -> Vec<u8> {
    let relation = |id: &str, kind: &str, target: &str| {
        let kind =
            format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!("<Relationship Id='{id}' Type='{kind}' Target='{target}'/>")
    };
    let root = relation("w", "officeDocument", "xl/workbook.xml");
    let sheets = relation("a", "worksheet", "a.xml") + &relation("b", "worksheet", "b.xml");
    let workbook = "<workbook xmlns:r='http://schemas.openxmlformats.org/officeDocument/2006/relationships'>\
        <sheets><sheet name='first' r:id='a'/><sheet name='Second' r:id='b'/></sheets></workbook>";
    let styles =
        "<styleSheet><cellXfs><xf numFmtId='0'/><xf numFmtId='22'/></cellXfs></styleSheet>";
    zip(&[
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>").as_bytes()),
        (
            "xl/_rels/workbook.xml.rels",
            format!("<Relationships>{sheets}</Relationships>").as_bytes(),
        ),
        ("xl/workbook.xml", workbook.as_bytes()),
        ("xl/styles.xml", styles.as_bytes()),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{shared_text}</t></si></sst>").as_bytes()),
        ("xl/a.xml", xlsx_sheet(first).as_bytes()),
        ("xl/b.xml", xlsx_sheet(second).as_bytes()),
    ])
}

fn xlsx(rows: &str) -> Vec<u8> {
    xlsx_of(rows, "", "")
}

/// A header, and a row of ones that is repeated across and down.
fn ods(columns: u64, rows: u64) -> Vec<u8> {
    let text = |text: &str| {
        format!(
            "<table:table-cell office:value-type='string'><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let content = format!(
        "<office:document-content><table:table table:name='a'><table:table-row>{}{}</table:table-row>\
         <table:table-row table:number-rows-repeated='{rows}'><table:table-cell office:value-type='float' \
         office:value='1' table:number-columns-repeated='{columns}'/></table:table-row>\
         <table:table-row table:number-rows-repeated='1000000'><table:table-cell \
         table:number-columns-repeated='16384'/></table:table-row></table:table></office:document-content>",
        text("time"),
        text("y")
    );
    zip(&[
        ("mimetype", b"application/vnd.oasis.opendocument.spreadsheet"),
        ("content.xml", content.as_bytes()),
    ])
}

#[test]
fn a_stored_number_or_date_is_not_guessed_at() {
    assert_eq!(read(xlsx("time|y;1|2.375;2|'4,5;3|1.250")).unwrap().values, [2.375, 4.5, 1.25]);
    let dates = read(xlsx("time|y;@45293|1;@45323.75|1;'2024-03-01|1")).unwrap();
    assert_eq!(dates.spelled, ["2024-01-02", "2024-02-01T18:00:00", "2024-03-01"]);
    assert_eq!(
        read(xlsx("time|y;@-3650.5|1;@367|1")).unwrap().spelled,
        ["1889-12-31T12:00:00", "1901-01-01"]
    );
    is_refused_with(read(xlsx("time|y;@45293|1;'13/02/2024|1")), &["log:3", "swapped"]);
    is_refused_with(read(xlsx("time|y;@45293|1;45294|1")), &["log:3", "stored as a number"]);
}

#[test]
fn a_formula_counts_by_its_stored_value() {
    assert_eq!(read(xlsx("time|y|z;1|=A1*2>2|=A1;2|5")).unwrap().values, [2.0, 5.0]);
    is_refused_with(read(xlsx("time|y;1|=A1*2;2|5")), &["log:2", "formula"]);
}

#[test]
fn notes_around_a_table_do_no_harm() {
    let found =
        read(xlsx("Run 7;;|time|y||gain|2.5;|1|4;|2|5||recalibrated;;|Logged by the hill station"));
    assert_eq!(found.unwrap().values, [4.0, 5.0]);

    let desk = Desk::new();
    desk.put("o.csv", "index,value,variance\n0,2,1");
    let digest = |file: &[u8]| {
        desk.put("e", file).digest("analyze --ensemble e --observations o.csv --out a.npy")
    };
    assert_eq!(digest(&xlsx("1|2|4||seed|7;3|5|6;2|2|1")), digest(b"1,2,4\n3,5,6\n2,2,1"));
}

#[test]
fn each_file_names_its_sheet() {
    let desk = Desk::new();
    desk.put("e.csv", "1,2,4\n3,5,6").put("o.csv", "index,value,variance\n0,2,1\n1,4,2");
    desk.put("b.xlsx", xlsx_of("1|2|4;3|5|6", "index|value|variance;0|2|1;1|4|2", ""));
    let analyze = |files: &str| format!("analyze --out a.npy --ensemble {files}");
    let expected = desk.digest(&analyze("e.csv --observations o.csv"));
    assert_eq!(desk.digest(&analyze("b.xlsx#first --observations b.xlsx#second")), expected);
    assert_eq!(
        desk.digest(&analyze("b.xlsx#first --observations b.xlsx --sheet Second")),
        expected
    );
    desk.run(&analyze("b.xlsx --observations b.xlsx --sheet Second"))
        .is_refusal_with(&["these are observations", "#"]);
    desk.run(&analyze("b.xlsx#third --observations o.csv")).is_refusal_with(&["first", "Second"]);
}

#[test]
fn xls_and_ods_read_like_xlsx() {
    for name in ["log.xls", "log.ods"] {
        let found = read(fixture(name)).unwrap();
        assert_eq!(found.spelled, ["2024-01-02T06:30:00", "2024-02-01", "2024-02-03T23:59:59.5"]);
        assert_eq!(found.values, [1.125, 2.25, -1234.5]);
    }
}

#[test]
fn limits_count_what_a_workbook_unpacks_to() {
    assert_eq!(read(ods(2, 3)).unwrap().values, [1.0; 3]);
    is_refused_with(read(ods(16_000, 1_000_000)), &["limit", "cells"]);
    is_refused_with(read(ods(2, 9_000_000)), &["limit", "rows"]);
    let pieces = |count: usize| xlsx(&format!("time|y|note;1|1|{}", "a</t><t>".repeat(count)));
    assert_eq!(read(pieces(3)).unwrap().values, [1.0]);
    is_refused_with(read(pieces(700_000)), &["limit", "in one cell"]);

    let repeated = |rows: usize| {
        xlsx_of(&format!("time|y|note{}", ";1|1|$0".repeat(rows)), "", &"long ".repeat(6000))
    };
    assert_eq!(read(repeated(3)).unwrap().values, [1.0; 3]);
    is_refused_with(read(repeated(5000)), &["limit", "text"]);
}

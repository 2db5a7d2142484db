//! Formats that are neither read nor written, so that a refusal can say what a file is.

use std::path::Path;

use super::{Format, NOTHING};
use crate::Error;
use crate::source::Source;

pub(super) const FORMAT: Format = Format {
    recognizes: |head| recognize(head).is_some(),
    extensions: &[
        "npz", "parquet", "feather", "arrow", "mat", "pkl", "pickle", "rds", "rdata", "sqlite",
        "grib", "grib2", "grb", "bufr", "tdms", "xlsb", "gz", "bz2", "xz", "zst", "zip", "7z",
    ],
    read_rows: Some(|source, _, _| {
        let (name, remedy) = recognize(&source.head).unwrap_or(("unknown", AS_CSV));
        Err(refuse(source.path, name, remedy))
    }),
    ..NOTHING
};

pub(super) const AS_CSV: &str = "save the table as CSV";
pub(super) const UNPACK: &str = "unpack it, and give the file inside";
const AS_NETCDF: &str = "convert it to netCDF, or to a table in CSV";

/// The first bytes, the name and the remedy.
const SIGNATURES: [(&[u8], &str, &str); 22] = [
    (b"\x1f\x8b", "compressed with gzip", UNPACK),
    (b"BZh", "compressed with bzip2", UNPACK),
    (b"\xfd7zXZ", "compressed with xz", UNPACK),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", UNPACK),
    (b"7z\xbc\xaf", "a 7z archive", UNPACK),
    (b"PAR1", "Parquet", AS_CSV),
    (b"ARROW1", "Arrow or Feather", AS_CSV),
    (b"FEA1", "Feather", AS_CSV),
    (b"MATLAB ", "a MATLAB file", "save the table with writetable or writematrix, as CSV"),
    (b"\x80\x02", "a Python pickle", AS_CSV),
    (b"\x80\x03", "a Python pickle", AS_CSV),
    (b"\x80\x04", "a Python pickle", AS_CSV),
    (b"\x80\x05", "a Python pickle", AS_CSV),
    (b"SQLite format", "an SQLite database", AS_CSV),
    (b"GRIB", "GRIB", AS_NETCDF),
    (b"BUFR", "BUFR", AS_CSV),
    (b"\x0e\x03\x13\x01", "HDF4", AS_NETCDF),
    (b"TDSm", "LabVIEW's TDMS", AS_CSV),
    (b"\"TOB", "one of Campbell's binary tables", "convert it to TOA5"),
    (b"%PDF-", "a PDF document", AS_CSV),
    (b"\x89PNG", "a PNG picture", AS_CSV),
    (b"\xff\xd8\xff", "a JPEG picture", AS_CSV),
];

/// A table's title may start with the same letters, but has no control characters.
fn recognize(head: &[u8]) -> Option<(&'static str, &'static str)> {
    let is_binary = head.iter().any(|&byte| byte < b'\t') || head.starts_with(b"%PDF-");
    let found = SIGNATURES.iter().find(|(start, ..)| is_binary && head.starts_with(start));
    found.map(|&(_, name, remedy)| (name, remedy))
}

pub(super) fn refuse(path: &Path, name: &str, remedy: &str) -> Error {
    Error::bad_input(path.display(), format!("this is {name}, which is not read"), remedy)
}

/// Refuses text of another structure than a table's. A logger may write JSON above its table, so
/// the file's name must agree.
pub(super) fn check_text(source: &Source<'_>) -> Result<(), Error> {
    let extension = source.path.extension().unwrap_or_default().to_ascii_lowercase();
    let text = source.head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(&source.head);
    match (text.trim_ascii_start().first(), extension.to_str()) {
        (Some(b'{' | b'['), Some("json" | "jsonl" | "ndjson" | "geojson")) => {
            Err(refuse(source.path, "JSON", AS_CSV))
        }
        (Some(b'<'), Some("xml" | "html" | "htm" | "xls" | "fods")) => Err(refuse(
            source.path,
            "XML or HTML",
            "open it in a spreadsheet, and save it as CSV or xlsx",
        )),
        _ => Ok(()),
    }
}

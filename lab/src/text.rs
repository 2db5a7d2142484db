//! Reads text files as editors really save them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// The text of a file of at most `limit_mib` MiB, with `\n` as its line end.
pub(crate) fn read(path: &Path, limit_mib: u64) -> Result<String, Error> {
    let limit: u64 = limit_mib << 20;
    let mut bytes: Vec<u8> = Vec::new();
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(
        |error| {
            let cause: String = format!("cannot read the file: {error}");
            Error::bad_input(path.display(), cause, "give the path of a file that you may read")
        },
    )?;
    if bytes.len() as u64 > limit {
        let cause: String = format!("the file is larger than the limit of {limit_mib} MiB");
        return Err(Error::bad_input(path.display(), cause, "check that it is the right file"));
    }
    // A byte-order mark overrides the guess.
    let (text, _, is_damaged) = guess_encoding(&bytes).decode(&bytes);
    if is_damaged || text.contains('\0') {
        let remedy: &str = "save it as plain text, in UTF-8";
        return Err(Error::bad_input(path.display(), "this is not a text file", remedy));
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// Which code page a file is in cannot be told, but every key and value is ASCII, so
/// a wrong guess touches only comments.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=127, 0, ..] => UTF_16LE,
        [0, 1..=127, ..] => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

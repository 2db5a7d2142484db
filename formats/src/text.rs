//! Users' text: read as editors really save it, and quoted in messages.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::Error;

/// The text of a file of at most `limit_mib` MiB, with `\n` as its line end.
pub fn read(path: &Path, limit_mib: u64) -> Result<String, Error> {
    let limit = limit_mib << 20;
    let mut bytes = Vec::new();
    File::open(path).and_then(|file| file.take(limit + 1).read_to_end(&mut bytes)).map_err(
        |error| {
            let cause = format!("cannot read the file: {error}");
            Error::bad_input(path.display(), cause, "give the path of a file that you may read")
        },
    )?;
    if bytes.len() as u64 > limit {
        let cause = format!("the file is larger than the limit of {limit_mib} MiB");
        return Err(Error::bad_input(path.display(), cause, "check that it is the right file"));
    }
    // A byte-order mark overrides the guess.
    let (text, _, is_damaged) = guess_encoding(&bytes).decode(&bytes);
    if is_damaged || text.contains('\0') {
        let remedy = "save it as plain text, in UTF-8";
        return Err(Error::bad_input(path.display(), "this is not a text file", remedy));
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// The encoding of UTF-16 that has no byte-order mark, and starts with an ASCII character.
pub(crate) fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    match bytes {
        [1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Which code page a file is in cannot be told. A wrong guess touches only comments and names.
fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    match unmarked_utf16(bytes) {
        Some(encoding) => encoding,
        _ if std::str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

/// A user's text, short enough for a message and with control characters made visible.
pub fn abridge(text: &str) -> String {
    const LIMIT: usize = 80;
    let visible = |c: char| if c.is_control() { c.escape_debug().to_string() } else { c.into() };
    let start: String = text.chars().take(LIMIT).map(visible).collect();
    if text.chars().nth(LIMIT).is_some() { start + "…" } else { start }
}

/// The candidate that `word` is most likely a slip for, if any is close. Of equals, the first.
pub fn nearest<'a>(word: &str, candidates: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let word = word.to_lowercase();
    let last_part = |name: &str| name.rsplit('.').next().unwrap_or_default().to_owned();
    fn table(name: &str) -> &str {
        name.rsplit_once('.').unwrap_or_default().0
    }
    let likeness = |candidate: &str| {
        let (typed, known) = (last_part(&word), last_part(candidate));
        let is_part = typed.len() >= 3 && known.contains(&typed);
        let alike = strsim::normalized_damerau_levenshtein(&typed, &known);
        // The table only breaks ties between keys of the same name.
        alike.max(if is_part { 0.7 } else { 0.0 })
            + 0.1 * strsim::normalized_damerau_levenshtein(table(&word), table(candidate))
    };
    let scored = candidates.map(|candidate| (likeness(candidate), candidate));
    scored.filter(|&(score, _)| score > 0.6).min_by(|a, b| b.0.total_cmp(&a.0)).map(|best| best.1)
}

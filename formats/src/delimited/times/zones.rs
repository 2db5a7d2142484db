//! Offsets from UTC, and the names that have only one.
//!
//! A region such as Europe/Paris is not looked up: its rules change, and one log must give the
//! same bits in every release.

use super::parts::Parts;
use super::pattern::take_digits;

/// With their minutes ahead of UTC. BST, CST and IST are left out, since each has several.
const NAMES: [(&str, i64); 34] = [
    ("Z", 0),
    ("UT", 0),
    ("UTC", 0),
    ("GMT", 0),
    ("Etc/UTC", 0),
    ("WET", 0),
    ("WEST", 60),
    ("CET", 60),
    ("MEZ", 60),
    ("CEST", 120),
    ("MESZ", 120),
    ("EET", 120),
    ("SAST", 120),
    ("EEST", 180),
    ("AWST", 480),
    ("HKT", 480),
    ("JST", 540),
    ("KST", 540),
    ("ACST", 570),
    ("AEST", 600),
    ("ACDT", 630),
    ("AEDT", 660),
    ("NZST", 720),
    ("NZDT", 780),
    ("EDT", -240),
    ("EST", -300),
    ("CDT", -300),
    ("MDT", -360),
    ("MST", -420),
    ("PDT", -420),
    ("PST", -480),
    ("AKDT", -480),
    ("AKST", -540),
    ("HST", -600),
];

/// In seconds: CST in a column that has CDT too, and so is not China's or Cuba's.
pub(super) const CENTRAL_STANDARD_OFFSET: i64 = -6 * 3600;

/// No place is farther from UTC.
const MAX_OFFSET_HOURS: i64 = 14;

/// Adds the zone at the start of `text` to `parts`, and returns the rest.
pub(super) fn take_zone<'t>(text: &'t str, parts: &mut Parts<'t>) -> Option<&'t str> {
    let text = text.trim_start();
    let after_utc = ["UTC", "GMT"].iter().find_map(|name| text.strip_prefix(name));
    if let Some((offset, rest)) = take_offset(after_utc.unwrap_or(text)) {
        parts.offset = Some(offset);
        // As in "+0100 CET" or "+01:00[Europe/Paris]".
        let Some((name, rest)) = take_name(rest.trim_start()) else { return Some(rest) };
        let is_utc = offset_of(name) == Some(0);
        return offset_of(name).is_none_or(|own| own == offset || is_utc).then_some(rest);
    }
    let (name, rest) = take_name(text)?;
    parts.offset = offset_of(name);
    parts.unknown_zone = parts.offset.is_none().then_some(name);
    Some(rest)
}

fn offset_of(name: &str) -> Option<i64> {
    let known = NAMES.iter().find(|(own, _)| own.eq_ignore_ascii_case(name));
    known.map(|(_, minutes)| 60 * minutes)
}

/// An abbreviation or a region, which may be in brackets.
fn take_name(text: &str) -> Option<(&str, &str)> {
    for (open, close) in [('[', ']'), ('(', ')')] {
        if let Some(inside) = text.strip_prefix(open) {
            return inside.split_once(close);
        }
    }
    let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
    let is_capitals = word.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_abbreviation = is_capitals && (3..=5).contains(&word.len());
    let is_region = word.starts_with(|c: char| c.is_ascii_uppercase()) && word.contains('/');
    (is_abbreviation || is_region || offset_of(word).is_some()).then_some((word, rest))
}

/// In seconds, from such as +1, -0500 or +05:30.
fn take_offset(text: &str) -> Option<(i64, &str)> {
    let unsigned = text.strip_prefix(['+', '-', '−'])?;
    let is_odd = take_digits(unsigned, usize::MAX).0.len() % 2 == 1;
    let (hours, mut rest) = take_digits(unsigned, if is_odd { 1 } else { 2 });
    let mut seconds =
        3600 * hours.parse::<i64>().ok().filter(|&hours| hours <= MAX_OFFSET_HOURS)?;
    for unit in [60, 1] {
        let (digits, after) = take_digits(rest.strip_prefix(':').unwrap_or(rest), 2);
        if digits.len() < 2 {
            break;
        }
        seconds += unit * digits.parse::<i64>().ok().filter(|&part| part < 60)?;
        rest = after;
    }
    Some((if text.starts_with('+') { seconds } else { -seconds }, rest))
}

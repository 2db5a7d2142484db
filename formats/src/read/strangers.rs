//! Notices a column among an ensemble's members that is probably none.

use std::path::Path;

use crate::Reading;
use crate::delimited::header::same_name;
use crate::text::abridge;

/// What says where or when a row is.
const LABELS: &str = "x y z lat latitude lon longitude depth level layer height altitude pressure \
                      time date year id station site point cell node";

/// The one member that often has no number.
const CONTROLS: &str = "ctl ctrl control";

fn is_one_of(words: &str, name: &str) -> bool {
    // As in `depth (m)`.
    let before_unit = name.split(['(', '[']).next().unwrap_or(name);
    words.split(' ').any(|word| same_name(before_unit, word))
}

/// One that is named like a label, or has no number among members named m1, m2, ….
fn stranger(members: &[String]) -> Option<&String> {
    let (numbered, others): (Vec<&String>, Vec<&String>) =
        members.iter().partition(|name| name.ends_with(|c: char| c.is_ascii_digit()));
    let are_numbered = numbered.len() >= others.len().max(2);
    let is_odd = |name: &&String| are_numbered && !is_one_of(CONTROLS, name);
    others.into_iter().find(|name| is_one_of(LABELS, name) || is_odd(name))
}

/// `may_be_index` says whether the first of the `members` could name the rows instead.
pub(super) fn warn_of_strangers(
    path: &Path,
    members: &[String],
    may_be_index: bool,
    reading: &Reading,
) {
    let Some(name) = stranger(members) else { return };
    let remedy = match may_be_index && *name == members[0] {
        true => "if it names the rows, give --index-column",
        false => "if it is none, remove it",
    };
    let (path, name) = (path.display(), abridge(name));
    reading.warnings.add(format!("{path}: the column `{name}` was read as a member; {remedy}"));
}

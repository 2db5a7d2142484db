//! A line of numbers as Fortran's list-directed output has them.
//!
//! Compilers part them by blanks or by commas, and some write `2*-1` for `-1 -1`.

use crate::delimited::numbers::plain;

/// No line that is read has more.
const MAX_VALUES: usize = 16;

pub(super) fn is_separator(c: char) -> bool {
    c.is_whitespace() || c == ','
}

/// `None` unless all its words are numbers that `parse` takes.
pub(super) fn values<V: Clone>(line: &str, parse: fn(&str) -> Option<V>) -> Option<Vec<V>> {
    let mut values = Vec::new();
    for word in line.split(is_separator).filter(|word| !word.is_empty()) {
        let (count, value) = match word.split_once('*') {
            Some((count, value)) => (count.parse().ok().filter(|&count| count > 0)?, value),
            None => (1, word),
        };
        if count > MAX_VALUES - values.len() {
            return None;
        }
        values.resize(values.len() + count, parse(value)?);
    }
    Some(values)
}

pub(super) fn wholes<const N: usize>(line: &str) -> Option<[i64; N]> {
    values(line, |word| word.parse().ok())?.try_into().ok()
}

pub(super) fn one_real(line: &str) -> Option<f64> {
    // Nearly every line is a bare number, which needs no list.
    real(line).or_else(|| values(line, real)?.try_into().ok().map(|[value]: [f64; 1]| value))
}

/// An exponent of three digits takes the place of its letter, as in `0.25-101`.
pub(super) fn real(word: &str) -> Option<f64> {
    plain(word).or_else(|| {
        let (digits, exponent) = word.split_at_checked(word.len().checked_sub(4)?)?;
        let is_exponent = digits.contains('.') && exponent.starts_with(['+', '-']);
        format!("{digits}e{exponent}").parse().ok().filter(|_| is_exponent)
    })
}

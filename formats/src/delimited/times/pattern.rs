//! The form of a time, in the codes of strftime.
//!
//! The libraries' parsers pass over parts that they do not need, and know no quarters, names of
//! zones or 24:00. This one only collects the parts; [`Parts`] then accounts for each.

use std::borrow::Cow;

use super::parts::{Field, Parts};
use super::zones::take_zone;

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The digits of a fraction of a second that are kept.
const NANOSECOND_DIGITS: usize = 9;

/// Of hours, minutes or seconds that have no larger unit before them.
const ELAPSED_DIGITS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Literal(char),
    Space,
    Number {
        field: Field,
        fewest: usize,
        most: usize,
    },
    MonthName,
    WeekdayName,
    Meridiem,
    /// Of a second, with this many digits if that is stated.
    Fraction(Option<usize>),
    /// The same after a point or a comma, or else nothing.
    MarkedFraction,
    Zone,
}

impl Token {
    fn has_digits(self) -> bool {
        matches!(self, Self::Number { .. } | Self::Fraction(_))
    }
}

pub(super) struct Pattern(Vec<Token>);

impl Pattern {
    /// The error says what is wrong with `format`.
    pub(super) fn new(format: &str) -> Result<Self, String> {
        let mut pattern = Self(Vec::new());
        pattern.append(format)?;
        pattern.fix_widths();
        Ok(pattern)
    }

    /// One of our own, which must leave less room than a user's.
    pub(super) fn known(format: &str) -> Self {
        let mut pattern = Self::new(format).expect("the known formats are valid");
        for token in &mut pattern.0 {
            if let Token::Number { field: Field::ShortYear | Field::DayOfYear, fewest, most } =
                token
            {
                *fewest = *most;
            }
        }
        pattern
    }

    /// Lets the first number count on, as the hours of 25:30 do.
    pub(super) fn elapsing(mut self) -> Self {
        if let [Token::Number { most, .. }, Token::Literal(_), ..] = &mut self.0[..] {
            *most = ELAPSED_DIGITS;
        }
        self
    }

    /// With the zeros that a spreadsheet takes off the front of a time in digits alone.
    pub(super) fn padded<'t>(&self, text: &'t str) -> Cow<'t, str> {
        let most_lost = match self.0[..] {
            [Token::Number { field: Field::Hour, .. }, _, ..] => usize::MAX,
            [Token::Number { field: Field::Day | Field::Month, .. }, _, ..] => 1,
            _ => 0,
        };
        let width = |token: &Token| match token {
            Token::Number { most, .. } => Some(*most),
            _ => None,
        };
        let width = self.0.iter().map(width).sum::<Option<usize>>().unwrap_or(0);
        let lost = width.saturating_sub(take_digits(text, usize::MAX).0.len());
        match (1..=most_lost).contains(&lost) && lost < width {
            true => Cow::Owned("0".repeat(lost) + text),
            false => Cow::Borrowed(text),
        }
    }

    pub(super) fn has(&self, fields: &[Field]) -> bool {
        self.0.iter().any(|token| match token {
            Token::Number { field, .. } => fields.contains(field),
            Token::MonthName => fields.contains(&Field::Month),
            Token::WeekdayName => fields.contains(&Field::Weekday),
            Token::Meridiem => fields.contains(&Field::Afternoon),
            _ => false,
        })
    }

    fn append(&mut self, format: &str) -> Result<(), String> {
        let mut rest = format;
        while let Some(letter) = rest.chars().next() {
            rest = &rest[letter.len_utf8()..];
            if letter != '%' {
                self.0.push(if letter.is_whitespace() {
                    Token::Space
                } else {
                    Token::Literal(letter)
                });
                continue;
            }
            let is_flag = |c: char| c.is_ascii_digit() || "-_^#:.".contains(c);
            let (flags, after) = rest.split_at(rest.len() - rest.trim_start_matches(is_flag).len());
            let code = after.chars().next().ok_or("it ends in the middle of a code")?;
            rest = &after[code.len_utf8()..];
            self.append_code(code, flags)?;
        }
        Ok(())
    }

    fn append_code(&mut self, code: char, flags: &str) -> Result<(), String> {
        let number =
            |field: Field, fewest: usize, most: usize| Token::Number { field, fewest, most };
        let token = match code {
            'F' => return self.append("%Y-%m-%d"),
            'D' => return self.append("%m/%d/%y"),
            'T' => return self.append("%H:%M:%S"),
            'R' => return self.append("%H:%M"),
            'r' => return self.append("%I:%M:%S %p"),
            '%' => Token::Literal('%'),
            'n' | 't' => Token::Space,
            'Y' => number(Field::Year, 4, 4),
            'y' => number(Field::ShortYear, 1, 2),
            'C' => number(Field::Century, 1, 2),
            'G' => number(Field::WeekYear, 4, 4),
            'g' => number(Field::ShortWeekYear, 1, 2),
            'q' => number(Field::Quarter, 1, 1),
            'm' => number(Field::Month, 1, 2),
            'd' | 'e' => number(Field::Day, 1, 2),
            'j' => number(Field::DayOfYear, 1, 3),
            'V' => number(Field::IsoWeek, 1, 2),
            'U' => number(Field::SundayWeek, 1, 2),
            'W' => number(Field::MondayWeek, 1, 2),
            'u' => number(Field::Weekday, 1, 1),
            'w' => number(Field::WeekdayFromSunday, 1, 1),
            'H' | 'k' => number(Field::Hour, 1, 2),
            'I' | 'l' => number(Field::HourOfTwelve, 1, 2),
            'M' => number(Field::Minute, 1, 2),
            'S' => number(Field::Second, 1, 2),
            's' => number(Field::Epoch, 1, 12),
            'b' | 'B' | 'h' => Token::MonthName,
            'a' | 'A' => Token::WeekdayName,
            'p' | 'P' => Token::Meridiem,
            'f' if flags.contains('.') => Token::MarkedFraction,
            'f' | 'N' => {
                let digits = flags.trim_matches(|c: char| !c.is_ascii_digit()).parse().ok();
                Token::Fraction(digits.filter(|digits| (1..=NANOSECOND_DIGITS).contains(digits)))
            }
            'z' | 'Z' | 'Q' => Token::Zone,
            'c' | 'x' | 'X' => return Err(format!("what %{code} means depends on the country")),
            _ => return Err(format!("there is no code %{}", code.escape_debug())),
        };
        self.0.push(token);
        Ok(())
    }

    /// Numbers that touch have their full widths, or 130 could be 1:30 or 13:0.
    fn fix_widths(&mut self) {
        for at in 0..self.0.len() {
            let neighbours = [at.checked_sub(1), Some(at + 1)].into_iter().flatten();
            let touches =
                neighbours.filter_map(|at| self.0.get(at)).any(|token| token.has_digits());
            if let Token::Number { field, fewest, most } = &mut self.0[at]
                && touches
                && *field != Field::Epoch
            {
                *fewest = *most;
            }
        }
    }

    /// Adds the start of `text` to `parts`, and returns the rest.
    pub(super) fn take<'t>(&self, text: &'t str, parts: &mut Parts<'t>) -> Option<&'t str> {
        let mut rest = text;
        for (at, &token) in self.0.iter().enumerate() {
            let next = self.0.get(at + 1).copied();
            rest = match token {
                Token::Literal(letter) => {
                    rest.strip_prefix(|own: char| own.eq_ignore_ascii_case(&letter))?
                }
                Token::Space if splits_a_number(text, rest) => return None,
                Token::Space => rest.trim_start(),
                Token::Number { field: Field::Epoch, most, .. } => {
                    take_epoch(rest, most, next, parts)?
                }
                Token::Number { field, fewest, most } => {
                    let (digits, rest) = take_digits(rest.trim_start(), most);
                    let value = digits.parse().ok().filter(|_| digits.len() >= fewest)?;
                    parts.set(field, value)?;
                    let may_go_on = matches!(next, None | Some(Token::Space | Token::Zone));
                    match field == Field::Second && may_go_on {
                        true => take_marked_fraction(rest, parts)?,
                        false => rest,
                    }
                }
                Token::MonthName => take_name(rest, &MONTHS, Field::Month, parts)?,
                Token::WeekdayName => take_name(rest, &WEEKDAYS, Field::Weekday, parts)?,
                Token::Meridiem => take_meridiem(rest, parts)?,
                Token::Fraction(digits) => take_fraction(rest, digits, parts)?,
                Token::MarkedFraction => take_marked_fraction(rest, parts)?,
                Token::Zone => take_zone(rest, parts)?,
            };
        }
        Some(rest)
    }
}

/// Whether `rest`, the end of `text`, starts between two digits.
fn splits_a_number(text: &str, rest: &str) -> bool {
    let is_digit = |c: char| c.is_ascii_digit();
    rest.starts_with(is_digit) && text[..text.len() - rest.len()].ends_with(is_digit)
}

pub(super) fn take_digits(text: &str, most: usize) -> (&str, &str) {
    text.split_at(text.bytes().take(most).take_while(u8::is_ascii_digit).count())
}

/// Leaves the last digits to a fraction that follows at once, as in milliseconds since 1970.
fn take_epoch<'t>(
    text: &'t str,
    most: usize,
    next: Option<Token>,
    parts: &mut Parts<'t>,
) -> Option<&'t str> {
    let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
    parts.is_before_epoch = text.starts_with('-');
    let reserved = match next {
        Some(Token::Fraction(digits)) => digits?,
        _ => 0,
    };
    let count = take_digits(unsigned, usize::MAX).0.len().checked_sub(reserved)?;
    let (digits, rest) = unsigned.split_at(count);
    parts.set(Field::Epoch, digits.parse().ok().filter(|_| count <= most)?)?;
    if next.is_none() { take_marked_fraction(rest, parts) } else { Some(rest) }
}

fn take_fraction<'t>(text: &'t str, most: Option<usize>, parts: &mut Parts<'t>) -> Option<&'t str> {
    let (digits, rest) = take_digits(text, most.unwrap_or(usize::MAX));
    let (kept, beyond) = take_digits(digits, NANOSECOND_DIGITS);
    let scale = 10_i64.pow((NANOSECOND_DIGITS - kept.len()) as u32);
    // Such digits come from printing a float.
    let rounds_up = beyond.starts_with(|digit: char| digit >= '5');
    parts.set(Field::Nanosecond, kept.parse::<i64>().ok()? * scale + i64::from(rounds_up))?;
    Some(rest)
}

fn take_marked_fraction<'t>(text: &'t str, parts: &mut Parts<'t>) -> Option<&'t str> {
    match text.strip_prefix(['.', ',']) {
        Some(digits) if digits.starts_with(|c: char| c.is_ascii_digit()) => {
            take_fraction(digits, None, parts)
        }
        _ => Some(text),
    }
}

/// One of `names`, which count from 1, in full or by its first three letters or more.
fn take_name<'t>(
    text: &'t str,
    names: &[&str],
    field: Field,
    parts: &mut Parts<'t>,
) -> Option<&'t str> {
    for (name, number) in names.iter().zip(1..) {
        let pairs = text.bytes().zip(name.bytes());
        let shared = pairs.take_while(|(own, letter)| own.eq_ignore_ascii_case(letter)).count();
        if shared >= 3 {
            parts.set(field, number)?;
            return Some(&text[shared..]);
        }
    }
    None
}

fn take_meridiem<'t>(text: &'t str, parts: &mut Parts<'t>) -> Option<&'t str> {
    for (word, is_afternoon) in [("am", 0), ("pm", 1), ("a.m.", 0), ("p.m.", 1)] {
        if let Some((start, rest)) = text.split_at_checked(word.len())
            && start.eq_ignore_ascii_case(word)
        {
            parts.set(Field::Afternoon, is_afternoon)?;
            return Some(rest);
        }
    }
    None
}

//! Numbers and gaps, however they are spelled.

use std::cell::Cell as Shared;

use super::cells::{Cell, Stored};
use super::lines::Lines;
use crate::gaps::{is_suspect, warn_of_suspect};
use crate::text::abridge;
use crate::{Decimal, Error, Fault, GapCodes, Reading};

const GAPS: [&str; 9] = ["", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null", "none"];

/// What may stand between groups of three digits, besides a point and a comma.
const SPACERS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// With a decimal point, and an exponent that may be Fortran's.
pub(crate) fn plain(text: &str) -> Option<f64> {
    text.parse().or_else(|_| text.replace(['D', 'd'], "e").replace(['−', '–'], "-").parse()).ok()
}

/// What `text` means if the decimal mark is a point, and if it is a comma.
fn meanings(text: &str) -> [Option<f64>; 2] {
    [('.', ','), (',', '.')].map(|(mark, other)| {
        let Some((first, _)) = text.split_once(|c| c == other || SPACERS.contains(&c)) else {
            return if mark == '.' { plain(text) } else { plain(&text.replace(mark, ".")) };
        };
        let (whole, fraction) = text.split_once(mark).unwrap_or((text, ""));
        let groups: Vec<&str> = whole.split(|c| c == other || SPACERS.contains(&c)).collect();
        let lead = first.trim_start_matches(['+', '-', '−']);
        let is_group =
            |group: &&str| group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
        let is_grouped = (1..=3).contains(&lead.len())
            && !lead.starts_with('0')
            && groups[1..].iter().all(is_group);
        is_grouped.then(|| plain(&format!("{}.{fraction}", groups.concat()))).flatten()
    })
}

pub(crate) fn is_gap(text: &str) -> bool {
    GAPS.iter().any(|gap| gap.eq_ignore_ascii_case(text))
}

/// Whether it is a number or a gap, and so no name.
pub(crate) fn is_value(text: &str) -> bool {
    is_gap(text) || text.parse::<f64>().is_ok() || meanings(text) != [None; 2]
}

impl Reading {
    /// Those of [`missing`](Self::missing) that are numbers.
    pub fn gap_codes(&self) -> GapCodes {
        let number = |code: &String| meanings(code.trim()).into_iter().flatten().next();
        GapCodes(self.missing.iter().filter_map(number).collect())
    }

    pub(crate) fn names_gap(&self, text: &str) -> bool {
        self.missing.iter().any(|code| code.trim() == text)
    }
}

/// Reads the numbers of one file, and learns its decimal mark from those that leave no doubt.
pub(crate) struct Numbers<'a> {
    reading: &'a Reading,
    codes: GapCodes,
    /// Whether a point has been seen as the mark, and whether a comma has.
    seen: [Shared<bool>; 2],
    /// Whether a number such as 1.234 was taken at face value, for want of anything to go by.
    has_presumed: Shared<bool>,
    has_warned: Shared<bool>,
    /// Where semicolons separate, a point is as likely to mark thousands.
    may_presume: bool,
}

impl<'a> Numbers<'a> {
    pub(crate) fn new(reading: &'a Reading, separator: char) -> Self {
        let codes = reading.gap_codes();
        let (seen, has_presumed, has_warned) = Default::default();
        Self { reading, codes, seen, has_presumed, has_warned, may_presume: separator != ';' }
    }

    /// Learns from cells that will be read. A stored number has no mark to learn from.
    pub(crate) fn preview<'c>(&self, cells: impl Iterator<Item = Cell<'c>>) {
        for cell in cells.filter(|cell| cell.stored.is_none()) {
            self.learn(meanings(cell.text));
        }
    }

    fn learn(&self, meanings: [Option<f64>; 2]) {
        if meanings[0].is_some() != meanings[1].is_some() {
            self.seen[usize::from(meanings[1].is_some())].set(true);
        }
    }

    /// `None` is a gap. `what` names the cell in a message.
    pub(crate) fn read(
        &self,
        Cell { text, stored }: Cell<'_>,
        lines: &Lines<'_>,
        what: &dyn Fn() -> String,
    ) -> Result<Option<f64>, Error> {
        let refuse = |cause: &str, remedy: &str| {
            lines.refuse(format!("\"{}\" in {} {cause}", abridge(text), what()), remedy)
        };
        let value = match stored {
            Some(Stored::Number(value) | Stored::Clock(value)) => value,
            Some(Stored::Date(_)) => {
                let remedy = "enter it again as a number; a spreadsheet can take 1.5 for 1 May";
                return Err(refuse("is stored as a date", remedy));
            }
            Some(Stored::Uncomputed) => {
                return Err(lines.refuse(
                    format!("{} has a formula with no stored value", what()),
                    "open the workbook in a spreadsheet program, recalculate it, and save it",
                ));
            }
            None => match self.parse(text) {
                Ok(Some(value)) => value,
                Ok(None) => return Ok(None),
                Err(Fault { cause, remedy }) => return Err(refuse(&cause, remedy)),
            },
        };
        if self.codes.include(value) {
            return Ok(None);
        }
        if !value.is_finite() {
            return Err(refuse(
                "is not finite",
                "correct it; if it marks a gap, give it to --missing",
            ));
        }
        if is_suspect(value) && !self.has_warned.replace(true) {
            warn_of_suspect(self.reading, crate::at_line(lines.path, lines.number), value);
        }
        Ok(Some(value))
    }

    /// `None` is a word for a gap.
    fn parse(&self, text: &str) -> Result<Option<f64>, Fault> {
        let fault =
            |cause: &str, remedy: &'static str| Err(Fault { cause: cause.to_owned(), remedy });
        let [has_point, has_comma] = [0, 1].map(|mark| self.seen[mark].get());
        let is_usual =
            self.reading.decimal.map_or(has_point && !has_comma, |mark| mark == Decimal::Point);
        if let Ok(value) = text.parse::<f64>()
            && is_usual
            && value.is_finite()
        {
            return Ok(Some(value));
        }
        if is_gap(text) || self.reading.names_gap(text) {
            return Ok(None);
        }

        let settle = "give --decimal comma or --decimal point";
        let both = meanings(text);
        self.learn(both);
        Ok(Some(match (both, self.reading.decimal) {
            ([None, None], _) => {
                let remedy = "correct it; if it marks a gap, give it to --missing";
                return fault("is not a number", remedy);
            }
            ([Some(_), None], Some(Decimal::Comma)) | ([None, Some(_)], Some(Decimal::Point)) => {
                return fault("has the other decimal mark", "correct it, or --decimal");
            }
            ([None, Some(_)], None) if self.has_presumed.get() => {
                return fault(
                    "has a decimal comma, but a number above was read with a point",
                    settle,
                );
            }
            ([Some(value), None] | [None, Some(value)], _)
            | ([Some(value), _], Some(Decimal::Point))
            | ([_, Some(value)], Some(Decimal::Comma)) => value,
            ([Some(point), Some(comma)], None) => match (has_point, has_comma) {
                _ if point == comma => point,
                (true, false) => point,
                (false, true) => comma,
                (false, false) if self.may_presume && !text.contains(',') => {
                    self.has_presumed.set(true);
                    point
                }
                _ => return fault(&format!("may be {point} or {comma}"), settle),
            },
        }))
    }
}

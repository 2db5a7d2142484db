//! One way to read a whole column: a pattern, which a time of day and a zone may follow.

use std::sync::LazyLock;

use super::parts::{Field, Parts};
use super::pattern::Pattern;
use super::zones::{CENTRAL_STANDARD_OFFSET, take_zone};
use super::{DAY, Nanoseconds, SECOND};

/// What may follow a date. Seconds may have a fraction.
static CLOCKS: LazyLock<[Pattern; 9]> = LazyLock::new(|| {
    ["%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p", "%I %p", "%H.%M.%S", "%H%M%S", "%H%M", "%H"]
        .map(Pattern::known)
});

pub(super) struct Form {
    pattern: Pattern,
    /// If not, it is a time of day alone.
    pub(super) has_date: bool,
    pub(super) has_short_year: bool,
    takes_clock: bool,
    takes_zone: bool,
}

/// A column as one form reads it.
#[derive(Clone)]
pub(super) struct Moments {
    /// Since 1970 in UTC, or since midnight.
    pub(super) values: Vec<Nanoseconds>,
    pub(super) has_date: bool,
}

/// The first row that a form cannot read, and why.
pub(super) struct Misfit {
    pub(super) row: usize,
    pub(super) flaw: Flaw,
}

pub(super) enum Flaw {
    Form,
    UnknownZone(String),
    /// Other rows have one.
    NoZone,
    /// As in 10:00-11:00.
    MayBeASpan,
}

impl Form {
    /// The error says what is wrong with the user's `format`.
    pub(super) fn new(format: &str) -> Result<Self, String> {
        let pattern = Pattern::new(format)?;
        let has = |fields: &[Field]| pattern.has(fields);
        let has_year = has(Field::YEARS);
        let has_clock = has(Field::WITHIN_A_DAY);
        let lacks_a_link = (has(&[Field::Second]) && has(Field::HOURS) && !has(&[Field::Minute]))
            || (has_year && has_clock && !(has(Field::HOURS) && names_a_day(&pattern)))
            || (has(&[Field::Day]) && !has(&[Field::Month]));
        let flaw = if has(&[Field::Epoch]) {
            let has_more = has_year || has_clock || has(Field::WITHIN_A_YEAR);
            has_more.then_some("%s is a whole time, and takes no other part")
        } else if !has_year && has(Field::WITHIN_A_YEAR) {
            Some("it has no year, so the length of February is not known")
        } else if !has_year && !has_clock {
            Some("it has neither a date nor a time of day")
        } else if lacks_a_link {
            Some("it leaves out a unit between two that it has")
        } else if has(&[Field::HourOfTwelve]) && !has(&[Field::Afternoon]) {
            Some("%I counts to 12, and needs %p beside it")
        } else {
            None
        };
        flaw.map_or_else(|| Ok(Self::of(pattern)), |flaw| Err(flaw.to_owned()))
    }

    pub(super) fn known(format: &str) -> Self {
        Self::of(Pattern::known(format))
    }

    fn of(pattern: Pattern) -> Self {
        let has_date = pattern.has(Field::YEARS) || pattern.has(&[Field::Epoch]);
        let has_short_year = pattern.has(&[Field::ShortYear, Field::ShortWeekYear])
            && !pattern.has(&[Field::Century]);
        let takes_zone = pattern.has(Field::WITHIN_A_DAY);
        let takes_clock = !takes_zone && names_a_day(&pattern);
        let pattern = if has_date { pattern } else { pattern.elapsing() };
        Self { pattern, has_date, has_short_year, takes_clock, takes_zone }
    }

    /// `None` unless they use up `text`.
    fn parts<'t>(&self, text: &'t str) -> Option<Parts<'t>> {
        let mut parts = Parts::default();
        let rest = self.pattern.take(text, &mut parts)?;
        if rest.is_empty() {
            return Some(parts);
        }
        if self.takes_zone {
            return with_zone(&self.pattern, rest, parts);
        }
        let joiners = [" at ", "T", "t", "_", ":", ",", " "];
        let clock = joiners.iter().find_map(|joiner| rest.strip_prefix(joiner));
        let clock = clock.filter(|_| self.takes_clock)?;
        CLOCKS.iter().find_map(|pattern| {
            let mut parts = parts.clone();
            let rest = pattern.take(clock, &mut parts)?;
            with_zone(pattern, rest, parts)
        })
    }

    pub(super) fn read(&self, texts: &[&str]) -> Result<Moments, Misfit> {
        let is_central = LazyLock::new(|| texts.iter().any(|text| text.contains("CDT")));
        let (mut values, mut offsets) = (Vec::new(), Vec::new());
        for (row, text) in texts.iter().enumerate() {
            let misfit = |flaw: Flaw| Misfit { row, flaw };
            let text = self.pattern.padded(text);
            let mut parts = self.parts(&text).ok_or_else(|| misfit(Flaw::Form))?;
            let unknown_zone = parts.unknown_zone;
            if unknown_zone == Some("CST") && *is_central {
                parts.offset = Some(CENTRAL_STANDARD_OFFSET);
            }
            let value = if self.has_date { parts.moment() } else { parts.clock() };
            values.push(value.ok_or_else(|| misfit(Flaw::Form))?);
            if let (Some(name), None) = (unknown_zone, parts.offset) {
                return Err(misfit(Flaw::UnknownZone(name.to_owned())));
            }
            offsets.push(parts.offset);
        }
        check_offsets(&offsets, &values)?;
        Ok(Moments { values, has_date: self.has_date })
    }
}

fn names_a_day(pattern: &Pattern) -> bool {
    let names_a_day_of_a_week = pattern.has(Field::WEEKS) && pattern.has(Field::WEEKDAYS);
    pattern.has(&[Field::Day, Field::DayOfYear]) || names_a_day_of_a_week
}

/// `None` unless `rest`, which the `pattern` has left, is a zone or nothing.
fn with_zone<'t>(pattern: &Pattern, rest: &'t str, mut parts: Parts<'t>) -> Option<Parts<'t>> {
    if rest.is_empty() {
        return Some(parts);
    }
    // 10-05 is more likely five past ten.
    if rest.starts_with('-') && !pattern.has(&[Field::Minute]) {
        return None;
    }
    let has_zone = parts.offset.is_some() || parts.unknown_zone.is_some();
    (!has_zone && take_zone(rest, &mut parts)?.is_empty()).then_some(parts)
}

fn check_offsets(offsets: &[Option<i64>], values: &[Nanoseconds]) -> Result<(), Misfit> {
    let is_local = offsets.iter().flatten().any(|&offset| offset != 0);
    if let Some(row) = offsets.iter().position(Option::is_none).filter(|_| is_local) {
        return Err(Misfit { row, flaw: Flaw::NoZone });
    }
    // Real offsets do not grow from row to row.
    let grows = |pair: &[Option<i64>]| pair[1] < pair[0] && pair[0] < Some(0);
    let in_nanoseconds = |row: usize| Nanoseconds::from(offsets[row].unwrap_or(0)) * SECOND;
    let ends_at_the_next = || (values[1] + in_nanoseconds(1)).rem_euclid(DAY) == -in_nanoseconds(0);
    let is_no_change_of_clocks = offsets.len() > 2 || (offsets.len() == 2 && ends_at_the_next());
    if is_no_change_of_clocks && offsets.windows(2).all(grows) {
        return Err(Misfit { row: 0, flaw: Flaw::MayBeASpan });
    }
    Ok(())
}

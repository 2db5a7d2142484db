//! The forms that are tried where the user names none.

use std::sync::LazyLock;

use super::form::Form;

/// Dates that have one reading in any country.
const YEAR_FIRST: [&str; 5] = ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%Y-%j"];

const OTHERS: &[&str] = &[
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    // Years of two digits, in each order.
    "%d/%m/%y",
    "%m/%d/%y",
    "%y/%m/%d",
    "%d-%m-%y",
    "%m-%d-%y",
    "%y-%m-%d",
    "%d.%m.%y",
    "%m.%d.%y",
    "%y.%m.%d",
    // Names of months and days.
    "%d %b %Y",
    "%d. %b %Y",
    "%d-%b-%Y",
    "%d/%b/%Y",
    "%Y-%b-%d",
    "%Y %b %d",
    "%b %d, %Y",
    "%b %d %Y",
    "%b-%d-%Y",
    "%d-%b-%y",
    "%d %b %y",
    "%a, %b %d, %Y",
    "%a, %d %b %Y",
    "%a %d %b %Y",
    "%a %b %d %Y",
    "%a %b %d %T %Y",
    "%a %b %d %T %Z %Y",
    // Weeks, months and quarters.
    "%G-W%V",
    "%G W%V",
    "%G-W%V-%u",
    "%GW%V%u",
    "%Y-%m",
    "%Y/%m",
    "%YM%m",
    "%m/%Y",
    "%m-%Y",
    "%b %Y",
    "%b-%Y",
    "%Y %b",
    "%Y-%b",
    MONTH_AND_SHORT_YEAR,
    "%Y Q%q",
    "%Y-Q%q",
    "%Y/Q%q",
    "Q%q %Y",
    "Q%q-%Y",
    "Q%q/%Y",
    // A time of day alone.
    "%H:%M:%S",
    "%I:%M:%S %p",
    "%I:%M %p",
    HOURS_AND_MINUTES,
    MINUTES_AND_SECONDS,
];

/// 15-Mar-24 has the day first by a custom so strong that these count only where they bring the
/// rows closer together.
pub(super) const RARE: [&str; 2] = ["%y-%b-%d", "%y %b %d"];

pub(super) const MONTH_AND_SHORT_YEAR: &str = "%b-%y";
pub(super) const HOURS_AND_MINUTES: &str = "%H:%M";
pub(super) const MINUTES_AND_SECONDS: &str = "%M:%S";

static FORMS: LazyLock<Vec<(&str, Form)>> = LazyLock::new(|| {
    let formats = YEAR_FIRST.iter().chain(OTHERS).chain(&RARE);
    formats.map(|&format| (format, Form::known(format))).collect()
});

/// Each with its format.
pub(super) fn all() -> &'static [(&'static str, Form)] {
    &FORMS
}

pub(super) fn year_first() -> &'static [(&'static str, Form)] {
    &FORMS[..YEAR_FIRST.len()]
}

/// Whether any known form reads `text`.
pub(crate) fn is_time(text: &str) -> bool {
    all().iter().any(|(_, form)| form.read(&[text]).is_ok())
}

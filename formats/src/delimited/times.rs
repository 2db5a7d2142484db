//! A column of times: numbers, or dates that count in days.

use std::path::Path;

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::Offset;

use super::{Column, TableReader};
use crate::text::abridge;
use crate::{Error, at_line};

const DATES: [&str; 29] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%y/%m/%d",
    "%y-%m-%d",
    "%b-%y",
    "%d %b %Y",
    "%d %B %Y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d%b%Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%A, %B %d, %Y",
    "%Y-%m",
    "%Y/%m",
    "%m/%Y",
    "%b %Y",
    "%B %Y",
];
const CLOCKS: [&str; 11] = [
    "",
    " %H:%M",
    " %H:%M:%S%.f",
    "T%H:%M",
    "T%H:%M:%S%.f",
    " %I:%M %p",
    " %I:%M:%S %p",
    "T%H",
    ", %H:%M",
    ", %H:%M:%S",
    "T%H%M%S",
];
const ZONES: [&str; 6] = ["", "Z", " UTC", "%:z", "%z", "%:::z"];

/// Dates in digits alone, by their length.
const COMPACT: [(usize, &str); 5] =
    [(6, "%Y%m"), (8, "%Y%m%d"), (10, "%Y%m%d%H"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")];

const SECONDS_IN_A_DAY: f64 = 86_400.0;

/// A cell that holds a time, before the column as a whole says how to read it.
pub struct Stamp {
    pub line: u64,
    pub text: String,
    number: Result<Option<f64>, Error>,
}

impl Stamp {
    pub(crate) fn read(table: &TableReader<'_>, column: Column) -> Self {
        Self {
            line: table.line(),
            text: table.text(column).to_owned(),
            number: table.number(column),
        }
    }
}

pub struct Times {
    /// Dates are days since 1970, in UTC.
    pub values: Vec<f64>,
    pub are_dates: bool,
}

impl Times {
    /// `format` is "number" or as for strftime; `option` is how the user gives it, with `{}` for it.
    pub(crate) fn read(
        path: &Path,
        stamps: &[Stamp],
        format: Option<&str>,
        option: &str,
    ) -> Result<Self, Error> {
        let give = |format: &str| option.replace("{}", format);
        let refuse = |stamp: &Stamp, cause: &str, remedy: String| {
            Error::bad_input(
                at_line(path, stamp.line),
                format!("the time \"{}\" {cause}", abridge(&stamp.text)),
                remedy,
            )
        };
        let as_dates = |values: Vec<f64>| Self { values, are_dates: true };
        let Some(first) = stamps.first() else {
            return Ok(Self { values: Vec::new(), are_dates: false });
        };
        if let Some(format) = format.filter(|&format| format != "number") {
            let remedy = || format!("correct it, or the format, as in {}", give("%d/%m/%Y %H:%M"));
            return dates(stamps, format).map(as_dates).map_err(|at| {
                refuse(
                    &stamps[at],
                    &format!("is no date of the form {}", abridge(format)),
                    remedy(),
                )
            });
        }
        if format.is_some()
            || first.number.is_ok()
            || first.text.bytes().all(|byte| b"0123456789,".contains(&byte))
        {
            let is_date = |&&(len, compact): &&(usize, &str)| {
                stamps.iter().all(|stamp| {
                    stamp.text.len() == len && ("17".."22").contains(&stamp.text.as_str())
                }) && dates(stamps, compact).is_ok()
            };
            if let Some((_, compact)) = COMPACT.iter().find(is_date).filter(|_| format.is_none()) {
                return Err(refuse(
                    first,
                    "may be a date or a number",
                    format!("give {} or {}", give(compact), give("number")),
                ));
            }
            let number = |stamp: &Stamp| {
                stamp.number.clone()?.ok_or_else(|| {
                    refuse(stamp, "is a gap", "fill it in, or remove the row".into())
                })
            };
            return Ok(Self {
                values: stamps.iter().map(number).collect::<Result<_, _>>()?,
                are_dates: false,
            });
        }

        let tried = DATES.map(|format| (format, dates(stamps, format)));
        let mut fitting =
            tried.iter().filter_map(|(format, values)| Some((format, values.as_ref().ok()?)));
        let Some((format, values)) = fitting.next() else {
            let farthest = tried
                .iter()
                .filter_map(|(_, values)| values.as_ref().err().copied())
                .max()
                .unwrap_or(0);
            let cause = if farthest == 0 {
                "is neither a number nor a date that is known"
            } else {
                "is no date like those above it"
            };
            return Err(refuse(
                &stamps[farthest],
                cause,
                format!("correct it, or say how to read it, as in {}", give("%d/%m/%Y %H:%M")),
            ));
        };
        for (other, others) in fitting {
            if let Some(at) = (0..stamps.len()).find(|&at| values[at] != others[at]) {
                return Err(refuse(
                    &stamps[at],
                    "may have the day or the month first",
                    format!("give {} or {}", give(format), give(other)),
                ));
            }
        }
        Ok(as_dates(values.clone()))
    }

    /// Where the `t` of a model's formulas is 0.
    pub fn origin(&self) -> f64 {
        self.values.first().copied().filter(|_| self.are_dates).unwrap_or(0.0)
    }

    /// A number as it is, and a date by ISO 8601.
    pub fn spell(&self, value: f64) -> String {
        let moment = Timestamp::from_millisecond((value * SECONDS_IN_A_DAY * 1e3).round() as i64)
            .ok()
            .filter(|_| self.are_dates);
        match moment.map(|moment| Offset::UTC.to_datetime(moment)) {
            Some(moment) if value.fract() == 0.0 => moment.date().to_string(),
            Some(moment) => moment.to_string(),
            None => value.to_string(),
        }
    }
}

/// All of them, or the index of the first that does not fit. A time of day may follow `format`.
fn dates(stamps: &[Stamp], format: &str) -> Result<Vec<f64>, usize> {
    let mut forms: Vec<String> =
        CLOCKS.iter().flat_map(|clock| ZONES.map(|zone| [format, clock, zone].concat())).collect();
    // Without a time of day, the day of a date would pass for a zone.
    forms.drain(1..ZONES.len());
    let read = |(at, stamp): (usize, &Stamp)| {
        let (index, days) = forms
            .iter()
            .enumerate()
            .find_map(|(index, form)| Some((index, days(&stamp.text, form)?)))
            .ok_or(at)?;
        // The next one is most likely of the same form.
        forms.swap(0, index);
        Ok(days)
    };
    stamps.iter().enumerate().map(read).collect()
}

fn days(text: &str, format: &str) -> Option<f64> {
    let parts = BrokenDownTime::parse(format, text).ok()?;
    let start_of_month = || {
        Date::new(parts.year()?, parts.month().unwrap_or(1), 1)
            .ok()
            .filter(|_| parts.day().is_none() && parts.day_of_year().is_none())
    };
    // `%Y` takes fewer digits too, and would then make a day a year.
    let date =
        parts.to_date().ok().or_else(start_of_month).filter(|date| {
            text.contains(&format!("{:04}", date.year())) || !format.contains("%Y")
        })?;
    // Two digits are a year from 1951 to 2050.
    let date = if format.contains("%y") && date.year() > 2050 {
        Date::new(date.year() - 100, date.month(), date.day()).ok()?
    } else {
        date
    };
    let moment = parts
        .offset()
        .unwrap_or(Offset::UTC)
        .to_timestamp(DateTime::from_parts(date, parts.to_time().ok()?))
        .ok()?;
    Some(moment.as_millisecond() as f64 / (1e3 * SECONDS_IN_A_DAY))
}

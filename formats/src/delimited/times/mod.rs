//! A column of times: numbers, or dates and times of day that count in days.
//!
//! A time is read in full or refused, and a column with two readings asks which is meant.

mod column;
mod digits;
mod form;
mod known;
mod order;
mod parts;
mod pattern;
mod spreadsheet;
mod zones;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};

pub(crate) use self::column::TimeColumn;
use self::column::Values;
use self::form::Moments;
pub(crate) use self::known::is_time;
use super::cells::Stored;
use super::{Column, TableReader};
use crate::Error;

pub(crate) type Nanoseconds = i128;

pub(crate) const MICROSECOND: Nanoseconds = 1000;
pub(crate) const MILLISECOND: Nanoseconds = 1000 * MICROSECOND;
const SECOND: Nanoseconds = 1000 * MILLISECOND;
const HOUR: Nanoseconds = 3600 * SECOND;
pub(crate) const DAY: Nanoseconds = 24 * HOUR;

const EPOCH: DateTime = jiff::civil::datetime(1970, 1, 1, 0, 0, 0, 0);

/// A cell that holds a time, before the column as a whole says how to read it.
pub struct Stamp {
    pub line: u64,
    pub text: String,
    number: Result<Option<f64>, Error>,
    stored: Option<Stored>,
}

impl Stamp {
    pub(crate) fn read(table: &TableReader<'_>, column: Column) -> Self {
        let cell = table.cell(column);
        let number = table.number(column);
        Self { line: table.line(), text: cell.text.to_owned(), number, stored: cell.stored }
    }

    fn is_stored_as_time(&self) -> bool {
        matches!(self.stored, Some(Stored::Date(_) | Stored::Clock(_)))
    }
}

#[derive(Clone)]
pub struct Times {
    /// Dates are days since 1970 in UTC, and times of day are days since the first midnight. Only
    /// a series of dates with parts of a millisecond counts from its own start, to keep them.
    pub values: Vec<f64>,
    pub are_dates: bool,
    pub are_times_of_day: bool,
    /// The moment that 0 stands for.
    zero: Nanoseconds,
    /// What each is a whole number of.
    tick: Nanoseconds,
}

impl TimeColumn<'_> {
    /// As they come, to be looked up among others.
    pub(crate) fn read(&self) -> Result<Times, Error> {
        match self.values()? {
            Values::Numbers(numbers) => Ok(Times::of_numbers(numbers)),
            Values::Moments(moments) if moments.has_date => {
                let times = Times::counted_from(0, &moments);
                // Days since 1970 hold no more.
                Ok(Times { tick: times.tick.max(MICROSECOND), ..times })
            }
            // A workbook holds them as parts of a day.
            Values::Moments(_) if self.stamps.iter().all(Stamp::is_stored_as_time) => {
                self.numbers().map(Times::of_numbers)
            }
            Values::Moments(_) => Err(self.refuse(0, "has no date", "add it, or give numbers")),
        }
    }
}

impl Times {
    pub fn of_numbers(values: Vec<f64>) -> Self {
        Self { values, are_dates: false, are_times_of_day: false, zero: 0, tick: MILLISECOND }
    }

    /// Since 1970.
    pub fn of_days(values: Vec<f64>) -> Self {
        Self { are_dates: true, ..Self::of_numbers(values) }
    }

    fn of_series(moments: &Moments) -> Self {
        let is_fine = moments.has_date && tick_of(moments) < MILLISECOND;
        let start = moments.values.iter().min().filter(|_| is_fine);
        Self::counted_from(start.copied().unwrap_or(0), moments)
    }

    fn counted_from(zero: Nanoseconds, moments: &Moments) -> Self {
        Self {
            values: moments.values.iter().map(|moment| in_days(moment - zero)).collect(),
            are_dates: moments.has_date,
            are_times_of_day: !moments.has_date,
            zero,
            tick: tick_of(moments),
        }
    }

    /// Where the `t` of a model's formulas is 0.
    pub fn origin(&self) -> f64 {
        self.values.first().copied().filter(|_| self.are_dates).unwrap_or(0.0)
    }

    /// The value that the start of 1970 has.
    pub fn start_of_1970(&self) -> f64 {
        in_days(-self.zero)
    }

    /// A number as it is, a date by ISO 8601, and a time of day with hours that go on past 24.
    pub fn spell(&self, value: f64) -> String {
        let ticks = (value * 86_400.0 * (SECOND / self.tick) as f64).round() as Nanoseconds;
        let moment = ticks.saturating_mul(self.tick).saturating_add(self.zero);
        let is_moment = self.are_dates || self.are_times_of_day;
        let spelled = is_moment.then(|| spell_moment(moment, self.are_dates)).flatten();
        spelled.unwrap_or_else(|| value.to_string())
    }
}

fn tick_of(moments: &Moments) -> Nanoseconds {
    let divides_all = |tick: &Nanoseconds| moments.values.iter().all(|value| value % tick == 0);
    [MILLISECOND, MICROSECOND].into_iter().find(divides_all).unwrap_or(1)
}

/// By way of milliseconds where those are whole, since a float holds them exactly.
fn in_days(span: Nanoseconds) -> f64 {
    match span % MILLISECOND {
        0 => (span / MILLISECOND) as f64 / (DAY / MILLISECOND) as f64,
        _ => span as f64 / DAY as f64,
    }
}

/// Since 1970.
pub(crate) fn start_of(date: Date) -> Nanoseconds {
    date.to_datetime(Time::midnight()).duration_since(EPOCH).as_nanos()
}

pub(crate) fn round_to(value: Nanoseconds, tick: Nanoseconds) -> Nanoseconds {
    (value + tick / 2).div_euclid(tick) * tick
}

/// `None` outside the calendar.
pub(crate) fn spell_moment(moment: Nanoseconds, has_date: bool) -> Option<String> {
    let seconds = i64::try_from(moment.div_euclid(SECOND)).ok()?;
    let since_epoch = SignedDuration::new(seconds, moment.rem_euclid(SECOND) as i32);
    let civil = EPOCH.checked_add(since_epoch).ok()?;
    match has_date {
        true if moment % DAY == 0 => Some(civil.date().to_string()),
        true => Some(civil.to_string()),
        false => {
            let clock = civil.time().to_string();
            (moment >= 0).then(|| format!("{:02}{}", moment / HOUR, &clock[2..]))
        }
    }
}

/// Since 1970, of a date as workbooks spell it.
pub(crate) fn read_iso(text: &str) -> Option<Nanoseconds> {
    let (_, form) = &known::year_first()[0];
    form.read(&[text]).ok().map(|moments| moments.values[0])
}

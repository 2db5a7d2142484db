//! Time coordinates, such as "hours since 1990-01-01", in the calendars of CF.

use jiff::Timestamp;
use jiff::tz::Offset;

const SECONDS_IN_A_DAY: f64 = 86_400.0;
const DAYS_BEFORE_MONTH: [i64; 13] = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Calendar {
    /// Julian before 15 October 1582, and Gregorian from then on.
    Standard,
    Gregorian,
    Julian,
    NoLeap,
    AllLeap,
    ThirtyDayMonths,
}

/// What the numbers of a time coordinate mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    calendar: Calendar,
    seconds_in_a_unit: f64,
    /// The day that 0 falls on, and the seconds into it.
    origin: (i64, f64),
}

impl Calendar {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_lowercase().as_str() {
            "" | "standard" | "gregorian" => Self::Standard,
            "proleptic_gregorian" => Self::Gregorian,
            "julian" => Self::Julian,
            "noleap" | "no_leap" | "365_day" => Self::NoLeap,
            "all_leap" | "366_day" => Self::AllLeap,
            "360_day" => Self::ThirtyDayMonths,
            _ => return None,
        })
    }

    /// The number of a day, if there is such a day. The real calendars count the same days.
    fn day(self, [year, month, day]: [i64; 3]) -> Option<i64> {
        let past = year - 1;
        let (leap_days, is_leap) = match self {
            Self::Standard if [year, month, day] < [1582, 10, 15] => {
                return Self::Julian.day([year, month, day]);
            }
            Self::Standard | Self::Gregorian => (
                past.div_euclid(4) - past.div_euclid(100) + past.div_euclid(400),
                year % 4 == 0 && (year % 100 != 0 || year % 400 == 0),
            ),
            Self::Julian => (past.div_euclid(4) - 2, year % 4 == 0),
            Self::NoLeap => (0, false),
            Self::AllLeap => (past, true),
            Self::ThirtyDayMonths => {
                let exists = (1..=12).contains(&month) && (1..=30).contains(&day);
                return exists.then_some(360 * past + 30 * (month - 1) + day);
            }
        };
        let before = |month: i64| {
            let days = DAYS_BEFORE_MONTH.get(usize::try_from(month - 1).ok()?)?;
            Some(days + i64::from(is_leap && month > 2))
        };
        let exists = (1..=before(month + 1)? - before(month)?).contains(&day);
        exists.then_some(365 * past + leap_days + before(month)? + day)
    }
}

impl Clock {
    /// `None` unless the units count a fixed span from a date, in a calendar that is known.
    pub(super) fn new(units: &str, calendar: &str) -> Option<Self> {
        let calendar = Calendar::named(calendar)?;
        let units = units.to_lowercase();
        let (unit, origin) = units.split_once(" since ")?;
        let seconds_in_a_unit = match unit.trim() {
            "nanoseconds" | "nanosecond" | "ns" => 1e-9,
            "microseconds" | "microsecond" | "us" => 1e-6,
            "milliseconds" | "millisecond" | "ms" => 1e-3,
            "seconds" | "second" | "secs" | "sec" | "s" => 1.0,
            "minutes" | "minute" | "mins" | "min" => 60.0,
            "hours" | "hour" | "hrs" | "hr" | "h" => 3600.0,
            "days" | "day" | "d" => SECONDS_IN_A_DAY,
            _ => return None,
        };
        let (date, clock) =
            origin.trim().split_once([' ', 't', '_']).unwrap_or((origin.trim(), ""));
        let parts: Option<Vec<i64>> =
            date.split('-').map(|part| part.parse::<i32>().ok().map(i64::from)).collect();
        let day = calendar.day(parts?.try_into().ok()?)?;
        Some(Self { calendar, seconds_in_a_unit, origin: (day, seconds_in_utc(clock)?) })
    }

    /// The coordinate of a date that is given in days since 1970. `None` if the calendar lacks it.
    pub fn coordinate(&self, days: f64) -> Option<f64> {
        let milliseconds = (days * SECONDS_IN_A_DAY * 1e3).round() as i64;
        let moment = Offset::UTC.to_datetime(Timestamp::from_millisecond(milliseconds).ok()?);
        let day = self.calendar.day([
            moment.year().into(),
            moment.month().into(),
            moment.day().into(),
        ])?;
        let into_day = milliseconds.rem_euclid(86_400_000) as f64 / 1e3;
        let seconds = (day - self.origin.0) as f64 * SECONDS_IN_A_DAY + (into_day - self.origin.1);
        Some(seconds / self.seconds_in_a_unit)
    }

    /// How many days a date, in `days` since 1970, is after a `coordinate`.
    pub fn days_after(&self, days: f64, coordinate: f64) -> Option<f64> {
        Some((self.coordinate(days)? - coordinate) * self.seconds_in_a_unit / SECONDS_IN_A_DAY)
    }

    /// The days since 1970 of a coordinate, in a calendar that has our dates.
    pub fn days(&self, coordinate: f64) -> Option<f64> {
        let is_ours = matches!(self.calendar, Calendar::Standard | Calendar::Gregorian);
        let epoch = Calendar::Gregorian.day([1970, 1, 1]).filter(|_| is_ours)?;
        Some(self.days_from(epoch, coordinate))
    }

    fn days_from(&self, day: i64, coordinate: f64) -> f64 {
        (self.origin.0 - day) as f64
            + (coordinate * self.seconds_in_a_unit + self.origin.1) / SECONDS_IN_A_DAY
    }

    /// Whether its `coordinate` is the `other` clock's, to a second.
    pub(super) fn agrees(&self, coordinate: f64, (other, its): (&Self, f64)) -> bool {
        let apart = self.days_from(0, coordinate) - other.days_from(0, its);
        self.calendar == other.calendar && apart.abs() * SECONDS_IN_A_DAY <= 1.0
    }
}

/// Of a time of day such as `6:00:00.0 -5:00`, which may be empty.
fn seconds_in_utc(clock: &str) -> Option<f64> {
    let seconds = |text: &str| {
        let mut sum = 0.0;
        for (part, unit) in
            text.trim().split(':').filter(|part| !part.is_empty()).zip([3600.0, 60.0, 1.0])
        {
            sum += unit * part.parse::<f64>().ok().filter(|part| (0.0..=60.0).contains(part))?;
        }
        Some(sum)
    };
    let clock =
        clock.trim().trim_end_matches("utc").trim_end_matches("gmt").trim_end_matches('z').trim();
    let Some(at) = clock.find(['+', '-', ' ']) else { return seconds(clock) };
    let (time, zone) = (&clock[..at], clock[at..].trim());
    let digits = zone.trim_start_matches(['+', '-']);
    let offset =
        match digits.split_at_checked(2).filter(|_| digits.len() == 4 && !digits.contains(':')) {
            Some((hours, minutes)) => seconds(&format!("{hours}:{minutes}"))?,
            None => seconds(digits)?,
        };
    Some(seconds(time)? - if zone.starts_with('-') { -offset } else { offset })
}

//! The parts of one time, each of which must have its place in the moment that they make.

use jiff::Span;
use jiff::civil::{Date, ISOWeekDate, Weekday};

use super::{DAY, Nanoseconds, SECOND, start_of};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Field {
    Year,
    ShortYear,
    Century,
    /// The year that a week of ISO 8601 belongs to.
    WeekYear,
    ShortWeekYear,
    Quarter,
    Month,
    Day,
    DayOfYear,
    IsoWeek,
    SundayWeek,
    MondayWeek,
    /// From 1 on Monday.
    Weekday,
    /// From 0.
    WeekdayFromSunday,
    Hour,
    HourOfTwelve,
    /// 0 or 1.
    Afternoon,
    Minute,
    Second,
    Nanosecond,
    /// Seconds since 1970, without their sign.
    Epoch,
}

impl Field {
    pub(super) const YEARS: &[Self] =
        &[Self::Year, Self::ShortYear, Self::WeekYear, Self::ShortWeekYear];
    pub(super) const WEEKS: &[Self] = &[Self::IsoWeek, Self::SundayWeek, Self::MondayWeek];
    pub(super) const WEEKDAYS: &[Self] = &[Self::Weekday, Self::WeekdayFromSunday];
    pub(super) const WITHIN_A_YEAR: &[Self] = &[
        Self::Quarter,
        Self::Month,
        Self::Day,
        Self::DayOfYear,
        Self::IsoWeek,
        Self::SundayWeek,
        Self::MondayWeek,
        Self::Weekday,
        Self::WeekdayFromSunday,
    ];
    pub(super) const HOURS: &[Self] = &[Self::Hour, Self::HourOfTwelve];
    pub(super) const WITHIN_A_DAY: &[Self] =
        &[Self::Hour, Self::HourOfTwelve, Self::Minute, Self::Second];
}

/// A year of two digits is this one, or one of the 99 after it.
pub(super) const FIRST_SHORT_YEAR: i64 = 1951;

/// The end of the year 9999.
const LAST_EPOCH_SECOND: i64 = 253_402_300_799;

#[derive(Clone, Default)]
pub(super) struct Parts<'t> {
    fields: [Option<i64>; Field::Epoch as usize + 1],
    pub(super) is_before_epoch: bool,
    /// Seconds ahead of UTC.
    pub(super) offset: Option<i64>,
    /// The name of a zone that does not tell its offset.
    pub(super) unknown_zone: Option<&'t str>,
}

impl Parts<'_> {
    fn get(&self, field: Field) -> Option<i64> {
        self.fields[field as usize]
    }

    fn small<T: TryFrom<i64>>(&self, field: Field, otherwise: i64) -> Option<T> {
        self.get(field).unwrap_or(otherwise).try_into().ok()
    }

    /// `None` if it has another value already.
    pub(super) fn set(&mut self, field: Field, value: i64) -> Option<()> {
        let held = self.fields[field as usize].get_or_insert(value);
        (*held == value).then_some(())
    }

    /// Since 1970, in UTC. `None` if the parts disagree, or one is out of its range.
    pub(super) fn moment(&self) -> Option<Nanoseconds> {
        if let Some(seconds) = self.get(Field::Epoch) {
            let fraction = self.get(Field::Nanosecond).unwrap_or(0);
            let size = Nanoseconds::from(seconds) * SECOND + Nanoseconds::from(fraction);
            let moment = if self.is_before_epoch { -size } else { size };
            return (seconds <= LAST_EPOCH_SECOND).then_some(moment);
        }
        let into_day = self.local_clock()?;
        // 24:00 ends a day, and so does a leap second.
        let ends_a_day = into_day == DAY || self.get(Field::Second) == Some(60);
        if into_day >= DAY && !(ends_a_day && into_day < DAY + SECOND) {
            return None;
        }
        Some(start_of(self.date()?) + into_day - self.offset_nanoseconds())
    }

    /// Since midnight, of a time that has no date.
    pub(super) fn clock(&self) -> Option<Nanoseconds> {
        let local = self.local_clock()?;
        Some(match self.offset {
            Some(_) => (local - self.offset_nanoseconds()).rem_euclid(DAY),
            None => local,
        })
    }

    fn offset_nanoseconds(&self) -> Nanoseconds {
        Nanoseconds::from(self.offset.unwrap_or(0)) * SECOND
    }

    fn hour(&self) -> Option<i64> {
        let mut hours =
            [Field::Hour, Field::HourOfTwelve].into_iter().filter_map(|own| self.get(own));
        let stated = hours.next().unwrap_or(0);
        if hours.any(|other| other % 12 != stated % 12) {
            return None;
        }
        match (self.get(Field::Afternoon), stated) {
            (None, _) | (Some(1), 13..=23) => Some(stated),
            (Some(afternoon), 0..=12) => Some(stated % 12 + 12 * afternoon),
            _ => None,
        }
    }

    /// The largest unit that is stated may have any size.
    fn local_clock(&self) -> Option<Nanoseconds> {
        let has_hour = Field::HOURS.iter().any(|&field| self.get(field).is_some());
        let minute = self.get(Field::Minute).unwrap_or(0);
        let second = self.get(Field::Second).unwrap_or(0);
        if (has_hour && minute > 59) || (self.get(Field::Minute).is_some() && second > 60) {
            return None;
        }
        let seconds = 3600 * self.hour()? + 60 * minute + second;
        let fraction = self.get(Field::Nanosecond).unwrap_or(0);
        Some(Nanoseconds::from(seconds) * SECOND + Nanoseconds::from(fraction))
    }

    fn year(&self, full: Field, short: Field) -> Option<i16> {
        let completed = self.get(short).map(|digits| match self.get(Field::Century) {
            Some(century) => 100 * century + digits,
            None => FIRST_SHORT_YEAR + (digits - FIRST_SHORT_YEAR).rem_euclid(100),
        });
        self.get(full).or(completed)?.try_into().ok()
    }

    /// From 0 on Monday.
    fn weekday(&self) -> Option<i64> {
        let from_sunday = self.get(Field::WeekdayFromSunday).map(|day| (day + 6) % 7);
        self.get(Field::Weekday).map(|day| day - 1).or(from_sunday)
    }

    /// A week, a month, a quarter or a year stands for its first day.
    fn date(&self) -> Option<Date> {
        let year = self.year(Field::Year, Field::ShortYear);
        let is_there = |field: Field| self.get(field).is_some();
        let names_a_day = is_there(Field::Day) || is_there(Field::DayOfYear);
        let date = if is_there(Field::IsoWeek) && !names_a_day {
            let week_year = self.year(Field::WeekYear, Field::ShortWeekYear).or(year)?;
            let weekday = i8::try_from(self.weekday().unwrap_or(0)).ok()?;
            let weekday = Weekday::from_monday_zero_offset(weekday).ok()?;
            ISOWeekDate::new(week_year, self.small(Field::IsoWeek, 1)?, weekday).ok()?.date()
        } else if is_there(Field::DayOfYear) {
            days_into(year?, self.get(Field::DayOfYear)? - 1)?
        } else if is_there(Field::SundayWeek) && !names_a_day {
            self.date_in_week(year?, self.get(Field::SundayWeek)?, Weekday::Sunday)?
        } else if is_there(Field::MondayWeek) && !names_a_day {
            self.date_in_week(year?, self.get(Field::MondayWeek)?, Weekday::Monday)?
        } else {
            let first_month = 3 * self.get(Field::Quarter).unwrap_or(1) - 2;
            Date::new(year?, self.small(Field::Month, first_month)?, self.small(Field::Day, 1)?)
                .ok()?
        };
        // People write %Y for the year of a week too.
        let has_own_week_year = is_there(Field::WeekYear) || is_there(Field::ShortWeekYear);
        let year_is_the_weeks = is_there(Field::IsoWeek) && !names_a_day && !has_own_week_year;
        self.agrees_with(date, year_is_the_weeks).then_some(date)
    }

    /// Week 1 starts on the year's first `start`, and the days before it are week 0.
    fn date_in_week(&self, year: i16, week: i64, start: Weekday) -> Option<Date> {
        let first_start = i64::from(Date::new(year, 1, 1).ok()?.weekday().until(start));
        let week_start = first_start + 7 * (week - 1);
        let days = match self.weekday() {
            Some(day) => {
                week_start + (day - i64::from(start.to_monday_zero_offset())).rem_euclid(7)
            }
            None => week_start.max(0),
        };
        days_into(year, days)
    }

    fn agrees_with(&self, date: Date, year_is_the_weeks: bool) -> bool {
        let iso = date.iso_week_date();
        let year = if year_is_the_weeks { iso.year() } else { date.year() };
        let week_from =
            |start: Weekday| (date.day_of_year() + 6 - i16::from(date.weekday().since(start))) / 7;
        let actual: [(Field, i16); 14] = [
            (Field::Year, year),
            (Field::ShortYear, year % 100),
            (Field::Century, year / 100),
            (Field::WeekYear, iso.year()),
            (Field::ShortWeekYear, iso.year() % 100),
            (Field::Quarter, (i16::from(date.month()) + 2) / 3),
            (Field::Month, date.month().into()),
            (Field::Day, date.day().into()),
            (Field::DayOfYear, date.day_of_year()),
            (Field::IsoWeek, iso.week().into()),
            (Field::SundayWeek, week_from(Weekday::Sunday)),
            (Field::MondayWeek, week_from(Weekday::Monday)),
            (Field::Weekday, date.weekday().to_monday_one_offset().into()),
            (Field::WeekdayFromSunday, date.weekday().to_sunday_zero_offset().into()),
        ];
        actual.iter().all(|&(field, value)| self.get(field).is_none_or(|own| own == value.into()))
    }
}

fn days_into(year: i16, days: i64) -> Option<Date> {
    Date::new(year, 1, 1).ok()?.checked_add(Span::new().try_days(days).ok()?).ok()
}

//! One series in every spelling of times and numbers gives its own values or a question.

use std::collections::BTreeSet;

use kalmanac_core::Noise;
use kalmanac_formats::{Decimal, Reading};

use super::series::{Found, read_with};
use crate::support::noise;

const MILLISECOND: i64 = 1000;
const SECOND: i64 = 1000 * MILLISECOND;
const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const DAY: i64 = 24 * HOUR;

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

const DATES: [&str; 34] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%Y%m%d",
    "%Y-%j",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%d/%m/%y",
    "%m/%d/%y",
    "%y/%m/%d",
    "%d-%m-%y",
    "%m-%d-%y",
    "%y-%m-%d",
    "%d.%m.%y",
    "%m.%d.%y",
    "%y.%m.%d",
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
    "%G-W%V-%u",
    "%GW%V%u",
];

/// Each with the step that it can show.
const CLOCKS: [(&str, i64); 7] = [
    (" %H:%M", MINUTE),
    (" %I:%M %p", MINUTE),
    (" %H:%M:%S", SECOND),
    ("T%H%M%S", SECOND),
    (" %I:%M:%S %p", SECOND),
    ("T%H:%M:%S.%f", 1),
    (" %H:%M:%S,%f", 1),
];

const ZONES: [(&str, i64); 7] = [
    ("", 0),
    (" Z", 0),
    (" UTC", 0),
    ("+05:45", 5 * HOUR + 45 * MINUTE),
    (" -0330", -3 * HOUR - 30 * MINUTE),
    (" CEST", 2 * HOUR),
    (" UTC-8", -8 * HOUR),
];

/// Each with the months that it counts in.
const PERIODS: [(&str, usize); 9] = [
    ("%Y-%m", 1),
    ("%YM%m", 1),
    ("%m/%Y", 1),
    ("%b %Y", 1),
    ("%b-%y", 1),
    ("%Y%m", 1),
    ("%YQ%q", 3),
    ("%Y-Q%q", 3),
    ("Q%q %Y", 3),
];

#[derive(Clone, Copy)]
struct Date {
    year: i64,
    month: usize,
    day: i64,
    of_year: i64,
}

/// Each day from 1970 on, found by counting, so that no formula is shared with the reader.
fn calendar() -> Vec<Date> {
    let mut dates = Vec::new();
    for year in 1970..2050 {
        let february = if year % 4 == 0 { 29 } else { 28 };
        let mut of_year = 0;
        for (length, month) in
            [31, february, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31].iter().zip(1..)
        {
            for day in 1..=*length {
                of_year += 1;
                dates.push(Date { year, month, day, of_year });
            }
        }
    }
    dates
}

/// `moment` is in microseconds since 1970.
fn spell(format: &str, moment: i64, calendar: &[Date]) -> String {
    let index = (moment / DAY) as usize;
    let (date, weekday) = (calendar[index], (index + 3) % 7);
    // A week belongs to the year of its Thursday.
    let thursday = calendar[index + 3 - weekday];
    let hour = moment % DAY / HOUR;
    let two = |number: i64| format!("{number:02}");
    let mut parts = format.split('%');
    let mut text = parts.next().unwrap().to_owned();
    for part in parts {
        let (code, rest) = part.split_at(1);
        text += &match code {
            "Y" => date.year.to_string(),
            "y" => two(date.year % 100),
            "q" => date.month.div_ceil(3).to_string(),
            "m" => two(date.month as i64),
            "b" => MONTHS[date.month - 1].to_owned(),
            "d" => two(date.day),
            "j" => format!("{:03}", date.of_year),
            "G" => thursday.year.to_string(),
            "V" => two((thursday.of_year + 6) / 7),
            "u" => (weekday + 1).to_string(),
            "a" => WEEKDAYS[weekday].to_owned(),
            "H" => two(hour),
            "I" => two((hour + 11) % 12 + 1),
            "p" => if hour < 12 { "AM" } else { "PM" }.to_owned(),
            "M" => two(moment % HOUR / MINUTE),
            "S" => two(moment % MINUTE / SECOND),
            "f" => format!("{:06}", moment % SECOND),
            "s" => (moment / SECOND).to_string(),
            _ => panic!("%{code}"),
        };
        text += rest;
    }
    text
}

fn pick<T: Copy>(noise: &mut Noise, choices: &[T]) -> T {
    choices[noise.index(choices.len() as u32) as usize]
}

/// From one to six, each a whole number of `tick`.
fn moments(noise: &mut Noise, tick: i64) -> Vec<i64> {
    let start = i64::from(400 + noise.index(20_000)) * DAY;
    let mut moment = (start + i64::from(noise.index(86_400)) * SECOND) / tick * tick;
    let stride = tick * pick(noise, &[1, 1, 7, 30, 365]);
    let count = 1 + noise.index(6);
    let mut next = |_| {
        moment += stride * i64::from(1 + noise.index(2));
        moment
    };
    (0..count).map(&mut next).collect()
}

/// Whether it asked. `format` is the answer to a question.
#[track_caller]
fn check_times(cells: &[String], format: &str, expected: &[String]) -> bool {
    let rows: String = cells.iter().map(|cell| format!("{cell}\t1\n")).collect();
    let read =
        |format| read_with(format!("time\ty\n{rows}").as_bytes(), format, Reading::default());
    let answered = read(Some(format)).unwrap_or_else(|error| panic!("{cells:?}: {error}"));
    assert_eq!(answered.spelled, expected, "{cells:?} as {format}");
    match read(None) {
        Ok(found) => {
            assert_eq!(found.spelled, expected, "{cells:?}");
            false
        }
        Err(question) => {
            assert!(question.contains("may "), "{cells:?}: {question}");
            true
        }
    }
}

fn iso(moment: i64, calendar: &[Date]) -> String {
    match (moment % DAY, moment % SECOND) {
        (0, _) => spell("%Y-%m-%d", moment, calendar),
        (_, 0) => spell("%Y-%m-%dT%H:%M:%S", moment, calendar),
        _ => spell("%Y-%m-%dT%H:%M:%S.%f", moment, calendar).trim_end_matches('0').to_owned(),
    }
}

#[test]
fn dates_give_their_own_values_or_a_question() {
    let (mut noise, calendar) = (noise(19), calendar());
    let (mut asked, mut read) = (BTreeSet::new(), BTreeSet::new());
    for format in DATES {
        for _ in 0..40 {
            let ((clock, tick), (zone, offset)) = match noise.index(2) {
                0 => (("", DAY), ZONES[0]),
                _ => (pick(&mut noise, &CLOCKS), pick(&mut noise, &ZONES)),
            };
            let moments = moments(&mut noise, tick);
            let whole = format!("{format}{clock}{zone}");
            let cells: Vec<_> =
                moments.iter().map(|t| spell(&whole, t + offset, &calendar)).collect();
            let expected: Vec<_> = moments.iter().map(|&moment| iso(moment, &calendar)).collect();
            match check_times(&cells, format, &expected) {
                true => asked.insert(format),
                false => read.insert(format),
            };
        }
    }
    // Asking always would pass the above.
    assert_eq!(read.len(), DATES.len());
    assert!(asked.contains("%d/%m/%Y") && !asked.contains("%Y-%m-%d"), "{asked:?}");
}

#[test]
fn months_and_quarters_give_their_first_days_or_a_question() {
    let (mut noise, calendar) = (noise(20), calendar());
    for (format, months) in PERIODS {
        let is_start =
            |day: &usize| calendar[*day].day == 1 && (calendar[*day].month - 1) % months == 0;
        let starts: Vec<_> =
            (7..calendar.len()).filter(is_start).map(|day| day as i64 * DAY).collect();
        for _ in 0..20 {
            let first = noise.index(250) as usize;
            let moments = &starts[first..=first + noise.index(14) as usize];
            let cells: Vec<_> = moments.iter().map(|&t| spell(format, t, &calendar)).collect();
            let expected: Vec<_> = moments.iter().map(|&moment| iso(moment, &calendar)).collect();
            check_times(&cells, format, &expected);
        }
    }
}

#[test]
fn times_of_day_keep_their_distances_or_ask() {
    let (mut noise, calendar) = (noise(21), calendar());
    for (clock, tick) in CLOCKS.into_iter().filter(|(clock, _)| clock.contains(':')) {
        for _ in 0..60 {
            let mut moments = moments(&mut noise, tick);
            // Near midnight, and with no gap so long that a day could hide in it.
            let shift = DAY - moments[0] % DAY - tick * i64::from(1 + noise.index(4));
            moments.iter_mut().for_each(|moment| *moment += shift);
            moments.truncate(1 + moments.windows(2).take_while(|t| t[1] - t[0] < 8 * HOUR).count());

            let format = &clock[1..];
            let rows: String =
                moments.iter().map(|&t| format!("{}\t1\n", spell(format, t, &calendar))).collect();
            let read = |format| {
                read_with(format!("time\ty\n{rows}").as_bytes(), format, Reading::default())
            };
            let midnight = moments[0] / DAY * DAY;
            let check = |found: Found| {
                let read =
                    found.times.iter().map(|days| (days * DAY as f64).round() as i64 + midnight);
                assert_eq!(read.collect::<Vec<_>>(), moments, "{rows}");
            };
            check(read(Some(format)).unwrap());
            match read(None) {
                Ok(found) => check(found),
                Err(question) => assert!(question.contains("may be"), "{rows}: {question}"),
            }
        }
    }
}

/// With `digits` after the decimal mark.
fn spell_number(
    value: f64,
    digits: usize,
    (decimal, thousands, exponent): (&str, &str, &str),
) -> String {
    if !exponent.is_empty() {
        return format!("{value:E}").replace('.', decimal).replace('E', exponent);
    }
    let plain = format!("{:.digits$}", value.abs());
    let (whole, fraction) = plain.split_once('.').unwrap_or((&plain, ""));
    let groups = whole.as_bytes().rchunks(3).rev().map(|group| str::from_utf8(group).unwrap());
    let whole = groups.collect::<Vec<_>>().join(thousands);
    let sign = if value < 0.0 { "-" } else { "" };
    format!("{sign}{whole}{}{fraction}", if digits > 0 { decimal } else { "" })
}

#[test]
fn numbers_give_their_own_values_or_a_question() {
    let mut noise = noise(22);
    let styles = [
        (".", "", ""),
        (".", ",", ""),
        (".", "'", ""),
        (".", "", "e"),
        (".", "", "D"),
        (",", "", ""),
        (",", ".", ""),
        (",", "\u{a0}", ""),
        (",", "\u{202f}", ""),
        (",", "", "E"),
    ];
    let (mut asked, mut read_alone) = (0, 0);
    for style in styles {
        for _ in 0..100 {
            let digits = noise.index(5) as usize;
            let largest = pick(&mut noise, &[9, 999, 9_999, 99_999_999]);
            let number = |noise: &mut Noise| {
                let units = f64::from(1 + noise.index(largest)) * pick(noise, &[1.0, -1.0]);
                units / [1.0, 1e1, 1e2, 1e3, 1e4][digits]
            };
            let values: Vec<_> = (0..=noise.index(4)).map(|_| number(&mut noise)).collect();
            // Where the comma is the decimal mark, spreadsheets put semicolons between cells.
            let (separator, decimal) = match style.0 {
                "," => (";", Decimal::Comma),
                _ => (pick(&mut noise, &[",", ";", "\t", "|"]), Decimal::Point),
            };
            let mut file = format!("time{separator}y\n");
            for (row, &value) in values.iter().enumerate() {
                let cell = spell_number(value, digits, style);
                let quote = if cell.contains(separator) { "\"" } else { "" };
                file += &format!("{row}{separator}{quote}{cell}{quote}\n");
            }

            let read = |decimal| {
                read_with(file.as_bytes(), None, Reading { decimal, ..Reading::default() })
            };
            assert_eq!(read(Some(decimal)).unwrap().values, values, "{file}");
            match read(None) {
                Ok(found) => {
                    assert_eq!(found.values, values, "{file}");
                    read_alone += 1;
                }
                Err(question) => {
                    assert!(question.contains("--decimal"), "{file}: {question}");
                    asked += 1;
                }
            }
        }
    }
    assert!(asked > 0 && read_alone > 5 * asked, "{asked} and {read_alone}");
}

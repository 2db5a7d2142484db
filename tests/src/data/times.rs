//! A time is read in full or refused, and a column with two readings asks.

use kalmanac_formats::Reading;

use super::Desk;
use super::series::{Found, MODEL, is_refused_with, read_with};

/// The cells stand between bars, and `y` counts the rows.
fn table(cells: &str) -> String {
    let rows = cells.split('|').zip(0..).map(|(cell, row)| format!("{cell}\t{row}\n"));
    format!("time\ty\n{}", rows.collect::<String>())
}

fn column(cells: &str, format: &str) -> Result<Found, String> {
    let format = Some(format).filter(|format| !format.is_empty());
    read_with(table(cells).as_bytes(), format, Reading::default())
}

#[track_caller]
fn is_read_as(cells: &str, format: &str, expected: &str) {
    let found = column(cells, format).unwrap_or_else(|error| panic!("{cells}: {error}"));
    assert_eq!(found.spelled.join("|"), expected, "{cells}");
}

#[test]
fn known_forms_are_read_in_full() {
    for (cells, expected) in [
        ("15-Mar-24|16-Mar-24", "2024-03-15|2024-03-16"),
        ("12/30/99|01/13/00", "1999-12-30|2000-01-13"),
        ("2020-W53|2021-W01", "2020-12-28|2021-01-04"),
        ("2023Q4|2024Q1", "2023-10-01|2024-01-01"),
        ("2024M01|2024M02", "2024-01-01|2024-02-01"),
        ("2024-060|2024-366", "2024-02-29|2024-12-31"),
        ("2024-02-28 23:00|2024-02-28 24:00", "2024-02-28T23:00:00|2024-02-29"),
        ("2024-01-15 12:05 AM|2024-01-15 12:05 PM", "2024-01-15T00:05:00|2024-01-15T12:05:00"),
        ("2016-12-31T23:59:59Z|2016-12-31T23:59:60Z", "2016-12-31T23:59:59|2017-01-01"),
        ("2024-01-01 00:15:00 +05:45", "2023-12-31T18:30:00"),
        ("2024-10-27 02:30 CEST|2024-10-27 02:10 CET", "2024-10-27T00:30:00|2024-10-27T01:10:00"),
        ("Mon, 15 Jan 2024 10:00:00 -0330", "2024-01-15T13:30:00"),
        (
            "2024-06-01 08:00:00.000000001|2024-06-01 08:00:00.000000003",
            "2024-06-01T08:00:00.000000001|2024-06-01T08:00:00.000000003",
        ),
        ("23:59:58.5|00:00:01|12:00:00|00:00:00", "23:59:58.5|24:00:01|36:00:00|48:00:00"),
        ("23:00|23:30|00:00|00:30", "23:00:00|23:30:00|24:00:00|24:30:00"),
        ("900|1000|1100|1300", "900|1000|1100|1300"),
        ("10000|11000|15000|20000", "10000|11000|15000|20000"),
        ("1705312800|1705312801.5", "1705312800|1705312801.5"),
    ] {
        is_read_as(cells, "", expected);
    }
}

#[test]
fn parts_of_a_millisecond_keep_their_distance() {
    let found = column("2031-07-01 10:00:00.000040|2031-07-01 10:00:00.000165", "").unwrap();
    let seconds = (found.times[1] - found.times[0]) * 86_400.0;
    assert!((seconds / 125e-6 - 1.0).abs() < 1e-12, "{seconds}");
}

#[test]
fn each_code_of_a_format_counts() {
    for (format, cell, expected) in [
        ("%C%y %j", "1999 032", "1999-02-01"),
        ("%Y q%q", "2024 q3", "2024-07-01"),
        ("%e %B %Y", "5 September 2024", "2024-09-05"),
        ("%g/%V/%u", "25/01/2", "2024-12-31"),
        ("%Y %U %w", "2024 01 0", "2024-01-07"),
        ("%Y %W %a", "2023 01 Wed", "2023-01-04"),
        ("%F %k", "2024-01-15 7", "2024-01-15T07:00:00"),
        ("%D %l%p", "01/15/24 7pm", "2024-01-15T19:00:00"),
        ("%F %r", "2024-01-15 12:00:01 AM", "2024-01-15T00:00:01"),
        ("%F %T:%f", "2024-01-15 10:00:00:025", "2024-01-15T10:00:00.025"),
        ("%z %F %R", "-0800 2024-01-15 20:30", "2024-01-16T04:30:00"),
        ("%d.%m.%Y", "02.01.2024 10:30:05.5 +01:00", "2024-01-02T09:30:05.5"),
        ("%s", "1705312800.25", "2024-01-15T10:00:00.25"),
        ("%s", "-86400", "1969-12-31"),
        ("%s%3f", "1705312800250", "2024-01-15T10:00:00.25"),
        ("%s%9f", "1705312800000000001", "2024-01-15T10:00:00.000000001"),
        ("%M:%S", "10:30", "00:10:30"),
        ("number", "20240115", "20240115"),
    ] {
        is_read_as(cell, format, expected);
    }
}

#[test]
fn a_column_with_two_readings_asks_and_takes_the_answer() {
    for (cells, answer, expected) in [
        ("21-07-23|22-07-23", "%d-%m-%y", "2023-07-21|2023-07-22"),
        ("21-07-23|22-07-23", "%y-%m-%d", "2021-07-23|2022-07-23"),
        ("03/04/2024|03/05/2024", "%m/%d/%Y", "2024-03-04|2024-03-05"),
        ("10:30|10:45", "%H:%M", "10:30:00|10:45:00"),
        ("10:30|10:45", "%M:%S", "00:10:30|00:10:45"),
        ("202412|202501", "%Y%m", "2024-12-01|2025-01-01"),
        ("240130|240131|240201", "%y%m%d", "2024-01-30|2024-01-31|2024-02-01"),
        ("2024.11|2024.12|2025.01", "%Y.%m", "2024-11-01|2024-12-01|2025-01-01"),
        ("950|955|1000", "%H%M", "09:50:00|09:55:00|10:00:00"),
        ("95955|100000|100005", "%H%M%S", "09:59:55|10:00:00|10:00:05"),
        ("30012024|31012024|1022024", "%d%m%Y", "2024-01-30|2024-01-31|2024-02-01"),
        ("Mar-15|Mar-16", "%b-%y", "2015-03-01|2016-03-01"),
    ] {
        is_read_as(cells, answer, expected);
        is_refused_with(column(cells, ""), &["log:2", answer]);
    }
}

#[test]
fn a_time_that_cannot_be_read_in_full_is_refused() {
    for (format, clean, cells, part) in [
        ("", "2024-01-15 10:00 CET", "2024-01-15 10:00 IST", "IST"),
        ("", "2024-01-15T10:00+01:00[Europe/Paris]", "2024-01-15 10:00 Europe/Paris", "Paris"),
        (
            "",
            "2024-01-15 10:00+01|2024-01-15 11:00Z",
            "2024-01-15 10:00+01|2024-01-15 11:00",
            "zone",
        ),
        ("", "2024-01-15 24:00", "2024-01-15 24:01", "24:01"),
        ("", "2020-W53", "2021-W53", "W53"),
        ("", "Mon, 15 Jan 2024", "Tue, 15 Jan 2024", "Tue"),
        ("", "1705312800000000000", "1705312800000000000|1705312800000000001", "%s%9f"),
        ("%F %I:%M %p", "2024-01-15 01:00 PM", "2024-01-15 13:00 AM", "13:00"),
        ("", "2024-01-15 10:00-05", "2024-01-15 10-05", "time_format"),
        (
            "",
            "2024-11-03 01:30-04:00|2024-11-03 01:00-05:00",
            "2024-01-15 10:00-11:00|2024-01-15 11:00-12:00",
            "span",
        ),
        ("", "Dec-23|Jan-24", "Jan-31|Feb-01", "a day or in a year"),
        ("%Y-%m", "2024-01", "2024-01-15", "%Y-%m"),
        ("%d/%m/%y", "01/01/49|01/01/50", "01/01/50|01/01/51", "in full"),
    ] {
        column(clean, format).unwrap();
        is_refused_with(column(cells, format), &["log:", part]);
    }
}

#[test]
fn rows_are_turned_around_but_sorted_only_when_asked() {
    let turned = column("2024-03-03|2024-03-02|2024-03-02|2024-03-01", "").unwrap();
    assert_eq!(turned.values, [3.0, 2.0, 1.0, 0.0]);
    assert!(turned.warnings.contains("newest first"));

    let desk = Desk::new();
    desk.put("m.toml", MODEL).put("ordered", "time,y\n1,5\n2,7\n3,4");
    let ordered = desk.digest("filter m.toml ordered --out f.csv");
    desk.put("mixed", "time,y\n2,7\n3,4\n1,5");
    desk.run("filter m.toml mixed --out f.csv").is_refusal_with(&["mixed:4", "--sort"]);
    assert_eq!(desk.digest("filter m.toml mixed --out f.csv --sort"), ordered);
}

#[test]
fn a_forecast_may_come_newest_first() {
    let desk = Desk::new();
    let update = |state: &str| {
        let flags = format!("--observations batch-1.csv --state {state} --out u.csv");
        desk.json(&format!("update --forecast forecast.csv {flags}"));
        desk.text("u.csv")
    };
    let expected = update("first.json");

    let forecast = desk.text("forecast.csv");
    let mut rows: Vec<_> = forecast.lines().filter(|row| !row.starts_with('#')).collect();
    let time = |row: &str| row.split(',').next().unwrap().to_owned();
    let header = rows.remove(0);
    let mut times: Vec<_> = rows.chunk_by(|a, b| time(a) == time(b)).collect();
    times.reverse();
    desk.put("forecast.csv", format!("{header}\n{}\n", times.concat().join("\n")));
    assert_eq!(update("second.json"), expected);
}

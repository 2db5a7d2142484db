//! A column of times. The input's first line is their format, or empty; each other line is a cell.

#![no_main]

use kalmanac_formats::Reading;
use kalmanac_formats::read::{Series, SeriesNeeds};
use kalmanac_fuzz::file_of;

libfuzzer_sys::fuzz_target!(|input: &str| {
    let mut lines = input.lines();
    let time_format = lines.next().filter(|format| !format.is_empty());
    let mut table = "time\ty\n".to_owned();
    for cell in lines {
        table += &format!("{cell}\t1\n");
    }

    let needs = SeriesNeeds { time: "time", time_format, columns: vec!["y"], max_rows: 10_000 };
    if let Ok(series) = Series::read(&file_of(table.as_bytes()), &Reading::default(), &needs) {
        assert!(series.times.values.is_sorted());
        for &time in &series.times.values {
            assert!(time.is_finite());
            series.times.spell(time);
        }
    }
});

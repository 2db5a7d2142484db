//! Reads a series of `time` and `y` without filtering it, for the tests of files.

use kalmanac_formats::Reading;
use kalmanac_formats::read::{Series, SeriesNeeds};

/// A constant that is read with noise.
pub const MODEL: &str = "time = 'time'\n[state.x]\ninitial = { mean = 1, sd = 1 }\nrate = 0\n[observe.y]\nvalue = 'x'\nvariance = 1";

#[derive(Debug)]
pub struct Found {
    pub times: Vec<f64>,
    pub spelled: Vec<String>,
    pub values: Vec<f64>,
    pub units: [String; 2],
    pub warnings: String,
}

pub fn read_with(file: &[u8], format: Option<&str>, reading: Reading) -> Result<Found, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    std::fs::write(&path, file).unwrap();
    let needs =
        SeriesNeeds { time: "time", time_format: format, columns: vec!["y"], max_rows: 10_000 };
    let series = Series::read(&path, &reading, &needs).map_err(|error| error.to_string())?;
    Ok(Found {
        spelled: series.times.values.iter().map(|&time| series.times.spell(time)).collect(),
        times: series.times.values,
        values: series.values,
        units: [series.time_unit, series.units[0].clone()],
        warnings: reading.warnings.all().join("\n"),
    })
}

pub fn read(file: impl AsRef<[u8]>) -> Result<Found, String> {
    read_with(file.as_ref(), None, Reading::default())
}

#[track_caller]
pub fn is_refused_with(found: Result<Found, String>, parts: &[&str]) {
    let message = found.unwrap_err();
    assert!(parts.iter().all(|part| message.contains(part)), "{parts:?} in: {message}");
}

//! A table or an array in any format, through each reader that takes one.

#![no_main]

use kalmanac_formats::read::{ColumnLimit, Forecast, Matrix, ObservationTable, Places};
use kalmanac_formats::{Layout, Reading};
use kalmanac_fuzz::{file_of, read_innovations};

const MEMBERS: ColumnLimit = ColumnLimit { most: 2000, remedy: "" };

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let path = file_of(input);
    let reading = Reading::default();
    if let Ok(matrix) = Matrix::<f64>::read(&path, &reading, Layout::default(), MEMBERS) {
        assert_eq!(matrix.values.len(), matrix.rows() * matrix.columns);
    }
    let _ = Forecast::read(&path, &reading, None, MEMBERS.most);
    let _ = ObservationTable::read_of_grid(&path, &reading, &[], (false, false));
    let _ = Places::read(&path, &reading, 3, &[], false);
    read_innovations(input);
});

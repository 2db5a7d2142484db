//! A log's rows, read one at a time from the host, so that they take neither flash nor RAM.

use core::fmt;

use kalmanac_firmware::Decimal;
use model::Row;
use semihosting::fs::File;
use semihosting::io::Read;

pub struct Log {
    file: File,
    rows: u32,
}

/// The row at fault, from 1. The desktop says what is wrong with it, which spares the texts here.
pub struct Failure(u32);

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "row {} failed", Decimal(self.0))
    }
}

impl Log {
    pub fn open() -> Result<Self, Failure> {
        let file = File::open(c"rows.bin").map_err(|_| Failure(1))?;
        Ok(Self { file, rows: 0 })
    }

    #[inline(never)]
    pub fn next_row(&mut self) -> Option<Row> {
        let mut bytes = [[0; 8]; Row::WIDTH];
        self.file.read_exact(bytes.as_flattened_mut()).ok()?;
        self.rows += 1;
        Some(Row::from_numbers(&bytes.map(f64::from_le_bytes)))
    }

    pub fn failure(&self) -> Failure {
        Failure(self.rows)
    }
}

//! Output and exit through the emulator or a debug probe.

use semihosting::io::{Stdout, Write, stdout};

pub(crate) struct Console;

impl core::fmt::Write for Console {
    fn write_str(&mut self, text: &str) -> core::fmt::Result {
        let write = |mut out: Stdout| out.write_all(text.as_bytes());
        stdout().and_then(write).map_err(|_| core::fmt::Error)
    }
}

pub fn exit(success: bool) -> ! {
    semihosting::process::exit((!success).into())
}

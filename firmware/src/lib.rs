//! What the programs in `src/bin` share: start-up, output and measurement on each platform.
//!
//! A program is a function that times its cycles with a [`Meter`] and returns a digest,
//! named in [`program!`]. It prints `key=value` lines, which `firmware/run` reads.

#![no_std]

mod digits;
mod meter;
#[doc(hidden)]
pub mod platform;
pub mod twin;

use core::fmt::{Display, Write};

pub use digits::Decimal;
use digits::Hexadecimal;
pub use meter::Meter;

/// A program: it returns the digest of its results.
pub type Program<E> = fn(&mut Meter) -> Result<u64, E>;

/// Prints `key=value` on a line.
pub fn report(key: &str, value: &dyn Display) {
    // There is nowhere else to complain.
    // The key is not formatted, which would link the code that pads text.
    platform::Console.write_str(key).and_then(|()| writeln!(platform::Console, "={value}")).ok();
}

/// Runs `program`, and reports its digest and costs. Returns whether it succeeded.
#[doc(hidden)]
#[inline(never)]
pub fn execute<E: Display>(program: Program<E>) -> bool {
    let mut meter = Meter::new();
    // Opaque, so that the program's frame is gone again when the report is printed.
    let result = core::hint::black_box(program)(&mut meter);
    match &result {
        Ok(digest) => report("digest", &Hexadecimal(*digest)),
        // Flash is tightest there, and the messages take 2 KiB of it.
        Err(_) if cfg!(target_arch = "riscv32") => {
            report("error", &format_args!("a step failed; another board shows why"));
        }
        Err(error) => report("error", error),
    }
    meter.report();
    result.is_ok()
}

//! The `kalmanac` command line.

mod arguments;
mod commands;
mod progress;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use crate::error::{Error, ErrorKind};

/// Runs the command that the process was started with. The exit code is 0 on success,
/// 1 if the work failed and 2 on bad input.
pub fn main() -> ExitCode {
    let printed = commands::execute(&arguments::Arguments::parse()).and_then(|(text, failure)| {
        print(text)?;
        failure.map_or(Ok(()), Err)
    });
    let Err(error) = printed else { return ExitCode::SUCCESS };
    writeln!(io::stderr(), "error: {error}").ok();
    ExitCode::from(if error.kind() == ErrorKind::BadInput { 2 } else { 1 })
}

fn print(text: String) -> Result<(), Error> {
    match io::stdout().write_all(text.as_bytes()) {
        // A reader such as `head` has simply seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed("standard output", error, "send it somewhere that can be written"))
        }
        _ => Ok(()),
    }
}

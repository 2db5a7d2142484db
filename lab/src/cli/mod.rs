//! The `kalmanac` command line.

mod arguments;
mod commands;
pub mod in_process;
mod progress;

use std::ffi::OsString;
use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

use self::arguments::Arguments;
use crate::error::{Error, ErrorKind};
use crate::options::Options;

/// Runs the command that the process was started with. The exit code is 0 on success,
/// 1 if the work failed and 2 on bad input.
pub fn main() -> ExitCode {
    run(std::env::args_os()).into()
}

/// [`main`] for these `words`, the first of which names the program.
pub fn run(words: impl IntoIterator<Item = OsString>) -> u8 {
    let Err(error) = execute_and_print(&Arguments::parse_from(words)) else { return 0 };
    writeln!(io::stderr(), "error: {error}").ok();
    if error.kind() == ErrorKind::BadInput { 2 } else { 1 }
}

fn execute_and_print(arguments: &Arguments) -> Result<(), Error> {
    let bar = progress::Bar::new();
    let answer =
        commands::execute(arguments, &Options { progress: &bar, ..Options::from_environment()? });
    drop(bar);
    let answer = answer?;
    for warning in &answer.warnings {
        writeln!(io::stderr(), "warning: {warning}").ok();
    }
    print(if arguments.json { format!("{:#}\n", answer.json) } else { answer.text })?;
    answer.failure.map_or(Ok(()), Err)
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

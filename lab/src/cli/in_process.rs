//! The commands for the Python package of the same version: they print nothing, and can be cancelled.

use std::sync::atomic::AtomicBool;

use clap::Parser;

use super::arguments::{Arguments, Command};
use super::commands;
use crate::data::analyze;
pub use crate::data::analyze::plan::{GridPlan, digest_of_points, interpolate};
use crate::error::Error;
use crate::options::Options;

fn parse(words: &[String]) -> Result<Arguments, Error> {
    let all = ["kalmanac"].into_iter().chain(words.iter().map(String::as_str));
    Arguments::try_parse_from(all).map_err(|error| {
        let text = error.to_string();
        let cause = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        let tip = text.lines().find_map(|line| line.trim().strip_prefix("tip: a similar"));
        let remedy =
            tip.map_or("see the function's help".to_owned(), |tip| format!("a similar{tip}"));
        Error::bad_input(words.first().map_or("kalmanac", String::as_str), cause, remedy)
    })
}

/// What the command `words` would print with `--json`, and without.
pub fn command(words: &[String], cancel: &AtomicBool) -> Result<[String; 2], Error> {
    let options = Options { cancel: Some(cancel), ..Options::from_environment()? };
    let answer = commands::execute(&parse(words)?, &options)?;
    answer.failure.map_or(Ok([answer.json.to_string(), answer.text]), Err)
}

/// Of the command `words`, which is an `analyze`.
pub(crate) fn flags_of_analyze(words: &[String]) -> Result<analyze::Flags, Error> {
    match parse(words)?.command {
        Command::Analyze(flags) => Ok(analyze::Flags::clone(&flags)),
        _ => Err(Error::internal("a grid", "the command is not `analyze`")),
    }
}

/// What the command `words`, an `analyze` of netCDF, finds out before it reads a field.
pub fn plan_grid(words: &[String]) -> Result<GridPlan, Error> {
    let flags = flags_of_analyze(words)?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
    pool.map_err(|error| Error::internal("threads", error))?.install(|| GridPlan::new(&flags))
}

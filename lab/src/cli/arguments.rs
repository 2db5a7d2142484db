//! The commands and flags.

use std::path::PathBuf;

use clap::{Parser, Subcommand};
use kalmanac_core::Numerics;

use crate::data::{analyze, diagnose, series, update};
use crate::journal::Shard;
use crate::{example, export};

/// Ensemble Kalman filter experiments, with the same bits on every CPU.
#[derive(Parser)]
#[command(
    name = "kalmanac",
    version,
    after_help = "Examples:
  kalmanac example
  kalmanac study cross-correlation
  kalmanac run --set filter.members=24 --set filter.covariance_inflation=1.05

KALMANAC_SIMD=scalar|avx2|avx512|neon forces a set of vector instructions.
Exit codes: 0 success, 1 the work or a verification failed, 2 bad input."
)]
pub(super) struct Arguments {
    #[command(subcommand)]
    pub(super) command: Command,

    /// Print one JSON object, and nothing else, on standard output
    #[arg(long, global = true, display_order = 100, help_heading = "Options")]
    pub(super) json: bool,

    /// Spread a study's runs, or a large LETKF, over N threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", display_order = 101, help_heading = "Options")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub(super) threads: Option<u16>,

    /// The version of the arithmetic; 1 gives the bits of results that were stored under it
    /// [default: that of the work that goes on, or else the newest]
    #[arg(long, global = true, value_name = "N", display_order = 102, help_heading = "Options")]
    #[arg(value_parser = numerics)]
    pub(super) numerics: Option<Numerics>,
}

fn numerics(text: &str) -> Result<Numerics, String> {
    let known = text.trim().parse().ok().and_then(Numerics::from_number);
    known.ok_or_else(|| format!("give a whole number from 1 to {}", Numerics::LATEST.number()))
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Write the files of a built-in example, or list the examples
    #[command(after_help = "Example:
  kalmanac example cooling
  kalmanac filter cooling.toml cooling.csv --out filtered.csv")]
    Example(example::command::Flags),

    /// Run one twin experiment and print its scores
    #[command(after_help = format!("Example:
  kalmanac run --set observations.cross_correlation=0.7 --set filter.cross_correlation=0.7 \\
               --set filter.covariance_inflation=1.06 --out results/etkfcc

Every key is optional. These are the defaults:

{}", crate::Experiment::default().to_toml()))]
    Run {
        /// An experiment in TOML [default: the settings below]
        file: Option<PathBuf>,

        /// Change one key, such as filter.members=20; may be repeated
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,

        /// Also store a report, figure and tables in this folder
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },

    /// Reproduce a paper's experiments, draw its figures and test its claims
    #[command(after_help = "Example:\n  kalmanac study cross-correlation --out results/quick")]
    Study {
        /// The study; leave it out for a list
        name: Option<String>,

        /// Use the paper's whole grid and run length, which can take hours
        #[arg(long, requires = "name")]
        full: bool,

        /// Where to store the result [default: results/NAME]
        #[arg(long, value_name = "DIR", requires = "name")]
        out: Option<PathBuf>,

        /// Do only part I of N, from 1, for `kalmanac merge`
        #[arg(long, value_name = "I/N", requires = "out")]
        shard: Option<Shard>,
    },

    /// Run a grid of experiments; repeat the command to go on after an interruption
    #[command(after_help = "Example:
  kalmanac example sweep
  kalmanac sweep sweep.toml --out results/sweep

The file is an experiment with a table such as:
  [sweep]
  \"filter.members\" = [20, 40]
  \"filter.covariance_inflation\" = [1.0, 1.02, 1.05]")]
    Sweep {
        /// An experiment in TOML, with a [sweep] table
        file: PathBuf,

        /// Change one key that is not swept; may be repeated
        #[arg(long, value_name = "KEY=VALUE")]
        set: Vec<String>,

        /// Where to save each run, and then the report
        #[arg(long, value_name = "DIR")]
        out: PathBuf,

        /// Do only part I of N, from 1, for `kalmanac merge`
        #[arg(long, value_name = "I/N")]
        shard: Option<Shard>,
    },

    /// Join the shards of a sweep or a study into its result
    #[command(after_help = "Example:\n  kalmanac merge results/shards/* --out results/sweep")]
    Merge {
        /// The folder of each shard
        #[arg(value_name = "DIR", required = true)]
        shards: Vec<PathBuf>,

        /// Where to store the result
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },

    /// Update an ensemble from any model with one set of observations
    #[command(after_help = "Examples:
  kalmanac example ensemble
  kalmanac analyze --ensemble ensemble.csv --observations observations.csv --out analysis.csv
  kalmanac example sea
  kalmanac analyze --ensemble sea.nc --observations sea.csv \\
                   --half-width 250 --figure maps.png --out analysis.nc")]
    Analyze(analyze::Flags),

    /// Bring a stored forecast up to date from new observations, without the model
    #[command(after_help = "Example, to be repeated with each new batch:
  kalmanac example forecast
  kalmanac update --forecast forecast.csv --observations batch-1.csv \\
                  --state state.json --out updated.csv")]
    Update(update::Flags),

    /// Filter or smooth a time series with your own equations
    #[command(after_help = r#"Example:
  kalmanac example cooling
  kalmanac filter cooling.toml cooling.csv --out filtered.csv

A model:
  time = "minute"                    # a column of numbers or dates
  [state.heat]
  initial = { mean = 90, sd = 5 }
  rate = "-k*(heat - 20)"
  [parameters]                       # a plain number is fixed
  k = { mean = 0.1, sd = 0.05 }
  [observe.reading]                  # a column
  value = "heat"
  variance = 1                       # or { fit = 1 }, to find it from the data

A state also takes noise_variance, min, max, reset, and next in place of rate; a parameter
scale = "log"; a column period, reject and cross_correlation; and [inputs] names columns for
the formulas. See docs/equations.md."#)]
    Filter(series::Flags),

    /// Write a model as a crate for a microcontroller, with a library for C
    #[command(after_help = "Example:
  kalmanac example battery
  kalmanac export battery.toml --out battery

The crate gives the bits of `kalmanac filter`, and its README says how to build it.
`kalmanac filter --write-model` finds the step and the fitted values that an export needs.
See docs/export.md.")]
    Export(export::Flags),

    /// Estimate the observation errors from innovations, or from DART's output
    #[command(after_help = "Example:
  kalmanac example innovations
  kalmanac diagnose innovations.csv --out results/errors")]
    Diagnose(diagnose::Flags),

    /// Check that this machine, or a stored result, has the right bits
    #[command(after_help = "Examples:
  kalmanac verify                             the built-in cases, on every SIMD path
  kalmanac verify results/cross-correlation   takes as long as the result took")]
    Verify {
        /// A stored result, to check and run again [default: the built-in cases]
        #[arg(value_name = "DIR")]
        folder: Option<PathBuf>,

        /// For developers: write the built-in cases' digests to FILE
        #[arg(long, value_name = "FILE", conflicts_with = "folder")]
        record: Option<PathBuf>,
    },

    /// Print a script that makes a shell complete these commands
    #[command(after_help = "Example:\n  source <(kalmanac completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

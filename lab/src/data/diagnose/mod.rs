//! `kalmanac diagnose`: observation errors from a user's innovations.

mod figures;
mod priors;
mod reach;
mod report;

use std::path::PathBuf;

use kalmanac_engine::diagnostics::{Diagnosis, Innovation, Survey};
use kalmanac_formats::read::{self, InnovationSink};
use kalmanac_formats::{Fault, Reading};

use self::priors::Expectations;
use self::report::Findings;
use super::flags::{LocalizationFlags, ReadingFlags, not_negative};
use super::{Summary, metric_of};
use crate::error::Error;
use crate::options::Options;
use crate::output::{OutputFolder, Report};

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Flags {
    /// A table with the columns observation, forecast and analysis, or a DART obs_seq.final.
    /// On the sphere widths are in km: a DART cutoff, in radians, is a --half-width of 6371 × cutoff
    pub(crate) file: PathBuf,

    /// Also store a report, figures and tables in this folder
    #[arg(long, value_name = "DIR")]
    pub(crate) out: Option<PathBuf>,

    /// Also use observations that were not assimilated
    #[arg(long)]
    pub(crate) all: bool,

    /// Take the mean innovations off before estimating a variance
    #[arg(long)]
    pub(crate) remove_bias: bool,

    /// Of DART, the hours between analyses; only observations of one are paired [default: 6 on the
    /// sphere, or else equal times]
    #[arg(long, value_name = "HOURS", value_parser = not_negative)]
    pub(crate) window: Option<f64>,

    #[command(flatten)]
    pub(crate) localization: LocalizationFlags,

    #[command(flatten)]
    pub(crate) reading: ReadingFlags,
}

/// The observations that could not be used.
#[derive(Default)]
struct LeftOut {
    not_assimilated: u64,
    incomplete: u64,
}

pub(crate) fn run(flags: &Flags, options: &Options<'_>) -> Result<Summary, Error> {
    let folder = flags.out.as_ref().map(OutputFolder::prepare).transpose()?;
    if let Some(folder) = &folder {
        folder.check_may_receive()?;
        folder.check_spares(&flags.file)?;
    }
    let reading = flags.reading.reading();
    let (mut summary, report) = diagnose(flags, &reading, options)
        .map_err(|error| error.with_warnings(&reading.warnings))?;
    if let Some(folder) = folder {
        folder.store(&report)?;
        summary.warnings.extend(folder.warnings());
        summary.text += &format!("report  {}\n", folder.path().join("report.html").display());
    }
    Ok(summary)
}

/// Reads and computes together, so that the file may have any size.
pub(crate) fn diagnose(
    flags: &Flags,
    reading: &Reading,
    options: &Options<'_>,
) -> Result<(Summary, Report), Error> {
    let mut survey = Survey::new(flags.localization.taper()).with_bias_removed(flags.remove_bias);
    let mut left_out = LeftOut::default();
    let mut priors_only: Option<Expectations> = None;
    let mut take = |record: kalmanac_formats::Innovation<'_>| {
        match record.values {
            _ if !record.is_assimilated && !flags.all => left_out.not_assimilated += 1,
            None => left_out.incomplete += 1,
            Some(values) => {
                add(&mut survey, values, &record)?;
                if record.is_prior_only {
                    priors_only.get_or_insert_default().add(&record);
                }
            }
        }
        Ok(())
    };
    let sink = InnovationSink {
        window: flags.window,
        periods: &flags.localization.period,
        is_cancelled: &|| options.is_cancelled(),
        take: &mut take,
    };
    let read = read::innovations(&flags.file, reading, sink);
    options.check_cancelled()?;
    read.map_err(Error::of_file)?;

    let diagnosis = finish(survey, &left_out, flags)?;
    let findings = match priors_only {
        Some(expectations) => expectations.findings(diagnosis),
        None => Findings::of_errors(diagnosis, &flags.localization),
    };
    Ok(report::write(findings, &left_out, flags, reading.warnings.all()))
}

fn add(
    survey: &mut Survey,
    [observed, forecast, analysis]: [f64; 3],
    record: &kalmanac_formats::Innovation<'_>,
) -> Result<(), Fault> {
    let mut innovation = Innovation::new(observed, forecast, analysis);
    innovation.group = record.group;
    innovation.kind = Some(record.kind);
    innovation.variance = record.variance;
    innovation.spreads = record.spreads;
    innovation.cycle = record.cycle;
    innovation.place = record.place.map(|(axes, coordinates)| (metric_of(axes), coordinates));
    survey.add(&innovation).map_err(|error| match (error, innovation.oversized()) {
        (_, Some(value)) => Fault {
            cause: format!("{value:e} is past the limit of {:e}", Survey::MAX_VALUE),
            remedy: "if it marks a gap, give it to --missing",
        },
        (kalmanac_engine::Error::TooManyGroups, _) => Fault {
            cause: format!("there are more than {} groups", Survey::MAX_GROUPS),
            remedy: "let a group be a kind of observation, not a single one",
        },
        _ => Fault { cause: error.to_string(), remedy: "check the coordinates" },
    })
}

fn finish(survey: Survey, left_out: &LeftOut, flags: &Flags) -> Result<Diagnosis, Error> {
    let place = flags.file.display();
    let diagnosis = survey
        .finish()
        .map_err(|error| Error::bad_input(&place, error, "check the coordinates"))?;
    if diagnosis.groups.is_empty() {
        let LeftOut { not_assimilated, incomplete } = left_out;
        let cause = format!(
            "no observation can be used: {not_assimilated} were not assimilated, and {incomplete} \
             lack a value"
        );
        let remedy =
            "give --all for the former; each needs its observed, forecast and analysis value";
        return Err(Error::bad_input(place, cause, remedy));
    }
    Ok(diagnosis)
}

//! `kalmanac diagnose`: observation errors from a user's innovations.

mod group;
mod pairs;
mod report;
mod sources;

use std::collections::BTreeMap;
use std::path::PathBuf;

use kalmanac_core::Taper;

use super::Summary;
use super::flags::not_negative;
use super::tuning::Reach;
use crate::input::Reading;
use crate::output::Report;
use crate::{Error, Options, OutputFolder};
use group::Group;
use pairs::Pairs;
use sources::Record;

const MAX_GROUPS: usize = 100_000;

/// So that sums of fourth powers stay finite.
const MAX_VALUE: f64 = 1e70;

#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct Settings {
    /// A table with the columns observation, forecast and analysis, or a DART obs_seq.final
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
    pub(crate) reach: Reach,

    #[command(flatten)]
    pub(crate) reading: Reading,
}

/// What a file's innovations add up to.
#[derive(Default)]
struct Tally {
    groups: BTreeMap<String, Group>,
    pairs: BTreeMap<String, Pairs>,
    not_assimilated: u64,
    incomplete: u64,
}

impl Tally {
    fn add(
        &mut self,
        record: Record<'_>,
        takes_all: bool,
        taper: Option<Taper<f64>>,
    ) -> Result<(), [String; 2]> {
        let is_wanted = record.is_assimilated || takes_all;
        let Some(values) = record.values.filter(|_| is_wanted) else {
            *if is_wanted { &mut self.incomplete } else { &mut self.not_assimilated } += 1;
            return Ok(());
        };
        if let Some(value) = values
            .iter()
            .chain(record.spreads.iter().flatten())
            .find(|value| value.abs() > MAX_VALUE)
        {
            return Err([
                format!("{value:e} is past the limit of {MAX_VALUE:e}"),
                "if it marks a gap, give it to --missing".to_owned(),
            ]);
        }
        self.groups.entry(record.group.to_owned()).or_default().add(values, &record);
        if self.groups.len() > MAX_GROUPS {
            return Err([
                format!("there are more than {MAX_GROUPS} groups"),
                "let a group be a kind of observation, not a single one".to_owned(),
            ]);
        }
        let Some((metric, point)) = record.point else { return Ok(()) };
        let pairs = self.pairs.entry(record.kind.to_owned()).or_insert_with(|| Pairs::new(metric));
        pairs
            .add(values, (record.cycle, point), taper)
            .map_err(|error| [error.to_string(), "check the coordinates".to_owned()])
    }
}

pub(crate) fn diagnose(
    settings: &Settings,
    options: &Options<'_>,
) -> Result<(Summary, Report), Error> {
    let (mut tally, taper) = (Tally::default(), settings.reach.taper()?);
    let read = sources::read(settings, &|| options.is_cancelled(), &mut |record| {
        tally.add(record, settings.all, taper)
    });
    options.check_cancelled().and(read)?;
    let place = || settings.file.display();
    tally
        .pairs
        .values_mut()
        .try_for_each(|pairs| pairs.close_block(taper))
        .map_err(|error| Error::bad_input(place(), error, "check the coordinates"))?;
    if tally.groups.is_empty() {
        let cause = format!(
            "no observation can be used: {} were not assimilated, and {} lack a value",
            tally.not_assimilated, tally.incomplete
        );
        return Err(Error::bad_input(
            place(),
            cause,
            "give --all for the former; each needs its observed, forecast and analysis value",
        ));
    }
    Ok(report::write(&tally, settings))
}

pub(crate) fn run(settings: &Settings, options: &Options<'_>) -> Result<Summary, Error> {
    let folder = settings.out.as_ref().map(OutputFolder::prepare).transpose()?;
    folder.iter().try_for_each(|folder| {
        folder.check_may_receive().and_then(|()| folder.check_spares(&settings.file))
    })?;
    let (mut summary, report) = diagnose(settings, options)?;
    if let Some(folder) = folder {
        folder.store(&report)?;
        summary.text += &format!("report  {}\n", folder.path().join("report.html").display());
    }
    Ok(summary)
}

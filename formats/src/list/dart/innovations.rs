//! The innovations in an `obs_seq.final`.

use std::collections::HashMap;
use std::fmt::Display;

use super::location::Space;
use super::{Header, Observation, Sequence};
use crate::content::{InnovationSink, all_present};
use crate::source::Source;
use crate::{Error, Innovation, Reading};

/// Where observations lie on the sphere, DART's analyses are usually this many hours apart.
const USUAL_WINDOW: f64 = 6.0;

/// Where each of an innovation's numbers stands among an observation's values.
struct Copies {
    values: [Option<usize>; 3],
    spreads: [Option<usize>; 2],
    quality: Option<usize>,
    is_prior_only: bool,
}

impl Copies {
    fn find(header: &Header, path: impl Display) -> Result<Self, Error> {
        let find = |name: &str| header.names.iter().position(|own| own == name);
        let mut copies = header.names.iter().take(header.copies);
        let observed = copies.position(|name| name.contains("observation"));
        let prior = find("prior ensemble mean");
        if observed.and(prior).is_none() {
            let name = if observed.is_none() { "observation" } else { "prior ensemble mean" };
            let cause = format!("its {} observations have no copy \"{name}\"", header.count);
            let remedy = "give the obs_seq.final that DART's filter writes";
            return Err(Error::bad_input(path, cause, remedy));
        }
        let is_prior_only = find("posterior ensemble mean").is_none();
        let last = if is_prior_only { "prior" } else { "posterior" };
        Ok(Self {
            values: [observed, prior, find(&format!("{last} ensemble mean"))],
            spreads: [find("prior ensemble spread"), find(&format!("{last} ensemble spread"))],
            quality: find("dart quality control"),
            is_prior_only,
        })
    }
}

/// What there is to say of a file's locations.
#[derive(Default)]
struct Remarks {
    has_cartesian: bool,
    unused: u64,
    /// The number of the first observation whose location is unused, and why.
    first_unused: Option<(u64, String)>,
}

impl Remarks {
    fn warnings(self, periods: &[f64]) -> Vec<String> {
        let mut warnings = Vec::new();
        if let Some((number, cause)) = self.first_unused {
            warnings.push(format!(
                "the locations of {} observations are not used, so these give no correlations; in \
                 observation {number}, {cause}",
                self.unused
            ));
        }
        if !self.has_cartesian && !periods.is_empty() {
            warnings.push("--period is ignored, since only Cartesian locations take one".into());
        } else if periods.len() > 3 {
            warnings.push("--period has more than three lengths; the others are ignored".into());
        }
        warnings
    }
}

pub(super) fn read(
    source: Source<'_>,
    reading: &Reading,
    sink: InnovationSink<'_>,
) -> Result<(), Error> {
    let path = source.path.display();
    let mut sequence = Sequence::new(source, reading)?;
    let copies = Copies::find(&sequence.header, &path)?;

    let mut observation = Observation::default();
    let mut unnamed = HashMap::new();
    let mut remarks = Remarks::default();
    while !(sink.is_cancelled)() && sequence.read(&mut observation)? {
        let place = observation.location.place(sink.periods);
        remarks.has_cartesian |= observation.location.space == Space::Cartesian;
        if let Err(cause) = &place {
            remarks.unused += 1;
            remarks.first_unused.get_or_insert_with(|| (sequence.done, cause.clone()));
        }
        let kind = observation.kind;
        let group = match sequence.header.types.get(&kind) {
            Some(name) => name,
            None => unnamed.entry(kind).or_insert_with(|| name_of(kind)),
        };
        let quality = copies.quality;
        let innovation = Innovation {
            group,
            kind: if kind < 0 { "IDENTITY" } else { group },
            values: all_present(copies.values.map(|copy| observation.value(copy))),
            is_prior_only: copies.is_prior_only,
            is_assimilated: quality.is_none() || observation.value(quality) == Some(0.0),
            variance: Some(observation.variance).filter(|&value| value.is_finite() && value >= 0.0),
            spreads: all_present(copies.spreads.map(|copy| observation.value(copy))),
            cycle: cycle_of(&observation, sink.window),
            place: place.ok().filter(|_| !copies.is_prior_only),
        };
        (sink.take)(innovation).map_err(|fault| {
            let place = format!("{path}, observation {}", sequence.done);
            Error::bad_input(place, fault.cause, fault.remedy)
        })?;
    }

    let mut warnings = remarks.warnings(sink.periods);
    if copies.is_prior_only {
        // Nothing is paired then, so the locations do not matter.
        warnings = vec![NO_POSTERIOR.to_owned()];
    }
    for warning in warnings {
        reading.warnings.add(format!("{path}: {warning}"));
    }
    Ok(())
}

const NO_POSTERIOR: &str = "it has no copy \"posterior ensemble mean\", which the error variance, \
    a and r, and the correlations need; for those, run DART with compute_posterior = .true. in \
    &filter_nml";

/// For a kind that the header does not name.
fn name_of(kind: i64) -> String {
    let stem = if kind < 0 { "IDENTITY" } else { "TYPE" };
    format!("{stem}_{}", kind.unsigned_abs())
}

fn cycle_of(observation: &Observation, window_hours: Option<f64>) -> u64 {
    let usual = if observation.location.space == Space::Sphere { USUAL_WINDOW } else { 0.0 };
    let window = 3600.0 * window_hours.unwrap_or(usual);
    if window == 0.0 {
        return observation.seconds as u64;
    }
    (observation.seconds as f64 / window - 0.5).ceil() as i64 as u64
}

//! The innovations in an `obs_seq.final`.

use std::collections::HashMap;

use super::{Observation, Sequence};
use crate::content::{InnovationSink, all_present};
use crate::source::Source;
use crate::{Axes, Coordinates, Error, Innovation, Reading};

/// Where observations lie on the sphere, DART's analyses are usually this many hours apart.
const USUAL_WINDOW: f64 = 6.0;

pub(super) fn read(
    source: Source<'_>,
    reading: &Reading,
    sink: InnovationSink<'_>,
) -> Result<(), Error> {
    let path = source.path.display();
    let mut sequence = Sequence::new(source, reading)?;
    if !sink.periods.is_empty() {
        let warning = format!("{path}: --period is ignored, since DART's locations have their own");
        reading.warnings.add(warning);
    }
    let names = &sequence.header.names;
    let find = |name: &str| names.iter().position(|own| own == name);
    let copies = &names[..sequence.header.copies];
    let needed = [
        ("observation", copies.iter().position(|name| name.contains("observation"))),
        ("prior ensemble mean", find("prior ensemble mean")),
        ("posterior ensemble mean", find("posterior ensemble mean")),
    ];
    let spreads = ["prior ensemble spread", "posterior ensemble spread"].map(find);
    let quality = find("dart quality control");

    let mut observation = Observation::default();
    let mut unnamed = HashMap::new();
    while !(sink.is_cancelled)() && sequence.read(&mut observation)? {
        let kind = observation.kind;
        let group = match sequence.header.types.get(&kind) {
            Some(name) => name,
            None => unnamed.entry(kind).or_insert_with(|| name_of(kind)),
        };
        let innovation = Innovation {
            group,
            kind: if kind < 0 { "IDENTITY" } else { group },
            values: all_present(needed.map(|(_, copy)| observation.value(copy))),
            is_assimilated: quality.is_none() || observation.value(quality) == Some(0.0),
            variance: Some(observation.variance).filter(|&value| value.is_finite() && value >= 0.0),
            spreads: all_present(spreads.map(|copy| observation.value(copy))),
            cycle: cycle_of(&observation, sink.window),
            place: place_of(&observation),
        };
        (sink.take)(innovation).map_err(|fault| {
            let place = format!("{path}, observation {}", sequence.done);
            Error::bad_input(place, fault.cause, fault.remedy)
        })?;
    }

    let Some((name, _)) = needed.iter().find(|(_, copy)| copy.is_none()) else { return Ok(()) };
    let count = sequence.done;
    let cause =
        format!("its {count} observations have no copy \"{name}\", which the estimate needs");
    let remedy = "give the obs_seq.final of a run with compute_posterior = .true. in &filter_nml";
    Err(Error::bad_input(path, cause, remedy))
}

/// For a kind that the header does not name.
fn name_of(kind: i64) -> String {
    let stem = if kind < 0 { "IDENTITY" } else { "TYPE" };
    format!("{stem}_{}", kind.unsigned_abs())
}

fn cycle_of(observation: &Observation, window_hours: Option<f64>) -> u64 {
    let usual = if observation.is_on_sphere { USUAL_WINDOW } else { 0.0 };
    let window = 3600.0 * window_hours.unwrap_or(usual);
    if window == 0.0 {
        return observation.seconds as u64;
    }
    (observation.seconds as f64 / window - 0.5).ceil() as i64 as u64
}

fn place_of(observation: &Observation) -> Option<(Axes, Coordinates)> {
    match observation.location[..] {
        _ if !observation.location.iter().all(|coordinate| coordinate.abs() < 1e100) => None,
        [x] => Some((Axes::planar(1, &[1.0]), [x, 0.0, 0.0])),
        [lon, lat, ..] if observation.is_on_sphere => {
            Some((Axes::Sphere, [lat.to_degrees(), lon.to_degrees(), 0.0]))
        }
        _ => None,
    }
}

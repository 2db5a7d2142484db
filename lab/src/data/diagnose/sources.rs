//! Innovations from a table or from DART, one at a time.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use super::Settings;
use crate::Error;
use crate::data::places::{Metric, PlaceColumns};
use crate::input::dart::{self, Sequence};
use crate::input::{Column, Source, TableReader};

/// Where observations lie on the sphere, DART's analyses are usually this many hours apart.
const USUAL_WINDOW: f64 = 6.0;

pub(super) struct Record<'a> {
    pub(super) group: &'a str,
    /// Those of one kind are paired.
    pub(super) kind: &'a str,
    /// The observed, the forecast and the analysis value, unless one is missing.
    pub(super) values: Option<[f64; 3]>,
    pub(super) is_assimilated: bool,
    pub(super) variance: Option<f64>,
    /// Of the forecast, with any inflation, and of the analysis.
    pub(super) spreads: Option<[f64; 2]>,
    /// The same for all of one analysis.
    pub(super) cycle: u64,
    pub(super) point: Option<(Metric, [f64; 3])>,
}

/// Takes a record, or gives a cause and a remedy.
pub(super) type Sink<'s> = dyn FnMut(Record<'_>) -> Result<(), [String; 2]> + 's;

pub(super) fn read(
    settings: &Settings,
    is_cancelled: &dyn Fn() -> bool,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let source = Source::open(&settings.file)?;
    if dart::is_sequence(&source) {
        read_dart(source, settings, is_cancelled, sink)
    } else {
        read_table(source, settings, is_cancelled, sink)
    }
}

fn all<const N: usize>(values: [Option<f64>; N]) -> Option<[f64; N]> {
    values.iter().all(Option::is_some).then(|| values.map(Option::unwrap_or_default))
}

fn read_table(
    source: Source<'_>,
    settings: &Settings,
    is_cancelled: &dyn Fn() -> bool,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    const VALUES: [&str; 3] = ["observation", "forecast", "analysis"];
    let mut table = TableReader::new(source, &settings.reading, &VALUES)?;
    let values = VALUES.iter().map(|name| table.required(name)).collect::<Result<Vec<_>, _>>()?;
    let [group, variance, time, used, before, after] =
        ["group", "variance", "time", "used", "forecast_spread", "analysis_spread"]
            .map(|name| table.optional(&[name]));
    let [group, variance, time, used, before, after] =
        [group?, variance?, time?, used?, before?, after?];
    let places = PlaceColumns::find(&table, &settings.reach.period)?;
    if settings.window.is_some() {
        table.warn("--window is ignored: in a table, rows of the same `time` are paired");
    }
    if settings.reach.period.len() > places.as_ref().map_or(0, |places| places.metric.names().len())
    {
        table.warn("--period has more lengths than there are coordinates; the others are ignored");
    }
    while !is_cancelled() && table.advance()? {
        let text = |column: Option<Column>| column.map_or("", |column| table.text(column));
        let size = |column: Option<Column>| match table.number(column)? {
            Some(size) if size < 0.0 => Err(table.refuse(
                format!("a variance or a spread is {size}"),
                "correct it; if it marks a gap, give it to --missing",
            )),
            size => Ok(size),
        };
        let is_assimilated = match text(used).to_lowercase().as_str() {
            "" | "true" | "yes" | "1" | "1.0" => true,
            "false" | "no" | "0" | "0.0" => false,
            _ => {
                return Err(
                    table.refuse("column `used` is neither true nor false", "write one of those")
                );
            }
        };
        let mut cycle = DefaultHasher::new();
        text(time).hash(&mut cycle);
        let group = if text(group).is_empty() { "all" } else { text(group) };
        let point = places.as_ref().map(|places| {
            Ok::<_, Error>(
                places.read(&table)?.map(|place| (places.metric, places.metric.point(place))),
            )
        });
        let record = Record {
            group,
            kind: group,
            values: all([
                table.number(values[0])?,
                table.number(values[1])?,
                table.number(values[2])?,
            ]),
            is_assimilated,
            variance: size(variance)?,
            spreads: all([size(before)?, size(after)?]),
            cycle: cycle.finish(),
            point: point.transpose()?.flatten(),
        };
        sink(record).map_err(|[cause, remedy]| table.refuse(cause, remedy))?;
    }
    Ok(())
}

fn read_dart(
    source: Source<'_>,
    settings: &Settings,
    is_cancelled: &dyn Fn() -> bool,
    sink: &mut Sink<'_>,
) -> Result<(), Error> {
    let (path, mut sequence) = (source.path, Sequence::new(source, &settings.reading)?);
    if !settings.reach.period.is_empty() {
        settings.reading.warnings.add(format!(
            "{}: --period is ignored, since DART's locations have their own",
            path.display()
        ));
    }
    let (names, copies) = (&sequence.header.names, sequence.header.copies);
    let find = |name: &str| names.iter().position(|own| own == name);
    let needed = [
        ("observation", names[..copies].iter().position(|name| name.contains("observation"))),
        ("prior ensemble mean", find("prior ensemble mean")),
        ("posterior ensemble mean", find("posterior ensemble mean")),
    ];
    let (spreads, quality) = (
        ["prior ensemble spread", "posterior ensemble spread"].map(find),
        find("dart quality control"),
    );
    let (mut observation, mut count, mut unnamed) =
        (dart::Observation::default(), 0_u64, HashMap::new());
    while !is_cancelled() && sequence.read(&mut observation)? {
        count += 1;
        let kind = observation.kind;
        let named = sequence.header.types.get(&kind);
        let group = named.unwrap_or_else(|| {
            unnamed.entry(kind).or_insert_with(|| {
                format!("{}_{}", if kind < 0 { "IDENTITY" } else { "TYPE" }, kind.unsigned_abs())
            })
        });
        let point = match observation.location[..] {
            _ if !observation.location.iter().all(|coordinate| coordinate.abs() < 1e100) => None,
            [x] => Some((Metric::planar(1, &[1.0]), [x, 0.0, 0.0])),
            [lon, lat, ..] if observation.is_on_sphere => Some((
                Metric::Sphere,
                Metric::Sphere.point([lat.to_degrees(), lon.to_degrees(), 0.0]),
            )),
            _ => None,
        };
        let window = 3600.0
            * settings.window.unwrap_or(if observation.is_on_sphere { USUAL_WINDOW } else { 0.0 });
        let record = Record {
            group,
            kind: if kind < 0 { "IDENTITY" } else { group },
            values: all(needed.map(|(_, copy)| observation.value(copy))),
            is_assimilated: quality.is_none() || observation.value(quality) == Some(0.0),
            variance: Some(observation.variance)
                .filter(|variance| variance.is_finite() && *variance >= 0.0),
            spreads: all(spreads.map(|copy| observation.value(copy))),
            cycle: if window > 0.0 {
                (observation.seconds as f64 / window - 0.5).ceil() as i64
            } else {
                observation.seconds
            } as u64,
            point,
        };
        sink(record).map_err(|[cause, remedy]| {
            Error::bad_input(format!("{}, observation {count}", path.display()), cause, remedy)
        })?;
    }
    match needed.iter().find(|(_, copy)| copy.is_none()) {
        Some((name, _)) => {
            let cause = format!(
                "its {count} observations have no copy \"{name}\", which the estimate needs"
            );
            Err(Error::bad_input(
                path.display(),
                cause,
                "give the obs_seq.final of a run with compute_posterior = .true. in &filter_nml",
            ))
        }
        None => Ok(()),
    }
}

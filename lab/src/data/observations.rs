//! A user's table of observations.

use std::path::Path;

use kalmanac_core::{EnsembleView, Moments};
use serde_json::{Value as Json, json};

use super::places::{Coordinates, PlaceColumns, Places};
use crate::Error;
use crate::input::times::Stamp;
use crate::input::{Reading, Source, TABLE_LIMIT_GIB, TableReader};
use crate::output::{Table, as_text, exact};

pub(super) struct Observation {
    pub(super) line: u64,
    /// The row of the ensemble that it observes.
    pub(super) index: usize,
    /// NaN is a gap.
    pub(super) value: f64,
    pub(super) variance: f64,
    pub(super) place: Coordinates,
    pub(super) group: String,
    /// Why it is left out.
    pub(super) unused: Option<String>,
}

/// What the table must have.
pub(super) struct Needs<'a> {
    /// The rows and columns of the ensemble that is observed.
    pub(super) shape: [usize; 2],
    /// Whether that is the state. If not, `index` is optional.
    pub(super) observes_state: bool,
    pub(super) variance: bool,
    pub(super) time: bool,
    pub(super) places: Option<&'a Places>,
}

/// The observations, and their times if the table has any.
pub(super) fn read(
    path: &Path,
    reading: &Reading,
    needs: &Needs<'_>,
) -> Result<(Vec<Observation>, Vec<Stamp>), Error> {
    let mut table = TableReader::new(
        Source::open(path)?.within(TABLE_LIMIT_GIB)?,
        reading,
        &["index", "value", "variance"],
    )?;
    let column = |name: &str, is_needed: bool| {
        if is_needed { table.required(name).map(Some) } else { table.optional(&[name]) }
    };
    let (index, value) = (column("index", needs.observes_state)?, table.required("value")?);
    let (variance, time, group) =
        (column("variance", needs.variance)?, column("time", needs.time)?, column("group", false)?);
    let own_places = needs
        .places
        .map(|places| PlaceColumns::find(&table, &places.periods))
        .transpose()?
        .flatten();
    if let Some(Places { metric, .. }) = needs.places
        && own_places.as_ref().map_or(!needs.observes_state, |own| own.metric != *metric)
    {
        return Err(table.refuse_header(
            "localization needs to know where these observations are",
            format!("give them the variables' coordinates: {}", metric.names().join(", ")),
        ));
    }

    let [rows, members] = needs.shape;
    let out_of_range = |index: f64| {
        match index {
        _ if index == rows as f64 => "count from 0, not from 1; or is the ensemble transposed? It needs a row for each variable".to_owned(),
        _ if index < members as f64 => "the ensemble looks transposed: it needs a row for each variable and a column for each member".to_owned(),
        _ => format!("give an index from 0 to {}", rows - 1),
    }
    };
    let (mut observations, mut stamps): (Vec<Observation>, Vec<Stamp>) = Default::default();
    while table.advance()? {
        let index =
            index.map_or(Ok(observations.len()), |index| table.index(index, rows, out_of_range))?;
        if index >= rows {
            return Err(table.refuse(
                format!("the observed ensemble has only {rows} rows"),
                "give it a row for each observation; is it transposed?",
            ));
        }
        let value = table.number(value)?;
        let variance = match variance.filter(|_| needs.variance && value.is_some()) {
            Some(column) => table.filled(column)?,
            None => 1.0,
        };
        if variance <= 0.0 {
            return Err(table.refuse(format!("the variance is {variance}"), "give one above 0"));
        }
        let own = own_places.as_ref().map(|own| own.read(&table)).transpose()?.flatten();
        let place = match (own, needs.places) {
            (Some(own), _) => own,
            (None, Some(places)) if needs.observes_state => places.coordinates[index],
            (None, Some(_)) if value.is_some() => {
                return Err(table.refuse("a coordinate has a gap", "fill it in"));
            }
            (None, _) => [0.0; 3],
        };
        stamps.extend(time.map(|time| Stamp::read(&table, time)));
        let (group, unused) = (
            group.map_or("", |group| table.text(group)).to_owned(),
            value.is_none().then(|| "its value is missing".to_owned()),
        );
        observations.push(Observation {
            line: table.line(),
            index,
            value: value.unwrap_or(f64::NAN),
            variance,
            place,
            group,
            unused,
        });
    }
    Ok((observations, stamps))
}

/// The values, with NaN for those that are left out, and the variances.
pub(super) fn values(observations: &[Observation]) -> [Vec<f64>; 2] {
    let value = |observation: &Observation| {
        if observation.unused.is_some() { f64::NAN } else { observation.value }
    };
    [
        observations.iter().map(value).collect(),
        observations.iter().map(|observation| observation.variance).collect(),
    ]
}

/// The rows of `ensemble` that are observed, in the observations' order.
pub(super) fn image(observations: &[Observation], ensemble: EnsembleView<'_, f64>) -> Vec<f64> {
    observations.iter().flat_map(|observation| ensemble.row(observation.index)).copied().collect()
}

/// Leaves out those that lie more than `limit` standard deviations from the forecast, whose
/// variance counts `weight` times.
pub(super) fn reject(
    observations: &mut [Observation],
    image: EnsembleView<'_, f64>,
    weight: f64,
    limit: f64,
) {
    for (observation, Moments { mean, variance }) in observations.iter_mut().zip(image.moments()) {
        let deviations =
            (observation.value - mean).abs() / (weight * variance + observation.variance).sqrt();
        if deviations > limit {
            observation.unused =
                Some(format!("an outlier: {deviations:.1} standard deviations from the forecast"));
        }
    }
}

/// Which were used: all of them for scripts, and the first that were not for people.
pub(super) fn account(observations: &[Observation]) -> (Json, String) {
    const LISTED: usize = 20;
    let entry = |one: &Observation| json!({ "line": one.line, "index": one.index, "used": one.unused.is_none(), "reason": one.unused });
    let unused: Vec<String> = observations
        .iter()
        .filter_map(|one| {
            Some(format!("  line {}: not used, {}\n", one.line, one.unused.as_ref()?))
        })
        .collect();
    let more = unused
        .get(LISTED)
        .map(|_| format!("  and {} more, which --json lists\n", unused.len() - LISTED))
        .unwrap_or_default();
    let text = format!(
        "used {} of {} observations\n{}{more}",
        observations.len() - unused.len(),
        observations.len(),
        unused[..unused.len().min(LISTED)].concat()
    );
    (observations.iter().map(entry).collect(), text)
}

/// A table for `diagnose`. `moments` are of the forecast and of the analysis.
pub(super) fn innovations(
    list: &[Observation],
    stamps: &[Stamp],
    moments: &[[Moments<f64>; 2]],
    places: Option<&Places>,
    inflation: f64,
) -> Table {
    let coordinates: &[&str] = places.map_or(&[], |places| places.metric.names());
    let numbers =
        ["observation", "forecast", "analysis", "variance", "forecast_spread", "analysis_spread"];
    let mut table = Table::new(
        &[&["index"][..], &numbers, coordinates, &["time", "group", "used", "reason"]].concat(),
    );
    for (row, (one, [forecast, analysis])) in list.iter().zip(moments).enumerate() {
        let value = Some(one.value).filter(|value| !value.is_nan());
        let spreads = [inflation * forecast.variance, analysis.variance].map(f64::sqrt);
        let numbers =
            [value, Some(forecast.mean), Some(analysis.mean), value.map(|_| one.variance)]
                .into_iter();
        let numbers = numbers
            .chain(
                spreads.into_iter().chain(one.place.into_iter().take(coordinates.len())).map(Some),
            )
            .map(exact);
        let time = stamps.get(row).map_or("", |stamp| &stamp.text);
        let words = [
            as_text(time),
            as_text(&one.group),
            one.unused.is_none().to_string(),
            one.unused.clone().unwrap_or_default(),
        ];
        table.push([one.index.to_string()].into_iter().chain(numbers).chain(words));
    }
    table
}

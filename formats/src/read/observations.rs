//! A table of observations.

use std::path::Path;

use super::forecast::TIME_OPTION;
use super::places::PlaceColumns;
use super::{Places, open_table};
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Coordinates, Error, Reading, Stamp, Times};

pub struct Observation {
    pub line: u64,
    /// The row of the ensemble that it observes.
    pub index: usize,
    /// NaN is a gap.
    pub value: f64,
    pub variance: f64,
    pub place: Coordinates,
    pub group: String,
}

/// What the table must have.
pub struct ObservationNeeds<'a> {
    /// The rows and columns of the ensemble that is observed.
    pub rows: usize,
    pub members: usize,
    /// Whether that is the state. If not, `index` is optional.
    pub observes_state: bool,
    pub variance: bool,
    pub time: bool,
    /// Those of the state, if the observations need places too.
    pub places: Option<&'a Places>,
}

pub struct ObservationTable {
    pub observations: Vec<Observation>,
    /// Empty if the table has no times.
    pub stamps: Vec<Stamp>,
}

impl ObservationNeeds<'_> {
    fn remedy_for(&self, index: f64) -> String {
        if index == self.rows as f64 {
            "count from 0, not from 1; or is the ensemble transposed? It needs a row for each \
             variable"
                .to_owned()
        } else if index < self.members as f64 {
            "the ensemble looks transposed: it needs a row for each variable and a column for each \
             member"
                .to_owned()
        } else {
            format!("give an index from 0 to {}", self.rows - 1)
        }
    }
}

impl ObservationTable {
    pub fn read(
        path: &Path,
        reading: &Reading,
        needs: &ObservationNeeds<'_>,
    ) -> Result<Self, Error> {
        let source = Source::open(path)?.within(TABLE_LIMIT_GIB)?;
        let mut table = open_table(source, reading, &["index", "value", "variance"])?;
        let column = |name: &str, is_needed: bool| {
            if is_needed { table.required(name).map(Some) } else { table.optional(&[name]) }
        };
        let index = column("index", needs.observes_state)?;
        let value = table.required("value")?;
        let variance = column("variance", needs.variance)?.filter(|_| needs.variance);
        let time = column("time", needs.time)?;
        let group = column("group", false)?;

        let mut own_places = None;
        if let Some(Places { axes, periods, .. }) = needs.places {
            own_places = PlaceColumns::find(&table, periods)?;
            if own_places.as_ref().map_or(!needs.observes_state, |own| own.axes != *axes) {
                return Err(table.refuse_header(
                    "localization needs to know where these observations are",
                    format!("give them the variables' coordinates: {}", axes.names().join(", ")),
                ));
            }
        }

        let mut observations = Vec::new();
        let mut stamps = Vec::new();
        while table.advance()? {
            let index = match index {
                Some(column) => table.index(column, needs.rows, |index| needs.remedy_for(index))?,
                None => observations.len(),
            };
            if index >= needs.rows {
                return Err(table.refuse(
                    format!("the observed ensemble has only {} rows", needs.rows),
                    "give it a row for each observation; is it transposed?",
                ));
            }
            let value = table.number(value)?;
            let variance = match variance.filter(|_| value.is_some()) {
                Some(column) => table.filled(column)?,
                None => 1.0,
            };
            if variance <= 0.0 {
                return Err(table.refuse(format!("the variance is {variance}"), "give one above 0"));
            }
            let own_place = own_places.as_ref().map_or(Ok(None), |own| own.read(&table))?;
            let place = match (own_place, needs.places) {
                (Some(own), _) => own,
                (None, Some(places)) if needs.observes_state => places.coordinates[index],
                (None, Some(_)) if value.is_some() => {
                    return Err(table.refuse("a coordinate has a gap", "fill it in"));
                }
                (None, _) => [0.0; 3],
            };
            stamps.extend(time.map(|time| Stamp::read(&table, time)));
            observations.push(Observation {
                line: table.line(),
                index,
                value: value.unwrap_or(f64::NAN),
                variance,
                place,
                group: group.map_or("", |group| table.text(group)).to_owned(),
            });
        }
        Ok(Self { observations, stamps })
    }

    /// The stamps as numbers or dates. `path` is that of the table.
    pub fn times(&self, path: &Path, format: Option<&str>) -> Result<Times, Error> {
        Times::read(path, &self.stamps, format, TIME_OPTION)
    }
}

//! A table of observations: of an ensemble's rows, or of a grid's fields.

use std::collections::BTreeMap;
use std::path::Path;

use super::forecast::TIME_OPTION;
use super::places::PlaceColumns;
use super::{Places, open_table};
use crate::delimited::{Column, TableReader, TimeColumn};
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Axes, Coordinates, Error, Reading, Stamp, Times};

pub struct Observation {
    pub line: u64,
    /// The row of the ensemble that it observes, or of a grid its place in the table's `variables`.
    pub index: usize,
    /// NaN is a gap.
    pub value: f64,
    pub variance: f64,
    pub place: Coordinates,
    /// NaN if it has none.
    pub level: f64,
    /// NaN if it has none of its own.
    pub half_width: f64,
    pub group: String,
    pub id: String,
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
    /// Of a grid, the names that the table uses. One is empty if it has no such column.
    pub variables: Vec<String>,
    /// What its places mean.
    pub axes: Axes,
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

/// The columns that every table of observations may have.
struct Common {
    value: Column,
    variance: Option<Column>,
    time: Option<Column>,
    group: Option<Column>,
    id: Option<Column>,
    half_width: Option<Column>,
}

impl Common {
    fn find(
        table: &TableReader<'_>,
        needs_variance: bool,
        needs_time: bool,
    ) -> Result<Self, Error> {
        Ok(Self {
            value: table.required("value")?,
            variance: column(table, "variance", needs_variance)?.filter(|_| needs_variance),
            time: column(table, "time", needs_time)?,
            group: column(table, "group", false)?,
            id: column(table, "id", false)?,
            half_width: column(table, "half_width", false)?,
        })
    }

    /// The present row, so far with no place.
    fn read(&self, table: &TableReader<'_>, index: usize) -> Result<Observation, Error> {
        let value = table.number(self.value)?;
        let variance = match self.variance.filter(|_| value.is_some()) {
            Some(column) => table.filled(column)?,
            None => 1.0,
        };
        if variance <= 0.0 {
            return Err(table.refuse(format!("the variance is {variance}"), "give one above 0"));
        }
        let half_width = table.number(self.half_width)?.filter(|_| value.is_some());
        if let Some(width) = half_width.filter(|&width| width <= 0.0) {
            return Err(table.refuse(format!("the half-width is {width}"), "give one above 0"));
        }
        let text =
            |column: Option<Column>| column.map_or("", |column| table.text(column)).to_owned();
        Ok(Observation {
            line: table.line(),
            index,
            value: value.unwrap_or(f64::NAN),
            variance,
            place: [0.0; 3],
            level: f64::NAN,
            half_width: half_width.unwrap_or(f64::NAN),
            group: text(self.group),
            id: text(self.id),
        })
    }
}

fn column(table: &TableReader<'_>, name: &str, is_needed: bool) -> Result<Option<Column>, Error> {
    if is_needed { table.required(name).map(Some) } else { table.optional(&[name]) }
}

fn lacks_place(table: &TableReader<'_>) -> Error {
    table.refuse("a coordinate has a gap", "fill it in")
}

impl ObservationTable {
    pub fn read(
        path: &Path,
        reading: &Reading,
        needs: &ObservationNeeds<'_>,
    ) -> Result<Self, Error> {
        let source = Source::open(path)?.within(TABLE_LIMIT_GIB)?;
        let mut table = open_table(source, reading, &["index", "value", "variance"])?;
        let index = column(&table, "index", needs.observes_state)?;
        let common = Common::find(&table, needs.variance, needs.time)?;

        let mut own_places = None;
        let mut level = None;
        if let Some(Places { axes, periods, levels, .. }) = needs.places {
            let has_levels = !levels.is_empty();
            let found = PlaceColumns::find(&table, periods, has_levels)?;
            level = found.as_ref().and_then(|own| own.level).filter(|_| has_levels);
            own_places = found.filter(|own| !own.axes.names().is_empty() || own.axes == *axes);
            let lacks_level = has_levels && level.is_none() && !needs.observes_state;
            if lacks_level
                || own_places.as_ref().map_or(!needs.observes_state, |own| own.axes != *axes)
            {
                let mut names = axes.names().to_vec();
                names.extend(has_levels.then_some("z"));
                return Err(table.refuse_header(
                    "localization needs to know where these observations are",
                    format!("give them the variables' coordinates: {}", names.join(", ")),
                ));
            }
        }

        let mut read = Self::empty(needs.places.map_or(Axes::planar(0, &[]), |places| places.axes));
        while table.advance()? {
            let index = match index {
                Some(column) => table.index(column, needs.rows, |index| needs.remedy_for(index))?,
                None => read.observations.len(),
            };
            if index >= needs.rows {
                return Err(table.refuse(
                    format!("the observed ensemble has only {} rows", needs.rows),
                    "give it a row for each observation; is it transposed?",
                ));
            }
            let mut one = common.read(&table, index)?;
            let of_state = needs.places.filter(|_| needs.observes_state);
            let own_place = own_places.as_ref().map_or(Ok(None), |own| own.read(&table))?;
            match own_place.or(of_state.map(|places| places.coordinates[index])) {
                Some(place) => one.place = place,
                None if needs.places.is_some() && !one.value.is_nan() => {
                    return Err(lacks_place(&table));
                }
                None => {}
            }
            let of_its_variable = of_state.and_then(|places| places.levels.get(index).copied());
            one.level = table.number(level)?.or(of_its_variable).unwrap_or(f64::NAN);
            read.push(one, &table, &common);
        }
        Ok(read)
    }

    /// Of a grid whose x and y wrap around after `periods`.
    pub fn read_of_grid(
        path: &Path,
        reading: &Reading,
        periods: &[f64],
        (needs_variance, needs_time): (bool, bool),
    ) -> Result<Self, Error> {
        let source = Source::open(path)?.within(TABLE_LIMIT_GIB)?;
        let mut table = open_table(source, reading, &["variable", "value", "variance"])?;
        let variable = table.optional(&["variable"])?;
        let common = Common::find(&table, needs_variance, needs_time)?;
        let places = PlaceColumns::find(&table, periods, true)?;
        if places.is_none() && table.optional(&["index"])?.is_some() {
            let remedy = "give the columns variable, and lat and lon or x and y";
            return Err(table.refuse_header("a grid is not observed by `index`", remedy));
        }

        let mut read =
            Self::empty(places.as_ref().map_or(Axes::planar(0, &[]), |places| places.axes));
        let mut indices = BTreeMap::new();
        while table.advance()? {
            let name = variable.map_or("", |column| table.text(column));
            if !indices.contains_key(name) {
                indices.insert(name.to_owned(), read.variables.len());
                read.variables.push(name.to_owned());
            }
            let mut one = common.read(&table, indices[name])?;
            if let Some(places) = &places {
                match places.read(&table)? {
                    Some(place) => one.place = place,
                    None if one.value.is_nan() => {}
                    None => return Err(lacks_place(&table)),
                }
                one.level = places.read_level(&table)?.unwrap_or(f64::NAN);
            }
            read.push(one, &table, &common);
        }
        Ok(read)
    }

    fn empty(axes: Axes) -> Self {
        Self { observations: Vec::new(), stamps: Vec::new(), variables: Vec::new(), axes }
    }

    fn push(&mut self, one: Observation, table: &TableReader<'_>, common: &Common) {
        self.stamps.extend(common.time.map(|time| Stamp::read(table, time)));
        self.observations.push(one);
    }

    /// Whether any has a width of its own.
    pub fn has_half_widths(&self) -> bool {
        self.observations.iter().any(|one| !one.half_width.is_nan())
    }

    /// The stamps as numbers or dates. `path` is that of the table.
    pub fn times(&self, path: &Path, format: Option<&str>) -> Result<Times, Error> {
        TimeColumn { path, stamps: &self.stamps, format, option: TIME_OPTION }.read()
    }
}

//! Where variables and observations are.

use std::path::Path;

use super::open_table;
use crate::delimited::{Column, TableReader};
use crate::source::{Source, TABLE_LIMIT_GIB};
use crate::{Axes, Coordinates, Error, Reading};

/// So that squared distances stay finite.
const MAX_COORDINATE: f64 = 1e150;

/// The coordinates in a table.
pub(super) struct PlaceColumns {
    pub(super) axes: Axes,
    columns: Vec<Column>,
    /// A `z` that is no part of the distance.
    pub(super) level: Option<Column>,
}

impl PlaceColumns {
    /// With `has_levels`, `z` is a level also beside x and y.
    pub(super) fn find(
        table: &TableReader<'_>,
        periods: &[f64],
        has_levels: bool,
    ) -> Result<Option<Self>, Error> {
        let lat = table.optional(&["lat", "latitude"])?;
        let lon = table.optional(&["lon", "longitude", "long", "lng"])?;
        let x = table.optional(&["x"])?;
        let y = table.optional(&["y"])?;
        let z = table.optional(&["z"])?;

        if let (Some(lat), Some(lon)) = (lat, lon) {
            if !periods.is_empty() {
                let cause = "lat and lon wrap around by themselves";
                return Err(table.refuse_header(cause, "leave out --period"));
            }
            return Ok(Some(Self { axes: Axes::Sphere, columns: vec![lat, lon], level: z }));
        }
        let (z, level) = if has_levels { (None, z) } else { (z, None) };
        for (column, name, needed, needed_name) in [
            (lat, "lat", lon, "`lon`"),
            (lon, "lon", lat, "`lat`"),
            (y, "y", x, "`x`"),
            (z, "z", x.and(y), "`x` and `y`"),
        ] {
            if column.is_some() && needed.is_none() {
                table.warn(format!("the column `{name}` is ignored, since it needs {needed_name}"));
            }
        }
        let columns: Vec<_> = [x, y, z].into_iter().map_while(|column| column).collect();
        Ok(x.or(level).map(|_| Self { axes: Axes::planar(columns.len(), periods), columns, level }))
    }

    /// Of the present row. `None` for a gap.
    pub(super) fn read_level(&self, table: &TableReader<'_>) -> Result<Option<f64>, Error> {
        match table.number(self.level)? {
            Some(z) if z.abs() > MAX_COORDINATE => {
                Err(table.refuse(format!("z is {z:?}"), "correct it"))
            }
            z => Ok(z),
        }
    }

    /// Of the present row. `None` if one has a gap.
    pub(super) fn read(&self, table: &TableReader<'_>) -> Result<Option<Coordinates>, Error> {
        let mut coordinates = [0.0; 3];
        for (axis, &column) in self.columns.iter().enumerate() {
            let Some(value) = table.number(column)? else { return Ok(None) };
            let limit =
                if self.axes == Axes::Sphere { [90.0, 720.0][axis] } else { MAX_COORDINATE };
            if value.abs() > limit {
                let name = self.axes.names()[axis];
                let cause = format!("{name} is {value:?}, which is beyond ±{limit:?}");
                return Err(table.refuse(cause, "correct it; are two columns swapped?"));
            }
            coordinates[axis] = value;
        }
        Ok(Some(coordinates))
    }
}

/// Where the state variables are.
pub struct Places {
    pub axes: Axes,
    pub coordinates: Vec<Coordinates>,
    /// For a vertical taper, or else empty. NaN is no level.
    pub levels: Vec<f64>,
    /// As they were given.
    pub(super) periods: Vec<f64>,
}

impl Places {
    /// `size` variables along a line, each at its index.
    pub fn along_index(size: usize, periods: &[f64]) -> Self {
        let coordinates = (0..size).map(|index| [index as f64, 0.0, 0.0]).collect();
        Self {
            axes: Axes::planar(1, periods),
            coordinates,
            levels: Vec::new(),
            periods: periods.to_vec(),
        }
    }

    /// From a table with a row for each of `size` variables.
    pub fn read(
        path: &Path,
        reading: &Reading,
        size: usize,
        periods: &[f64],
        has_levels: bool,
    ) -> Result<Self, Error> {
        let source = Source::open(path)?.within(16 * TABLE_LIMIT_GIB)?;
        let names = ["x", "y", "z", "lat", "lon", "latitude", "longitude"];
        let mut table = open_table(source, reading, &names)?;
        let Some(columns) = PlaceColumns::find(&table, periods, has_levels)? else {
            let remedy = "name the columns x, y and z, or lat and lon";
            return Err(table.refuse_header("there are no coordinates", remedy));
        };
        match (has_levels, columns.level) {
            (true, None) => {
                let remedy = "add it, or leave out --vertical-half-width";
                return Err(table.refuse_header("there is no column `z`", remedy));
            }
            (false, Some(_)) => table.warn(
                "the column `z` is not used, so an observation counts alike at every level; \
                 give --vertical-half-width",
            ),
            _ => {}
        }
        let index = table.optional(&["index"])?;

        let one_each = || format!("give one row for each of the {size} variables");
        let mut places = vec![None; size];
        let mut levels = vec![f64::NAN; if has_levels { size } else { 0 }];
        let mut rows = 0;
        while table.advance()? {
            let variable =
                index.map_or(Ok(rows), |index| table.index(index, size, |_| one_each()))?;
            let Some(place @ None) = places.get_mut(variable) else {
                return Err(table.refuse("this row is one too many", one_each()));
            };
            *place = columns.read(&table)?;
            if place.is_none() {
                return Err(table.refuse("a coordinate has a gap", "fill it in"));
            }
            if has_levels {
                levels[variable] = columns.read_level(&table)?.unwrap_or(f64::NAN);
            }
            rows += 1;
        }
        let Some(coordinates) = places.into_iter().collect() else {
            return Err(table.refuse(format!("the table ends after {rows} rows"), one_each()));
        };
        Ok(Self { axes: columns.axes, coordinates, levels, periods: periods.to_vec() })
    }
}

//! Where variables and observations are, and how far apart.

use std::path::Path;

use kalmanac_core::{Network, NetworkNode, Space, Taper};

use super::tuning::{Reach, Tuning};
use crate::Error;
use crate::input::{Column, Reading, Source, TABLE_LIMIT_GIB, TableReader};

const EARTH_RADIUS_KM: f64 = 6371.0;

/// So that squared distances stay finite.
const MAX_COORDINATE: f64 = 1e150;

/// x, y and z; or a latitude and a longitude in degrees.
pub(super) type Coordinates = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Metric {
    /// With this many axes, and each one's period or 0.
    Planar(usize, [f64; 3]),
    Sphere,
}

impl Metric {
    pub(super) fn planar(axes: usize, periods: &[f64]) -> Self {
        Self::Planar(axes, std::array::from_fn(|axis| periods.get(axis).copied().unwrap_or(0.0)))
    }

    pub(super) fn names(self) -> &'static [&'static str] {
        match self {
            Self::Planar(axes, _) => &["x", "y", "z"][..axes],
            Self::Sphere => &["lat", "lon"],
        }
    }

    /// The form that [`distance`](Self::distance) takes: on the sphere, a unit vector.
    pub(super) fn point(self, coordinates: Coordinates) -> [f64; 3] {
        let Self::Sphere = self else { return coordinates };
        let [(sin_lat, cos_lat), (sin_lon, cos_lon)] =
            [0, 1].map(|axis| libm::sincos(coordinates[axis].to_radians()));
        [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    }

    pub(super) fn distance(self, a: &[f64; 3], b: &[f64; 3]) -> f64 {
        let squared = |axis: usize| {
            let apart = match (self, (a[axis] - b[axis]).abs()) {
                (Self::Planar(_, periods), apart) if periods[axis] > 0.0 => {
                    let within = if apart < periods[axis] {
                        apart
                    } else {
                        libm::fmod(apart, periods[axis])
                    };
                    within.min(periods[axis] - within)
                }
                (_, apart) => apart,
            };
            apart * apart
        };
        let straight = (squared(0) + squared(1) + squared(2)).sqrt();
        if self == Self::Sphere {
            2.0 * EARTH_RADIUS_KM * libm::asin((0.5 * straight).min(1.0))
        } else {
            straight
        }
    }
}

/// The coordinates in a table.
pub(super) struct PlaceColumns {
    pub(super) metric: Metric,
    columns: Vec<Column>,
}

impl PlaceColumns {
    pub(super) fn find(table: &TableReader<'_>, periods: &[f64]) -> Result<Option<Self>, Error> {
        let [lat, lon, x, y, z] = [
            &["lat", "latitude"][..],
            &["lon", "longitude", "long", "lng"],
            &["x"],
            &["y"],
            &["z"],
        ]
        .map(|names| table.optional(names));
        let ([lat, lon], axes) = ([lat?, lon?], [x?, y?, z?]);
        let is_planar = lat.is_none() || lon.is_none();
        let [x, y, z] = axes;
        // Each coordinate, and what it needs.
        for (column, needed, [name, other]) in [
            (lat, lon, ["lat", "`lon`"]),
            (lon, lat, ["lon", "`lat`"]),
            (y, x, ["y", "`x`"]),
            (z, x.and(y), ["z", "`x` and `y`"]),
        ] {
            if is_planar && column.is_some() && needed.is_none() {
                table.warn(format!("the column `{name}` is ignored, since it needs {other}"));
            }
        }
        let (metric, columns) = match (lat, lon) {
            (Some(lat), Some(lon)) if periods.is_empty() => (Metric::Sphere, vec![lat, lon]),
            (Some(_), Some(_)) => {
                return Err(table
                    .refuse_header("lat and lon wrap around by themselves", "leave out --period"));
            }
            _ => {
                let columns: Vec<Column> = axes.into_iter().map_while(|column| column).collect();
                (Metric::planar(columns.len(), periods), columns)
            }
        };
        Ok((!columns.is_empty()).then_some(Self { metric, columns }))
    }

    /// Of the present row. `None` if one has a gap.
    pub(super) fn read(&self, table: &TableReader<'_>) -> Result<Option<Coordinates>, Error> {
        let mut coordinates = [0.0; 3];
        for (axis, &column) in self.columns.iter().enumerate() {
            let Some(value) = table.number(column)? else { return Ok(None) };
            let limit =
                if self.metric == Metric::Sphere { [90.0, 720.0][axis] } else { MAX_COORDINATE };
            if value.abs() > limit {
                let cause = format!(
                    "{} is {value:?}, which is beyond ±{limit:?}",
                    self.metric.names()[axis]
                );
                return Err(table.refuse(cause, "correct it; are two columns swapped?"));
            }
            coordinates[axis] = value;
        }
        Ok(Some(coordinates))
    }
}

/// Points that get an analysis each.
#[derive(Clone, Copy)]
pub(super) struct Points<'a>(pub(super) Metric, pub(super) &'a [[f64; 3]]);

impl Space<f64> for Points<'_> {
    type Position = [f64; 3];

    fn size(&self) -> usize {
        self.1.len()
    }

    fn position(&self, variable: usize) -> [f64; 3] {
        self.1[variable]
    }

    fn distance(&self, a: &[f64; 3], b: &[f64; 3]) -> f64 {
        self.0.distance(a, b)
    }
}

impl<'a> Points<'a> {
    pub(super) fn network(
        self,
        observations: &'a [[f64; 3]],
        nodes: &'a mut Vec<NetworkNode<f64>>,
    ) -> Result<Network<'a, f64, Self>, kalmanac_core::Error> {
        nodes.resize(observations.len(), NetworkNode::EMPTY);
        Network::new(self, observations, nodes)
    }
}

/// Where the state variables are, and how far an observation counts.
pub(super) struct Places {
    pub(super) metric: Metric,
    pub(super) taper: Taper<f64>,
    pub(super) coordinates: Vec<Coordinates>,
    pub(super) periods: Vec<f64>,
}

impl Places {
    /// `None` for a global analysis.
    pub(super) fn read(
        tuning: &Tuning,
        reach: &Reach,
        size: usize,
        reading: &Reading,
    ) -> Result<Option<Self>, Error> {
        let Some(taper) = reach.taper()? else {
            let flag = if tuning.coordinates.is_some() { "--coordinates" } else { "--period" };
            return match tuning.coordinates.is_some() || !reach.period.is_empty() {
                true => Err(Error::bad_input(
                    flag,
                    "it is for localization, but no width is given",
                    "add --sigma, --half-width or --radius",
                )),
                false => Ok(None),
            };
        };
        let (metric, coordinates) = match &tuning.coordinates {
            Some(path) => read_coordinates(path, reading, &reach.period, size)?,
            None => (
                Metric::planar(1, &reach.period),
                (0..size).map(|index| [index as f64, 0.0, 0.0]).collect(),
            ),
        };
        if reach.period.len() > metric.names().len() {
            return Err(Error::bad_input(
                "--period",
                "there are more periods than coordinates",
                format!("give one for each of: {}", metric.names().join(", ")),
            ));
        }
        Ok(Some(Self { metric, taper, coordinates, periods: reach.period.clone() }))
    }

    pub(super) fn points<'c>(
        &self,
        coordinates: impl IntoIterator<Item = &'c Coordinates>,
    ) -> Vec<[f64; 3]> {
        coordinates.into_iter().map(|&coordinates| self.metric.point(coordinates)).collect()
    }
}

fn read_coordinates(
    path: &Path,
    reading: &Reading,
    periods: &[f64],
    size: usize,
) -> Result<(Metric, Vec<Coordinates>), Error> {
    let names = ["x", "y", "z", "lat", "lon", "latitude", "longitude"];
    let mut table =
        TableReader::new(Source::open(path)?.within(16 * TABLE_LIMIT_GIB)?, reading, &names)?;
    let columns = PlaceColumns::find(&table, periods)?.ok_or_else(|| {
        table.refuse_header(
            "there are no coordinates",
            "name the columns x, y and z, or lat and lon",
        )
    })?;
    let (index, mut places, mut row) = (table.optional(&["index"])?, vec![None; size], 0);
    let one_each = || format!("give one row for each of the {size} variables");
    while table.advance()? {
        let variable = index.map_or(Ok(row), |index| table.index(index, size, |_| one_each()))?;
        let place = places
            .get_mut(variable)
            .filter(|place| place.is_none())
            .ok_or_else(|| table.refuse("this row is one too many", one_each()))?;
        *place = Some(
            columns
                .read(&table)?
                .ok_or_else(|| table.refuse("a coordinate has a gap", "fill it in"))?,
        );
        row += 1;
    }
    let places: Option<Vec<Coordinates>> = places.into_iter().collect();
    Ok((
        columns.metric,
        places
            .ok_or_else(|| table.refuse(format!("the table ends after {row} rows"), one_each()))?,
    ))
}

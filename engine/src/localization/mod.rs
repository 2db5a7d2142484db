//! Where variables and observations are, and how far an observation counts.

mod order;
mod search;

use kalmanac_core::{Error as CoreError, Real, Space};
pub(crate) use order::RowOrder;
pub(crate) use search::Indexed;

use crate::Error;

const EARTH_RADIUS_KM: f64 = 6371.0;

/// The most domains that share a vector.
const MOST_LANES: usize = 16;

/// x, y and z, with 0 for the axes that are not needed; or a latitude and a longitude in degrees.
pub type Coordinates = [f64; 3];

/// Coordinates in the form that distances are taken in: on the sphere, a unit vector.
pub(crate) type Point = [f64; 3];

/// How an observation's weight falls off with its distance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Taper {
    /// A Gaussian of this width σ, which is cut off at 3.65σ.
    Gaussian(f64),
    /// The function of Gaspari and Cohn with this half-width, which ends at twice that.
    GaspariCohn(f64),
    /// Full weight up to this radius, and none beyond.
    Box(f64),
}

impl Taper {
    /// The form that the core takes. Fails if the width is not valid in `T`.
    pub fn to_core<T: Real>(self) -> Result<kalmanac_core::Taper<T>, CoreError> {
        match self {
            Self::Gaussian(sigma) => kalmanac_core::Taper::gaussian(T::from_f64(sigma)),
            Self::GaspariCohn(half) => kalmanac_core::Taper::gaspari_cohn(T::from_f64(half)),
            Self::Box(radius) => kalmanac_core::Taper::boxcar(T::from_f64(radius)),
        }
    }
}

/// How far apart two places are.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Metric {
    /// Straight lines. Each axis wraps around after its period, unless that is 0.
    Planar([f64; 3]),
    /// Great circles on the Earth, in km.
    Sphere,
}

impl Metric {
    /// Straight lines, with no axis that wraps around.
    pub const OPEN: Self = Self::Planar([0.0; 3]);

    /// `index` is for the error.
    pub(crate) fn point(self, coordinates: Coordinates, index: usize) -> Result<Point, Error> {
        let is_beyond_a_pole = self == Self::Sphere && coordinates[0].abs() > 90.001;
        if is_beyond_a_pole || !coordinates.iter().all(|value| value.is_finite()) {
            return Err(Error::InvalidCoordinates { index });
        }
        let Self::Sphere = self else { return Ok(coordinates) };
        let (sin_lat, cos_lat) = libm::sincos(coordinates[0].to_radians());
        let (sin_lon, cos_lon) = libm::sincos(coordinates[1].to_radians());
        Ok([cos_lat * cos_lon, cos_lat * sin_lon, sin_lat])
    }

    pub(crate) fn points(self, coordinates: &[Coordinates]) -> Result<Vec<Point>, Error> {
        coordinates.iter().enumerate().map(|(index, &place)| self.point(place, index)).collect()
    }

    #[inline]
    pub(crate) fn distance(self, a: &Point, b: &Point) -> f64 {
        let mut distance = [0.0];
        self.distances([&[a[0]], &[a[1]], &[a[2]]], b, &mut distance);
        distance[0]
    }

    /// From several points, given axis by axis so that they fill vectors.
    #[inline(always)]
    pub(crate) fn distances(self, from: [&[f64]; 3], to: &Point, out: &mut [f64]) {
        let periods = if let Self::Planar(periods) = self { periods } else { [0.0; 3] };
        out.fill(0.0);
        for axis in 0..3 {
            let period = periods[axis];
            for (squares, from) in out.iter_mut().zip(from[axis]) {
                let mut apart = (from - to[axis]).abs();
                if period > 0.0 {
                    if apart >= period {
                        apart = libm::fmod(apart, period);
                    }
                    apart = apart.min(period - apart);
                }
                *squares += apart * apart;
            }
        }
        for distance in out.iter_mut() {
            *distance = distance.sqrt();
        }
        if self == Self::Sphere {
            for chord in out {
                *chord = 2.0 * EARTH_RADIUS_KM * libm::asin((0.5 * *chord).min(1.0));
            }
        }
    }
}

/// Where the state variables are, and how far an observation counts.
///
/// [`Settings`](crate::Settings) has an example.
#[derive(Clone, Debug, PartialEq)]
pub struct Localization {
    pub(crate) taper: Taper,
    pub(crate) metric: Metric,
    pub(crate) points: Vec<Point>,
}

impl Localization {
    /// With `coordinates` for each state variable.
    pub fn new(taper: Taper, metric: Metric, coordinates: &[Coordinates]) -> Result<Self, Error> {
        taper.to_core::<f64>()?;
        Ok(Self { taper, metric, points: metric.points(coordinates)? })
    }

    /// The state variables, and observations at `sites`.
    pub(crate) fn scene<'a>(&'a self, sites: &'a [Point]) -> Scene<'a> {
        Scene {
            taper: self.taper,
            places: Places { metric: self.metric, points: &self.points },
            sites,
        }
    }
}

/// Points that get an analysis each.
#[derive(Clone, Copy)]
pub(crate) struct Places<'a> {
    pub(crate) metric: Metric,
    pub(crate) points: &'a [Point],
}

impl<T: Real> Space<T> for Places<'_> {
    type Position = Point;

    fn size(&self) -> usize {
        self.points.len()
    }

    fn position(&self, variable: usize) -> Point {
        self.points[variable]
    }

    fn distance(&self, a: &Point, b: &Point) -> T {
        T::from_f64(self.metric.distance(a, b))
    }
}

/// The places of one local analysis, and its observations' sites.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub(crate) taper: Taper,
    pub(crate) places: Places<'a>,
    pub(crate) sites: &'a [Point],
}

impl Scene<'_> {
    /// With the observations themselves as the places, for the analysis of the image.
    pub(crate) fn of_sites(self) -> Self {
        Self { places: Places { points: self.sites, ..self.places }, ..self }
    }
}

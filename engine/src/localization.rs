//! Where variables and observations are, and how far an observation counts.

use kalmanac_core::{Error as CoreError, Geometry, Network, NetworkNode, Real, Space};

use crate::Error;

const EARTH_RADIUS_KM: f64 = 6371.0;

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

    pub(crate) fn distance(self, a: &Point, b: &Point) -> f64 {
        let squared = |axis: usize| {
            let mut apart = (a[axis] - b[axis]).abs();
            if let Self::Planar(periods) = self
                && periods[axis] > 0.0
            {
                if apart >= periods[axis] {
                    apart = libm::fmod(apart, periods[axis]);
                }
                apart = apart.min(periods[axis] - apart);
            }
            apart * apart
        };
        let straight = (squared(0) + squared(1) + squared(2)).sqrt();
        match self {
            Self::Planar(_) => straight,
            Self::Sphere => 2.0 * EARTH_RADIUS_KM * libm::asin((0.5 * straight).min(1.0)),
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

/// A [`Scene`] whose observations can be searched.
#[derive(Clone, Copy)]
pub(crate) struct Indexed<'a, T: Real> {
    taper: kalmanac_core::Taper<T>,
    network: Network<'a, T, Places<'a>>,
}

impl<'a> Scene<'a> {
    /// With the observations themselves as the places, for the analysis of the image.
    pub(crate) fn of_sites(self) -> Self {
        Self { places: Places { points: self.sites, ..self.places }, ..self }
    }

    pub(crate) fn index<T: Real>(
        self,
        nodes: &'a mut Vec<NetworkNode<T>>,
    ) -> Result<Indexed<'a, T>, CoreError> {
        nodes.resize(self.sites.len(), NetworkNode::EMPTY);
        let network = Network::new(self.places, self.sites, nodes)?;
        Ok(Indexed { taper: self.taper.to_core()?, network })
    }
}

impl<'a, T: Real> Indexed<'a, T> {
    pub(crate) fn to_core(self) -> kalmanac_core::Localization<T, Network<'a, T, Places<'a>>> {
        kalmanac_core::Localization::new(self.taper, self.network)
    }

    /// Marks every observation that counts for some variable. Those that are marked already save
    /// the search for them.
    pub(crate) fn mark_reaching(&self, is_reaching: &mut [bool]) {
        let mut left = is_reaching.iter().filter(|&&is_marked| !is_marked).count();
        for variable in 0..self.network.size() {
            if left == 0 {
                return;
            }
            for (observation, distance) in self.network.nearby(variable, self.taper.radius()) {
                if !is_reaching[observation] && self.taper.weight(distance) > T::ZERO {
                    is_reaching[observation] = true;
                    left -= 1;
                }
            }
        }
    }
}

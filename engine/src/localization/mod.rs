//! Where variables and observations are, and how far an observation counts.

mod order;
mod search;
mod weighting;

use kalmanac_core::{Error as CoreError, Real, Size, Space};
pub(crate) use order::RowOrder;
use rayon::prelude::*;
pub(crate) use search::Indexed;
use weighting::Weighting;

use crate::Error;
use crate::error::expect_size;

const EARTH_RADIUS_KM: f64 = 6371.0;

/// A search goes this much farther than it must, so that rounding hides no observation.
const MARGIN: f64 = 1.001;

const POINTS_IN_A_JOB: usize = 8192;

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
        let mut points = coordinates.to_vec();
        let convert = |(job, places): (usize, &mut [Point])| {
            for (place, index) in places.iter_mut().zip(job * POINTS_IN_A_JOB..) {
                *place = self.point(*place, index)?;
            }
            Ok(())
        };
        // The first job's error wins, on any threads.
        let jobs = points.par_chunks_mut(POINTS_IN_A_JOB).enumerate();
        jobs.map(convert).reduce(|| Ok(()), Result::and).map(|()| points)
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
    pub(crate) vertical: Option<Taper>,
    /// Empty without a vertical taper.
    pub(crate) levels: Vec<f64>,
}

impl Localization {
    /// With `coordinates` for each state variable.
    pub fn new(taper: Taper, metric: Metric, coordinates: &[Coordinates]) -> Result<Self, Error> {
        taper.to_core::<f64>()?;
        let points = metric.points(coordinates)?;
        Ok(Self { taper, metric, points, vertical: None, levels: Vec::new() })
    }

    /// Multiplies each weight by a second `taper`, of the difference between two levels. There is
    /// one of `levels` for each variable, in any unit. NaN is no level, and counts as near to all.
    pub fn with_vertical(self, taper: Taper, levels: &[f64]) -> Result<Self, Error> {
        taper.to_core::<f64>()?;
        expect_size(Size::Variables, self.points.len(), levels.len())?;
        check_levels(levels)?;
        Ok(Self { vertical: Some(taper), levels: levels.to_vec(), ..self })
    }

    /// The same tapers for other variables. Their `levels` count only with a vertical taper.
    pub(crate) fn moved_to(
        &self,
        coordinates: &[Coordinates],
        levels: &[f64],
    ) -> Result<Self, Error> {
        let moved = Self::new(self.taper, self.metric, coordinates)?;
        match self.vertical {
            Some(taper) => moved.with_vertical(taper, levels),
            None => Ok(moved),
        }
    }

    /// The same tapers with the observations as the variables, for the analysis of the image.
    pub(crate) fn of_sites(&self, sites: &Sites) -> Self {
        Self { points: sites.points.clone(), levels: sites.levels.clone(), ..*self }
    }

    /// Whether an observation may count for any variable, by the box around them all.
    pub(crate) fn may_reach<'a>(
        &self,
        sites: &'a Sites,
    ) -> Result<impl Fn(usize) -> bool + use<'a>, CoreError> {
        let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
        for point in &self.points {
            for axis in 0..3 {
                low[axis] = low[axis].min(point[axis]);
                high[axis] = high[axis].max(point[axis]);
            }
        }
        // A chord is shorter than its arc.
        let (unit, periods) = match self.metric {
            Metric::Sphere => (EARTH_RADIUS_KM, [0.0; 3]),
            Metric::Planar(periods) => (1.0, periods),
        };
        let common = self.taper.to_core()?;
        Ok(move |observation: usize| {
            let reach = MARGIN * sites.taper(observation, common).radius() / unit;
            let site = sites.points[observation];
            (0..3).all(|axis| {
                let (low, high, period) = (low[axis], high[axis], periods[axis]);
                if period <= 0.0 {
                    return (low - site[axis]).max(site[axis] - high) <= reach;
                }
                // The way on from the box's low end, less what rounding may have added.
                let ahead = (site[axis] - low).rem_euclid(period);
                let rounding = 8.0 * f64::EPSILON * (period + site[axis].abs() + low.abs());
                (ahead - (high - low)).min(period - ahead) <= reach + rounding
            })
        })
    }

    /// The weight of each observation at a `variable`.
    pub(crate) fn weights_at(&self, variable: usize, sites: &Sites) -> Result<Vec<f64>, CoreError> {
        let weighting = Weighting::new(self, sites)?;
        let weight = |(observation, site): (usize, &Point)| {
            let mut distance = [self.metric.distance(&self.points[variable], site)];
            weighting.weigh(&[variable], observation, &mut distance);
            distance[0]
        };
        Ok(sites.points.iter().enumerate().map(weight).collect())
    }

    /// The state variables, and observations at `sites`.
    pub(crate) fn scene<'a>(&'a self, sites: &'a Sites) -> Result<Scene<'a>, CoreError> {
        Ok(Scene {
            taper: self.taper,
            places: Places { metric: self.metric, points: &self.points },
            sites: &sites.points,
            weighting: Weighting::of(self, sites)?,
        })
    }
}

pub(crate) fn check_levels(levels: &[f64]) -> Result<(), Error> {
    match levels.iter().position(|level| level.is_infinite()) {
        Some(index) => Err(Error::InvalidCoordinates { index }),
        None => Ok(()),
    }
}

/// Where the observations are, and how far each counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sites {
    pub(crate) points: Vec<Point>,
    /// Empty without a vertical taper.
    pub(crate) levels: Vec<f64>,
    /// Empty if all have the localization's own taper, as those with NaN do.
    pub(crate) half_widths: Vec<f64>,
}

impl Sites {
    /// An observation's own horizontal taper, or else the `common` one.
    fn taper(
        &self,
        observation: usize,
        common: kalmanac_core::Taper<f64>,
    ) -> kalmanac_core::Taper<f64> {
        let own = self.half_widths.get(observation);
        own.and_then(|&half_width| kalmanac_core::Taper::gaspari_cohn(half_width).ok())
            .unwrap_or(common)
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
    /// In place of the taper, where the distance alone does not give the weight.
    weighting: Option<Weighting<'a>>,
}

impl<'a> Scene<'a> {
    pub(crate) fn plain(taper: Taper, places: Places<'a>, sites: &'a [Point]) -> Self {
        Self { taper, places, sites, weighting: None }
    }
}

//! What an observation's location means. DART is built with one of several kinds.

use std::f64::consts::FRAC_PI_2;

use super::MISSING;
use crate::text::abridge;
use crate::{Axes, Coordinates};

/// A latitude in single precision may lie this far beyond a pole, in radians.
const ROUNDING: f64 = 1e-6;

#[derive(Clone, Debug, Default, PartialEq)]
pub(super) enum Space {
    /// So many axes, each of which runs from 0 to 1 and wraps around.
    Cyclic(usize),
    /// x, y and z. The file does not say whether they wrap around.
    Cartesian,
    /// The longitude and the latitude in radians, and perhaps a level.
    Sphere,
    /// One with no distance here, by the name that the file gives it.
    Other(String),
    /// A binary file names none, and several kinds have records of this length.
    #[default]
    Untold,
}

#[derive(Default)]
pub(super) struct Location {
    pub(super) space: Space,
    pub(super) numbers: Vec<f64>,
}

impl Space {
    /// In a text file, where `count` numbers follow the name. Case tells `loc3d` from `loc3D`.
    pub(super) fn named(name: &str, count: usize) -> Self {
        match (name, count) {
            ("loc1d", 1) => Self::Cyclic(1),
            ("loc2D", 2) => Self::Cyclic(2),
            ("loc3D", 3) => Self::Cyclic(3),
            ("loc3Dxyz", 3) => Self::Cartesian,
            ("loc2s", 2) | ("loc3d", 4) => Self::Sphere,
            _ => Self::Other(format!("`{}` with {count} numbers", abridge(name))),
        }
    }

    /// In a binary file, whose reals have `real_len` bytes.
    pub(super) fn of_record(len: usize, real_len: usize) -> Self {
        if len == real_len {
            Self::Cyclic(1)
        } else if len == 3 * real_len + 4 {
            // The integer is the kind of the level.
            Self::Sphere
        } else if len == 3 * real_len && real_len == 8 {
            // In single precision, these might as well be two reals and an integer.
            Self::Cartesian
        } else {
            Self::Untold
        }
    }
}

impl Location {
    /// The error says why it cannot be used. `periods` are those of a Cartesian space.
    pub(super) fn place(&self, periods: &[f64]) -> Result<(Axes, Coordinates), String> {
        let Self { space, numbers } = self;
        let first = |count: usize| {
            let own = &numbers[..count];
            if !own.iter().all(|&number| number != MISSING && number.abs() < 1e100) {
                return Err("a coordinate is missing".to_owned());
            }
            Ok(std::array::from_fn(|axis| own.get(axis).copied().unwrap_or(0.0)))
        };
        match *space {
            Space::Cyclic(count) => {
                let coordinates: Coordinates = first(count)?;
                if !coordinates.iter().all(|own| (0.0..=1.0).contains(own)) {
                    return Err("a coordinate of a cyclic domain is not from 0 to 1".to_owned());
                }
                Ok((Axes::planar(count, &[1.0; 3][..count]), coordinates))
            }
            Space::Cartesian => Ok((Axes::planar(3, periods), first(3)?)),
            Space::Sphere => {
                let [lon, lat, _] = first(2)?;
                if lat.abs() > FRAC_PI_2 + ROUNDING {
                    return Err("the second coordinate is no latitude in radians".to_owned());
                }
                Ok((Axes::Sphere, [lat.to_degrees(), lon.to_degrees(), 0.0]))
            }
            Space::Other(ref name) => Err(format!("no distance is known for {name}")),
            Space::Untold => Err("a binary file does not say which kind it is; have DART's \
                obs_sequence_tool write it as text"
                .to_owned()),
        }
    }
}

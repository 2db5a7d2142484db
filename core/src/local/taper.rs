//! The weight of an observation, by its distance.

use core::cell::Cell;

use crate::arithmetic::real::{exp, is_positive};
use crate::arithmetic::simd::HAS_VECTORS;
use crate::{Error, Real};

/// √(10/3).
const HALF_WIDTHS_IN_SIGMAS: f64 = 1.825_741_858_350_553_8;

/// A weight that falls from 1 at distance 0, and is 0 beyond a radius.
///
/// A Gaussian σ is not a Gaspari–Cohn half-width c. The two tapers look alike, and end at the
/// same radius, when c = σ·√(10/3).
///
/// ```
/// use kalmanac_core::*;
///
/// let taper = Taper::gaspari_cohn(3.0)?;
/// assert_eq!([taper.weight(0.0), taper.weight(6.5)], [1.0, 0.0]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Taper<T> {
    shape: Shape,
    width: T,
    radius: T,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Shape {
    Gaussian,
    GaspariCohn,
    Box,
}

impl<T: Real> Taper<T> {
    /// Every observation at full weight, however far away.
    pub fn unlimited() -> Self {
        Self { shape: Shape::Box, width: T::ONE, radius: T::from_f64(f64::INFINITY) }
    }

    /// exp(−d²/2σ²), cut off at 2σ·√(10/3) (Kawasaki et al., Eq. 48).
    pub fn gaussian(sigma: T) -> Result<Self, Error> {
        Self::new(Shape::Gaussian, sigma, 2.0 * HALF_WIDTHS_IN_SIGMAS)
    }

    /// The fifth-order function of Gaspari and Cohn, which ends at twice its half-width.
    pub fn gaspari_cohn(half_width: T) -> Result<Self, Error> {
        Self::new(Shape::GaspariCohn, half_width, 2.0)
    }

    /// 1 up to and including `radius`, which may be 0 or infinite.
    pub fn boxcar(radius: T) -> Result<Self, Error> {
        if radius >= T::ZERO {
            Ok(Self { radius, ..Self::unlimited() })
        } else {
            Err(Error::InvalidLength)
        }
    }

    fn new(shape: Shape, width: T, widths_in_radius: f64) -> Result<Self, Error> {
        if !is_positive(width) {
            return Err(Error::InvalidLength);
        }
        Ok(Self { shape, width, radius: width * T::from_f64(widths_in_radius) })
    }

    /// The distance beyond which the weight is 0.
    pub fn radius(&self) -> T {
        self.radius
    }

    /// The weight at `distance`.
    pub fn weight(&self, distance: T) -> T {
        let z = distance.abs() / self.width;
        match self.shape {
            Shape::Box if distance.abs() <= self.radius => T::ONE,
            Shape::Gaussian if distance.abs() < self.radius => exp(T::from_f64(-0.5) * z * z),
            Shape::GaspariCohn if z <= T::ONE => {
                let [a, b, c, d] = [-0.25, 0.5, 0.625, -5.0 / 3.0].map(T::from_f64);
                (((a * z + b) * z + c) * z + d) * z * z + T::ONE
            }
            Shape::GaspariCohn if z < T::from_f64(2.0) => {
                // Factored, because the usual sum cancels near the end and can come out below 0.
                let [half, two, twelve] = [0.5, 2.0, 12.0].map(T::from_f64);
                let square = (two - z) * (two - z);
                square * square * ((z + two) * z - half) / (twelve * z)
            }
            _ => T::ZERO,
        }
    }
}

/// A chip has no stack to spare.
const SLOTS: usize = if HAS_VECTORS { 256 } else { 0 };

/// The roots of a taper's weights, remembered: on a regular grid the same few distances
/// recur, and the taper would otherwise cost more than the analysis.
pub(super) struct RootWeights<T> {
    taper: Taper<T>,
    /// A distance, and the root of its weight.
    known: [Cell<[T; 2]>; SLOTS],
}

impl<T: Real> RootWeights<T> {
    pub(super) fn new(taper: Taper<T>) -> Self {
        Self { taper, known: core::array::from_fn(|_| Cell::new([T::NAN; 2])) }
    }

    #[inline(always)]
    pub(super) fn get(&self, distance: T) -> T {
        // Three bits of the exponent and five of the fraction keep the numbers from 1 to 64 apart,
        // and the exponent's top bit keeps 0 from 2.
        let bits = distance.to_f64().to_bits();
        let slot = self.known.get(usize::from(((bits >> 47) ^ (bits >> 62)) as u8));
        match slot.map(Cell::get) {
            Some([known, root]) if known == distance => root,
            _ => self.compute(distance, slot),
        }
    }

    #[inline(never)]
    fn compute(&self, distance: T, slot: Option<&Cell<[T; 2]>>) -> T {
        let weight = self.taper.weight(distance);
        let root = if weight == T::ONE { weight } else { weight.sqrt() };
        if let Some(slot) = slot {
            slot.set([distance, root]);
        }
        root
    }
}

//! The weight of an observation, by its distance.

use core::cell::Cell;

use crate::arithmetic::linalg::{Algebra, Stacked};
use crate::arithmetic::math::exp;
use crate::arithmetic::real::is_positive;
use crate::arithmetic::simd::{HAS_VECTORS, Isa, Kernel, Pack, from_lanes, where_above};
use crate::filter::domain::LaneWeights;
use crate::{Error, Lanes, Numerics, NumericsChoice, Real, SimdPath};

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
    /// The geometry has done the weighing.
    Given,
}

impl<T: Real> Taper<T> {
    /// Every observation at full weight, however far away.
    pub fn unlimited() -> Self {
        Self { shape: Shape::Box, width: T::ONE, radius: T::from_f64(f64::INFINITY) }
    }

    /// For a geometry that gives each observation's weight, up to 1, in place of its distance.
    #[doc(hidden)]
    pub fn of_given_weights() -> Self {
        Self { shape: Shape::Given, width: T::ONE, radius: T::from_f64(2.0) }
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
        self.weights(SimdPath::Scalar, Numerics::V1, distance)
    }

    /// A distance of NaN has none. The versions differ in how they work out a Gaussian.
    #[inline(always)]
    fn weights<V: Lanes<T>>(
        &self,
        algebra: impl Algebra<T, Number = V>,
        numerics: Numerics,
        distances: V,
    ) -> V {
        let Self { shape, width, radius } = *self;
        let distances = distances.map(T::abs);
        let z = algebra.over(distances, V::splat(width));
        match shape {
            Shape::Box => {
                distances.map(|distance| if distance <= radius { T::ONE } else { T::ZERO })
            }
            Shape::Given => distances.map(|weight| if weight <= radius { weight } else { T::ZERO }),
            Shape::Gaussian => {
                let weights = match numerics {
                    Numerics::V1 => z.map(|z| exp(T::from_f64(-0.5) * z * z)),
                    Numerics::V2 => gaussian(algebra, z),
                };
                where_above([V::splat(radius), distances], weights, V::splat(T::ZERO))
            }
            Shape::GaspariCohn => gaspari_cohn(algebra, z),
        }
    }

    /// The weights of numerics 2, for at most a vector of `distances`. Returns whether any has weight.
    #[inline(always)]
    pub(super) fn weigh(&self, simd: SimdPath, distances: &[T], out: &mut LaneWeights<T>) -> bool {
        T::dispatch(simd, 2 * distances.len() - 1, InLanes { taper: self, distances, out })
    }
}

/// The arguments of [`Taper::weigh`].
struct InLanes<'a, T> {
    taper: &'a Taper<T>,
    distances: &'a [T],
    out: &'a mut LaneWeights<T>,
}

impl<T: Real> Kernel<T> for InLanes<'_, T> {
    type Output = bool;

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(self, isa: I) -> bool {
        let mut has_weight = false;
        for vector in 0..self.distances.len().div_ceil(L) {
            let given = &self.distances[vector * L..];
            let distances = match given.first_chunk() {
                Some(&whole) => Pack(whole),
                None => from_lanes(|lane| given.get(lane).map_or(T::NAN, |&distance| distance)),
            };
            let Pack(weights) = self.taper.weights(Stacked(isa), Numerics::V2, distances);
            self.out.as_chunks_mut().0[vector] = weights;
            has_weight |= weights.iter().fold(false, |any, &weight| any | (weight > T::ZERO));
        }
        has_weight
    }
}

/// At `z` half-widths.
#[inline(always)]
fn gaspari_cohn<T: Real, V: Lanes<T>>(algebra: impl Algebra<T, Number = V>, z: V) -> V {
    let number = |value: f64| V::splat(T::from_f64(value));
    let cubic = ((number(-0.25) * z + number(0.5)) * z + number(0.625)) * z + number(-5.0 / 3.0);
    let near = algebra.plus_product(number(1.0), cubic * z, z);
    // Factored, because the usual sum cancels near the end and can come out below 0.
    let two = number(2.0);
    let square = (two - z) * (two - z);
    let far = algebra.over(square * square * ((z + two) * z - number(0.5)), number(12.0) * z);
    where_above([two, z], where_above([z, number(1.0)], far, near), number(0.0))
}

/// exp(−z²/2) up to the taper's end, within 16ε and without a call: the inverse of the eighth power
/// of exp(z²/16), whose Taylor series has no signs to cancel.
#[inline(always)]
fn gaussian<T: Real, V: Lanes<T>>(algebra: impl Algebra<T, Number = V>, z: V) -> V {
    let x = z * z * T::from_f64(1.0 / 16.0);
    let mut sum = V::splat(T::ZERO);
    macro_rules! horner {
        ($($order:literal)+) => {$(
            let coefficient = V::splat(T::from_f64(const { inverse_factorial($order) }));
            sum = algebra.plus_product(coefficient, sum, x);
        )+};
    }
    if const { size_of::<T>() == size_of::<f64>() } {
        horner!(16 15 14 13 12 11 10);
    }
    horner!(9 8 7 6 5 4 3 2 1 0);
    let square = sum * sum;
    let fourth_power = square * square;
    algebra.over(V::splat(T::ONE), fourth_power * fourth_power)
}

const fn inverse_factorial(order: u32) -> f64 {
    if order == 0 { 1.0 } else { inverse_factorial(order - 1) / order as f64 }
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
    pub(super) fn get(&self, numerics: impl NumericsChoice, distance: T) -> T {
        // Three bits of the exponent and five of the fraction keep the numbers from 1 to 64 apart,
        // and the exponent's top bit keeps 0 from 2.
        let bits = distance.to_f64().to_bits();
        let slot = self.known.get(usize::from(((bits >> 47) ^ (bits >> 62)) as u8));
        match slot.map(Cell::get) {
            Some([known, root]) if known == distance => root,
            _ => self.compute(numerics, distance, slot),
        }
    }

    #[inline(never)]
    fn compute(
        &self,
        numerics: impl NumericsChoice,
        distance: T,
        slot: Option<&Cell<[T; 2]>>,
    ) -> T {
        let weight = self.taper.weights(SimdPath::Scalar, numerics.version(), distance);
        let root = if weight == T::ONE { weight } else { weight.sqrt() };
        if let Some(slot) = slot {
            slot.set([distance, root]);
        }
        root
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn agrees_with_the_plain_weight<T: Real>() {
        let width = T::from_f64(1.7);
        for taper in [Taper::gaussian(width), Taper::gaspari_cohn(width), Taper::boxcar(width)] {
            let taper = taper.unwrap();
            for step in 0..8000 {
                let distance = T::from_f64(f64::from(step) / 1000.0);
                let (plain, mut weights) = (taper.weight(distance), [T::NAN; _]);
                let has_weight = taper.weigh(SimdPath::best(), &[distance], &mut weights);
                assert_eq!(has_weight, plain > T::ZERO);
                assert!((weights[0] - plain).abs() <= T::from_f64(16.0) * T::EPSILON * plain);
            }
        }
    }

    #[test]
    fn the_weights_in_lanes_are_those_of_the_taper() {
        agrees_with_the_plain_weight::<f64>();
        agrees_with_the_plain_weight::<f32>();
    }
}

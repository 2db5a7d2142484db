//! Seeded random numbers, the same on every CPU.

use rand_chacha::ChaCha8Rng;
use rand_core::{Rng, SeedableRng};

use crate::Real;

/// Rejection sampling stops after this many tries. Failing them all is rarer than 1e-85.
const MAX_TRIES: usize = 128;

/// What random numbers are for. Each purpose has its own stream of a seed, so that
/// changing one, such as the number of members, leaves the others as they were.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stream {
    /// The true initial state.
    Truth,
    /// Observation noise.
    Observations,
    /// Which observations are missing.
    Gaps,
    /// Initial members; each number is a different draw.
    Members(u32),
    /// Resampling; each number is a different draw.
    Bootstrap(u32),
    /// Never used by this library.
    User(u32),
    /// The perturbed observations of the [`Enkf`](crate::Enkf).
    Perturbations,
    /// Random rotations of the members.
    Rotations,
    /// The noise of a model's members; each number is a different draw.
    ModelNoise(u32),
    /// The noise of a simulated truth; each number is a different draw.
    TrueModelNoise(u32),
}

/// A ChaCha8 stream of random numbers.
///
/// ```
/// use kalmanac_core::*;
///
/// let [mut first, mut again] = [[0.0_f64; 4]; 2];
/// Noise::new(7, Stream::User(0)).fill_gaussian(&mut first);
/// Noise::new(7, Stream::User(0)).fill_gaussian(&mut again);
/// assert_eq!(first, again);
/// ```
#[derive(Clone, Debug)]
pub struct Noise(ChaCha8Rng);

impl Noise {
    /// The start of one stream of `seed`.
    pub fn new(seed: u64, stream: Stream) -> Self {
        let (purpose, draw) = match stream {
            Stream::Truth => (0, 0),
            Stream::Observations => (1, 0),
            Stream::Gaps => (2, 0),
            Stream::Members(draw) => (3, draw),
            Stream::Bootstrap(draw) => (4, draw),
            Stream::User(draw) => (5, draw),
            Stream::Perturbations => (6, 0),
            Stream::Rotations => (7, 0),
            Stream::ModelNoise(draw) => (8, draw),
            Stream::TrueModelNoise(draw) => (9, draw),
        };
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(purpose << 32 | u64::from(draw));
        Self(generator)
    }

    /// Fills `values` with independent standard Gaussian numbers. `f32` gets the numbers
    /// of `f64`, to rounding.
    pub fn fill_gaussian<T: Real>(&mut self, values: &mut [T]) {
        for pair in values.chunks_mut(2) {
            let [first, second] = self.gaussian_pair();
            pair[0] = first;
            if let Some(value) = pair.get_mut(1) {
                *value = second;
            }
        }
    }

    /// Fills `values` with numbers that are only close to Gaussian, and of no set variance: sums of
    /// four random bytes. That is enough for draws that are then made orthonormal, and much faster.
    #[inline(always)]
    pub(crate) fn fill_bell<T: Real>(&mut self, values: &mut [T]) {
        let mut bytes = [[0; 4]; 16];
        for values in values.chunks_mut(bytes.len()) {
            self.0.fill_bytes(bytes[..values.len()].as_flattened_mut());
            for (value, four) in values.iter_mut().zip(&bytes) {
                let sum: i32 = four.iter().map(|&byte| i32::from(byte)).sum();
                *value = T::from_f64((sum - 510).into());
            }
        }
    }

    /// A uniform number in [0, 1), in steps of 2⁻²⁴, the same in both precisions.
    pub fn uniform<T: Real>(&mut self) -> T {
        T::from_count((self.0.next_u32() >> 8).into()) * T::from_f64(1.0 / (1 << 24) as f64)
    }

    /// A uniform index below `count`, or 0 if `count` is 0. The bias is below 2⁻³².
    #[inline]
    pub fn index(&mut self, count: u32) -> u32 {
        ((u128::from(self.0.next_u64()) * u128::from(count)) >> 64) as u32
    }

    /// Marsaglia's polar method. Points are accepted in integer arithmetic, so that both
    /// precisions use up the stream alike.
    fn gaussian_pair<T: Real>(&mut self) -> [T; 2] {
        const UNIT: u64 = 1 << 62;
        for _ in 0..MAX_TRIES {
            let point = [(); 2].map(|()| self.0.next_u32().cast_signed());
            let [x, y] = point.map(|value| u64::from(value.unsigned_abs()));
            let squared = x * x + y * y;
            if (1..UNIT).contains(&squared) {
                let squared = T::from_count(squared);
                let log = (squared * T::from_f64(1.0 / UNIT as f64)).ln();
                let scale = (T::from_f64(-2.0) * log / squared).sqrt();
                return point.map(|value| T::from_f64(value.into()) * scale);
            }
        }
        [T::ZERO; 2]
    }
}

//! The Kuramoto–Sivashinsky equation, ∂u/∂t = −u·∂u/∂x − ∂²u/∂x² − ∂⁴u/∂x⁴, on a circle of length
//! 32π.
//!
//! Its linear part is far too stiff for Runge–Kutta, but is diagonal in Fourier space. There the
//! exponential scheme ETDRK4 of Cox and Matthews takes it exactly.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::ops::RangeInclusive;

use kalmanac_core::{Error, Lanes, Model, Real};

use crate::models::{Description, ModelSettings, Terrain};

const POINTS: usize = 128;
/// The waves of a real field, from the mean up to the shortest.
const WAVES: usize = POINTS / 2 + 1;
/// The wavenumber of the longest wave: 2π over the length.
const FUNDAMENTAL: f64 = 1.0 / 16.0;

pub(super) const DESCRIPTION: Description = Description {
    name: "kuramoto-sivashinsky",
    title: "Kuramoto–Sivashinsky",
    sizes: POINTS..=POINTS,
    usual_size: POINTS,
    dt: 0.5,
    spin_up_steps: 300,
    is_forced: false,
    terrain: Terrain::Ring,
    start,
    // Its spread is about 1.3.
    far_off: |settings| 10.0 * settings.initial_spread.max(1.0),
};

/// A smooth wave, which has broken up into chaos by the time 150.
fn start(_: &ModelSettings) -> Option<Vec<f64>> {
    let height = |point: usize| {
        let (sin, cos) = libm::sincos(TAU * (point + 1) as f64 / POINTS as f64);
        cos * (1.0 + sin)
    };
    Some((0..POINTS).map(height).collect())
}

pub(super) fn build<T: Real>(settings: &ModelSettings) -> Result<KuramotoSivashinsky<T>, Error> {
    if !(settings.dt.is_finite() && settings.dt > 0.0) {
        return Err(Error::InvalidTimeStep);
    }
    let twiddle = |index: usize| {
        let (sin, cos) = libm::sincos(TAU * index as f64 / POINTS as f64);
        [cos, -sin].map(T::from_f64)
    };
    let waves = from_fn(|wave| Wave::new(wave, settings.dt));
    Ok(KuramotoSivashinsky { waves, twiddles: from_fn(twiddle) })
}

pub(super) struct KuramotoSivashinsky<T> {
    waves: [Wave<T>; WAVES],
    /// exp(−2πi·index/POINTS).
    twiddles: [[T; 2]; POINTS / 2],
}

/// The scheme's coefficients for one wave.
struct Wave<T> {
    /// −k/2, since the nonlinear term is −(ik/2) times the transform of u².
    advection: T,
    /// What the linear part makes of the wave in half a step, and in a whole one.
    half_growth: T,
    growth: T,
    /// The weight of the nonlinear term in half a step.
    half_weight: T,
    /// Its weights in the whole step: at the start, at each of the two middles, and at the end.
    weights: [T; 3],
}

impl<T: Real> Wave<T> {
    fn new(wave: usize, dt: f64) -> Self {
        let k = FUNDAMENTAL * wave as f64;
        let z = dt * (k * k - k * k * k * k);
        let [phi1, phi2, phi3] = [1, 2, 3].map(|order| phi(order, z));
        let weights = [phi1 - 3.0 * phi2 + 4.0 * phi3, 2.0 * phi2 - 4.0 * phi3, 4.0 * phi3 - phi2];
        Self {
            // The shortest wave has no slope at the grid points.
            advection: T::from_f64(if wave == WAVES - 1 { 0.0 } else { -0.5 * k }),
            half_growth: T::from_f64(libm::exp(0.5 * z)),
            growth: T::from_f64(libm::exp(z)),
            half_weight: T::from_f64(0.5 * dt * phi(1, 0.5 * z)),
            weights: weights.map(|weight| T::from_f64(dt * weight)),
        }
    }
}

/// Σ zʲ/(j + order)!. Near 0 its closed form cancels, so there it is summed.
fn phi(order: u32, z: f64) -> f64 {
    let factorial = |n: u32| (1..=n).map(f64::from).product::<f64>();
    if z.abs() < 1.0 {
        return (0..20).rev().fold(0.0, |sum, j| sum * z + 1.0 / factorial(j + order));
    }
    (0..order).fold(libm::exp(z), |lower, n| (lower - 1.0 / factorial(n)) / z)
}

/// The real and the imaginary part of each wave.
type Spectrum<V> = [[V; 2]; WAVES];

impl<T: Real> Model<T> for KuramotoSivashinsky<T> {
    const SIZES: RangeInclusive<usize> = POINTS..=POINTS;

    fn step<V: Lanes<T>>(&self, state: &mut [V], _: [&mut [V]; 3]) {
        let half_step = |from: &Spectrum<V>, rate: &Spectrum<V>| {
            self.for_each_part(|wave, k, part| {
                from[k][part] * wave.half_growth + rate[k][part] * wave.half_weight
            })
        };
        let start = self.to_spectrum(|point| state[point]);
        let at_start = self.nonlinear_rate(&start);
        let middle = half_step(&start, &at_start);
        let at_middle = self.nonlinear_rate(&middle);
        let at_middle_again = self.nonlinear_rate(&half_step(&start, &at_middle));
        let extrapolated = self.for_each_part(|_, k, part| {
            at_middle_again[k][part] + at_middle_again[k][part] - at_start[k][part]
        });
        let at_end = self.nonlinear_rate(&half_step(&middle, &extrapolated));

        let end = self.for_each_part(|wave, k, part| {
            let [start_weight, middle_weight, end_weight] = wave.weights;
            start[k][part] * wave.growth
                + at_start[k][part] * start_weight
                + (at_middle[k][part] + at_middle_again[k][part]) * middle_weight
                + at_end[k][part] * end_weight
        });
        state.copy_from_slice(&self.to_field(&end));
    }
}

impl<T: Real> KuramotoSivashinsky<T> {
    fn for_each_part<V>(&self, value: impl Fn(&Wave<T>, usize, usize) -> V) -> Spectrum<V> {
        from_fn(|k| from_fn(|part| value(&self.waves[k], k, part)))
    }

    /// The transform of −u·∂u/∂x.
    fn nonlinear_rate<V: Lanes<T>>(&self, spectrum: &Spectrum<V>) -> Spectrum<V> {
        let field = self.to_field(spectrum);
        let squares = self.to_spectrum(|point| field[point] * field[point]);
        from_fn(|k| {
            let [real, imaginary] = squares[k];
            [-imaginary * self.waves[k].advection, real * self.waves[k].advection]
        })
    }

    fn to_spectrum<V: Lanes<T>>(&self, field: impl Fn(usize) -> V) -> Spectrum<V> {
        let transform = self.fourier(&|point| [field(point), V::splat(T::ZERO)]);
        from_fn(|k| transform[k])
    }

    /// The inverse transform is the forward one of the conjugate, over the number of points.
    fn to_field<V: Lanes<T>>(&self, spectrum: &Spectrum<V>) -> [V; POINTS] {
        let conjugate = |k: usize| match spectrum.get(k) {
            Some(&[real, imaginary]) => [real, -imaginary],
            None => spectrum[POINTS - k],
        };
        let scale = T::from_f64(1.0 / POINTS as f64);
        self.fourier(&conjugate).map(|[real, _]| real * scale)
    }

    /// The discrete Fourier transform, by Cooley and Tukey's butterflies.
    fn fourier<V: Lanes<T>>(&self, input: &dyn Fn(usize) -> [V; 2]) -> [[V; 2]; POINTS] {
        let reversed = |index: usize| index.reverse_bits() >> (usize::BITS - POINTS.ilog2());
        let mut values: [_; POINTS] = from_fn(|index| input(reversed(index)));
        for half in (0..POINTS.ilog2()).map(|stage| 1 << stage) {
            for block in values.chunks_exact_mut(2 * half) {
                let (evens, odds) = block.split_at_mut(half);
                let twiddles = self.twiddles.iter().step_by(POINTS / (2 * half));
                for ((even, odd), &[cos, sin]) in evens.iter_mut().zip(odds).zip(twiddles) {
                    let turned = [odd[0] * cos - odd[1] * sin, odd[0] * sin + odd[1] * cos];
                    *odd = [even[0] - turned[0], even[1] - turned[1]];
                    *even = [even[0] + turned[0], even[1] + turned[1]];
                }
            }
        }
        values
    }
}

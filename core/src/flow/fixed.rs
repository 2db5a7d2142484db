//! Steps of a given length, and maps.

use super::Doubt;
use super::diffusion::multiply;

use super::tolerance::size_and_spread;
use super::work::{Work, combine};

use crate::arithmetic::real::{larger, smaller, smallest};
use crate::{Error, Real, SimdPath};

/// The error is looked at in the last step of a leg, and in every so many before it.
const CHECK_EVERY: u64 = 8;

/// The share by which a step may be longer than asked. A time may have come through an `f32`.
const SLACK: f64 = 1e-6;

/// The error of one step that is reported: of a variable's size, or of its spread as long as that
/// is not next to nothing of the size.
const GROSS_OF_SIZE: f64 = 1e-3;
const GROSS_OF_SPREAD: f64 = 0.5;
const SLIGHT_OF_SIZE: f64 = 1e-6;

/// The classical scheme is stable up to this step times a rate of decay.
const STABILITY_LIMIT: f64 = 2.785;

/// How many steps [`Scheme::Fixed(dt)`](super::Scheme::Fixed) takes between two `times`. A leg that
/// is a whole number of `dt`, but for the rounding of its times, takes that many.
#[inline]
pub fn fixed_steps(times: [f64; 2], dt: f64) -> u64 {
    let shortened = (times[1] - times[0]) * (1.0 - SLACK);
    // The usual case on a chip, where a division of `f64` is dear.
    if shortened <= dt {
        return 1;
    }
    (libm::ceil((shortened - rounding_of(times)) / dt) as u64).max(1)
}

#[inline]
fn rounding_of(times: [f64; 2]) -> f64 {
    2.0 * f64::EPSILON * larger(times[0].abs(), times[1].abs())
}

impl<T: Real> Work<'_, T> {
    pub(super) fn iterate(&mut self, steps: usize) -> Result<(), Error> {
        let h = self.span() / steps as f64;
        for step in 0..steps {
            self.count_step()?;
            self.report.time = self.times[0] + (step + 1) as f64 * h;
            let time = self.times[0] + step as f64 * h;
            self.field.evaluate(time, &self.state[..self.len], self.trial);
            self.accept();
            self.add_plain_noise(1.0)?;
        }
        Ok(())
    }

    /// If `LEAN`, nothing looks at whether the steps are too long.
    pub(super) fn take_fixed_steps<const LEAN: bool>(
        &mut self,
        dt: f64,
        max_steps: Option<u32>,
    ) -> Result<(), Error> {
        let steps = fixed_steps(self.times, dt);
        let h = if steps == 1 { self.span() } else { self.span() / steps as f64 };
        if max_steps.is_some_and(|most| steps > most.into()) {
            return Err(Error::TooManySteps);
        }
        if !LEAN {
            self.look_for_pulses(h);
        }

        // Noise belongs at the middle of each step. So the steps go from middle to middle, with a
        // half one at either end.
        let (count, lead) = if self.is_noisy() { (steps + 1, 0.5) } else { (steps, 0.0) };
        let mut start = 0.0;
        for done in 1..=count {
            self.count_step()?;
            let end = if done == count { steps as f64 } else { done as f64 - lead };
            let (time, length) = (self.times[0] + start * h, (end - start) * h);
            // Half a step says less than a whole one.
            let last_whole = if lead > 0.0 && steps > 1 { steps } else { count };
            let is_checked = !LEAN && done <= last_whole && (last_whole - done) % CHECK_EVERY == 0;

            self.take_classical_step(time, length);
            self.report.time = time + length;
            if is_checked {
                self.check_fixed_step(time, length)?;
            }
            self.accept();
            if lead > 0.0 && done < count {
                self.add_plain_noise(h)?;
            } else {
                self.check_state()?;
            }
            start = end;
        }
        Ok(())
    }

    /// Writes `trial`, and leaves the last stage's rates as the first in `stages`. The increment is
    /// summed first, so a large state rounds once.
    fn take_classical_step(&mut self, time: f64, h: f64) {
        let (state, rates) = (&self.state[..self.len], &mut self.stages[..self.len]);
        let (sum, stage) = (&mut *self.trial, &mut *self.base);
        let middle = time + 0.5 * h;
        let (end, h) = (time + h, T::from_f64(h));
        let [half, third, sixth] = [0.5, 1.0 / 3.0, 1.0 / 6.0].map(|share| h * T::from_f64(share));

        sum.fill(T::ZERO);
        self.field.rates(time, state, rates);
        for (weight, reach, time) in [(sixth, half, middle), (third, half, middle), (third, h, end)]
        {
            self.simd.vectorize(
                #[inline(always)]
                || {
                    let targets = sum.iter_mut().zip(&mut *stage);
                    for ((sum, stage), (&start, &rate)) in targets.zip(state.iter().zip(&*rates)) {
                        *sum += weight * rate;
                        *stage = reach * rate + start;
                    }
                },
            );
            self.field.rates(time, stage, rates);
        }
        self.simd.vectorize(
            #[inline(always)]
            || {
                for (sum, (&start, &rate)) in sum.iter_mut().zip(state.iter().zip(&*rates)) {
                    *sum = (*sum + sixth * rate) + start;
                }
            },
        );
    }

    pub(super) fn count_step(&mut self) -> Result<(), Error> {
        self.report.steps += 1;
        if self.field.system.should_stop() { Err(Error::TooManySteps) } else { Ok(()) }
    }

    fn look_for_pulses(&mut self, h: f64) {
        // One switch can come as several, a few roundings apart.
        let instant = 1e-9 * h + 4.0 * rounding_of(self.times);
        let (mut now, mut previous, mut jumping) = (self.times[0], f64::NEG_INFINITY, None);
        // Steps too long for the switches show within this many.
        for _ in 0..4 * (self.span() / h) as u64 + 64 {
            let Some([before, next]) = self.field.system.next_switch(now, self.times[1]) else {
                break;
            };
            if (instant..h - instant).contains(&(next - previous)) {
                return self.doubt(Doubt::ShortPulse, 0);
            }
            jumping = jumping.or_else(|| self.first_jumping([before, next], h));
            (now, previous) = (next, next);
        }
        if let Some(variable) = jumping {
            self.doubt(Doubt::Jump, variable);
        }
    }

    /// A step takes a jump of a rate as if it came up to a third of its length sooner or later. This
    /// finds a variable to which that matters, by the state at the start of the leg.
    fn first_jumping(&mut self, [before, after]: [f64; 2], h: f64) -> Option<usize> {
        let state = &self.state[..self.len];
        let (earlier, later) = self.stages.split_at_mut(self.len);
        self.field.rates(before, state, earlier);
        self.field.rates(after, state, &mut later[..self.len]);
        combine(self.simd, self.error, None, h, &[1.0 / 3.0, -1.0 / 3.0], self.stages);

        let rows = state.chunks_exact(self.members).zip(self.error.chunks_exact(self.members));
        rows.zip(self.field.variables).position(|((row, errors), variable)| {
            let [size, spread] = size_and_spread(row);
            let spread =
                larger(spread, (variable.noise_variance * T::from_f64(self.span())).sqrt());
            let allowed =
                larger(T::from_f64(GROSS_OF_SPREAD) * spread, T::from_f64(SLIGHT_OF_SIZE) * size);
            size_and_spread(errors)[0] > allowed
        })
    }

    fn check_fixed_step(&mut self, time: f64, h: f64) -> Result<(), Error> {
        // With the rates at its result, the classical scheme has one of third order embedded.
        self.field.rates(time + h, self.trial, &mut self.stages[self.len..2 * self.len]);
        combine(self.simd, self.error, None, h, &[1.0 / 6.0, -1.0 / 6.0], self.stages);
        let m = self.members;
        for variable in 0..self.len / m {
            let [[size_before, _], [size_after, spread], [error, _]] = self.simd.vectorize(
                #[inline(always)]
                || {
                    let row = variable * m..(variable + 1) * m;
                    [
                        size_and_spread(&self.state[row.clone()]),
                        size_and_spread(&self.trial[row.clone()]),
                        size_and_spread(&self.error[row]),
                    ]
                },
            );
            let size = larger(size_before, size_after);
            let of_spread =
                larger(T::from_f64(SLIGHT_OF_SIZE) * size, T::from_f64(GROSS_OF_SPREAD) * spread);
            let gross = smaller(T::from_f64(GROSS_OF_SIZE) * size, of_spread);
            if error <= gross {
                continue;
            }
            let start = &self.state[..self.len];
            self.field.linearize(time, h, [start, start]);
            let factor = T::from_f64(h) * T::from_f64(1.0 / STABILITY_LIMIT);
            if !stretches(factor, self.field.jacobian, self.len / m, [self.base, self.error]) {
                self.doubt(Doubt::CoarseStep, variable);
            } else if size_after > size_before && error > size_before {
                return self.fail(Error::UnstableStep, variable);
            } else {
                self.report.doubt = None;
                self.doubt(Doubt::UnstableStep, variable);
            }
            break;
        }
        Ok(())
    }
}

/// Whether `factor` times the matrix has an eigenvalue larger than 1 in size: whether a vector grows
/// under it in the long run. Unlike a norm, that does not depend on the variables' units.
fn stretches<T: Real>(factor: T, matrix: &[T], n: usize, [vector, image]: [&mut [T]; 2]) -> bool {
    const SETTLING: u32 = 16;
    const COUNTED: u32 = 64;
    let (vector, image) = (&mut vector[..n], &mut image[..n]);
    // The logistic map, which is chaotic, and so follows the pattern of no matrix.
    let mut chaotic = T::from_f64(0.3);
    for value in vector.iter_mut() {
        chaotic = T::from_f64(3.9) * chaotic * (T::ONE - chaotic);
        *value = chaotic - T::from_f64(0.5);
    }
    let mut growth = T::ONE;
    for round in 0..SETTLING + COUNTED {
        multiply(SimdPath::Scalar, image, factor, [matrix, vector], 1);
        let size = image.iter().fold(smallest(), |size, value| larger(size, value.abs()));
        for (value, &grown) in vector.iter_mut().zip(&*image) {
            *value = grown / size;
        }
        if round >= SETTLING {
            growth *= size;
        }
    }
    growth > T::ONE || growth.is_nan()
}

//! Steps of a given length, and maps.

use super::Doubt;
use super::diffusion::spectral_radius;
use super::tableau::CLASSICAL;
use super::tolerance::size_and_spread;
use super::work::Work;
use crate::{Error, Real};

/// The error is looked at in the last step of a leg, and in every so many before it.
const CHECK_EVERY: u64 = 8;

/// The error of one step that is reported: of a variable's size, or of its spread as long as that
/// is not next to nothing of the size.
const GROSS_OF_SIZE: f64 = 1e-3;
const GROSS_OF_SPREAD: f64 = 0.5;
const SLIGHT_OF_SIZE: f64 = 1e-6;

/// The classical scheme is stable up to this step times a rate of decay.
const STABILITY_LIMIT: f64 = 2.785;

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

    pub(super) fn take_fixed_steps(&mut self, dt: f64) -> Result<(), Error> {
        // A leg that is a whole number of steps, but for rounding, takes that many.
        let steps = (libm::ceil(self.span() / dt * (1.0 - 1e-9)) as u64).max(1);
        let h = self.span() / steps as f64;
        self.look_for_pulses(h);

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
            let is_checked = done <= last_whole && (last_whole - done) % CHECK_EVERY == 0;

            self.prime(time);
            self.take_explicit_step(&CLASSICAL, 4 + usize::from(is_checked), time, length);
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

    pub(super) fn count_step(&mut self) -> Result<(), Error> {
        self.report.steps += 1;
        if self.field.system.should_stop() { Err(Error::TooManySteps) } else { Ok(()) }
    }

    fn look_for_pulses(&mut self, h: f64) {
        // One switch can come as several, a few roundings apart.
        let instant = 1e-9 * h + 8.0 * f64::EPSILON * self.times[0].abs().max(self.times[1].abs());
        let (mut now, mut previous) = (self.times[0], f64::NEG_INFINITY);
        // Steps too long for the switches show within this many.
        for _ in 0..4 * (self.span() / h) as u64 + 64 {
            let Some([_, next]) = self.field.system.next_switch(now, self.times[1]) else { return };
            if (instant..h - instant).contains(&(next - previous)) {
                return self.doubt(Doubt::ShortPulse, 0);
            }
            (now, previous) = (next, next);
        }
    }

    fn check_fixed_step(&mut self, time: f64, h: f64) -> Result<(), Error> {
        self.estimate_error(&CLASSICAL, h);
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
            let size = size_before.max(size_after);
            let gross =
                (GROSS_OF_SPREAD * spread).clamp(SLIGHT_OF_SIZE * size, GROSS_OF_SIZE * size);
            if error <= gross {
                continue;
            }
            let start = &self.state[..self.len];
            self.field.linearize(time, h, [start, start]);
            let fastest = spectral_radius(self.field.jacobian, self.len / m, self.base, self.error);
            if h * fastest <= STABILITY_LIMIT {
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

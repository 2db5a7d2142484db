//! Steps that follow the dynamics.
//!
//! A leg is cut at the system's switches into pieces, a piece into stretches whose noise is added at
//! once, and a stretch into steps.

use super::tableau::{DORMAND_PRINCE, ESDIRK};
use super::tolerance::Excess;
use super::work::Work;
use super::{Doubt, MAX_STEPS};
use crate::arithmetic::linalg::add_scaled;
use crate::{Error, Real};

/// The shortest stretch of noise, and the step among chattering members, as shares of the leg.
const LEAST_STRETCH: f64 = 1.0 / 128.0;
const CHATTER_STEP: f64 = 1e-3;

/// A step this short is taken whatever its error: across a jump, or away from an exact 0.
const LEAST_STEP: f64 = 1e-20;
const MAX_FORCED_STEPS: u32 = 1000;

/// The steps over which the pace is judged, for the limit of the work.
const PACE_STEPS: u64 = 50_000;

/// The steps between two looks at the rates' rounding.
const ROUNDING_EVERY: u64 = 32;

/// An explicit step that is this many times the fastest time scale is held back by that scale. So
/// many such in a row, with so many steps left to go, make a model stiff.
const STIFF_STEP: f64 = 1.0;
const STIFF_IN_A_ROW: u32 = 4;
const STIFF_STEPS_LEFT: f64 = 50.0;

/// Since when the steps have been counted.
#[derive(Clone, Copy)]
struct Milestone {
    steps: u64,
    time: f64,
}

/// What the step control remembers over one leg.
struct Control {
    pace: Milestone,
    chatter: Milestone,
    /// Steps are no shorter than this.
    floor: f64,
    /// The stiff steps that it takes to try the implicit method. It doubles if that does not pay.
    patience: u32,
    /// The time for which the noise was rough.
    rough: f64,
}

/// The factor for the next step, or stretch, after one with this error.
fn growth(ratio: f64, order: f64) -> f64 {
    (0.9 * libm::pow(ratio, -1.0 / order)).clamp(0.1, 5.0)
}

impl<T: Real> Work<'_, T> {
    pub(super) fn adapt(&mut self) -> Result<(), Error> {
        let [mut now, end] = self.times;
        let start = Milestone { steps: 0, time: now };
        let mut control = Control {
            pace: start,
            chatter: start,
            floor: 0.0,
            patience: STIFF_IN_A_ROW,
            rough: 0.0,
        };
        while now < end {
            let switch = self.field.system.next_switch(now, end);
            let is_ahead = |&[last, next]: &[f64; 2]| now <= last && last < next && next <= end;
            let [last, next] = switch.filter(is_ahead).unwrap_or([end, end]);
            self.field.window = [now, last];
            if self.is_noisy() {
                self.cross_with_noise(now, next - now, &mut control)?;
            } else {
                self.cross(now, next - now, &mut control)?;
            }
            now = next;
        }
        Ok(())
    }

    fn cross_with_noise(
        &mut self,
        start: f64,
        length: f64,
        control: &mut Control,
    ) -> Result<(), Error> {
        let least = LEAST_STRETCH * self.span();
        let mut elapsed = 0.0;
        while elapsed < length {
            let wanted = self.stretch.max(least);
            let is_last = 1.01 * wanted >= length - elapsed;
            let stretch = if is_last { length - elapsed } else { wanted };

            self.checkpoint.copy_from_slice(&self.state[..self.len]);
            self.diffusion.clear();
            self.tolerance.spreads_to_come.fill(T::ZERO);
            self.cross(start + elapsed, stretch, control)?;
            let Excess { ratio, variable } = self.add_gathered_noise(stretch)?;

            if stretch >= wanted || ratio > 0.2 {
                self.stretch = stretch * growth(ratio, 1.0);
            }
            if ratio > 1.0 && stretch > 1.02 * least {
                self.state[..self.len].copy_from_slice(self.checkpoint);
                continue;
            }
            // The estimate is cautious, so a near miss is no cause for doubt.
            control.rough += if ratio > 5.0 { stretch } else { 0.0 };
            if control.rough > 0.5 * self.span() {
                self.doubt(Doubt::RoughNoise, variable);
            }
            elapsed = if is_last { length } else { elapsed + stretch };
        }
        Ok(())
    }

    /// Integrates without noise. Time counts from `start`, so that a fast transient can be resolved
    /// however late it is.
    fn cross(&mut self, start: f64, length: f64, control: &mut Control) -> Result<(), Error> {
        self.prime(start);
        if let Some(variable) = self.first_unsound(self.stages) {
            return self.fail(Error::ModelBlewUp, variable);
        }
        let longest = self.span() / f64::from(self.least_steps);
        let (mut elapsed, mut stiff_steps, mut forced_steps) = (0.0, 0, 0);
        // While this is some, it is the next step, and `self.step` is the explicit method's limit.
        let mut implicit_step: Option<f64> = None;
        let mut has_failed = false;
        while elapsed < length {
            let time = start + elapsed;
            self.report.time = time;
            let least = (8.0 * f64::EPSILON * elapsed).max(LEAST_STEP * length).max(control.floor);
            let wanted = implicit_step.unwrap_or(self.step).min(longest).max(least);
            let is_last = 1.01 * wanted >= length - elapsed;
            let h = if is_last { length - elapsed } else { wanted };

            let tableau = if implicit_step.is_some() { &ESDIRK } else { &DORMAND_PRINCE };
            let excess = match implicit_step {
                Some(_) => self.try_implicit_step(time, h),
                None => self.try_explicit_step(time, h),
            };
            self.watch_pace(control, excess.variable)?;
            if self.report.steps.is_multiple_of(ROUNDING_EVERY) {
                let states = &self.state[..self.len];
                self.field.linearize(time, h, [states, states]);
                self.tolerance.learn_rounding(self.field.jacobian, states);
            }

            let is_forced = excess.ratio > 1.0 && wanted <= least && implicit_step.is_none();
            if is_forced {
                forced_steps += u32::from(control.floor == 0.0);
                if forced_steps > MAX_FORCED_STEPS || self.first_unsound(self.trial).is_some() {
                    let variable = self.first_to_go_wrong().unwrap_or(excess.variable);
                    return self.fail(Error::ModelBlewUp, variable);
                }
            }
            let is_taken = excess.ratio <= 1.0 || is_forced;
            let mut next = h * growth(excess.ratio, tableau.error_order);
            if has_failed {
                next = next.min(h);
            } else if h < wanted && next >= h {
                // It was only cut short to fit.
                next = next.max(wanted);
            }
            has_failed = !is_taken;

            if is_taken {
                elapsed = if is_last { length } else { elapsed + h };
                forced_steps *= u32::from(is_forced);
                if implicit_step.is_none() {
                    let is_stiff = length - elapsed > STIFF_STEPS_LEFT * h
                        && control.floor == 0.0
                        && self.is_held_back(h);
                    stiff_steps = if is_stiff { stiff_steps + 1 } else { 0 };
                }
                self.gather_noise(time, h);
                self.accept();
                let last_stage = (tableau.nodes.len() - 1) * self.len;
                self.stages.copy_within(last_stage..last_stage + self.len, 0);
            }

            if implicit_step.is_none() {
                self.step = next;
                if stiff_steps >= control.patience {
                    implicit_step = Some(4.0 * h);
                }
            } else if next > self.step && control.floor == 0.0 {
                implicit_step = Some(next);
                if next > 10.0 * self.step {
                    control.patience = STIFF_IN_A_ROW;
                }
            } else {
                (implicit_step, stiff_steps) = (None, 0);
                control.patience = control.patience.saturating_mul(2);
                self.prime(start + elapsed);
            }
        }
        self.report.time = start + length;
        Ok(())
    }

    fn try_explicit_step(&mut self, time: f64, h: f64) -> Excess {
        self.take_explicit_step(&DORMAND_PRINCE, time, h);
        self.estimate_error(&DORMAND_PRINCE, h);
        self.tolerance.set(self.simd, h, [&self.state[..self.len], self.trial]);
        self.tolerance.excess(self.simd, self.error)
    }

    /// The variable whose rate was the first to be NaN or infinite, from which the others have it.
    fn first_to_go_wrong(&self) -> Option<usize> {
        self.stages.chunks_exact(self.len).find_map(|rates| self.first_unsound(rates))
    }

    /// Whether the explicit step just tried was as long as the fastest time scale. Its last two
    /// stages share their time, so their rates differ only by their states (Hairer and Wanner).
    fn is_held_back(&mut self, h: f64) -> bool {
        if self.matrices.is_empty() {
            return false;
        }
        let (sixth, seventh) = self.stages[5 * self.len..].split_at(self.len);
        self.error.copy_from_slice(seventh);
        add_scaled(self.error, -T::ONE, sixth);
        add_scaled(self.base, -T::ONE, self.trial);
        let rates_apart = self.tolerance.excess(self.simd, self.error).ratio;
        let states_apart = self.tolerance.excess(self.simd, self.base).ratio;
        h * rates_apart > STIFF_STEP * states_apart
    }

    /// Counts a step. Ends a leg that would take too many, and frees one that has got stuck.
    fn watch_pace(&mut self, control: &mut Control, variable: usize) -> Result<(), Error> {
        self.count_step()?;
        let now = Milestone { steps: self.report.steps, time: self.report.time };
        // Each member may need dozens of steps for a threshold that it only crosses.
        if now.steps - control.chatter.steps >= 1000 + 100 * self.members as u64 {
            let progress = (now.time - control.chatter.time).abs();
            if progress < CHATTER_STEP * self.span() && self.field.system.has_thresholds() {
                control.floor = CHATTER_STEP * self.span();
                self.doubt(Doubt::Chatter, variable);
            }
            control.chatter = now;
        }
        if now.steps - control.pace.steps >= PACE_STEPS {
            let step = (now.time - control.pace.time).abs() / PACE_STEPS as f64;
            if now.steps as f64 + (self.times[1] - now.time) / step > MAX_STEPS as f64 {
                return self.fail(Error::TooManySteps, variable);
            }
            control.pace = now;
        }
        Ok(())
    }
}

//! The memory of one leg, and what every scheme does with it.

use super::diffusion::Diffusion;
use super::field::Field;
use super::tableau::{MAX_STAGES, Tableau};
use super::tolerance::Tolerance;
use super::{Doubt, Flow, Report, System};
use crate::arithmetic::linalg::{add_scaled, all_finite};
use crate::arithmetic::scratch::padded;
use crate::sampling::{self, Sources};
use crate::{EnsembleView, EnsembleViewMut, Error, Noise, Real, Scratch, SimdPath};

pub(super) const fn scratch_len(n: usize, rows: usize, m: usize) -> usize {
    padded(rows * m)
        + padded(MAX_STAGES * n * m)
        + 4 * padded(n * m)
        + padded(n)
        + Field::<f64>::len(n, m)
        + Tolerance::<f64>::len(n)
        + Diffusion::<f64>::len(n)
        + padded(sampling::scratch_len(rows, m))
}

/// The buffers that a lean leg cuts from its scratch, at the most.
pub(crate) const LEAN_BUFFERS: usize = 8;

/// The values in them: the state, the rates, a stage's state and the step's end, and then what the
/// bounds and the noise take.
pub(crate) const fn lean_values(n: usize, m: usize, is_bounded: bool, is_noisy: bool) -> usize {
    let of_bounds = if is_bounded { n * m } else { 0 };
    let of_noise = if is_noisy { n + sampling::basis_len(n, m) } else { 0 };
    4 * n * m + of_bounds + of_noise
}

/// [`Noise`], behind a pointer, so that a program without any links none of it.
pub(crate) trait Randomness<T> {
    fn add(
        &mut self,
        sources: Sources<'_, T>,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error>;
}

impl<T: Real> Randomness<T> for Noise {
    fn add(
        &mut self,
        sources: Sources<'_, T>,
        ensemble: &mut EnsembleViewMut<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        ensemble.add_sources(sources, self, scratch)
    }
}

pub(super) const fn implicit_len(n: usize, m: usize) -> usize {
    padded(n * n * m)
}

pub(super) struct Work<'a, T> {
    pub(super) simd: SimdPath,
    /// n·m: the values that move.
    pub(super) len: usize,
    pub(super) members: usize,
    pub(super) times: [f64; 2],
    pub(super) least_steps: u32,
    pub(super) step: f64,
    pub(super) stretch: f64,
    pub(super) report: Report,
    pub(super) field: Field<'a, T>,
    pub(super) tolerance: Tolerance<'a, T>,
    pub(super) diffusion: Diffusion<'a, T>,
    /// The whole ensemble, with the rows that are only carried along.
    pub(super) state: &'a mut [T],
    /// Each stage's rates. The first are those of `state`.
    pub(super) stages: &'a mut [T],
    /// Where the step ends.
    pub(super) trial: &'a mut [T],
    /// A stage's state, as far as the stages before it give it.
    pub(super) base: &'a mut [T],
    /// The step's estimated error, or on the way there a correction.
    pub(super) error: &'a mut [T],
    /// The state at the start of a stretch of noise.
    pub(super) checkpoint: &'a mut [T],
    /// Element (i, j) of each member's matrix, side by side. Empty if there is no room.
    pub(super) matrices: &'a mut [T],
    variances: &'a mut [T],
    /// `None` if no variable has any.
    pub(super) noise: Option<&'a mut dyn Randomness<T>>,
    pub(super) sampling: Scratch<'a, T>,
}

impl<'a, T: Real> Work<'a, T> {
    /// If `LEAN`, it has no room to estimate an error in.
    #[inline(always)]
    pub(super) fn new<'f: 'a, const LEAN: bool>(
        flow: &Flow<'f, T>,
        system: &'a mut dyn System<T>,
        times: [f64; 2],
        noise: Option<&'a mut dyn Randomness<T>>,
        ensemble: EnsembleView<'_, T>,
        scratch: &'a mut Scratch<'_, T>,
    ) -> Result<Self, Error> {
        let (n, rows, m) = (flow.variables.len(), ensemble.size(), ensemble.members);
        let (simd, is_noisy) = (scratch.simd(), noise.is_some());
        let is_bounded = flow.variables.iter().any(|variable| variable.bounds.are_set());
        let lean_len = lean_values(n, m, is_bounded, is_noisy) + LEAN_BUFFERS * padded(0);
        let mut arena = scratch.arena(if LEAN { lean_len } else { scratch_len(n, rows, m) })?;
        let (stages, controlled) = if LEAN { (1, 0) } else { (MAX_STAGES, n) };
        let state = arena.take(rows * m);
        state.copy_from_slice(ensemble.values);
        for (row, variable) in state.chunks_exact_mut(m).zip(flow.variables) {
            if variable.resets {
                row.fill(T::ZERO);
            }
        }
        let mut work = Self {
            simd,
            len: n * m,
            members: m,
            times,
            least_steps: flow.least_steps,
            step: flow.step,
            stretch: flow.stretch,
            report: Report { time: times[0], ..Report::default() },
            field: Field::new(
                system,
                flow.variables,
                (m, simd),
                (times, is_bounded),
                controlled,
                &mut arena,
            ),
            tolerance: Tolerance::new(controlled, &mut arena),
            diffusion: Diffusion::new(controlled, simd, &mut arena),
            state,
            stages: arena.take(stages * n * m),
            trial: arena.take(n * m),
            base: arena.take(n * m),
            error: arena.take(controlled * m),
            checkpoint: arena.take(controlled * m),
            variances: arena.take(if is_noisy { n } else { 0 }),
            noise,
            sampling: Scratch::new(arena.take(if is_noisy {
                sampling::scratch_len(rows, m)
            } else {
                0
            }))
            .with_simd(simd)?,
            matrices: arena.rest().get_mut(..controlled * n * m).unwrap_or_default(),
        };
        work.reflect();
        Ok(work)
    }

    pub(super) fn span(&self) -> f64 {
        self.times[1] - self.times[0]
    }

    pub(super) fn is_noisy(&self) -> bool {
        self.noise.is_some()
    }

    pub(super) fn doubt(&mut self, doubt: Doubt, variable: usize) {
        if self.report.doubt.is_none() {
            self.report.doubt = Some(doubt);
            self.report.variable = variable;
        }
    }

    pub(super) fn fail(&mut self, error: Error, variable: usize) -> Result<(), Error> {
        self.report.variable = variable;
        Err(error)
    }

    /// The first variable in `values` that has NaN or infinity.
    pub(super) fn first_unsound(&self, values: &[T]) -> Option<usize> {
        values[..self.len].chunks_exact(self.members).position(|row| !all_finite(row))
    }

    /// Makes the rates of `state` the first stage.
    pub(super) fn prime(&mut self, time: f64) {
        self.field.rates(time, &self.state[..self.len], &mut self.stages[..self.len]);
    }

    /// Writes `trial`, and the rates of the stages from the second on.
    pub(super) fn take_explicit_step(&mut self, tableau: &Tableau, time: f64, h: f64) {
        let (len, last) = (self.len, tableau.nodes.len() - 1);
        for stage in 1..=last {
            let (known, rest) = self.stages.split_at_mut(stage * len);
            let target = if stage == last { &mut *self.trial } else { &mut *self.base };
            combine(self.simd, target, Some(&self.state[..len]), h, tableau.rows[stage], known);
            self.field.rates(time + tableau.nodes[stage] * h, target, &mut rest[..len]);
        }
    }

    /// From the rates of all the stages.
    pub(super) fn estimate_error(&mut self, tableau: &Tableau, h: f64) {
        combine(self.simd, self.error, None, h, tableau.error_weights, self.stages);
    }

    /// Makes `trial` the state.
    pub(super) fn accept(&mut self) {
        self.state[..self.len].copy_from_slice(self.trial);
        self.field.clamp(self.state);
    }

    pub(super) fn reflect(&mut self) {
        for (row, variable) in self.state.chunks_exact_mut(self.members).zip(self.field.variables) {
            if variable.bounds.are_set() {
                variable.bounds.reflect(row);
            }
        }
    }

    /// Adds the noise of so much time, as if the model stood still meanwhile.
    pub(super) fn add_plain_noise(&mut self, duration: f64) -> Result<(), Error> {
        for (variance, variable) in self.variances.iter_mut().zip(self.field.variables) {
            *variance = variable.noise_variance * T::from_f64(duration);
        }
        let mut ensemble = EnsembleViewMut { values: self.state, members: self.members };
        if let Some(noise) = &mut self.noise {
            noise.add(Sources::Independent(self.variances), &mut ensemble, &mut self.sampling)?;
        }
        self.reflect();
        self.check_state()
    }

    pub(super) fn check_state(&mut self) -> Result<(), Error> {
        let is_finite = self.simd.vectorize(
            #[inline(always)]
            || all_finite(&self.state[..self.len]),
        );
        match is_finite {
            true => Ok(()),
            false => self.fail(Error::ModelBlewUp, self.first_unsound(self.state).unwrap_or(0)),
        }
    }
}

/// `out = start + h·Σ weight·stage`. The increment is summed first, so a large state rounds once.
pub(super) fn combine<T: Real>(
    simd: SimdPath,
    out: &mut [T],
    start: Option<&[T]>,
    h: f64,
    weights: &[f64],
    stages: &[T],
) {
    simd.vectorize(
        #[inline(always)]
        || {
            let terms = stages.chunks_exact(out.len()).zip(weights).filter(|term| *term.1 != 0.0);
            let mut terms =
                terms.map(|(stage, weight)| (T::from_f64(h * weight), stage)).peekable();
            let Some((first_weight, first)) = terms.next() else { return };
            if let (Some(start), None) = (start, terms.peek()) {
                for ((out, &start), &rate) in out.iter_mut().zip(start).zip(first) {
                    *out = first_weight * rate + start;
                }
                return;
            }
            for (out, &rate) in out.iter_mut().zip(first) {
                *out = first_weight * rate;
            }
            for (weight, stage) in terms {
                add_scaled(out, weight, stage);
            }
            for (out, &start) in out.iter_mut().zip(start.unwrap_or_default()) {
                *out += start;
            }
        },
    );
}

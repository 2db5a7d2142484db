//! Runs a model over an ensemble, with members in the vector lanes.
//!
//! One block of members goes through all its steps while it is in the nearest cache.

use crate::arithmetic::linalg::all_finite;
use crate::arithmetic::simd::{HAS_VECTORS, Isa, Kernel, Pack, widest_lanes};
use crate::{EnsembleViewMut, Error, Lanes, Model, Real, Scratch, SimdPath};

/// Room for a state and the three work slices of [`Model::step`], at the widest lanes.
pub(crate) const fn lane_buffer_len<T>(size: usize) -> usize {
    4 * size * widest_lanes::<T>()
}

impl<T: Real> EnsembleViewMut<'_, T> {
    /// Advances every member by `steps` steps of `model`.
    ///
    /// If any member blows up, the error is [`Error::ModelBlewUp`] and none is changed.
    pub fn forecast(
        &mut self,
        model: &impl Model<T>,
        steps: usize,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (size, simd) = (self.view().size(), scratch.simd());
        let mut arena = scratch.arena(Scratch::<T>::len_for_forecast(size, self.members))?;
        let buffers = ForecastBuffers {
            result: arena.take(self.values.len()),
            lanes: arena.take(lane_buffer_len::<T>(size)),
        };
        buffers.forecast(simd, self, model, steps)
    }
}

pub(crate) struct ForecastBuffers<'a, T> {
    /// As long as the ensemble. Holds the forecast until all of it is known to be finite.
    pub(crate) result: &'a mut [T],
    /// At least [`lane_buffer_len`] long.
    pub(crate) lanes: &'a mut [T],
}

impl<T: Real> ForecastBuffers<'_, T> {
    pub(crate) fn forecast<M: Model<T>>(
        self,
        simd: SimdPath,
        ensemble: &mut EnsembleViewMut<'_, T>,
        model: &M,
        steps: usize,
    ) -> Result<(), Error> {
        let size = ensemble.view().size();
        if size == 0 || !M::SIZES.contains(&size) {
            return Err(Error::UnsupportedStateSize { size });
        }
        let members = ensemble.members;
        let kernel = Forecast {
            start: ensemble.values,
            result: &mut *self.result,
            lanes: self.lanes,
            members,
            model,
            steps,
        };
        let is_finite = if HAS_VECTORS && members == 1 {
            // The compiler may still use vectors along the state.
            simd.vectorize(
                #[inline(always)]
                || T::dispatch(SimdPath::Scalar, 1, kernel),
            )
        } else {
            // A vector that is just over half full still beats the next narrower one.
            T::dispatch(simd, 2 * members - 1, kernel)
        };
        if !is_finite {
            return Err(ensemble.view().find_non_finite().unwrap_or(Error::ModelBlewUp));
        }
        ensemble.values.copy_from_slice(self.result);
        Ok(())
    }
}

struct Forecast<'a, T, M> {
    start: &'a [T],
    result: &'a mut [T],
    lanes: &'a mut [T],
    members: usize,
    model: &'a M,
    steps: usize,
}

impl<T: Real, M: Model<T>> Kernel<T> for Forecast<'_, T, M> {
    /// Whether the result is finite.
    type Output = bool;

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(self, _: I) -> bool {
        let size = self.start.len() / self.members;
        let (state, work) = self.lanes.as_chunks_mut::<L>().0.split_at_mut(size);
        for first in (0..self.members).step_by(L) {
            for (lanes, row) in state.iter_mut().zip(self.start.chunks_exact(self.members)) {
                *lanes = match row[first..].first_chunk() {
                    Some(block) => *block,
                    // Spare lanes repeat a real member, so the model sees only valid states.
                    None => core::array::from_fn(|lane| row[(first + lane).min(row.len() - 1)]),
                };
            }
            if const { L == 1 } {
                // Optimized for size, even a pack of one keeps its loops.
                advance::<T, T, L>(self.model, self.steps, state, work);
            } else {
                advance::<T, Pack<T, L>, L>(self.model, self.steps, state, work);
            }
            for (lanes, row) in state.iter().zip(self.result.chunks_exact_mut(self.members)) {
                match row[first..].first_chunk_mut() {
                    Some(block) => *block = *lanes,
                    None => row[first..].copy_from_slice(&lanes[..self.members - first]),
                }
            }
        }
        all_finite(self.result)
    }
}

#[inline(always)]
fn advance<T: Real, V: Lanes<T>, const L: usize>(
    model: &impl Model<T>,
    steps: usize,
    state: &mut [[T; L]],
    work: &mut [[T; L]],
) {
    let [state, work]: [&mut [V]; 2] =
        [bytemuck::cast_slice_mut(state), bytemuck::cast_slice_mut(work)];
    // What each holds is up to the model.
    let (work_a, rest) = work.split_at_mut(state.len());
    let (work_b, rest) = rest.split_at_mut(state.len());
    let work_c = &mut rest[..state.len()];
    for _ in 0..steps {
        model.step(state, [work_a, work_b, work_c]);
    }
}

//! Domains side by side in the vector lanes. The nearer they lie, the more observations they share.

use core::array::from_fn;

use super::batch::{self, Batch, Visitor};
use super::frame::Frame;
use super::update::Targets;
use super::{Domains, Task, reduction, solve_single};
use crate::arithmetic::simd::{Isa, Kernel, MAX_LANES};
use crate::{Error, Real};

/// An observation's weight in each lane.
pub(crate) type LaneWeights<T> = [T; MAX_LANES];

/// Which observations each variable takes.
pub(crate) trait Neighborhoods<T> {
    /// Shows `visit` each observation that has weight for any of `variables`, one for each lane.
    fn visit(&self, variables: &[usize], visit: &mut dyn FnMut(usize, &LaneWeights<T>));
}

/// Updates each row from the observations near its variable. `prepared` is what
/// [`prepare`](super::prepare) kept.
pub(crate) fn solve_many<T: Real>(
    task: Task<'_, T>,
    neighborhoods: &dyn Neighborhoods<T>,
    prepared: &[T],
) -> Result<(), Error> {
    let m = task.whitened.members();
    let width = batch::width::<T>(m - 1, task.memory.len() - m);
    T::dispatch(task.simd, width, Many { task, neighborhoods, prepared })
}

struct Many<'a, 'n, T> {
    task: Task<'a, T>,
    neighborhoods: &'n dyn Neighborhoods<T>,
    prepared: &'n [T],
}

impl<T: Real> Kernel<T> for Many<'_, '_, T> {
    type Output = Result<(), Error>;

    #[inline(always)]
    fn run<I: Isa<T, L>, const L: usize>(mut self, isa: I) -> Result<(), Error> {
        let mut start = 0;
        while let Some(domains) = Domains::<L>::from(self.task.rows, start) {
            self.analyze(isa, &domains)?;
            start = domains.end();
        }
        Ok(())
    }
}

impl<T: Real> Many<'_, '_, T> {
    #[inline(always)]
    fn analyze<I: Isa<T, L>, const L: usize>(
        &mut self,
        isa: I,
        domains: &Domains<L>,
    ) -> Result<(), Error> {
        let Self { neighborhoods, prepared, .. } = *self;
        let Task { simd, whitened, ref mut rows, ref mut memory } = self.task;
        let m = whitened.members();
        let frame = Frame::new(m);
        let (buffer, batch_memory) = memory.split_at_mut(m);
        let mut source = |visit: &mut Visitor<'_, T, L>| {
            neighborhoods.visit(domains.variables(), &mut |observation, weights| {
                let Some(weights) = weights.first_chunk() else { return };
                if prepared.is_empty() {
                    frame.prepare(whitened, observation, whitened.would_read(observation), buffer);
                    visit(observation, buffer, weights);
                } else {
                    visit(observation, &prepared[observation * m..][..m], weights);
                }
            });
        };

        let least = reduction::most_in_a_batch(m) + 1;
        let ranges = from_fn(|lane| domains.range(lane));
        let mut targets = Targets { rows: &mut **rows, ranges, reduction: None };
        let outcome = Batch::new(isa, whitened, m - 1, prepared, batch_memory).analyze(
            &mut source,
            least,
            &mut targets,
        );

        for (lane, &variable) in domains.variables().iter().enumerate() {
            outcome.results[lane]?;
            if (1..least).contains(&outcome.counts[lane]) {
                let neighborhood = |visit: &mut dyn FnMut(usize, T)| {
                    neighborhoods.visit(&[variable], &mut |observation, weights| {
                        visit(observation, weights[0])
                    });
                };
                let task = Task { simd, whitened, rows: &mut **rows, memory };
                solve_single(task, domains.range(lane), &neighborhood, &())?;
            }
        }
        Ok(())
    }
}

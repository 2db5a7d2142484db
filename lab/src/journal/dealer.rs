//! Deals a job's tasks to its shards, and does those of one.

use rayon::prelude::*;

use super::{Shard, Worker};
use crate::error::Error;
use crate::options::Options;

/// A result that needs the work of every shard.
#[must_use]
pub(crate) enum Completion<T> {
    Complete(T),
    /// This shard has done its part, and the rest belongs to others.
    Incomplete,
}

/// Deals tasks to the shards in turn, in the order in which it is given them. Shards of different
/// releases must agree on that order, so a job never changes it.
pub(crate) struct Dealer<'a> {
    worker: Worker<'a>,
    shard: Shard,
    /// How many tasks have been dealt so far, to any shard.
    dealt: usize,
}

impl<'a> Dealer<'a> {
    pub(crate) fn new(shard: Shard, worker: Worker<'a>) -> Self {
        Self { worker, shard, dealt: 0 }
    }

    pub(crate) fn options(&self) -> &'a Options<'a> {
        self.worker.options
    }

    pub(crate) fn shard(&self) -> Shard {
        self.shard
    }

    /// Starts the progress of a job, from the units of work in each of its tasks.
    pub(crate) fn start_progress(&self, units: impl IntoIterator<Item = usize>) {
        let own = units.into_iter().enumerate().filter(|&(task, _)| self.shard.owns(task));
        self.options().progress.start(own.map(|(_, units)| units as u64).sum());
    }

    /// Does `work` on this shard's `tasks`, in parallel; the results keep their order. A task goes
    /// to its shard whole, with all the runs that it starts.
    ///
    /// A job that deals more than once must do so even after an incomplete result, since the later
    /// tasks may be this shard's.
    pub(crate) fn deal<Task: Send, T: Send>(
        &mut self,
        tasks: impl IntoIterator<Item = Task>,
        work: impl Fn(Task, Worker<'_>) -> Result<T, Error> + Sync,
    ) -> Result<Completion<Vec<T>>, Error> {
        let mut own = Vec::new();
        let mut is_complete = true;
        for task in tasks {
            if self.shard.owns(self.dealt) {
                own.push(task);
            } else {
                is_complete = false;
            }
            self.dealt += 1;
        }
        let results = own
            .into_par_iter()
            .with_max_len(1)
            .map(|task| work(task, self.worker))
            .collect::<Result<_, _>>()?;
        Ok(if is_complete { Completion::Complete(results) } else { Completion::Incomplete })
    }
}

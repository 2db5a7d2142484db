//! The stretch of a run that one baseline forecast covers.

use std::collections::VecDeque;
use std::sync::Arc;

use kalmanac_core::Real;

use super::Settings;
use crate::followers::View;

/// A run after one cycle.
pub(super) struct Snapshot<T> {
    pub(super) time: f64,
    pub(super) truth: Vec<T>,
    pub(super) observed: Vec<T>,
    /// The cycling filter's analysis.
    pub(super) members: Vec<T>,
}

/// The run at the times 0 to T of a baseline. Cases overlap, and share what they have in common.
pub(crate) struct Case<T>(pub(super) Vec<Arc<Snapshot<T>>>);

/// Cuts the scored cycles of a run into cases, the first of which starts at the first cycle.
pub(crate) struct Recorder<T> {
    steps: usize,
    every: usize,
    window: VecDeque<Arc<Snapshot<T>>>,
    recorded: usize,
}

impl<T: Real> Recorder<T> {
    pub(crate) fn new(Settings { steps, every, .. }: Settings) -> Self {
        Self { steps, every, window: VecDeque::new(), recorded: 0 }
    }

    /// Takes a cycle, and returns the case that ends with it, if there is one.
    pub(crate) fn record(&mut self, view: View<'_, T>) -> Option<Case<T>> {
        if !view.is_scored {
            return None;
        }
        let [truth, observed, members] =
            [view.twin.truth(), view.twin.observations(), view.twin.ensemble().values()]
                .map(<[T]>::to_vec);
        if self.window.len() > self.steps {
            self.window.pop_front();
        }
        self.window.push_back(Arc::new(Snapshot { time: view.time, truth, observed, members }));
        self.recorded += 1;
        let start = self.recorded.checked_sub(self.steps + 1)?;
        start.is_multiple_of(self.every).then(|| Case(self.window.iter().cloned().collect()))
    }
}

//! How much memory a tracker takes.

use super::Variable;
use crate::Real;
use crate::arithmetic::scratch::{max, padded};
use crate::bounds::{Bounded, draft_len};
use crate::filter::Serial;
use crate::flow::{LEAN_BUFFERS, lean_values};

/// A leg has the most buffers, and the members as they were before it are one more.
const BUFFERS: usize = LEAN_BUFFERS + 1;

/// A buffer may start so many values late on a target with vectors, to be aligned.
const MOST_PADDING: usize = 15;

/// The bytes of a tracker that come before its storage.
pub(super) const HEAD_BYTES: usize = 16;

/// What decides the size of a [`Tracker`](super::Tracker).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    variables: usize,
    sensors: usize,
    members: usize,
    number_bytes: usize,
    pub(super) is_noisy: bool,
    pub(super) is_bounded: bool,
    pub(super) has_logarithm: bool,
}

impl Shape {
    /// Of a model with these variables.
    pub const fn new<T: Real>(variables: &[Variable<T>], sensors: usize, members: usize) -> Self {
        let [mut is_noisy, mut is_bounded, mut has_logarithm] = [false; 3];
        let mut index = 0;
        while index < variables.len() {
            is_noisy |= variables[index].is_noisy;
            is_bounded |= variables[index].is_bounded;
            has_logarithm |= variables[index].logarithm_of.is_some();
            index += 1;
        }
        let (variables, number_bytes) = (variables.len(), size_of::<T>());
        Self { variables, sensors, members, number_bytes, is_noisy, is_bounded, has_logarithm }
    }

    /// The most bytes that its tracker takes on a 32-bit chip.
    pub const fn bytes_on_chip(self) -> usize {
        (HEAD_BYTES + self.values() * self.number_bytes).next_multiple_of(8)
    }

    /// The same on any target.
    pub const fn most_bytes(self) -> usize {
        const { assert!(padded(0) <= MOST_PADDING) };
        self.bytes_on_chip() + (BUFFERS * MOST_PADDING * self.number_bytes).next_multiple_of(8)
    }

    /// On this target.
    pub(super) const fn len(self) -> usize {
        self.values() + BUFFERS * padded(0)
    }

    /// What [`Bounded`] remembers.
    pub(super) const fn records(self) -> usize {
        self.if_bounded(Bounded::<f64, ()>::storage_len(self.variables, self.members))
    }

    const fn if_bounded(self, len: usize) -> usize {
        if self.is_bounded { len } else { 0 }
    }

    /// Without padding. The start, a prediction and an update share their working memory.
    const fn values(self) -> usize {
        let Self { variables: n, sensors: p, members: m, .. } = self;
        let start = super::draw_len(n, m) - 2 * padded(0);
        let leg = lean_values(n, m, self.is_bounded, self.is_noisy);
        let prediction = self.if_bounded(n * m) + max(leg, self.if_bounded(draft_len(n, n, m)));
        let analysis = Serial::<f64>::scratch_len_for(n, p, m) - 2 * padded(0);
        let update = p * m + self.if_bounded(draft_len(n, n + p, m)) + analysis;
        n * m + self.records() + max(start, max(prediction, update))
    }
}

//! One axis of a grid.

use super::{TOLERANCE, shortest};
use crate::Error;

/// An axis closes if the gap between its ends is at most this many of the steps beside it.
pub(super) const WIDEST_SEAM: f64 = 1.5;

/// A step of more than this many of those beside it is no cell, but the outside.
const LEAST_JUMP: f64 = 2.5;

/// On an axis of one point, the relative error that a single-precision coordinate may have.
const ROUNDING: f64 = 1e-6;

/// The coordinates along one dimension, in any order.
#[derive(Clone, Debug)]
pub struct Axis {
    values: Vec<f64>,
    /// Ascending, each with its index. If the axis closes, the first comes again a period later.
    nodes: Vec<(f64, usize)>,
    period: f64,
}

impl Axis {
    /// Fails unless there are `values`, and they are finite and differ.
    pub fn new(values: &[f64]) -> Result<Self, Error> {
        Self::periodic(values, 0.0)
    }

    /// For a coordinate that wraps around after `period`, unless that is 0.
    pub(super) fn periodic(values: &[f64], period: f64) -> Result<Self, Error> {
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            return Err(Error::InvalidCoordinates { index });
        }
        let mut nodes: Vec<_> = values.iter().copied().zip(0..).collect();
        let is_monotonic = values.is_sorted() || values.iter().rev().is_sorted();
        if period > 0.0 && !is_monotonic {
            // As in 350, 355, 0, 5.
            for index in 1..nodes.len() {
                let before = nodes[index - 1].0;
                nodes[index].0 = before + shortest(nodes[index].0 - before, period);
            }
        }
        nodes.sort_by(|a, b| a.0.total_cmp(&b.0));
        if nodes.is_empty() || nodes.windows(2).any(|pair| pair[0].0 == pair[1].0) {
            return Err(Error::InvalidAxis);
        }

        if period > 0.0 {
            join_across_the_seam(&mut nodes, period);
        }
        if let ([first, second, ..], [.., last_but_one, last]) = (&nodes[..], &nodes[..]) {
            let seam = first.0 + period - last.0;
            let step = (second.0 - first.0).max(last.0 - last_but_one.0);
            if period > 0.0 && seam > 0.0 && seam <= WIDEST_SEAM * step {
                nodes.push((first.0 + period, first.1));
            }
        }
        Ok(Self { values: values.to_vec(), nodes, period })
    }

    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    pub(super) fn value(&self, index: usize) -> f64 {
        self.values[index]
    }

    /// The indices on either side of `value`, with the weights that interpolate linearly. `None` if
    /// it is outside.
    pub fn locate(&self, value: f64) -> Option<[(usize, f64); 2]> {
        let (first, last) = (self.nodes[0], self.nodes[self.nodes.len() - 1]);
        let mut value = value;
        if self.period > 0.0 && !(first.0..=last.0).contains(&value) {
            let middle = first.0.midpoint(last.0);
            value -= self.period * libm::round((value - middle) / self.period);
        }
        if self.nodes.len() == 1 {
            let is_on_it = (value - first.0).abs() <= ROUNDING * first.0.abs();
            return is_on_it.then_some([(first.1, 1.0), (first.1, 0.0)]);
        }
        let above = self.nodes.partition_point(|node| node.0 <= value);
        let above = above.clamp(1, self.nodes.len() - 1);
        let (low, high) = (self.nodes[above - 1], self.nodes[above]);
        let share = within_cell((value - low.0) / (high.0 - low.0))?;
        Some([(low.1, 1.0 - share), (high.1, share)])
    }
}

/// A region that was cut from a whole circle may come in two pieces, as in 0, 5, 350, 355.
fn join_across_the_seam(nodes: &mut [(f64, usize)], period: f64) {
    let steps: Vec<_> = nodes.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
    let Some(widest) = (0..steps.len()).max_by(|&a, &b| steps[a].total_cmp(&steps[b])) else {
        return;
    };
    let seam = nodes[0].0 + period - nodes[nodes.len() - 1].0;
    let beside = [widest.checked_sub(1), Some(widest + 1)]
        .into_iter()
        .filter_map(|at| steps.get(at?).copied());
    if seam > 0.0 && steps[widest] > LEAST_JUMP * beside.fold(seam, f64::max) && steps.len() > 1 {
        for node in &mut nodes[widest + 1..] {
            node.0 -= period;
        }
        nodes.rotate_left(widest + 1);
    }
}

/// A `share` of a cell from 0 to 1, if it is that to within the tolerance.
pub(super) fn within_cell(share: f64) -> Option<f64> {
    (-TOLERANCE..=1.0 + TOLERANCE).contains(&share).then(|| share.clamp(0.0, 1.0))
}

//! The rows that an analysis updates, wherever they lie.

use core::ops::Range;

use crate::Real;

/// Rows of an ensemble, each with the variable whose observations it takes. Rows that follow each
/// other with the same variable are one domain.
pub(crate) trait Rows<T> {
    fn count(&self) -> usize;

    fn variable(&self, index: usize) -> usize;

    fn row(&mut self, index: usize) -> &mut [T];

    /// The mean that a row gets, from that of its forecast and the analysis's `increment`.
    fn new_mean(&mut self, _index: usize, forecast: T, increment: T) -> T
    where
        T: Real,
    {
        forecast + increment
    }
}

impl<T> Rows<T> for &mut [(usize, &mut [T])] {
    fn count(&self) -> usize {
        self.len()
    }

    fn variable(&self, index: usize) -> usize {
        self[index].0
    }

    fn row(&mut self, index: usize) -> &mut [T] {
        self[index].1
    }
}

/// Up to `N` domains that follow each other.
pub(crate) struct Domains<const N: usize> {
    variables: [usize; N],
    ends: [usize; N],
    start: usize,
    count: usize,
}

impl<const N: usize> Domains<N> {
    /// Those from the row `start` on. `None` if there are no rows left.
    pub(crate) fn from<T>(rows: &dyn Rows<T>, start: usize) -> Option<Self> {
        let mut domains = Self { variables: [0; N], ends: [start; N], start, count: 0 };
        for index in start..rows.count() {
            let variable = rows.variable(index);
            if domains.variables().last() != Some(&variable) {
                if domains.count == N {
                    break;
                }
                domains.variables[domains.count] = variable;
                domains.count += 1;
            }
            domains.ends[domains.count - 1..].fill(index + 1);
        }
        (domains.count > 0).then_some(domains)
    }

    pub(crate) fn variables(&self) -> &[usize] {
        &self.variables[..self.count]
    }

    /// The rows of one of them, which are none past the last.
    pub(crate) fn range(&self, domain: usize) -> Range<usize> {
        domain.checked_sub(1).map_or(self.start, |before| self.ends[before])..self.ends[domain]
    }

    /// The first row after them.
    pub(crate) fn end(&self) -> usize {
        self.ends[N - 1]
    }
}

/// The rows of an identity matrix, whose analysis is the transform. Their increments are the weights.
pub(crate) struct UnitRows<'a, T> {
    pub(crate) transform: &'a mut [T],
    pub(crate) weights: &'a mut [T],
    /// √ρ, which is what a row of the transform sums to.
    pub(crate) widening: T,
}

impl<T: Real> Rows<T> for UnitRows<'_, T> {
    fn count(&self) -> usize {
        self.weights.len()
    }

    fn variable(&self, _: usize) -> usize {
        0
    }

    fn row(&mut self, index: usize) -> &mut [T] {
        let m = self.weights.len();
        &mut self.transform[index * m..][..m]
    }

    fn new_mean(&mut self, index: usize, forecast: T, increment: T) -> T {
        self.weights[index] = increment;
        self.widening * forecast
    }
}

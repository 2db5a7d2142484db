//! What a model's formulas are given: the time, the inputs and the members.

use crate::Real;
use crate::arithmetic::linalg::unrolled;

/// A moment on the way from one time to the next.
#[derive(Clone, Copy, Debug)]
pub struct Now<'a, T> {
    pub(super) time: f64,
    /// The two ends of the way, and the inputs there.
    pub(super) ends: [f64; 2],
    pub(super) inputs: [&'a [T]; 2],
}

impl<T: Real> Now<'_, T> {
    /// The `t` of the formulas. It is an `f64`, so that a late time keeps its digits.
    #[inline]
    pub fn time(&self) -> f64 {
        self.time
    }

    /// An input that keeps its value along the way. One that was not given is NaN.
    #[inline]
    pub fn held(&self, input: usize) -> T {
        self.inputs[0].get(input).copied().unwrap_or(T::NAN)
    }

    /// An input that goes straight from its value at one end to that at the other.
    pub fn straight(&self, input: usize) -> T {
        let [from, to] = self.inputs.map(|inputs| inputs.get(input).copied().unwrap_or(T::NAN));
        let elapsed = T::from_f64(self.time - self.ends[0]);
        from + slope([from, to], self.ends[1] - self.ends[0]) * elapsed
    }
}

/// Of an input that goes straight between these values in the time `span`. If that is none, 0.
pub fn slope<T: Real>([from, to]: [T; 2], span: f64) -> T {
    let span = T::from_f64(span);
    if span == T::ZERO { T::ZERO } else { (to - from) / span }
}

/// The members that formulas are worked out for, and the room for the results.
#[derive(Debug)]
pub struct Members<'a, T> {
    pub(super) states: &'a [T],
    pub(super) out: &'a mut [T],
    pub(super) count: usize,
}

impl<T: Real> Members<'_, T> {
    /// Calls `formulas` with each member's `N` variables, and keeps the `K` results.
    ///
    /// Panics if those are more than the model's variables, or than the results that are asked for.
    #[inline(always)]
    pub fn map<const N: usize, const K: usize>(self, formulas: impl Fn([T; N]) -> [T; K]) {
        let m = self.count;
        let (states, out) = (&self.states[..N * m], &mut self.out[..K * m]);
        for member in 0..m {
            let mut state = [T::ZERO; N];
            each_row(
                N,
                #[inline(always)]
                |row| state[row] = states[row * m + member],
            );
            let results = formulas(state);
            each_row(
                K,
                #[inline(always)]
                |row| out[row * m + member] = results[row],
            );
        }
    }
}

/// The first rows take no loop, so that they stay in registers even if the build favors size.
#[inline(always)]
fn each_row(rows: usize, mut visit: impl FnMut(usize)) {
    const UNROLLED: usize = 8;
    unrolled!(
        row < UNROLLED,
        if row < rows {
            visit(row);
        }
    );
    (UNROLLED..rows).for_each(visit);
}

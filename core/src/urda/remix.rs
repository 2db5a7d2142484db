//! Multiplies a row of the baseline by a running product (Eq. 36 and 37).

use crate::Real;
use crate::linalg::{Algebra, mean, product};
use crate::whitening::Remix;

/// How a row x is multiplied by a product P.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Centering {
    /// x̄ + (x − x̄)·P. It equals x·P while the columns of P sum to 1, and a large mean
    /// costs it no digits.
    AboutMean,
    /// x·P as it stands, for RTPS, which breaks those sums.
    None,
}

pub(crate) struct Remixer<'a, T: Real, A: Algebra<T>> {
    algebra: A,
    product: &'a [A::Number],
    centering: Centering,
}

impl<'a, T: Real, A: Algebra<T>> Remixer<'a, T, A> {
    pub(crate) fn new(algebra: A, product: &'a [A::Number], centering: Centering) -> Self {
        Self { algebra, product, centering }
    }
}

impl<T: Real, A: Algebra<T>> Remix<A::Number> for Remixer<'_, T, A> {
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    fn remix<'r>(&self, row: &'r [A::Number], spare: &'r mut [A::Number]) -> &'r [A::Number] {
        let m = row.len();
        let (out, centered) = spare[..2 * m].split_at_mut(m);
        if self.centering == Centering::None {
            product(self.algebra, out, (row, 1), (self.product, m));
            return out;
        }
        let center = mean(row);
        for (centered, &value) in centered.iter_mut().zip(row) {
            *centered = value - center;
        }
        product(self.algebra, out, (centered, 1), (self.product, m));
        for value in out.iter_mut() {
            *value = *value + center;
        }
        out
    }
}

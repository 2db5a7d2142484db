//! Recombines the members of a row, as a rapid update does with its running product
//! (Kawasaki et al., Eq. 36 and 37).

use crate::Real;
use crate::arithmetic::linalg::{Algebra, mean, product};

/// Recombines the members of a row of the image before it is whitened. `()` leaves it as it is.
pub(crate) trait Recombination<V> {
    /// `spare` has room for two rows.
    fn recombine<'r>(&self, row: &'r [V], spare: &'r mut [V]) -> &'r [V];
}

impl<V> Recombination<V> for () {
    #[inline(always)]
    fn recombine<'r>(&self, row: &'r [V], _: &'r mut [V]) -> &'r [V] {
        row
    }
}

impl<V, R: Recombination<V>> Recombination<V> for Option<R> {
    #[inline(always)]
    fn recombine<'r>(&self, row: &'r [V], spare: &'r mut [V]) -> &'r [V] {
        match self {
            Some(inner) => inner.recombine(row, spare),
            None => row,
        }
    }
}

/// How a row x is multiplied by a product P.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Centering {
    /// x̄ + (x − x̄)·P. It equals x·P while the columns of P sum to 1, and a large mean
    /// costs it no digits.
    AboutMean,
    /// x·P as it stands, for RTPS, which breaks those sums.
    None,
}

/// Multiplies a row by an m × m product.
pub(crate) struct ByProduct<'a, T: Real, A: Algebra<T>> {
    algebra: A,
    product: &'a [A::Number],
    centering: Centering,
}

impl<'a, T: Real, A: Algebra<T>> ByProduct<'a, T, A> {
    pub(crate) fn new(algebra: A, product: &'a [A::Number], centering: Centering) -> Self {
        Self { algebra, product, centering }
    }
}

impl<T: Real, A: Algebra<T>> Recombination<A::Number> for ByProduct<'_, T, A> {
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    fn recombine<'r>(&self, row: &'r [A::Number], spare: &'r mut [A::Number]) -> &'r [A::Number] {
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

//! Localization: each state variable gets its own analysis, from the observations near it.

mod analysis;
mod grid;
mod letkf;
mod network;
mod ring;
mod solve;
mod stacked;
mod taper;

pub use analysis::LocalAnalysis;
pub use grid::Grid;
pub use letkf::Letkf;
pub use network::{Network, NetworkNode, Space};
pub use ring::Ring;
pub(crate) use solve::{LocalProblem, solver_len};
pub use taper::Taper;

use core::array::from_fn;

use crate::arithmetic::simd::MAX_LANES;

use crate::Real;

/// Which observations lie near each state variable.
///
/// [`Ring`] is one. For a [`Grid`] or a distance of your own, use a [`Network`].
pub trait Geometry<T: Real> {
    /// The number of state variables, n.
    fn size(&self) -> usize;

    /// The number of observations, p.
    fn observation_count(&self) -> usize;

    /// The index, which must be below p, and the distance of every observation within
    /// `radius` of `variable`, each once. Farther ones may be included; they are ignored.
    /// `radius` may be infinite. It may panic if there is no such variable.
    ///
    /// Sums are taken in this order, so it is part of a result's bits.
    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone;

    /// If the state is several whole fields on the same places, one after the other, their number.
    /// The variables at one place then share one solve.
    fn fields(&self) -> usize {
        1
    }

    /// [`nearby`](Self::nearby) for as many variables as a vector has lanes. Each gets its own
    /// observations in its own order, but one visit can serve several: it takes a distance for each
    /// variable, which is NaN for those that it does not serve. A faster way changes no bit.
    #[doc(hidden)]
    fn near_any(&self, variables: &[usize], radius: T, mut visit: impl FnMut(usize, &[T])) {
        // A chip has one lane, and links nothing past this.
        if MAX_LANES == 1 || variables.len() == 1 {
            for (observation, distance) in self.nearby(variables[0], radius) {
                visit(observation, &[distance]);
            }
            return;
        }
        let mut searches: [_; MAX_LANES] =
            from_fn(|lane| variables.get(lane).map(|&variable| self.nearby(variable, radius)));
        let mut next = searches.each_mut().map(|search| search.as_mut()?.next());
        let next = &mut next[..variables.len()];
        // The lowest index goes first, which keeps them in step if each is in ascending order.
        while let Some(observation) = next.iter().flatten().map(|&(index, _)| index).min() {
            let mut distances = [T::NAN; MAX_LANES];
            for ((next, search), out) in next.iter_mut().zip(&mut searches).zip(&mut distances) {
                if let (Some((index, distance)), Some(search)) = (*next, search)
                    && index == observation
                {
                    (*out, *next) = (distance, search.next());
                }
            }
            visit(observation, &distances[..variables.len()]);
        }
    }
}

impl<T: Real, G: Geometry<T>> Geometry<T> for &G {
    fn size(&self) -> usize {
        G::size(self)
    }

    fn observation_count(&self) -> usize {
        G::observation_count(self)
    }

    #[inline(always)]
    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        G::nearby(self, variable, radius)
    }

    fn fields(&self) -> usize {
        G::fields(self)
    }

    fn near_any(&self, variables: &[usize], radius: T, visit: impl FnMut(usize, &[T])) {
        G::near_any(self, variables, radius, visit);
    }
}

/// Where the observations are, and how their weight falls off with distance.
///
/// [`Letkf`] has an example.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Localization<T, G> {
    pub(crate) taper: Taper<T>,
    pub(crate) geometry: G,
}

impl<T: Real, G: Geometry<T>> Localization<T, G> {
    /// The taper multiplies each observation's inverse error variance.
    pub const fn new(taper: Taper<T>, geometry: G) -> Self {
        Self { taper, geometry }
    }
}

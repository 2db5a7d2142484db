//! Localization: each state variable gets its own analysis, from the observations near it.

mod grid;
mod letkf;
mod network;
mod ring;
mod solve;
mod stacked;
mod taper;

pub use grid::Grid;
pub use letkf::Letkf;
pub use network::{Network, NetworkNode, Space};
pub use ring::Ring;
pub(crate) use solve::{LocalProblem, solver_len};
pub use taper::Taper;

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

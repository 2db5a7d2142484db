//! Observations at any positions, under any distance, indexed by a ball tree.

use core::cmp::Ordering;

use super::Geometry;
use crate::arithmetic::simd::MAX_LANES;
use crate::{Error, Real, Size};

/// Balls are searched as if this much larger, so that rounding hides no observation.
const MARGIN: f64 = 1.001;

/// Where the state variables lie, and how far apart two positions are.
///
/// ```
/// use kalmanac_core::{Geometry, Network, NetworkNode, Space};
///
/// /// Gauges along a river, by their kilometer.
/// struct River(&'static [f32]);
///
/// impl Space<f32> for River {
///     type Position = f32;
///
///     fn size(&self) -> usize {
///         self.0.len()
///     }
///
///     fn position(&self, variable: usize) -> f32 {
///         self.0[variable]
///     }
///
///     fn distance(&self, a: &f32, b: &f32) -> f32 {
///         (a - b).abs()
///     }
/// }
///
/// let mut nodes = [NetworkNode::EMPTY; 3];
/// let network = Network::new(River(&[0.0, 12.0, 80.0]), &[3.0, 75.0, 40.0], &mut nodes)?;
/// assert!(network.nearby(2, 10.0).eq([(1, 5.0)]));
/// # Ok::<(), kalmanac_core::Error>(())
/// ```
pub trait Space<T: Real> {
    /// Where a variable or an observation is.
    type Position: Clone;

    /// The number of state variables, n.
    fn size(&self) -> usize;

    /// Where a state variable is.
    fn position(&self, variable: usize) -> Self::Position;

    /// A finite distance that is the same both ways and obeys the triangle inequality, on
    /// which the search relies. For any other, implement [`Geometry`] directly.
    fn distance(&self, a: &Self::Position, b: &Self::Position) -> T;

    /// See [`Geometry::fields`].
    fn fields(&self) -> usize {
        1
    }
}

/// The room that a [`Network`] needs for each observation.
#[derive(Clone, Copy, Debug)]
pub struct NetworkNode<T> {
    /// The center of this ball.
    observation: u32,
    /// The ball holds this many nodes: this one, and those that follow it.
    len: u32,
    radius: T,
}

impl<T: Real> NetworkNode<T> {
    /// Ready to use.
    pub const EMPTY: Self = Self { observation: 0, len: 0, radius: T::ZERO };
}

/// Observations at given positions in a [`Space`]. Those near a variable are found in a time
/// that grows with their number and with log p. If they move, build a new one.
///
/// [`Space`] has an example.
#[derive(Clone, Copy, Debug)]
pub struct Network<'a, T: Real, S: Space<T>> {
    space: S,
    positions: &'a [S::Position],
    nodes: &'a [NetworkNode<T>],
}

impl<'a, T: Real, S: Space<T>> Network<'a, T, S> {
    /// Indexes `positions`, using one of `nodes` for each, in a time of order p·log p.
    pub fn new(
        space: S,
        positions: &'a [S::Position],
        nodes: &'a mut [NetworkNode<T>],
    ) -> Result<Self, Error> {
        Size::Observations.fit(positions.len(), nodes.len().min(u32::MAX as usize))?;
        if space.size() == 0 {
            return Err(Error::UnsupportedStateSize { size: 0 });
        }
        let origin = space.position(0);
        let is_valid = |distance: T| distance.is_finite() && distance >= T::ZERO;
        if let Some(observation) =
            positions.iter().position(|at| !is_valid(space.distance(&origin, at)))
        {
            return Err(Error::InvalidPosition { observation });
        }
        let nodes = &mut nodes[..positions.len()];
        for (node, observation) in nodes.iter_mut().zip(0..) {
            node.observation = observation;
        }
        build(nodes, &|a, b| space.distance(&positions[a as usize], &positions[b as usize]));
        Ok(Self { space, positions, nodes })
    }

    /// With the `nodes` that [`new`](Self::new) left for the same positions and distance. The
    /// variables of `space` may be others.
    #[doc(hidden)]
    pub fn already_built(
        space: S,
        positions: &'a [S::Position],
        nodes: &'a [NetworkNode<T>],
    ) -> Self {
        Self { space, positions, nodes }
    }

    /// The distance to the `next` node of a search, which moves into its ball or past it.
    #[inline(always)]
    fn step(&self, here: &S::Position, radius: T, next: &mut usize) -> T {
        let node = &self.nodes[*next];
        let distance = self.space.distance(here, &self.positions[node.observation as usize]);
        let is_out_of_reach = distance > (radius + node.radius) * T::from_f64(MARGIN);
        *next += if is_out_of_reach { node.len as usize } else { 1 };
        distance
    }
}

/// Puts the median along the longest extent first, and then each half, arranged likewise.
/// Every tie goes by index, so the tree does not depend on how the selection shuffles.
fn build<T: Real>(nodes: &mut [NetworkNode<T>], distance: &impl Fn(u32, u32) -> T) {
    let Some(first) = nodes.iter().map(|node| node.observation).min() else { return };
    let farthest = |nodes: &[NetworkNode<T>], from: u32| {
        let measured =
            nodes.iter().map(|node| (distance(from, node.observation), node.observation));
        measured.max_by(|&a, &b| compare(a, b)).unwrap_or((T::ZERO, from))
    };
    let (_, one_end) = farthest(nodes, first);
    let (_, other_end) = farthest(nodes, one_end);
    for node in nodes.iter_mut() {
        // Until its turn comes, a node's radius holds its place between the two ends.
        node.radius = distance(one_end, node.observation) - distance(other_end, node.observation);
    }
    let middle = nodes.len() / 2;
    nodes.select_nth_unstable_by(middle, |a, b| {
        compare((a.radius, a.observation), (b.radius, b.observation))
    });
    nodes.swap(0, middle);
    (nodes[0].radius, nodes[0].len) = (farthest(nodes, nodes[0].observation).0, nodes.len() as u32);
    let (lower, upper) = nodes[1..].split_at_mut(middle);
    build(lower, distance);
    build(upper, distance);
}

fn compare<T: Real>(a: (T, u32), b: (T, u32)) -> Ordering {
    a.0.to_f64().total_cmp(&b.0.to_f64()).then(a.1.cmp(&b.1))
}

impl<T: Real, S: Space<T>> Geometry<T> for Network<'_, T, S> {
    fn size(&self) -> usize {
        self.space.size()
    }

    fn observation_count(&self) -> usize {
        self.positions.len()
    }

    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let (here, mut next) = (self.space.position(variable), 0);
        core::iter::from_fn(move || {
            while next < self.nodes.len() {
                let observation = self.nodes[next].observation as usize;
                let distance = self.step(&here, radius, &mut next);
                if distance <= radius {
                    return Some((observation, distance));
                }
            }
            None
        })
    }

    fn fields(&self) -> usize {
        self.space.fields()
    }

    fn near_any(&self, variables: &[usize], radius: T, mut visit: impl FnMut(usize, &[T])) {
        let mut searches: [_; MAX_LANES] = core::array::from_fn(|lane| {
            variables.get(lane).map(|&variable| (self.space.position(variable), 0))
        });
        let searches = &mut searches[..variables.len()];
        while let Some(at) = searches.iter().flatten().map(|&(_, next)| next).min()
            && let Some(node) = self.nodes.get(at)
        {
            let mut distances = [T::NAN; MAX_LANES];
            for ((here, next), distance) in searches.iter_mut().flatten().zip(&mut distances) {
                if *next == at {
                    *distance = self.step(here, radius, next);
                }
            }
            visit(node.observation as usize, &distances[..variables.len()]);
        }
    }
}

//! Finds the observations near each place.

use std::rc::Rc;

use kalmanac_core::{
    Error as CoreError, Geometry, Localization, Network, NetworkNode, Numerics, Real,
};

use super::{MOST_LANES, Places, Point, Scene};

/// A shared search goes this much farther, so that rounding hides no observation.
const MARGIN: f64 = 1.001;

/// A [`Scene`] whose observations can be searched.
#[derive(Clone, Copy)]
pub(crate) struct Indexed<'a, T: Real> {
    taper: kalmanac_core::Taper<T>,
    pub(crate) places: Places<'a>,
    sites: &'a [Point],
    network: Network<'a, T, Places<'a>>,
    /// From numerics 2 on, sums go in the observations' own order, and not in the tree's. Those
    /// that are out of a place's reach then have no bearing on its bits.
    is_in_order: bool,
}

impl<'a> Scene<'a> {
    pub(crate) fn index<T: Real>(
        self,
        numerics: Numerics,
        nodes: &'a mut Vec<NetworkNode<T>>,
    ) -> Result<Indexed<'a, T>, CoreError> {
        let Self { taper, places, sites } = self;
        nodes.resize(sites.len(), NetworkNode::EMPTY);
        let network = Network::new(places, sites, nodes)?;
        Ok(Indexed {
            taper: taper.to_core()?,
            places,
            sites,
            network,
            is_in_order: numerics > Numerics::V1,
        })
    }
}

impl<T: Real> Indexed<'_, T> {
    pub(crate) fn to_core(self) -> Localization<T, Self> {
        Localization::new(self.taper, self)
    }

    /// Marks every observation that counts for some variable. Those that are marked already save
    /// the search for them.
    pub(crate) fn mark_reaching(&self, is_reaching: &mut [bool]) {
        let mut left = is_reaching.iter().filter(|&&is_marked| !is_marked).count();
        for variable in 0..self.network.size() {
            if left == 0 {
                return;
            }
            for (observation, distance) in self.network.nearby(variable, self.taper.radius()) {
                if !is_reaching[observation] && self.taper.weight(distance) > T::ZERO {
                    is_reaching[observation] = true;
                    left -= 1;
                }
            }
        }
    }

    /// [`Geometry::near_any`] for at most `N` variables, with loops of a known length.
    fn measure<const N: usize>(
        &self,
        variables: &[usize],
        radius: T,
        mut visit: impl FnMut(usize, &[T]),
    ) {
        let Places { metric, points } = self.places;
        let mut axes = [[0.0; N]; 3];
        for (lane, &variable) in variables.iter().enumerate() {
            [axes[0][lane], axes[1][lane], axes[2][lane]] = points[variable];
        }
        for observation in self.candidates(variables, radius) {
            let mut distances = [0.0; N];
            metric.distances(
                [&axes[0], &axes[1], &axes[2]],
                &self.sites[observation],
                &mut distances,
            );
            visit(observation, &distances.map(T::from_f64)[..variables.len()]);
        }
    }

    /// In order, every observation within `radius` of any of `variables`, and some more.
    fn candidates(&self, variables: &[usize], radius: T) -> impl Iterator<Item = usize> {
        let Places { metric, points } = self.places;
        let (mut found, mut left) = (Vec::with_capacity(256), variables.to_vec());
        // One search serves all the variables that are near its center.
        while let Some(&center) = left.get(left.len() / 2) {
            let mut farthest = 0.0_f64;
            left.retain(|&variable| {
                let distance = metric.distance(&points[center], &points[variable]);
                let is_served = variable == center || distance <= radius.to_f64();
                if is_served {
                    farthest = farthest.max(distance);
                }
                !is_served
            });
            let reach = T::from_f64((radius.to_f64() + farthest) * MARGIN);
            found.extend(self.network.nearby(center, reach));
        }
        found.sort_unstable_by_key(|&(observation, _)| observation);
        found.dedup_by_key(|&mut (observation, _)| observation);
        found.into_iter().map(|(observation, _)| observation)
    }
}

impl<T: Real> Geometry<T> for Indexed<'_, T> {
    fn size(&self) -> usize {
        self.network.size()
    }

    fn observation_count(&self) -> usize {
        self.network.observation_count()
    }

    /// The tree is searched once, however often the solver goes through the result.
    fn nearby(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> + Clone {
        let mut found: Vec<_> = self.network.nearby(variable, radius).collect();
        if self.is_in_order {
            found.sort_unstable_by_key(|&(observation, _)| observation);
        }
        let found: Rc<[_]> = found.into();
        (0..found.len()).map(move |index| found[index])
    }

    fn near_any(&self, variables: &[usize], radius: T, visit: impl FnMut(usize, &[T])) {
        match variables.len() {
            ..=4 => self.measure::<4>(variables, radius, visit),
            5..=8 => self.measure::<8>(variables, radius, visit),
            _ => self.measure::<MOST_LANES>(variables, radius, visit),
        }
    }
}

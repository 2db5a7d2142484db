//! Finds the observations near each place.

use std::rc::Rc;
use std::sync::atomic::{AtomicBool, Ordering};

use kalmanac_core::{
    Error as CoreError, Geometry, Localization, Network, NetworkNode, Numerics, Real, Taper,
};

use super::{MARGIN, MOST_LANES, Places, Point, Scene, Weighting};

/// A [`Scene`] whose observations can be searched.
#[derive(Clone, Copy)]
pub(crate) struct Indexed<'a, T: Real> {
    taper: Taper<T>,
    /// With this, the core is given weights in place of distances.
    weighting: Option<Weighting<'a>>,
    places: Places<'a>,
    sites: &'a [Point],
    network: Network<'a, T, Places<'a>>,
    /// From numerics 2 on, sums go in the observations' own order, and not in the tree's. Those
    /// that are out of a place's reach then have no bearing on its bits.
    is_in_order: bool,
    /// If not empty, each observation that gets any weight is marked here.
    has_counted: &'a [AtomicBool],
}

impl<'a> Scene<'a> {
    pub(crate) fn index<T: Real>(
        self,
        numerics: Numerics,
        nodes: &'a mut Vec<NetworkNode<T>>,
    ) -> Result<Indexed<'a, T>, CoreError> {
        *nodes = self.tree()?;
        self.indexed_by(numerics, nodes)
    }

    /// The search tree of the sites, which serves for any places.
    pub(crate) fn tree<T: Real>(&self) -> Result<Vec<NetworkNode<T>>, CoreError> {
        let mut nodes = vec![NetworkNode::EMPTY; self.sites.len()];
        Network::new(self.places, self.sites, &mut nodes)?;
        Ok(nodes)
    }

    /// With the [`tree`](Self::tree) of its sites.
    pub(crate) fn indexed_by<T: Real>(
        self,
        numerics: Numerics,
        nodes: &'a [NetworkNode<T>],
    ) -> Result<Indexed<'a, T>, CoreError> {
        let Self { taper, places, sites, weighting } = self;
        Ok(Indexed {
            taper: if weighting.is_some() { Taper::of_given_weights() } else { taper.to_core()? },
            weighting,
            places,
            sites,
            network: Network::already_built(places, sites, nodes),
            is_in_order: numerics > Numerics::V1,
            has_counted: &[],
        })
    }
}

impl<'a, T: Real> Indexed<'a, T> {
    pub(crate) fn to_core(self) -> Localization<T, Self> {
        Localization::new(self.taper, self)
    }

    /// From now on, marks each observation that a search gives any weight.
    pub(crate) fn marking(self, has_counted: &'a [AtomicBool]) -> Self {
        Self { has_counted, ..self }
    }

    /// Marks every observation that counts for some variable. Those that are marked already save
    /// the search for them.
    pub(crate) fn mark_reaching(&self, is_reaching: &mut [bool]) {
        let mut left = is_reaching.iter().filter(|&&is_marked| !is_marked).count();
        // Far apart at first, so that a few searches mark nearly all.
        let size = self.network.size();
        let stride = size.isqrt();
        for variable in (0..stride).flat_map(|first| (first..size).step_by(stride)) {
            if left == 0 {
                return;
            }
            for (observation, distance) in self.search(variable, self.taper.radius()) {
                if !is_reaching[observation] && self.taper.weight(distance) > T::ZERO {
                    is_reaching[observation] = true;
                    left -= 1;
                }
            }
        }
    }

    /// How far to search, where the core asks for `radius`.
    fn reach(&self, radius: T) -> T {
        self.weighting.map_or(radius, |weighting| T::from_f64(weighting.radius * MARGIN))
    }

    /// [`Geometry::nearby`], in the tree's order.
    fn search(&self, variable: usize, radius: T) -> impl Iterator<Item = (usize, T)> {
        let Places { metric, points } = self.places;
        let found = self.network.nearby(variable, self.reach(radius));
        found.filter_map(move |(observation, distance)| {
            let Some(weighting) = &self.weighting else { return Some((observation, distance)) };
            // Again, since the tree's is rounded to `T`.
            let mut weight = [metric.distance(&points[variable], &self.sites[observation])];
            weighting.weigh(&[variable], observation, &mut weight);
            (weight[0] > 0.0).then(|| (observation, T::from_f64(weight[0])))
        })
    }

    fn note(&self, observation: usize, distances: &[T]) {
        if let Some(has_counted) = self.has_counted.get(observation)
            && !has_counted.load(Ordering::Relaxed)
            && distances.iter().any(|&distance| self.taper.weight(distance) > T::ZERO)
        {
            has_counted.store(true, Ordering::Relaxed);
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
        for observation in self.candidates(variables, self.reach(radius)) {
            let mut distances = [0.0; N];
            metric.distances(
                [&axes[0], &axes[1], &axes[2]],
                &self.sites[observation],
                &mut distances,
            );
            if let Some(weighting) = &self.weighting {
                weighting.weigh(variables, observation, &mut distances);
            }
            let distances = &distances.map(T::from_f64)[..variables.len()];
            self.note(observation, distances);
            visit(observation, distances);
        }
    }

    /// In order, every observation that counts for any of `variables`, and some more.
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
            let reach = |radius: f64| T::from_f64((radius + farthest) * MARGIN);
            let near = self.network.nearby(center, reach(radius.to_f64()));
            match &self.weighting {
                None => found.extend(near),
                Some(weighting) => found.extend(near.filter(|&(observation, distance)| {
                    distance <= reach(weighting.horizontal(observation).radius())
                })),
            }
        }
        if let Some(weighting) = &self.weighting {
            let is_in_reach = weighting.vertical_reach(variables);
            found.retain(|&(observation, _)| is_in_reach(observation));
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
        let mut found: Vec<_> = self.search(variable, radius).collect();
        if self.is_in_order {
            found.sort_unstable_by_key(|&(observation, _)| observation);
        }
        for &(observation, distance) in &found {
            self.note(observation, &[distance]);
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

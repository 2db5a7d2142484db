//! One analysis of a user's ensemble, global or local.

use kalmanac_core::{
    Adjusted, EnsembleView, EnsembleViewMut, Error as CoreError, Filter, Geometry, Letkf,
    Localization, Observations, Scratch, SimdPath,
};

use super::observations::Observation;
use super::places::{Places, Points};
use super::tuning::Tuning;
use crate::run::{Threaded, ThreadedEtkf};

/// What is the same for the state and for its image.
pub(super) struct Problem<'a> {
    pub(super) tuning: &'a Tuning,
    pub(super) simd: SimdPath,
    pub(super) image: EnsembleView<'a, f64>,
    pub(super) observations: Observations<'a, f64>,
    /// The scratch for a full R.
    pub(super) extra: usize,
    /// With the observations' points.
    pub(super) places: Option<(&'a Places, &'a [[f64; 3]])>,
}

impl Problem<'_> {
    /// Of `rows` that lie at `points`.
    pub(super) fn assimilate(
        &self,
        rows: &mut [f64],
        points: &[[f64; 3]],
    ) -> Result<(), CoreError> {
        let (etkf, relaxation) = self.tuning.filter()?;
        let mut run = |filter: &mut dyn Filter<f64>| {
            let (p, m) = (self.image.size(), self.image.members());
            let mut filter = Adjusted::new(filter).with_relaxation(relaxation);
            let mut memory = vec![0.0; filter.scratch_len(rows.len() / m, p, m) + self.extra];
            filter.assimilate(
                &mut EnsembleViewMut::new(rows, m)?,
                self.image,
                &self.observations,
                &mut Scratch::new(&mut memory).with_simd(self.simd)?,
            )
        };
        let (Some((places, sites)), mut nodes) = (self.places, Vec::new()) else {
            return run(&mut ThreadedEtkf(etkf));
        };
        let network = Points(places.metric, points).network(sites, &mut nodes)?;
        run(&mut Threaded(Letkf::new(etkf, Localization::new(places.taper, network)), self.extra))
    }
}

/// Leaves out the observations, at `sites`, that reach none of the variables, at `points`.
pub(super) fn mark_out_of_reach(
    list: &mut [Observation],
    places: &Places,
    [points, sites]: [&[[f64; 3]]; 2],
) -> Result<(), CoreError> {
    // One that lies on its variable needs no search.
    let mut is_reached: Vec<bool> = list
        .iter()
        .zip(sites)
        .map(|(one, site)| one.unused.is_some() || points.get(one.index) == Some(site))
        .collect();
    let (mut left, mut nodes) =
        (is_reached.iter().filter(|&&is_reached| !is_reached).count(), Vec::new());
    let network = Points(places.metric, points).network(sites, &mut nodes)?;
    for variable in 0..points.len() {
        if left == 0 {
            break;
        }
        for (observation, _) in network
            .nearby(variable, places.taper.radius())
            .filter(|near| places.taper.weight(near.1) > 0.0)
        {
            left -= usize::from(!std::mem::replace(&mut is_reached[observation], true));
        }
    }
    let unreached = list.iter_mut().zip(is_reached).filter(|(_, is_reached)| !is_reached);
    unreached.for_each(|(one, _)| one.unused = Some("too far from every variable".to_owned()));
    Ok(())
}

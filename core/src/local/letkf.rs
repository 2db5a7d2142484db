//! The local ensemble transform Kalman filter (Kawasaki et al., Eq. 24).

use super::{Geometry, LocalProblem, Localization};
use crate::arithmetic::linalg::all_finite;
use crate::filter::etkf::Solver;
use crate::filter::whitening::Whitened;
use crate::filter::{Recipient, split_for_etkf};
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, Filter, Observations, Real, Scratch, Size,
};

/// The LETKF: an [`Etkf`] for each state variable, from the observations near it. It takes
/// their cross-correlation as the ETKFCC does.
///
/// A variable with no observation in range keeps every bit, and is not inflated.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut ensemble = Ensemble::<f32, 40, 10>::new();
/// let mut noise = Noise::new(1, Stream::Members(0));
/// ensemble.draw(10, &[8.0; 40].into(), &[2.0; 40].into(), &mut noise)?;
/// let before = ensemble.variance();
///
/// let localization = Localization::new(Taper::gaussian(2.0)?, Ring::new(40));
/// let mut filter = Letkf::new(Etkf::new(1.06)?, localization);
/// let mut readings = Readings::new([0.1; 40]);
/// readings.values[0] = 7.5; // the others are missing
///
/// let mut storage = [0.0; 40 * 10];
/// let mut memory = [0.0; Scratch::<f32>::len_for_local_analysis(40, 10)];
/// let image = ensemble.view().observe(&Identity, &mut storage)?;
/// let mut scratch = Scratch::new(&mut memory);
/// filter.assimilate(&mut ensemble.view_mut(), image, &readings.observations()?, &mut scratch)?;
///
/// assert!(ensemble.variance()[0] < 0.1);
/// assert_eq!(ensemble.variance()[20], before[20]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Letkf<T, G> {
    filter: Etkf<T>,
    localization: Localization<T, G>,
}

impl<T: Real, G: Geometry<T>> Letkf<T, G> {
    /// Localizes `filter`.
    pub const fn new(filter: Etkf<T>, localization: Localization<T, G>) -> Self {
        Self { filter, localization }
    }

    /// Where its variables and observations are.
    pub fn geometry(&self) -> &G {
        &self.localization.geometry
    }

    /// The analysis of one variable, with the other arguments of [`Etkf::solve`].
    pub fn solve<'s>(
        &self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Analysis<'s, T>, Error> {
        Size::Variables.fit(variable.saturating_add(1), self.localization.geometry.size())?;
        let mut solver = Solver::checked(image.members, storage, scratch)?;
        let is_observed = self.problem(image, observations)?.solve(&mut solver, variable, &[])?;
        Ok(solver.into_analysis(is_observed))
    }

    /// [`assimilate`](Filter::assimilate) for the variables from `first` on, whose rows are
    /// `part`. The bits do not depend on how a state is cut up, so parts can go to threads,
    /// each with a scratch of [`Scratch::len_for_local_analysis`] for its own size.
    pub fn assimilate_part(
        &self,
        first: usize,
        part: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (size, m, simd) = (part.view().size(), part.members, scratch.simd());
        Size::Members.expect(m, image.members)?;
        Size::Variables.fit(first.saturating_add(size), self.localization.geometry.size())?;
        let problem = self.problem(image, observations)?;
        if let Some(Error::NonFiniteEnsemble { row }) = part.view().find_non_finite() {
            return Err(Error::NonFiniteEnsemble { row: first + row });
        }

        // On a copy, because the last variable may still fail.
        let needed = Scratch::<T>::len_for_local_analysis(size, m);
        let (result, mut scratch) = scratch.split(size * m, needed)?;
        result.copy_from_slice(part.values);
        let (panel, mut scratch) = scratch.split(m, 0)?;
        problem.for_each(first, (result, m), &mut scratch, &mut |_, row, analysis| {
            if !analysis.is_identity {
                analysis.update_rows(simd, row, panel);
            }
        })?;
        if !all_finite(result) {
            return Err(Error::Overflow);
        }
        part.values.copy_from_slice(result);
        Ok(())
    }

    fn problem<'a>(
        &'a self,
        image: EnsembleView<'a, T>,
        observations: &'a Observations<'a, T>,
    ) -> Result<LocalProblem<'a, T, G>, Error> {
        LocalProblem::new(
            Whitened::new(&self.filter, image, observations)?,
            &self.localization,
            None,
        )
    }
}

impl<T: Real, G: Geometry<T>> Filter<T> for Letkf<T, G> {
    fn scratch_len(&self, size: usize, _: usize, members: usize) -> usize {
        Scratch::<T>::len_for_local_analysis(size, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        Size::Variables.expect(self.localization.geometry.size(), ensemble.view().size())?;
        self.assimilate_part(0, ensemble, image, observations, scratch)
    }

    fn hand_over(
        &mut self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        let (storage, mut scratch) = split_for_etkf(scratch, image.members)?;
        let analysis = self.solve(variable, image, observations, storage, &mut scratch)?;
        recipient(analysis, &mut scratch)
    }

    fn covariance_inflation(&self) -> T {
        self.filter.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.filter.set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        let Localization { taper, geometry } = &self.localization;
        let is_present =
            |index: usize| observations.values.get(index).is_some_and(|value| !value.is_nan());
        geometry
            .nearby(variable, taper.radius())
            .any(|(index, distance)| is_present(index) && taper.weight(distance) > T::ZERO)
    }
}

//! The local ensemble transform Kalman filter (Kawasaki et al., Eq. 24).

use super::{Geometry, LocalAnalysis, LocalProblem, Localization};
use crate::filter::domain::Rows;
use crate::filter::solver::Solver;
use crate::filter::whitening::Whitened;
use crate::filter::{Recipient, split_for_etkf};
use crate::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Etkf, Filter, Numerics, NumericsChoice,
    Observations, OnlyNumerics, Real, Scratch, SimdPath, Size,
};

/// The LETKF: an [`Etkf`] for each state variable, from the observations near it. It takes
/// their cross-correlation as the ETKFCC does.
///
/// A variable with no observation in range keeps every bit, and is not inflated.
///
/// It has the [`Numerics`] of its [`Etkf`]; version 2 is several times as fast.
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
/// let mut filter = Letkf::new(Etkf::new(1.06)?.with_numerics(Numerics::V2), localization);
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
pub struct Letkf<T, G, N = OnlyNumerics<1>> {
    filter: Etkf<T, N>,
    localization: Localization<T, G>,
}

impl<T: Real, G: Geometry<T>, N: NumericsChoice> Letkf<T, G, N> {
    /// Localizes `filter`.
    pub const fn new(filter: Etkf<T, N>, localization: Localization<T, G>) -> Self {
        Self { filter, localization }
    }

    /// Where its variables and observations are.
    pub fn geometry(&self) -> &G {
        &self.localization.geometry
    }

    /// The analysis of one variable, with the other arguments of [`Etkf::solve`]. Under numerics 2
    /// it agrees with [`assimilate`](Filter::assimilate), which forms no transform, to rounding.
    pub fn solve<'s>(
        &self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Analysis<'s, T>, Error> {
        Size::Variables.fit(variable.saturating_add(1), self.localization.geometry.size())?;
        let mut solver = Solver::checked(self.filter.numerics, image.members, storage, scratch)?;
        let whitened = Whitened::new(&self.filter, image, observations)?;
        let problem = LocalProblem::new(whitened, self.filter.numerics, &self.localization, None)?;
        let is_observed = problem.solve(&mut solver, variable, &[])?;
        Ok(solver.into_analysis(is_observed))
    }

    /// [`assimilate`](Filter::assimilate) for the variables from `first` on, whose rows are
    /// `part`. The bits do not depend on how a state is cut up, so parts can go to threads,
    /// each with a scratch for its own size. With [`prepare`](Self::prepare) they share more.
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
        let whitened = Whitened::new(&self.filter, image, observations)?;
        if let Some(Error::NonFiniteEnsemble { row }) = part.view().find_non_finite() {
            return Err(Error::NonFiniteEnsemble { row: first + row });
        }

        // On a copy, because the last variable may still fail.
        let has_ample_room = scratch.len() >= self.scratch_len(size, image.size(), m);
        let (values, mut scratch) =
            scratch.split(size * m, Scratch::<T>::len_for_local_analysis(size, m))?;
        values.copy_from_slice(part.values);
        let (storage, mut scratch) = match self.filter.numerics() {
            Numerics::V2 if !whitened.is_correlated() => {
                scratch.split(if has_ample_room { image.values.len() } else { m }, 0)?
            }
            _ => (&mut [][..], scratch),
        };
        let analysis =
            LocalAnalysis::new(simd, whitened, self.filter.numerics, &self.localization, storage)?;

        let fields = self.localization.geometry.fields();
        let is_whole = size == self.localization.geometry.size() && size.is_multiple_of(fields);
        let fields = if is_whole { fields.max(1) } else { 1 };
        analysis.update_rows(
            &mut Stretch { values, members: m, first, fields, places: size / fields },
            &mut scratch,
        )?;
        part.values.copy_from_slice(values);
        Ok(())
    }

    /// Gets the observations of one time ready once, for rows that may lie anywhere in memory and
    /// go to any number of threads. `storage` needs as many values as `image` has.
    ///
    /// ```
    /// use kalmanac_core::*;
    ///
    /// let localization = Localization::new(Taper::gaspari_cohn(2.0)?, Ring::new(2));
    /// let filter = Letkf::new(Etkf::new(1.0)?.with_numerics(Numerics::V2), localization);
    /// let image = EnsembleView::new(&[1.0_f64, 2.0, 3.0, 0.0, 0.0, 0.0], 3)?;
    /// let observations = Observations::new(&[4.0, f64::NAN], ObservationErrors::independent(1.0))?;
    /// let mut storage = [0.0; 6];
    /// let analysis = filter.prepare(image, &observations, &mut storage, SimdPath::best())?;
    ///
    /// // Two fields at the place of variable 0, which share one solve.
    /// let (mut heat, mut salt) = ([1.0, 2.0, 3.0], [10.0, 20.0, 30.0]);
    /// let mut memory = vec![0.0; filter.scratch_len(0, 0, 3)];
    /// analysis.update(&mut [(0, &mut heat), (0, &mut salt)], &mut Scratch::new(&mut memory))?;
    /// assert!((heat[1] - 3.0).abs() < 1e-12 && (salt[1] - 30.0).abs() < 1e-12);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn prepare<'a>(
        &'a self,
        image: EnsembleView<'a, T>,
        observations: &'a Observations<'a, T>,
        storage: &'a mut [T],
        simd: SimdPath,
    ) -> Result<LocalAnalysis<'a, T, G, N>, Error> {
        Size::Values.fit(image.values.len(), storage.len())?;
        let whitened = Whitened::new(&self.filter, image, observations)?;
        LocalAnalysis::new(simd, whitened, self.filter.numerics, &self.localization, storage)
    }
}

/// The rows of variables that follow each other, listed place by place.
struct Stretch<'a, T> {
    values: &'a mut [T],
    members: usize,
    first: usize,
    fields: usize,
    places: usize,
}

impl<T> Rows<T> for Stretch<'_, T> {
    fn count(&self) -> usize {
        self.places * self.fields
    }

    fn variable(&self, index: usize) -> usize {
        self.first + index / self.fields
    }

    fn row(&mut self, index: usize) -> &mut [T] {
        let (place, field) = (index / self.fields, index % self.fields);
        &mut self.values[(field * self.places + place) * self.members..][..self.members]
    }
}

impl<T: Real, G: Geometry<T>, N: NumericsChoice> Filter<T> for Letkf<T, G, N> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        match self.filter.numerics() {
            Numerics::V1 => Scratch::<T>::len_for_local_analysis(size, members),
            Numerics::V2 => {
                Scratch::<T>::len_for_fastest_local_analysis(size, observations, members)
            }
        }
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

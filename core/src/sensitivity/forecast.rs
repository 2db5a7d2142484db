//! Carries a forecast's error back to the observations, through the ensemble.

use super::Gradient;
use crate::arithmetic::linalg::{
    add_scaled, all_finite, mean, solve_lower, solve_lower_transposed,
};
use crate::arithmetic::scratch::padded;
use crate::{
    EnsembleView, Error, Geometry, Innovations, Localization, ObservationErrors, Real, Ring,
    Scratch, Size,
};

/// An analysis and the ensemble forecast from it, from which follow the impact of each
/// observation (EFSO) and the sensitivity to its assumed error (EFSR). No adjoint is needed.
///
/// The error of a forecast is e = Σ weight·(its mean − the verifying state)².
///
/// ```
/// use kalmanac_core::*;
///
/// // An observation of 4 pulled the mean from 2 to 3, and the model leaves the state alone.
/// let innovations = Innovations::new(&[4.0], &[2.0], &[3.0])?;
/// let analysis = EnsembleView::new(&[2.5, 3.5], 2)?;
/// let errors = ObservationErrors::independent(1.0);
/// let sensitivity = Sensitivity::new(innovations, errors, analysis, analysis)?;
/// let mut memory = [0.0; Sensitivity::<f64>::scratch_len(1, 2)];
/// let mut scratch = Scratch::new(&mut memory);
///
/// // The state turns out to be 3.5: the observation helped, and deserved a smaller variance.
/// let (mut impacts, mut storage) = ([0.0], [0.0; 3]);
/// let change = sensitivity.impacts(&[3.5], &[2.0], &mut impacts, &mut scratch)?;
/// assert_eq!([impacts[0], change], [-2.0, -2.0]);
/// assert!(sensitivity.gradient(&[3.5], &mut storage, &mut scratch)?.to_scale(0) > 0.0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Sensitivity<'a, T, G = Ring> {
    innovations: Innovations<'a, T>,
    errors: ObservationErrors<'a, T>,
    analysis_image: EnsembleView<'a, T>,
    forecast: EnsembleView<'a, T>,
    norm: Option<&'a [T]>,
    localization: Option<&'a Localization<T, G>>,
}

impl<'a, T: Real> Sensitivity<'a, T> {
    /// `errors` are those that the analysis assumed, and `analysis_image` is its ensemble in
    /// observation space, with no relaxation or inflation after the analysis. The members of
    /// `forecast` start from its members, in their order.
    pub fn new(
        innovations: Innovations<'a, T>,
        errors: ObservationErrors<'a, T>,
        analysis_image: EnsembleView<'a, T>,
        forecast: EnsembleView<'a, T>,
    ) -> Result<Self, Error> {
        Size::Observations.expect(innovations.count(), analysis_image.size())?;
        Size::Members.expect(analysis_image.members, forecast.members)?;
        errors.check(innovations.count(), |index| !innovations.ob(index).is_nan())?;
        if let Some(observation) =
            innovations.present().find(|&index| !all_finite(analysis_image.row(index)))
        {
            return Err(Error::NonFiniteImage { observation });
        }
        let sensitivity =
            Self { innovations, errors, analysis_image, forecast, norm: None, localization: None };
        forecast.find_non_finite().map_or(Ok(sensitivity), Err)
    }

    /// The length of the scratch. For errors with a full covariance, add
    /// [`Scratch::len_for_covariance`].
    pub const fn scratch_len(observations: usize, members: usize) -> usize {
        2 * padded(members) + padded(observations)
    }
}

impl<'a, T: Real, G: Geometry<T>> Sensitivity<'a, T, G> {
    /// Weighs each state variable in the error, by 0 or more. By default all have the weight 1.
    pub fn with_norm(self, weights: &'a [T]) -> Result<Self, Error> {
        Size::Variables.expect(self.forecast.size(), weights.len())?;
        let is_valid = weights.iter().all(|&weight| weight.is_finite() && weight >= T::ZERO);
        if is_valid { Ok(Self { norm: Some(weights), ..self }) } else { Err(Error::InvalidWeight) }
    }

    /// Tapers the covariance of each observation with each forecast variable (Eq. 10). To let the
    /// taper travel with the flow, give a geometry that has moved the observations.
    pub fn localized<L: Geometry<T>>(
        self,
        localization: Option<&'a Localization<T, L>>,
    ) -> Result<Sensitivity<'a, T, L>, Error> {
        if let Some(Localization { geometry, .. }) = localization {
            Size::Variables.expect(self.forecast.size(), geometry.size())?;
            Size::Observations.expect(self.innovations.count(), geometry.observation_count())?;
        }
        let Self { innovations, errors, analysis_image, forecast, norm, .. } = self;
        Ok(Sensitivity { innovations, errors, analysis_image, forecast, norm, localization })
    }

    /// EFSO: writes each observation's share of the change in error, which is negative if it
    /// helped and 0 if it was missing. `previous` is the mean forecast from the analysis before,
    /// for the same time. Returns the real change, which the shares about add up to.
    pub fn impacts(
        &self,
        verifying: &[T],
        previous: &[T],
        impacts: &mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<T, Error> {
        self.check_state(verifying)?;
        self.check_state(previous)?;
        Size::Observations.expect(self.innovations.count(), impacts.len())?;
        let errors = |variable: usize| {
            [mean(self.forecast.row(variable)), previous[variable]]
                .map(|mean| mean - verifying[variable])
        };
        self.carry_back(|variable| errors(variable)[0] + errors(variable)[1], impacts, scratch)?;
        self.innovations.present().for_each(|index| impacts[index] *= self.innovations.ob(index));
        let change = self.weighted_sum(|variable| {
            let [now, before] = errors(variable);
            (now - before) * (now + before)
        });
        if change.is_finite() && all_finite(impacts) { Ok(change) } else { Err(Error::Overflow) }
    }

    /// EFSR: the derivatives of the error, which take 3p values of `storage`.
    pub fn gradient<'s>(
        &self,
        verifying: &[T],
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Gradient<'s, T>, Error> {
        self.check_state(verifying)?;
        let p = self.innovations.count();
        Size::Values.fit(3 * p, storage.len())?;
        let (by_value, rest) = storage[..3 * p].split_at_mut(p);
        let (residuals, weighted_residuals) = rest.split_at_mut(p);
        let error = |variable: usize| mean(self.forecast.row(variable)) - verifying[variable];
        self.carry_back(|variable| T::from_f64(2.0) * error(variable), by_value, scratch)?;

        // oa, or with a cross-correlation what is left of the independent part of the error.
        residuals.fill(T::ZERO);
        for index in self.innovations.present() {
            residuals[index] = self.innovations.oa(index)
                + self.errors.cross_correlation.get(index) * self.innovations.ab(index);
        }
        weighted_residuals.copy_from_slice(residuals);
        self.divide_by_errors(weighted_residuals, scratch)?;
        let forecast_error = self.weighted_sum(|variable| error(variable) * error(variable));
        if !forecast_error.is_finite() || !all_finite(by_value) || !all_finite(weighted_residuals) {
            return Err(Error::Overflow);
        }
        Ok(Gradient { by_value, residuals, weighted_residuals, forecast_error })
    }

    fn check_state(&self, state: &[T]) -> Result<(), Error> {
        Size::Variables.expect(self.forecast.size(), state.len())?;
        state
            .iter()
            .position(|value| !value.is_finite())
            .map_or(Ok(()), |row| Err(Error::NonFiniteEnsemble { row }))
    }

    fn weight(&self, variable: usize) -> T {
        self.norm.map_or(T::ONE, |weights| weights[variable])
    }

    fn weighted_sum(&self, term: impl Fn(usize) -> T) -> T {
        (0..self.forecast.size())
            .fold(T::ZERO, |sum, variable| sum + self.weight(variable) * term(variable))
    }

    /// `out` = R⁻¹(I − A)·[taper ∘ (YᵃXᶠᵀ)]·C·`state`/(m − 1), which is KᵀMᵀC·`state` (Eq. 8–10).
    fn carry_back(
        &self,
        state: impl Fn(usize) -> T,
        out: &mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (m, image) = (self.forecast.members, self.analysis_image);
        let mut arena = scratch.arena(Sensitivity::<T>::scratch_len(out.len(), m))?;
        let (centered, projected) = (arena.take(m), arena.take(m));
        // Both rows are centered, so that a large mean costs no digits.
        let covary = |observation: usize, members: &[T]| {
            let center = mean(image.row(observation));
            image
                .row(observation)
                .iter()
                .zip(members)
                .fold(T::ZERO, |sum, (&y, &x)| sum + (y - center) * x)
        };
        out.fill(T::ZERO);
        projected.fill(T::ZERO);
        for (variable, row) in self.forecast.values.chunks_exact(m).enumerate() {
            let (center, factor) =
                (mean(row), self.weight(variable) * state(variable) / T::from_count(m as u64 - 1));
            centered.iter_mut().zip(row).for_each(|(centered, &value)| *centered = value - center);
            let Some(Localization { taper, geometry }) = self.localization else {
                add_scaled(projected, factor, centered);
                continue;
            };
            for (index, distance) in geometry
                .nearby(variable, taper.radius())
                .filter(|near| !self.innovations.ob(near.0).is_nan())
            {
                out[index] += factor * taper.weight(distance) * covary(index, centered);
            }
        }
        for index in self.innovations.present() {
            let sum =
                if self.localization.is_some() { out[index] } else { covary(index, projected) };
            out[index] = sum * (T::ONE - self.errors.cross_correlation.get(index));
        }
        self.divide_by_errors(out, scratch)
    }

    /// Multiplies the `values` of the observations that are present by the inverse of their R.
    fn divide_by_errors(
        &self,
        values: &mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (present, simd) = (self.innovations.present(), scratch.simd());
        let Some(covariance) = self.errors.covariance else {
            present
                .for_each(|index| values[index] = values[index] / self.errors.variance.get(index));
            return Ok(());
        };
        let count = present.clone().count();
        let mut arena = scratch.arena(padded(count) + padded(count * count))?;
        let packed = arena.take(count);
        packed.iter_mut().zip(present.clone()).for_each(|(packed, index)| *packed = values[index]);
        let lower = covariance.factor_of(present.clone(), arena.take(count * count))?;
        solve_lower(simd, (lower, count), (packed, 1));
        solve_lower_transposed((lower, count), packed);
        packed.iter().zip(present).for_each(|(&packed, index)| values[index] = packed);
        Ok(())
    }
}

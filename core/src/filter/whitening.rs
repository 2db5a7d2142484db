//! The rows of S and the elements of d, as `etkf.rs` defines them.
//!
//! They are made on demand, so that memory does not grow with the number of observations.

use super::recombination::Recombination;
use crate::arithmetic::linalg::{all_finite, mean, solve_lower};
use crate::arithmetic::scratch::padded;
use crate::arithmetic::simd::Pack;
use crate::{
    EnsembleView, Error, Etkf, Lanes, NumericsChoice, ObservationErrors, Observations,
    PerObservation, Real, Scratch, SimdPath, Size,
};

/// An observation, and the root of the weight that a taper gives its inverse variance.
pub(crate) type Site<T> = (usize, T);

/// A forecast's image, and the observations of it.
type Problem<'a, T> = (EnsembleView<'a, T>, Observations<'a, T>);

/// The observations that one analysis uses.
pub(crate) trait Sites<T>: Iterator<Item = Site<T>> + Clone {}

impl<T, I: Iterator<Item = Site<T>> + Clone> Sites<T> for I {}

/// What whitening needs to know of an observation.
pub(super) struct Reading<V> {
    value: V,
    /// √(taper/r).
    precision: V,
    cross_correlation: V,
}

impl<V> Reading<V> {
    /// What turns perturbations into a row of S, given c.
    #[inline(always)]
    pub(super) fn factor<T: Real>(&self, scale: T) -> V
    where
        V: Lanes<T>,
    {
        self.precision * scale * (V::splat(T::ONE) - self.cross_correlation)
    }

    /// The element of d.
    #[inline(always)]
    pub(super) fn innovation<T: Real>(&self, forecast_mean: V) -> V
    where
        V: Lanes<T>,
    {
        (self.value - forecast_mean) * self.precision
    }
}

/// A [`Reading`] and a row of the image.
pub(crate) const fn staged_len(members: usize) -> usize {
    3 + members
}

#[derive(Clone, Copy)]
pub(crate) struct Whitened<'a, T> {
    image: EnsembleView<'a, T>,
    observations: &'a Observations<'a, T>,
    /// 1/√r, if all observations share it.
    common_precision: Option<T>,
    /// Whether these stand for observations with a full covariance.
    pub(super) is_decorrelated: bool,
    /// c.
    pub(crate) scale: T,
    /// √ρ.
    pub(crate) widening: T,
}

impl<'a, T: Real> Whitened<'a, T> {
    pub(crate) fn new(
        filter: &Etkf<T, impl NumericsChoice>,
        image: EnsembleView<'a, T>,
        observations: &'a Observations<'a, T>,
    ) -> Result<Self, Error> {
        Size::Observations.expect(image.size(), observations.values.len())?;
        let rho = filter.covariance_inflation();
        let common_precision = match observations.errors.variance {
            PerObservation::Uniform(variance) => Some(T::ONE / variance.sqrt()),
            PerObservation::Each(_) => None,
        };
        let scale = (rho / T::from_count(image.members as u64 - 1)).sqrt();
        Ok(Self {
            image,
            observations,
            common_precision,
            is_decorrelated: false,
            scale,
            widening: rho.sqrt(),
        })
    }

    pub(crate) fn is_correlated(&self) -> bool {
        self.observations.errors.covariance.is_some()
    }

    /// The same filter on what [`decorrelate`](Self::decorrelate) gave.
    pub(crate) fn on<'b>(
        &self,
        image: EnsembleView<'b, T>,
        observations: &'b Observations<'b, T>,
    ) -> Whitened<'b, T> {
        Whitened {
            image,
            observations,
            common_precision: None,
            is_decorrelated: true,
            scale: self.scale,
            widening: self.widening,
        }
    }

    /// An image and observations that say what `sites` do, with independent errors of variance 1:
    /// with LLᵀ the part of R that they use, L⁻¹·(I − A)·δY and L⁻¹·(y − ȳ). A taper comes first, so
    /// it scales the rows and columns of R⁻¹ by its roots.
    pub(crate) fn decorrelate<'m>(
        &self,
        simd: SimdPath,
        sites: impl Sites<T>,
        recombination: &impl Recombination<T>,
        memory: &'m mut [T],
    ) -> Result<Problem<'m, T>, Error> {
        let (m, p) = (self.members(), sites.clone().count());
        Size::Values.fit(p * (m + 1) + 2 * m, memory.len())?;
        let (rows, memory) = memory.split_at_mut(p * m);
        let (values, memory) = memory.split_at_mut(p);
        let unscaled = Self { scale: T::ONE, ..*self };
        for ((row, value), site) in rows.chunks_exact_mut(m).zip(&mut *values).zip(sites.clone()) {
            *value = unscaled.row(site, recombination, row, memory);
        }
        if let Some(covariance) = self.observations.errors.covariance {
            let lower = covariance.factor_of(sites.clone().map(|site| site.0), memory)?;
            solve_lower(simd, (lower, p), (rows, m));
            solve_lower(simd, (lower, p), (values, 1));
        }
        // NaN would pass for a missing observation.
        if !all_finite(values) || !all_finite(rows) {
            return Err(self.find_non_finite(sites).unwrap_or(Error::Overflow));
        }
        let observations = Observations { values, errors: ObservationErrors::independent(T::ONE) };
        Ok((EnsembleView { values: rows, members: m }, observations))
    }

    pub(crate) fn members(&self) -> usize {
        self.image.members
    }

    /// What each member would make an instrument read.
    #[inline(always)]
    pub(super) fn would_read(&self, observation: usize) -> &'a [T] {
        self.image.row(observation)
    }

    pub(crate) fn observation_count(&self) -> usize {
        self.observations.values.len()
    }

    #[inline(always)]
    pub(crate) fn is_present(&self, observation: usize) -> bool {
        !self.observations.values[observation].is_nan()
    }

    /// Every observation that is present, at full weight.
    #[inline(always)]
    pub(crate) fn all_sites(&self) -> impl Sites<T> + use<'a, T> {
        self.observations.present().map(|observation| (observation, T::ONE))
    }

    /// The error that names the first of `sites` whose image holds NaN or infinity.
    pub(crate) fn find_non_finite(&self, mut sites: impl Sites<T>) -> Option<Error> {
        let (observation, _) = sites.find(|site| !all_finite(self.image.row(site.0)))?;
        Some(Error::NonFiniteImage { observation })
    }

    /// Writes one observation's row of S and returns its element of d. `spare` has room
    /// for two rows.
    #[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), inline(always))]
    pub(crate) fn row(
        &self,
        site: Site<T>,
        recombination: &impl Recombination<T>,
        out: &mut [T],
        spare: &mut [T],
    ) -> T {
        self.whiten(out, recombination.recombine(self.image.row(site.0), spare), self.reading(site))
    }

    /// Copies as many of `sites` as fit into one lane of `staged`, and returns their number.
    /// Each takes [`staged_len`] values. Where these are all 0, they add nothing to any sum.
    #[inline(always)]
    pub(crate) fn stage<const L: usize>(
        &self,
        sites: &mut impl Iterator<Item = Site<T>>,
        (mut staged, lane): (&mut [Pack<T, L>], usize),
    ) -> usize {
        let (len, mut count) = (staged_len(self.members()), 0);
        assert!(lane < L);
        while staged.len() >= len
            && let Some(site) = sites.next()
            && let Some([value, precision, cross_correlation, row @ ..]) =
                staged.split_off_mut(..len)
        {
            let reading = self.reading(site);
            value.0[lane] = reading.value;
            precision.0[lane] = reading.precision;
            cross_correlation.0[lane] = reading.cross_correlation;
            for (member, &value) in row.iter_mut().zip(self.image.row(site.0)) {
                member.0[lane] = value;
            }
            count += 1;
        }
        count
    }

    /// [`row`](Self::row) for the observations that were [staged](Self::stage) side by side.
    #[inline(always)]
    pub(crate) fn staged_row<V: Lanes<T>>(
        &self,
        staged: &[V],
        recombination: &impl Recombination<V>,
        out: &mut [V],
        spare: &mut [V],
    ) -> V {
        let reading =
            Reading { value: staged[0], precision: staged[1], cross_correlation: staged[2] };
        self.whiten(out, recombination.recombine(&staged[3..], spare), reading)
    }

    #[inline(always)]
    pub(super) fn reading(&self, (observation, root_weight): Site<T>) -> Reading<T> {
        let errors = &self.observations.errors;
        let precision = match self.common_precision {
            Some(precision) => precision,
            None => T::ONE / errors.variance.get(observation).sqrt(),
        };
        Reading {
            value: self.observations.values[observation],
            precision: precision * root_weight,
            cross_correlation: errors.cross_correlation.get(observation),
        }
    }

    #[inline(always)]
    fn whiten<V: Lanes<T>>(&self, out: &mut [V], row: &[V], reading: Reading<V>) -> V {
        let center = mean(row);
        let factor = reading.factor(self.scale);
        for (out, &value) in out.iter_mut().zip(row) {
            *out = (value - center) * factor;
        }
        reading.innovation(center)
    }
}

/// For a filter that reads the observations more than once: independent ones that say the same,
/// and what is left of `scratch`.
pub(crate) fn independent<'s, T: Real>(
    image: EnsembleView<'s, T>,
    observations: &'s Observations<'s, T>,
    scratch: &'s mut Scratch<'_, T>,
) -> Result<(Problem<'s, T>, Scratch<'s, T>), Error> {
    let whitened = Whitened::new(&Etkf::new(T::ONE)?, image, observations)?;
    let (simd, needed) =
        (scratch.simd(), Scratch::<T>::len_for_covariance(image.size(), image.members));
    if !whitened.is_correlated() {
        return Ok(((image, *observations), scratch.reborrow()));
    }
    let (memory, rest) = scratch.split(needed - padded(0), needed)?;
    Ok((whitened.decorrelate(simd, whitened.all_sites(), &(), memory)?, rest))
}

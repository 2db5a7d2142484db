//! Relaxing an analysis toward its forecast (Kawasaki et al., Eq. 46 and 47).

use crate::{Error, Real};

/// Gives back some of the spread that an analysis took away. The mean stays.
///
/// "Prior" is the forecast as it was, before any multiplicative inflation.
///
/// ```
/// use kalmanac_core::*;
///
/// let relaxation = Relaxation::to_prior_spread(1.0)?; // all of the spread comes back
/// let mut filter = Adjusted::new(Etkf::new(1.0)?).with_relaxation(relaxation);
/// let mut values = [1.0_f64, 2.0, 3.0];
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let mut memory = vec![0.0; filter.scratch_len(1, 1, 3)];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// filter.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!((ensemble.view().spread() - 1.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Relaxation<T> {
    factor: T,
    is_to_spread: bool,
}

impl<T: Real> Relaxation<T> {
    /// No relaxation.
    pub const OFF: Self = Self { factor: T::ZERO, is_to_spread: false };

    /// RTPP: the perturbations become (1 − α)·analysis + α·forecast. α = 0 is exactly off.
    pub fn to_prior_perturbations(factor: T) -> Result<Self, Error> {
        Ok(Self { factor: check_factor(factor)?, is_to_spread: false })
    }

    /// RTPS: each variable's perturbations are scaled until their standard deviation is
    /// (1 − α)·analysis + α·forecast. α = 0 is exactly off.
    pub fn to_prior_spread(factor: T) -> Result<Self, Error> {
        Ok(Self { factor: check_factor(factor)?, is_to_spread: factor != T::ZERO })
    }

    pub(crate) fn is_off(&self) -> bool {
        self.factor == T::ZERO
    }

    pub(crate) fn is_to_spread(&self) -> bool {
        self.is_to_spread
    }

    /// The shares of the analysis's and of the forecast's perturbations in the relaxed ones.
    /// `variances` gives those of the analysis and the forecast, if they are needed.
    pub(crate) fn shares(&self, variances: impl FnOnce() -> [T; 2]) -> [T; 2] {
        if !self.is_to_spread {
            return [T::ONE - self.factor, self.factor];
        }
        let [analysis, forecast] = variances().map(T::sqrt);
        let growth = if analysis > T::ZERO { (forecast - analysis) / analysis } else { T::ZERO };
        [self.factor * growth + T::ONE, T::ZERO]
    }
}

pub(crate) fn check_factor<T: Real>(factor: T) -> Result<T, Error> {
    if (T::ZERO..=T::ONE).contains(&factor) { Ok(factor) } else { Err(Error::InvalidRelaxation) }
}

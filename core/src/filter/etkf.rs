//! The ensemble transform Kalman filter, with or without cross-correlation.
//!
//! Kobayashi et al., Eq. 8–10, in whitened form. With c = √(ρ/(m − 1)),
//!
//! ```text
//! S = c·R^(−1/2)·(I − A)·δY      d = R^(−1/2)·(y − ȳ)      Z = (I + SᵀS)^(−1/2)
//! ```
//!
//! Eq. 9 is P̃ᵃ = c²Z², so the transform is W = √ρ·Z and the mean weights are w = c·Z²Sᵀd.
//! Only `whitening.rs` knows about R, A and a taper; A = 0 gives the ETKF (Eq. 11–13).

use super::solver::Solver;
use crate::arithmetic::real::is_positive;
use crate::{
    Analysis, EnsembleView, Error, Numerics, NumericsChoice, Observations, OnlyNumerics, Real,
    Scratch,
};

/// The ETKF with the symmetric square root. Given observations with a cross-correlation,
/// it is the ETKFCC (Kobayashi et al., Eq. 8–10).
///
/// ```
/// use kalmanac_core::*;
///
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let mut storage = [0.0; Analysis::<f64>::storage_len(3)];
/// let mut memory = [0.0; Scratch::<f64>::len_for_analysis(3)];
/// let mut scratch = Scratch::new(&mut memory);
/// let analysis = Etkf::new(1.0)?.solve(image, &observations, &mut storage, &mut scratch)?;
///
/// // It also corrects a parameter of the same members, which nothing observed.
/// let mut values = [0.1, 0.2, 0.3];
/// let mut parameter = EnsembleViewMut::new(&mut values, 3)?;
/// parameter.apply(&analysis, &mut scratch)?;
/// assert!(parameter.view().rmse(&[0.3])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Etkf<T, N = OnlyNumerics<1>> {
    covariance_inflation: T,
    pub(crate) numerics: N,
}

impl<T: Real> Etkf<T> {
    /// A filter that multiplies the forecast covariance by ρ, and so the perturbations
    /// by √ρ. 1 is no inflation.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        if !is_positive(covariance_inflation) {
            return Err(Error::InvalidInflation);
        }
        Ok(Self { covariance_inflation, numerics: OnlyNumerics })
    }
}

impl<T: Real, N: NumericsChoice> Etkf<T, N> {
    /// The same filter under another version of the arithmetic. So is whatever is built on it,
    /// such as a [`Letkf`](crate::Letkf). [`Numerics`] has an example.
    pub fn with_numerics<M: NumericsChoice>(self, numerics: M) -> Etkf<T, M> {
        Etkf { covariance_inflation: self.covariance_inflation, numerics }
    }

    /// The version of the arithmetic.
    #[inline(always)]
    pub fn numerics(&self) -> Numerics {
        self.numerics.version()
    }

    pub(crate) fn with_inflation(self, covariance_inflation: T) -> Result<Self, Error> {
        Ok(Etkf::new(covariance_inflation)?.with_numerics(self.numerics))
    }

    /// ρ.
    pub fn covariance_inflation(&self) -> T {
        self.covariance_inflation
    }

    /// The analysis for a forecast whose image in observation space is `image`.
    /// It lives in `storage`, of [`Analysis::storage_len`] values.
    ///
    /// When every observation is missing it is the identity, without inflation, so that
    /// a gap in the data does not keep widening the ensemble.
    pub fn solve<'s>(
        &self,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        storage: &'s mut [T],
        scratch: &mut Scratch<'_, T>,
    ) -> Result<Analysis<'s, T>, Error> {
        let solver = Solver::checked(self.numerics, image.members, storage, scratch)?;
        solver.solve_globally(self, image, observations, ())
    }
}

//! The square-root filter that takes one observation at a time (Whitaker and Hamill, 2002).
//!
//! For one observation, with δy its image's anomalies times (1 − a), and δx any row's anomalies:
//!
//! ```text
//! s = var(δy) + r      K = cov(δx, δy)/s      x̄ ← x̄ + K·(y − ȳ)      δx ← δx − K·δy/(1 + √(r/s))
//! ```
//!
//! Where r is far below s, that last difference would be all rounding. Each row is then split into
//! its regression β·δy on the image and a rest, and only the first is shrunk:
//!
//! ```text
//! x̄ ← (x̄ − β·ȳ) + β·(y − (y − ȳ)·r/s)      δx ← (δx − β·δy) + β·δy·√(r/s)
//! ```

use super::Filter;
use crate::arithmetic::linalg::{add_scaled, all_finite, dot, mean};
use crate::arithmetic::scratch::padded;
use crate::{EnsembleView, EnsembleViewMut, Error, Etkf, Observations, Real, Scratch, Size};

/// The r/s, in units of the last place, below which an observation counts as precise.
const PRECISE: f64 = 1024.0;

/// A filter for observations whose errors are independent of each other. Its mean and covariance
/// are the [`Etkf`]'s.
///
/// It keeps no m × m matrix, takes observations of any precision, and gives their likelihood. Its
/// work grows with the square of their number, so it suits the few sensors of a time series.
///
/// ```
/// use kalmanac_core::filter::Serial;
/// use kalmanac_core::*;
///
/// let mut values = [1.0, 2.0, 3.0];
/// let mut ensemble = EnsembleViewMut::new(&mut values, 3)?;
/// let image = EnsembleView::new(&[1.0, 2.0, 3.0], 3)?;
/// let observations = Observations::new(&[4.0], ObservationErrors::independent(1.0))?;
/// let mut memory = [0.0; Serial::<f64>::scratch_len_for(1, 1, 3)];
/// Serial::new(1.0)?.assimilate(&mut ensemble, image, &observations, &mut Scratch::new(&mut memory))?;
/// assert!(ensemble.view().rmse(&[3.0])? < 1e-12);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Serial<T>(Etkf<T>);

/// The image's rows and then the state's, as means and anomalies, which keeps the digits that a
/// large mean would cost.
struct Joint<'a, T> {
    means: &'a mut [T],
    anomalies: &'a mut [T],
}

impl<T: Real> Serial<T> {
    /// A filter that multiplies the forecast covariance by ρ.
    pub fn new(covariance_inflation: T) -> Result<Self, Error> {
        Etkf::new(covariance_inflation).map(Self)
    }

    /// [`Filter::scratch_len`] as a `const` function.
    pub const fn scratch_len_for(size: usize, observations: usize, members: usize) -> usize {
        padded(size + observations) + padded((size + observations) * members)
    }

    /// The logarithm of the Gaussian density that this forecast gives the observations that are
    /// present. Summed over a series, it is the log-likelihood of the model.
    pub fn log_likelihood(
        &self,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<f64, Error> {
        let mut sum = 0.0;
        self.analyze(&[], image, observations, scratch, &mut |innovation, variance| {
            let (innovation, variance) = (innovation.to_f64(), variance.to_f64());
            sum +=
                libm::log(core::f64::consts::TAU * variance) + innovation * innovation / variance;
        })?;
        Ok(-0.5 * sum)
    }

    /// Shows `witness` each innovation and its variance, given the observations before it.
    fn analyze<'s>(
        &self,
        state: &[T],
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &'s mut Scratch<'_, T>,
        witness: &mut dyn FnMut(T, T),
    ) -> Result<Joint<'s, T>, Error> {
        let (p, m, simd) = (image.size(), image.members, scratch.simd());
        Size::Observations.expect(p, observations.values.len())?;
        if observations.errors.covariance.is_some() {
            return Err(Error::CorrelatedErrors);
        }
        if let Some(observation) = observations.present().find(|&at| !all_finite(image.row(at))) {
            return Err(Error::NonFiniteImage { observation });
        }
        let rows = p + state.len() / m;
        let mut arena = scratch.arena(Self::scratch_len_for(rows - p, p, m))?;
        let (means, anomalies) = (arena.take(rows), arena.take(rows * m));
        let widening = self.0.covariance_inflation().sqrt();
        let divisor = T::from_count(m as u64 - 1);

        simd.vectorize(
            #[inline(always)]
            || {
                let sources = image.values.chunks_exact(m).chain(state.chunks_exact(m));
                for (index, source) in sources.enumerate() {
                    let mut factor = widening;
                    if index < p {
                        factor *= T::ONE - observations.errors.cross_correlation.get(index);
                    }
                    let center = mean(source);
                    means[index] = center;
                    for (anomaly, &value) in anomalies[index * m..].iter_mut().zip(source) {
                        *anomaly = (value - center) * factor;
                    }
                }
                for index in observations.present() {
                    let (observed, later) = anomalies[index * m..].split_at_mut(m);
                    let error_variance = observations.errors.variance.get(index);
                    let square = dot(observed, observed);
                    let variance = square / divisor + error_variance;
                    let innovation = observations.values[index] - means[index];
                    witness(innovation, variance);

                    let (share, expected) = (error_variance / variance, means[index]);
                    let later = later.chunks_exact_mut(m).zip(&mut means[index + 1..]);
                    if share < T::from_f64(PRECISE) * T::EPSILON {
                        let target = observations.values[index] - innovation * share;
                        let shrinking = error_variance.sqrt() / variance.sqrt();
                        for (row, center) in later {
                            let slope = dot(row, observed) / square;
                            *center = (*center - slope * expected) + slope * target;
                            add_scaled(row, -slope, observed);
                            add_scaled(row, slope * shrinking, observed);
                        }
                        continue;
                    }
                    let damping = T::ONE / (T::ONE + share.sqrt());
                    for (row, center) in later {
                        let gain = dot(row, observed) / divisor / variance;
                        *center += gain * innovation;
                        add_scaled(row, -damping * gain, observed);
                    }
                }
            },
        );
        Ok(Joint { means, anomalies })
    }
}

impl<T: Real> Filter<T> for Serial<T> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        Self::scratch_len_for(size, observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let (p, m) = (image.size(), image.members);
        Size::Members.expect(ensemble.members, m)?;
        Size::Observations.expect(p, observations.values.len())?;
        if observations.present().next().is_none() {
            return Ok(());
        }
        let mut has_overflowed = false;
        let mut watch = |_, variance: T| has_overflowed |= !variance.is_finite();
        let joint = self.analyze(ensemble.values, image, observations, scratch, &mut watch)?;

        let analysis = &mut joint.anomalies[p * m..];
        for (row, &center) in analysis.chunks_exact_mut(m).zip(&joint.means[p..]) {
            for value in row {
                *value += center;
            }
        }
        if has_overflowed || !all_finite(analysis) {
            return Err(ensemble.view().find_non_finite().unwrap_or(Error::Overflow));
        }
        ensemble.values.copy_from_slice(analysis);
        Ok(())
    }

    fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.0.set_covariance_inflation(covariance_inflation)
    }
}

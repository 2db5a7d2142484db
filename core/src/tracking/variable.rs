//! A variable of a model: where it starts, and what its members say of it.

use crate::arithmetic::scratch::padded;
use crate::bounds::Bounds;
use crate::{EnsembleViewMut, Error, Moments, Noise, Real, Scratch, flow, math, sampling};

/// A mean and its standard deviation.
#[derive(Clone, Copy, Debug, PartialEq)]
#[repr(C)]
pub struct Estimate<T> {
    /// The mean.
    pub mean: T,
    /// The standard deviation.
    pub sd: T,
}

/// A state, or a parameter that is estimated, as its row of the ensemble holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable<T> {
    /// Of the first members.
    pub start: Moments<T>,
    /// Its noise and its bounds.
    pub flow: flow::Variable<T>,
    /// If the row holds a logarithm, the least and the largest value in the variable's own unit.
    pub logarithm_of: Option<[T; 2]>,
    pub(super) is_noisy: bool,
    pub(super) is_bounded: bool,
}

impl<T: Real> Variable<T> {
    /// One that starts with this mean and variance, and has no noise and no bounds.
    pub const fn new(mean: T, variance: T) -> Self {
        Self {
            start: Moments { mean, variance },
            flow: flow::Variable::PLAIN,
            logarithm_of: None,
            is_noisy: false,
            is_bounded: false,
        }
    }

    /// With noise of this variance for each unit of time; in discrete time, for each step.
    pub const fn noisy(mut self, variance: T) -> Self {
        self.flow.noise_variance = variance;
        Self { is_noisy: true, ..self }
    }

    /// Within these bounds, of which one may be infinite.
    pub const fn within(mut self, min: T, max: T) -> Self {
        self.flow.bounds = Bounds { min, max };
        Self { is_bounded: true, ..self }
    }

    /// Which each prediction starts from 0.
    pub const fn resetting(mut self) -> Self {
        self.flow.resets = true;
        self
    }

    /// Which is the logarithm of something between `min` and `max`. Its estimates are of that.
    pub const fn logarithmic(self, min: T, max: T) -> Self {
        Self { logarithm_of: Some([min, max]), ..self }
    }

    /// Its least and its largest value, if it has either.
    pub fn bounds(&self) -> Option<[T; 2]> {
        self.is_bounded.then_some([self.flow.bounds.min, self.flow.bounds.max])
    }

    /// An estimate of its row, in the variable's own unit.
    pub fn in_own_unit(&self, Estimate { mut mean, mut sd }: Estimate<T>) -> Estimate<T> {
        let mut bounds = self.flow.bounds;
        if let Some([min, max]) = self.logarithm_of {
            mean = math::exp(mean + T::from_f64(0.5) * sd * sd);
            sd = mean * math::exp_m1(sd * sd).sqrt();
            bounds = Bounds { min, max };
        }
        // Rounding, or a smoother's regression, may take the mean past a bound.
        Estimate { mean: bounds.clamp(mean), sd }
    }
}

/// The length of the [`Scratch`] that [`draw_members`] needs.
pub const fn draw_len(rows: usize, members: usize) -> usize {
    padded(rows) + sampling::scratch_len(rows, members)
}

/// Gives the first rows of `ensemble` the means and variances that `variables` start with, exactly.
pub fn draw_members<T: Real>(
    variables: &[Variable<T>],
    ensemble: &mut EnsembleViewMut<'_, T>,
    noise: &mut Noise,
    scratch: &mut Scratch<'_, T>,
) -> Result<(), Error> {
    let (rows, m) = (ensemble.view().size(), ensemble.members);
    let (variances, mut rest) = scratch.split(variables.len().min(rows), draw_len(rows, m))?;
    let members = ensemble.values.chunks_exact_mut(m);
    for ((row, variance), variable) in members.zip(&mut *variances).zip(variables) {
        row.fill(variable.start.mean);
        *variance = variable.start.variance;
    }
    ensemble.add_noise(variances, noise, &mut rest)
}

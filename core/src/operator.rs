//! What the instruments would read if a state were true.

use core::num::NonZeroUsize;

use crate::{EnsembleView, Error, Real, Size, State};

/// The observation operator H, which may be nonlinear.
///
/// ```
/// use kalmanac_core::{ObservationOperator, State};
///
/// /// The distance from the origin.
/// struct Range;
///
/// impl ObservationOperator<f64> for Range {
///     fn count(&self, _size: usize) -> usize {
///         1
///     }
///
///     fn observe(&self, _observation: usize, x: State<'_, f64>) -> f64 {
///         libm::hypot(x[0], x[1])
///     }
/// }
/// ```
pub trait ObservationOperator<T: Real> {
    /// The number of observations p of a state with `size` variables.
    fn count(&self, size: usize) -> usize;

    /// What one observation would read, free of error.
    fn observe(&self, observation: usize, state: State<'_, T>) -> T;

    /// [`observe`](Self::observe) for every member. Override it only for speed.
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        for (member, value) in out.iter_mut().enumerate() {
            *value = self.observe(observation, ensemble.member(member));
        }
    }
}

/// Observes variables 0, k, 2k, … directly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EveryNth(NonZeroUsize);

impl EveryNth {
    /// Observes every variable: H = I.
    pub const ALL: Self = Self(NonZeroUsize::MIN);

    /// Observes every `stride`-th variable.
    pub const fn new(stride: NonZeroUsize) -> Self {
        Self(stride)
    }
}

impl<T: Real> ObservationOperator<T> for EveryNth {
    fn count(&self, size: usize) -> usize {
        size.div_ceil(self.0.get())
    }

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        state[observation * self.0.get()]
    }

    #[inline]
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        out.copy_from_slice(ensemble.row(observation * self.0.get()));
    }
}

impl<T: Real> EnsembleView<'_, T> {
    /// The ensemble's image in observation space, written to the first p·m values of `storage`.
    pub fn observe<'s>(
        &self,
        operator: &impl ObservationOperator<T>,
        storage: &'s mut [T],
    ) -> Result<EnsembleView<'s, T>, Error> {
        let len: usize = operator.count(self.size()).saturating_mul(self.members);
        Size::Values.fit(len, storage.len())?;
        let values: &mut [T] = &mut storage[..len];
        for (observation, row) in values.chunks_exact_mut(self.members).enumerate() {
            operator.observe_members(observation, *self, row);
        }
        Ok(EnsembleView { values, members: self.members })
    }
}

//! What the instruments would read if a state were true.

use core::num::NonZeroUsize;
use core::ops::RangeInclusive;

use crate::{EnsembleView, Error, Real, Size, State};

/// The observation operator H, which may be nonlinear.
///
/// ```
/// use core::ops::RangeInclusive;
/// use kalmanac_core::{Count, ObservationOperator, State};
///
/// /// The distance of the first two variables from the origin.
/// struct Range;
///
/// impl ObservationOperator<f64> for Range {
///     const SIZES: RangeInclusive<usize> = 2..=usize::MAX;
///     const COUNT: Count = Count::Fixed(1);
///
///     fn observe(&self, _observation: usize, x: State<'_, f64>) -> f64 {
///         libm::hypot(x[0], x[1])
///     }
/// }
/// ```
pub trait ObservationOperator<T: Real> {
    /// The numbers of state variables that the operator is written for.
    const SIZES: RangeInclusive<usize>;

    /// The number of observations p, as far as it is known at compile time.
    const COUNT: Count;

    /// p for a state of `size` variables. Override it if and only if the count is
    /// [`Count::AtRunTime`].
    fn count(&self, size: usize) -> usize {
        if let Count::Fixed(count) = Self::COUNT { count } else { size }
    }

    /// What one observation would read, free of error.
    fn observe(&self, observation: usize, state: State<'_, T>) -> T;

    /// [`observe`](Self::observe) for every member. Override it only for speed.
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        for (member, value) in out.iter_mut().enumerate() {
            *value = self.observe(observation, ensemble.member(member));
        }
    }
}

/// How many observations an [`ObservationOperator`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Count {
    /// Always this many.
    Fixed(usize),
    /// One for each state variable.
    EachVariable,
    /// As many as [`ObservationOperator::count`] says. A mismatch is then an [`Error`]
    /// rather than a compile error.
    AtRunTime,
}

impl Count {
    pub(crate) const fn may_be(self, count: usize, size: usize) -> bool {
        match self {
            Self::Fixed(fixed) => fixed == count,
            Self::EachVariable => size == count,
            Self::AtRunTime => true,
        }
    }
}

/// Observes every variable directly: H = I.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity;

impl<T: Real> ObservationOperator<T> for Identity {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::EachVariable;

    fn observe(&self, observation: usize, state: State<'_, T>) -> T {
        state[observation]
    }

    #[inline]
    fn observe_members(&self, observation: usize, ensemble: EnsembleView<'_, T>, out: &mut [T]) {
        out.copy_from_slice(ensemble.row(observation));
    }
}

/// Observes variables 0, k, 2k, … directly.
///
/// ```
/// use kalmanac_core::*;
///
/// let ensemble = EnsembleView::new(&[0.0, 0.1, 1.0, 1.1, 2.0, 2.1], 2)?;
/// let mut storage = [0.0; 4];
/// let image = ensemble.observe(&EveryNth::new(core::num::NonZeroUsize::new(2).unwrap()), &mut storage)?;
/// assert_eq!(image.values(), [0.0, 0.1, 2.0, 2.1]);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EveryNth(NonZeroUsize);

impl EveryNth {
    /// Observes every `stride`-th variable.
    pub const fn new(stride: NonZeroUsize) -> Self {
        Self(stride)
    }
}

impl<T: Real> ObservationOperator<T> for EveryNth {
    const SIZES: RangeInclusive<usize> = 0..=usize::MAX;
    const COUNT: Count = Count::AtRunTime;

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
    pub fn observe<'s, H: ObservationOperator<T>>(
        &self,
        operator: &H,
        storage: &'s mut [T],
    ) -> Result<EnsembleView<'s, T>, Error> {
        if !H::SIZES.contains(&self.size()) {
            return Err(Error::UnsupportedStateSize { size: self.size() });
        }
        let len = operator.count(self.size()).saturating_mul(self.members);
        Size::Values.fit(len, storage.len())?;
        let values = &mut storage[..len];
        for (observation, row) in values.chunks_exact_mut(self.members).enumerate() {
            operator.observe_members(observation, *self, row);
        }
        Ok(EnsembleView { values, members: self.members })
    }
}

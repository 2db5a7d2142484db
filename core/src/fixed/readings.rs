//! Observations that own their values.

use nalgebra::{ArrayStorage, SVector};

use crate::{Error, ObservationErrors, Observations, Real};

/// The latest readings of `P` sensors, and what is assumed about their errors.
/// They are checked when they are used. See [`ObservationErrors`] for r and a.
///
/// ```
/// use kalmanac_core::*;
///
/// let mut readings = Readings::new([0.1_f32; 3]);
/// readings.values[1] = 20.5;
/// assert!(readings.observations()?.present().eq([1]));
/// readings.clear();
/// assert_eq!(readings.observations()?.present().count(), 0);
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Readings<T, const P: usize> {
    /// What each sensor read. A NaN skips that reading alone.
    pub values: SVector<T, P>,
    /// The variance r of each sensor's independent error.
    pub variances: SVector<T, P>,
    /// The share a of the forecast error that leaks into each reading.
    pub cross_correlations: SVector<T, P>,
}

impl<T: Real, const P: usize> Readings<T, P> {
    /// No readings yet, from sensors with the given error variances and a = 0.
    pub const fn new(variances: [T; P]) -> Self {
        Self {
            values: SVector::from_array_storage(ArrayStorage([[T::NAN; P]])),
            variances: SVector::from_array_storage(ArrayStorage([variances])),
            cross_correlations: SVector::from_array_storage(ArrayStorage([[T::ZERO; P]])),
        }
    }

    /// Marks every reading as missing. Call it after an analysis, so that none is used twice.
    pub fn clear(&mut self) {
        self.values.fill(T::NAN);
    }

    /// The readings, checked, for the functions that work on borrowed storage.
    pub fn observations(&self) -> Result<Observations<'_, T>, Error> {
        let errors = ObservationErrors::independent(self.variances.as_slice())
            .with_cross_correlation(self.cross_correlations.as_slice());
        Observations::new(self.values.as_slice(), errors)
    }
}

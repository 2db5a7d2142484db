//! The memory for forecasting an [`Ensemble`].

use super::includes;
use crate::arithmetic::simd::MAX_LANES;
use crate::model::ForecastBuffers;
use crate::{Ensemble, Error, Model, Real, SimdPath};

/// The memory for forecasting an [`Ensemble`]. On a chip it takes N·(M + 4) numbers.
///
/// [The crate](crate) has an example.
#[derive(Clone, Debug)]
#[repr(C)]
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), repr(align(64)))]
pub struct Integrator<T, const N: usize, const M: usize> {
    lanes: [[[T; MAX_LANES]; N]; 4],
    result: [[T; M]; N],
}

impl<T: Real, const N: usize, const M: usize> Integrator<T, N, M> {
    /// Ready to use.
    pub const fn new() -> Self {
        Self { lanes: [[[T::ZERO; MAX_LANES]; N]; 4], result: [[T::ZERO; M]; N] }
    }

    /// Advances every member by `steps` steps of `model`. If any blows up, none is changed.
    ///
    /// A model that is not written for `N` variables does not compile:
    ///
    /// ```compile_fail,E0080
    /// use kalmanac_core::{Ensemble, Integrator, Lorenz96, Rk4};
    /// let model = Rk4::new(Lorenz96::new(8.0), 0.01).unwrap();
    /// Integrator::new().forecast(&mut Ensemble::<f64, 3, 10>::new(), &model, 1).unwrap();
    /// ```
    pub fn forecast<D: Model<T>>(
        &mut self,
        ensemble: &mut Ensemble<T, N, M>,
        model: &D,
        steps: usize,
    ) -> Result<(), Error> {
        const { assert!(includes(D::SIZES, N), "the model is not written for N state variables") };
        let buffers = ForecastBuffers {
            result: &mut self.result.as_flattened_mut()[..N * ensemble.members()],
            lanes: self.lanes.as_flattened_mut().as_flattened_mut(),
        };
        buffers.forecast(SimdPath::best(), &mut ensemble.view_mut(), model, steps)
    }
}

impl<T: Real, const N: usize, const M: usize> Default for Integrator<T, N, M> {
    fn default() -> Self {
        Self::new()
    }
}

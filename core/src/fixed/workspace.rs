//! The memory for analyzing an [`Ensemble`].

use super::includes;
use crate::filter::solver::Solver;
use crate::{
    Analysis, Ensemble, Error, Etkf, InnovationProducts, Moments, NumericsChoice,
    ObservationOperator, Readings, Real, SimdPath, Size,
};

/// The memory for analyses of `P` sensors and up to `M` members.
/// It takes (5M + P + 2)·M numbers.
///
/// [The crate](crate) has an example.
#[derive(Clone, Debug)]
#[repr(C)]
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), repr(align(64)))]
pub struct Workspace<T, const P: usize, const M: usize> {
    matrices: [[[T; M]; M]; 4],
    transform: [[T; M]; M],
    image: [[T; M]; P],
    weights: [T; M],
    vector: [T; M],
}

impl<T: Real, const P: usize, const M: usize> Workspace<T, P, M> {
    /// Ready to use.
    pub const fn new() -> Self {
        Self {
            matrices: [[[T::ZERO; M]; M]; 4],
            transform: [[T::ZERO; M]; M],
            image: [[T::ZERO; M]; P],
            weights: [T::ZERO; M],
            vector: [T::ZERO; M],
        }
    }

    /// The analysis of `ensemble`, not yet applied. See [`Etkf::solve`].
    ///
    /// The readings, the operator and the workspace must agree on `P`, or it does not compile:
    ///
    /// ```compile_fail,E0080
    /// # use kalmanac_core::*;
    /// let (filter, ensemble) = (Etkf::new(1.0).unwrap(), Ensemble::<f32, 4, 10>::new());
    /// let mut workspace = Workspace::<f32, 3, 10>::new();
    /// workspace.solve(&filter, &ensemble, &Identity, &Readings::new([1.0; 3])).unwrap();
    /// ```
    ///
    /// ```compile_fail,E0308
    /// # use kalmanac_core::*;
    /// let (filter, ensemble) = (Etkf::new(1.0).unwrap(), Ensemble::<f32, 4, 10>::new());
    /// let mut workspace = Workspace::<f32, 4, 10>::new();
    /// workspace.solve(&filter, &ensemble, &Identity, &Readings::new([1.0; 3])).unwrap();
    /// ```
    ///
    /// Nor does a workspace for another `M`:
    ///
    /// ```compile_fail,E0308
    /// # use kalmanac_core::*;
    /// let (filter, ensemble) = (Etkf::new(1.0).unwrap(), Ensemble::<f32, 4, 10>::new());
    /// let mut workspace = Workspace::<f32, 4, 8>::new();
    /// workspace.solve(&filter, &ensemble, &Identity, &Readings::new([1.0; 4])).unwrap();
    /// ```
    ///
    /// This one fits:
    ///
    /// ```
    /// # use kalmanac_core::*;
    /// let (filter, ensemble) = (Etkf::new(1.0).unwrap(), Ensemble::<f32, 4, 10>::new());
    /// let mut workspace = Workspace::<f32, 4, 10>::new();
    /// workspace.solve(&filter, &ensemble, &Identity, &Readings::new([1.0; 4])).unwrap();
    /// ```
    pub fn solve<H: ObservationOperator<T>, const N: usize>(
        &mut self,
        filter: &Etkf<T, impl NumericsChoice>,
        ensemble: &Ensemble<T, N, M>,
        operator: &H,
        readings: &Readings<T, P>,
    ) -> Result<Analysis<'_, T>, Error> {
        const {
            assert!(includes(H::SIZES, N), "the operator is not written for N state variables");
            assert!(H::COUNT.may_be(P, N), "the operator does not give P observations");
        }
        Size::Observations.expect(P, operator.count(N))?;
        let m = ensemble.members();
        let image = ensemble.view().observe(operator, self.image.as_flattened_mut())?;
        let solver = Solver {
            numerics: filter.numerics,
            simd: SimdPath::best(),
            transform: &mut self.transform.as_flattened_mut()[..m * m],
            weights: &mut self.weights[..m],
            work: self.matrices.as_flattened_mut().as_flattened_mut(),
            vector: &mut self.vector[..m],
            spare_room: &mut [],
            is_local: false,
        };
        solver.solve_globally(filter, image, &readings.observations()?, ())
    }

    /// Solves and applies the analysis, and then calls `record` with the index and the
    /// innovation products of each observation that was used.
    pub fn assimilate<H: ObservationOperator<T>, const N: usize>(
        &mut self,
        filter: &Etkf<T, impl NumericsChoice>,
        ensemble: &mut Ensemble<T, N, M>,
        operator: &H,
        readings: &Readings<T, P>,
        mut record: impl FnMut(usize, InnovationProducts<T>),
    ) -> Result<(), Error> {
        ensemble.apply(&self.solve(filter, ensemble, operator, readings)?)?;
        let m = ensemble.members();
        let (analysis_row, rho) = (&mut self.vector[..m], filter.covariance_inflation());
        for index in readings.observations()?.present() {
            let forecast = Moments::of(&self.image.as_flattened()[index * m..][..m]);
            operator.observe_members(index, ensemble.view(), analysis_row);
            let (observed, analysis) = (readings.values[index], Moments::of(analysis_row));
            if let Some(products) = InnovationProducts::new(observed, forecast, analysis, rho) {
                record(index, products);
            }
        }
        Ok(())
    }
}

impl<T: Real, const P: usize, const M: usize> Default for Workspace<T, P, M> {
    fn default() -> Self {
        Self::new()
    }
}

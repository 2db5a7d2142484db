//! The ETKF and the LETKF, with their variables spread over threads.

use kalmanac_core::{
    Analysis, EnsembleView, EnsembleViewMut, Error as CoreError, Etkf, Filter, Geometry, Letkf,
    Observations, Real, Scratch,
};
use rayon::prelude::*;

/// Grid points in one job: enough to be worth handing over, and few enough to stay in the cache.
const PART: usize = 256;

/// Runs on the current rayon thread pool. If a part fails, the others are still updated.
/// The number is the scratch that each thread needs for a full covariance.
pub(crate) struct Threaded<T, G>(pub(crate) Letkf<T, G>, pub(crate) usize);

impl<T: Real, G: Geometry<T> + Sync> Filter<T> for Threaded<T, G> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        self.0.scratch_len(size.min(PART), observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), CoreError> {
        if ensemble.view().size() <= PART {
            return self.0.assimilate(ensemble, image, observations, scratch);
        }
        let (m, simd) = (image.members(), scratch.simd());
        let extra = self.1;
        let parts = ensemble.values_mut().par_chunks_mut(PART * m).enumerate();
        let results = parts.map_init(
            || vec![T::ZERO; self.scratch_len(PART, image.size(), m) + extra],
            |memory, (index, rows)| {
                let mut scratch = Scratch::new(memory).with_simd(simd)?;
                let mut part = EnsembleViewMut::new(rows, m)?;
                self.0.assimilate_part(index * PART, &mut part, image, observations, &mut scratch)
            },
        );
        // Every part runs and the first error wins, so that a failure too is the same on any threads.
        results.reduce(|| Ok(()), Result::and)
    }

    fn covariance_inflation(&self) -> T {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), CoreError> {
        self.0.set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        self.0.reaches(variable, observations)
    }
}

/// Solves once, and applies that to the parts of a large state.
pub(crate) struct ThreadedEtkf(pub(crate) Etkf<f64>);

impl Filter<f64> for ThreadedEtkf {
    fn scratch_len(&self, _: usize, _: usize, members: usize) -> usize {
        Scratch::<f64>::len_for_analysis(members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, f64>,
        image: EnsembleView<'_, f64>,
        observations: &Observations<'_, f64>,
        scratch: &mut Scratch<'_, f64>,
    ) -> Result<(), CoreError> {
        let (m, simd) = (image.members(), scratch.simd());
        let mut storage = vec![0.0; Analysis::<f64>::storage_len(m)];
        let analysis = self.0.solve(image, observations, &mut storage, scratch)?;
        let results = ensemble.values_mut().par_chunks_mut(PART * m).map_init(
            || vec![0.0; Scratch::<f64>::len_for_analysis(m)],
            |memory, rows| {
                EnsembleViewMut::new(rows, m)?
                    .apply(&analysis, &mut Scratch::new(memory).with_simd(simd)?)
            },
        );
        results.reduce(|| Ok(()), Result::and)
    }

    fn covariance_inflation(&self) -> f64 {
        self.0.covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: f64) -> Result<(), CoreError> {
        self.0.set_covariance_inflation(covariance_inflation)
    }
}

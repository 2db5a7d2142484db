//! Spreads the variables of an analysis over threads, without changing a bit.

use kalmanac_core::filter::Recipient;
use kalmanac_core::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Filter, Geometry, Letkf, Observations, Real,
    Scratch, SimdPath, Size,
};
use rayon::prelude::*;

/// Variables in one job: enough to be worth handing over, and few enough to stay in the cache.
const ROWS_IN_A_JOB: usize = 256;

/// Applying a global analysis is worth threads from this many multiplications, n·m².
const LEAST_SHARED_WORK: usize = 1 << 22;

/// A filter that can analyze any stretch of the variables by itself.
pub(super) trait LocalFilter<T: Real>: Filter<T> + Sync {
    /// The number of variables that it has places for.
    fn size(&self) -> usize;

    fn assimilate_from(
        &self,
        first: usize,
        rows: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error>;
}

impl<T: Real, G: Geometry<T> + Sync> LocalFilter<T> for Letkf<T, G> {
    fn size(&self) -> usize {
        self.geometry().size()
    }

    fn assimilate_from(
        &self,
        first: usize,
        rows: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        self.assimilate_part(first, rows, image, observations, scratch)
    }
}

pub(super) enum Scope<'g, T> {
    Global(Box<dyn Filter<T>>),
    Local {
        filter: Box<dyn LocalFilter<T> + 'g>,
        /// Whether a failure may leave the ensemble partly updated.
        is_expendable: bool,
    },
}

/// Runs on the current rayon thread pool.
pub(super) struct Threaded<'g, T> {
    scope: Scope<'g, T>,
    kept_variable: Option<usize>,
    kept: Option<KeptAnalysis<T>>,
    /// The forecast, for as long as a local analysis may still fail.
    backup: Vec<T>,
}

struct KeptAnalysis<T> {
    weights: Vec<T>,
    transform: Vec<T>,
}

impl<T: Real> KeptAnalysis<T> {
    fn of(analysis: Analysis<'_, T>) -> Self {
        Self { weights: analysis.weights().to_vec(), transform: analysis.transform().to_vec() }
    }
}

impl<'g, T: Real> Threaded<'g, T> {
    pub(super) fn new(scope: Scope<'g, T>, kept_variable: Option<usize>) -> Self {
        Self { scope, kept_variable, kept: None, backup: Vec::new() }
    }

    pub(super) fn kept_analysis(&self) -> Option<Analysis<'_, T>> {
        let kept = self.kept.as_ref()?;
        Analysis::new(&kept.weights, &kept.transform).ok()
    }

    fn filter(&self) -> &(dyn Filter<T> + 'g) {
        match &self.scope {
            Scope::Global(filter) => &**filter,
            Scope::Local { filter, .. } => &**filter,
        }
    }

    fn filter_mut(&mut self) -> &mut (dyn Filter<T> + 'g) {
        match &mut self.scope {
            Scope::Global(filter) => &mut **filter,
            Scope::Local { filter, .. } => &mut **filter,
        }
    }
}

impl<T: Real> Filter<T> for Threaded<'_, T> {
    fn scratch_len(&self, size: usize, observations: usize, members: usize) -> usize {
        self.filter().scratch_len(size.min(ROWS_IN_A_JOB), observations, members)
    }

    fn assimilate(
        &mut self,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
    ) -> Result<(), Error> {
        let mut kept = None;
        match &mut self.scope {
            Scope::Global(filter) => {
                filter.hand_over(0, image, observations, scratch, &mut |analysis, scratch| {
                    kept = self.kept_variable.map(|_| KeptAnalysis::of(analysis));
                    apply(&analysis, ensemble, scratch)
                })?;
            }
            Scope::Local { filter, is_expendable } => {
                if let Some(variable) = self.kept_variable {
                    filter.hand_over(
                        variable,
                        image,
                        observations,
                        scratch,
                        &mut |analysis, _| {
                            kept = Some(KeptAnalysis::of(analysis));
                            Ok(())
                        },
                    )?;
                }
                if ensemble.view().size() <= ROWS_IN_A_JOB {
                    filter.assimilate(ensemble, image, observations, scratch)?;
                } else if *is_expendable {
                    assimilate_locally(&**filter, ensemble, image, observations, scratch.simd())?;
                } else {
                    ensemble.view().values().clone_into(&mut self.backup);
                    assimilate_locally(&**filter, ensemble, image, observations, scratch.simd())
                        .inspect_err(|_| ensemble.values_mut().copy_from_slice(&self.backup))?;
                }
            }
        }
        self.kept = kept;
        Ok(())
    }

    fn hand_over(
        &mut self,
        variable: usize,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        scratch: &mut Scratch<'_, T>,
        recipient: &mut Recipient<'_, T>,
    ) -> Result<(), Error> {
        self.filter_mut().hand_over(variable, image, observations, scratch, recipient)
    }

    fn covariance_inflation(&self) -> T {
        self.filter().covariance_inflation()
    }

    fn set_covariance_inflation(&mut self, covariance_inflation: T) -> Result<(), Error> {
        self.filter_mut().set_covariance_inflation(covariance_inflation)
    }

    fn reaches(&self, variable: usize, observations: &Observations<'_, T>) -> bool {
        self.filter().reaches(variable, observations)
    }
}

/// Applies one analysis to every variable.
fn apply<T: Real>(
    analysis: &Analysis<'_, T>,
    ensemble: &mut EnsembleViewMut<'_, T>,
    scratch: &mut Scratch<'_, T>,
) -> Result<(), Error> {
    let (n, m) = (ensemble.view().size(), ensemble.view().members());
    if n <= ROWS_IN_A_JOB || n * m * m < LEAST_SHARED_WORK {
        return ensemble.apply(analysis, scratch);
    }

    // Every job is checked before any is done.
    let jobs = ensemble.view().values().par_chunks(ROWS_IN_A_JOB * m);
    let check = |rows: &[T]| analysis.check(EnsembleView::new(rows, m)?);
    if jobs.any(|rows| check(rows).is_err()) {
        return analysis.check(ensemble.view());
    }

    let simd = scratch.simd();
    ensemble.values_mut().par_chunks_mut(ROWS_IN_A_JOB * m).try_for_each_init(
        || vec![T::ZERO; Scratch::<T>::len_for_analysis(m)],
        |memory, rows| {
            let mut scratch = Scratch::new(memory).with_simd(simd)?;
            EnsembleViewMut::new(rows, m)?.apply(analysis, &mut scratch)
        },
    )
}

/// Gives each variable its own analysis. If a job fails, the others are still done.
fn assimilate_locally<T: Real>(
    filter: &dyn LocalFilter<T>,
    ensemble: &mut EnsembleViewMut<'_, T>,
    image: EnsembleView<'_, T>,
    observations: &Observations<'_, T>,
    simd: SimdPath,
) -> Result<(), Error> {
    let (n, p, m) = (ensemble.view().size(), image.size(), ensemble.view().members());
    if n != filter.size() {
        return Err(Error::SizeMismatch { of: Size::Variables, expected: filter.size(), found: n });
    }
    let mut len = filter.scratch_len(ROWS_IN_A_JOB, p, m);
    if observations.errors().covariance().is_some() {
        len += Scratch::<T>::len_for_covariance(p, m);
    }

    let jobs = ensemble.values_mut().par_chunks_mut(ROWS_IN_A_JOB * m).enumerate();
    let results = jobs.map_init(
        || vec![T::ZERO; len],
        |memory, (job, rows)| {
            let mut scratch = Scratch::new(memory).with_simd(simd)?;
            let mut rows = EnsembleViewMut::new(rows, m)?;
            filter.assimilate_from(
                job * ROWS_IN_A_JOB,
                &mut rows,
                image,
                observations,
                &mut scratch,
            )
        },
    );
    // The first error in the state's order wins, so that a failure too is the same on any threads.
    results.reduce(|| Ok(()), Result::and)
}

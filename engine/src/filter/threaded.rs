//! Spreads the variables of an analysis over threads, without changing a bit.

use kalmanac_core::filter::Recipient;
use kalmanac_core::{
    Analysis, EnsembleView, EnsembleViewMut, Error, Filter, Geometry, Letkf, Numerics,
    Observations, Real, Scratch, SimdPath, Size,
};
use rayon::prelude::*;

use super::KeptAnalysis;
use crate::localization::RowOrder;

/// Variables in one job: enough to be worth handing over, and few enough to stay in the cache.
const ROWS_IN_A_JOB: usize = 256;

/// Applying a global analysis is worth threads from this many multiplications, n·m².
const LEAST_SHARED_WORK: usize = 1 << 22;

/// A filter that can analyze any of the variables by themselves.
pub(super) trait LocalFilter<T: Real>: Filter<T> + Sync {
    /// The order of its rows, if nothing is known but its geometry.
    fn plain_order(&self) -> RowOrder;

    /// Gives each variable its own analysis. If a job fails, the others are still done.
    fn assimilate_in_jobs(
        &self,
        order: &RowOrder,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        simd: SimdPath,
    ) -> Result<(), Error>;
}

impl<T: Real, G: Geometry<T> + Sync> LocalFilter<T> for Letkf<T, G, Numerics> {
    fn plain_order(&self) -> RowOrder {
        RowOrder::of_fields(self.geometry().size(), self.geometry().fields())
    }

    fn assimilate_in_jobs(
        &self,
        order: &RowOrder,
        ensemble: &mut EnsembleViewMut<'_, T>,
        image: EnsembleView<'_, T>,
        observations: &Observations<'_, T>,
        simd: SimdPath,
    ) -> Result<(), Error> {
        let (n, p, m) = (ensemble.view().size(), image.size(), ensemble.view().members());
        let expected = self.geometry().size();
        if n != expected {
            return Err(Error::SizeMismatch { of: Size::Variables, expected, found: n });
        }
        let mut prepared = vec![T::ZERO; image.values().len()];
        let analysis = self.prepare(image, observations, &mut prepared, simd)?;
        let mut len = self.scratch_len(0, 0, m);
        if observations.errors().covariance().is_some() {
            len += Scratch::<T>::len_for_covariance(p, m);
        }

        let jobs = order.jobs((ensemble.values_mut(), m), ROWS_IN_A_JOB).into_par_iter();
        let results = jobs.map_init(
            || vec![T::ZERO; len],
            |memory, mut rows| {
                analysis.update(&mut rows, &mut Scratch::new(memory).with_simd(simd)?)
            },
        );
        // The first job's error wins, so that a failure too is the same on any threads.
        match results.reduce(|| Ok(()), Result::and) {
            // A job counts only its own rows.
            Err(Error::NonFiniteEnsemble { .. }) => {
                let values = ensemble.view().values();
                let row = values.iter().position(|value| !value.is_finite()).unwrap_or(0) / m;
                Err(Error::NonFiniteEnsemble { row })
            }
            other => other,
        }
    }
}

pub(super) enum Scope<'g, T> {
    Global(Box<dyn Filter<T>>),
    Local {
        filter: Box<dyn LocalFilter<T> + 'g>,
        /// Worked out when it is first needed, unless it is given.
        order: Option<RowOrder>,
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

impl<'g, T: Real> Threaded<'g, T> {
    pub(super) fn new(scope: Scope<'g, T>, kept_variable: Option<usize>) -> Self {
        Self { scope, kept_variable, kept: None, backup: Vec::new() }
    }

    pub(super) fn kept_analysis(&self) -> Option<Analysis<'_, T>> {
        self.kept.as_ref()?.analysis().ok()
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
        match self.scope {
            // The jobs have memory of their own.
            Scope::Local { .. } if size > ROWS_IN_A_JOB => self.filter().scratch_len(0, 0, members),
            _ => self.filter().scratch_len(size, observations, members),
        }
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
            Scope::Local { filter, order, is_expendable } => {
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
                } else {
                    if !*is_expendable {
                        ensemble.view().values().clone_into(&mut self.backup);
                    }
                    let order = order.get_or_insert_with(|| filter.plain_order());
                    let result = filter.assimilate_in_jobs(
                        order,
                        ensemble,
                        image,
                        observations,
                        scratch.simd(),
                    );
                    if result.is_err() && !*is_expendable {
                        ensemble.values_mut().copy_from_slice(&self.backup);
                    }
                    result?;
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

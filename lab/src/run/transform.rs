//! The matrix by which an analysis recombines the members.

use kalmanac_core::{
    Analysis, EnsembleViewMut, Error as CoreError, Etkf, Letkf, Localization, Observations, Real,
    Scratch,
};

use super::network::{Layout, Spaced};
use super::setup::{self, BuiltIn, ErrorsIn};
use crate::Experiment;
use crate::experiment::Errors;

/// Of the cycle that starts from the analysis `before` and takes `observed`: the m × m matrix that
/// turns the forecast into the analysis, before any relaxation or rotation. Of an LETKF, that of
/// variable 0. `tuned` are a, r and ρ, if they are not the experiment's.
pub(crate) fn transform<T: Real>(
    experiment: &Experiment,
    before: &[T],
    observed: &[T],
    tuned: Option<[f64; 3]>,
) -> Result<Vec<T>, CoreError> {
    let mut experiment = experiment.clone();
    (experiment.relaxation, experiment.analysis_inflation, experiment.rotation) =
        (Default::default(), 1.0, false);
    if let Some([a, r, rho]) = tuned {
        (experiment.assumed_errors, experiment.covariance_inflation) = (Errors::uniform(a, r), rho);
    }
    let (n, p, m) = (experiment.size(), experiment.observation_count(), experiment.members);
    if before.len() != n * m {
        return Err(CoreError::IncompleteRow { values: before.len(), members: m });
    }
    let mut filter = setup::filter::<T>(&experiment, experiment.seed)?;
    let len = filter.scratch_len(m, p, m).max(Scratch::<T>::len_for_forecast(n, m))
        + setup::covariance_len::<T>(&experiment);
    let (mut memory, mut members, mut image) =
        (vec![T::ZERO; len], before.to_vec(), vec![T::ZERO; p * m]);
    let mut scratch = Scratch::new(&mut memory);
    let mut forecast = EnsembleViewMut::new(&mut members, m)?;
    forecast.forecast(&BuiltIn::new(&experiment)?, experiment.every, &mut scratch)?;
    let image = forecast.view().observe(&Spaced::new(&experiment), &mut image)?;
    let mut errors = ErrorsIn::new(&experiment, &experiment.assumed_errors);
    let observations = Observations::new(observed, errors.borrow()?)?;

    // The analysis of the identity is that matrix.
    let mut matrix: Vec<T> =
        (0..m * m).map(|at| if at % (m + 1) == 0 { T::ONE } else { T::ZERO }).collect();
    let mut identity = EnsembleViewMut::new(&mut matrix, m)?;
    if let Some(taper) = experiment.localization {
        let localization = Localization::new(setup::taper(taper)?, Layout::new(&experiment)?);
        let filter =
            Letkf::new(Etkf::new(T::from_f64(experiment.covariance_inflation))?, localization);
        let mut storage = vec![T::ZERO; Analysis::<T>::storage_len(m)];
        identity.apply(
            &filter.solve(0, image, &observations, &mut storage, &mut scratch)?,
            &mut scratch,
        )?;
    } else {
        filter.assimilate(&mut identity, image, &observations, &mut scratch)?;
    }
    Ok(matrix)
}

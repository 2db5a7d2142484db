//! EFSO and EFSR of an analysis that the caller has kept.

use kalmanac_engine::kalmanac_core::Innovations;
use kalmanac_engine::sensitivity::Verification;
use kalmanac_engine::{AnalysisRecord, Ensemble, Layout};

use crate::machine::spread;
use crate::places::Tapers;
use crate::{Batch, Error, Options, Places};

/// An analysis, in observation space.
pub struct Past<'a> {
    /// With the errors that it assumed, and NaN for the values that it did not use.
    pub batch: &'a Batch,
    pub places: Places<'a>,
    pub options: &'a Options,
    /// The means, for each observation.
    pub forecast: &'a [f64],
    pub analysis: &'a [f64],
    /// The analysis members, with a row for each.
    pub image: &'a [f64],
}

/// A forecast from that analysis, and what it is judged against.
pub struct Trial<'a> {
    /// With a row for each variable.
    pub forecast: &'a [f64],
    pub members: usize,
    pub verifying: &'a [f64],
    pub previous: Option<&'a [f64]>,
    pub norm: Option<&'a [f64]>,
}

pub struct Sensed {
    pub forecast_error: f64,
    /// Each observation's share of the change in the error, and the change; with a previous forecast.
    pub impacts: Option<(Vec<f64>, f64)>,
    /// The derivatives of the error by a factor on each variance, and on the forecast covariance.
    pub to_variances: Vec<f64>,
    pub to_inflation: f64,
}

pub fn sensitivity(past: &Past<'_>, trial: &Trial<'_>) -> Result<Sensed, Error> {
    let Past { batch, places, options, .. } = *past;
    let forecast = Ensemble::new(trial.forecast, trial.members, Layout::MembersAsColumns)?;
    batch.check(forecast.size(), trial.members)?;
    spread(0, 1, || {
        let mut columns = batch.columns::<f64>(trial.members, |_, _| ());
        let mut settings = options.settings(options.covariance_inflation);
        if let Some(tapers) = Tapers::of(options, batch, places)? {
            settings.localization = Some(tapers.whole(places, forecast.size(), batch.first)?);
            batch.place(&mut columns, (&tapers, options), places)?;
        }
        let errors = batch.errors(options)?;
        let innovations = Innovations::new(&batch.values, past.forecast, past.analysis)?;
        let image = Ensemble::new(past.image, trial.members, Layout::MembersAsColumns)?;
        let record = AnalysisRecord::new(innovations, errors.clone(), image)?;

        let mut verification = Verification::new(forecast, trial.verifying);
        if let Some(previous) = trial.previous {
            verification = verification.with_previous(previous);
        }
        if let Some(norm) = trial.norm {
            verification = verification.with_norm(norm);
        }
        let found =
            record.sensitivities_of(&columns.observations(errors)?, &verification, &settings)?;
        let gradient = found.gradient();
        Ok(Sensed {
            forecast_error: gradient.forecast_error(),
            to_variances: (0..batch.values.len()).map(|index| gradient.to_scale(index)).collect(),
            to_inflation: gradient.to_inflation(),
            impacts: found.impacts.clone().map(|impacts| (impacts.each, impacts.change)),
        })
    })
}

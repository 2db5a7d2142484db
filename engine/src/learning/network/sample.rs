//! The observations of one analysis, checked and sorted by group and station.

use std::collections::BTreeMap;

use kalmanac_core::learning::tuning::Reading;
use kalmanac_core::{Error as CoreError, Moments};

use crate::Error;

/// One observation that an analysis used.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    group: &'a str,
    id: &'a str,
    reading: Reading,
}

impl<'a> Sample<'a> {
    /// `id` names its station within the `group`. The `forecast` is before inflation. If `observed`
    /// is NaN the observation is missing, and the sample is passed over.
    pub fn new(
        group: &'a str,
        id: &'a str,
        stated_variance: f64,
        observed: f64,
        forecast: Moments<f64>,
        analysis: Moments<f64>,
    ) -> Self {
        let reading = Reading { stated_variance, observed, forecast: forecast.mean, analysis };
        Self { group, id, reading }
    }

    fn check(&self, observation: usize) -> Result<(), CoreError> {
        let Reading { stated_variance, observed, forecast, analysis } = self.reading;
        if !stated_variance.is_finite() || stated_variance <= 0.0 {
            return Err(CoreError::InvalidVariance { observation });
        }
        if observed.is_infinite() {
            return Err(CoreError::InfiniteObservation { observation });
        }
        if ![forecast, analysis.mean, analysis.variance].into_iter().all(f64::is_finite) {
            return Err(CoreError::NonFiniteImage { observation });
        }
        Ok(())
    }
}

/// The readings of one group, by the id of their station.
pub(super) type Readings<'a> = BTreeMap<&'a str, Vec<Reading>>;

pub(super) fn by_group<'a>(
    samples: &[Sample<'a>],
) -> Result<BTreeMap<&'a str, Readings<'a>>, Error> {
    let mut groups = BTreeMap::<_, Readings<'_>>::new();
    for (index, sample) in samples.iter().enumerate() {
        if !sample.reading.observed.is_nan() {
            sample.check(index)?;
            groups
                .entry(sample.group)
                .or_default()
                .entry(sample.id)
                .or_default()
                .push(sample.reading);
        }
    }
    Ok(groups)
}

//! What an analysis has to say about itself.

use std::fmt;

use kalmanac_core::{EnsembleView, Innovations, Moments, Real, Size};

use crate::error::expect_size;
use crate::localization::Sites;
use crate::{Ensemble, Error, Errors};

/// Whether an observation went into an analysis, or why not.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Usage {
    /// It did.
    Used,
    /// Its value is NaN.
    Missing,
    /// It was rejected, being this many expected standard deviations from the forecast.
    Outlier(f64),
    /// The taper gives it no weight at any variable.
    OutOfReach,
}

impl fmt::Display for Usage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Used => f.write_str("used"),
            Self::Missing => f.write_str("its value is missing"),
            Self::Outlier(deviations) => {
                write!(f, "an outlier: {deviations:.1} standard deviations from the forecast")
            }
            Self::OutOfReach => f.write_str("too far from every variable"),
        }
    }
}

/// What the caller should know, although the analysis went through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// Every observation was left out.
    NothingUsed,
    /// The forecast has no spread where it is observed.
    NoSpread,
}

impl fmt::Display for Warning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NothingUsed => "no observation was used, so the ensemble is as it was",
            Self::NoSpread => {
                "the members agree wherever they are observed, so the observations change nothing"
            }
        })
    }
}

/// An analysis, seen from its observations. Each list has an entry for each of them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analyzed<T> {
    /// Whether it was used.
    pub usage: Vec<Usage>,
    /// The forecast of it, before any inflation.
    pub forecast: Vec<Moments<T>>,
    /// The analysis of it.
    pub analysis: Vec<Moments<T>>,
    /// What the caller should know.
    pub warnings: Vec<Warning>,
    /// What is needed to learn from this analysis, or to judge it by a later forecast.
    pub record: AnalysisRecord<T>,
    /// Empty if it was global.
    pub(crate) sites: Sites,
}

/// An analysis in observation space, to keep.
#[derive(Clone, Debug)]
pub struct AnalysisRecord<T> {
    observed: Vec<T>,
    forecast: Vec<T>,
    analysis: Vec<T>,
    pub(crate) errors: Errors<T>,
    image: Vec<T>,
    members: usize,
}

impl<T: Real> AnalysisRecord<T> {
    /// Of an analysis that was made elsewhere: with the `errors` that it assumed, and what each of
    /// its members would make the instruments read.
    pub fn new(
        innovations: Innovations<'_, T>,
        errors: Errors<T>,
        image: Ensemble<'_, T>,
    ) -> Result<Self, Error> {
        expect_size(Size::Observations, innovations.count(), image.size())?;
        Ok(Self {
            observed: innovations.observed().to_vec(),
            forecast: innovations.forecast().to_vec(),
            analysis: innovations.analysis().to_vec(),
            errors,
            image: image.by_variable().into_owned(),
            members: image.members,
        })
    }

    /// Observations that were not used count as missing.
    pub fn innovations(&self) -> Result<Innovations<'_, T>, Error> {
        Ok(Innovations::new(&self.observed, &self.forecast, &self.analysis)?)
    }

    pub(crate) fn image(&self) -> Result<EnsembleView<'_, T>, Error> {
        Ok(EnsembleView::new(&self.image, self.members)?)
    }
}

impl<T: Real> Analyzed<T> {
    /// `image` is that of the analysis.
    pub(crate) fn new(
        observed: Vec<T>,
        usage: Vec<Usage>,
        forecast: Vec<Moments<T>>,
        image: EnsembleView<'_, T>,
        errors: Errors<T>,
    ) -> Self {
        let analysis: Vec<_> = image.moments().collect();
        let used = || usage.iter().zip(&forecast).filter(|(usage, _)| **usage == Usage::Used);
        let mut warnings = Vec::new();
        if used().next().is_none() {
            warnings.push(Warning::NothingUsed);
        } else if used().all(|(_, forecast)| forecast.variance == T::ZERO) {
            warnings.push(Warning::NoSpread);
        }
        let record = AnalysisRecord {
            observed,
            forecast: forecast.iter().map(|moments| moments.mean).collect(),
            analysis: analysis.iter().map(|moments| moments.mean).collect(),
            errors,
            image: image.values().to_vec(),
            members: image.members(),
        };
        Self { usage, forecast, analysis, warnings, record, sites: Sites::default() }
    }
}

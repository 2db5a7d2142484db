//! Sorts any number of innovations by group and by distance.

use std::collections::BTreeMap;

use kalmanac_core::Real;

use super::group::Group;
use super::pairs::Pairs;
use super::{Correlations, GroupErrors};
use crate::{Coordinates, Error, Metric, Taper};

/// One observation, and what a filter made of it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Innovation<'a> {
    /// The observed value.
    pub observed: f64,
    /// The forecast's mean there.
    pub forecast: f64,
    /// The analysis's mean there.
    pub analysis: f64,
    /// Those of one group share a variance and a bias. Default: `all`.
    pub group: &'a str,
    /// Those of one kind are paired. Default: those of one group.
    pub kind: Option<&'a str>,
    /// The error variance that the filter assumed.
    pub variance: Option<f64>,
    /// The standard deviation of the forecast, with any inflation, and that of the analysis.
    pub spreads: Option<[f64; 2]>,
    /// Any number that those of one analysis share. Only they are paired.
    pub cycle: u64,
    /// Where it is. Without a place it is not paired.
    pub place: Option<(Metric, Coordinates)>,
}

impl Innovation<'_> {
    /// With nothing else known about it.
    pub fn new<T: Real>(observed: T, forecast: T, analysis: T) -> Self {
        Self {
            observed: observed.to_f64(),
            forecast: forecast.to_f64(),
            analysis: analysis.to_f64(),
            group: "all",
            kind: None,
            variance: None,
            spreads: None,
            cycle: 0,
            place: None,
        }
    }

    /// The first of its numbers that is not finite, or is beyond [`Survey::MAX_VALUE`].
    pub fn oversized(&self) -> Option<f64> {
        let values = [self.observed, self.forecast, self.analysis];
        let mut numbers = values.into_iter().chain(self.spreads.into_iter().flatten());
        numbers.find(|value| value.is_nan() || value.abs() > Survey::MAX_VALUE)
    }
}

/// Gathers innovations one at a time, in memory that does not grow with their number.
///
/// ```
/// use kalmanac_engine::diagnostics::{Innovation, Survey};
///
/// let mut survey = Survey::new(None);
/// for observed in [2.0_f32, -2.0].repeat(50) {
///     let mut innovation = Innovation::new(observed, 0.0, observed / 4.0);
///     innovation.group = "buoys";
///     survey.add(&innovation)?;
/// }
/// let diagnosis = survey.finish()?;
/// assert_eq!((diagnosis.groups[0].count, diagnosis.groups[0].variance), (100, 3.0));
/// # Ok::<(), kalmanac_engine::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Survey {
    taper: Option<Taper>,
    removes_bias: bool,
    count: usize,
    groups: BTreeMap<String, Group>,
    pairs: BTreeMap<String, Pairs>,
}

/// What a [`Survey`] found. The lists are in the order of the names.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnosis {
    /// The variance and the bias of each group.
    pub groups: Vec<GroupErrors>,
    /// The correlations of each kind that has places.
    pub correlations: Vec<Correlations>,
    /// What the caller should know.
    pub warnings: Vec<SurveyWarning>,
}

/// Why some groups' estimates deserve doubt. Each has their names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SurveyWarning {
    /// They have fewer than [`Survey::SMALL_SAMPLE`] observations.
    SmallSample(Vec<String>),
    /// Their estimate is negative.
    NegativeVariance(Vec<String>),
    /// They have no a and r, since their forecast spread is too narrow for any r above 0.
    NarrowSpread(Vec<String>),
}

impl Survey {
    /// The most groups.
    pub const MAX_GROUPS: usize = 100_000;
    /// The largest value, so that sums of fourth powers stay finite.
    pub const MAX_VALUE: f64 = 1e70;
    /// With fewer observations, a variance is uncertain by more than a quarter.
    pub const SMALL_SAMPLE: u64 = 30;

    /// `taper` is that of the analyses, if they were local.
    pub fn new(taper: Option<Taper>) -> Self {
        Self { taper, ..Self::default() }
    }

    /// Whether the mean innovations are taken off before a variance, a or r is estimated. Default: no.
    pub fn with_bias_removed(self, removes_bias: bool) -> Self {
        Self { removes_bias, ..self }
    }

    /// Adds an observation, unless its value is NaN. Those of one analysis must come together.
    pub fn add(&mut self, innovation: &Innovation<'_>) -> Result<(), Error> {
        let index = self.count;
        self.count += 1;
        if innovation.observed.is_nan() {
            return Ok(());
        }
        if innovation.oversized().is_some() {
            return Err(Error::ValueTooLarge);
        }
        if self.groups.len() == Self::MAX_GROUPS && !self.groups.contains_key(innovation.group) {
            return Err(Error::TooManyGroups);
        }
        if let Some((metric, coordinates)) = innovation.place {
            let point = metric.point(coordinates, index)?;
            let kind = innovation.kind.unwrap_or(innovation.group).to_owned();
            let pairs = self.pairs.entry(kind).or_insert_with(|| Pairs::new(metric, self.taper));
            if pairs.metric != metric {
                return Err(Error::InvalidCoordinates { index });
            }
            pairs.add(innovation, point)?;
        }
        self.groups.entry(innovation.group.to_owned()).or_default().add(innovation);
        Ok(())
    }

    /// The estimates.
    pub fn finish(self) -> Result<Diagnosis, Error> {
        let (mut groups, mut narrow) = (Vec::new(), Vec::new());
        for (name, group) in self.groups {
            narrow.extend(group.contradicts_its_spread(self.removes_bias).then(|| name.clone()));
            groups.push(group.errors(name, self.removes_bias));
        }
        let mut correlations = Vec::new();
        for (kind, pairs) in self.pairs {
            correlations.push(pairs.finish(kind)?);
        }

        let names_where = |test: fn(&GroupErrors) -> bool| {
            let chosen = groups.iter().filter(|group| test(group));
            let names: Vec<_> = chosen.map(|group| group.name.clone()).collect();
            (!names.is_empty()).then_some(names)
        };
        let small = names_where(|group| group.count < Self::SMALL_SAMPLE);
        let negative = names_where(|group| group.variance < 0.0);
        let mut warnings = Vec::new();
        warnings.extend(small.map(SurveyWarning::SmallSample));
        warnings.extend(negative.map(SurveyWarning::NegativeVariance));
        warnings.extend((!narrow.is_empty()).then_some(SurveyWarning::NarrowSpread(narrow)));
        Ok(Diagnosis { groups, correlations, warnings })
    }
}

//! Self-tuning for a network whose observations come in groups, and change from call to call.

use std::collections::BTreeMap;

use kalmanac_core::learning::tuning::{Evidence, GroupTuner};
use kalmanac_core::{Error as CoreError, Moments};

use crate::Error;
use crate::saved::{self, Kind};

/// One observation that an analysis used.
#[derive(Clone, Copy, Debug)]
pub struct Sample<'a> {
    group: &'a str,
    id: &'a str,
    stated_variance: f64,
    observed: f64,
    forecast: Moments<f64>,
    analysis: Moments<f64>,
}

impl<'a> Sample<'a> {
    /// `id` names its station within the `group`. The `forecast` is before inflation.
    pub fn new(
        group: &'a str,
        id: &'a str,
        stated_variance: f64,
        observed: f64,
        forecast: Moments<f64>,
        analysis: Moments<f64>,
    ) -> Self {
        Self { group, id, stated_variance, observed, forecast, analysis }
    }
}

/// What the next analysis should assume of one observation's error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Assumed {
    /// r, the variance of the part that is independent of the forecast.
    pub variance: f64,
    /// a, the share of the forecast's error that is in it.
    pub cross_correlation: f64,
}

/// What has been learned of one group.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TunedGroup {
    /// As its samples give it.
    pub name: String,
    /// a.
    pub cross_correlation: f64,
    /// r: the factor times the mean of the variances that its latest samples stated.
    pub variance: f64,
    /// What its stated variances are multiplied by.
    pub factor: f64,
}

#[derive(Clone, Debug)]
struct Group {
    tuner: GroupTuner<f64>,
    stated_variance: f64,
    traces: BTreeMap<String, f64>,
}

/// Learns the inflation, and for each group of observations an a and a factor on their variances.
#[derive(Clone, Debug)]
pub struct NetworkTuning {
    first_guess: f64,
    least_inflation: f64,
    inflation: f64,
    groups: BTreeMap<String, Group>,
}

impl NetworkTuning {
    /// From a first guess of a, and the least inflation ρ.
    pub fn new(cross_correlation: f64, covariance_inflation: f64) -> Result<Self, Error> {
        kalmanac_core::SelfTuner::new(cross_correlation, 1.0, covariance_inflation, [])?;
        Ok(Self {
            first_guess: cross_correlation,
            least_inflation: covariance_inflation,
            inflation: covariance_inflation + 0.1,
            groups: BTreeMap::new(),
        })
    }

    /// The ρ for the next analysis.
    pub fn inflation(&self) -> f64 {
        self.inflation
    }

    fn tuner_of(&self, group: &str) -> GroupTuner<f64> {
        let fresh = GroupTuner { kept: 1.0 - self.first_guess, factor: 1.0 };
        self.groups.get(group).map_or(fresh, |group| group.tuner)
    }

    /// The error of an observation in the next analysis. The group may be a new one.
    pub fn assumed(&self, group: &str, stated_variance: f64) -> Assumed {
        let tuner = self.tuner_of(group);
        Assumed { variance: tuner.factor * stated_variance, cross_correlation: 1.0 - tuner.kept }
    }

    /// Learns from the observations that one analysis used.
    pub fn learn(&mut self, samples: &[Sample<'_>]) -> Result<(), Error> {
        let mut by_group = BTreeMap::<_, Vec<_>>::new();
        for (observation, sample) in samples.iter().enumerate() {
            if !(sample.stated_variance > 0.0 && sample.stated_variance.is_finite()) {
                return Err(CoreError::InvalidVariance { observation }.into());
            }
            by_group.entry(sample.group).or_default().push(sample);
        }
        let mut next = self.clone();
        for (name, samples) in by_group {
            let mut tuner = self.tuner_of(name);
            let mut evidence = Evidence::default();
            let mut traces = BTreeMap::new();
            let mut stated_variance = 0.0;
            for sample in &samples {
                let past = self.groups.get(name).and_then(|group| group.traces.get(sample.id));
                let past = past.copied().unwrap_or(0.0);
                let ob = sample.observed - sample.forecast.mean;
                let ab = sample.analysis.mean - sample.forecast.mean;
                tuner.weigh(&mut evidence, sample.stated_variance, ob, ab, sample.analysis, past);
                *traces.entry(sample.id.to_owned()).or_insert(0.7 * past) += ab;
                stated_variance += sample.stated_variance / samples.len() as f64;
            }
            next.inflation = (next.inflation + tuner.learn(&evidence)?).max(self.least_inflation);
            next.groups.insert(name.to_owned(), Group { tuner, stated_variance, traces });
        }
        *self = next;
        Ok(())
    }

    /// Every group that it has seen, in the order of their names.
    pub fn groups(&self) -> Vec<TunedGroup> {
        let describe = |(name, group): (&String, &Group)| TunedGroup {
            name: name.clone(),
            cross_correlation: 1.0 - group.tuner.kept,
            variance: group.tuner.factor * group.stated_variance,
            factor: group.tuner.factor,
        };
        self.groups.iter().map(describe).collect()
    }

    /// All that it has learned, as names and finite numbers.
    pub fn save(&self) -> (Vec<String>, Vec<f64>) {
        let (mut names, mut groups, mut traces) = (Vec::new(), Vec::new(), Vec::new());
        for (name, group) in &self.groups {
            names.push(name.clone());
            names.extend(group.traces.keys().cloned());
            let count = group.traces.len() as f64;
            groups.extend([group.tuner.kept, group.tuner.factor, group.stated_variance, count]);
            traces.extend(group.traces.values());
        }
        let own = [self.first_guess, self.least_inflation, self.inflation];
        (names, saved::write(Kind::NetworkTuning, &[&own, &groups, &traces]))
    }

    /// Goes on from what [`save`](Self::save) gave, with the same bits.
    pub fn restore(names: &[String], numbers: &[f64]) -> Result<Self, Error> {
        let [own, saved_groups, traces] = saved::read::<f64, 3>(Kind::NetworkTuning, numbers)?;
        let [first_guess, least_inflation, inflation] = saved::exactly(own)?;
        let (mut names, mut traces) = (names.iter().cloned(), traces.into_iter());
        let mut groups = BTreeMap::new();
        for &[kept, factor, stated_variance, count] in saved_groups.as_chunks().0 {
            let name = names.next().ok_or(Error::InvalidSavedState)?;
            let traces = names.by_ref().zip(traces.by_ref()).take(count as usize).collect();
            groups.insert(
                name,
                Group { tuner: GroupTuner { kept, factor }, stated_variance, traces },
            );
        }
        Ok(Self { first_guess, least_inflation, inflation, groups })
    }
}

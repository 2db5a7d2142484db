//! Self-tuning for a network whose observations come in groups, and change from call to call.

mod group;
mod sample;
mod state;

use std::collections::BTreeMap;

use group::Group;
use kalmanac_core::learning::tuning::{Assumed, GroupTuner, Tuner};
pub use sample::Sample;

use crate::Error;

/// Learns the inflation, and for each group of observations an a and a factor on their stated
/// variances, by [the method of numerics 2](kalmanac_core::learning::tuning).
///
/// Give each analysis the [`inflation`](Self::inflation) and the [`assumed`](Self::assumed) errors,
/// and then [`learn`](Self::learn) from it. Groups may differ in their units. Stations may come and
/// go; one that has missed four analyses in a row is forgotten.
///
/// ```
/// use kalmanac_core::{Noise, Stream};
/// use kalmanac_engine::learning::{NetworkTuning, Sample};
/// use kalmanac_engine::*;
///
/// // A level that stays at 0. Its gauge has a variance of 1, but states 0.04.
/// let mut members = [-1.0, 0.0, 1.0];
/// let mut readings = [0.0; 500];
/// Noise::new(1, Stream::User(0)).fill_gaussian(&mut readings);
///
/// let mut tuning = NetworkTuning::new(0.0, 1.0)?;
/// let mut settings = Settings::default();
/// for reading in readings {
///     let assumed = tuning.assumed("gauges", 0.04);
///     let errors = Errors::independent([assumed.variance]).with_cross_correlation([assumed.cross_correlation]);
///     settings.filter.covariance_inflation = tuning.inflation();
///     let ensemble = EnsembleMut::new(&mut members, 3, Layout::MembersAsColumns)?;
///     let analyzed = analyze(ensemble, &Observations::of_variables(&[0], &[reading], errors), &settings)?;
///     tuning.learn(&[Sample::new("gauges", "weir", 0.04, reading, analyzed.forecast[0], analyzed.analysis[0])])?;
/// }
/// assert!((0.7..1.3).contains(&tuning.groups()[0].variance));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NetworkTuning {
    tuner: Tuner,
    /// What a group starts as.
    first_guess: GroupTuner,
    groups: BTreeMap<String, Group>,
}

/// What the next analysis will assume of one group.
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

impl NetworkTuning {
    /// The most groups that it takes, since it forgets none.
    pub const MAX_GROUPS: usize = 100_000;

    /// From a first guess of a, and the least inflation ρ that it may choose.
    pub fn new(cross_correlation: f64, covariance_inflation: f64) -> Result<Self, Error> {
        Ok(Self {
            first_guess: GroupTuner::new(cross_correlation)?,
            tuner: Tuner::new(covariance_inflation)?,
            groups: BTreeMap::new(),
        })
    }

    /// The ρ for the next analysis.
    pub fn inflation(&self) -> f64 {
        self.tuner.covariance_inflation()
    }

    /// The error of an observation in the next analysis. The group may be a new one.
    pub fn assumed(&self, group: &str, stated_variance: f64) -> Assumed {
        let group = self.groups.get(group).map_or(&self.first_guess, |group| &group.tuner);
        self.tuner.errors(group, stated_variance)
    }

    /// Learns from the observations that one analysis used, in any order. A call that fails, or has
    /// none, changes nothing.
    pub fn learn(&mut self, samples: &[Sample<'_>]) -> Result<(), Error> {
        let present = sample::by_group(samples)?;
        if present.is_empty() {
            return Ok(());
        }
        let newcomers = present.keys().filter(|&&name| !self.groups.contains_key(name)).count();
        if self.groups.len() + newcomers > Self::MAX_GROUPS {
            return Err(Error::TooManyGroups);
        }

        let newcomer = Group::new(self.first_guess);
        let mut lessons = Vec::new();
        for (&name, readings) in &present {
            let group = self.groups.get(name).unwrap_or(&newcomer);
            lessons.push((group.tuner, group.weigh(&self.tuner, readings)));
        }
        self.tuner.learn(&mut lessons)?;

        for (name, group) in &mut self.groups {
            if !present.contains_key(name.as_str()) {
                group.miss();
            }
        }
        for ((&name, readings), (tuner, _)) in present.iter().zip(lessons) {
            let group = self.groups.entry(name.to_owned()).or_insert_with(|| newcomer.clone());
            group.record(tuner, readings);
        }
        Ok(())
    }

    /// Every group that it has seen, in the order of their names.
    pub fn groups(&self) -> Vec<TunedGroup> {
        let describe = |(name, group): (&String, &Group)| {
            let assumed = self.tuner.errors(&group.tuner, group.stated_variance);
            TunedGroup {
                name: name.clone(),
                cross_correlation: assumed.cross_correlation,
                variance: assumed.variance,
                factor: self.tuner.errors(&group.tuner, 1.0).variance,
            }
        };
        self.groups.iter().map(describe).collect()
    }
}

//! The grids and run lengths (section 3 of the paper).

use std::ops::RangeInclusive;

use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::experiment::Experiment;
use crate::setup::ErrorSettings;
use crate::study::Extent;
use crate::study::plan_reader::{MAX_SAMPLES, PlanReader};

/// The r that observations are really made with.
pub(super) const TRUE_VARIANCE: f64 = 1.0;

/// Cycles in a block of the block bootstrap: 25 days, many times the errors' memory.
pub(super) const BLOCK: usize = 100;

pub(super) struct Plan {
    pub(super) extent: Extent,
    pub(super) true_a: Vec<f64>,
    pub(super) etkf_inflations: Vec<f64>,
    pub(super) etkf_variances: Vec<f64>,
    pub(super) etkfcc_inflations: Vec<f64>,
    /// The ETKFCC's, when its parameters come from a badly tuned ETKF.
    pub(super) mistuned_inflations: Vec<f64>,
    /// What every run starts from.
    pub(super) base: Experiment,
    pub(super) resamples: usize,
}

/// Dividing whole numbers gives the same bits as typing the decimals.
fn steps(numerators: RangeInclusive<i32>, denominator: f64) -> impl Iterator<Item = f64> {
    numerators.map(move |numerator| f64::from(numerator) / denominator)
}

fn lasting(cycles: u64, burn_in: u64) -> Experiment {
    let mut experiment = Experiment::default();
    experiment.setup.cycles = cycles;
    experiment.setup.burn_in = burn_in;
    experiment
}

fn giving_up(mut experiment: Experiment) -> Experiment {
    experiment.setup.give_up_after = Some(crate::run::GIVE_UP_AFTER);
    experiment
}

impl Plan {
    pub(super) fn new(extent: Extent) -> Self {
        let slight = || steps(100..=110, 100.0);
        match extent {
            Extent::Full => Self {
                extent,
                true_a: steps(-10..=9, 10.0).collect(),
                etkf_inflations: slight()
                    .chain(steps(12..=20, 10.0))
                    .chain(steps(3..=5, 1.0))
                    .collect(),
                etkf_variances: steps(10..=20, 10.0).chain(steps(3..=10, 1.0)).collect(),
                etkfcc_inflations: slight().collect(),
                mistuned_inflations: slight().collect(),
                base: giving_up(lasting(14_600, 1460)),
                resamples: 100_000,
            },
            Extent::Quick => Self {
                extent,
                true_a: vec![-0.5, 0.0, 0.3, 0.5, 0.6, 0.7, 0.8],
                etkf_inflations: vec![1.01, 1.03, 1.05, 1.1, 1.2, 1.5, 2.0],
                etkf_variances: vec![1.0, 2.0, 3.0, 4.0],
                etkfcc_inflations: vec![1.01, 1.02, 1.04, 1.06, 1.1],
                mistuned_inflations: vec![1.02, 1.06],
                base: lasting(3000, 500),
                resamples: 10_000,
            },
        }
    }

    /// Every run has the same seed, and so the same truth and noise.
    pub(super) fn experiment(
        &self,
        true_a: f64,
        inflation: f64,
        assumed: ErrorSettings,
    ) -> Experiment {
        let mut experiment = self.base.clone();
        experiment.setup.true_errors = ErrorSettings::uniform(true_a, TRUE_VARIANCE);
        experiment.setup.covariance_inflation = inflation;
        experiment.setup.assumed_errors = assumed;
        experiment
    }

    pub(super) fn describe(&self) -> String {
        match self.extent {
            Extent::Full => format!("The paper's grid: {}.", self.sizes()),
            Extent::Quick => format!(
                "This quick form has {}. With --full it is the paper's: {}.",
                self.sizes(),
                Self::new(Extent::Full).sizes()
            ),
        }
    }

    fn sizes(&self) -> String {
        format!(
            "{} values of a, {} × {} ETKF settings, {} ETKFCC inflations ({} from a badly tuned \
             ETKF), {} cycles after {} of burn-in, and {} bootstrap resamples",
            self.true_a.len(),
            self.etkf_inflations.len(),
            self.etkf_variances.len(),
            self.etkfcc_inflations.len(),
            self.mistuned_inflations.len(),
            self.base.setup.cycles,
            self.base.setup.burn_in,
            self.resamples
        )
    }

    pub(super) fn from_json(reader: PlanReader<'_>) -> Result<Self, Error> {
        Ok(Self {
            extent: reader.extent,
            true_a: reader.grid("true_a")?,
            etkf_inflations: reader.grid("etkf_inflations")?,
            etkf_variances: reader.grid("etkf_variances")?,
            etkfcc_inflations: reader.grid("etkfcc_inflations")?,
            mistuned_inflations: reader.grid("mistuned_inflations")?,
            base: reader.experiment("experiment")?,
            resamples: reader.count("resamples", MAX_SAMPLES)? as usize,
        })
    }

    pub(super) fn to_json(&self) -> Json {
        json!({
            "experiment": self.base.to_json(),
            "true_a": self.true_a,
            "etkf_inflations": self.etkf_inflations,
            "etkf_variances": self.etkf_variances,
            "etkfcc_inflations": self.etkfcc_inflations,
            "mistuned_inflations": self.mistuned_inflations,
            "resamples": self.resamples,
        })
    }
}

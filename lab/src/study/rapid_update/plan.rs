//! The settings that are tried (sections 3.3 and 4 of the paper).

use serde_json::{Value as Json, json};

use crate::error::Error;
use crate::experiment::Experiment;
use crate::followers::rapid;
use crate::settings::TaperSettings;
use crate::study::Extent;
use crate::study::plan_reader::{MAX_SAMPLES, PlanReader};

pub(crate) const STEPS_IN_A_DAY: usize = 4;

/// The steps in a baseline forecast, T: 32 days.
pub(crate) const END: usize = 32 * STEPS_IN_A_DAY;

/// Cycles between baselines: 60 hours.
const EVERY: usize = 10;

/// The paper's, in two years.
const CASES: u64 = 293;

/// The reference times of the maps.
pub(super) const MAP_DAYS: [usize; 6] = [2, 4, 8, 16, 24, 30];

/// The cycling LETKF that the baselines start from.
const CYCLING: &str = "burn_in=120 filter.members=10 filter.initial_variance=1 \
                       filter.covariance_inflation=1.0609 filter.localization.sigma=5.5";

/// A way to keep the spread up, which has one factor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Technique {
    Multiplicative,
    /// Multiplicative inflation that also widens the forecast. Not in the paper.
    Widening,
    Rtpp,
    Rtps,
    /// With an RTBF of 0.1.
    Rtbp,
}

impl Technique {
    pub(super) const ALL: [Self; 5] =
        [Self::Multiplicative, Self::Widening, Self::Rtpp, Self::Rtps, Self::Rtbp];

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Multiplicative => "multiplicative inflation",
            Self::Widening => "inflation that widens the forecast",
            Self::Rtpp => "RTPP",
            Self::Rtps => "RTPS",
            Self::Rtbp => "RTBP, with an RTBF of 0.1",
        }
    }

    pub(super) fn is_inflation(self) -> bool {
        matches!(self, Self::Multiplicative | Self::Widening)
    }

    /// `factor` is δ or α.
    pub(super) fn settings(self, factor: f64, sigma: f64) -> rapid::Settings {
        let localization = Some(TaperSettings::gaussian(sigma));
        let mut settings = rapid::Settings {
            steps: END,
            every: EVERY,
            localization,
            ..rapid::Settings::default()
        };
        match self {
            Self::Multiplicative | Self::Widening => {
                settings.covariance_inflation = factor * factor;
                settings.widening = self == Self::Widening;
            }
            Self::Rtpp => settings.relaxation.rtpp = factor,
            Self::Rtps => settings.relaxation.rtps = factor,
            Self::Rtbp => {
                settings.rtbp = factor;
                settings.rtbf = 0.1;
            }
        }
        settings
    }
}

/// A setting that is followed through every reference time. All have σ = 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Example {
    Plain,
    Conventional,
    Widening,
    Rtpp,
    Proposed,
    /// The proposed one, carrying its RTBF from update to update. Not in the paper.
    Carried,
}

impl Example {
    pub(super) const ALL: [Self; 6] = [
        Self::Plain,
        Self::Conventional,
        Self::Widening,
        Self::Rtpp,
        Self::Proposed,
        Self::Carried,
    ];

    pub(super) fn label(self) -> &'static str {
        match self {
            Self::Plain => "no inflation",
            Self::Conventional => "δ 1.05, as in the paper",
            Self::Widening => "δ 1.05, widening",
            Self::Rtpp => "RTPP 1.0",
            Self::Proposed => "RTBP 0.3, RTBF 0.1",
            Self::Carried => "the same, RTBF carried",
        }
    }

    pub(super) fn settings(self) -> rapid::Settings {
        let (technique, factor) = match self {
            Self::Plain => (Technique::Multiplicative, 1.0),
            Self::Conventional => (Technique::Multiplicative, 1.05),
            Self::Widening => (Technique::Widening, 1.05),
            Self::Rtpp => (Technique::Rtpp, 1.0),
            Self::Proposed | Self::Carried => (Technique::Rtbp, 0.3),
        };
        rapid::Settings { carry_rtbf: self == Self::Carried, ..technique.settings(factor, 1.0) }
    }
}

pub(super) struct Plan {
    pub(super) extent: Extent,
    /// Baselines for the examples.
    pub(super) cases: u64,
    /// Of these, every so many serve the maps.
    pub(super) map_stride: usize,
    pub(super) sigmas: Vec<f64>,
    /// The factors δ on the perturbations.
    inflations: Vec<f64>,
    /// The weights α of RTPP, RTPS and RTBP.
    relaxations: Vec<f64>,
}

impl Plan {
    pub(super) fn new(extent: Extent) -> Self {
        match extent {
            Extent::Full => Self {
                extent,
                cases: CASES,
                map_stride: 1,
                sigmas: vec![0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.0, 8.0],
                inflations: (0..=10).map(|step| f64::from(100 + step) / 100.0).collect(),
                relaxations: (0..=10).map(|step| f64::from(step) / 10.0).collect(),
            },
            Extent::Quick => Self {
                extent,
                cases: 100,
                map_stride: 5,
                sigmas: vec![0.5, 1.0, 2.0, 5.0],
                inflations: vec![1.0, 1.02, 1.05, 1.1],
                relaxations: vec![0.0, 0.1, 0.3, 0.6, 1.0],
            },
        }
    }

    /// The first one is no inflation.
    pub(super) fn factors(&self, technique: Technique) -> &[f64] {
        if technique.is_inflation() { &self.inflations } else { &self.relaxations }
    }

    /// The run that holds the cases.
    pub(super) fn cycling(&self) -> Result<Experiment, Error> {
        let cycles = (self.cases - 1) * EVERY as u64 + END as u64 + 1;
        Experiment::default().with(&format!("cycles={cycles} {CYCLING}"))
    }

    pub(super) fn map_cases(&self) -> u64 {
        self.cases.div_ceil(self.map_stride as u64)
    }

    pub(super) fn describe(&self) -> String {
        let sizes = |plan: &Self| {
            format!(
                "{} baselines, of which {} serve the maps, \
                 over {} values of σ, {} of δ and {} of α",
                plan.cases,
                plan.map_cases(),
                plan.sigmas.len(),
                plan.inflations.len(),
                plan.relaxations.len()
            )
        };
        match self.extent {
            Extent::Full => {
                format!("There are {}. The paper's text does not give its grids.", sizes(self))
            }
            Extent::Quick => format!(
                "This quick form has {}. With so few, early days scatter by some 20%. \
                 With --full it has the paper's {}.",
                sizes(self),
                sizes(&Self::new(Extent::Full))
            ),
        }
    }

    pub(super) fn from_json(reader: PlanReader<'_>) -> Result<Self, Error> {
        Ok(Self {
            extent: reader.extent,
            cases: reader.count("cases", MAX_SAMPLES / 100)?,
            map_stride: reader.count("map_stride", MAX_SAMPLES)? as usize,
            sigmas: reader.grid("sigmas")?,
            inflations: reader.grid("inflations")?,
            relaxations: reader.grid("relaxations")?,
        })
    }

    pub(super) fn to_json(&self) -> Json {
        json!({
            "cases": self.cases,
            "map_stride": self.map_stride,
            "sigmas": self.sigmas,
            "inflations": self.inflations,
            "relaxations": self.relaxations,
        })
    }
}

//! What a run found.

use std::fmt;

use kalmanac_core::twin::{Accuracy, SiteStatistics};
use kalmanac_core::{Error as CoreError, Estimator, InnovationProducts, Numerics, Real};
use serde_json::{Value as Json, json};

use super::Runner;
use crate::followers::rapid::RapidScores;
use crate::followers::{Following, ReportSection, Reports};
use crate::output::{Checkpoints, hex};
use crate::statistics::mean;

/// What a run found. Scores are time means over the scored cycles, of the spatial RMS.
/// Each is `None` if there was nothing to average, or if the run blew up.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outcome {
    /// The error of the analysis mean.
    pub analysis_rmse: Option<f64>,
    /// The error of the forecast mean.
    pub forecast_rmse: Option<f64>,
    /// The error of the observations.
    pub observation_rmse: Option<f64>,
    /// Analysis RMSE over observation RMSE.
    pub rmse_ratio: Option<f64>,
    /// The standard deviation of the analysis ensemble.
    pub analysis_spread: Option<f64>,
    /// The standard deviation of the forecast ensemble, before inflation.
    pub forecast_spread: Option<f64>,
    /// The correlation of forecast and observation errors, averaged over the observations.
    pub error_correlation: Option<f64>,
    /// a and r, as estimated without the truth.
    pub estimates: Estimates,
    /// Whether the RMSE ratio is above 1, or the run blew up.
    pub diverged: bool,
    /// What ended the run early, if anything did.
    pub blow_up: Option<BlowUp>,
    /// The cycle at which `give_up_after` ended it. The scores are then those up to there.
    pub gave_up_cycle: Option<u64>,
    /// At how many scored cycles the RMSE ratio of the last 100 cycles was above 1.
    pub lost_track_cycles: u64,
    /// Covers the bits of every analysis, burn-in included, and of any updated forecasts,
    /// diagnostics and sensitivities.
    pub digest: u64,
    /// The version of the arithmetic. Digests of different versions cannot be compared.
    pub numerics: Numerics,
    /// What the experiment's rapid updates found, if it has any.
    pub rapid_update: Option<RapidScores>,
    /// What the user should know, although the run went on.
    pub warnings: Vec<String>,
    pub(crate) reports: Reports,
    /// Mean ensemble variance and mean squared error.
    pub(crate) forecast_squares: Option<[f64; 2]>,
    pub(crate) analysis_squares: Option<[f64; 2]>,
    pub(crate) sites: Vec<Site>,
    pub(crate) checkpoints: Checkpoints,
}

/// Estimates of the observation errors' a and r, by the equations of Kobayashi et al.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimates {
    /// a by Eq. 29.
    pub a: Option<f64>,
    /// r by Eq. 34.
    pub r_uc: Option<f64>,
    /// a by Eq. 30.
    pub a_eq30: Option<f64>,
    /// r by Eq. 35.
    pub r_uc_eq35: Option<f64>,
    /// r by Eq. 36.
    pub r_uc_eq36: Option<f64>,
}

/// One of the [`Estimates`].
#[derive(Clone, Copy)]
pub(crate) enum Equation {
    A29,
    R34,
    A30,
    R35,
    R36,
}

impl Equation {
    pub(crate) const ALL: [Self; 5] = [Self::A29, Self::R34, Self::A30, Self::R35, Self::R36];
}

/// A run that left the range of its number type, or of its solver.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlowUp {
    /// From 1, counting the burn-in; 0 is the spin-up.
    pub cycle: u64,
    /// Why the cycle could not be finished.
    pub cause: CoreError,
}

/// What one observation showed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Site {
    pub(crate) count: u64,
    pub(crate) estimates: Estimates,
    pub(crate) error_correlation: Option<f64>,
}

impl Site {
    fn new<T: Real>(statistics: &SiteStatistics<T>) -> Self {
        Self {
            count: statistics.innovations().count(),
            estimates: Estimates::new(statistics.innovations().means()),
            error_correlation: statistics.error_correlation().map(T::to_f64),
        }
    }
}

impl Estimates {
    pub(crate) fn new<T: Real>(means: Option<InnovationProducts<T>>) -> Self {
        let a = |estimator| means?.estimate(estimator).map(|e| e.cross_correlation.to_f64());
        let r = |estimator| means?.estimate(estimator).map(|e| e.variance.to_f64());
        Self {
            a: a(Estimator::AbOb),
            r_uc: r(Estimator::AbOb),
            a_eq30: a(Estimator::AbOaWithObOb),
            r_uc_eq35: r(Estimator::AbOaWithObOb),
            r_uc_eq36: r(Estimator::AbOaWithOaOb),
        }
    }

    pub(crate) fn get(&self, equation: Equation) -> Option<f64> {
        match equation {
            Equation::A29 => self.a,
            Equation::R34 => self.r_uc,
            Equation::A30 => self.a_eq30,
            Equation::R35 => self.r_uc_eq35,
            Equation::R36 => self.r_uc_eq36,
        }
    }
}

impl fmt::Display for BlowUp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let what = match self.cause {
            CoreError::IllConditioned => "the ensemble grew too wide to analyze",
            CoreError::Overflow => "the numbers overflowed",
            _ => "the model blew up",
        };
        match self.cycle {
            0 => write!(f, "{what} in the spin-up (cycle 0)"),
            cycle => write!(f, "{what} at cycle {cycle}"),
        }
    }
}

impl Outcome {
    pub(super) fn new<T: Real>(mut run: Runner<T>, numerics: Numerics) -> Self {
        let (digest, blow_up) = (run.digest, run.blow_up);
        if blow_up.is_some() {
            // The means of a run that was cut short would flatter it.
            run.scores = Default::default();
            run.sites.clear();
            run.following = Following::NONE;
            run.checkpoints.push((run.cycle, digest));
        }
        let diverged = blow_up.is_some() || run.has_diverged();
        run.judge_tuning();
        let scores = &run.scores;
        let squares = |accuracy: Accuracy<T>| [accuracy.variance, accuracy.mse].map(T::to_f64);
        let sites: Vec<Site> = run.sites.iter().map(Site::new).collect();
        let reports = run.following.reports();
        Self {
            analysis_rmse: scores.analysis().map(|accuracy| accuracy.rmse.to_f64()),
            forecast_rmse: scores.forecast().map(|accuracy| accuracy.rmse.to_f64()),
            observation_rmse: scores.observation_rmse().map(T::to_f64),
            rmse_ratio: scores.rmse_ratio().map(T::to_f64),
            analysis_spread: scores.analysis().map(|accuracy| accuracy.spread.to_f64()),
            forecast_spread: scores.forecast().map(|accuracy| accuracy.spread.to_f64()),
            error_correlation: mean(sites.iter().filter_map(|site| site.error_correlation)),
            estimates: Estimates::new(scores.innovations().means()),
            diverged,
            blow_up,
            gave_up_cycle: run.gave_up_cycle,
            lost_track_cycles: run.lost_track_cycles,
            digest,
            numerics,
            rapid_update: reports.rapid.clone(),
            warnings: run.warnings,
            reports,
            forecast_squares: scores.forecast().map(squares),
            analysis_squares: scores.analysis().map(squares),
            sites,
            checkpoints: run.checkpoints,
        }
    }

    /// All of it as the JSON object that `kalmanac run --json` prints, which also has what
    /// self-tuning, an online R, the diagnostic and the sensitivities found.
    pub fn json(&self) -> String {
        format!("{:#}", self.to_json())
    }

    pub(crate) fn to_json(&self) -> Json {
        let mut json = json!({
            "analysis_rmse": self.analysis_rmse,
            "forecast_rmse": self.forecast_rmse,
            "observation_rmse": self.observation_rmse,
            "rmse_ratio": self.rmse_ratio,
            "analysis_spread": self.analysis_spread,
            "forecast_spread": self.forecast_spread,
            "error_correlation": self.error_correlation,
            "estimates": {
                "a": self.estimates.a,
                "r_uc": self.estimates.r_uc,
                "a_eq30": self.estimates.a_eq30,
                "r_uc_eq35": self.estimates.r_uc_eq35,
                "r_uc_eq36": self.estimates.r_uc_eq36,
            },
            "diverged": self.diverged,
            "blow_up_cycle": self.blow_up.map(|blow_up| blow_up.cycle),
            "gave_up_cycle": self.gave_up_cycle,
            "lost_track_cycles": self.lost_track_cycles,
            "digest": hex(self.digest),
            "numerics": self.numerics.number(),
        });
        for (key, section) in self.reports.by_key() {
            json[key] = section.map(ReportSection::to_json).into();
        }
        json["warnings"] = self.warnings.clone().into();
        json
    }

    /// Labels and values, for people.
    pub(crate) fn summary(&self) -> Vec<(&'static str, String)> {
        let score = kalmanac_formats::write::rounded;
        let divergence = match self.blow_up {
            Some(blow_up) => format!("yes: {blow_up}; try a smaller `model.dt` or inflation"),
            None if let Some(cycle) = self.gave_up_cycle => {
                format!("yes: given up at cycle {cycle}, by `give_up_after`")
            }
            None if self.diverged => {
                "yes: the analysis is worse than the observations; check the filter's assumed \
                 errors, inflation and members"
                    .to_owned()
            }
            None if self.lost_track_cycles > 0 => {
                format!("no, but it had lost track in {} cycles", self.lost_track_cycles)
            }
            None if self.observation_rmse.is_none() => "no observations to judge by".to_owned(),
            None => "no".to_owned(),
        };
        let mut lines = vec![
            ("analysis RMSE", score(self.analysis_rmse)),
            ("forecast RMSE", score(self.forecast_rmse)),
            ("observation RMSE", score(self.observation_rmse)),
            ("RMSE ratio", score(self.rmse_ratio)),
            ("analysis spread", score(self.analysis_spread)),
            ("error correlation", score(self.error_correlation)),
            ("estimated a", score(self.estimates.a)),
            ("estimated r", score(self.estimates.r_uc)),
            ("diverged", divergence),
        ];
        lines.extend(self.reports.sections().flat_map(ReportSection::summary));
        lines.push(("digest", hex(self.digest)));
        lines
    }
}

//! A run whose filter learns a, r and its inflation.

use kalmanac_core::{Error as CoreError, Filter, ObservationErrors, Real, SelfTuner};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::{Extra, Section};
use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::output::rounded;
use crate::run::View;
use crate::statistics::{History, Sum};
use crate::{Experiment, Outcome};

pub(super) struct SelfTuning<T> {
    tuner: SelfTuner<T, Vec<T>>,
    used: Option<[f64; 3]>,
    found: SelfTuned,
}

/// The a, r and ρ that a self-tuning filter used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SelfTuned {
    /// Over the scored cycles.
    pub(crate) means: [Sum; 3],
    /// The three, and then the true a and r.
    pub(crate) history: History,
}

impl<T: Real> SelfTuning<T> {
    pub(super) fn new(experiment: &Experiment) -> Result<Self, CoreError> {
        let assumed = &experiment.assumed_errors;
        let [a, r, rho] = [
            assumed.cross_correlation.get(0),
            assumed.variance.get(0),
            experiment.covariance_inflation,
        ]
        .map(T::from_f64);
        Ok(Self {
            tuner: SelfTuner::new(a, r, rho, vec![T::ZERO; experiment.observation_count()])?,
            used: None,
            found: SelfTuned {
                means: Default::default(),
                history: History::new(experiment.total_cycles()),
            },
        })
    }
}

impl<T: Real> Extra<T> for SelfTuning<T> {
    fn steer<'s>(
        &'s mut self,
        filter: &mut dyn Filter<T>,
        _: ObservationErrors<'s, T>,
    ) -> Result<ObservationErrors<'s, T>, CoreError> {
        filter.set_covariance_inflation(self.tuner.covariance_inflation())?;
        Ok(self.tuner.errors())
    }

    fn record(&mut self, experiment: &Experiment, view: View<'_, T>) -> Result<(), CoreError> {
        let used = [
            self.tuner.cross_correlation(),
            self.tuner.variance(),
            self.tuner.covariance_inflation(),
        ]
        .map(T::to_f64);
        let truth = [
            experiment.true_errors.cross_correlation.get(0),
            experiment.true_errors.variance_of(0),
        ];
        self.found.history.record(view.number, used.into_iter().chain(truth).map(Some));
        if view.is_scored {
            self.found.means.iter_mut().zip(used).for_each(|(sum, value)| sum.add(value));
        }
        self.used = Some(used);
        self.tuner.record(&view.twin.innovations()?)
    }

    fn tuned(&self) -> Option<[f64; 3]> {
        self.used
    }

    fn finish(&self, outcome: &mut Outcome) {
        outcome.self_tuned = Some(self.found.clone());
    }
}

impl SelfTuned {
    /// a, r and ρ against the cycle.
    pub(crate) fn panels(&self) -> [Panel; 3] {
        let panel = |series: usize, title: &str, y_label: &'static str| {
            let mut lines = vec![Line::new("in use", Hue::Vermilion, self.history.series(series))];
            lines.extend((series < 2).then(|| {
                Line::new("true", Hue::Black, self.history.series(3 + series))
                    .styled(Style::Reference)
            }));
            Panel::lines(title, ["cycle", y_label], lines)
        };
        [panel(0, "Cross-correlation", "a"), panel(1, "Variance", "r"), panel(2, "Inflation", "ρ")]
    }
}

impl Section for SelfTuned {
    fn to_json(&self) -> Json {
        let [a, r, rho] = self.means.map(Sum::mean);
        json!({ "a": a, "r_uc": r, "covariance_inflation": rho })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        vec![("tuned a, r, ρ", self.means.map(|sum| rounded(sum.mean())).join(", "))]
    }

    fn figure(&self, _: &Experiment) -> Figure {
        let caption = "What the filter assumed, burn-in included. The true values are those of observation 0.";
        Figure::new("self-tuning", ["Self-tuning", caption], 3, self.panels())
    }
}

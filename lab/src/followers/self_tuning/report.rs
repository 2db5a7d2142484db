//! What a self-tuning filter assumed, for people and scripts.

use kalmanac_engine::RunningMean;
use kalmanac_formats::write::rounded;
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::followers::ReportSection;
use crate::setup::Setup;
use crate::statistics::History;

/// The a, r and ρ that a self-tuning filter used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    /// Over the scored cycles.
    pub(crate) means: [RunningMean; 3],
    /// The three, and then the true a and r.
    pub(crate) history: History,
}

impl Report {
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

impl ReportSection for Report {
    fn to_json(&self) -> Json {
        let [a, r, rho] = self.means.map(RunningMean::mean);
        json!({ "a": a, "r_uc": r, "covariance_inflation": rho })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        vec![("tuned a, r, ρ", self.means.map(|sum| rounded(sum.mean())).join(", "))]
    }

    fn figure(&self, _: &Setup) -> Figure {
        let caption = "What the filter assumed, burn-in included. The true values are those of observation 0.";
        Figure::new("self-tuning", ["Self-tuning", caption], 3, self.panels())
    }
}

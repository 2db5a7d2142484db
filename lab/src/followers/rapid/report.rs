//! What the rapid updates of one experiment found.

use kalmanac_formats::write::rounded;
use serde_json::{Value as Json, json};

use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::followers::ReportSection;
use crate::setup::Setup;

/// What rapid updates found, as means over their baselines.
///
/// Each list has an entry for each reference time j, from 0 (no update yet) to T − 1. It is
/// `None` from the time at which the updates of any baseline became unstable.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RapidScores {
    /// The number of baselines.
    pub cases: u64,
    /// What went wrong, if the updates became unstable.
    pub instability: Option<String>,
    /// The error of the first forecast, which is for time j + 1.
    pub first_rmse: Vec<Option<f64>>,
    /// Its spread.
    pub first_spread: Vec<Option<f64>>,
    /// The error of the last forecast, which is for time T.
    pub last_rmse: Vec<Option<f64>>,
    /// Its spread.
    pub last_spread: Vec<Option<f64>>,
    /// The error of the baseline at time j + 1.
    pub baseline_rmse: Vec<Option<f64>>,
    /// The error of the cycling filter's own forecast for time j + 1.
    pub rerun_rmse: Vec<Option<f64>>,
}

impl ReportSection for RapidScores {
    fn to_json(&self) -> Json {
        json!({
            "cases": self.cases,
            "unstable": self.instability.is_some(),
            "reason": self.instability,
            "first_rmse": self.first_rmse,
            "first_spread": self.first_spread,
            "last_rmse": self.last_rmse,
            "last_spread": self.last_spread,
            "baseline_rmse": self.baseline_rmse,
            "rerun_rmse": self.rerun_rmse,
        })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let latest = self.first_rmse.len() - 1;
        let mut times: Vec<usize> =
            [16, 4, 1].map(|share| (self.first_rmse.len() / share).min(latest)).into();
        times.dedup();
        let join = |cell: &dyn Fn(usize) -> String| {
            times
                .iter()
                .map(|&j| format!("{:9}", cell(j)))
                .collect::<String>()
                .trim_end()
                .to_owned()
        };
        let state = match &self.instability {
            Some(cause) => format!("; unstable: {cause}"),
            None => String::new(),
        };
        vec![
            ("baselines", format!("{}{state}", self.cases)),
            ("updates", join(&|j| j.to_string())),
            ("  baseline RMSE", join(&|j| rounded(self.baseline_rmse[j]))),
            ("  updated RMSE", join(&|j| rounded(self.first_rmse[j]))),
            ("  updated spread", join(&|j| rounded(self.first_spread[j]))),
            ("  rerun RMSE", join(&|j| rounded(self.rerun_rmse[j]))),
        ]
    }

    fn figure(&self, _: &Setup) -> Figure {
        let line = |label, hue, values: &[Option<f64>]| Line::along(label, hue, 0, values.to_vec());
        let panel =
            |title: &str, [rmse, spread, baseline]: [&[Option<f64>]; 3], rerun: Option<Line>| {
                let lines = [
                    line("updated RMSE", Hue::Vermilion, rmse),
                    line("updated spread", Hue::Blue, spread),
                    line("baseline RMSE", Hue::Black, baseline).styled(Style::Reference),
                ];
                Panel::lines(
                    title,
                    ["updates so far", "root mean square"],
                    lines.into_iter().chain(rerun).collect(),
                )
            };
        let (rerun, at_end) = (
            line("rerun RMSE", Hue::Green, &self.rerun_rmse),
            vec![self.last_rmse[0]; self.last_rmse.len()],
        );
        let panels = [
            panel(
                "The forecast one step ahead",
                [&self.first_rmse, &self.first_spread, &self.baseline_rmse],
                Some(rerun),
            ),
            panel(
                "The forecast for the baseline's end",
                [&self.last_rmse, &self.last_spread, &at_end],
                None,
            ),
        ];
        let end = self
            .instability
            .as_ref()
            .map(|cause| format!(" The lines end where {cause}."))
            .unwrap_or_default();
        let caption = format!(
            "Means over {} baselines. The rerun is the cycling filter, which runs the model.{end}",
            self.cases
        );
        Figure::new("rapid-update", ["Rapid updates", &caption], 2, panels)
    }
}

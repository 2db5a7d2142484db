//! The estimates of R that a filter used, for people and scripts.

use kalmanac_core::{Real, Repair};
use kalmanac_engine::RunningMean;
use kalmanac_formats::write::{Table, rounded};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::followers::ReportSection;
use crate::setup::Setup;
use crate::statistics::History;

/// The estimates of R that a filter used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) count: u64,
    /// How many had to be repaired, and the largest relative change that one took.
    pub(crate) repaired: u64,
    pub(crate) largest_repair: f64,
    /// The first row of the first estimate, and of the mean of all. Empty if there was none.
    pub(crate) first_row: Vec<f64>,
    mean_row: Vec<RunningMean>,
    /// The last estimate, row after row, unless it was [shortened](Self::shorten).
    pub(crate) last: Vec<f64>,
    /// The first variance, and the repair.
    history: History,
}

impl Report {
    pub(super) fn new(setup: &Setup) -> Self {
        Self {
            count: 0,
            repaired: 0,
            largest_repair: 0.0,
            first_row: Vec::new(),
            mean_row: Vec::new(),
            last: Vec::new(),
            history: History::new(setup.total_cycles()),
        }
    }

    /// An estimate, by its first `row`.
    pub(super) fn add<T: Real>(&mut self, cycle: u64, row: &[T], repair: Repair<T>) {
        if self.count == 0 {
            self.first_row = row.iter().map(|value| value.to_f64()).collect();
            self.mean_row = vec![RunningMean::default(); row.len()];
        }
        for (mean, value) in self.mean_row.iter_mut().zip(row) {
            mean.add(value.to_f64());
        }
        let change = repair.change.to_f64();
        self.history.record(cycle, [Some(row[0].to_f64()), Some(change)]);
        self.count += 1;
        self.repaired += u64::from(repair.raised > 0);
        self.largest_repair = self.largest_repair.max(change);
    }

    /// The first row of the last estimate.
    pub(crate) fn last_row(&self) -> &[f64] {
        &self.last[..self.first_row.len()]
    }

    /// Keeps only the counts and the first rows.
    pub(crate) fn shorten(&mut self) {
        self.last = self.last_row().to_vec();
        self.history = History::new(1);
    }

    /// The first rows of the true R and of the estimates.
    pub(crate) fn rows(&self, setup: &Setup) -> Panel {
        let truth =
            (0..setup.observation_count()).map(|j| setup.covariance_of(&setup.true_errors, 0, j));
        let lines = vec![
            Line::along("true", Hue::Black, 0, truth).styled(Style::Reference),
            Line::along("first estimate", Hue::Sky, 0, self.first_row.clone()),
            Line::along("mean estimate", Hue::Green, 0, self.mean_row.iter().map(|sum| sum.mean())),
            Line::along("last estimate", Hue::Vermilion, 0, self.last_row().to_vec()),
        ];
        Panel::lines("The first row of R", ["observation", "covariance with observation 0"], lines)
    }
}

impl ReportSection for Report {
    fn to_json(&self) -> Json {
        let known = self.count > 0;
        json!({
            "estimates": self.count,
            "repaired": self.repaired,
            "largest_repair": known.then_some(self.largest_repair),
            "mean_first_row": known.then(|| self.mean_row.iter().map(|sum| sum.mean()).collect::<Json>()),
        })
    }

    fn summary(&self) -> Vec<(&'static str, String)> {
        let Some(variance) = self.mean_row.first() else {
            return vec![(
                "online R",
                "not yet: no full window had enough observations".to_owned(),
            )];
        };
        let repairs = match self.repaired {
            0 => "none".to_owned(),
            count => format!(
                "{count} of {} estimates, by at most {:.2}%",
                self.count,
                100.0 * self.largest_repair
            ),
        };
        vec![("online variance", rounded(variance.mean())), ("online R repaired", repairs)]
    }

    fn figure(&self, setup: &Setup) -> Figure {
        let over_time = |series: usize, title: &str, label: &'static str| {
            Panel::lines(
                title,
                ["cycle", label],
                vec![Line::new(label, Hue::Vermilion, self.history.series(series))],
            )
        };
        let panels = [
            self.rows(setup),
            over_time(0, "The first variance", "estimate"),
            over_time(1, "Repairs", "relative change"),
        ];
        let caption =
            "An estimate is repaired by raising its eigenvalues to a thousandth of the largest.";
        Figure::new("online-r", ["R, estimated online", caption], 3, panels)
    }

    fn table(&self) -> Option<(&'static str, Table)> {
        (self.count > 0).then(|| ("online-r-last.csv", Table::of_matrix(&self.last)))
    }
}

//! A run whose filter estimates R from a sliding window (Zang and Wang's EnSRKFR).

use kalmanac_core::{
    Averaging, CovarianceWindow, Error as CoreError, Filter, ObservationErrors, Real, Scratch,
    SimdPath,
};
use serde::{Deserialize, Serialize};
use serde_json::{Value as Json, json};

use super::{Extra, Section};
use crate::experiment::OnlineCovariance;
use crate::figure::{Figure, Hue, Line, Panel, Style};
use crate::output::{Table, rounded};
use crate::run::View;
use crate::run::setup::ErrorsIn;
use crate::statistics::{History, Sum};
use crate::{Experiment, Outcome};

pub(super) struct Online<T> {
    window: CovarianceWindow<T, Vec<T>>,
    averaging: Averaging,
    simd: SimdPath,
    /// Those of the keys, until there is an estimate.
    errors: ErrorsIn<T>,
    estimate: Vec<T>,
    memory: Vec<T>,
    found: OnlineEstimate,
}

/// The estimates of R that a filter used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct OnlineEstimate {
    pub(crate) count: u64,
    /// How many had to be repaired, and the largest relative change that one took.
    pub(crate) repaired: u64,
    pub(crate) largest_repair: f64,
    /// The first row of the first estimate, and of the mean of all. Empty if there was none.
    pub(crate) first_row: Vec<f64>,
    mean_row: Vec<Sum>,
    /// The last estimate, row after row, unless it was [shortened](Self::shorten).
    pub(crate) last: Vec<f64>,
    /// The first variance, and the repair.
    history: History,
}

impl<T: Real> Online<T> {
    pub(super) fn new(
        experiment: &Experiment,
        settings: OnlineCovariance,
        simd: SimdPath,
    ) -> Result<Self, CoreError> {
        let p = experiment.observation_count();
        let window =
            CovarianceWindow::new(p, settings.window, vec![T::ZERO; 2 * settings.window * p])?;
        Ok(Self {
            memory: vec![T::ZERO; window.scratch_len()],
            window,
            averaging: if settings.circulant { Averaging::Circulant } else { Averaging::Symmetric },
            simd,
            errors: ErrorsIn::new(experiment, &experiment.assumed_errors),
            estimate: vec![T::ZERO; p * p],
            found: OnlineEstimate {
                count: 0,
                repaired: 0,
                largest_repair: 0.0,
                first_row: Vec::new(),
                mean_row: Vec::new(),
                last: Vec::new(),
                history: History::new(experiment.total_cycles()),
            },
        })
    }
}

impl<T: Real> Extra<T> for Online<T> {
    fn steer<'s>(
        &'s mut self,
        _: &mut dyn Filter<T>,
        errors: ObservationErrors<'s, T>,
    ) -> Result<ObservationErrors<'s, T>, CoreError> {
        if self.found.count == 0 { Ok(errors) } else { self.errors.borrow() }
    }

    fn record(&mut self, experiment: &Experiment, view: View<'_, T>) -> Result<(), CoreError> {
        self.window.record(&view.twin.innovations()?)?;
        let mut scratch = Scratch::new(&mut self.memory).with_simd(self.simd)?;
        let Some(repair) =
            self.window.estimate(self.averaging, &mut self.estimate, &mut scratch)?
        else {
            return Ok(());
        };
        self.errors.matrix.clone_from(&self.estimate);

        let (found, row) = (
            &mut self.found,
            self.estimate[..experiment.observation_count()].iter().map(|value| value.to_f64()),
        );
        if found.count == 0 {
            (found.first_row, found.mean_row) =
                (row.clone().collect(), vec![Sum::default(); row.len()]);
        }
        found.mean_row.iter_mut().zip(row).for_each(|(sum, value)| sum.add(value));
        found.history.record(
            view.number,
            [self.estimate[0], repair.change].map(|value| Some(value.to_f64())),
        );
        found.count += 1;
        found.repaired += u64::from(repair.raised > 0);
        found.largest_repair = found.largest_repair.max(repair.change.to_f64());
        Ok(())
    }

    fn finish(&self, outcome: &mut Outcome) {
        let last =
            self.errors.matrix.iter().filter(|_| self.found.count > 0).map(|value| value.to_f64());
        outcome.online = Some(OnlineEstimate { last: last.collect(), ..self.found.clone() });
    }
}

impl OnlineEstimate {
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
    pub(crate) fn rows(&self, experiment: &Experiment) -> Panel {
        let truth = (0..experiment.observation_count())
            .map(|j| experiment.covariance_of(&experiment.true_errors, 0, j));
        let lines = vec![
            Line::along("true", Hue::Black, 0, truth).styled(Style::Reference),
            Line::along("first estimate", Hue::Sky, 0, self.first_row.clone()),
            Line::along("mean estimate", Hue::Green, 0, self.mean_row.iter().map(|sum| sum.mean())),
            Line::along("last estimate", Hue::Vermilion, 0, self.last_row().to_vec()),
        ];
        Panel::lines("The first row of R", ["observation", "covariance with observation 0"], lines)
    }
}

impl Section for OnlineEstimate {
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

    fn figure(&self, experiment: &Experiment) -> Figure {
        let over_time = |series: usize, title: &str, label: &'static str| {
            Panel::lines(
                title,
                ["cycle", label],
                vec![Line::new(label, Hue::Vermilion, self.history.series(series))],
            )
        };
        let panels = [
            self.rows(experiment),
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
